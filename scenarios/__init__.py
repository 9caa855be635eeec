"""Scenario and policy files, users' data, experiments, Monte Carlo and the bundled examples."""
