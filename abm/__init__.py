"""The Mesa model: firm agents, consumers on the market polygon, and the record of a run."""
