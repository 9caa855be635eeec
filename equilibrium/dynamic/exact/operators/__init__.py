"""The compiled operators on all states at once: values backwards, and chances forwards."""
