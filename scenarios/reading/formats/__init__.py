"""One reader for each kind of file. Each returns cells as they stand, under tidy headers."""
