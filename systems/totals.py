"""Conserved totals that are parameters: keeping them and the start in agreement."""

import numpy as np

from systems.arrays import Array

AGREED = 1e-10  # of its terms; a sum that is this near its total is left as it is
MAX_FACTOR = 10.0  # on a state in one iteration, which keeps its sign and its digits
MAX_ITERATIONS = 60  # enough for 30 decades


def disagrees(weights: Array, u: Array, totals: Array) -> Array:
    """For each sum, whether the states miss its total by more than rounding."""
    return ~(np.abs(weights @ u - totals) <= AGREED * (np.abs(weights) @ np.abs(u)))


def _scaled_to(weights: Array, u: Array, totals: Array) -> Array | None:
    """Newton's method for positive factors on the states that give these totals."""
    for _ in range(MAX_ITERATIONS):
        if not disagrees(weights, u, totals).any():
            return u
        matrix = (weights * np.abs(u)) @ weights.T
        sizes = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
        gaps = (totals - weights @ u) / sizes
        multipliers = np.linalg.lstsq(matrix / sizes / sizes[:, None], gaps)[0] / sizes
        u = u * np.clip(1 + np.sign(u) * (multipliers @ weights), 1 / MAX_FACTOR, MAX_FACTOR)
    return None


def moved_to(weights: Array, u: Array, totals: Array, lower: Array, upper: Array) -> Array | None:
    """States near `u` and within the bounds that have these totals, or None if there are none.

    Each state changes in proportion to its size if that will do. Otherwise the sum of the changes
    is the least possible. Either way, no state turns negative unless one must.
    """
    floor = np.where(u >= 0, np.maximum(lower, 0), lower)
    moved = _scaled_to(weights, u, totals)
    if moved is not None and ((floor <= moved) & (moved <= upper)).all():
        return moved

    from scipy.optimize import linprog

    unit = max(np.abs(u).max(), np.abs(totals).max() / np.abs(weights).max())
    rows = np.abs(weights).max(axis=1)
    for least in (floor, lower):
        room = np.concatenate([upper - u, u - least]) / unit
        found = linprog(
            np.ones(2 * len(u)),
            A_eq=np.hstack([weights, -weights]) / rows[:, None],
            b_eq=(totals - weights @ u) / rows / unit,
            bounds=[(0, most) for most in room],
        )
        if found.success:
            return np.clip(u + unit * (found.x[: len(u)] - found.x[len(u) :]), least, upper)
    return None
