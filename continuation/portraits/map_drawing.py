"""The picture of a map: a cobweb for one state, and else its iterates as dots."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.plots import parts
from continuation.portraits import drawing
from continuation.portraits.drawing import BLUE, CURVES, GREEN, ORANGE, PURPLE, RED, Canvas
from continuation.portraits.map_contents import STAIRS, MapContents, found_period
from continuation.portraits.spaces import Space
from systems.arrays import Array

ATTRACTORS = (RED, GREEN, ORANGE, PURPLE)
ORBITS = {"orbit": "0.45", "chosen orbit": CURVES["chosen orbit"]["color"]}
DOT: dict[str, Any] = {"marker": "o", "linestyle": "None", "markeredgewidth": 0}
NAMES = {"chaotic": "chaotic attractor", "quasiperiodic": "quasiperiodic attractor"}


class CobwebCanvas(Canvas):
    """The one state, against its image."""

    def __init__(self, ax: Axes, space: Space) -> None:
        super().__init__(ax, space, np.ones((2, 1)), None)
        self.rows = np.eye(2)

    def copies(self, points: Array) -> list[Array]:
        """Those of an angle, along both axes, if the window goes beyond its own range."""
        ends = self.middle + self.width * np.array([-0.499, 0.499])
        if (self.space.system.wrap(ends[:, None])[:, 0] == ends).all():
            return [points]
        turns = super().copies
        columns = (turns(column[:, None]) for column in points.T)
        return [np.hstack(pair) for pair in itertools.product(*columns)]


def staircase(orbit: Array) -> Array:
    """The corners (2 k - 1, 2) of the cobweb through some iterates (k, 1), from the diagonal."""
    twice = orbit[:, 0].repeat(2)
    return np.column_stack([twice[:-1], twice[1:]])


def _dots(canvas: Canvas, points: Array, name: str, **style: Any) -> None:
    style = DOT | style
    for copy in canvas.copies(points):
        canvas.ax.plot(*canvas.rows @ copy.T, rasterized=len(points) > 1000, **style)
    sample: dict[str, Any] = style | {"markersize": max(style["markersize"], 3.5), "alpha": 1}
    canvas.entries.setdefault(name, Line2D([], [], **sample))


def _orbits(portrait: MapContents) -> list[tuple[Array, str, str]]:
    groups = zip((portrait.orbits, portrait.trajectories), ORBITS.items(), strict=True)
    return [(orbit, *look) for orbits, look in groups for orbit in orbits]


def _attractors(portrait: MapContents) -> list[tuple[Array, str, str, bool]]:
    """All but fixed points: the points, name and colour of each, and whether it is periodic."""
    found, colours = [], dict[str, str]()
    for attractor, points in portrait._search.found:
        if (period := found_period(attractor)) != 1:
            name = NAMES.get(attractor.kind) or f"stable orbit of period {period:.0f}"
            found.append((points, name, period > 1))
            colours[name] = ATTRACTORS[list(colours | {name: ""}).index(name) % len(ATTRACTORS)]
    return [(points, name, colours[name], is_periodic) for points, name, is_periodic in found]


def _cobweb(canvas: Canvas, portrait: MapContents, labels: bool) -> None:
    (state, ends), ax = next(iter(portrait.window.items())), canvas.ax
    canvas.curve(portrait.graph, "the map", arrow=False, color=BLUE, linewidth=1.7, zorder=2.2)
    (canvas.entries["diagonal"],) = ax.plot(ends, ends, color="0.2", lw=0.8, linestyle=(0, (5, 3)))
    for orbit, name, colour in _orbits(portrait):
        corners = staircase(orbit[: STAIRS + 1])
        canvas.curve(corners, "", arrow=False, color=colour, linewidth=0.7, zorder=2.1)
        canvas.entries.setdefault(name, Line2D([], [], color=colour, linewidth=0.7))
        for first, last in itertools.pairwise(corners[:3]):
            canvas.curve(np.linspace(first, last, 21), "", color=colour, linewidth=0.7, zorder=2.1)
        _start(canvas, corners[0], colour)
    for points, name, colour, is_periodic in _attractors(portrait):
        if is_periodic:
            corners = staircase(np.vstack([points, points[:1]]))
            width = 1.5 if len(points) <= 8 else 0.6
            canvas.curve(corners, name, arrow=False, color=colour, linewidth=width, zorder=2.4)
            _dots(canvas, corners[1::2], name, color=colour, markersize=3 + width, zorder=2.6)
        else:
            _dots(canvas, staircase(points)[1::2], name, color=colour, markersize=2.4, zorder=2.3)
    canvas.equilibria({point: point.vector.repeat(2) for point in portrait.equilibria}, labels)
    canvas.entries = {k.replace("node", "fixed point"): v for k, v in canvas.entries.items()}
    drawing.frame_box(canvas, (f"{state}(n)", f"{state}(n + 1)"), margin=0.04)
    ax.set_aspect("equal")


def _start(canvas: Canvas, place: Array, colour: str) -> None:
    style = {"marker": "s", "markersize": 4.5, "color": colour, "zorder": 3}
    _dots(canvas, place[None], "start", **style)


def _scatter(canvas: Canvas, portrait: MapContents, labels: bool) -> None:
    for orbit in portrait._search.wandering:
        _dots(canvas, orbit, "orbits with no attractor", color="0.3", markersize=0.9, zorder=1.6)
    for orbit, name, colour in _orbits(portrait):
        shown = portrait._search.approach(orbit) if name == "orbit" else orbit
        _dots(canvas, shown, name, color=colour, markersize=2.6, zorder=2)
        _start(canvas, orbit[0], colour)
    for points, name, colour, is_periodic in _attractors(portrait):
        size = 0.9 if not is_periodic else 5.5 if len(points) <= 16 else 3.5
        _dots(canvas, points, name, color=colour, markersize=size, zorder=2.4)
    canvas.equilibria({point: point.vector for point in portrait.equilibria}, labels)
    drawing.frame_box(canvas, portrait.model.states, margin=0.03)


def draw(
    portrait: MapContents,
    ax: Axes | None,
    names: tuple[str | None, str | None],
    labels: bool,
    legend: bool,
) -> Axes:
    """See `Portrait.plot`."""
    states, space = portrait.model.states, portrait._space
    canvas = drawing.canvas_for(ax, space, states, *drawing.view(states, False, names, None))
    if len(states) == 1:
        _cobweb(canvas := CobwebCanvas(canvas.ax, space), portrait, labels)
    else:
        _scatter(canvas, portrait, labels)
    if legend:
        parts.add_legend(canvas.ax, canvas.entries)
    return canvas.ax
