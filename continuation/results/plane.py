"""All curves of bifurcations in a plane of two parameters, and the regions between them."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from continuation.engine.state import Settings
from continuation.plots.data import Options, Picture, Shading
from continuation.problems.equilibria.conserved import curve_for
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram, relabel
from continuation.results.layout import Group, diagram_groups, region_arrays
from continuation.results.regimes import Region, half_cells
from continuation.results.summaries import plane_table
from continuation.results.table import Table
from continuation.results.tints import paints_of
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.field import MissingField
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@numerics
def check_planar(model: System) -> None:
    """Refuse a model whose regions have no phase portraits to draw."""
    if model.discrete or model.forcing_period:
        tool = "portrait" if model.discrete else "attractor"
        raise ModelError(
            f"portraits does not apply to a {model.dynamics.name}. For a view of one region, use "
            f"{tool} with the values of its `at`."
        )
    if model.space:
        raise ModelError("portraits does not apply to a model in space. Use model.without_space().")
    if isinstance(model.field, MissingField):
        raise ModelError(
            "portraits needs the equations, but this result came from a Python function, which a "
            "file cannot hold. Pass the model: load(path, model=model)."
        )
    if (count := len(curve_for(model, None, (0.0, 0.0)).laws.kept)) != 2:
        raise ModelError(
            f"portraits needs a planar model, with two independent states, and this one has "
            f"{count}. For a view of one region, use portrait with the values of its `at`."
        )


class PlaneDiagram(Diagram):
    """`grid` (cell_x, cell_y) holds each cell's region. The cells divide the ranges evenly.

    One that is incomplete has no regions, since a missing curve may divide any. Its grid is -1.
    """

    # Portraits are built on results, so the call that returns a plane gives it their drawing.
    _portraits: Callable[["PlaneDiagram", Picture, "Axes | None", Options], "Axes"] | None = None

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
        x, y = (axis[::2] for axis in half_cells(self.ranges, len(self.grid)))
        return Shading(x, y, self.grid, paints_of(self._regions))

    def _with_portraits(self, picture: Picture, ax: "Axes | None", options: Options) -> "Axes":
        check_planar(self.model)
        if not self._regions or self._portraits is None:
            raise ModelError("portraits needs regions, and an incomplete diagram has none.")
        return self._portraits(self, picture, ax, options)

    def _has_long_key(self) -> bool:
        return any(b.has_orbits for b in self.branches) or any(r.has_cycles for r in self._regions)
