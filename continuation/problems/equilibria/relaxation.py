"""From an initial condition to an equilibrium, by following the flow with ever longer steps.

This is pseudo-transient continuation: linearly implicit Euler steps, which turn into Newton's as
they grow. See Kelley and Keyes, SIAM J. Numer. Anal. 35 (1998).
"""

import numpy as np

from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics.linear import solve
from systems.arrays import Array

MAX_STEPS = 400
MAX_CHANGE = 0.3  # of a state's size in one step; a longer step no longer follows the flow
FLOOR = 1e-2  # of the largest size that a state has had, below which it counts as small
ESCAPED = 1e6  # times the start; far out, rounding makes any drifting angle look at rest
AT_REST = 1e-6  # relative length of Newton's step, at which that method takes over


def relax(curve: EquilibriumSystem, guess: Array) -> Array | None:
    """The equilibrium that the flow from the guess comes to rest at or circles, or None."""
    lower, upper = curve.model.bounds()
    mass = np.zeros((curve.size - 1,) * 2)  # the rows of conservation laws have no time derivative
    mass[range(curve.modes), curve.laws.kept] = 1
    point, (residual, jacobian) = guess, curve.evaluate(guess)
    peaks = np.where(guess != 0, np.abs(guess), np.abs(guess[:-1]).max() or 1.0)[:-1]
    rate = np.abs(jacobian[: curve.modes, :-1]).max() or 1.0  # one over the step in time
    visited, limit = [], ESCAPED * peaks.max()
    for _ in range(MAX_STEPS):
        if peaks.max() > limit:
            return None
        visited.append(point)
        u, matrix = point[:-1], jacobian[:, :-1]
        sizes = np.abs(u) + FLOOR * peaks
        if np.abs(solve(matrix, residual) / sizes).max() < AT_REST:
            return settle(curve, point, lower, upper)
        step = solve(rate * mass - matrix, residual)
        moved = np.append(np.clip(u + step, lower, upper), guess[-1])
        there, change = curve.evaluate(moved), np.abs(step / sizes).max()
        if change < 2 * MAX_CHANGE and np.isfinite(there[0].sum() + there[1].sum()):
            point, (residual, jacobian), peaks = moved, there, np.maximum(peaks, np.abs(moved[:-1]))
            rate *= max(change / MAX_CHANGE, 1 / 4)
        else:
            rate *= 4
    return _encircled(curve, np.array(visited[MAX_STEPS // 2 :]))


def _encircled(curve: EquilibriumSystem, orbit: Array) -> Array | None:
    """An equilibrium within the extent of an orbit that does not come to rest."""
    low, high = orbit.min(axis=0), orbit.max(axis=0)
    point = settle(curve, np.append((low + high)[:-1] / 2, low[-1]), *curve.model.bounds())
    return point if point is not None and ((low <= point) & (point <= high)).all() else None
