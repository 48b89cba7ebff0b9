"""Bifurcation diagrams in one parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.plots import parts
from continuation.plots.parts import COLOURS
from continuation.results.branch import Branch
from continuation.results.plane import DECADES, is_logarithmic
from continuation.results.result import Result
from systems import checks
from systems.arrays import Array, numerics

STYLES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2.0, "zorder": 2.2},
    "unstable": {"linestyle": "--", "linewidth": 1.3, "zorder": 2.1},
    "non-hyperbolic": {"linestyle": ":", "linewidth": 1.5, "zorder": 2.0},
}
ASYMPTOTE = 0.025  # of the range; an unbounded branch leaves the picture this near to its pole
FLAT = 1e-9  # relative spread of values that differ only by rounding


@numerics
def draw(
    result: Result, ax: Axes | None, x: str | None, y: str | None, *, labels: bool, legend: bool
) -> Axes:
    """See `Result.plot`."""
    x = result.parameter if x is None else x
    if y is None:
        others = [name for name in (*result.model.states, result.parameter) if name != x]
        y = next((name for name in others if _varies(_shown(result, name))), others[0])
    known = [*result.model.states, result.parameter, *result.model.auxiliary]
    names = [checks.known_name(name, known, "state or free parameter") for name in (x, y)]
    shown = [_shown(result, name) for name in names]
    ax, window = parts.axes(ax), result.ranges[result.parameter]
    if not ax.has_data():
        wide = [0 < DECADES * values.min() <= values.max() * (1 + FLAT) for values in shown]
        parts.style_axes(ax, [is_logarithmic(window) and flag for flag in wide])

    drawn, earlier, places = set(), ax.dataLim.frozen(), {}
    first = len({line.get_color() for line in ax.lines if line.get_linestyle() != "None"})
    for number, branch in enumerate(result.branches, first):
        # Filled gaps keep two dashed branches that coincide in this view from looking solid.
        colours: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "gapcolor": ax.get_facecolor(),
        }
        for code, points in parts.stretches(branch, _styles(branch)):
            style = list(STYLES)[code]
            ax.plot(*(branch.values(name, points) for name in names), **colours | STYLES[style])
            drawn.add(style)
        for point in branch.special:
            places[point.label] = [[float(branch.values(n, point.vector[None])[0]) for n in names]]
    for point in result.special:
        parts.mark(ax, point, places[point.label], labels)

    ax.dataLim.set(earlier)
    extent = [
        window if name == result.parameter else _extent(values)
        for name, values in zip(names, shown, strict=True)
    ]
    ax.update_datalim(np.transpose(extent))
    ax.autoscale_view()
    parts.name_axes(ax, x, y)
    if legend:
        entries = {s: Line2D([], [], color="0.25", **STYLES[s]) for s in STYLES if s in drawn}
        parts.add_legend(ax, entries, result.special)
    return ax


def _shown(result: Result, name: str) -> Array:
    """The values that set an axis's limits."""
    for choose in (_in_view, lambda branch: branch.samples.points):
        values = np.concatenate([branch.values(name, choose(branch)) for branch in result.branches])
        if np.isfinite(values).any():
            return values[np.isfinite(values)]
    return np.zeros(1)


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > FLAT * np.abs(values).max())


def _extent(values: Array) -> tuple[float, float]:
    margin = 0 if _varies(values) else 0.05 * abs(values[0])
    return values.min() - margin, values.max() + margin


def _in_view(branch: Branch) -> Array:
    """All points but the tails that run to infinity."""
    points = branch.samples.points
    lo, hi = branch.ranges[branch.parameter]
    keep = np.ones(len(points), bool)
    for end, order in zip(branch.ends, (slice(None), slice(None, None, -1)), strict=True):
        if end.reason == "unbounded":
            near = np.abs(points[order, -1] - end.at[branch.parameter]) < ASYMPTOTE * (hi - lo)
            keep[order] &= ~np.logical_and.accumulate(near)
    keep[[point.index for point in branch.special]] = True
    return points[keep]


def _styles(branch: Branch) -> Array:
    """The place in `STYLES` of each step."""
    neutral = branch.eigenvalues[:, 0].real == 0
    return np.where(branch.stable_steps(), 0, np.where(neutral[:-1] & neutral[1:], 2, 1))
