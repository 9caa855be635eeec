"""Numerical tools that know nothing of stores."""
