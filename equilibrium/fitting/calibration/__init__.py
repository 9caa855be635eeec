"""From facts to parameters, as arrays."""
