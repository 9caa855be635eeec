"""Specification files: a model, the tables that it is estimated on, and what it predicts."""
