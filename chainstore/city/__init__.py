"""The main game: a scenario of a city, and what comes of it."""
