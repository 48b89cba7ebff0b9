"""Curves in two parameters whose points are cycles or connections."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from continuation.problems.connections.orbit import ConnectingOrbit
from continuation.problems.connections.system import CONNECTION_SYSTEMS
from continuation.problems.cycle_curves.plane import state_scales
from continuation.problems.cycle_curves.tori import angle_of
from continuation.problems.cycles.extremes import Extremes, extremes
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint, named_values
from continuation.problems.scales import VANISHING
from continuation.results.branch import Branch
from continuation.results.connection import Connection, ConnectionPoint
from continuation.results.contents import Arrays, Mark
from continuation.results.cycle import Cycle
from continuation.results.cycles import CycleBranch
from continuation.results.orbits import OrbitBranch, S
from systems.arrays import Array, numerics


class OrbitCurve(OrbitBranch[S]):
    """It has all that a curve of bifurcations of equilibria has."""

    @property
    def omega(self) -> Array:
        """The frequency of the cycle at each point. It is 0 on a curve of connections."""
        return np.array([orbit.is_closed * 2 * np.pi / orbit.period for orbit in self.orbits])

    @property
    def l1(self) -> Array:
        """The cubic coefficient at each point of a curve of PD or NS, and otherwise NaN."""
        return np.array([orbit.coefficient for orbit in self.orbits], float)

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        if not KINDS[mark.kind].births:
            return super()._point(mark, label)
        point, chart = Branch._point(self, mark, label), self.orbits[mark.place].chart
        at = named_values(self.model, point.free, point.vector)
        return replace(point, at=at, scale=np.append(state_scales(chart), point.scale[-2:]))

    def _selectors(self) -> tuple[Sequence[str], str]:
        return [*self.unknowns, *["period"] * self.of_cycles], "state or free parameter"

    def _arrays(self) -> Arrays:
        spectra = self.eigenvalues[[point.index for point in self.special]].astype(complex)
        for row, point in zip(spectra, self.special, strict=True):
            if KINDS[point.kind].births:
                row[:] = point.eigenvalues
        arrays: Arrays = {
            "special_eigenvalue_real": (("special", "mode"), spectra.real),
            "special_eigenvalue_imag": (("special", "mode"), spectra.imag),
        }
        if len(self.orbits[0].values) > 2:
            arrays["orbit_extra"] = (
                ("point", "extra"),
                np.array([o.values[2:] for o in self.orbits]),
            )
        return super()._arrays() | arrays


class CycleCurve(OrbitCurve[Cycle], CycleBranch):
    """A curve of folds, period doublings, Neimark-Sacker points or branch points of cycles.

    A point counts as stable if all of its other multipliers lie inside the unit circle.
    """

    def _wrapped(self, at: dict[str, float], stable: bool, bounds: Array, orbit: Orbit) -> Cycle:
        return super()._wrapped(at, False, bounds, replace(orbit, critical=True))

    def _arrays(self) -> Arrays:
        own: Arrays = {"coefficient": (("point",), self.l1)} if self.kind in ("PD", "NS") else {}
        if self.kind == "NS":
            own["angle"] = ("point",), np.array(list(map(angle_of, self.orbits)))
        return super()._arrays() | own

    def _notes(self) -> list[str]:
        return self._lost_multipliers()


class ConnectionCurve(OrbitCurve[Connection]):
    """A curve of homoclinic or heteroclinic orbits, or of saddle-nodes on a cycle.

    Its states and its eigenvalues are those of the equilibrium that the orbits leave. A point
    counts as stable if a stable cycle may end on it.
    """

    _what = "orbit"

    @property
    def _connections(self) -> list[ConnectingOrbit]:
        return cast(list[ConnectingOrbit], self.orbits)

    def _extremes(self, orbits: list[Orbit]) -> Extremes:
        (minima, maxima, _), chart = extremes(orbits), orbits[0].chart
        ends = np.array(
            [chart.states(o.equilibria.T, o.values) for o in cast(list[ConnectingOrbit], orbits)]
        )
        ends *= np.abs(ends) > VANISHING * (maxima - minima)[..., None]
        bounds = np.minimum(minima, ends.min(axis=2)), np.maximum(maxima, ends.max(axis=2))
        return Extremes(*bounds, chart.model.wrap(ends[..., 0] + 0))

    def _solved(self, step: OrbitSegment, name: str, level: float) -> Orbit | None:
        """An equilibrium solves the same equations, and is no answer."""
        found = super()._solved(step, name, level)
        return found if found and cast(ConnectingOrbit, found).has_body else None

    def _spectra(self) -> Array:
        return np.array([orbit.spectra[0] for orbit in self._connections])

    def _wrapped(
        self, at: dict[str, float], stable: bool, bounds: Array, orbit: Orbit
    ) -> Connection:
        return Connection(at, False, bounds, cast(ConnectingOrbit, orbit), self.model)

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        k, found = mark.place, self.connection(mark.place)
        if KINDS[mark.kind].births:
            return super()._point(mark, label)
        plain = super()._point(mark._replace(eigenvalues=found.eigenvalues), label)
        return ConnectionPoint(
            **vars(plain), orbit=found.orbit, beside=self._beside(k), connection=found
        )

    def connection(self, index: int) -> Connection:
        """The orbit at one of the branch's points.

        Parameters
        ----------
        index : int
            A negative one counts from the end.

        Returns
        -------
        Connection
            With its equilibria and its saddle quantity.
        """
        return self._listed(index)

    @numerics
    def _arrays(self) -> Arrays:
        orbits = self._connections
        arrivals = np.array([orbit.spectra[1] for orbit in orbits])
        return super()._arrays() | {
            "saddle_quantity": (("point",), np.array([orbit.saddle_quantity for orbit in orbits])),
            "duration": (("point",), np.array([orbit.period for orbit in orbits])),
            "truncation": (("point",), np.array([orbit.truncation for orbit in orbits])),
            "arrival_eigenvalue_real": (("point", "mode"), arrivals.real),
            "arrival_eigenvalue_imag": (("point", "mode"), arrivals.imag),
        }

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"unstable": self._connections[0].chart.unstable}


def branch_type(kind: str) -> type[OrbitBranch[Any]]:
    """For a kind of `ORBIT_SYSTEMS`."""
    if kind in CONNECTION_SYSTEMS:
        return ConnectionCurve
    return CycleBranch if kind == "cycles" else CycleCurve
