"""Gathers the periodic orbits of a map in a range, each once."""

from collections.abc import Iterator

import numpy as np

from continuation.diagrams.equilibria import EquilibriumExplorer
from continuation.diagrams.explorer import FAILURES, Explorer, is_stub, probes
from continuation.engine.state import Start
from continuation.problems.equilibria.doubling import start_at_doubling
from continuation.problems.equilibria.periods import OrbitSystems
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.equilibria.starts import start_at_equilibrium
from continuation.problems.equilibria.switching import other_starts
from continuation.problems.points import SpecialPoint
from continuation.problems.rotations import rotated
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.crossings import lies_on
from continuation.results.diagram import SAME_END, Diagram, Setup
from continuation.results.map_branch import MapBranch
from systems.arrays import Array, true_runs
from systems.errors import warn

# Of the range. The next stretch of a cascade is about a fifth as wide as the last, and no picture
# shows one that follows so short a stretch.
SHORT = 1.5e-3


class OrbitExplorer(Explorer):
    """Switches at the doublings and branch points of stable orbits, up to the period `longest`."""

    max_branches = 60

    def __init__(self, equilibria: Diagram, longest: int) -> None:
        super().__init__(equilibria.settings)
        self.setup, self.fixed, self.longest = Setup.of(equilibria), equilibria.branches, longest
        ((self.name, self.window),) = equilibria.ranges.items()
        self.systems = OrbitSystems(equilibria.model, self.name, self.window)
        self._tried: list[SpecialPoint] = []
        self._is_window = False

    def listed(self) -> list[Branch]:
        return [*self.fixed, *sorted(self.branches, key=period_of)]

    def takes(self, branch: Branch) -> bool:
        return isinstance(branch, MapBranch)

    def search(self, number: int) -> None:
        points = (point for branch in self.fixed for point in branch.special)
        self._waiting += [point for point in points if point.kind == "PD"]
        self.switch_all()

    def add_orbit(self, point: Array, is_window: bool) -> None:
        """Follow the branch through an orbit. Of a window, only the wide doublings are followed."""
        self._is_window = is_window
        if (curve := self.systems.of(point)).period > 1:
            self._follow(start_at_equilibrium(curve, point, self.window))
            self.switch_all()
            return
        explorer = EquilibriumExplorer(curve, self.window, self.settings)
        explorer.branches = list(known := self.fixed)
        if explorer.add_point(point):
            self.fixed = [b if b in known else announce(b) for b in explorer.branches]
            self.search(0)

    def _follow(self, start: Start) -> None:
        problem = EquilibriumProblem(self.systems.of(start.point), self.window)
        if self.add(branch := follow_branch(problem, start, self.settings)):
            for half in self._halves(branch):
                if not self.is_known(half):
                    self.add_orbit(half, self._is_window)

    def _halves(self, branch: Branch) -> Iterator[Array]:
        """The orbits of half the period that a branch ends on."""
        for end, point in zip(branch.ends, branch.whole.samples.points[[0, -1]], strict=True):
            if end.reason == "branch_point" and (half := self.systems.least(point)) is not point:
                n = len(self.setup.model.states)
                if (found := self.systems.near(half[:-1].reshape(-1, n), half[-1])) is not None:
                    yield found

    def is_known(self, point: Array) -> bool:
        """Whether an orbit lies on a branch, with its points in any rotation."""
        curve, n = self.systems.of(point), len(self.setup.model.states)
        for whole in (b.whole for b in self.listed() if period_of(b) == curve.period):
            points, _, scales, *_ = whole.samples
            # Only the rotations whose first point comes near to the branch's are worth a look.
            offsets = self.setup.model.shortest(point[:-1].reshape(-1, 1, n) - points[:, :n])
            shifts = np.abs(point[-1] - points[:, -1]) / scales[:, -1]
            gaps = np.maximum(np.abs(offsets / scales[:, :n]).max(axis=2), shifts).min(axis=1)
            for shift in gaps.argsort()[: np.count_nonzero(gaps < 2 * self.settings.max_step)]:
                if lies_on(whole, curve, rotated(curve.model, point, shift)):
                    return True
        return False

    def is_new(self, branch: Branch) -> bool:
        return not is_stub(branch.whole) and not all(
            map(self.is_known, probes(branch.whole.samples.points, 0.4, 0.7))
        )

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        values, found = branch.samples.points[:, -1], list[SpecialPoint]()
        for lo, hi in true_runs(branch.stable_steps()):
            is_wide = np.ptp(values[lo : hi + 1]) > SHORT * branch.samples.scales[lo, -1]
            ends = (point for point in branch.special if lo <= point.index <= hi)
            found += [
                p
                for p in ends
                if p.kind == "BP" or (p.kind == "PD" and (is_wide or not self._is_window))
            ]
        return found

    def switch(self, point: SpecialPoint) -> None:
        period = point.info["period"] * (1 + (point.kind == "PD"))
        if period > self.longest or any(map(point.coincides, self._tried)):
            return
        self._tried.append(point)
        where = f"the {point.kind} at {self.name} = {point.at[self.name]:.6g}"
        if not self.has_room:
            warn(f"With {self.max_branches} branches, the diagram lacks the orbits from {where}.")
            return
        try:
            for start in self._starts(point, period):
                self._follow(start)
        except FAILURES as error:
            warn(f"The diagram lacks the orbits from {where}: {error}")

    def _starts(self, point: SpecialPoint, period: int) -> list[Start]:
        curve, whole = self.systems[period], point.unrolled
        if point.kind == "BP":
            return other_starts(curve, whole, self.window)
        if point.info["multiplicity"] > 1:
            warn(
                f"Several multipliers cross at the PD at {self.name} = {point.at[self.name]:.6g}, "
                "so more orbits than the diagram has may start there."
            )
        n = len(point.source.states)
        for branch in (branch for branch in self.branches if period_of(branch) == period):
            for end, k in zip(branch.ends, (0, -1), strict=True):
                last = branch.samples.points[k]
                scale = np.maximum(branch.samples.scales[k], point.scale)
                offsets = (
                    point.source.shortest(whole.vector[:-1].reshape(-1, n) - last[:n]) / scale[:n]
                )
                gap = max(
                    np.abs(offsets).max(axis=1).min(), abs(last[-1] - whole.vector[-1]) / scale[-1]
                )
                if end.reason == "branch_point" and gap < SAME_END:
                    return []
        return [start_at_doubling(curve, whole, self.window)]


def period_of(branch: Branch) -> int:
    return branch.whole.model.dynamics.points
