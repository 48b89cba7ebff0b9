"""One limit cycle, and a special point that is one."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.points import SpecialPoint, moved_to
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

SAME_VALUE, SAME_SHAPE = 1e-6, 1e-3  # of the parameter's scale, and of the period and amplitudes


class Oscillation:
    """What moves within `bounds` (2, n), and passes through the point `at`."""

    at: dict[str, float]
    bounds: Array
    source: System

    @property
    def minimum(self) -> dict[str, float]:
        """The least value of each state."""
        return dict(zip(self.source.states, self.bounds[0].tolist(), strict=True))

    @property
    def maximum(self) -> dict[str, float]:
        """The largest value of each state."""
        return dict(zip(self.source.states, self.bounds[1].tolist(), strict=True))

    @property
    def model(self) -> System:
        """The model with these parameters, and with a point of the orbit as the start."""
        return moved_to(self.source, self.at)


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Oscillation):
    """A periodic orbit, as `at` and `cycle` of a family give it.

    Attributes
    ----------
    at : dict
        Every parameter, the "period", and the states where the first state that moves peaks.
    stable : bool
        Whether all multipliers but the trivial one lie inside the unit circle.
    bounds : array (2, n)
        The least and the largest value of each state.
    """

    at: dict[str, float]
    stable: bool
    bounds: Array
    orbit: Orbit
    source: System

    @property
    def period(self) -> float:
        """The time of one turn."""
        return self.orbit.period

    @property
    def error(self) -> float:
        """An estimate of the largest error of any state, relative to its amplitude."""
        return self.orbit.error

    @property
    def _extent(self) -> Array:
        """The bounds, less those of an angle that goes round, which only show the phase."""
        chart, bounds = self.orbit.chart, self.bounds.copy()
        bounds[:, chart.laws.kept[chart.turns != 0]] = [[0.0], [1.0]]
        return bounds

    @property
    def eigenvalues(self) -> Array:
        """The Floquet exponents, log(multipliers) / period. They neither overflow nor underflow."""
        return self.orbit.exponents / self.period

    @property
    def multipliers(self) -> Array:
        """The trivial one, which should be 1, and then the others by falling size."""
        return multipliers_of(self.orbit.exponents)

    @property
    def kind(self) -> str:
        """Stable, unstable, saddle or non-hyperbolic cycle."""
        rates, error_bound = self.orbit.exponents[1:].real, self.orbit.error_bound
        if self.stable:
            return "stable cycle"
        if self.orbit.critical or (np.abs(rates) <= error_bound).any():
            return "non-hyperbolic cycle"
        return "saddle cycle" if (rates < 0).any() else "unstable cycle"

    @property
    def info(self) -> dict[str, Any]:
        """`type`, `period`, `error` and the number of `intervals`."""
        count = len(self.orbit.widths)
        return {"type": self.kind, "period": self.period, "error": self.error, "intervals": count}

    @numerics
    def sample(self, times: Any) -> "xr.Dataset":
        """The orbit at any times, as accurate as the cycle itself.

        Parameters
        ----------
        times : float or sequence
            They may lie beyond the period.

        Returns
        -------
        xarray.Dataset
            With `state(time, component)`.
        """
        import xarray as xr

        try:
            times = np.atleast_1d(np.asarray(times, float))
        except (TypeError, ValueError):
            times = np.full(1, np.nan)
        if times.ndim != 1 or not np.isfinite(times).all():
            raise ModelError("times must be a list of finite numbers.")
        orbit, (turns, phases) = self.orbit, np.divmod(times / self.period, 1)
        w = orbit.sample(phases) + orbit.chart.turns[:, None] * turns
        parameters = {name: self.at[name] for name in self.source.parameters}
        return xr.Dataset(
            {"state": (("time", "component"), orbit.chart.states(w, orbit.values).T)},
            {"time": times, "component": list(self.source.states)},
            {"parameters": json.dumps(parameters), "period": self.period},
        )

    @cached_property
    def data(self) -> "xr.Dataset":
        """One period, at times that crowd where the orbit changes fast. Both ends are there."""
        return self.sample(self.times)

    @property
    def times(self) -> Array:
        """Those of `data`."""
        return _times(self.orbit)

    @numerics
    def plot(
        self, ax: "Axes | None" = None, *, x: str | None = None, y: str | None = None
    ) -> "Axes":
        """Draw the orbit in time, or in phase space.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        x : str, optional
            A state or an auxiliary quantity, in place of the time.
        y : str, optional
            The one quantity to draw. In time, the default is every state.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.plots.cycles import draw_orbit

        model = self.source
        known = [*model.states, *model.auxiliary, "time"]
        x, y = (
            name if name is None else checks.known_name(name, known, "state") for name in (x, y)
        )
        others, in_space = [state for state in model.states if state != x], x in known[:-1]
        shown = [y] if y is not None else others[:1] if in_space else others
        curves = {name: along_orbit(self.orbit, name) for name in shown}
        across = along_orbit(self.orbit, x or "time")
        return draw_orbit(ax, x or "time", across, curves, stable=self.stable, arrows=in_space)

    @numerics
    def plot_multipliers(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the multipliers in the complex plane, with the unit circle.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.plots.cycles import draw_multipliers

        return draw_multipliers(ax, self.orbit.exponents)

    def __repr__(self) -> str:
        free = ", ".join(f"{name} = {self.at[name]:.9g}" for name in self.orbit.chart.free if name)
        return f"<{self.kind} of period {self.period:.9g}" + f" at {free}" * bool(free) + ">"


@dataclass(frozen=True, eq=False, repr=False)
class CyclePoint(OrbitPoint):
    """A fold (LPC), period doubling (PD), torus bifurcation (NS) or branch point (BPC) of cycles.

    `cycle` is the orbit there.
    """

    cycle: Cycle

    @property
    def period(self) -> float:
        """That of the `cycle`."""
        return self.cycle.period

    @property
    def multipliers(self) -> Array:
        """Those of the `cycle`."""
        return self.cycle.multipliers

    def coincides(self, other: SpecialPoint) -> bool:
        """Whether both are the same point, perhaps seen from two branches.

        Parameters
        ----------
        other : SpecialPoint
            Of the same model.

        Returns
        -------
        bool
            False for points of different kinds.
        """
        if not isinstance(other, CyclePoint) or self.kind != other.kind:
            return False
        mine, its = self.cycle._extent, other.cycle._extent
        sizes = np.maximum(np.ptp(mine, axis=0), SAME_SHAPE * np.ptp(mine, axis=0).max())
        return bool(
            abs(self.vector[-1] - other.vector[-1]) < SAME_VALUE * self.scale[-1]
            and abs(self.period / other.period - 1) < SAME_SHAPE
            and (np.abs(self.source.shortest(mine - its)) <= SAME_SHAPE * sizes).all()
        )


@numerics
def multipliers_of(exponents: Array) -> Array:
    """From their logarithms. A real one stays exactly real, also where it overflows."""
    sizes, angles = np.exp(exponents.real), exponents.imag
    found = (sizes * np.cos(angles)).astype(complex)
    found.imag = np.where(angles % np.pi == 0, 0, sizes * np.sin(angles))
    return found


def _times(orbit: Orbit) -> Array:
    return np.append(orbit.times.T, 1) * orbit.period


def along_orbit(orbit: Orbit, name: str) -> Array:
    """A state, an auxiliary quantity or "time", at a cycle's own times."""
    model, states = orbit.chart.model, np.column_stack([orbit.states, orbit.closing]).T
    if name in model.states:
        return states[:, model.states.index(name)]
    if name in model.auxiliary:
        return model.observe(name, states, np.tile(orbit.parameters, (len(states), 1)))
    return _times(orbit)
