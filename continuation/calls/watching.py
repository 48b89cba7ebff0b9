"""What all long calls share: a line of progress, and a Ctrl-C that keeps what was found."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from continuation import interrupts, progress

_P = ParamSpec("_P")
_R = TypeVar("_R")

HINT = "What was found is this exception's `partial`: at a prompt, sys.last_value.partial."


def watched(
    doing: str, *, has_partial: bool = False
) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """For a public call. Unless it `has_partial`, what its inner work had found is not its own."""

    def decorate(call: Callable[_P, _R]) -> Callable[_P, _R]:
        @functools.wraps(call)
        def watching(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            try:
                with interrupts.handled(), progress.shown(kwargs.get("progress")):  # type: ignore[arg-type]
                    progress.note(doing=doing, found=None)
                    return call(*args, **kwargs)
            except KeyboardInterrupt as interrupt:
                found = interrupts.partial_of(interrupt) if has_partial else None
                interrupts.carrying(interrupt, lambda: found)
                if found is not None and HINT not in getattr(interrupt, "__notes__", ()):
                    interrupt.add_note(HINT)
                raise

        return watching

    return decorate
