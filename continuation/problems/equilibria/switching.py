"""The other branches through a branch point."""

from collections.abc import Iterator

import numpy as np

from continuation.engine.arc import unit
from continuation.problems.equilibria.multistart import Batch, converge
from continuation.problems.equilibria.problem import trace
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.starts import (
    Launch,
    Window,
    launch_from,
    launches_at_branch_point,
)
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import Settings, SpecialPoint
from continuation.results.branch import Branch
from continuation.results.crossings import lies_on
from diagnostics.linear import row_sizes
from systems.arrays import Array

OFFSET = 2e-3  # of the parameter's scale: how far from a degenerate point to look for branches
SEEDS = 150  # on each side, for each zero eigenvalue
MAX_SEEDS = 1200
AMPLITUDES = (-3.5, 0.0)  # decades of the states' scales; a cubic term gives -1.4 at that offset


def other_launches(curve: EquilibriumCurve, special: SpecialPoint, window: Window) -> list[Launch]:
    """Launches of branches other than the point's own.

    At a simple branch point the normal form gives the one other direction. At any other, these
    are the equilibria close by, and the caller must see which of their branches pass through it.
    """
    point = special.vector
    if not np.isfinite(curve.evaluate(point)[1]).all():
        return []
    if special.info["type"] != "degenerate" and (
        launches := launches_at_branch_point(curve, point, window)
    ):
        own = [abs(unit(special.tangent / launch.scale) @ launch.tangent) for launch in launches]
        return [launches[int(np.argmin(own))]]
    launches = [launch_from(curve, near, window) for near in _neighbours(curve, special, window)]
    return launches + _vertical(curve, special)


def other_branches(
    curve: EquilibriumCurve, special: SpecialPoint, window: Window, settings: Settings
) -> Iterator[Branch]:
    """Each branch through the point, other than its own, that enters the range and the domain."""
    launches = other_launches(curve, special, window)
    seen: list[Branch] = []
    for launch in launches:
        at_point = launch.point is special.vector
        if not at_point and any(lies_on(branch, curve, launch.point) for branch in seen):
            continue
        branch = trace(curve, launch, window, settings)
        seen.append(branch)
        if len(branch) > 1 and (at_point or _crosses(branch, curve, special)):
            yield branch


def _crosses(branch: Branch, curve: EquilibriumCurve, special: SpecialPoint) -> bool:
    """Whether a branch passes through the point in a direction other than the point's own."""
    points, tangents, *_ = branch.samples
    nearest = np.linalg.norm((points - special.vector) / special.scale, axis=1).argmin()
    cosine = unit(tangents[nearest] / special.scale) @ unit(special.tangent / special.scale)
    meets = any(map(special.coincides, branch.special)) or lies_on(branch, curve, special.vector)
    return meets and bool(abs(cosine) < 0.999)


def _null_space(curve: EquilibriumCurve, special: SpecialPoint) -> Array:
    """Scaled directions (k, n) of the states in which the Jacobian is singular."""
    point, scale = special.vector, special.scale
    here, there = (curve.evaluate(point + s * special.tangent)[1] * scale for s in (0, OFFSET))
    matrix = here[:, :-1] / row_sizes(np.hstack([here, np.nan_to_num(there)]))[:, None]
    _, values, vectors = np.linalg.svd(matrix)
    return vectors[-max(special.info["multiplicity"], int((values < 1e-8).sum())) :]


def _neighbours(curve: EquilibriumCurve, special: SpecialPoint, window: Window) -> list[Array]:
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
    return sorted(found, key=lambda near: np.linalg.norm((near - point)[:-1] / scale[:-1]))


def _vertical(curve: EquilibriumCurve, special: SpecialPoint) -> list[Launch]:
    """A line of equilibria at the point's own parameter value, as x' = p x has at p = 0."""
    null = _null_space(curve, special)
    direction = np.append(null[0], 0)
    residual, jacobian = curve.evaluate(special.vector + 0.1 * special.scale * direction)
    if len(null) > 1 or not (np.abs(residual) <= 1e-13 * row_sizes(jacobian * special.scale)).all():
        return []
    return [Launch(special.vector, direction, special.scale, OFFSET / 10)]
