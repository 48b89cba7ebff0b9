"""Folds, period doublings, Neimark-Sacker points and branch points of cycles in two parameters."""
