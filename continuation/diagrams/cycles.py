"""Adds the families of cycles to a diagram of equilibria, each once."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import cast

import numpy as np

from continuation.diagrams.explorer import Explorer
from continuation.engine.state import Settings
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import clearance
from continuation.problems.cycles.recurrence import cycle_near
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.switching import Family, families_from, family_through
from continuation.problems.cycles.task import Task, accuracy_for
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.cycle import CyclePoint
from continuation.results.cycles import CycleBranch
from continuation.results.diagram import Diagram
from systems.arrays import Array, true_runs
from systems.errors import ContinuationError, ConvergenceError, warn

MAX_STATES = 30  # with more, one family takes minutes
MAX_DEPTH = 2  # of period doublings and branch points in a row; a cascade has no end
EFFORT = 1e6  # for one family, or some seconds; a burster gains spikes without end
NARROW = 1e-4  # of the range; no diagram shows so short a stable stretch, or what grows from it
SAME_END = 1e-5  # scaled distance of a family's end from the point that it meets
STRETCHES = (16, 112)  # of 512 steps each: a short simulation, and more if that has not settled
NUDGE = 1e-2  # of the states' sizes, away from an unstable equilibrium
SETTLED = 1e-2  # of its amplitude: how near a simulated orbit must have come to a cycle


class CycleExplorer(Explorer):
    """Follows from every Hopf point, switches beside stable cycles, and simulates in the gaps."""

    max_branches = 40

    def __init__(self, equilibria: Diagram, task: Task, settings: Settings) -> None:
        super().__init__(settings)
        self.equilibria, self.name, self.task = equilibria, equilibria.parameter, task
        self.curve = curve_for(equilibria.model, self.name, task.window)
        self._depths: dict[SpecialPoint, int] = {}  # how many switches led to a waiting point
        self._depth = 0

    @property
    def families(self) -> list[CycleBranch]:
        return cast(list[CycleBranch], self.branches)

    def diagram(self) -> Diagram:
        return Diagram([*self.equilibria.branches, *self.branches])

    def search(self, number: int) -> None:
        self._waiting += (
            point for point in self.equilibria.special if KINDS[point.kind].starts_cycles
        )
        self.switch_all()
        for value in [(lo + hi) / 2 for lo, hi in self.diagram()._gaps()]:
            if not self.diagram().attractors(value)[0]:
                self._follow(
                    f"a simulation at {self.name} = {value:.6g}", 0, partial(self._simulated, value)
                )
                self.switch_all()

    def switch(self, point: SpecialPoint) -> None:
        source = (
            point.label
            if point.kind == "HB"
            else f"the {point.kind} at {self.name} = {point.at[self.name]:.6g}"
        )
        if not self._is_taken(point):
            self._follow(
                source,
                self._depths.get(point, 0),
                partial(families_from, self.curve, point, self.task),
            )

    def _follow(self, source: str, depth: int, starts: Callable[[], list[Family]]) -> None:
        if not self.has_room:
            warn(f"With {self.max_branches} families, the diagram lacks the cycles from {source}.")
            return
        try:
            found = [follow_branch(problem, seeds, self.settings) for problem, seeds in starts()]
        except (ContinuationError, ArithmeticError, MemoryError, RuntimeError, ValueError) as error:
            warn(f"The diagram lacks the cycles from {source}: {error}")
            return
        self._depth = depth
        for family in cast(list[CycleBranch], found):
            if self.add(family):
                self._join(family)
                self.task = self.task.beside(family.orbits)

    def is_new(self, branch: Branch) -> bool:
        """One that lay on a known family from its first cycle on is not."""
        cycles = sum(not orbit.critical for orbit in cast(CycleBranch, branch).orbits)
        return cycles > 1 or all(end.reason != "joined" for end in branch.ends)

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        values = branch.samples.points[:, -1]
        stable = branch.stable_steps() & (self._depth < MAX_DEPTH)
        for lo, hi in true_runs(stable):
            if np.ptp(values[lo : hi + 1]) < NARROW * branch.samples.scales[lo, -1]:
                stable[lo:hi] = False
        found = (point for point in branch.special if KINDS[point.kind].switch == "cycles")
        points = [
            point for point in found if stable[max(point.index - 1, 0) : point.index + 1].any()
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

    def _is_taken(self, point: SpecialPoint) -> bool:
        """Whether the family that grows from a point is known."""
        if not isinstance(point, CyclePoint):
            return self._is_reached(point, "hopf", 2 * math.pi / point.info["omega"])
        if point.kind == "PD":
            return self._is_reached(point, "branch_point", 2 * point.period)
        return sum(any(map(point.coincides, family.special)) for family in self.families) > 1

    def _is_reached(self, point: SpecialPoint, reason: str, period: float) -> bool:
        """Whether a known family ends at a point. Mirror images differ in their extremes."""
        if isinstance(point, CyclePoint):
            bounds, sizes = point.cycle.bounds, 100 * np.ptp(point.cycle.bounds, axis=0) + 1e-150
        else:
            bounds, sizes = point.vector[:-1], point.scale[:-1]
        for family in self.families:
            for end, k in zip(family.ends, (0, -1), strict=True):
                offsets = family.model.shortest(family.cycle(k).bounds - bounds) / sizes
                shift = (family.orbits[k].value - point.vector[-1]) / point.scale[-1]
                gaps = np.abs(offsets).max(), abs(shift), abs(family.orbits[k].period / period - 1)
                if end.reason == reason and max(gaps) < SAME_END:
                    return True
        return False

    def _seeds(self, value: float) -> list[tuple[Array, float]]:
        """Where to start simulating, each with a time that is long there."""
        model, (lower, upper) = self.curve.model, self.curve.model.bounds()
        rng, seeds = np.random.default_rng(0), []
        branches = self.equilibria.branches
        points = [point for branch in branches for point in branch.at(**{self.name: value})]
        points.sort(key=lambda point: not point.eigenvalues[0].imag)
        spread = np.ptp(np.vstack([branch.samples.points for branch in branches]), axis=0)[:-1]
        places = [np.array([point.at[s] for s in model.states]) for point in points[:2]]
        for u in [*places, rough_state(model)]:
            sizes = np.where(u != 0, np.abs(u), np.where(spread > 0, spread, 1))
            way = rng.uniform(0.5, 1, len(u)) * np.where(u + NUDGE * sizes < upper, 1, -1)
            point = np.append(np.clip(u + NUDGE * sizes * way, lower, upper), value)
            residual, jacobian = self.curve.evaluate(point)
            if len(self.curve.laws.totals):
                change = (point[:-1] - u)[self.curve.laws.kept]
                point[:-1] = u + self.curve.laws.lift @ change
            rate = max(np.abs(np.diag(jacobian)).max(), np.abs(residual / sizes).max())
            seeds += [(point[:-1], 1e4 / rate)] * bool(0 < rate < np.inf)
        return seeds

    def _simulated(self, value: float) -> list[Family]:
        # diffrax is slow to import.
        from continuation.simulation.integration import Stretch, stretches

        model = self.curve.model.with_parameters(**{self.name: value})
        curve, task = curve_for(model, self.name, self.task.window), self.task
        for u, longest in self._seeds(value):
            source, run = stretches(model, u, 1e12 * longest, 1e-7, longest), list[Stretch]()
            for count in STRETCHES:
                run += islice(source, count)
                times = np.concatenate([stretch.times[1:] for stretch in run])
                states = np.concatenate([stretch.states for stretch in run])
                if run[-1].stuck or not np.abs(states).max() < 1e100:
                    break
                with suppress(ConvergenceError):
                    orbit = cycle_near(curve, times, states, task.window, task.accuracy, SETTLED)
                    measure([orbit])
                    if (orbit.exponents[1:].real < -orbit.error_bound).all() and clearance(
                        orbit
                    ) >= 0:
                        return [family_through(self.curve, orbit, task)]
        return []


def with_cycles(
    equilibria: Diagram, settings: Settings, patient: bool, max_period: float, intervals: int | None
) -> Diagram:
    """The whole diagram, with a warning for each way in which its cycles are incomplete."""
    task = Task(
        equilibria.ranges, max_period, accuracy_for(intervals), math.inf if patient else EFFORT
    )
    explorer = CycleExplorer(equilibria, task, settings)
    if (count := len(explorer.curve.laws.kept)) > MAX_STATES:
        if any(point.kind == "HB" for point in equilibria.special):
            warn(
                f"The diagram holds no cycles, since they are slow with {count} states. In "
                "Python, follow_cycles gives those from a Hopf point. To do without this warning, "
                "give cycles=False, or --no-cycles on the command line."
            )
        return equilibria
    if count > 1 or equilibria.model.periodic:
        explorer.explore()
    for family in explorer.families:
        announce(family)
    return explorer.diagram()
