"""Adds the curves of bifurcations of cycles and of connections to a plane, each once.

They start from the points of codimension two, and from what whole diagrams along some slices find.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, cast

import numpy as np

from continuation import progress
from continuation.diagrams.cycles import with_cycles
from continuation.diagrams.explorer import FAILURES, Explorer
from continuation.diagrams.planes import FIRST_SLICES, PlaneExplorer
from continuation.diagrams.regions import Slice, Slices
from continuation.diagrams.survey import Coverage
from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.connections.starts import from_double_zero, from_long_cycle, from_turning
from continuation.problems.curves import ORBIT_SYSTEMS, branches_cross, curve_through
from continuation.problems.cycle_curves.plane import PlaneOrbitProblem
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.retracing import Trace
from continuation.problems.cycles.task import BRISK, Seeds, Task, cycle_settings
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import coarse_scale
from continuation.results.branch import Branch
from continuation.results.building import follow_branch
from continuation.results.connection import ConnectionPoint
from continuation.results.connections import FamilyEnd, points_along
from continuation.results.cycle import Cycle, CyclePoint
from continuation.results.diagram import Diagram, Setup
from continuation.results.orbit_curves import OrbitCurve, branch_type
from continuation.results.pictures import stable_share
from continuation.results.solution import OrbitSolution
from systems.errors import ConvergenceError, ModelError, warn

# A slice has few stations, since the plane has many slices, and each of its regions gets one more.
SLICE_COVERAGE = Coverage(stations=5, share=1 / 10)
PATIENCE = BRISK._replace(
    sensitive=4e5, creeping=2e5
)  # a step of these curves costs several of a family
WIDE = 0.01  # of a slice: a stretch of stable cycles that shows in the picture
# A cascade of doublings and the windows in chaos have no end of curves. So these bound the total
# `Orbit.work` of all curves, and of those that bound no wide stretch of stable cycles.
MOST, FOR_MINOR = 1e7, 1.5e6
NEAR = 0.02  # of the ranges: an orbit that is further from a curve's chords is not on it

Starts = Callable[[], Sequence[tuple[PlaneOrbitProblem, Seeds]]]


class CyclePlaneExplorer(Explorer):
    """`slices` are those of the `plane`, with their cycles and their orbits."""

    max_branches = 60

    def __init__(self, plane: PlaneExplorer, task: Task, settings: Settings) -> None:
        super().__init__(settings)
        self.plane, self.task, self.troubles, self.work = plane, task, plane.troubles, 0
        self.slices: Slices = {}
        self.slice_work = self._minor_work = 0
        self._seen = 0  # of the plane's curves, those whose points have been taken up
        self._later: list[SpecialPoint] = []
        self._left: list[SpecialPoint] = []
        self._failed: list[tuple[SpecialPoint, str, str]] = []

    @property
    def curves(self) -> list[OrbitCurve[Any]]:
        return cast(list[OrbitCurve[Any]], self.branches)

    def listed(self) -> list[Branch]:
        return [*self.plane.branches, *self.branches]

    def takes(self, branch: Branch) -> bool:
        return branch.has_orbits and len(branch.ranges) > 1

    def search(self, number: int) -> None:
        self._take_births()
        for piece in self.plane.own:
            self._surveyed(piece, ())
        for fraction in sorted(FIRST_SLICES, key=lambda fraction: abs(fraction - 0.5)):
            for axis in (1, 0):
                self.cut(axis, int(fraction * self.plane.cells.size))

    def _take_births(self) -> None:
        for curve in self.plane.branches[self._seen :]:
            outside = curve._outside_of(self.plane.model)
            self._waiting += [
                p for p in curve.special if KINDS[p.kind].births and not outside[p.index]
            ]
        self._seen = len(self.plane.branches)
        self.switch_all()

    def cut(self, axis: int, cell: int, *values: float) -> None:
        """Add a slice, on which orbits are run at some `values` too."""
        piece = self.plane.cut(axis, cell)
        self._take_births()
        self.slices[axis, cell] = self._surveyed(piece, values)

    def _surveyed(self, piece: Slice, values: tuple[float, ...]) -> Slice:
        (fixed, _), (free, window) = list(self.task.ranges.items())[:: 1 - 2 * piece.axis]
        ranges, settings = {free: window}, cycle_settings(Settings(), False)
        model = self.plane.model.with_parameters(**{fixed: piece.value}).for_ranges(ranges)
        equilibria = piece.diagram or Diagram([], None, Setup(model, ranges, settings))
        task = Task(ranges, self.task.max_period, self.task.accuracy, patience=BRISK)
        where = f"slice {fixed} = {piece.value:.6g}"
        with self.troubles.noting(f"In the {where}"), progress.noting(within=where):
            try:
                folds = self._folds(fixed, piece.value)
                found = with_cycles(
                    equilibria, task, settings, SLICE_COVERAGE._replace(values=values), folds
                )
            except FAILURES as error:
                warn(f"The cycles could not be followed: {error}")
                return piece._replace(
                    diagram=Diagram(equilibria.branches, None, Setup.of(equilibria), True)
                )
        starts = [
            (point, branch)
            for branch, points in zip(found.branches, points_along(found), strict=True)
            for point in points
            if branch.has_orbits and not branch.outside[point.index]
        ]
        for point, branch in sorted(
            starts, key=lambda pair: cast(OrbitPoint, pair[0]).orbit.period
        ):
            (self._waiting if stable_share(branch, point) > WIDE else self._later).append(point)
        cycles = (
            orbit for branch in found.branches if branch.has_orbits for orbit in branch.orbits
        )
        self.slice_work += sum(orbit.work for orbit in cycles) + sum(
            trial.steps for trial in found.trials
        )
        self.switch_all()
        return piece._replace(diagram=found)

    def _folds(self, name: str, value: float) -> list[Cycle]:
        """Those of stable cycles that the known curves have at one value."""
        found: list[Cycle] = []
        for curve in self.curves:
            for crossing in curve._crossings(name, value) if curve.kind == "LPC" else ():
                if curve.samples.stable[crossing.place]:
                    with suppress(ConvergenceError):
                        found.append(curve._solution(crossing, name))
        return found

    def finish(self) -> None:
        """Follow the minor curves, those of the shortest cycles first."""
        while self._later:
            self._later.sort(key=lambda point: -point.info.get("period", 0))
            point, before = self._later.pop(), self.work
            if self._minor_work < FOR_MINOR:
                self._waiting.append(point)
                self.switch_all()
                self._minor_work += self.work - before
            else:
                self._left.append(point)

    def announce(self) -> None:
        """Warn of what is lacking. A curve that failed to start may have been found since."""
        for point, kind, cause in self._failed:
            if not self._has(point) and not self._ends_at(point, kind):
                source = f"the {point.kind} at {self._place(point)}"
                message = f"The plane lacks the {KINDS[kind].plural} from {source}: {cause}"
                self.troubles.setdefault(f"{kind} from {point.kind}", message)
        if left := [point for point in self._left if not self._has(point)]:
            places = "; ".join(f"the {point.kind} at {self._place(point)}" for point in left[:3])
            self.troubles["too many"] = (
                f"The plane has too many curves to follow them all. It lacks those through {places}"
                f"{f', and {len(left) - 3} more' * (len(left) > 3)}. Narrower ranges may bring "
                "them in."
            )

    def _has(self, point: SpecialPoint) -> bool:
        """Whether a known curve passes a point of a slice."""
        return (
            isinstance(point, CyclePoint)
            and len(point.free) == 1
            and self._passes(point.kind, point.cycle)
        )

    def _ends_at(self, point: SpecialPoint, kind: str) -> bool:
        """Whether all curves of a kind through a point of codimension two are known."""
        listed = (other for curve in self.curves if curve.kind == kind for other in curve.special)
        count = sum(map(point.coincides, listed)) if len(point.free) > 1 else 0
        return count > (point.kind in ("HH", "NSNS"))

    def _place(self, point: SpecialPoint) -> str:
        return ", ".join(f"{name} = {point.at[name]:.6g}" for name in self.task.ranges)

    def switch(self, point: SpecialPoint) -> None:
        if self._has(point) or (point.info["multiplicity"] > 1 and len(point.free) > 1):
            return
        if self.work >= MOST or not self.has_room:
            self._left.append(point)
            return
        for kind, starts in self._starts(point):
            with self.troubles.noting(f"From the {point.kind} at {self._place(point)}"):
                try:
                    self._follow(point, kind, starts)
                except ModelError:  # the point has no such curve
                    continue
                except FAILURES as error:
                    self._failed.append((point, kind, str(error)))

    def _starts(self, point: SpecialPoint) -> Iterator[tuple[str, Starts]]:
        """The curves that may pass a point, as far as no known curve ends there or passes it."""
        known = tuple(Trace(curve.orbits, ORBIT_SYSTEMS[curve.kind]) for curve in self.curves)
        options = self.task._replace(
            known=known, patience=PATIENCE if self.task.patience == BRISK else self.task.patience
        )
        if isinstance(point, FamilyEnd):
            yield (
                point.kind,
                partial(from_long_cycle, point.orbit, point.limit, point.model, options),
            )
            return
        kinds = KINDS[point.kind].births or KINDS[point.kind].curves or ("HOM", "SNIC")
        for kind in kinds:
            if self._ends_at(point, kind):
                continue
            if isinstance(point, ConnectionPoint):
                yield kind, lambda: [from_turning(point, options)]
            elif kind == "HOM":
                if point.info["type"] != "degenerate":
                    yield kind, lambda: [from_double_zero(point, options)]
            elif kind != "BPC" or point.kind != "ZH" or branches_cross(point, self.task.ranges):
                for which in range(1 + (point.kind == "HH")):
                    yield kind, partial(_through, point, options, kind, which)

    def _follow(self, point: SpecialPoint, kind: str, starts: Starts) -> None:
        if not (found := starts()):
            raise ConvergenceError("Its orbit could not be solved for.")
        for problem, seeds in found:
            own = problem.task.kind
            problem.task = problem.task._replace(
                known=tuple(t for t in problem.task.known if t.kind is own)
            )
            if not self._passes(own.kind, first_solution(problem, seeds, self.settings)):
                curve = cast(OrbitCurve[Any], follow_branch(problem, seeds, self.settings))
                self.work += problem.waste + sum(orbit.work for orbit in curve.orbits)
                self.add(curve)

    def _passes(self, kind: str, solution: OrbitSolution) -> bool:
        return any(_has_orbit(curve, kind, solution) for curve in self.curves)

    def is_new(self, branch: Branch) -> bool:
        """It takes the place of any piece of it that got less far."""
        curve = cast(OrbitCurve[Any], branch)
        if len(curve) < 2 or all(self._passes(curve.kind, probe) for probe in _probes(curve)):
            return False
        for old in self.curves:
            is_cut_short = any(end.reason in ("stalled", "max_points") for end in old.ends)
            if is_cut_short and all(_has_orbit(curve, old.kind, probe) for probe in _probes(old)):
                self.branches = [other for other in self.branches if other is not old]
        return True

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        """What bounds no attractor is minor, and so are the folds of twice the period."""
        steps, found = branch.stable_steps(), list[SpecialPoint]()
        for point in (point for point in branch.special if point.info["type"] != "degenerate"):
            if isinstance(point, OrbitPoint) and (KINDS[point.kind].switch or point.kind == "NCH"):
                is_seen = bool(steps[max(point.index - 1, 0) : point.index + 1].any())
                is_seen = point.kind == "NCH" or (is_seen and point.kind != "GPD")
                (found if is_seen else self._later).append(point)
        return found


def _through(point: SpecialPoint, options: Task, kind: str, which: int) -> list[Any]:
    return [curve_through(point, options, kind, which)]


def first_solution(problem: PlaneOrbitProblem, seeds: Seeds, settings: Settings) -> OrbitSolution:
    """The orbit with which a curve would begin."""
    kind, ends = problem.task.kind.kind, [Ending("")] * 2
    parts: Any = [seeds.ahead.orbit], np.zeros(1, bool), [], ends, settings, kind
    return cast(OrbitSolution, branch_type(kind)(problem.model, problem.ranges, *parts)._listed(0))


def _probes(curve: OrbitCurve[Any]) -> Iterator[OrbitSolution]:
    return (curve._listed(int(share * len(curve))) for share in (0.5, 0.2, 0.8))


def _has_orbit(curve: OrbitCurve[Any], kind: str, solution: OrbitSolution) -> bool:
    """Whether a curve is of a kind and has an orbit, whatever its coordinates and its mesh."""
    if curve.kind != kind:
        return False
    widths = {name: coarse_scale(solution.at[name], ends) for name, ends in curve.ranges.items()}
    offsets = [(curve._levels(name) - solution.at[name]) / widths[name] for name in widths]
    for name, others in zip(widths, offsets[::-1], strict=True):
        for crossing in curve._crossings(name, solution.at[name]):
            if np.abs(others[crossing.place : crossing.place + 2]).min() < NEAR:
                with suppress(ConvergenceError):
                    if solution._is_like(curve._solution(crossing, name), widths):
                        return True
    return False
