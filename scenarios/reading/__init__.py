"""Reading users' files as they really save them. Nothing here knows what a scenario is."""
