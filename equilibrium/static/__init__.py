"""Games of entry that are played once: their equilibria, and their estimators."""
