"""One homoclinic or heteroclinic orbit, and a special point that is one."""

from dataclasses import dataclass
from typing import Any, ClassVar

from continuation.problems.connections.orbit import ConnectingOrbit
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.kinds import KINDS
from continuation.problems.points import Equilibrium, SpecialPoint
from continuation.results.solution import OrbitSolution
from systems.arrays import Array, numerics


@dataclass(frozen=True, eq=False, repr=False)
class Connection(OrbitSolution):
    """An orbit between equilibria, as `at` and `connection` of a curve of them give it.

    Attributes
    ----------
    at : dict
        Every parameter, and the states of the equilibrium that it leaves.
    stable : bool
        Always False.
    bounds : array (2, n)
        The least and the largest value of each state.
    """

    orbit: ConnectingOrbit

    _SAME_SHAPE: ClassVar[float] = 0.05  # beside a saddle-node, the tails end at some distance

    @property
    def kind(self) -> str:
        """Homoclinic, heteroclinic, or saddle-node on the cycle."""
        return KINDS[self.orbit.chart.kind].noun

    @property
    @numerics
    def equilibria(self) -> list[Equilibrium]:
        """The one that it leaves, and the one that it reaches."""
        orbit, model = self.orbit, self.source
        states = model.wrap(orbit.chart.states(orbit.equilibria.T, orbit.values).T).tolist()
        return [
            Equilibrium(self.at | dict(zip(model.states, u, strict=True)), values, model)
            for u, values in zip(states, orbit.spectra, strict=True)
        ]

    @property
    def eigenvalues(self) -> Array:
        """Those of the equilibrium that it leaves, by falling real part."""
        return self.orbit.spectra[0]

    @property
    def saddle_quantity(self) -> float:
        """The sum of the real parts of the slowest rates at which it leaves and arrives."""
        return self.orbit.saddle_quantity

    @property
    def duration(self) -> float:
        """The time between the two places at which it is cut off."""
        return self.orbit.period

    @property
    @numerics
    def truncation(self) -> float:
        """An estimate of the error that those cuts leave, relative to the amplitudes."""
        return self.orbit.truncation

    @property
    def info(self) -> dict[str, Any]:
        """`type`, `saddle_quantity`, `duration`, `truncation`, `error` and `intervals`."""
        numbers = ("saddle_quantity", "duration", "truncation", "error")
        info = {"type": self.kind, **{name: getattr(self, name) for name in numbers}}
        return info | {"intervals": len(self.orbit.widths)}

    def _sampled(self, times: Array) -> tuple[Array, dict[str, float]]:
        return self.orbit.at_times(times), {"duration": self.duration}

    def __repr__(self) -> str:
        return f"<{self.kind}{' orbit' * (self.orbit.chart.kind != 'SNIC')}{self._place()}>"


@dataclass(frozen=True, eq=False, repr=False)
class ConnectionPoint(OrbitPoint):
    """A special point of a curve of connections, whose orbit is the `connection`."""

    connection: Connection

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
        if not isinstance(other, ConnectionPoint) or self.kind != other.kind:
            return False
        widths = dict(zip(self.free, self.scale[-2:], strict=True))
        return self.connection._is_like(other.connection, widths)
