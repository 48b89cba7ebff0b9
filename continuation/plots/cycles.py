"""One orbit in time and in phase space, and multipliers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from continuation.plots import parts
from continuation.plots.data import COLOURS, Marker
from systems.arrays import Array

REACH = 2.0  # a larger multiplier is drawn at this distance, with its size beside it
DECADES = 6  # of a multiplier's size, on each side of 1, that a family's plot shows at most


def draw_orbit(
    ax: Axes | None, x: str, across: Array, curves: dict[str, Array], *, dashed: bool, arrows: bool
) -> Axes:
    """Each of the curves by name, against the quantity `x`."""
    ax, lines = parts.axes(ax), {}
    parts.style_axes(ax, [False, False])
    first = sum(line.get_linestyle() != "None" for line in ax.lines)
    for number, (name, values) in enumerate(curves.items(), first):
        colour = COLOURS[number % len(COLOURS)]
        (lines[name],) = ax.plot(across, values, color=colour, linestyle="--" if dashed else "-")
        if arrows:
            _arrow(ax, np.column_stack([across, values]), colour)
    parts.name_axes(ax, x, next(iter(curves)) if len(curves) == 1 else "state")
    if len(curves) > 1:
        parts.add_legend(ax, lines)
    return ax


def draw_iterates(
    ax: Axes | None, x: str, across: Array, curves: dict[str, Array], *, hollow: bool
) -> Axes:
    """The same for the points of a map's orbit, which a faint line joins in their order."""
    ax, lines = parts.axes(ax), {}
    parts.style_axes(ax, [False, False])
    for number, (name, values) in enumerate(curves.items(), len(ax.lines)):
        look = {
            "color": COLOURS[number % len(COLOURS)],
            "markerfacecolor": "white" if hollow else None,
        }
        (lines[name],) = ax.plot(across, values, "o:", linewidth=0.6, **look)  # type: ignore[arg-type]
    if x == "time":
        ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    parts.name_axes(ax, x, next(iter(curves)) if len(curves) == 1 else "state")
    if len(curves) > 1:
        parts.add_legend(ax, lines)
    return ax


def mark_equilibria(ax: Axes, x: Array, y: Array) -> None:
    """Those that a connection joins. They are hollow, since none attracts."""
    ax.plot(x, y, "o", color="black", markerfacecolor="white", markersize=6, zorder=4)


def _arrow(ax: Axes, points: Array, colour: str) -> None:
    """Show the direction of time, a third of the way round."""
    lengths = np.hypot(*(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300)).T).cumsum()
    k = int(np.searchsorted(lengths, lengths[-1] / 3))
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", tuple(points[k + 1]), tuple(points[k]), arrowprops=style)


def draw_multipliers(ax: Axes | None, exponents: Array, first: int) -> Axes:
    """In the complex plane, from their logarithms. Any before the `first` is trivial."""
    ax = parts.axes(ax)
    points = np.exp(np.minimum(exponents.real, np.log(REACH)) + 1j * exponents.imag)
    far = exponents.real > np.log(REACH)
    ax.add_patch(Circle((0, 0), 1, fill=False, color="0.6", linewidth=1))
    trivial: dict[str, Any] = {
        "marker": "o",
        "markersize": 10,
        "color": "0.3",
        "markerfacecolor": "none",
    }
    entries = {
        "trivial": ax.plot(points.real[:first], points.imag[:first], linestyle="None", **trivial)[
            0
        ],
        "others": ax.plot(points.real[first:], points.imag[first:], "o", color=COLOURS[0])[0],
    }
    for point, size in zip(points[far], np.exp(exponents.real[far]), strict=True):
        place = point.real, point.imag
        ax.annotate(f"size {size:.3g}", place, (0, 7), textcoords="offset points", ha="center")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12)
    parts.style_axes(ax, [False, False])
    parts.name_axes(ax, "real part", "imaginary part")
    if first:
        parts.add_legend(ax, entries)
    return ax


def draw_spectra(
    ax: Axes | None, x: str, across: Array, exponents: Array, markers: Sequence[Marker], first: int
) -> Axes:
    """The sizes of the multipliers of many cycles, against the quantity `x`."""
    ax, sizes = parts.axes(ax), np.exp(exponents.real.clip(-600, 600))
    parts.style_axes(ax, [False, True])
    circle = ax.plot(across, sizes[:, 0] if first else 1 + 0 * across, color="0.6", linewidth=1)[0]
    entries = {"trivial": circle} if first else {}
    for column in sizes.T[first:]:
        entries["others" if first else "multipliers"] = ax.plot(across, column, color=COLOURS[0])[0]
    for marker in markers:
        parts.mark(ax, marker, True)
    lo, hi = max(np.nanmin(sizes), 10.0**-DECADES), min(np.nanmax(sizes), 10.0**DECADES)
    margin = max(hi / lo, 1.1) ** 0.08
    ax.set_ylim(lo / margin, hi * margin)
    parts.name_axes(ax, x, "size of the multipliers")
    parts.add_legend(ax, entries, markers)
    return ax
