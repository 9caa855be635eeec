"""Files that hold shapes of their own."""
