"""A plane of parameters with a small portrait of each region beside it, tied to it by a letter."""

import itertools
import math
import string
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpec, GridSpecBase
from matplotlib.ticker import MaxNLocator

from continuation.plots import diagrams, key, parts, planes
from continuation.plots.data import Options, Paint, Picture
from continuation.plots.labels import LabelPlacer
from continuation.portraits.drawing import CURVES, MARKERS, Canvas, frame_box
from continuation.portraits.framing import checked_window
from continuation.portraits.regions import RegionPortrait, portraits_of
from continuation.portraits.spaces import ON
from continuation.results.regimes import Region
from systems.arrays import Array
from systems.errors import ModelError, warn
from systems.system import System

LETTERS = string.ascii_uppercase[:24]
PANEL = (1.9, 1.95)  # inches, with the title
FONT_SIZE = 8
LEGEND_ROW = 0.3  # of a panel's height, for three columns
MARGIN = 0.045  # of the window, so that a marker on its edge shows whole
WEIGHT = 0.75  # of lines and markers


def draw(
    model: System, regions: Sequence[Region], picture: Picture, ax: Axes | None, options: Options
) -> Axes:
    """Returns the Axes of the plane, which give up the right part of their place."""
    if ax is not None and parts.axes(ax).name != "rectilinear":
        raise ModelError(f"portraits needs plain Axes, not those of the projection '{ax.name}'.")
    if len(regions) > len(LETTERS):
        warn(f"Only the {len(LETTERS)} largest of the {len(regions)} regions get a portrait.")
    regions, window = regions[: len(LETTERS)], checked_window(model, options.window)
    found, ax = portraits_of(model, regions, window), parts.axes(ax)
    rows = max(round(math.sqrt(len(found) + 0.5)), 2)
    columns = math.ceil(len(found) / rows)
    has_gap = len(found) < rows * columns  # for the legend, or else it gets a low row of its own
    heights = [1.0] * rows + [LEGEND_ROW * 3 / columns] * (options.legend and not has_gap)
    if options.resize:
        height = max(sum(heights) * PANEL[1], key.HEIGHT + 1)
        parts.resize(ax, key.WIDTH + columns * PANEL[0], height)
    grid = _split(ax, heights, columns)
    diagrams.draw(picture, ax, options._replace(resize=False))

    kept = _view(found[0].space.basis)
    paints, entries = picture.shading.paints if picture.shading else [], dict[str, Artist]()
    panels: list[Axes] = []
    for k, (letter, region, portrait) in enumerate(zip(LETTERS, regions, found, strict=False)):
        first = panels[0] if panels else None
        panels.append(panel := ax.figure.add_subplot(grid[k], sharex=first, sharey=first))
        canvas = Canvas(panel, portrait.space, kept, None, WEIGHT)
        _fill(canvas, portrait)
        _trim(panel, is_left=not k % columns, is_lowest=k + columns >= len(found))
        _title(panel, letter, region, paints[k])
        _point_to(ax, letter, [region.at[name] for name in picture.names])
        entries |= canvas.entries
    if options.legend:
        place = grid[len(found)] if has_gap else grid[rows, :]
        _explain(ax.figure.add_subplot(place), entries, 1 if has_gap else columns)
    return ax


def _view(basis: Array) -> Array:
    """The rows (2, n) that pick the first two states that no conserved sum ties together."""
    pairs = map(np.array, itertools.combinations(np.eye(len(basis)), 2))
    return next(rows for rows in pairs if abs(np.linalg.det(rows @ basis)) > ON)


def _split(ax: Axes, heights: Sequence[float], columns: int) -> GridSpecBase:
    """Narrow the Axes, as a colour bar does. Returns the grid in the place that they leave."""
    if (whole := ax.get_subplotspec()) is None:
        left, bottom, right, top = ax.get_position().extents
        whole = GridSpec(1, 1, ax.figure, left, bottom, right, top)[0]  # type: ignore[arg-type]
    is_laid_out = ax.figure.get_constrained_layout()
    ratios = key.WIDTH, columns * PANEL[0]
    halves = whole.subgridspec(1, 2, width_ratios=ratios, wspace=0.02 if is_laid_out else 0.15)
    ax.set_subplotspec(halves[0])
    return halves[1].subgridspec(
        len(heights), columns, height_ratios=heights, hspace=None if is_laid_out else 0.45
    )


def _fill(canvas: Canvas, portrait: RegionPortrait) -> None:
    for orbit in portrait.orbits:
        canvas.curve(orbit, "orbit")
    for manifold in portrait.manifolds:
        name = "invariant line" if manifold.kind == "line" else f"{manifold.kind} manifold"
        canvas.curve(manifold.points, name, linewidth=1.0)
    for loop in portrait.cycles:
        canvas.curve(loop.points, f"{'stable' if loop.stable else 'unstable'} cycle")
    canvas.equilibria({point: point.vector for point in portrait.space.equilibria}, labels=False)
    frame_box(canvas, portrait.space.system.states, MARGIN)


def _trim(panel: Axes, is_left: bool, is_lowest: bool) -> None:
    """Few ticks, with numbers and names only at the edges of the grid."""
    panel.set_box_aspect(1)
    panel.tick_params(labelsize=FONT_SIZE, length=2.5, labelleft=is_left, labelbottom=is_lowest)
    for axis, is_outer in ((panel.xaxis, is_lowest), (panel.yaxis, is_left)):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.label.set(fontsize=FONT_SIZE + 1, visible=is_outer)
        axis.get_offset_text().set(fontsize=FONT_SIZE - 1, visible=is_outer)
        axis.labelpad = 1


def _title(panel: Axes, letter: str, region: Region, paint: Paint) -> None:
    """The letter on the region's paint, and the parameters' values."""
    box = planes.patch_look(paint) | {"boxstyle": "square,pad=0.22"}
    panel.set_title(letter, loc="left", fontsize=FONT_SIZE + 1, fontweight="bold", bbox=box)
    values = [f"{name} = {value:.4g}" for name, value in region.at.items()]
    text = "\n".join(values)
    panel.set_title(text, loc="right", fontsize=FONT_SIZE - 1, parse_math=False)


def _point_to(ax: Axes, letter: str, place: Sequence[float]) -> None:
    """A cross at the exact place, since a letter may be wider than its region."""
    ax.plot(*place, marker="+", markersize=5, color="black", linestyle="None", clip_on=False)
    LabelPlacer.of(ax).add(letter, place, fontweight="bold")


def _explain(cell: Axes, entries: dict[str, Artist], columns: int) -> None:
    """The legend of all portraits, in a cell of its own."""
    cell.set_axis_off()
    names = sorted(entries, key=[*CURVES, *MARKERS].index)
    legend = cell.legend(
        [entries[name] for name in names],
        names,
        loc="center right" if columns == 1 else "center",
        ncols=columns,
        frameon=False,
        borderaxespad=0,
        fontsize=FONT_SIZE,
        labelspacing=key.LEADING,
    )
    legend.set_in_layout(False)
