"""Newton's method inside a loop that may be compiled.

See Allgower and Georg, Introduction to Numerical Continuation Methods, chapters 3 and 6.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from systems import control
from systems.arrays import Value, namespace

MAX_ITERATIONS = 8  # a good step needs 3 or 4
ROUNDING = 5e-16  # for each unknown; a correction this small changes nothing
QUADRATIC = 1e-7  # after a correction this small, the point should be exact to rounding
SETTLED = 1e-13  # the next correction confirms that, if it is this small
STAGNANT = 0.7  # or if it shrinks by less than this factor, as rounding errors do
MAX_NOISE = 1e-4  # of the step; with more noise than this, the tangent cannot be trusted
MAX_CONTRACTION = 0.5  # of successive corrections; beyond, Newton may be bound for another branch


class Iterate(NamedTuple):
    """`extra` is what the last correction gave besides. `size` is its scaled length."""

    point: Value
    extra: Value
    size: Value
    steps: Value
    converged: Value
    going: Value


def correct(
    correction: Callable[[Value], tuple[Value, Value]],
    guess: Value,
    blank: Value,
    scale: Value,
    longest: Value,
    *,
    tolerance: float,
    contraction: float = MAX_CONTRACTION,
) -> Iterate:
    """Subtract scaled corrections from `guess`. One above `longest` is a failure.

    With no `tolerance`, the last `extra` belongs to a point that is already exact to rounding, so
    that tests have no error from the iteration. JAX needs a `blank` of its shape.
    """
    xp = namespace(guess)
    negligible = xp.maximum(ROUNDING * xp.size(guess), tolerance)

    def iterate(last: Iterate) -> Iterate:
        change, extra = correction(last.point)
        size = xp.sqrt((change * change).sum())
        spent = xp.equal(last.steps, MAX_ITERATIONS - 1)
        at_rest = (size < SETTLED) | (size > STAGNANT * last.size) | spent
        small = (last.size < QUADRATIC) & (size < xp.minimum(QUADRATIC, MAX_NOISE * longest))
        converged = (small & at_rest) | (size < negligible)
        allowed = xp.minimum(contraction * last.size + QUADRATIC, longest)
        going = ~converged & (size < allowed) & ~spent
        return Iterate(last.point - scale * change, extra, size, last.steps + 1, converged, going)

    first = Iterate(guess, blank, np.inf, 0.0, False, True)
    return control.repeat(xp, iterate, lambda last: last.going, first)
