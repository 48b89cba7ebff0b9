"""The picture of a portrait: a plane, a disc, or a ball seen from one side."""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from continuation.plots import parts
from continuation.plots.data import COLOURS
from continuation.plots.labels import FONT_SIZE, LabelPlacer
from continuation.portraits.contents import PortraitContents
from continuation.portraits.elements import SingularPoint
from continuation.portraits.spaces import Box, Space, Sphere
from continuation.portraits.streamlines import dots_on
from systems import checks
from systems.arrays import Array, true_runs
from systems.errors import ModelError

SIZE = (6.0, 5.8)  # inches
ANGLES = (20.0, 35.0)  # elevation and azimuth from which no two axes of a ball overlap
BEHIND = 0.3  # the opacity of what lies on the far side of the sphere
SHADE = "#f6ecdc"
BLUE, RED, GREEN, PURPLE, ORANGE = COLOURS[:5]
CURVES: dict[str, dict[str, Any]] = {
    "orbit": {"color": "0.68", "linewidth": 0.6, "zorder": 1.6},
    "chosen orbit": {"color": "#6a3d9a", "linewidth": 1.0, "zorder": 2.4},
    "invariant line": {"color": "0.2", "linewidth": 1.1, "zorder": 2.1},
    "stable manifold": {"color": BLUE, "linewidth": 1.3, "zorder": 2.2},
    "unstable manifold": {"color": RED, "linewidth": 1.3, "zorder": 2.3},
    "centre manifold": {"color": PURPLE, "linewidth": 1.5, "zorder": 2.3},
    "stable cycle": {"color": "black", "linewidth": 1.9, "zorder": 2.5},
    "unstable cycle": {"color": "black", "linewidth": 1.6, "zorder": 2.5, "linestyle": "--"},
}
POLE, POLE_COLOUR = "pole of the model", "#a6761d"  # of the shade that such points border
# The shape, and how much of it is filled. What attracts is full, and what repels is hollow.
MARKERS = {
    "stable node": ("o", "full"),
    "unstable node": ("o", "none"),
    "stable focus": ("D", "full"),
    "unstable focus": ("D", "none"),
    "saddle": ("X", "none"),
    "saddle-focus": ("P", "none"),
    "saddle-node": ("o", "left"),
    "non-hyperbolic": ("s", "left"),
    POLE: ("*", "full"),
}
SHARED = "Poincaré legend"  # the label of a legend that a further panel may join


class Canvas:
    """Axes, and the rows (2 or 3, n) that take a portrait's points to them.

    `depth` points to the viewer of a ball. The legend's entries gather in `entries`. Lines and
    markers have this `weight`, which is below 1 in a small picture.
    """

    def __init__(
        self, ax: Axes, space: Space, rows: Array, depth: Array | None, weight: float = 1.0
    ) -> None:
        self.weight = weight
        self.ax, self.space, self.rows, self.depth = ax, space, rows, depth
        self.entries: dict[str, Artist] = {}
        ends = space.window if isinstance(space, Box) else np.tile([-1, 1], (space.size - 1, 1))
        self.middle, self.width = rows @ ends.mean(axis=1), np.ptp(ends, axis=1)
        self.width = np.linalg.norm(rows * self.width, axis=1)
        self.width[self.width == 0] = 1

    def hidden(self, points: Array) -> Array:
        """Whether points lie on the far side of the sphere."""
        if self.depth is None:
            return np.zeros(points.shape[:-1], bool)
        return (points @ self.depth < -1e-9) & ((points**2).sum(axis=-1) > 1 - 1e-12)

    def copies(self, points: Array) -> list[Array]:
        """The points, shifted by each number of whole turns that brings some into the window."""
        if not isinstance(space := self.space, Box) or not space.system.periodic:
            return [points]
        shifts = []
        for k, state in enumerate(space.system.states):
            if (period := space.system.periodic.get(state)) and self.rows[:, k].any():
                own = points[:, k]
                lo, hi = (space.window[k] - [np.nanmax(own), np.nanmin(own)]) / period
                shifts.append(period * np.arange(np.ceil(lo - 1e-9), hi + 1e-9)[:200])
            else:
                shifts.append(np.zeros(1))
        return [points + shift for shift in itertools.product(*shifts)]

    def curve(self, points: Array, name: str, arrow: bool = True, **style: Any) -> None:
        style = CURVES.get(name, {}) | style
        style["linewidth"] *= self.weight
        if name and name != "orbit":
            self.entries.setdefault(name, Line2D([], [], **style))
        for copy in self.copies(points):
            flat, hidden = copy @ self.rows.T, self.hidden(copy)
            for flags, alpha in ((~hidden, 1.0), (hidden, BEHIND)):
                for lo, hi in true_runs(flags):
                    self.ax.plot(*flat[max(lo - 1, 0) : hi].T, alpha=alpha, **style)
            if arrow:
                self._arrow(flat, ~hidden, style)

    def _arrow(self, flat: Array, front: Array, style: dict[str, Any]) -> None:
        """One head, halfway along the first part that can be seen."""
        scaled = (flat - self.middle) / self.width
        seen = (front & (np.abs(scaled) <= 0.5 + 1e-9).all(axis=1))[1:]
        lengths = (np.linalg.norm(np.diff(scaled, axis=0), axis=1) * seen).cumsum()
        if not len(lengths) or lengths[-1] < 0.05:
            return
        k = np.searchsorted(lengths, min(lengths[-1] / 2, 0.6))
        step = (flat[k + 1] - flat[k]) / np.linalg.norm(scaled[k + 1] - scaled[k])
        if len(self.rows) == 3:
            self.ax.quiver(*flat[k], *0.04 * step, color=style["color"], arrow_length_ratio=1)
            return
        head = {"arrowstyle": "-|>", "color": style["color"], "linewidth": 0, "shrinkA": 0}
        head |= {"shrinkB": 0, "mutation_scale": 6 + 4 * min(style["linewidth"], 1.5)}
        tip, tail = tuple(flat[k + 1]), tuple(flat[k + 1] - 1e-3 * step)
        arrow = self.ax.annotate("", tip, tail, arrowprops=head, zorder=style["zorder"])
        arrow.set_in_layout(False)

    def equilibria(self, places: dict[SingularPoint, Array], labels: bool) -> None:
        """In the order of the legend."""
        kinds = {point: POLE if point.is_pole else point.kind for point in places}
        for point in sorted(kinds, key=lambda point: list(MARKERS).index(kinds[point])):
            self.mark(places[point], kinds[point], point.label if labels else None)

    def mark(self, place: Array, kind: str, label: str | None) -> None:
        shape, fill = MARKERS[kind]
        style: dict[str, Any] = {"marker": shape, "color": "black", "linestyle": "None"}
        style |= {"markersize": self.weight * (5.5 if shape in "Ds" else 7), "markeredgewidth": 0.9}
        style |= {"markerfacecolor": "white"} if fill == "none" else {"fillstyle": fill}
        style |= {"markerfacecoloralt": "white", "zorder": 4}
        style |= {"color": POLE_COLOUR, "markersize": 9} if kind == POLE else {}
        for copy in self.copies(place[None]):
            flat = copy[0] @ self.rows.T
            if (np.abs(flat - self.middle) > 0.52 * self.width).any():
                continue
            self.entries.setdefault(kind, Line2D([], [], **style))
            self.ax.plot(
                *flat[:, None], **style | {"color": "0.6"} if self.hidden(place) else style
            )
            if label and len(flat) == 3:
                self.ax.text(*flat, f"  {label}", fontsize=FONT_SIZE)  # type: ignore[call-arg]
            elif label:
                LabelPlacer.of(self.ax).add(label, flat)


def view(
    states: tuple[str, ...], ball: bool, names: tuple[str | None, str | None], angles: Any
) -> tuple[Array, Array | None]:
    """The rows of the projection, and for a ball the direction to the viewer."""
    if angles is not None and (not ball or any(names) or np.shape(angles) != (2,)):
        raise ModelError("angles takes an elevation and an azimuth, for a ball without x and y.")
    if ball and not any(names):
        up, around = np.radians([checks.number(a, "An angle") for a in angles or ANGLES])
        depth = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
        right = np.array([-np.sin(around), np.cos(around), 0])
        return np.array([right, np.cross(depth, right)]), depth
    chosen = [None if name is None else checks.known_name(name, states, "state") for name in names]
    if chosen[0] and chosen[0] == chosen[1]:
        raise ModelError(f"x and y are both {chosen[0]}. Give two different states.")
    spare = (state for state in states if state not in chosen)
    chosen = [name or next(spare, None) for name in chosen]
    rows = np.array([[state == name for state in states] for name in chosen], float)
    return rows, np.cross(*rows) if ball else None


def canvas_for(
    ax: Axes | None, space: Space, states: tuple[str, ...], rows: Array, depth: Array | None
) -> Canvas:
    """On a new figure unless Axes are given. Those that are 3D need no projection."""
    if fresh := ax is None:
        ax = parts.axes(None)
        ax.figure.set_size_inches(SIZE)  # type: ignore[union-attr]
    if not fresh and parts.axes(ax).name == "3d":
        if len(states) != 3:
            raise ModelError(f"Axes that are 3D need three states, not {len(states)}.")
        rows, depth = np.eye(3), None
    return Canvas(parts.axes(ax), space, rows, depth)


def draw(
    portrait: PortraitContents,
    space: Space,
    ax: Axes | None,
    names: tuple[str | None, str | None],
    sphere: bool,
    angles: Any,
    labels: bool,
    legend: bool,
) -> Axes:
    """See `Portrait.plot`."""
    states = portrait.model.states
    ball = isinstance(space, Sphere) and len(states) == 3
    if sphere and not ball:
        raise ModelError("Only the Poincaré portrait of three states has a sphere to show.")
    rows, depth = view(states, ball, names, angles)
    canvas = canvas_for(ax, space, states, rows, depth)

    style: dict[str, Any]
    for orbit in portrait.orbits_at_infinity if sphere else portrait.orbits:
        canvas.curve(orbit, "orbit")
    for (state, curves), colour in zip(portrait.nullclines.items(), (GREEN, ORANGE), strict=False):
        for curve in curves:
            style = {"color": colour, "linewidth": 1.1, "linestyle": (0, (4, 2)), "zorder": 1.8}
            canvas.curve(curve, f"{state}' = 0", arrow=False, **style)
    for manifold in portrait.manifolds:
        name = {"line": "invariant line", "equator": ""}.get(
            manifold.kind, f"{manifold.kind} manifold"
        )
        style = {} if name else CURVES["invariant line"]
        if ball and not sphere and manifold.at_infinity:
            style = {"linewidth": 0.6}
        if manifold.end == "undecided":
            style = {"linewidth": 0.4}
        if manifold.at_infinity or not sphere:
            canvas.curve(manifold.points, name, **style)
            canvas.entries |= {name: Line2D([], [], **CURVES[name])} if name else {}
    for loop in () if sphere else portrait.cycles:
        canvas.curve(loop.points, f"{'stable' if loop.stable else 'unstable'} cycle")
    for trajectory in () if sphere else portrait.trajectories:
        canvas.curve(trajectory, "chosen orbit")
    shown = [point for point in portrait.equilibria if point.direction is not None or not sphere]
    canvas.equilibria({point: portrait.place(point) for point in shown}, labels)

    if isinstance(space, Sphere):
        _frame_disc(canvas, portrait, space, sphere)
    else:
        frame_box(canvas, states)
    if ball and not canvas.ax.get_title():
        canvas.ax.set_title("the sphere at infinity" if sphere else "the Poincaré ball")
    if legend:
        parts.add_legend(canvas.ax, canvas.entries)
        if isinstance(space, Sphere):
            _share_legend(canvas.ax)
    return canvas.ax


def _share_legend(ax: Axes) -> None:
    """Join the legends of a figure's discs and balls, if its layout can make room above them."""
    figure, own = ax.figure, ax.get_legend()
    if own is None or not figure.get_constrained_layout():
        return
    own.set_label(SHARED)
    every = [*figure.legends, *(panel.get_legend() for panel in figure.axes)]
    legends = [legend for legend in every if legend and legend.get_label() == SHARED]
    if len(legends) == 1:
        return
    entries: dict[str, Any] = {}
    for legend in legends:
        entries |= zip(
            (t.get_text() for t in legend.get_texts()), legend.legend_handles, strict=True
        )
        legend.remove()
    order = [*CURVES, *MARKERS, *entries]
    names = sorted(entries, key=order.index)
    room = parts.LEGEND_WIDTH * figure.bbox.width / figure.dpi
    rows = math.ceil(len(names) / max(1, room // (max(map(len, names)) + 6)))
    figure.legend(
        [entries[name] for name in names],
        names,
        loc="outside upper center",
        ncols=math.ceil(len(names) / rows),
        frameon=False,
        fontsize=FONT_SIZE,
    ).set_label(SHARED)


def frame_box(canvas: Canvas, states: tuple[str, ...], margin: float = 0.02) -> None:
    half = 0.5 + margin
    for letter, row, middle, width in zip(
        "xyz", canvas.rows, canvas.middle, canvas.width, strict=False
    ):
        getattr(canvas.ax, f"set_{letter}lim")(middle - half * width, middle + half * width)
        if row.any():
            getattr(canvas.ax, f"set_{letter}label")(states[row.argmax()], parse_math=False)
        else:
            canvas.ax.set_yticks([])
            canvas.ax.spines["left"].set_visible(False)
    parts.style_axes(canvas.ax, (False, False))


def _frame_disc(canvas: Canvas, portrait: PortraitContents, space: Sphere, sphere: bool) -> None:
    """The rim, the axes with their names, the continua, and where time is reversed."""
    ax, n, turn = canvas.ax, space.size - 1, np.linspace(0, 2 * np.pi, 361)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    faint: dict[str, Any] = {"color": "0.82", "linewidth": 0.5, "zorder": 1.2}
    if len(canvas.rows) == 2:
        ax.plot(*circle.T * [[1], [n > 1]], color="0.2", linewidth=0.8, zorder=2)
    for axis in range(3) if n == 3 else ():
        canvas.curve(np.insert(circle, axis, 0, axis=1), "", arrow=False, **faint)
    for (state, scale), end in zip(portrait.scale.items(), np.eye(n), strict=True):
        if (length := np.linalg.norm(flat := canvas.rows @ end)) > 0.1:
            reach = 1.2 / length
            ax.plot(*np.outer(flat, [0 if sphere else -1, 1]), **faint)
            ax.plot(*np.outer(flat, [1, reach - 0.06 / length]), color="0.5", lw=0.5)
            name = state + f" / {scale:g}" * (scale != 1)
            align = "left" if len(flat) == 2 and flat[0] > 0.8 * length else "center"
            ax.text(*reach * flat, name, ha=align, va="center", parse_math=False)  # type: ignore[call-arg]
    for continuum in portrait.continua:
        if continuum.at_infinity or not sphere:
            dots = dots_on(space, continuum)[:, :-1]
            style: dict[str, Any] = {
                "marker": ".",
                "linestyle": "None",
                "color": POLE_COLOUR if continuum.is_pole else GREEN,
                "zorder": 3,
            }
            name = "poles of the model" if continuum.is_pole else "equilibria"
            canvas.entries[name] = Line2D([], [], **style)
            for part, alpha in ((~canvas.hidden(dots), 1.0), (canvas.hidden(dots), BEHIND)):
                ax.plot(*canvas.rows @ dots[part].T, alpha=alpha, markersize=4, **style)
    if n == 2 and space.whole.reversal != 1:
        radius = np.sin(np.linspace(0, np.pi / 2 - 1e-4, 240))[:, None, None]
        inner = radius * circle
        height = np.broadcast_to(np.sqrt(1 - radius**2), (*inner.shape[:2], 1))
        signs = space.homogeneous(space.whole.reversal)(np.concatenate([inner, height], axis=2))
        if signs.min() < 0:
            flat = np.moveaxis(inner @ canvas.rows.T, 2, 0)
            ax.contourf(*flat, signs, levels=[2 * signs.min(), 0], colors=[SHADE], zorder=1)
            canvas.entries["the model's own time is reversed"] = Patch(color=SHADE)
    ax.set(xlim=(-1.25, 1.35), ylim=(-1.17, 1.27))
    if len(canvas.rows) == 3:
        ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1))
    ax.set_aspect("equal")
    ax.set_axis_off()
