"""The market, its people and its sites, built from their sections of a scenario."""
