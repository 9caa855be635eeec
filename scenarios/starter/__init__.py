"""A first scenario, written from a file of zones and a file of stores."""
