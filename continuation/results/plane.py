"""All curves of bifurcations in a plane of two parameters, and the regions between them."""

from collections.abc import Sequence
from typing import Any

from continuation.engine.state import Settings
from continuation.plots.data import Shading
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram, relabel
from continuation.results.layout import Group, diagram_groups, region_arrays
from continuation.results.regimes import Region, half_cells
from continuation.results.summaries import plane_table
from continuation.results.table import Table
from systems.arrays import Array
from systems.system import System


class PlaneDiagram(Diagram):
    """`grid` (cell_x, cell_y) holds each cell's region. The cells divide the ranges evenly.

    One that is incomplete has no regions, since a missing curve may divide any. Its grid is -1.
    """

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
        self.model, self.ranges, self.settings = model, ranges, settings
        self._incomplete = not regions
        for curve in self._branches:
            curve.outside = curve._outside_of(model)
        self.special = relabel(self._branches)

    def regimes(self) -> list[Any]:
        """The parts of the plane, each with its attractors.

        Returns
        -------
        list of Region
            The largest first. There are none if the diagram is `incomplete`.
        """
        return list(self._regions)

    def table(self) -> Table:
        return plane_table(self, self._regions)

    def _groups(self) -> dict[str, Group]:
        return diagram_groups(self, region_arrays(self._regions, self.ranges, self.grid))

    def _shading(self) -> Shading | None:
        if self.incomplete:
            return None
        names = [
            (len(region.attractors) + len(region.irregular), region.description)
            for region in self._regions
        ]
        x, y = (axis[::2] for axis in half_cells(self.ranges, len(self.grid)))
        return Shading(x, y, self.grid, names)
