"""Newton's method from many seeds at once, with deflation."""

from typing import NamedTuple

import numpy as np

from continuation.engine.newton import Convergence, newton_stack
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics.linear import solve_many
from systems.arrays import Array

# A cubic comes in from 1e9 times too far in 50 steps. A seed that is nearly there is a candidate.
SEARCHING = Convergence(60, 1e-11, at_last=1e-6)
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
    curve: EquilibriumSystem, batch: Batch, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """The points (k, n + 1) at which seeds came to rest, soonest first, and their last steps."""
    # Inside, the seeds run along the last axis, which NumPy handles several times as fast.
    seeds, *fixed = (np.ascontiguousarray(np.moveaxis(part, 0, -1)) for part in batch)
    lower = lower[:, None]
    upper = upper[:, None]
    least_scale = 0.3 if batch.freedom.any() else VANISHING
    untried = np.abs(seeds[:-1]) > VANISHING * fixed[0]

    def step(iterates: Array, places: Array) -> tuple[Array, Array]:
        """Each seed has its point, its last one with finite rates, and Newton's step from that."""
        usual, known, freedom, fresh = (part.take(places, -1) for part in (*fixed, untried))
        points, previous, _ = iterates
        residuals, jacobians = curve.evaluate_stack(points)
        valid = np.isfinite(residuals.sum(axis=0) + jacobians.sum(axis=(0, 1)))
        if not (sound := valid.all()):
            residuals[:, ~valid] = 0
            jacobians[..., ~valid] = np.eye(*jacobians.shape[:2])[..., None]
        states = points[:-1]
        sizes = np.abs(states)
        scales = np.concatenate([sizes + least_scale * usual, freedom[None]])
        steps = _newton_steps(residuals, jacobians, scales)
        if not len(curve.laws.totals):
            steps[:-1][(residuals == 0) & (states == 0)] = 0  # stay on an invariant face
        size = np.where(valid, np.abs(steps).max(axis=0), 1.0)
        steps *= scales
        after = np.array([points, points if sound else np.where(valid, points, previous), steps])

        if len(known):
            steps *= _deflation(states, steps[:-1], known, usual)
        excess = (np.abs(steps[:-1]) / (sizes + usual)).max(axis=0) / MAX_GROWTH
        moved = points - steps / np.maximum(excess, 1)
        inside = np.minimum(np.maximum(moved, lower), upper)
        moved = np.where(moved == inside, moved, points + TO_BOUND * (inside - points))
        sizes = np.abs(moved[:-1])
        if (vanishing := fresh & (sizes < VANISHING * usual)).any():
            moved[:-1][vanishing], untried[:, places] = 0, fresh & ~vanishing
        if not sound:
            moved = np.where(valid, moved, previous + (points - previous) / 4)
        going = (sizes < ESCAPED * usual).all(axis=0)
        # A seed that only creeps along a bound has its root outside the domain.
        going &= (np.abs(moved - points) > SEARCHING.tolerance * 1e-3 * scales).any(axis=0)
        after[0] = moved
        return after, np.where(going | (size < SEARCHING.tolerance), size, np.nan)

    (_, bases, changes), counts = newton_stack(step, np.array([seeds] * 3), SEARCHING)
    order = counts.argsort(kind="stable")
    order = order[~np.isnan(bases[-1, order])]
    return (bases - changes).T[order], np.abs(changes).T[order]
