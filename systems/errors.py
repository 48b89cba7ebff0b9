"""The toolkit's errors and its warning."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGES = tuple(
    str(Path(__file__).parents[1] / name / "_")[:-1]
    for name in ("systems", "diagnostics", "continuation")
)


class ContinuationError(Exception):
    """The base of every error that the toolkit raises."""


class ModelError(ContinuationError, ValueError):
    """A bad model, file or argument."""


class ConvergenceError(ContinuationError):
    """Nothing could be computed."""


class OutOfMemoryError(ContinuationError, MemoryError):
    """The memory ran out in the middle of the work."""

    advice = "Use fewer states, points or cells, or more memory."


class ContinuationWarning(UserWarning):
    """A result is incomplete, or is not quite what was asked for."""


def warn(message: str) -> None:
    """Issue a `ContinuationWarning` that points at the caller's line, not at ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ContinuationWarning, stacklevel=level)
