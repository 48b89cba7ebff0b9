"""Folds, Hopf points and branch points of equilibria in two parameters."""
