"""Games that say how many stores each market gets, and whose they are."""
