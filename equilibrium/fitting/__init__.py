"""Finding the parameters at which the model matches facts or a panel."""
