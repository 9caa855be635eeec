"""Each model that a specification can name, between its file and its arrays."""
