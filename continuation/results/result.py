"""What branches and diagrams have in common."""

import os
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

from continuation.output import PICTURES
from continuation.problems.points import Settings, SpecialPoint
from systems import checks
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from continuation.results.branch import Branch
    from continuation.results.table import Table


class Result(ABC):
    """The `model` and `ranges` of a run, its `settings`, and its `special` points."""

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        special: list[SpecialPoint],
        settings: Settings,
    ) -> None:
        self.model, self.ranges, self.special, self.settings = model, ranges, special, settings

    @property
    def parameter(self) -> str:
        """The name of the free parameter, or of the first if there are two."""
        return next(iter(self.ranges))

    @property
    @abstractmethod
    def branches(self) -> list["Branch"]:
        """The branches that make up this result."""

    @abstractmethod
    def table(self) -> "Table":
        """The special points and the ends, as text that also has the values."""

    def point(self, label: str) -> SpecialPoint:
        """The special point with a label such as "HB1"."""
        labels = {point.label: point for point in self.special}
        if not isinstance(label, str) or label not in labels:
            found = (
                f"The special points are {', '.join(labels)}."
                if labels
                else "There are no special points."
            )
            raise ModelError(f"There is no point {checks.quote(label)}. {found}")
        return labels[label]

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        y: str | None = None,
        labels: bool = True,
        legend: bool = True,
    ) -> "Axes":
        """Draw on `ax`, or on a new figure, with solid lines where stable and dashes where not.

        `x` and `y` name states, auxiliary quantities, free parameters or the "period". The defaults
        are the two parameters, or else the one and the first state that varies. Cycles show as
        their maxima and minima.
        """
        from continuation.plots import branches, planes

        draw = planes.draw if len(self.ranges) == 2 else branches.draw
        return draw(self, ax, x, y, labels=labels, legend=legend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF-4 file. If that fails, an earlier file of the same name stays whole."""
        from continuation.results.layout import groups
        from continuation.results.netcdf import write_groups

        if checks.file_path(path).suffix.lower() in PICTURES:
            raise ModelError(f"save writes data. For a picture like {path}, use plot().")
        write_groups(groups(self), path)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each point of each branch. `table()` has the same for the special points."""
        from continuation.results.export import point_columns, to_dataframe

        return to_dataframe(point_columns(self))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_dataframe`."""
        from continuation.results.export import point_columns, write_csv

        write_csv(point_columns(self), path)

    def to_html(
        self, path: str | os.PathLike[str], *, x: str | None = None, y: str | None = None
    ) -> None:
        """Write one page to explore, which needs no network. It opens with the axes of `plot`."""
        from continuation.plots.page import save_page

        save_page(self, path, x, [y] if y else [])

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> Any:
        return self.table()._repr_html_()
