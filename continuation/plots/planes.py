"""Curves of bifurcations, the regions between them, and their samples in a key."""

from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from continuation.plots import parts
from continuation.plots.data import (
    BEADS,
    HATCHING,
    INSIDE,
    Marker,
    Paint,
    Pen,
    Picture,
    PlaneStroke,
    Shading,
)

BEADED: dict[str, Any] = {"linestyle": (0, (0.01, 1.9)), "dash_capstyle": "round"}
HATCH = "///"


def draw_curve(ax: Axes, stroke: PlaneStroke) -> None:
    ax.plot(*stroke.points, **_look(stroke.pen))


def _look(pen: Pen) -> dict[str, Any]:
    look = {"color": pen.colour, "linewidth": pen.width, "zorder": pen.layer, "alpha": pen.opacity}
    return look | (BEADED if pen.dashes == BEADS else {"linestyle": pen.dashes})


def shade(ax: Axes, shading: Shading) -> None:
    for paint in shading.key():
        look: dict[str, Any] = {"colors": [paint.colour], "zorder": 0.5}
        look |= {"hatches": [HATCH]} if paint.hatched else {}
        with matplotlib.rc_context({"hatch.color": HATCHING}):
            filled = ax.contourf(*shading.flags(paint), levels=[INSIDE, 2], **look)
        if paint.hatched:
            filled.set(edgecolor=HATCHING, linewidth=0)


def samples(picture: Picture) -> dict[str, dict[str, Artist]]:
    """The entries of the key, under their headings."""
    groups = picture.key().items()
    return {heading: {entry.name: _sample(entry) for entry in own} for heading, own in groups}


def _sample(entry: Pen | Paint | Marker) -> Artist:
    if isinstance(entry, Marker):
        return parts.sample_of(entry)
    if isinstance(entry, Pen):
        return Line2D([], [], **_look(entry))
    return Patch(**patch_look(entry))


def patch_look(paint: Paint) -> dict[str, Any]:
    """Of a small sample of a region's paint."""
    look = {"facecolor": paint.colour, "edgecolor": HATCHING, "linewidth": 0.5}
    return look | ({"hatch": 2 * HATCH} if paint.hatched else {})
