"""Fitting a scenario's parameters to what its user knows."""
