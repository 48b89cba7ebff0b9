"""One limit cycle, and a special point that is one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.points import SpecialPoint
from continuation.results.solution import OrbitSolution
from systems.arrays import Array, numerics
from systems.dynamics import multipliers_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(OrbitSolution):
    """A periodic orbit, as `at` and `cycle` of a family give it.

    Attributes
    ----------
    at : dict
        Every parameter, the "period", and the states where the first state that moves peaks. For
        a forced response, they are those at the time 0.
    stable : bool
        Whether all multipliers but the trivial one lie inside the unit circle.
    bounds : array (2, n)
        The least and the largest value of each state.
    """

    def _sampled(self, times: Array) -> tuple[Array, dict[str, float]]:
        return self.orbit.coordinates_at(times / self.period), {"period": self.period}

    @property
    def period(self) -> float:
        """The time of one turn."""
        return self.orbit.period

    @property
    def multiple(self) -> int:
        """The period of a response in those of the forcing. It is 0 for the cycle of a flow."""
        return self.orbit.multiple

    @property
    def _exponents(self) -> Array:
        return self.orbit.exponents[bool(self.source.forcing_period) :]

    @property
    def eigenvalues(self) -> Array:
        """The Floquet exponents, log(multipliers) / period. They neither overflow nor underflow."""
        return self._exponents / self.period

    @property
    def multipliers(self) -> Array:
        """The trivial one, which should be 1, and then the others by falling size.

        A forced response has no trivial one.
        """
        return multipliers_of(self._exponents)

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
        """`type`, `period`, `error`, the number of `intervals`, and a response's `multiple`."""
        count = len(self.orbit.widths)
        info = {"type": self.kind, "period": self.period, "error": self.error, "intervals": count}
        return info | ({"multiple": self.multiple} if self.multiple else {})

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

        return draw_multipliers(ax, self._exponents, self.source.dynamics.trivial)

    def _is_like(self, other: OrbitSolution, widths: dict[str, float]) -> bool:
        is_near = abs(self.period / other.orbit.period - 1) < self._SAME_SHAPE
        return is_near and super()._is_like(other, widths)

    def __repr__(self) -> str:
        return f"<{self.kind} of period {self.period:.9g}{self._place()}>"


@dataclass(frozen=True, eq=False, repr=False)
class CyclePoint(OrbitPoint):
    """A bifurcation of cycles, such as a fold (LPC), a period doubling (PD) or a resonance (R1).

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
        widths = dict(zip(self.free, self.scale[-len(self.free) :], strict=True))
        if len(self.free) == 1:
            return self.cycle._is_like(other.cycle, widths)
        # Where a curve of twice the period ends, its cycle is the point's own, run through twice.
        is_near = abs(self.info["period"] / other.info["period"] - 1) < Cycle._SAME_SHAPE
        return is_near and OrbitSolution._is_like(self.cycle, other.cycle, widths)
