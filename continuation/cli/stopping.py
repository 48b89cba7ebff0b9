"""Ctrl-C in a command: the work stops, and what it has found is printed and written."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from continuation import interrupts, progress
from continuation.status_line import erase_echo
from systems import checks


class Stopped(BaseException):
    """Takes a KeyboardInterrupt, its cause, past typer, which would end without a word."""


def stoppable(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            command(**options)
        except KeyboardInterrupt as interrupt:
            raise Stopped from interrupt

    return run


def tell(interrupt: KeyboardInterrupt, outcome: str) -> None:
    """Give the words with which the command ends."""
    interrupt.outcome = checks.printable(outcome)  # type: ignore[attr-defined]


@contextmanager
def computed(call: Callable[[], Any], outcome: str = "The result is incomplete.") -> Iterator[Any]:
    """Give the call's result to a block that reports it, or after Ctrl-C what there is of it.

    Only a second Ctrl-C stops the block. Either way the KeyboardInterrupt is raised after it.
    """
    interrupted = None
    try:
        result = call()
    except KeyboardInterrupt as interrupt:
        result, interrupted = interrupts.partial_of(interrupt), interrupt
        erase_echo()
        if result is None:
            tell(interrupt, "Nothing was found yet, so no result was written.")
            raise
    is_reported = False
    try:
        with interrupts.delayed():
            progress.note(doing="writing what was found" if interrupted else "writing", found=None)
            yield result
            is_reported = True
    except KeyboardInterrupt as interrupt:
        if not is_reported:
            tell(interrupt, "The output is unfinished, but no file is left half written.")
            raise
        if not interrupted:
            tell(interrupt, "The work was done by then, and the result is complete.")
            raise
    if interrupted:
        tell(interrupted, outcome)
        raise interrupted
