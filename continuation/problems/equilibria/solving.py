"""Damped Newton iteration from a rough guess to one equilibrium, at a fixed parameter."""

import math

import numpy as np

from continuation.engine.newton import Convergence, newton
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import NOISY, UNDERFLOW, VANISHING, natural_sizes
from diagnostics.linear import solve
from systems.arrays import EPS, Array, norm

# A triple root gains a digit in six steps, and any step above 0 may still matter to a tiny state.
SETTLING = Convergence(200, np.finfo(float).smallest_subnormal.item(), noise=NOISY)
MIN_DAMPING = 1e-6
MAX_STEP = 1e6  # times a state's size; a longer step shows that the size was a poor guess
CLOSE = 1e-3  # relative steps below this need no damping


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


def settle(
    curve: EquilibriumSystem, guess: Array, lower: Array, upper: Array, rule: Convergence = SETTLING
) -> Array | None:
    """The equilibrium that the guess leads to without leaving the bounds, or None.

    The damping follows the natural monotonicity test, which does not depend on the units of the
    equations (Deuflhard, Newton Methods for Nonlinear Problems, section 3.3).
    """
    point, damping = np.where(np.abs(guess) < UNDERFLOW, 0.0, guess), 1.0
    sizes = natural_sizes(curve.evaluate(point)[1], np.abs(point))[:-1]
    untried = np.ones(len(sizes), bool)

    def step(point: Array) -> tuple[Array, float]:
        nonlocal sizes, damping
        u, (residual, jacobian) = point[:-1], curve.evaluate(point)
        if solves(residual, jacobian, point):
            return point, 0.0
        change = solve(matrix := jacobian[:, :-1] * sizes, residual)
        if MAX_STEP < np.abs(change).max() < np.inf:
            sizes = np.maximum(sizes, np.abs(change) * sizes / MAX_STEP * 2)
            return point, MAX_STEP
        size, damping = norm(change), min(1.0, 4 * damping)
        while size < np.inf and damping >= MIN_DAMPING:
            moved = np.minimum(np.maximum(u - damping * sizes * change, lower), upper)
            vanishing = untried & (np.abs(moved) < VANISHING * sizes) & (moved != 0)
            moved[vanishing], untried[vanishing] = 0, False
            point = np.concatenate([moved, guess[-1:]])
            residual, jacobian = curve.evaluate(point)
            if np.isfinite(residual.sum() + jacobian.sum()) and (
                size < CLOSE or norm(solve(matrix, residual)) < (1 - damping / 4) * size
            ):
                # A state that still changes much by its own size has not come down to rounding.
                fading = VANISHING * 1e-3 <= size < NOISY and not (
                    norm(change * sizes / np.maximum(np.abs(u), VANISHING * sizes)) < CLOSE
                )
                sizes = np.maximum(sizes, np.abs(moved))
                return point, NOISY if fading else size
            damping /= 2
        return point, math.nan

    if (point := newton(step, point, rule)) is None:
        return None
    # Rounding errors stop the iteration. So does a minimum of the residual, or an edge.
    residual, jacobian = curve.evaluate(point)
    slack = NOISY * np.abs(jacobian[:, :-1]) @ (np.abs(point[:-1]) + VANISHING * sizes)
    fits = (np.abs(residual) <= slack).all() or solves(residual, jacobian, point)
    return _cleaned(point, jacobian, lower, upper) if fits else None
