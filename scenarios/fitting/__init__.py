"""From a user's data to a scenario's numbers: a first guess, calibration and estimation."""
