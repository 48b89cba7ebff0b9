"""Bifurcation diagrams."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import ScalarFormatter

from continuation.engine.arc import cubics
from continuation.plots.labels import FONT_SIZE, LabelPlacer
from continuation.results.branch import Branch
from continuation.results.points import SpecialPoint
from continuation.results.result import Result
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError

SIZE = (6.0, 4.0)  # inches; the text stays legible when this is shrunk to one column
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
STYLES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2.0, "zorder": 2.2},
    "unstable": {"linestyle": "--", "linewidth": 1.3, "zorder": 2.1},
    "non-hyperbolic": {"linestyle": ":", "linewidth": 1.5, "zorder": 2.0},
}
MARKERS = {
    "LP": ("o", "fold"),
    "BP": ("s", "branch point"),
    "HB": ("D", "Hopf"),
    "BC": ("^", "corner"),
}
SMOOTH_POINTS = 2000  # a branch with fewer points is filled in along its cubics
DECADES = 1e3  # a range whose ends differ by this factor gets a logarithmic axis
ASYMPTOTE = 0.025  # of the range; an unbounded branch leaves the picture this near to its pole
FLAT = 1e-9  # relative spread of values that differ only by rounding


@numerics
def draw(
    result: Result, ax: Axes | None, x: str | None, y: str | None, *, labels: bool, legend: bool
) -> Axes:
    """See `Result.plot`."""
    if ax is not None and not isinstance(ax, Axes):
        raise ModelError(
            f"Expected a matplotlib Axes, not {checks.quote(ax)}. To pick a state, use y=."
        )
    unknowns = result.branches[0].unknowns
    shown = np.concatenate([_in_view(branch) for branch in result.branches])
    if not len(shown):
        shown = np.concatenate([branch.samples.points for branch in result.branches])
    varies = np.ptp(shown, axis=0) > FLAT * np.abs(shown).max(axis=0)
    x = result.parameter if x is None else x
    if y is None:
        others = [name for name in unknowns if name != x]
        moving = (
            name for name in result.model.states if name != x and varies[unknowns.index(name)]
        )
        y = next(moving, others[0])
    columns = [
        unknowns.index(checks.known_name(n, unknowns, "state or free parameter")) for n in (x, y)
    ]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    if not ax.has_data():
        _scale_axes(ax, result, shown[:, columns])

    drawn, earlier = set(), ax.dataLim.frozen()
    first = len({line.get_color() for line in ax.lines if line.get_linestyle() != "None"})
    for number, branch in enumerate(result.branches, first):
        for style, points in _stretches(branch):
            # Filled gaps keep two dashed branches that coincide in this view from looking solid.
            colours: dict[str, Any] = {
                "color": COLOURS[number % len(COLOURS)],
                "gapcolor": ax.get_facecolor(),
            }
            ax.plot(*points[:, columns].T, **colours, **STYLES[style])
            drawn.add(style)
    for point in result.special:
        ax.plot(*point.vector[columns], **_marker(point))
        if labels:
            LabelPlacer.of(ax).add(point.label, point.vector[columns].tolist())

    ax.dataLim.set(earlier)
    extent = np.array([shown.min(axis=0), shown.max(axis=0)])
    extent[:, ~varies] += np.outer([-0.05, 0.05], np.abs(extent[0, ~varies]))
    extent[:, -1] = result.ranges[result.parameter]
    ax.update_datalim(extent[:, columns])
    ax.autoscale_view()
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    if legend:
        _legend(ax, [style for style in STYLES if style in drawn], result.special)
    return ax


def _in_view(branch: Branch) -> Array:
    """The points that set the limits: all but the tails that run to infinity."""
    points = branch.samples.points
    lo, hi = branch.ranges[branch.parameter]
    keep = np.ones(len(points), bool)
    for end, order in zip(branch.ends, (slice(None), slice(None, None, -1)), strict=True):
        if end.reason == "unbounded":
            near = np.abs(points[order, -1] - end.at[branch.parameter]) < ASYMPTOTE * (hi - lo)
            keep[order] &= ~np.logical_and.accumulate(near)
    keep[[point.index for point in branch.special]] = True
    return points[keep]


def _scale_axes(ax: Axes, result: Result, shown: Array) -> None:
    lo, hi = result.ranges[result.parameter]
    for values, set_scale in zip(shown.T, (ax.set_xscale, ax.set_yscale), strict=True):
        if 0 < DECADES * lo <= hi and 0 < DECADES * values.min() <= values.max() * (1 + FLAT):
            set_scale("log")
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_powerlimits((-3, 4))


def _stretches(branch: Branch) -> Iterator[tuple[str, Array]]:
    """The branch in pieces of one style each. Neighbours share the point at which they meet."""
    points = branch.samples.points
    neutral = branch.eigenvalues[:, 0].real == 0
    styles = np.where(branch.stable_steps(), 0, np.where(neutral[:-1] & neutral[1:], 2, 1))
    parts = min(4, 1 + SMOOTH_POINTS // len(points))
    between = (
        np.vander(np.arange(parts) / parts, 4, increasing=True) @ cubics(*branch.samples[:3])[0]
    )
    between = np.where(np.isfinite(between), between, points[:-1, None])
    # A branch that doubles back on itself in this view does so at a special point.
    special = [point.index for point in branch.special]
    changes = sorted({0, *(np.flatnonzero(np.diff(styles)) + 1).tolist(), *special, len(styles)})
    for first, last in itertools.pairwise(changes if len(styles) else []):
        inner = between[first:last].reshape(-1, points.shape[1])
        yield list(STYLES)[styles[first]], np.vstack([inner, points[last]])


def _marker(point: SpecialPoint) -> dict[str, Any]:
    hollow = point.kind == "HB" and point.info["type"] == "subcritical"
    return {
        "marker": MARKERS[point.kind][0],
        "markersize": 5.5,
        "color": "black",
        "markerfacecolor": "white" if hollow else "black",
        "linestyle": "None",
        "zorder": 4,
    }


def _legend(ax: Axes, styles: list[str], special: list[SpecialPoint]) -> None:
    """One row above the Axes, where it hides nothing."""
    entries = {style: Line2D([], [], color="0.25", **STYLES[style]) for style in styles}
    for point in sorted(special, key=lambda point: point.kind):
        name = MARKERS[point.kind][1]
        if point.kind == "HB" and point.info["type"] != "degenerate":
            name = f"{point.info['type']} {name}"
        entries[name] = Line2D([], [], **_marker(point))
    if entries:
        ax.legend(
            entries.values(),
            entries,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.0),
            ncols=len(entries)
            if sum(len(name) + 6 for name in entries) < 85
            else -(-len(entries) // 2),
            frameon=False,
            fontsize=FONT_SIZE - 1,
            columnspacing=1.2,
            handletextpad=0.5,
        )
