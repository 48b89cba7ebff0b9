"""Equilibria and their bifurcations with a sparse Jacobian: on a grid, or of many states."""
