"""The forms of `engine.jacobian.Jacobian`."""
