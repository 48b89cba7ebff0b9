"""The neighbourhood of one equilibrium: Sotomayor's conditions, centre manifolds, normal forms."""
