"""Newton's method from many seeds at once, with deflation."""

from typing import NamedTuple

import numpy as np

from continuation.problems.equilibria.system import EquilibriumCurve
from systems.arrays import Array

MAX_ITERATIONS = 60  # a cubic comes in from 1e9 times too far in 50
CONVERGED = 1e-11  # relative step
PROMISING = 1e-6  # relative step at the last iteration that still makes a candidate
VANISHING = 1e-6  # of its usual size; a state that falls below is tried once at exactly zero
TO_BOUND = 0.97  # of the way: how far a step goes that would leave the domain
MAX_GROWTH = 30.0  # times its size that a state may move in one step
ESCAPED = 1e30  # times its usual size


class Batch(NamedTuple):
    """Seeds (k, n + 1), and for each the roots (k, j, n) to steer away from, padded with NaN.

    `usual` (k, n) is a size for each state. Where `freedom` (k,) is not zero it is the parameter's
    scale, and the parameter moves too: the steps then lead to the nearest branch.
    """

    points: Array
    usual: Array
    known: Array
    freedom: Array


def solve_many(matrices: Array, sides: Array) -> Array:
    """Solve each system. A singular one gets a large or arbitrary step, and no error."""
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(matrices).sign == 0
        matrices[singular] += np.diag(np.linspace(1e-9, 2e-9, matrices.shape[1]))
        matrices[np.linalg.slogdet(matrices).sign == 0] = np.eye(matrices.shape[1])
        return np.linalg.solve(matrices, sides[..., None])[..., 0]


def _newton_steps(residuals: Array, jacobians: Array, scales: Array) -> Array:
    """Scaled steps (n + 1, k), the shortest ones where the parameter's scale is not zero."""
    matrices = jacobians * scales
    rows = np.abs(matrices).max(axis=1) + 1e-300
    matrices /= rows[:, None]
    sides, identity = (residuals / rows).T, np.eye(len(residuals))
    if scales[-1].any():
        squares = (
            np.einsum("ijk,ljk->kil", matrices, matrices, optimize=len(rows) > 8) + 1e-15 * identity
        )
        return np.einsum("ki,ijk->jk", solve_many(squares, sides), matrices)
    steps = np.zeros_like(scales)
    steps[:-1] = solve_many(matrices[:, :-1].transpose(2, 0, 1) + 1e-300 * identity, sides).T
    return steps


def _deflation(states: Array, steps: Array, known: Array, usual: Array) -> Array:
    """The factor on Newton's step for f times the product of 1 + 1 / |u - root|^2.

    See Farrell, Birkisson and Funke, SIAM J. Sci. Comput. 37 (2015).
    """
    sizes = np.abs(known) + usual
    offsets = (states - known) / sizes
    squares = (offsets * offsets).sum(axis=1)
    slopes = (offsets * steps / sizes).sum(axis=1) / (squares * (1 + squares))
    return 1 / (1 - 2 * np.where(np.isnan(slopes), 0, slopes).sum(axis=0))


def converge(
    curve: EquilibriumCurve, batch: Batch, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The points (k, n + 1) at which seeds came to rest, and the last step of each."""
    # Inside, the seeds run along the last axis, which NumPy handles several times as fast.
    points, usual, known, freedom = (
        np.ascontiguousarray(np.moveaxis(part, 0, -1)) for part in batch
    )
    lower, upper = lower[:, None], upper[:, None]
    previous, untried = points, np.abs(points[:-1]) > VANISHING * usual
    least_scale = 0.3 if freedom.any() else VANISHING
    found, errors = [], []
    for iteration in range(MAX_ITERATIONS):
        residuals, jacobians = curve.evaluate_many(points.T)
        residuals, jacobians = residuals.T, jacobians.transpose(1, 2, 0)
        valid = np.isfinite(residuals.sum(axis=0) + jacobians.sum(axis=(0, 1)))
        if not valid.all():
            residuals[:, ~valid], jacobians[..., ~valid] = (
                0,
                np.eye(*jacobians.shape[:2])[..., None],
            )
        states = points[:-1]
        sizes = np.abs(states)
        scales = np.concatenate([sizes + least_scale * usual, freedom[None]])
        steps = _newton_steps(residuals, jacobians, scales)
        if not len(curve.laws.totals):
            steps[:-1][(residuals == 0) & (states == 0)] = 0  # stay on an invariant face
        last = iteration == MAX_ITERATIONS - 1
        done = valid & (np.abs(steps).max(axis=0) < (PROMISING if last else CONVERGED))
        steps *= scales
        found.append(points.compress(done, axis=1))
        errors.append(steps.compress(done, axis=1))

        if len(known):
            steps *= _deflation(states, steps[:-1], known, usual)
        excess = (np.abs(steps[:-1]) / (sizes + usual)).max(axis=0) / MAX_GROWTH
        moved = points - steps / np.maximum(excess, 1)
        inside = np.minimum(np.maximum(moved, lower), upper)
        moved = np.where(moved == inside, moved, points + TO_BOUND * (inside - points))
        sizes = np.abs(moved[:-1])
        vanishing = untried & (sizes < VANISHING * usual)
        moved[:-1][vanishing] = 0
        moved = np.where(valid, moved, previous + (points - previous) / 4)
        previous = np.where(valid, points, previous)
        going = ~done & (sizes < ESCAPED * usual).all(axis=0)
        # A seed that only creeps along a bound has its root outside the domain.
        going &= (np.abs(moved - points) > CONVERGED * 1e-3 * scales).any(axis=0)
        if not going.any():
            break
        parts = moved, previous, untried & ~vanishing, usual, known, freedom
        points, previous, untried, usual, known, freedom = (
            part.compress(going, axis=-1) for part in parts
        )
    steps = np.concatenate(errors, axis=1).T
    return np.concatenate(found, axis=1).T - steps, np.abs(steps)
