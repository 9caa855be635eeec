"""Nash-Bertrand prices for a given network of stores."""
