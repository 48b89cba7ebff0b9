"""The `continuation` command."""

import atexit
import signal
import sys
from typing import Any

__all__ = ["app", "main"]

INTERRUPTED = 130  # the exit status of a command that SIGINT has ended
PATIENCE = 0.5  # seconds for which Ctrl-C lets an import finish


def main() -> None:
    """Run the command. Bad input gives the exit status 2, and Ctrl-C 130, each with one line."""
    try:
        # Even the imports come after this line, since Ctrl-C may come during them.
        from continuation import interrupts, progress

        with interrupts.handled(PATIENCE), progress.shown():
            progress.note(doing="reading the model")
            from continuation.cli.application import run_command

            run_command()
    except KeyboardInterrupt as interrupt:
        outcome = getattr(interrupt, "outcome", "No result was ready, so nothing was written.")
        print(f"Interrupted. {outcome}", file=sys.stderr)
        sys.exit(INTERRUPTED)
    finally:
        atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from continuation.cli.application import app

    return app
