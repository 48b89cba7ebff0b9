"""Newton's method on the host, for one guess or for a stack of them.

A caller gives the step, which may be damped, deflated, bordered or a secant's. The rule for
stopping is Deuflhard's (Newton Methods for Nonlinear Problems, section 2.1): it looks only at the
sizes of the steps, so that the equations' units do not matter.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from systems.arrays import Array, Value


class Convergence(NamedTuple):
    """When to stop. Sizes are those of scaled steps, and NaN is a failure.

    Attributes
    ----------
    tolerance
        A shorter step ends the iteration. With `quadratic`, so does one that foretells a next step
        a hundred times shorter than that.
    noise, stagnation
        A step below `noise` that is `stagnation` times the last or more is rounding error.
    at_last
        The tolerance for the last of the `iterations`.
    longest, contraction
        The method fails at a longer step, or at one that is `contraction` times the last.
    """

    iterations: int
    tolerance: float
    noise: float = 0.0
    stagnation: float = 1.0
    quadratic: bool = False
    at_last: float = 0.0
    longest: float = math.inf
    contraction: float = math.inf

    def judge(self, size: Value, previous: Value, count: int) -> tuple[Value, Value]:
        """Whether the step of this number has converged, and whether it allows another."""
        converged = size < max(self.tolerance, self.at_last * (count == self.iterations))
        if self.noise:
            converged |= (size < self.noise) & (size >= self.stagnation * previous)
        if self.quadratic and count > 1:
            converged |= size * size * size < self.tolerance / 100 * previous * previous
        return converged, (size < self.longest) & (size < self.contraction * previous)


def newton(step: Callable[[Value], tuple[Value, float]], guess: Value, rule: Convergence) -> Value:
    """Where the steps lead, or None. `step` gives the next point and the size of the change."""
    point, previous = guess, math.inf
    for count in range(1, rule.iterations + 1):
        point, size = step(point)
        converged, sound = rule.judge(size, previous, count)
        if converged or not sound:
            return point if converged else None
        previous = size
    return None


def newton_stack(
    step: Callable[[Array, Array], tuple[Array, Array]], guesses: Array, rule: Convergence
) -> tuple[Array, Array]:
    """The same for the columns of `guesses`, with NaN for None, and each one's number of steps.

    `step` gets the columns that are still going, and their places.
    """
    found, counts = np.full(guesses.shape, np.nan), np.zeros(guesses.shape[-1], int)
    points, places, previous = guesses, np.arange(len(counts)), np.full(len(counts), np.inf)
    for count in range(1, rule.iterations + 1):
        if not len(places):
            break
        points, sizes = step(points, places)
        converged, sound = rule.judge(sizes, previous, count)
        if converged.any():
            found[..., places[converged]] = points.compress(converged, -1)
        counts[places], going = count, sound & ~converged
        points, places, previous = (part.compress(going, -1) for part in (points, places, sizes))
    return found, counts
