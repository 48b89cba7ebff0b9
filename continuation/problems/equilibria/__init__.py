"""Equilibria in one parameter, and the search for them."""
