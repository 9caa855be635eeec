"""Measurements of speed and accuracy that are too long or too noisy for the tests."""
