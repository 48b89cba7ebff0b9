"""A branch each of whose points is a whole orbit."""

import json
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Generic, TypeVar

import numpy as np

from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.curves import ORBIT_SYSTEMS
from continuation.problems.cycles.extremes import Extremes, extremes
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import PARAMETER, PERIOD, Orbit
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.points import named_values
from continuation.problems.scales import Window, parameter_scale
from continuation.results.branch import Branch
from continuation.results.contents import Arrays, Mark, Samples
from continuation.results.crossings import Crossing
from continuation.results.layout import chart_record
from continuation.results.solution import OrbitSolution, along_orbit
from systems.arrays import Array
from systems.errors import ConvergenceError
from systems.system import System

S = TypeVar("S", bound=OrbitSolution)


class OrbitBranch(Branch, Generic[S]):
    """Its `orbits` are given to users as solutions of the type S."""

    _what = "cycle"

    def __init__(
        self,
        model: System,
        ranges: dict[str, Window],
        orbits: list[Orbit],
        stable: Array,
        marks: Sequence[Mark],
        endings: Sequence[Ending],
        settings: Settings,
        kind: str = "cycles",
    ) -> None:
        model = model.plain()
        self.orbits, self.extremes, q = orbits, self._extremes(orbits), len(ranges)
        points = np.hstack([self.extremes.states, [orbit.values[:q] for orbit in orbits]])
        scales, tangents, n = np.ones(points.shape), np.zeros(points.shape), len(model.states)
        for k, (lo, hi) in enumerate(ranges.values(), n):
            scales[:, k] = [parameter_scale(value, (lo, hi)) for value in points[:, k].tolist()]
            scales[:, k] = scales[:, k] if lo * hi > 0 else scales[:, k].max()
        tangents[:, n:] = scales[:, n:] * np.array([orbit.tangent[1 : 1 + q] for orbit in orbits])
        samples = Samples(points, tangents, scales, stable, self._spectra)
        super().__init__(model, ranges, samples, marks, endings, settings, kind)

    def _extremes(self, orbits: list[Orbit]) -> Extremes:
        return extremes(orbits)

    @abstractmethod
    def _spectra(self) -> Array:
        """The `eigenvalues`."""

    @abstractmethod
    def _wrapped(self, at: dict[str, float], stable: bool, bounds: Array, orbit: Orbit) -> S: ...

    def _at(self, index: int) -> dict[str, float]:
        return self._named(self.samples.points[index], self.orbits[index])

    def _named(self, point: Array, orbit: Orbit) -> dict[str, float]:
        return named_values(self.model, tuple(self.ranges), point)

    def _beside(self, k: int) -> tuple[Orbit, Orbit]:
        return self.orbits[max(k - 1, 0)], self.orbits[min(k + 1, len(self) - 1)]

    def _listed(self, index: int) -> S:
        """The solution at one of the branch's points."""
        self._check_index(index, self._what)
        bounds = np.array([self.extremes.minima[index], self.extremes.maxima[index]])
        return self._wrapped(
            self._at(index), bool(self.samples.stable[index]), bounds, self.orbits[index]
        )

    def _between(self, orbit: Orbit, step: int) -> S:
        minima, maxima, states = self._extremes([orbit])
        at = self._named(np.append(states, orbit.values), orbit)
        return self._wrapped(
            at, bool(self.stable_steps()[step]), np.vstack([minima, maxima]), orbit
        )

    def _envelope(self, name: str) -> Array:
        if name in self.model.states:
            column = self.model.states.index(name)
            return np.array([self.extremes.maxima[:, column], self.extremes.minima[:, column]])
        if name not in self.model.auxiliary:
            return super()._envelope(name)
        values = (along_orbit(orbit, name) for orbit in self.orbits)
        return np.transpose([(part.max(), part.min()) for part in values])

    def _outline(self, name: str) -> tuple[Array, int]:
        return self._envelope(name), 1

    def _orbit(self, name: str, index: int) -> Array:
        return along_orbit(self.orbits[index], name)

    def _arrays(self) -> Arrays:
        orbits = self.orbits
        starts = [orbit.chart.states(orbit.nodes[0], orbit.values).T for orbit in orbits]
        n = len(self.model.states)
        return super()._arrays() | {
            "minimum": (("point", "component"), self.extremes.minima),
            "maximum": (("point", "component"), self.extremes.maxima),
            "error": (("point",), np.array([orbit.error for orbit in orbits])),
            "intervals": (("point",), np.array([len(orbit.widths) for orbit in orbits], np.int64)),
            "orbit_time": (
                ("interval",),
                np.concatenate([(o.edges[:-1] - o.zero_time) * o.period for o in orbits]),
            ),
            "orbit_state": (("interval", "component"), np.concatenate(starts)[:, :n]),
            "orbit_width": (("interval",), np.concatenate([orbit.widths for orbit in orbits])),
            "orbit_nodes": (
                ("node", "coordinate", "interval"),
                np.concatenate([o.nodes for o in orbits], axis=2),
            ),
            "end_info": (("end",), np.array([json.dumps(end.info) for end in self.ends], str)),
        }

    def _attributes(self) -> dict[str, Any]:
        return {"chart": json.dumps(chart_record(self.orbits[0].chart))} | super()._attributes()

    def _where(self, k: int) -> str:
        return ", ".join(f"{name} = {self._at(k)[name]:.6g}" for name in self.ranges)

    def _unknown(self, name: str) -> int:
        return PARAMETER + list(self.ranges).index(name) if name in self.ranges else PERIOD

    def _levels(self, name: str) -> Array:
        """The values along the branch of a name that `at` takes."""
        if name in self.unknowns:
            return self._values(name, self.samples.points)
        return self._envelope(name)[0]

    def _crossings(self, name: str, level: float) -> Iterator[Crossing]:
        signs = np.sign(self._levels(name) - level)
        hits = signs == 0
        hits[:-1] |= signs[:-1] * signs[1:] < 0
        hits[-1] &= self.ends[0].reason != "closed" or not hits[0]
        return (Crossing(k, np.array([level])) for k in np.flatnonzero(hits).tolist())

    def _segment(self, k: int) -> OrbitSegment:
        system, first, last = ORBIT_SYSTEMS[self.kind], *self.orbits[k : k + 2]
        scales = [extra.scale for extra in system.extras(first.chart)]
        width = np.append(self.samples.scales[k, len(self.model.states) :], scales)
        return OrbitSegment(first, last, width, system)

    def _solution(self, crossing: Crossing, name: str) -> S:
        k, level = crossing.place, float(crossing.point[0])
        if level == self._levels(name)[k]:
            return self._listed(k)
        if (orbit := self._solved(self._segment(k), name, level)) is None:
            raise ConvergenceError(f"The {self._what} at {level:.12g} could not be computed.")
        measure([orbit])
        return self._between(orbit, k)

    def _solved(self, step: OrbitSegment, name: str, level: float) -> Orbit | None:
        if name not in self.model.states:
            return step.at_value(self._unknown(name), level)
        column = self.model.states.index(name)
        return step.at(step.zero(lambda at: self._extremes([at]).states[0, column] - level)[0])
