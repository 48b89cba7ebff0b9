"""Orbits of a model."""
