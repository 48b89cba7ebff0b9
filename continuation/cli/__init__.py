"""The `continuation` command."""

from continuation.cli.application import app, main

__all__ = ["app", "main"]
