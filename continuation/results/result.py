"""What branches and diagrams have in common."""

import os
from abc import abstractmethod
from typing import TYPE_CHECKING

from continuation.output import PICTURES
from continuation.plots.data import Shading
from continuation.plots.page import save_page
from continuation.problems.points import SpecialPoint
from continuation.results.contents import Contents
from continuation.results.export import Columns, Exportable, point_columns
from continuation.results.layout import Group
from continuation.results.pictures import page_of, picture_of
from continuation.results.table import Tabulated
from systems import checks
from systems.errors import ModelError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result(Contents, Tabulated, Exportable):
    """All that can be done with a branch or a diagram."""

    @abstractmethod
    def _groups(self) -> dict[str, Group]:
        """Those of its file, by path."""

    def _columns(self) -> Columns:
        return point_columns(self)

    def _shading(self) -> Shading | None:
        return None

    def point(self, label: str) -> SpecialPoint:
        """Look up a special point.

        Parameters
        ----------
        label : str
            Such as "HB1".

        Returns
        -------
        SpecialPoint
            The one with that label.
        """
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
        """Draw the result, with solid lines where stable and dashes where not.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        x, y : str, optional
            States, auxiliary quantities, free parameters or "period". The defaults are the two
            parameters, or else the one and the first state that varies. Cycles show as their maxima
            and minima.
        labels, legend : bool, optional
            Whether to label the points, and to add a legend.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.plots.diagrams import draw

        return draw(picture_of(self, x, y, self._shading()), ax, labels=labels, legend=legend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF-4 file, which `load` reads.

        Parameters
        ----------
        path : str or Path
            Where to write. If that fails, an earlier file there stays whole.
        """
        from continuation.results.netcdf import write_groups

        if checks.file_path(path).suffix.lower() in PICTURES:
            raise ModelError(f"save writes data. For a picture like {path}, use plot().")
        write_groups(self._groups(), path)

    def to_html(
        self, path: str | os.PathLike[str], *, x: str | None = None, y: str | None = None
    ) -> None:
        """Write one page to explore, which needs no network.

        Parameters
        ----------
        path : str or Path
            Where to write. If that fails, an earlier file there stays whole.
        x, y : str, optional
            The axes that it opens with, as for `plot`.
        """
        table = self.table()
        sections = [section.html() for section in table.sections[1:]]
        save_page(path, table.sections[0].title, sections, repr(self.model), page_of(self, x, y))
