"""Policies beside the baseline, and what their reader should be told."""
