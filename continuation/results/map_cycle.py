"""One periodic orbit of a map, and a special point that is one."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.problems.points import SpecialPoint, named_values
from continuation.results.cycle import Cycle
from systems.arrays import EPS, Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class MapOrbit(NamedTuple):
    """The `points` (period, n) in turn, the multipliers' logarithms, and the `free` parameters."""

    points: Array
    exponents: Array
    free: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class MapCycle(Cycle):
    """A periodic orbit of a map. `at` has the states of its first point."""

    orbit: MapOrbit  # type: ignore[assignment]

    @staticmethod
    def of(model: System, values: dict[str, float], orbit: MapOrbit, stable: bool) -> "MapCycle":
        """Make one.

        Parameters
        ----------
        model : System
            The map.
        values : dict
            Those of at least the free parameters.
        orbit : MapOrbit
        stable : bool

        Returns
        -------
        MapCycle
            With each angle in its own range.
        """
        points = model.wrap(orbit.points)
        at = named_values(model, orbit.free, np.append(points[0], [values[p] for p in orbit.free]))
        bounds = np.array([points.min(axis=0), points.max(axis=0)])
        at["period"] = at.get("period", len(points))
        return MapCycle(at, stable, bounds, orbit._replace(points=points), model)

    @property
    def points(self) -> Array:
        """The states (period, n) of its points in turn."""
        return self.orbit.points.copy()

    @property
    def period(self) -> int:
        """The number of its points."""
        return len(self.orbit.points)

    @property
    def multiple(self) -> int:
        """The `period`."""
        return self.period

    @property
    def eigenvalues(self) -> Array:
        """The `multipliers` of one whole period, by falling size. None is trivial."""
        return self.multipliers

    @property
    def kind(self) -> str:
        """Stable, unstable, saddle or non-hyperbolic orbit."""
        rates = self.orbit.exponents.real
        if self.stable:
            return "stable orbit"
        if (np.abs(rates) < EPS**0.5).any():
            return "non-hyperbolic orbit"
        return "saddle orbit" if (rates < 0).any() else "unstable orbit"

    @property
    def error(self) -> float:
        """By how much a point's image misses the next, relative to the size of its state."""
        points, model = self.orbit.points, self.model
        misses = model.shortest(np.array([model(u) for u in points]) - np.roll(points, -1, axis=0))
        return float((np.abs(misses) / (np.abs(points).max(axis=0) + 1e-300)).max())

    @property
    def info(self) -> dict[str, Any]:
        """`type` and `period`."""
        return {"type": self.kind, "period": self.period}

    @property
    def times(self) -> Array:
        """Those of `data`, which has each point once."""
        return np.arange(self.period)

    @property
    def _extent(self) -> Array:
        return self.bounds

    def _place(self) -> str:
        free = ", ".join(f"{name} = {self.at[name]:.9g}" for name in self.orbit.free)
        return f" at {free}" * bool(free)

    def _states_at(self, times: Array) -> tuple[Array, dict[str, float]]:
        if (times % 1).any():
            raise ModelError("The times of a map are whole numbers.")
        return self.orbit.points[times.astype(int) % self.period], {"period": self.period}

    def _along(self, name: str) -> Array:
        model, points = self.source, self.orbit.points
        if name in model.auxiliary:
            return model.observe(name, points, [self.at[key] for key in model.parameters])
        return points[:, model.states.index(name)] if name in model.states else self.times

    @numerics
    def plot(
        self, ax: "Axes | None" = None, *, x: str | None = None, y: str | None = None
    ) -> "Axes":
        """Draw its points against their number, or in phase space.

        Parameters
        ----------
        ax, x, y : optional
            As for the cycle of a flow.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.plots.cycles import draw_iterates

        across, shown = self._axes(x, y)
        curves = {name: self._along(name) for name in shown}
        return draw_iterates(ax, across, self._along(across), curves, hollow=not self.stable)


@dataclass(frozen=True, eq=False, repr=False)
class MapPoint(SpecialPoint):
    """A bifurcation of a periodic orbit of a map, which is its `cycle`."""

    cycle: MapCycle
    whole: SpecialPoint

    @property
    def period(self) -> int:
        """That of the orbit."""
        return self.info["period"]

    @property
    def multipliers(self) -> Array:
        """Its `eigenvalues`."""
        return self.eigenvalues

    @cached_property
    def unrolled(self) -> SpecialPoint:
        """For the toolkit's own use: the same, as a fixed point of the `unrolled` map."""
        whole = replace(self.whole, label=self.label)
        if self.period == self.cycle.period:
            return whole
        # A curve of twice the period has ended here.
        model, size = whole.source.unrolled(self.period), len(whole.source.states)
        own = [*range(len(model.states)), *range(size, len(whole.scale))]
        return replace(whole, source=model, tangent=whole.tangent[own], scale=whole.scale[own])

    def coincides(self, other: SpecialPoint) -> bool:
        """Whether both are the same, whichever of its points each begins with.

        Parameters
        ----------
        other : SpecialPoint
            Of the same model.

        Returns
        -------
        bool
            False for points of different kinds.
        """
        if self.kind != other.kind or self.period != other.info["period"]:
            return False
        n, points = len(self.source.states), self.cycle.orbit.points
        offsets = self.source.shortest(points - other.vector[:n]) / other.scale[:n]
        nearest = dict(
            zip(self.source.states, points[np.abs(offsets).max(axis=1).argmin()], strict=True)
        )
        return SpecialPoint.coincides(replace(self, at=self.at | nearest), other)
