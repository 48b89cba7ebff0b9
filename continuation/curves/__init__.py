"""One file for each defining system that the engine can follow."""
