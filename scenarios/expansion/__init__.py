"""Scenarios of two chains that expand over a country: their files, their estimation and their counterfactuals."""
