"""Bifurcation diagrams in one parameter, and curves of bifurcations over the regions of a plane."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from continuation.plots import backdrop, parts
from continuation.plots.data import (
    FAINT,
    OUTSIDE,
    STABILITIES,
    Picture,
    PlaneStroke,
    Shading,
    Stroke,
)
from continuation.plots.parts import COLOURS
from systems.arrays import numerics

STYLES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2.0, "zorder": 2.2},
    "unstable": {"linestyle": "--", "linewidth": 1.3, "zorder": 2.1},
    "non-hyperbolic": {"linestyle": ":", "linewidth": 1.5, "zorder": 2.0},
}
CYCLE_WIDTH = 0.65  # of the lines of equilibria
FAINT_WIDTH = 0.9
DOTS: dict[str, Any] = {
    "marker": "o",
    "markersize": 3.2,
    "markeredgewidth": 0.7,
    "markevery": 0.035,
}
# By whether the other eigenvalues are stable. If they are not, no attractor changes there.
WEIGHTS: tuple[dict[str, Any], ...] = (
    {"linewidth": 0.8, "alpha": 0.7, "zorder": 2.0},
    {"linewidth": 2.0, "zorder": 2.2},
)
TINTS = ("#DCEAF5", "#FBEBC8", "#D8EFE3", "#F3DEEA", "#E3DFF5", "#F6DCCB", "#E9EFC6", "#D9D9D9")
THIN = "thin: already unstable"


@numerics
def draw(picture: Picture, ax: Axes | None, *, labels: bool, legend: bool) -> Axes:
    """Add a picture to the Axes, or to those of a new figure."""
    ax = parts.axes(ax)
    if not ax.has_data():
        parts.style_axes(ax, picture.logarithmic)
    earlier, entries = ax.dataLim.frozen(), dict[str, tuple[Any, Artist]]()
    first = len({line.get_color() for line in ax.lines if line.get_linestyle() != "None"} - {FAINT})
    for stroke in picture.strokes:
        entries |= (
            _curve(ax, stroke) if isinstance(stroke, PlaneStroke) else _branch(ax, stroke, first)
        )
    for marker in picture.markers:
        parts.mark(ax, marker, labels)
    listed = {name: entries[name][1] for name in sorted(entries, key=lambda name: entries[name][0])}
    listed |= backdrop.fill(ax, picture.areas)
    if picture.shading:
        listed |= _shade(ax, picture.shading)
    if picture.plane:
        ax.set(
            **{
                key: ends
                for key, ends in zip(("xlim", "ylim"), picture.extents, strict=True)
                if ends
            }
        )
    else:
        ax.dataLim.set(earlier)
        ax.update_datalim(np.array(picture.extents).T)
        ax.autoscale_view()
    parts.name_axes(ax, *picture.names)
    if picture.incomplete:
        parts.mark_incomplete(ax)
    if picture.strip:
        backdrop.add_strip(ax, picture.strip)
    if legend:
        parts.add_legend(ax, listed, picture.markers)
    return ax


def _branch(ax: Axes, stroke: Stroke, first: int) -> dict[str, tuple[Any, Artist]]:
    """Returns its entry of the legend, with a rank. The colours begin at the `first`."""
    # Filled gaps keep two dashed branches that coincide in this view from looking solid.
    colours: dict[str, Any] = {
        "color": COLOURS[(first + stroke.branch) % len(COLOURS)],
        "gapcolor": ax.get_facecolor(),
    }
    name, look, cycles = stroke.stability, STYLES[stroke.stability], stroke.form != "equilibria"
    if cycles:
        name, look = f"{name} cycles", look | {"linewidth": CYCLE_WIDTH * look["linewidth"]}
    if stroke.form == "envelope":
        look |= DOTS | {
            "markerfacecolor": None if stroke.stability == "stable" else ax.get_facecolor()
        }
    if stroke.outside:
        faint: dict[str, Any] = {"color": FAINT, "linewidth": FAINT_WIDTH, "zorder": 1.2}
        ax.plot(*stroke.points, **look | faint)
        return {OUTSIDE: ((2,), Line2D([], [], color=FAINT, linewidth=FAINT_WIDTH))}
    ax.plot(*stroke.points, **colours | look)
    look = {**look, "color": "0.25", "markevery": None}
    sample = Line2D([], [], **look)
    return (
        {}
        if stroke.form == "orbit"
        else {name: ((cycles, STABILITIES.index(stroke.stability)), sample)}
    )


def _curve(ax: Axes, stroke: PlaneStroke) -> dict[str, tuple[Any, Artist]]:
    look: dict[str, Any] = {"color": COLOURS[stroke.colour], "linestyle": stroke.dashes}
    ax.plot(*stroke.points, **look, **WEIGHTS[not stroke.thin])
    # Those of one colour stand together, and Hopf points after the other equilibria.
    rank = (0, 2, 1, *range(3, len(COLOURS)))[stroke.colour], stroke.dashes
    entries: dict[str, tuple[Any, Artist]] = {
        stroke.name: (rank, Line2D([], [], **look, linewidth=1.6))
    }
    if stroke.thin:
        entries[THIN] = (len(COLOURS),), Line2D([], [], color="0.25", **WEIGHTS[0])
    return entries


def _shade(ax: Axes, shading: Shading) -> dict[str, Artist]:
    """Tint each region by its stable equilibria. One that has none stays white."""
    # The outermost cells reach to the edges of the ranges.
    x, y = (np.concatenate([e[:1], (e[1:-2] + e[2:-1]) / 2, e[-1:]]) for e in shading[:2])
    texts, entries = sorted(set(shading.regions)), dict[str, Artist]()
    tints = ["white"] * (texts[0][0] == 0) + [TINTS[k % len(TINTS)] for k in range(len(texts))]
    for (_, text), tint in zip(texts, tints, strict=False):
        inside = np.array([own == text for _, own in shading.regions])[shading.grid.T]
        ax.contourf(x, y, inside, levels=[0.45, 2], colors=[tint], zorder=0.5)
        entries[text] = Patch(facecolor=tint, edgecolor="0.6", linewidth=0.5)
    return entries
