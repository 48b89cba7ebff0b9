"""The host's work on curves of bifurcations in two parameters."""
