"""Equilibria on the host: finding them, starting branches, and naming special points."""
