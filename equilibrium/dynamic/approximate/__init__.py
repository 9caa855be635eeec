"""Games too large to list: values fitted on simulated states, with estimates of their error."""
