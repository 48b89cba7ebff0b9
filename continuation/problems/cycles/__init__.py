"""Limit cycles, by collocation."""
