"""How a special point moves with the other parameters."""
