"""Gathers all curves of bifurcations in a plane of two parameters, each once."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np

from continuation import progress
from continuation.diagrams import regions
from continuation.diagrams.equilibria import explore
from continuation.diagrams.explorer import GOLDEN, Explorer, is_stub, probes
from continuation.diagrams.regions import Raster, Slice
from continuation.engine.state import Settings
from continuation.problems.curves import curve_through
from continuation.problems.equilibria.conserved import check_weights
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window
from continuation.problems.steady import SteadyProblem
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.crossings import lies_on
from continuation.results.diagram import Diagram
from continuation.results.plane import PlaneDiagram
from systems.errors import ContinuationError, ContinuationWarning, ConvergenceError, warn
from systems.system import System

FIRST_SLICES = (0.01, 0.22, 0.41, 0.59, 0.78, 0.99)  # fractions of each range
MAX_EXTRA_SLICES = 30  # through regions that the first slices missed
LATER_SLICES = 3  # each way, in each later round


class PlaneExplorer(Explorer):
    """Cuts the plane with one-parameter diagrams, and follows every special point in them."""

    max_rounds, unfinished = 6, "Each round of slices found new curves, so there may be more."

    def __init__(self, model: System, ranges: dict[str, Window], settings: Settings) -> None:
        super().__init__(settings)
        self.model, self.ranges, self._where = model, ranges, ""
        self.cells = Raster(ranges)
        self.slices: list[Slice] = []
        self._troubles: dict[str, str] = {}

    def search(self, number: int) -> None:
        fractions = (np.arange(LATER_SLICES) + (number - 1) * LATER_SLICES + 0.8) * GOLDEN % 1
        if not number:
            fractions = np.array(FIRST_SLICES)
            for axis, (name, (lo, hi)) in reversed(list(enumerate(self.ranges.items()))):
                if lo < self.model.parameters[name] < hi:
                    self._cut(axis, self.model.parameters[name])
        for axis, fraction in itertools.product((1, 0), fractions.tolist()):
            self.cut(axis, int(fraction * self.cells.size))

    def report(self) -> None:
        """Warn once of each sort of trouble, since most repeat in every slice."""
        for message in self._troubles.values():
            warn(message)

    def cut(self, axis: int, cell: int) -> None:
        """Add the slice on which one parameter is fixed at the middle of a row of cells."""
        if not any((old.axis, old.cell) == (axis, cell) for old in self.slices):
            diagram = self._cut(axis, float(self.cells.centres[axis][cell]))
            self.slices.append(Slice(axis, cell, diagram))

    def _cut(self, axis: int, value: float) -> Diagram | None:
        (fixed, _), (free, window) = list(self.ranges.items())[:: 1 - 2 * axis]
        self._where, diagram = f"In the slice {fixed} = {value:.6g}", None
        # A slice only seeds the curves, so it takes the default steps, and never fewer points.
        settings = Settings(max_points=max(Settings().max_points, self.settings.max_points))
        with (
            self._noting(self._where),
            progress.noting(doing="searching", within=f"slice {fixed} = {value:.4g}"),
            suppress(ConvergenceError),
        ):  # a slice may hold no equilibrium
            diagram = explore(self.model.with_parameters(**{fixed: value}), free, window, settings)
        self._waiting += diagram.special if diagram else []
        self.switch_all()
        return diagram

    @contextmanager
    def _noting(self, where: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContinuationWarning)
            yield
        for warning in caught:
            text = str(warning.message)
            self._troubles.setdefault(text[:16], f"{where}: {text}")

    def switch(self, point: SpecialPoint) -> None:
        place = f"{self._where}, at {point.free[0]} = {point.at[point.free[0]]:.6g}"
        if not self.has_room:
            self._troubles.setdefault(
                "room", f"{place}: with {self.max_branches} curves, no more are followed."
            )
            return
        if point.kind == "BC":
            self._troubles.setdefault("BC", f"{place}: a change at a corner (BC) is not followed.")
            return
        try:
            problem, start = curve_through(point, self.ranges)
            if not self._is_known(cast(SteadyProblem, problem).system.kind, start.point):
                self.add(follow_branch(problem, start, self.settings))
        except ContinuationError as error:
            # A slice may pass right through a point of higher codimension, which starts no curve.
            if point.info["multiplicity"] > 1 or point.kind != "BP":
                self._troubles.setdefault(f"{point.kind} unfollowed", f"{place}: {error}")

    def unfinished_diagram(self) -> PlaneDiagram:
        """The curves so far, with no regions."""
        with suppress(ContinuationWarning):  # where warnings are errors
            self.report()
        grid = np.full((self.cells.size,) * 2, -1, np.int16)
        return PlaneDiagram(self.model, self.ranges, self.branches, self.settings, [], grid)

    def is_new(self, branch: Branch) -> bool:
        known = (self._is_known(branch.kind, point) for point in probes(branch, 0.3, 0.5, 0.7))
        return not is_stub(branch) and not all(known)

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        meeting = (point for point in branch.special if KINDS[point.kind].switch == "curve")
        return [point for point in meeting if point.info["type"] != "degenerate"]

    def _is_known(self, kind: str, point: np.ndarray) -> bool:
        return any(old.kind == kind and lies_on(old, old.curve, point) for old in self.branches)


def plane_diagram(model: System, ranges: dict[str, Window], settings: Settings) -> PlaneDiagram:
    """All curves of bifurcations in the plane, and the regions between them."""
    for name in ranges:
        check_weights(model, name)
    model = model.for_ranges(ranges)
    explorer = PlaneExplorer(model, ranges, settings)
    with explorer.reporting(explorer.unfinished_diagram):
        explorer.explore()
        if not any(diagram for *_, diagram in explorer.slices):
            raise ConvergenceError(
                "No equilibrium was found in the domain, anywhere in these ranges. Check the "
                "signs, the ranges and the domain, or give a start near one."
            )
        progress.note(doing="finding the regions")
        for _ in range(MAX_EXTRA_SLICES):
            labels, depth = regions.parts(explorer.cells, explorer.branches)
            if (cell := regions.unsampled(labels, depth, explorer.slices)) is None:
                break
            explorer.cut(1, cell[1])
        found, grid, unexplained = regions.regions(explorer.cells, labels, depth, explorer.slices)
        result = PlaneDiagram(model, ranges, explorer.branches, settings, found, grid)
    explorer.report()
    for curve in result.branches:
        announce(curve)
    if unexplained:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in unexplained.items())
        warn(
            f"In the region around {where}, the stable equilibria change across no curve. One may "
            "leave the domain, run to infinity or pass a corner. The shading there is rough."
        )
    return result
