"""How far a special point is from that of the continuum, judged by a grid of half the points.

On that grid the point lies where the critical eigenvalue's real part vanishes. The Rayleigh
quotient of the fine grid's modes gives that to fourth order, and cannot slip to another mode.
Differences of second order then have a third of the distance as their error (Richardson).
"""

import copy
import math
from typing import cast

import numpy as np

from continuation.engine.newton import Convergence
from continuation.engine.roots import secant
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.expansion import SparseExpansion
from continuation.problems.large.system import LargeEquilibria
from systems.arrays import Array, unit
from systems.grid import Grid
from systems.space import Space

FIRST = 1e-4  # scaled; the secant's first step
SETTLED = Convergence(12, 1e-9, noise=1e-6, at_last=1e-5, longest=1.0)


def grid_error(near: SparseExpansion, point: Array, tangent: Array, floor: Array) -> float:
    """In the first parameter, or NaN if the coarser grid has no such point nearby.

    The branch is followed along `tangent`, and any further parameter stays fixed.
    """
    fine, name = near.equations, next(iter(near.equations.ranges))
    values = dict(zip(fine.model.parameters, fine.parameters(point).tolist(), strict=True))
    model = copy.copy(fine.model.with_parameters(**values))
    model.space = space = cast(Space, fine.space).coarser()
    equations, grid = LargeEquations(model, {name: fine.ranges[name]}), cast(Grid, fine.grid)

    def thinned(vector: Array) -> Array:
        states = grid.resampled(fine.profile(vector), space.points).ravel()
        return np.append(states, vector[fine.size : fine.size + 1])

    (v, w), start, way = near.mode(0.0), thinned(point), thinned(tangent)
    v, w = thinned(v)[:-1], thinned(w * fine.mass)
    system = LargeEquilibria(equations, equations.subspace(start, [way]), floor[: equations.size])
    start[:-1] = system.subspace.averaged(start[:-1])
    way[:-1] = system.subspace.averaged(way[:-1])
    scale = system.weighted(start, way, near.scale[-1:])
    normal, found = unit(way / scale), [start]

    def growth(s: float) -> float:
        guess = found[-1] + (s - (found[-1] - start) / scale @ normal) * normal * scale
        if (there := system.project(guess, normal, scale)) is None:
            return math.nan
        found.append(there)
        return float((w @ (equations.linear(there).plain @ v) / (w @ v)).real)

    if secant(growth, FIRST, SETTLED) is None:
        return math.nan
    ratio = max(old / new for old, new in zip(grid.points, space.points, strict=True))
    return abs(found[-1][-1] - start[-1]) / (ratio**2 - 1)
