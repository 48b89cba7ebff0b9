"""A curve of limit cycles."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.curves import ORBIT_SYSTEMS
from continuation.problems.cycles.extremes import extremes
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import PARAMETER, PERIOD, Orbit
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.special import count_of
from continuation.problems.points import SpecialPoint, named_values
from continuation.problems.scales import Window, parameter_scale
from continuation.results.branch import Branch
from continuation.results.contents import Arrays, Mark, Samples
from continuation.results.crossings import Crossing
from continuation.results.cycle import Cycle, CyclePoint, along_orbit, multipliers_of
from continuation.results.pictures import marker_of
from continuation.results.table import counted
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ConvergenceError, ModelError
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class CycleBranch(Branch):
    """A family of cycles, or in two parameters a curve of their bifurcations.

    A family that grows from a Hopf point or a period doubling begins there. `branch["period"]`,
    `["minimum"]`, `["maximum"]` and `["error"]` run along it.
    """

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
        self.orbits, self.extremes = orbits, extremes(orbits)
        self.periods = np.array([orbit.period for orbit in orbits])
        self.exponents = np.array([orbit.exponents for orbit in orbits])
        self.multipliers = multipliers_of(self.exponents)
        points = np.hstack([self.extremes.states, [orbit.values for orbit in orbits]])
        scales, tangents, n = np.ones(points.shape), np.zeros(points.shape), len(model.states)
        for k, (lo, hi) in enumerate(ranges.values(), n):
            scales[:, k] = [parameter_scale(value, (lo, hi)) for value in points[:, k].tolist()]
            scales[:, k] = scales[:, k] if lo * hi > 0 else scales[:, k].max()
        tangents[:, n:] = scales[:, n:] * np.array([orbit.tangent for orbit in orbits])[:, 1:]
        spectra = partial(np.divide, self.exponents, self.periods[:, None])
        samples = Samples(points, tangents, scales, stable, spectra)
        super().__init__(model, ranges, samples, marks, endings, settings, kind)

    def _at(self, index: int) -> dict[str, float]:
        return self._named(self.samples.points[index], self.orbits[index])

    def _named(self, point: Array, orbit: Orbit) -> dict[str, float]:
        at = named_values(self.model, tuple(self.ranges), point)
        return at | {"period": at.get("period", orbit.period)}

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        k, cycle = mark.place, self.cycle(mark.place)
        beside = self.orbits[max(k - 1, 0)], self.orbits[min(k + 1, len(self) - 1)]
        plain = super()._point(mark._replace(eigenvalues=cycle.eigenvalues), label)
        return CyclePoint(**vars(plain), orbit=cycle.orbit, beside=beside, cycle=cycle)

    def cycle(self, index: int) -> Cycle:
        """The cycle at one of the branch's points.

        Parameters
        ----------
        index : int
            A negative one counts from the end.

        Returns
        -------
        Cycle
            With its orbit and its multipliers.
        """
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise ModelError(
                f"The branch has {len(self)} cycles, and none at {checks.quote(index)}."
            )
        bounds = np.array([self.extremes.minima[index], self.extremes.maxima[index]])
        return self._cycle(self._at(index), self.samples.stable[index], bounds, self.orbits[index])

    def _cycle(self, at: dict[str, float], stable: bool, bounds: Array, orbit: Orbit) -> Cycle:
        if len(self.ranges) > 1:  # each cycle of such a curve is a bifurcation
            stable, orbit = False, replace(orbit, critical=True)
        return Cycle(at, bool(stable), bounds, orbit, self.model)

    def _neutral(self) -> Array:
        leading = np.abs(self.exponents[:, 1:].real.max(axis=1, initial=-np.inf))
        return leading <= [orbit.error_bound for orbit in self.orbits]

    def _envelope(self, name: str) -> Array:
        if name in self.model.states:
            column = self.model.states.index(name)
            return np.array([self.extremes.maxima[:, column], self.extremes.minima[:, column]])
        if name not in self.model.auxiliary:
            return super()._envelope(name) if name in self.ranges else self.periods[None]
        values = (along_orbit(orbit, name) for orbit in self.orbits)
        return np.transpose([(part.max(), part.min()) for part in values])

    def _outline(self, name: str) -> tuple[Array, int]:
        return self._envelope(name), 1

    def _orbit(self, name: str, index: int) -> Array:
        return along_orbit(self.orbits[index], name)

    def _arrays(self) -> Arrays:
        multipliers, orbits = self.multipliers, self.orbits
        starts = [orbit.chart.states(orbit.nodes[0], orbit.values).T for orbit in orbits]
        return super()._arrays() | {
            "period": (("point",), self.periods),
            "minimum": (("point", "component"), self.extremes.minima),
            "maximum": (("point", "component"), self.extremes.maxima),
            "multiplier_real": (("point", "mode"), multipliers.real),
            "multiplier_imag": (("point", "mode"), multipliers.imag),
            "error": (("point",), np.array([orbit.error for orbit in orbits])),
            "doubt": (("point",), np.array([orbit.error_bound for orbit in orbits])),
            "intervals": (("point",), np.array([len(orbit.widths) for orbit in orbits], np.int64)),
            "orbit_time": (
                ("interval",),
                np.concatenate([o.edges[:-1] * o.period for o in orbits]),
            ),
            "orbit_state": (("interval", "component"), np.concatenate(starts)),
            "orbit_width": (("interval",), np.concatenate([orbit.widths for orbit in orbits])),
            "orbit_nodes": (
                ("node", "coordinate", "interval"),
                np.concatenate([o.nodes for o in orbits], axis=2),
            ),
            "end_info": (("end",), np.array([json.dumps(end.info) for end in self.ends], str)),
        }

    def _attributes(self) -> dict[str, Any]:
        chart = self.orbits[0].chart
        parts = {"signs": chart.signs, "sizes": chart.sizes, "turns": chart.turns}
        listed = {key: np.asarray(v).tolist() for key, v in (parts | chart.laws._asdict()).items()}
        return {"chart": json.dumps(listed)} | super()._attributes()

    def _notes(self) -> list[str]:
        notes, stable = [], self.samples.stable
        if count := int((blind := np.isnan(self.exponents).any(axis=1)).sum()):
            notes.append(
                f"has {counted(count, 'cycle')}, from the period {self.periods[blind].min():.4g} "
                "on, whose multipliers are lost in rounding errors. Their stability is taken from "
                "the nearest that is known."
            )
        plain = np.array([not orbit.critical for orbit in self.orbits])
        plain = plain[:-1] & plain[1:]
        for k in np.flatnonzero((stable[:-1] != stable[1:]) & plain).tolist():
            notes.append(
                f"changes its stability near {self._where(k)}, at a point that is not located."
            )
        clear = np.abs(self.exponents[:, 1:].real).min(axis=1, initial=np.inf) > [
            orbit.error_bound for orbit in self.orbits
        ]
        counts = [count_of(row[1:]) for row in self.exponents]
        steps = np.flatnonzero(plain & clear[:-1] & clear[1:] & ~stable[:-1] & ~stable[1:]).tolist()
        places = dict.fromkeys(self._where(k) for k in steps if counts[k] != counts[k + 1])
        if places and self.kind == "cycles":
            notes.append(
                f"has unstable cycles with a fold or a doubling near {'; '.join(places)}, where a "
                "multiplier changes too fast for the point to be located."
            )
        return notes

    def _where(self, k: int) -> str:
        return ", ".join(f"{name} = {self._at(k)[name]:.6g}" for name in self.ranges)

    def _selectors(self) -> tuple[Sequence[str], str]:
        return [*self.ranges, "period"], "free parameter"

    def _unknown(self, name: str) -> int:
        return PARAMETER + list(self.ranges).index(name) if name in self.ranges else PERIOD

    def _crossings(self, name: str, level: float) -> Iterator[Crossing]:
        signs = np.sign(
            self._envelope(name)[0] - level if name in self.ranges else self.periods - level
        )
        hits = signs == 0
        hits[:-1] |= signs[:-1] * signs[1:] < 0
        hits[-1] &= self.ends[0].reason != "closed" or not hits[0]
        return (Crossing(k, np.array([level])) for k in np.flatnonzero(hits).tolist())

    def _segment(self, k: int) -> OrbitSegment:
        width = self.samples.scales[k, len(self.model.states) :]
        return OrbitSegment(self.orbits[k], self.orbits[k + 1], width, ORBIT_SYSTEMS[self.kind])

    def _solution(self, crossing: Crossing, name: str) -> Cycle:
        k, level, unknown = crossing.place, float(crossing.point[0]), self._unknown(name)
        if level == self.orbits[k].coordinates[unknown]:
            return self.cycle(k)
        if (orbit := self._segment(k).at_value(unknown, level)) is None:
            raise ConvergenceError(f"The cycle at {level:.12g} could not be computed.")
        measure([orbit])
        return self._between(orbit, k)

    def _sketch(self, crossing: Crossing) -> Cycle:
        k, value = crossing.place, float(crossing.point[0])
        if value == self.orbits[k].value:
            return self.cycle(k)
        (first, last), segment = self.orbits[k : k + 2], self._segment(k)
        orbit = segment.moved(segment.guess(segment.estimate(PARAMETER, value)), PARAMETER, value)
        plain = last if first.critical else first
        orbit.exponents, orbit.error_bound = plain.exponents, plain.error_bound
        orbit.error = abs(last.period / first.period - 1) + plain.error
        return self._between(orbit, k)

    def _between(self, orbit: Orbit, step: int) -> Cycle:
        minima, maxima, states = extremes([orbit])
        at = self._named(np.append(states, orbit.values), orbit)
        return self._cycle(at, self.stable_steps()[step], np.vstack([minima, maxima]), orbit)

    @numerics
    def plot_multipliers(self, ax: "Axes | None" = None, *, x: str | None = None) -> "Axes":
        """Draw the sizes of the multipliers along the branch.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        x : str, optional
            A free parameter, or "period".

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.plots.cycles import draw_spectra

        x = checks.known_name(self.parameter if x is None else x, *self._selectors())
        across = self._envelope(x)[0]
        markers = [marker_of(point, [[across[point.index], 1.0]]) for point in self.special]
        return draw_spectra(ax, x, across, self.exponents, markers)
