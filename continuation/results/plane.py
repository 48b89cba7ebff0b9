"""All curves of bifurcations in a plane of two parameters, and the regions between them."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.problems.points import Equilibrium, Settings
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram, relabel
from continuation.results.result import Result
from systems.arrays import Array
from systems.system import System

if TYPE_CHECKING:
    from continuation.results.table import Table

DECADES = 1e3  # a range whose ends differ by this factor gets a logarithmic axis
MAX_NAMED = 3  # states that are zero, in a region's description
ZERO = 1e-12  # of the largest state


def is_logarithmic(window: tuple[float, float]) -> bool:
    return 0 < DECADES * window[0] <= window[1]


def half_cells(ranges: dict[str, tuple[float, float]], size: int) -> list[Array]:
    """For each range, the edges and the centres of `size` even cells, in turn."""
    return [
        (np.geomspace if is_logarithmic(window) else np.linspace)(*window, 2 * size + 1)
        for window in ranges.values()
    ]


def zeros_of(point: Equilibrium) -> tuple[str, ...]:
    """The states that are zero, such as the species that are absent."""
    states = point.source.states
    largest = max(abs(point.at[state]) for state in states)
    return tuple(state for state in states if abs(point.at[state]) <= ZERO * largest)


class Region(NamedTuple):
    """A part of the plane. `at` is a point well inside, and `attractors` are stable there.

    `share` is its part of the plane's area.
    """

    at: dict[str, float]
    attractors: list[Equilibrium]
    share: float

    @property
    def description(self) -> str:
        """Such as "2 stable (1 with y = 0)"."""
        notes = []
        for zeros, count in sorted(Counter(map(zeros_of, self.attractors)).items()):
            text = " = ".join([*zeros, "0"]) if len(zeros) <= MAX_NAMED else f"{len(zeros)} zeros"
            notes += [text if count == len(self.attractors) else f"{count} with {text}"] * bool(
                zeros
            )
        return f"{len(self.attractors) or 'none'} stable" + f" ({'; '.join(notes)})" * bool(notes)


class PlaneDiagram(Diagram):
    """`grid` (cell_x, cell_y) holds each cell's region. The cells divide the ranges evenly."""

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        curves: Sequence[Branch],
        settings: Settings,
        regions: list[Region],
        grid: Array,
    ) -> None:
        self._branches, self._regions, self.grid = list(curves), regions, grid
        Result.__init__(self, model, ranges, relabel(self._branches), settings)

    def regimes(self) -> list[Any]:
        """Each `Region` of the plane with its stable equilibria, the largest first."""
        return list(self._regions)

    def table(self) -> "Table":
        from continuation.results.summaries import plane_table

        return plane_table(self)
