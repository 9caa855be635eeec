"""Spatial logit demand, as in Aguirregabiria and Vicentini (2006)."""
