"""What all curves of cycles share: their legs, their ends, and their stability."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path
from continuation.engine.problem import Problem
from continuation.engine.state import Limits, Settings
from continuation.problems.cycles.leg import ESCAPED, LOST, MeshLeg, orbit_parts
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import PERIOD, Orbit
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.task import Seed, Seeds, Task
from continuation.problems.points import SpecialPoint
from systems.arrays import Array, Value
from systems.system import System

_ENDINGS = {
    "joined": Ending("joined", "The family goes on as another branch."),
    "retraced": Ending(
        "stalled", "The family came back onto itself, so what lies beyond is not known."
    ),
    "max_points": Ending("max_points", "It has max_points cycles. Raise max_points to go on."),
    "unbounded": Ending("unbounded", "The cycles grow without bound."),
    "coarse": Ending(
        "stalled", f"The error passes {LOST:g} of the amplitude on this mesh. Give more intervals."
    ),
    "cornered": Ending("stalled", "The cycles run into an equilibrium on a corner of the field."),
    "outside": Ending("domain", "The cycles touch the edge of the domain."),
    "shrunk": Ending("stalled", "The cycles shrink to a point that is no Hopf point."),
}
_STALLED = Ending(
    "stalled",
    "No further cycle could be computed. The cycle may slide along a jump of the field or meet a "
    "pole, or the time scales may be too far apart.",
)


@dataclass(frozen=True, eq=False, repr=False)
class OrbitPoint(SpecialPoint):
    """A special point of cycles, with its `orbit` and the one on each side along its curve."""

    orbit: Orbit
    beside: tuple[Orbit, Orbit]


class OrbitProblem(Problem[Seeds]):
    """A path's points are the periods and the free parameters, and its records are the cycles."""

    def __init__(self, model: System, task: Task) -> None:
        self.model, self.task, self.ranges = model, task, task.ranges

    def limits(self, start: Seeds, settings: Settings) -> Limits:
        lower, upper = np.array([(-np.inf, self.task.max_period), *self.task.bounds]).T
        return Limits(lower, upper, max_step=settings.max_step)

    def _leg(self, seed: Seed, task: Task, limits: Limits) -> MeshLeg:
        return MeshLeg(seed, task, limits.max_step)

    def leg(self, start: Seeds, limits: Limits) -> MeshLeg:
        return self._leg(start.ahead, self.task, limits)

    def opposite(self, start: Seeds, limits: Limits, forward: Leg) -> MeshLeg:
        assert isinstance(forward, MeshLeg)
        leg = self._leg(start.behind or start.ahead, self.task.beside(forward.orbits), limits)
        if start.behind is None:
            leg.orbits, leg.origin, leg.reason = [leg.origin or leg.orbits[0]], None, start.reason
        leg.far_end = forward.orbits[-1]
        return leg

    def locate(self, path: Path) -> Path:
        behind = max(path.origin, 0)
        measure(path.records.tolist())
        path.records[:behind] = [orbit.reversed() for orbit in path.records[:behind]]
        return path

    @staticmethod
    def runs(path: Path) -> Iterator[tuple[bool, list[Orbit]]]:
        """The stretches of cycles that are known to be critical, and of those that are not."""
        for critical, run in itertools.groupby(path.records, lambda orbit: orbit.critical):
            yield critical, list(run)

    def refill(self, path: Path, orbits: list[Orbit]) -> dict[int, int]:
        """Put other cycles into a path. Returns the place of each by its `id`."""
        places = {id(orbit): k for k, orbit in enumerate(orbits)}
        path.origin = places.get(id(path.records[path.origin]), min(path.origin, len(orbits) - 1))
        path.parts = orbit_parts(orbits, self.task)
        path.parts[1] *= path.scales
        return places

    def segment(self, path: Path, index: int) -> OrbitSegment:
        first, last = path.records[index : index + 2]
        return OrbitSegment(first, last, path.scales[index + 1, 1:], self.task.kind)

    def at_bound(self, path: Path, unknown: int) -> Ending:
        if unknown == PERIOD:
            return Ending("period", "The period has grown to its bound.", {"type": "no limit"})
        return Ending("range")

    def ending(self, path: Path, reason: str) -> Ending:
        if reason == "stalled":
            # A state that has run far out no longer moves the rates, and cannot be solved for.
            first, last = (
                np.abs(orbit.states).max(axis=1) for orbit in path.records[[path.origin, -1]]
            )
            if (grown := (last > ESCAPED * first) & (last > first.max())).any():
                return Ending(
                    "unbounded", f"{self.model.states[grown.argmax()]} grows without bound."
                )
        if reason != "vanished":
            return _ENDINGS.get(reason, _STALLED)
        first, last = (orbit.nodes.max(axis=(0, 2)) for orbit in path.records[[path.origin, -1]])
        chart = path.records[-1].chart
        state = self.model.states[chart.laws.kept[((first - last) * np.abs(chart.signs)).argmax()]]
        return Ending("domain", f"{state} vanishes on the cycles.")

    def conclude(self, path: Path) -> None:
        """The driver may have put a point on a bound, or have cut a step while going backward."""
        measure(path.records.tolist())
        for k in {0, len(path.points) - 1, *(index for index, _ in path.zeros)}:
            path.records[k] = path.records[k].placed(path.points[k])
            path.records[k].tangent = path.tangents[k] / path.scales[k]

    def stability(self, orbits: list[Orbit]) -> Array:
        """Whether the multipliers that are free to move all lie inside the unit circle.

        A cycle with no multipliers is taken to be like its nearest neighbour that has some.
        """
        stable: Value = (np.array(list(map(self.task.kind.free_exponents, orbits))).real < 0).all(
            axis=1
        )
        critical = np.array([orbit.critical for orbit in orbits])
        blind = np.array([orbit.error_bound == math.inf for orbit in orbits]) & ~critical
        if not len(known := np.flatnonzero(~blind & ~critical)):
            return np.zeros(len(orbits), bool)
        stable[blind] = stable[known[np.abs(known - np.flatnonzero(blind)[:, None]).argmin(axis=1)]]
        return stable & ~critical
