"""Fields whose Jacobians are sparse: on a grid, of typed equations, and of a JAX function."""
