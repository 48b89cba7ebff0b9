"""Adds the families of cycles to a diagram of equilibria, each once, and has it checked."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from continuation import progress
from continuation.attractors.runs import bounds_of
from continuation.diagrams.equilibria import EquilibriumExplorer
from continuation.diagrams.explorer import FAILURES, NARROW, Explorer
from continuation.diagrams.survey import Coverage, Surveyor
from continuation.engine.state import Settings
from continuation.problems.cycles.canards import HOPELESS, leading, stands_still
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.starts import in_parameters
from continuation.problems.cycles.switching import Family, families_from, family_through, met_at
from continuation.problems.cycles.task import BRISK, HASTY, PER_RANGE, Task
from continuation.problems.cycles.unforced import responses_from_rest
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.outside import KeptBox
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import coarse_scale
from continuation.results.attractors import Survey
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.cycle import Cycle, CyclePoint
from continuation.results.cycles import CycleBranch
from continuation.results.diagram import SAME_END, Diagram, Setup
from systems.arrays import Array, true_runs
from systems.errors import ContinuationWarning, ConvergenceError, warn

MAX_STATES = 30  # with more, one family takes minutes
MAX_DEPTH = 2  # of period doublings and branch points in a row; a cascade has no end
# Beyond these totals of `Orbit.work`, stable cycles are only listed from simulation.
SWITCHING = (math.inf, 6e6, 3e6)  # for a family from a special point, by its depth
MOST = 2e7  # for one that an orbit has found, which gets less where it can fill little of the range
UNFORCED = (0.46, 0.04, 0.96)  # fractions of the range at which responses are started from rest


class CycleExplorer(Explorer):
    """Follows from every Hopf point, switches beside stable cycles, and takes up findings.

    It has a `share` of the usual budgets.
    """

    max_branches = 40

    def __init__(self, equilibria: Diagram, task: Task, settings: Settings, share: float) -> None:
        super().__init__(settings)
        self.share = share
        self.equilibria, self.name, self.task = equilibria, equilibria.parameter, task
        self.curve = curve_for(equilibria.model, self.name, task.window)
        self._tried: list[SpecialPoint] = []
        self._lacking: dict[SpecialPoint, str] = {}
        self._depths: dict[SpecialPoint, int] = {}  # how many switches led to a waiting point
        self._depth, self.work = 0, 0
        self._diagram: Diagram | None = None
        self.box = np.array(self.curve.model.kept_bounds(task.ranges))

    @property
    def families(self) -> list[CycleBranch]:
        return cast(list[CycleBranch], self.branches)

    def listed(self) -> list[Branch]:
        return [*self.equilibria.branches, *self.branches]

    def takes(self, branch: Branch) -> bool:
        return branch.of_cycles

    def diagram(self) -> Diagram:
        branches = self.listed()
        if self._diagram is None or self._diagram.branches != branches:
            self._diagram = Diagram(branches, Survey([], [], []), Setup.of(self.equilibria))
        return self._diagram

    def search(self, number: int) -> None:
        starts = (
            point
            for branch in self.equilibria.branches
            for point in branch.special
            if KINDS[point.kind].starts_cycles and not branch.outside[point.index]
        )
        for point in sorted(starts, key=lambda point: int(point.label.removeprefix(point.kind))):
            if not any(map(point.coincides, self._tried)):
                self._waiting.append(point)
                self._tried.append(point)
        self.switch_all()

    def add_responses(self, places: Sequence[float]) -> None:
        """Follow those that grow from the unforced equilibria, at some fractions of the range."""
        for value in np.interp(places, (0, 1), self.task.window).tolist():
            with suppress(*FAILURES):
                model = self.curve.model.with_parameters(**{self.name: value})
                curve = EquilibriumSystem(model, self.name, self.curve.laws)
                for orbit in responses_from_rest(curve, self.task):
                    low, high = bounds_of(model, orbit.states.T)
                    is_inside = not KeptBox(model, self.task.ranges).excludes(low, high, 0 * low)
                    if is_inside and self.has_room and not self._is_known(orbit):
                        self._follow("an unforced equilibrium", 0, partial(self._through, orbit))
                        self.switch_all()

    def add_equilibrium(self, point: Array) -> bool:
        """Follow the branch through an equilibrium if that is new. Returns whether it is on one."""
        explorer = EquilibriumExplorer(self.curve, self.task.window, self.settings)
        explorer.branches = list(known := self.equilibria.branches)
        if explorer.is_known(point):
            return True
        with suppress(ConvergenceError):
            if explorer.add_point(point):
                for branch in explorer.branches:
                    if branch not in known:
                        announce(branch)
                self.equilibria = Diagram(explorer.branches, None, Setup.of(self.equilibria))
                self.search(0)
                return True
        return False

    def add_cycle(self, orbit: Orbit, turns: int, share: float) -> None:
        """Follow the family through a cycle, found in a regime with that `share` of the axis."""
        depth = min(turns - 1, MAX_DEPTH)
        worth = min(SWITCHING[-1] + PER_RANGE * share / 4 ** (turns > 2), MOST)
        if self.has_room and self.work < self.share * worth and not self._is_too_slow(orbit):
            with suppress(*FAILURES):
                self._take(self._through(orbit), depth)
            self.switch_all()

    def add_fold(self, cycle: Cycle) -> None:
        """Follow the family that turns at a cycle, unless a known one does."""
        widths = {self.name: coarse_scale(cycle.at[self.name], self.task.window)}
        known = (point for family in self.families for point in family.special)
        if self.has_room and not any(
            cycle._is_like(cast(CyclePoint, p).cycle, widths) for p in known
        ):
            orbit = in_parameters(
                cycle.orbit,
                self.curve.model.with_parameters(**{self.name: cycle.at[self.name]}),
                self.task.ranges,
            )
            if (
                self.work < SWITCHING[-1]
                and orbit.period < self.task.max_period
                and not self._is_known(orbit)
            ):
                with suppress(*FAILURES):
                    self._take(self._through(orbit), MAX_DEPTH - 1)
                self.switch_all()

    def _is_too_slow(self, orbit: Orbit) -> bool:
        """Whether a cycle lies ahead of a stable family that reached its bound on the period."""
        for family in self.families:
            for end, (k, before) in zip(family.ends, ((0, 1), (-1, -2)), strict=True):
                if (
                    end.info.get("type") == "no limit"
                    and len(family) > 1
                    and family.samples.stable[k]
                ):
                    last = family.orbits[k]
                    way = last.value - family.orbits[before].value
                    is_ahead = orbit.period > last.period and (orbit.value - last.value) * way > 0
                    if is_ahead and not stands_still(last):
                        return True
        return orbit.period >= self.task.max_period

    def switch(self, point: SpecialPoint) -> None:
        source = (
            point.label
            if point.kind == "HB"
            else f"the {point.kind} at {self.name} = {point.at[self.name]:.6g}"
        )
        depth = self._depths.get(point, 0)
        # The last step of a cascade shows too little to be worth a finer mesh.
        is_fine = (
            depth == MAX_DEPTH
            and len(cast(CyclePoint, point).orbit.widths) > self.task.accuracy.counts[0]
        )
        if self.work >= self.share * SWITCHING[depth] or is_fine or self.is_taken(point):
            return
        starts = partial(families_from, self.curve, point, self.task)
        if lack := self._follow(source, depth, starts):
            self._lacking[point] = lack

    def _follow(self, source: str, depth: int, starts: Callable[[], list[Family]]) -> str:
        """Returns the warning, if that fails."""
        if not self.has_room:
            return f"With {self.max_branches} families, the diagram lacks the cycles from {source}."
        try:
            self._take(starts(), depth)
        except FAILURES as error:
            return f"The diagram lacks the cycles from {source}: {error}"
        return ""

    def announce(self) -> None:
        """Warn of what is incomplete. A family that failed to start may have been found since."""
        for point, message in self._lacking.items():
            if not self.is_taken(point):
                warn(message)
        for family in self.families:
            announce(family)

    def _take(self, starts: list[Family], depth: int) -> None:
        for problem, seeds in starts:
            if problem.task.patience == BRISK and (depth or leading(seeds.ahead.orbit) > HOPELESS):
                problem.task = problem.task._replace(patience=HASTY)
            family = cast(CycleBranch, follow_branch(problem, seeds, self.settings))
            self._depth = depth
            self.work += sum(orbit.work for orbit in family.orbits)
            if self.add(family):
                self._join(family)
                self.task = self.task.beside(family.orbits)
                self._lead_on(family, depth)

    def _lead_on(self, family: CycleBranch, depth: int) -> None:
        """Follow the families that one ends on, unless they are known."""
        for end, k in zip(family.ends, (0, -1), strict=True):
            orbit = met_at(family.orbits[k], end.reason, self.task)
            if orbit and not self._is_known(orbit):
                source = f"the end of a family at {self.name} = {orbit.value:.6g}"
                if lack := self._follow(source, max(depth - 1, 0), partial(self._through, orbit)):
                    warn(lack)

    def _is_known(self, orbit: Orbit) -> bool:
        width, known = self.task.width(orbit), self.task.known
        return any(t.locate(orbit, t.candidates([orbit], width)[0], width) for t in known)

    def _through(self, orbit: Orbit) -> list[Family]:
        return [family_through(self.curve, orbit, self.task)]

    def is_new(self, branch: Branch) -> bool:
        """One that lay on a known family from its first cycle on is not."""
        cycles = [orbit for orbit in cast(CycleBranch, branch).orbits if not orbit.critical]
        if all(end.reason not in ("joined", "closed") for end in branch.ends):
            return True
        return len(cycles) > 1 and not self._is_known(cycles[len(cycles) // 2])

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        values = branch.samples.points[:, -1]
        stable = branch.stable_steps() & (self._depth < MAX_DEPTH)
        for lo, hi in true_runs(stable):
            if np.ptp(values[lo : hi + 1]) < NARROW * branch.samples.scales[lo, -1]:
                stable[lo:hi] = False
        found = (point for point in branch.special if KINDS[point.kind].switch == "cycles")
        # Where the parameter stands still, it does so on the cycles that grow there too.
        points: list[SpecialPoint] = [
            point
            for point in cast(Iterator[CyclePoint], found)
            if stable[max(point.index - 1, 0) : point.index + 1].any()
            and not all(map(stands_still, point.beside))
        ]
        self._depths |= dict.fromkeys(points, self._depth + 1)
        return points

    def _join(self, new: CycleBranch) -> None:
        """A family that was given up where the new one meets it now has a sequel."""
        for joint, k in zip(new.ends, (0, -1), strict=True):
            for family in self.families[:-1] if joint.reason == "joined" else []:
                first, last = (
                    replace(joint, at=end.at)
                    if are_same(family.orbits[j], new.orbits[k], self.task.width(new.orbits[k]))
                    else end
                    for end, j in zip(family.ends, (0, -1), strict=True)
                )
                family.ends = first, last

    def is_taken(self, point: SpecialPoint) -> bool:
        """Whether the family that grows from a point is known."""
        if not isinstance(point, CyclePoint):
            return self._is_reached(point, "hopf", 2 * math.pi / point.info["omega"])
        if point.kind == "PD":
            return self._is_reached(point, "branch_point", 2 * point.period)
        return sum(any(map(point.coincides, family.special)) for family in self.families) > 1

    def _is_reached(self, point: SpecialPoint, reason: str, period: float) -> bool:
        """Whether a known family ends at a point. Mirror images differ in their extremes."""
        if isinstance(point, CyclePoint):
            bounds, sizes = point.cycle._extent, 100 * np.ptp(point.cycle._extent, axis=0) + 1e-150
        else:
            bounds, sizes = point.vector[:-1], point.scale[:-1]
        for family in self.families:
            for end, k in zip(family.ends, (0, -1), strict=True):
                offsets = family.model.shortest(family.cycle(k)._extent - bounds) / sizes
                shift = (family.orbits[k].value - point.vector[-1]) / point.scale[-1]
                gaps = np.abs(offsets).max(), abs(shift), abs(family.orbits[k].period / period - 1)
                if end.reason == reason and max(gaps) < SAME_END:
                    return True
        return False


def with_cycles(
    equilibria: Diagram,
    task: Task,
    settings: Settings,
    coverage: Coverage,
    folds: Sequence[Cycle] = (),
) -> Diagram:
    """The whole diagram, with a warning for each way in which its cycles are incomplete.

    `folds` are cycles that are known to be folds of families in it.
    """
    explorer = CycleExplorer(equilibria, task, settings, coverage.share)
    is_forced = bool(equilibria.model.forcing_period)
    count = len(explorer.curve.laws.kept)
    if not is_forced and is_too_large(count, (point.kind for point in equilibria.special)):
        return equilibria
    surveyor: Surveyor | None = None

    def unfinished() -> Diagram:
        with suppress(ContinuationWarning):  # where warnings are errors
            explorer.announce()
        survey = surveyor.so_far() if surveyor else None
        return Diagram(explorer.listed(), survey, Setup.of(equilibria), incomplete=True)

    with explorer.reporting(unfinished, lambda: surveyor.findings() if surveyor else []):
        if can_oscillate := count > 1 or bool(equilibria.model.periodic):
            progress.note(doing="starting a family of cycles")
            explorer.explore()
        if is_forced:
            explorer.add_responses(UNFORCED if coverage.share == 1 else UNFORCED[:1])
        for cycle in folds:
            explorer.add_fold(cycle)
        survey = (surveyor := Surveyor(explorer)).run(can_oscillate, coverage)
        result = Diagram(explorer.listed(), survey, Setup.of(equilibria))
    explorer.announce()
    return result


def is_too_large(count: int, kinds: Iterable[str]) -> bool:
    """Whether a diagram with so many independent states does without cycles. It warns if so."""
    if count > MAX_STATES and "HB" in kinds:
        warn(
            f"The diagram holds no cycles, since they are slow with {count} states. In "
            "Python, follow_cycles gives those from a Hopf point. To do without this warning, "
            "give cycles=False, or --no-cycles on the command line."
        )
    return count > MAX_STATES
