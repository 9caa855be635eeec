"""The second game: two chains that expand over a country."""
