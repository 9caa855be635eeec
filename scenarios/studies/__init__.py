"""Comparisons of policies, sweeps over parameters, and the paper's experiments."""
