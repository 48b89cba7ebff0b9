"""Checks of the arguments that several calls share."""
