"""From a scenario file and the data that it names to a checked `World`."""
