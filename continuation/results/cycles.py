"""A family of limit cycles."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.problems.cycles.extremes import extremes
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.solving import PARAMETER, PERIOD, Between
from continuation.problems.equilibria.starts import parameter_scale
from continuation.problems.points import End, Samples, Settings, SpecialPoint, named_values
from continuation.results.branch import Branch
from continuation.results.crossings import Crossing
from continuation.results.cycle import Cycle, CyclePoint, multipliers_of
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ConvergenceError, ModelError
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Mark(NamedTuple):
    """A special point, before it has its cycle."""

    kind: str
    place: int
    describe: Callable[[], dict[str, Any]]
    label: str = ""


class CycleBranch(Branch):
    """A family of cycles. One that grows from a Hopf point or a period doubling begins there.

    `branch["period"]`, `["minimum"]`, `["maximum"]` and `["error"]` run along it.
    """

    kind = "cycles"

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        orbits: list[Orbit],
        stable: Array,
        marks: Sequence[Mark],
        ends: Sequence[tuple[str, str, dict[str, Any]]],
        settings: Settings,
    ) -> None:
        ((name, window),) = ranges.items()
        self.orbits, self.extremes = orbits, extremes(orbits)
        self.periods = np.array([orbit.period for orbit in orbits])
        self.exponents = np.array([orbit.exponents for orbit in orbits])
        self.multipliers = multipliers_of(self.exponents)
        values = [orbit.value for orbit in orbits]
        points = np.column_stack([self.extremes.states, values])
        scales, tangents = np.ones(points.shape), np.zeros(points.shape)
        scales[:, -1] = [parameter_scale(value, window) for value in values]
        if window[0] * window[1] <= 0:
            scales[:, -1] = scales[:, -1].max()
        tangents[:, -1] = scales[:, -1] * [orbit.share for orbit in orbits]
        samples = Samples(
            points, tangents, scales, stable, lambda: self.exponents / self.periods[:, None]
        )
        first, last = (
            End(reason, _named(model, name, points[k], orbits[k]), message, info)
            for (reason, message, info), k in zip(ends, (0, -1), strict=True)
        )
        super().__init__(model, ranges, samples, [], (first, last), settings)
        numbers = Counter[str]()
        for mark in marks:
            numbers[mark.kind] += 1
            self.special.append(self._point(mark, mark.label or f"{mark.kind}{numbers[mark.kind]}"))

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        k, cycle = mark.place, self.cycle(mark.place)
        beside = self.orbits[max(k - 1, 0)], self.orbits[min(k + 1, len(self) - 1)]
        along = k, tuple(self.ranges), self.samples.tangents[k], self.samples.scales[k]
        return CyclePoint(
            mark.kind,
            label,
            cycle.at,
            mark.describe,
            cycle.eigenvalues,
            *along,
            self.model,
            cycle,
            beside,
        )

    def cycle(self, index: int) -> Cycle:
        """The cycle at one of the branch's points. A negative index counts from the end."""
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise ModelError(
                f"The branch has {len(self)} cycles, and none at {checks.quote(index)}."
            )
        orbit = self.orbits[index]
        at = _named(self.model, self.parameter, self.samples.points[index], orbit)
        bounds = np.array([self.extremes.minima[index], self.extremes.maxima[index]])
        return Cycle(at, bool(self.samples.stable[index]), bounds, orbit, self.model)

    def envelope(self, name: str) -> Array:
        """A quantity's maxima and minima (2, point), or its one value (1, point). Not public."""
        if name in self.model.states:
            column = self.model.states.index(name)
            return np.array([self.extremes.maxima[:, column], self.extremes.minima[:, column]])
        if name not in self.model.auxiliary:
            return (self.samples.points[:, -1] if name == self.parameter else self.periods)[None]
        runs = ((orbit.states.T, orbit.parameters) for orbit in self.orbits)
        values = [self.model.observe(name, u, np.tile(p, (len(u), 1))) for u, p in runs]
        return np.transpose([(part.max(), part.min()) for part in values])

    def arrays(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        multipliers, orbits = self.multipliers, self.orbits
        starts = [orbit.chart.states(orbit.nodes[0], orbit.value).T for orbit in orbits]
        return super().arrays() | {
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
        }

    @numerics
    def at(self, /, **value: float) -> list[Cycle]:  # type: ignore[override]
        """The cycles at exactly one value of the parameter or the period, such as `at(d=0.19)`.

        They come in order along the branch. The list is empty if the branch has none there.
        """
        if len(value) != 1:
            raise ModelError(f"Give one value, as in at({self.parameter}=0.5).")
        ((name, given),) = value.items()
        name = checks.known_name(name, [self.parameter, "period"], "free parameter")
        unknown = PARAMETER if name == self.parameter else PERIOD
        level = checks.number(given, f"The value of '{name}'")
        return [self.solution(crossing, unknown) for crossing in self.crossings(level, unknown)]

    def crossings(self, value: float, column: int = PARAMETER) -> Iterator[Crossing]:
        signs = np.sign((self.periods if column == PERIOD else self.samples.points[:, -1]) - value)
        hits = signs == 0
        hits[:-1] |= signs[:-1] * signs[1:] < 0
        hits[-1] &= self.ends[0].reason != "closed" or not hits[0]
        return (Crossing(k, np.array([value])) for k in np.flatnonzero(hits).tolist())

    def solution(self, crossing: Crossing, column: int) -> Cycle:  # type: ignore[override]
        k, level = crossing.place, float(crossing.point[0])
        first = self.orbits[k]
        if level == (first.period if column == PERIOD else first.value):
            return self.cycle(k)
        between = Between(first, self.orbits[k + 1], self.samples.scales[k, -1])
        if (orbit := between.where(column, level)) is None:
            raise ConvergenceError(f"The cycle at {level:.12g} could not be computed.")
        measure([orbit])
        return self._between(orbit, k)

    def sketch(self, crossing: Crossing) -> Cycle:  # type: ignore[override]
        k, value = crossing.place, float(crossing.point[0])
        if value == self.orbits[k].value:
            return self.cycle(k)
        first, last = self.orbits[k : k + 2]
        orbit = Between(first, last, 1.0).guess((value - first.value) / (last.value - first.value))
        plain = last if first.critical else first
        error = abs(last.period / first.period - 1) + plain.error
        return self._between(
            replace(
                orbit,
                value=value,
                exponents=plain.exponents,
                error_bound=plain.error_bound,
                error=error,
            ),
            k,
        )

    def _between(self, orbit: Orbit, step: int) -> Cycle:
        minima, maxima, states = extremes([orbit])
        at = _named(self.model, self.parameter, np.append(states, orbit.value), orbit)
        return Cycle(
            at, bool(self.stable_steps()[step]), np.vstack([minima, maxima]), orbit, self.model
        )

    def plot_multipliers(self, ax: "Axes | None" = None, *, x: str | None = None) -> "Axes":
        """Draw the multipliers' sizes against the parameter, or against `x="period"`."""
        from continuation.plots.cycles import draw_spectra

        return draw_spectra(self, ax, x)


def _named(model: System, parameter: str, point: Array, orbit: Orbit) -> dict[str, float]:
    at = named_values(model, parameter, point)
    return at | {"period": at.get("period", orbit.period)}
