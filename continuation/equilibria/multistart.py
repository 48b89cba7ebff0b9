"""Newton's method from many seeds at once, with deflation."""

from typing import NamedTuple

import numpy as np

from continuation.curves.equilibria import EquilibriumCurve
from diagnostics.linear import row_sizes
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
    """Scaled steps (k, n + 1), the shortest ones where the parameter's scale is not zero."""
    matrices = jacobians * scales[:, None]
    rows = row_sizes(matrices)
    matrices /= rows[..., None]
    sides = residuals / rows
    if scales[:, -1].any():
        squares = matrices @ matrices.swapaxes(1, 2) + 1e-15 * np.eye(sides.shape[1])
        return (solve_many(squares, sides)[..., None] * matrices).sum(axis=1)
    squares = matrices[..., :-1] + 1e-300 * np.eye(sides.shape[1])
    return np.column_stack([solve_many(squares, sides), np.zeros(len(sides))])


def _deflation(states: Array, steps: Array, known: Array, usual: Array) -> Array:
    """The factor on Newton's step for f times the product of 1 + 1 / |u - root|^2.

    See Farrell, Birkisson and Funke, SIAM J. Sci. Comput. 37 (2015).
    """
    sizes = np.abs(known) + usual[:, None]
    offsets = (states[:, None] - known) / sizes
    squares = np.einsum("kjn,kjn->kj", offsets, offsets)
    slopes = np.einsum("kjn,kjn->kj", offsets, steps[:, None] / sizes) / (squares * (1 + squares))
    return 1 / (1 - 2 * np.nansum(slopes, axis=1))


def converge(
    curve: EquilibriumCurve, batch: Batch, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The points (k, n + 1) at which seeds came to rest, and the last step of each."""
    points, usual, known, freedom = batch
    previous, untried = points, np.abs(points[:, :-1]) > VANISHING * usual
    found, errors = [], []
    for iteration in range(MAX_ITERATIONS):
        residuals, jacobians = curve.evaluate_many(points)
        valid = np.isfinite(residuals.sum(axis=1) + jacobians.sum(axis=(1, 2)))
        residuals[~valid], jacobians[~valid] = 0, np.eye(*jacobians.shape[1:])
        states = points[:, :-1]
        sizes = np.abs(states)
        scales = np.column_stack(
            [sizes + usual * np.where(freedom > 0, 0.3, VANISHING)[:, None], freedom]
        )
        steps = _newton_steps(residuals, jacobians, scales)
        if not len(curve.laws.totals):
            steps[:, :-1][(residuals == 0) & (states == 0)] = 0  # stay on an invariant face
        last = iteration == MAX_ITERATIONS - 1
        done = valid & (np.abs(steps).max(axis=1) < (PROMISING if last else CONVERGED))
        steps *= scales
        found.append(points[done] - steps[done])
        errors.append(np.abs(steps[done]))

        if known.shape[1]:
            steps *= _deflation(states, steps[:, :-1], known, usual)[:, None]
        excess = (np.abs(steps[:, :-1]) / (sizes + usual)).max(axis=1, keepdims=True) / MAX_GROWTH
        moved = points - steps / np.maximum(excess, 1)
        inside = np.minimum(np.maximum(moved, lower), upper)
        moved = np.where(moved == inside, moved, points + TO_BOUND * (inside - points))
        vanishing = untried & (np.abs(moved[:, :-1]) < VANISHING * usual)
        moved[:, :-1][vanishing] = 0
        moved = np.where(valid[:, None], moved, previous + (points - previous) / 4)
        previous = np.where(valid[:, None], points, previous)
        going = ~done & (np.abs(moved[:, :-1]) < ESCAPED * usual).all(axis=1)
        # A seed that only creeps along a bound has its root outside the domain.
        going &= (np.abs(moved - points) > CONVERGED * 1e-3 * scales).any(axis=1)
        if not going.any():
            break
        points, previous, untried = moved[going], previous[going], (untried & ~vanishing)[going]
        usual, known, freedom = usual[going], known[going], freedom[going]
    return np.concatenate(found), np.concatenate(errors)
