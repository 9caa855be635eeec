"""Arrays in, arrays out: demand, prices, the games and their solvers."""
