"""Homoclinic and heteroclinic orbits, and saddle-nodes on a cycle, in two parameters."""
