"""Games whose profits the user gives, with no geography."""
