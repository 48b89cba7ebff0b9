"""One branch of equilibria for each of many values of the other parameters."""
