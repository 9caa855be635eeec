"""From bytes to text, and from text to names and numbers."""
