"""The subcommands of `continuation`, which `cli.py` gathers."""
