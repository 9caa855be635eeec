"""Private shocks, the choices that they lead to, and the random draws behind them."""
