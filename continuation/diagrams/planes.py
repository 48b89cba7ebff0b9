"""Gathers all curves of bifurcations in a plane of two parameters, each once."""

import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from continuation.diagrams.equilibria import GOLDEN, MAX_BRANCHES, STUB, explore
from continuation.diagrams.regions import Raster, Slice
from continuation.problems.bifurcations.problem import trace
from continuation.problems.bifurcations.switching import CROSSROADS, start_from
from continuation.problems.equilibria.starts import Window
from continuation.problems.points import Settings, SpecialPoint
from continuation.results.crossings import lies_on
from continuation.results.curves import BifurcationBranch
from continuation.results.diagram import Diagram
from systems.errors import ContinuationError, ContinuationWarning, ConvergenceError, warn
from systems.system import System

FIRST_SLICES = (0.01, 0.22, 0.41, 0.59, 0.78, 0.99)  # fractions of each range
LATER_SLICES = 3  # each way, in each later round
MAX_ROUNDS = 6


class PlaneExplorer:
    """Cuts the plane with one-parameter diagrams, and follows every special point in them.

    It stops when a round of fresh slices shows no new curve.
    """

    def __init__(self, model: System, ranges: dict[str, Window], settings: Settings) -> None:
        self.model, self.ranges, self.settings = model, ranges, settings
        self.cells = Raster(ranges)
        self.curves: list[BifurcationBranch] = []
        self.slices: list[Slice] = []
        self._troubles: dict[str, str] = {}

    def explore(self) -> None:
        for axis, (name, (lo, hi)) in reversed(list(enumerate(self.ranges.items()))):
            if lo < self.model.parameters[name] < hi:
                self._cut(axis, self.model.parameters[name])
        fractions = np.array(FIRST_SLICES)
        for number in range(MAX_ROUNDS):
            before = len(self.curves)
            for axis in (1, 0):
                for fraction in fractions.tolist():
                    self.cut(axis, int(fraction * self.cells.size))
            if number and len(self.curves) == before:
                break
            fractions = (np.arange(LATER_SLICES) + number * LATER_SLICES + 0.8) * GOLDEN % 1
        else:
            warn("Each round of slices found new curves, so there may be more.")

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
        where, diagram = f"In the slice {fixed} = {value:.6g}", None
        # A slice only seeds the curves, so it takes the default steps, and never fewer points.
        settings = Settings(max_points=max(Settings().max_points, self.settings.max_points))
        with self._noting(where), suppress(ConvergenceError):  # a slice may hold no equilibrium
            diagram = explore(self.model.with_parameters(**{fixed: value}), free, window, settings)
        waiting = deque(diagram.special if diagram else [])
        while waiting and len(self.curves) < MAX_BRANCHES:
            waiting += self._follow(waiting.popleft(), where)
        return diagram

    @contextmanager
    def _noting(self, where: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContinuationWarning)
            yield
        for warning in caught:
            text = str(warning.message)
            self._troubles.setdefault(text[:16], f"{where}: {text}")

    def _follow(self, point: SpecialPoint, where: str) -> list[SpecialPoint]:
        """Add the curve through a point if it is new. Returns the points where others meet it."""
        place = f"{where}, at {point.free[0]} = {point.at[point.free[0]]:.6g}"
        if point.kind == "BC":
            self._troubles.setdefault("BC", f"{place}: a change at a corner (BC) is not followed.")
            return []
        try:
            start = start_from(point, self.ranges, self.settings.max_step)
            if self._is_known(start.curve.kind, start.launch.point):
                return []
            curve = trace(start, self.settings)
        except ContinuationError as error:
            # A slice may pass right through a point of higher codimension, which starts no curve.
            if point.info["multiplicity"] > 1 or point.kind != "BP":
                self._troubles.setdefault(f"{point.kind} unfollowed", f"{place}: {error}")
            return []
        points, _, scales, *_ = curve.samples
        some = points[(np.array([0.3, 0.5, 0.7]) * len(points)).astype(int)]
        if np.ptp(points / scales[0], axis=0).max() < STUB or all(
            self._is_known(curve.kind, point) for point in some
        ):
            return []
        self.curves.append(curve)
        return [p for p in curve.special if p.kind in CROSSROADS and p.info["type"] != "degenerate"]

    def _is_known(self, kind: str, point: np.ndarray) -> bool:
        return any(old.kind == kind and lies_on(old, old.curve, point) for old in self.curves)
