"""What all estimators share: their settings, their result, the search for a maximum, and the bootstrap."""
