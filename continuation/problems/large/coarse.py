"""How far a special point is from that of the continuum, judged by a grid of half the points.

On that grid the point lies where the critical eigenvalue's real part vanishes. The Rayleigh
quotient of the fine grid's modes gives that to fourth order, and cannot slip to another mode.
Differences of second order then have a third of the distance as their error (Richardson).
"""

import copy
import math
from collections.abc import Callable
from typing import cast

import numpy as np

from continuation.engine.newton import Convergence
from continuation.engine.roots import secant
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.expansion import SparseExpansion
from continuation.problems.large.scales import scales_for
from continuation.problems.large.system import LargeSystem
from systems.arrays import Array, unit
from systems.grid import CellGrid
from systems.space import Diffusion

FIRST = 1e-4  # scaled; the secant's first step
SETTLED = Convergence(12, 1e-9, noise=1e-6, at_last=1e-5, longest=1.0)


class Coarser:
    """The `equations` of a curve on the coarser grid."""

    def __init__(self, curve: LargeSystem) -> None:
        self._fine, self._grid = curve.equations, cast(CellGrid, curve.equations.grid)
        model = copy.copy(curve.model)
        model.space = self._space = cast(Diffusion, model.space).coarser()
        self.equations = LargeEquations(model.with_start(**model.start), curve.ranges)

    def thinned(self, vector: Array) -> Array:
        """A point or a direction on this grid."""
        states = self._grid.resampled(self._fine.profile(vector), self._space.points)
        return np.append(states, vector[self._fine.size :])

    def growth_of(self, near: SparseExpansion) -> Callable[[Array], float]:
        """The real part of a mode's eigenvalue at a point."""
        v, w = near.mode(0.0)
        v, w = self.thinned(v[:-1]), self.thinned(w * self._fine.mass)
        return lambda point: float((w @ (self.equations.linear(point).plain @ v) / (w @ v)).real)

    def error(
        self,
        system: LargeSystem,
        start: Array,
        way: Array,
        extents: Array,
        test: Callable[[Array], float],
    ) -> float:
        """From the zero of a test along a curve of this grid, or NaN if there is none nearby.

        The `extents` are those on the fine grid. The error is in units of the first parameter.
        """
        n, count = system.count, len(system.ranges)
        start, way = (np.append(system.subspace.averaged(v[:n]), v[n:]) for v in (start, way))
        rest = extents[self._fine.size :]
        scale = scales_for(extents[:n], way, rest)
        normal, found = unit(way / scale), [start]

        def along(s: float) -> float:
            guess = found[-1] + (s - (found[-1] - start) / scale @ normal) * normal * scale
            if (there := system.project(guess, normal, scale)) is None:
                return math.nan
            found.append(there)
            return test(there)

        if secant(along, FIRST, SETTLED) is None:
            return math.nan
        ratio = max(np.divide(self._grid.points, self._space.points))
        return float(
            (np.abs(found[-1] - start)[n:] / rest)[:count].max() * rest[0] / (ratio**2 - 1)
        )
