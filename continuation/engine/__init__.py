"""Pseudo-arclength continuation of any curve. Nothing here knows what a model is."""
