"""Zeros of a function of one number, on the host."""

import math
from collections.abc import Callable

from continuation.engine.newton import Convergence, newton
from systems.arrays import EPS

MAX_ROOT_STEPS = 120  # enough for bisection to reach rounding, when only every other step bisects


def find_root(
    function: Callable[[float], float],
    length: float,
    first: float,
    last: float,
    enough: float = 0.0,
) -> tuple[float, float]:
    """A zero in [0, length] and its error, from the values at the ends, which differ in sign.

    Inverse quadratic interpolation, with bisection wherever that is slow (Brent, Algorithms for
    Minimization without Derivatives, chapter 4). SciPy's `brentq` would evaluate the ends again,
    gives no error, and takes longer to import than a whole diagram takes. An error that is
    small `enough` ends the search before rounding does.
    """
    if not (first < 0 < last or last < 0 < first) or not length > 0:
        return (length if abs(last) < abs(first) else 0.0), length * bool(first and last)
    tolerance = max(min(1e-14, 1e-9 * length), 4 * EPS * length, enough)
    a, fa, b, fb = 0.0, first, length, last
    s, moved = length * fa / (fa - fb), length
    for _ in range(MAX_ROOT_STEPS):
        value = float(function(s))
        if value == 0 or math.isnan(value):
            return s, 0.0 if value == 0 else b - a
        guess = math.nan
        if value not in (fa, fb):
            guess = s + value / (fa - fb) * (
                (a - s) * fb / (fa - value) - (b - s) * fa / (fb - value)
            )
        a, fa, b, fb = (s, value, b, fb) if (value < 0) == (fa < 0) else (a, fa, s, value)
        if abs(guess - s) < tolerance or b - a < tolerance:
            return s, min(b - a, abs(guess - s))
        if not (a < guess < b and abs(guess - s) < moved / 3):
            guess = (a + b) / 2
        s, moved = guess, abs(guess - s)
    return s, b - a


def secant(function: Callable[[float], float], first: float, rule: Convergence) -> float | None:
    """A zero near 0, where no bracket is known: Newton's method with the last two values' slope.

    `first` is the first step. The function is last called at the zero.
    """
    change, old = first, None

    def step(x: float) -> tuple[float, float]:
        nonlocal change, old
        value = function(x)
        if not value or value == old:
            return x, 0.0
        if old is not None:
            change *= value / (old - value)
        old = value
        return x + change * (abs(change) >= rule.tolerance), abs(change) + 0 * value

    return newton(step, 0.0, rule)
