"""A curve whose points are periodic orbits of a map."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from continuation.problems.points import SpecialPoint
from continuation.results.branch import BifurcationBranch, Branch
from continuation.results.contents import Arrays, Mark, Samples
from continuation.results.crossings import Crossing
from continuation.results.map_cycle import MapCycle, MapOrbit, MapPoint
from systems.arrays import Array, numerics
from systems.system import System


class MapBranch(Branch):
    """The orbits of one `period`, in one parameter or at a bifurcation in two.

    Its states are those of each orbit's first point, and `branch["orbit_state"]` has all.
    """

    def __init__(self, whole: Branch) -> None:
        self._whole, model = whole, whole.model.plain()
        self.period, size = whole.model.dynamics.points, len(whole.model.states)
        points, tangents, scales, stable, _ = whole.samples
        own = [*range(len(model.states)), *range(size, points.shape[1])]
        samples = Samples(points[:, own], tangents[:, own], scales[:, own], stable, self._spectra)
        marks = [Mark(p.kind, p.index, p.describe, p.label, p.eigenvalues) for p in whole.special]
        ends = [replace(end, at=self._named(model, end.at)) for end in whole.ends]
        super().__init__(model, whole.ranges, samples, marks, ends, whole.settings, whole.kind)

    def _named(self, model: System, at: dict[str, float]) -> dict[str, float]:
        own = {name: at[name] for name in (*model.parameters, *model.states)}
        return own | {"period": own.get("period", self.period)}

    def _spectra(self) -> Array:
        return self._whole.eigenvalues

    @property
    def whole(self) -> Branch:
        """For the toolkit's own use: the same curve, as fixed points of the `unrolled` map."""
        return self._whole

    @property
    def multipliers(self) -> Array:
        """Its `eigenvalues`."""
        return self.eigenvalues

    @property
    def l1(self) -> Array:
        """In two parameters, the cubic coefficient at each point of a curve of PD or NS."""
        return cast(BifurcationBranch, self._whole).l1

    @property
    def noun(self) -> str:
        """What the points are, in words."""
        return f"{super().noun if len(self.ranges) > 1 else 'orbits'} of period {self.period}"

    @cached_property
    def outside(self) -> Array:
        """A map has no bounds but its domain."""
        return np.zeros(len(self), bool)

    def _cycle(self, vector: Array, eigenvalues: Array, stable: bool) -> MapCycle:
        """From a point of the `whole`."""
        size, exponents = len(self._whole.model.states), self.model.dynamics.exponents(eigenvalues)
        orbit = MapOrbit(vector[:size].reshape(self.period, -1), exponents, tuple(self.ranges))
        values = dict(zip(self.ranges, vector[size:].tolist(), strict=False))
        return MapCycle.of(self.model, values, orbit, stable and len(self.ranges) == 1)

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        plain = super()._point(mark, label)
        whole = next(p for p in self._whole.special if p.describe is mark.describe)
        cycle = self._cycle(whole.vector, plain.eigenvalues, False)
        return MapPoint(**vars(plain), cycle=cycle, whole=whole)

    @numerics
    def cycle(self, index: int) -> MapCycle:
        """The orbit at one of the branch's points.

        Parameters
        ----------
        index : int
            A negative one counts from the end.

        Returns
        -------
        Cycle
            With its points and its multipliers.
        """
        self._check_index(index, "orbit")
        points, *_, stable, _ = self._whole.samples
        return self._cycle(points[index], self.eigenvalues[index], bool(stable[index]))

    def _selectors(self) -> tuple[Sequence[str], str]:
        return list(self.ranges), "free parameter"

    def _crossings(self, name: str, level: float) -> Iterator[Crossing]:
        return self._whole._crossings(name, level)

    def _solution(self, crossing: Crossing, name: str) -> MapCycle:
        found = self._whole._solution(crossing, name)
        vector = np.array([found.at[key] for key in self._whole.unknowns])
        return self._cycle(vector, found.eigenvalues, found.stable)

    def _sketch(self, crossing: Crossing) -> MapCycle:
        return self._cycle(crossing.point, self._whole._sketch(crossing).eigenvalues, True)

    def _at_each(self, name: str, points: Array) -> Array:
        """A quantity (period, k) at each point of the orbits (k, size), or (1, k) if it is one."""
        size, model = len(self._whole.model.states), self.model
        if name not in (*model.states, *model.auxiliary):
            values = self._whole._values(name, points)
            return np.where(name == "period" and name not in self.ranges, self.period, values)[None]
        states = model.wrap(points[:, :size].reshape(-1, len(model.states)))
        each = np.hstack([states, np.repeat(points[:, size:], self.period, axis=0)])
        return self._values(name, each).reshape(-1, self.period).T

    def _envelope(self, name: str) -> Array:
        return self._at_each(name, self._whole.samples.points)

    def _outline(self, name: str) -> tuple[Array, int]:
        points, parts = self._whole._smooth_points(self.period)
        values = self._at_each(name, points)
        if turn := self.model.periodic.get(name):  # no line is drawn across the range
            values[:, 1:][np.abs(np.diff(values)) > turn / 2] = np.nan
        return values, parts

    def _arrays(self) -> Arrays:
        size, along = len(self._whole.model.states), ("point", "iterate", "component")
        states, tangents, scales = (
            part[:, :size].reshape(len(self), self.period, -1) for part in self._whole.samples[:3]
        )
        wrapped = self.model.wrap(states)
        return self._whole._arrays() | {
            "period": (("point",), np.full(len(self), self.period)),
            "minimum": (("point", "component"), wrapped.min(axis=1)),
            "maximum": (("point", "component"), wrapped.max(axis=1)),
            "orbit_state": (along, states),
            "orbit_tangent": (along, tangents),
            "orbit_scale": (along, scales),
        }
