"""The `continuation` command."""

import atexit
import signal
import sys
from typing import Any

from continuation.interrupts import INTERRUPTED, handled

__all__ = ["app", "main"]

PATIENCE = 0.5  # seconds for which Ctrl-C lets an import finish


def main() -> None:
    """Run the command. Bad input gives the exit status 2, and Ctrl-C 130, each with one line."""
    try:
        with handled(PATIENCE):
            # Ctrl-C may come during these imports too.
            from continuation import progress
            from continuation.cli.application import run_command

            with progress.shown():
                run_command()
    except KeyboardInterrupt as interrupt:
        outcome = getattr(interrupt, "outcome", "No result was ready, so nothing was written.")
        print(f"Interrupted. {outcome}", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        # Python takes a moment to shut down, and would answer Ctrl-C with a traceback.
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from continuation.cli.application import app

    return app
