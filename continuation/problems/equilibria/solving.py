"""Damped Newton iteration from a rough guess to one equilibrium, at a fixed parameter."""

import numpy as np

from continuation.engine.arc import norm
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics.linear import solve
from systems.arrays import EPS, Array

MAX_ITERATIONS = 200  # a triple root gains a digit in six
MIN_DAMPING = 1e-6
MAX_STEP = 1e6  # times a state's size; a longer step shows that the size was a poor guess
UNDERFLOW = 1e-150  # a smaller guess is zero, since its square is
CLOSE = 1e-3  # relative steps below this need no damping
NOISY = 1e-9  # relative steps below this that stop shrinking are rounding errors
VANISHING = 1e-12  # of its earlier size; such a state is tried at exactly zero


def natural_sizes(jacobian: Array, sizes: Array) -> Array:
    """Fill in the sizes that are 0, by how large those unknowns must be to matter to the rest.

    A size that is tiny beside the others, and that no equation feels, counts as 0.
    """
    if sizes.min() > NOISY * sizes.max():
        return sizes
    terms = np.abs(jacobian) * sizes
    felt = (terms > NOISY * terms.sum(axis=1, keepdims=True)).any(axis=0)
    sizes = np.where(felt | (sizes > VANISHING * sizes.max()), sizes, 0.0)
    for _ in range(len(sizes)):
        unknown = sizes == 0
        if not unknown.any():
            break
        weights = np.abs(jacobian)
        needed = (weights @ sizes)[:, None] / weights[:, unknown]
        least = np.where(needed > UNDERFLOW, needed, np.inf).min(axis=0)
        if not np.isfinite(least).any():
            return np.where(unknown, 1.0, sizes)
        sizes = sizes.copy()
        sizes[unknown] = np.where(np.isfinite(least), least, 0.0)
    return sizes


def solves(residual: Array, jacobian: Array, point: Array) -> bool:
    """Whether rounding the point could account for the whole residual."""
    allowed = 4 * EPS * np.abs(jacobian) @ np.abs(point)
    return bool(((np.abs(residual) <= allowed) & (allowed < np.inf) | (residual == 0)).all())


def _cleaned(point: Array, jacobian: Array, lower: Array, upper: Array) -> Array:
    """Put 0 for each state that is only rounding error: no equation feels it."""
    terms = np.abs(jacobian * point)
    felt = (terms > 16 * EPS * terms.sum(axis=1, keepdims=True)).any(axis=0)[:-1]
    if felt.all():
        return point
    idle = (
        ~felt & (lower <= 0) & (upper >= 0) & (np.abs(point[:-1]) < VANISHING * np.abs(point).max())
    )
    return np.where(np.append(idle, False), 0.0, point)


def settle(curve: EquilibriumCurve, guess: Array, lower: Array, upper: Array) -> Array | None:
    """The equilibrium that the guess leads to without leaving the bounds, or None.

    The damping follows Deuflhard's natural monotonicity test, which does not depend on the units
    of the equations.
    """
    point, damping, previous = np.where(np.abs(guess) < UNDERFLOW, 0.0, guess), 1.0, np.inf
    residual, jacobian = curve.evaluate(point)
    sizes = natural_sizes(jacobian, np.abs(point))[:-1]
    untried = np.ones(len(sizes), bool)
    for _ in range(MAX_ITERATIONS):
        if solves(residual, jacobian, point):
            return _cleaned(point, jacobian, lower, upper)
        u, matrix = point[:-1], jacobian[:, :-1] * sizes
        step = solve(matrix, residual)
        if MAX_STEP < np.abs(step).max() < np.inf:
            sizes = np.maximum(sizes, np.abs(step) * sizes / MAX_STEP * 2)
            continue
        size = norm(step)
        if not size < np.inf:
            return None
        if previous <= size < NOISY:
            # Rounding errors stop the iteration. So does a minimum of the residual, or an edge.
            slack = NOISY * np.abs(jacobian[:, :-1]) @ np.abs(u)
            steady = norm(step * sizes / np.maximum(np.abs(u), VANISHING * sizes)) < CLOSE
            fits = np.abs(residual) <= slack + NOISY * VANISHING * np.abs(matrix).sum(axis=1)
            if steady or size < VANISHING * 1e-3:
                return _cleaned(point, jacobian, lower, upper) if fits.all() else None
        damping = min(1.0, 4 * damping)
        while True:
            moved = np.minimum(np.maximum(u - damping * sizes * step, lower), upper)
            vanishing = untried & (np.abs(moved) < VANISHING * sizes) & (moved != 0)
            moved[vanishing], untried[vanishing] = 0, False
            point = np.concatenate([moved, guess[-1:]])
            residual, jacobian = curve.evaluate(point)
            if np.isfinite(residual.sum() + jacobian.sum()) and (
                size < CLOSE or norm(solve(matrix, residual)) < (1 - damping / 4) * size
            ):
                break
            damping /= 2
            if damping < MIN_DAMPING:
                return None
        sizes, previous = np.maximum(sizes, np.abs(moved)), size
    return None
