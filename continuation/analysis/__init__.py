"""What can be said of a model at fixed parameters: orbits, local forms, infinity, portraits."""
