"""The costs of the dynamic game, from a panel of openings and closings."""
