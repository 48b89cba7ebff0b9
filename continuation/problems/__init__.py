"""What the engine follows: each defining system with its starts and its special points."""
