"""The exact solver, which visits every network as a bit mask."""
