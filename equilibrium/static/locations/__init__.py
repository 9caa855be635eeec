"""Games of private information in which each store picks one of a market's locations."""
