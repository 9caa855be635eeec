"""Newton steps, for games in which best responses cycle and for following an equilibrium as the game changes."""
