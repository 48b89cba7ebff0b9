"""The search for everything in one or two parameters."""
