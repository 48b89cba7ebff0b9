"""Pictures that cannot be drawn. This needs no JAX, so commands can ask before any work."""

from collections.abc import Sequence

from systems import checks
from systems.errors import ModelError


def check_strip(free: Sequence[str], x: str | None) -> None:
    """`free` are the parameters of a diagram. Any other result has none."""
    if len(free) != 1:
        raise ModelError("Only a diagram in one parameter has a strip of regimes.")
    if x is not None and checks.spelled(x, free) != free[0]:
        raise ModelError(
            f"The strip needs {free[0]} on the horizontal axis, not {checks.quote(x)}."
        )
