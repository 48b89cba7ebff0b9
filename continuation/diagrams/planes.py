"""Gathers all curves of bifurcations of equilibria in a plane of two parameters, each once."""

import itertools
from contextlib import suppress
from typing import Any, cast

import numpy as np

from continuation import progress
from continuation.diagrams.equilibria import explore
from continuation.diagrams.explorer import GOLDEN, Explorer, Troubles, is_stub, probes
from continuation.diagrams.regions import Raster, Slice, Slices
from continuation.engine.problem import Problem
from continuation.engine.state import Settings
from continuation.problems.curves import curve_through
from continuation.problems.cycles.task import Task
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window
from continuation.problems.steady import SteadyProblem
from continuation.results.branch import Branch
from continuation.results.building import follow_branch
from continuation.results.crossings import lies_on
from continuation.results.diagram import Diagram
from systems.arrays import Array
from systems.errors import ContinuationError, ConvergenceError
from systems.system import System

FIRST_SLICES = (0.01, 0.22, 0.41, 0.59, 0.78, 0.99)  # fractions of each range
LATER_SLICES = 3  # each way, in each later round


class PlaneExplorer(Explorer):
    """Cuts the plane with one-parameter diagrams, and follows every special point in them."""

    max_rounds, unfinished = 6, "Each round of slices found new curves, so there may be more."

    def __init__(self, model: System, ranges: dict[str, Window], settings: Settings) -> None:
        super().__init__(settings)
        self.model, self.ranges, self._where = model, ranges, ""
        self.cells = Raster(ranges)
        self.slices: Slices = {}
        self.own: list[Slice] = []  # through the model's own values
        self.troubles = Troubles()

    def search(self, number: int) -> None:
        fractions = (np.arange(LATER_SLICES) + (number - 1) * LATER_SLICES + 0.8) * GOLDEN % 1
        if not number:
            fractions = np.array(FIRST_SLICES)
            for axis, (name, (lo, hi)) in reversed(list(enumerate(self.ranges.items()))):
                if lo < self.model.parameters[name] < hi:
                    value = self.model.parameters[name]
                    self.own.append(Slice(axis, value, self._cut(axis, value)))
        for axis, fraction in itertools.product((1, 0), fractions.tolist()):
            self.cut(axis, int(fraction * self.cells.size))

    def cut(self, axis: int, cell: int) -> Slice:
        """The slice on which one parameter is fixed at the middle of a row of cells."""
        if (axis, cell) not in self.slices:
            value = float(self.cells.centres[axis][cell])
            self.slices[axis, cell] = Slice(axis, value, self._cut(axis, value))
        return self.slices[axis, cell]

    def _cut(self, axis: int, value: float) -> Diagram | None:
        (fixed, _), (free, window) = list(self.ranges.items())[:: 1 - 2 * axis]
        self._where, diagram = f"In the slice {fixed} = {value:.6g}", None
        if self.model.forcing_period:
            return None
        with (
            self.troubles.noting(self._where),
            progress.noting(doing="searching", within=f"slice {fixed} = {value:.4g}"),
            suppress(ConvergenceError),
        ):  # a slice may hold no equilibrium
            diagram = self.slice_of(self.model.with_parameters(**{fixed: value}), free, window)
        self._waiting += diagram.special if diagram else []
        self.switch_all()
        return diagram

    def slice_of(self, model: System, free: str, window: Window) -> Diagram:
        """A slice only seeds the curves, so it takes the default steps, and never fewer points."""
        most = max(Settings().max_points, self.settings.max_points)
        return explore(model, free, window, Settings(max_points=most))

    def curve_through(self, point: SpecialPoint) -> tuple[Problem[Any], Any]:
        return curve_through(point, Task(self.ranges))

    def points_of(self, branch: Branch) -> Array:
        return branch.samples.points

    def holds(self, branch: Branch, point: Array) -> bool:
        return lies_on(branch, branch.curve, point)

    def switch(self, point: SpecialPoint) -> None:
        place = f"{self._where}, at {point.free[0]} = {point.at[point.free[0]]:.6g}"
        if not self.has_room:
            self.troubles.setdefault(
                "room", f"{place}: with {self.max_branches} curves, no more are followed."
            )
            return
        if point.kind == "BC":
            self.troubles.setdefault("BC", f"{place}: a change at a corner (BC) is not followed.")
            return
        try:
            problem, start = self.curve_through(point)
            if not self._is_known(cast(SteadyProblem, problem).system.kind, start.point):
                self.add(follow_branch(problem, start, self.settings))
        except ContinuationError as error:
            # A slice may pass right through a point of higher codimension, which starts no curve.
            if point.info["multiplicity"] > 1 or point.kind != "BP":
                self.troubles.setdefault(f"{point.kind} unfollowed", f"{place}: {error}")

    def is_new(self, branch: Branch) -> bool:
        some = probes(self.points_of(branch), 0.3, 0.5, 0.7)
        known = (self._is_known(branch.kind, point) for point in some)
        return not is_stub(branch) and not all(known)

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        meeting = (point for point in branch.special if KINDS[point.kind].switch == "curve")
        # The folds from a map's GPD have twice the period, and are no curve of fixed points.
        return [p for p in meeting if p.info["type"] != "degenerate" and p.kind != "GPD"]

    def _is_known(self, kind: str, point: Array) -> bool:
        return any(old.kind == kind and self.holds(old, point) for old in self.branches)
