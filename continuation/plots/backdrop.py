"""What lies behind a diagram's curves, and the strip of its regimes below them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation, blended_transform_factory

from continuation.plots import parts
from continuation.plots.data import ITERATES, Area, Paint, Tile
from systems.arrays import Array

OPACITY, ROUGH_OPACITY, EDGE_OPACITY = 0.25, 0.08, 0.6  # of a band, which others show through
DOT_COLOUR, DOT_SIZE, LEAST_OPACITY = "#202020", 0.7, 0.03
# Of so many cells each way, a usual one gets the shade that so many opaque dots would give it.
CELLS, SHADE = 60, 24.0
THIN_WIDTH = 3.0  # points, as are the next two
STRIP_HEIGHT, STRIP_GAP = 12.0, 3.0
HATCH: dict[str, Any] = {"hatch": "///", "edgecolor": "0.82", "linewidth": 0}


def fill(ax: Axes, areas: Sequence[Area]) -> dict[str, Artist]:
    """Returns their entries of the legend."""
    entries: dict[str, Artist] = {}
    for area in sorted(areas, key=lambda area: area.paint.rank):
        paint, look = area.paint, _look(area.paint)
        if not paint.hatched:
            opacity = ROUGH_OPACITY if area.rough else OPACITY
            look = {
                "facecolor": to_rgba(paint.colour, opacity),
                "edgecolor": to_rgba(paint.colour, EDGE_OPACITY),
                "linewidth": 0.8,
            }
        entries[paint.name] = Patch(**look)
        transforms = {None: ax.transData, 0: ax.get_yaxis_transform(), 1: ax.get_xaxis_transform()}
        outline = area.outline.T
        if area.thin:
            look |= {"linewidth": THIN_WIDTH, "joinstyle": "round", "capstyle": "round"}
        zorder = 0.6 if paint.hatched else 0.7
        ax.add_artist(Polygon(outline, transform=transforms[area.spans], zorder=zorder, **look))
    return entries


def scatter(ax: Axes, dots: Array) -> dict[str, Artist]:
    """A map's iterates. Their density shows as a shade. A vector file holds them as an image."""
    look: dict[str, Any] = {
        "linestyle": "None",
        "marker": "o",
        "markeredgewidth": 0,
        "color": DOT_COLOUR,
    }
    dots = dots[:, np.isfinite(dots).all(axis=0)]
    counts = np.histogram2d(dots[0], dots[1], bins=CELLS)[0]
    crowding = (counts * np.log(np.maximum(counts, 1))).sum() / counts.sum()  # a mean over the dots
    look["alpha"] = float(np.clip(SHADE * np.exp(-crowding), LEAST_OPACITY, 1))
    line = Line2D(
        dots[0], dots[1], markersize=DOT_SIZE, zorder=0.8, rasterized=True, gid=ITERATES, **look
    )
    line.set_in_layout(False)
    ax.add_artist(line)
    look["alpha"] = 0.6
    return {"iterates": Line2D([], [], markersize=2.5, **look)}


def _look(paint: Paint, **more: Any) -> dict[str, Any]:
    return {"facecolor": paint.colour, "linewidth": 0} | (HATCH if paint.hatched else {}) | more


def add_strip(ax: Axes, tiles: Sequence[Tile]) -> None:
    """Between the curves and the horizontal axis, which moves down. Its key comes below."""
    depth, inches = STRIP_HEIGHT + STRIP_GAP, ax.figure.dpi_scale_trans
    corner = ScaledTranslation(0, 0, ax.transAxes)  # type: ignore[arg-type]
    points = Affine2D().scale(1 / 72) + inches + corner
    place = blended_transform_factory(ax.transAxes, points)
    strip = ax.inset_axes((0, -depth, 1, STRIP_HEIGHT), transform=place, sharex=ax, zorder=2)
    strip.set_axis_off()
    ax.spines["bottom"].set_position(("outward", depth))
    across = strip.get_xaxis_transform()
    for lo, hi, bottom, top, paint in tiles:
        look = _look(paint, transform=across, label=paint.name)
        strip.add_artist(Rectangle((lo, bottom), hi - lo, top - bottom, **look))
    frame: dict[str, Any] = {"fill": False, "edgecolor": "0.45", "linewidth": 0.5}
    lo, hi = tiles[0].lo, tiles[-1].hi
    strip.add_artist(Rectangle((lo, 0), hi - lo, 1, transform=across, **frame))
    paints = sorted({tile.paint for tile in tiles}, key=lambda paint: paint.rank)
    entries = {p.name: Patch(**_look(p, edgecolor="0.6", linewidth=0.5)) for p in paints}
    key = parts.legend_on(strip, entries, parts.width_of(ax), "upper center")
    key.get_bbox_to_anchor = partial(_below_name, ax)  # type: ignore[method-assign]


def _below_name(ax: Axes) -> Bbox:
    """The key's anchor, wherever the ticks and the name of the axis end."""
    below = ax.xaxis.get_tightbbox()
    bottom = ax.bbox.y0 - (STRIP_HEIGHT + STRIP_GAP) * ax.figure.dpi / 72
    return Bbox.from_bounds(ax.bbox.intervalx.mean(), below.y0 if below else bottom, 0, 0)
