"""The game of opening and closing stores, whichever way it is solved."""
