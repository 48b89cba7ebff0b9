"""Pictures that cannot be drawn. This needs no JAX, so commands can ask before any work."""

from collections.abc import Sequence

from systems import checks
from systems.errors import ModelError


def check_portraits(free: Sequence[str], x: str | None, ys: Sequence[str | None]) -> None:
    """`free` are the parameters of a diagram. Any other result has none."""
    if len(free) != 2:
        what = f"This one has only {free[0]}" if free else "A single branch or a sweep has none"
        raise ModelError(
            f"portraits shows the regions of a diagram in two parameters. {what}. For one set of "
            "values, use portrait."
        )
    names = [checks.spelled(name, free) for name in (x, *ys) if name is not None]
    if len(ys) > 1 or len(set(names)) < len(names) or not set(names) <= set(free):
        raise ModelError(f"portraits needs one picture, with {' and '.join(free)} on its axes.")


LYAPUNOV = "lyapunov"  # as the name of an axis
NO_EXPONENTS = (
    "The Lyapunov exponent is drawn for the whole diagram of a map in one parameter. For a flow, "
    "each attractor in `bands` has its own."
)


def check_strip(free: Sequence[str], x: str | None) -> None:
    """`free` are the parameters of a diagram. Any other result has none."""
    if len(free) != 1:
        raise ModelError("Only a diagram in one parameter has a strip of regimes.")
    if x is not None and checks.spelled(x, free) != free[0]:
        raise ModelError(
            f"The strip needs {free[0]} on the horizontal axis, not {checks.quote(x)}."
        )
