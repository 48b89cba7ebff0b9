"""The other branches through a branch point.

A simple one is left along the second root of the algebraic bifurcation equation (Keller, in
Applications of Bifurcation Theory, 1977).
"""

import numpy as np

from continuation.engine.state import Start
from continuation.problems.equilibria.multistart import Batch, converge
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.starts import start_at_equilibrium, starts_at_branch_point
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.rotations import repeats_sooner
from continuation.problems.scales import Window
from diagnostics.linear import row_sizes
from systems.arrays import Array, unit

OFFSET = 2e-3  # of the parameter's scale: how far from a degenerate point to look for branches
SEEDS = 150  # on each side, for each zero eigenvalue
MAX_SEEDS = 1200
AMPLITUDES = (-3.5, 0.0)  # decades of the states' scales; a cubic term gives -1.4 at that offset


def other_starts(curve: EquilibriumSystem, special: SpecialPoint, window: Window) -> list[Start]:
    """Starts of branches other than the point's own.

    At a simple branch point the normal form gives the one other direction. At any other, these
    are the equilibria close by, and the caller must see which of their branches pass through it.
    """
    point = special.vector
    if not np.isfinite(curve.evaluate(point)[1]).all():
        return []
    if special.info["type"] != "degenerate" and (
        starts := starts_at_branch_point(curve, point, window)
    ):
        own = [abs(unit(special.tangent / start.scale) @ start.tangent) for start in starts]
        return [starts[int(np.argmin(own))]]
    starts = [
        start_at_equilibrium(curve, near, window) for near in _neighbours(curve, special, window)
    ]
    return starts + _vertical(curve, special)


def _null_space(curve: EquilibriumSystem, special: SpecialPoint) -> Array:
    """Scaled directions (k, n) of the states in which the Jacobian is singular."""
    point, scale = special.vector, special.scale
    here, there = (curve.evaluate(point + s * special.tangent)[1] * scale for s in (0, OFFSET))
    matrix = here[:, :-1] / row_sizes(np.hstack([here, np.nan_to_num(there)]))[:, None]
    _, values, vectors = np.linalg.svd(matrix)
    return vectors[-max(special.info["multiplicity"], int((values < 1e-8).sum())) :]


def _neighbours(curve: EquilibriumSystem, special: SpecialPoint, window: Window) -> list[Array]:
    point, scale, search = special.vector, special.scale, Search(curve, window)
    search.learn(np.array([point[:-1], scale[:-1]]))
    null, rng, found = _null_space(curve, special), search.rng, []
    count = min(SEEDS * len(null) ** 2, MAX_SEEDS)
    for side in (OFFSET, -OFFSET):
        value = point[-1] + side * scale[-1]
        if not window[0] <= value <= window[1]:
            continue
        moves = (
            rng.normal(size=(count, len(null))) @ null * 10 ** rng.uniform(*AMPLITUDES, (count, 1))
        )
        states = np.clip(point[:-1] + moves * scale[:-1], *search.bounds)
        seeds = np.column_stack([states, np.full(count, value)])
        usual = np.broadcast_to(scale[:-1], states.shape)
        batch = Batch(seeds, usual, np.empty((count, 0, states.shape[1])), np.zeros(count))
        candidates, errors = converge(curve, batch, search.lower, search.upper)
        found += search.sift(candidates, errors[:, :-1], np.empty((0, states.shape[1])))
    found = [near for near in found if not repeats_sooner(curve.model, near, scale)]
    return sorted(found, key=lambda near: np.linalg.norm((near - point)[:-1] / scale[:-1]))


def _vertical(curve: EquilibriumSystem, special: SpecialPoint) -> list[Start]:
    """A line of equilibria at the point's own parameter value, as x' = p x has at p = 0."""
    null = _null_space(curve, special)
    direction = np.append(null[0], 0)
    residual, jacobian = curve.evaluate(special.vector + 0.1 * special.scale * direction)
    if len(null) > 1 or not (np.abs(residual) <= 1e-13 * row_sizes(jacobian * special.scale)).all():
        return []
    return [Start(special.vector, direction, special.scale, OFFSET / 10)]
