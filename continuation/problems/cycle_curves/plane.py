"""What all curves of orbits in two parameters share: zeros of tests, and points at the ends."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Settings, Status
from continuation.problems.bifurcations.starts import start_on_curve
from continuation.problems.crossings import VANISHES
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.leg import MAX_FAILURES, MeshLeg
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.problem import OrbitProblem
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.task import Seed, Task
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint, named_values
from systems.arrays import Array, norm
from systems.errors import ConvergenceError, warn
from systems.system import System

BRIEFLY = Settings(max_points=40)  # for a curve on which only a point beside the start is wanted
BESIDE = 0.05  # scaled distance within which such a point must lie
FIRST_MOVE = (
    2e-3  # scaled; the step between that point and an orbit is not searched, so it is short
)
MAX_RESCUES = 30  # on one leg; an orbit that needs more is lost in rounding, and each costs much
LINGERS = 1e-6  # of its top speed: an orbit that is slower on its way has met an equilibrium
NEAR_SADDLE = 1e-3  # the same for an orbit whose trouble is blamed on that
USUAL = 4  # evaluations of the system for one step
SMALL = 0.2  # of the largest amplitudes on a leg
LOCATED = 1e-8  # of its values at the ends of the step: a test that is smaller has reached its zero

# The reasons of a leg that may come of an orbit's nearing an equilibrium.
STUCK = ("lingering", "stalled", "edge", "coarse", "creeping", "wasteful", "retraced")
_STALLED = Ending(
    "stalled",
    "No further orbit could be computed. The curve may run into a point of higher codimension or a "
    "jump of the field, or the time scales may be too far apart.",
)

Test = Callable[[Orbit], float]


def coarsely(segment: OrbitSegment) -> OrbitSegment:
    """Below this part of a step a test is only noise, and each trial is a whole orbit."""
    segment.resolution = 10 * LOCATED
    return segment


class PlaneLeg(MeshLeg):
    """The task's patience with `sensitive` orbits bounds the work of the steps that fail."""

    problem: "PlaneOrbitProblem"

    def __init__(self, seed: Seed, task: Task, max_step: float) -> None:
        super().__init__(seed, task, max_step)
        self._rescues = iter(range(MAX_RESCUES))  # its copies share these
        self._waste = 0

    def accept(self, rows: Array, status: Status) -> Status:
        count, work = len(self), self.heading.orbit.work
        status = super().accept(rows, status)
        waste = work * max(self.system.evaluations // USUAL - (len(self) - count), 0)
        self._waste, self.problem.waste = self._waste + waste, self.problem.waste + waste
        if self._waste > self.task.patience.sensitive:
            self.reason = self.reason or "wasteful"
        return status

    def restarts(self, status: Status) -> Iterator[Self]:
        """Rounding may stop small orbits just short of the point that they shrink into."""
        last = self.orbits[-1]
        point = self._centre(last) if (last.amplitudes <= SMALL * self._widest).all() else None
        if point and norm((point.values - last.values) / self.task.width(last)) < FIRST_MOVE:
            leg = copy.copy(self)
            leg.orbits, leg.reason = [*self.orbits, point], "hopf"
            yield leg
        if not last.slowness < NEAR_SADDLE or self._failures < MAX_FAILURES // 2:
            yield from (
                leg for _, leg in zip(self._rescues, super().restarts(status), strict=False)
            )


class PlaneOrbitProblem(OrbitProblem):
    """It knows some of its orbits to be special points, before any search.

    `first` is the one in its middle that it starts at, if it starts at such a point. `waste` is the
    `Orbit.work` of the steps that have failed.
    """

    first: Orbit | None = None
    waste = 0

    def __init__(self, model: System, task: Task) -> None:
        super().__init__(model, task)
        self._marked: dict[int, tuple[Array, Zero]] = {}

    def mark(self, orbit: Orbit, zero: Zero) -> Orbit:
        """Its copies are known by their nodes, which they share."""
        self._marked[id(orbit.nodes)] = orbit.nodes, zero
        return orbit

    def zero_of(self, orbit: Orbit) -> Zero | None:
        return self._marked.get(id(orbit.nodes), (None, None))[1]

    def kind_of(self, orbit: Orbit) -> str:
        return zero.kind if (zero := self.zero_of(orbit)) else ""

    @abstractmethod
    def searched(self, orbits: list[Orbit]) -> list[Orbit]:
        """Some successive orbits, with the special ones among them, which are marked."""

    def locate(self, path: Path) -> Path:
        """The steps to and from an orbit that is known to be critical are not searched."""
        path, orbits = super().locate(path), list[Orbit]()
        for critical, run in self.runs(path):
            orbits += run if critical or len(run) < 2 else self.searched(run)
        # A zero may fall on an orbit that was there before.
        unique = {id(orbit.nodes): orbit for orbit in orbits}
        path.records[path.origin] = unique[id(path.records[path.origin].nodes)]
        self.refill(path, orbits := list(unique.values()))
        path.zeros = [(k, zero) for k, orbit in enumerate(orbits) if (zero := self.zero_of(orbit))]
        return path

    def between(self, first: Orbit, last: Orbit) -> OrbitSegment:
        return coarsely(OrbitSegment(first, last, self.task.width(first), self.task.kind))

    def zero_between(self, first: Orbit, last: Orbit, test: Test) -> tuple[Orbit, float] | None:
        """The orbit at which a test changes its sign, and the error of its first parameter."""
        between, ends = self.between(first, last), abs(test(first)) + abs(test(last))
        s, error = between.zero(lambda at: (value := test(at)) * (abs(value) > LOCATED * ends))
        if (orbit := between.at(s)) is None:
            return None
        return orbit, (error + LOCATED) * abs(last.values[0] - first.values[0])

    def with_zeros(
        self, orbits: list[Orbit], kind: str, test: Test, size: Test | None = None
    ) -> list[Orbit]:
        """With a point of a kind wherever the test changes sign, and its `size` vanishes too.

        So a jump or a pole is no point. A value of 0 or NaN has no sign.
        """
        found, size = list(orbits), size or test
        values = np.array([np.nan if self.zero_of(orbit) else test(orbit) for orbit in orbits])
        for lo, hi in reversed(list(_sign_changes(values))):
            ends = orbits[lo], orbits[hi]
            if hi - lo > 2:  # it vanishes along a stretch
                continue
            if (zero := self.zero_between(*ends, test)) is None:
                self.lose(orbits[lo], f"A {KINDS[kind].noun} point ({kind}) may lie")
            elif abs(size(zero[0])) <= VANISHES * sum(abs(size(end)) for end in ends):
                is_late = hi - lo == 2 and test(orbits[lo + 1]) * values[lo] > 0
                found.insert(lo + 1 + is_late, self.named(kind, *zero))
        return found

    def lose(self, orbit: Orbit, what: str) -> None:
        where = ", ".join(
            f"{name} = {v:.6g}" for name, v in zip(self.ranges, orbit.values, strict=False)
        )
        warn(f"{what} near {where}, but the orbits there are too sensitive for it to be located.")

    def named(self, kind: str, orbit: Orbit, error: float = 0.0, **more: Any) -> Orbit:
        """Mark an orbit as a special point of a kind, unless the curve started at that point."""
        first, width = self.first, self.task.width(orbit)
        if first and self.kind_of(first) == kind and are_same(orbit, first, width):
            return orbit
        info = {"type": KINDS[kind].noun, **self.facts(orbit), "curve": self.task.kind.kind}
        info |= {"multiplicity": 1, "residual": float(orbit.error), "error": float(error)} | more
        return self.mark(orbit, Zero(kind, info.copy))

    @abstractmethod
    def facts(self, orbit: Orbit) -> dict[str, Any]:
        """What the `info` of each special point says of its orbit."""

    def ending(self, path: Path, reason: str) -> Ending:
        if reason in ("hopf", "codim2") and (kind := self.kind_of(path.records[-1])):
            return Ending("codim2", f"It meets a {KINDS[kind].noun} point ({kind}).")
        if reason == "wasteful":
            return Ending(
                "stalled",
                "Most steps fail, since the orbits are so sensitive. Give max_points to go on.",
            )
        if reason == "creeping":
            return Ending(
                "canard",
                "The parameters hardly move while the orbits change. Give max_points to go on.",
            )
        return _STALLED if reason in ("stalled", "edge") else super().ending(path, reason)


def _sign_changes(values: Array) -> Iterator[tuple[int, int]]:
    signed = np.flatnonzero(np.abs(values) > 0)
    flips = np.flatnonzero(np.diff(np.sign(values[signed])))
    return zip(signed[flips].tolist(), signed[flips + 1].tolist(), strict=True)


def state_scales(chart: Chart) -> Array:
    """Those of all states, for a curve of equilibria beside an orbit."""
    return np.abs(chart.laws.lift) @ chart.sizes


def with_extras(orbit: Orbit, extras: Array) -> Orbit:
    """A plain cycle in two parameters, as a guess for a system that has more unknowns."""
    chart = replace(orbit.chart, free=orbit.chart.free + ("",) * len(extras))
    return replace(orbit, chart=chart, values=np.append(orbit.values, extras), transfers=None)


def on_hopf_curve(small: Orbit, task: Task, kinds: tuple[str, ...]) -> Zero | None:
    """The point of one of the kinds on the Hopf curve that passes a small cycle."""
    chart, names = small.chart, tuple(task.ranges)
    centre = np.append(chart.states(small.mean[:, None], small.values), small.values[:2])
    at, none = named_values(chart.model, names, centre), np.zeros(0)
    near = SpecialPoint("HB", "", at, dict, none, 0, names, none, state_scales(chart), chart.model)
    with suppress(ConvergenceError):
        omega, widths = 2 * np.pi / small.period, task.width(small)[:2].tolist()
        problem, start = start_on_curve(near, "HB", omega, task.ranges, BESIDE, widths)
        zeros = [zero for _, zero in follow(problem, start, BRIEFLY).zeros if zero.kind in kinds]
        distances = [norm((zero.point[:-1] - centre) / start.scale[:-1]) for zero in zeros]
        if min(distances, default=np.inf) < BESIDE:
            return zeros[int(np.argmin(distances))]
    return None
