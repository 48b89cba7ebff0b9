"""Bifurcation diagrams in one parameter."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from continuation.inputs.arguments import names_of
from continuation.plots import parts
from continuation.plots.cycles import along
from continuation.plots.parts import COLOURS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.cycles import CycleBranch
from continuation.results.plane import DECADES, is_logarithmic
from continuation.results.result import Result
from systems import checks
from systems.arrays import Array, numerics

STYLES: dict[str, dict[str, Any]] = {
    "stable": {"linestyle": "-", "linewidth": 2.0, "zorder": 2.2},
    "unstable": {"linestyle": "--", "linewidth": 1.3, "zorder": 2.1},
    "non-hyperbolic": {"linestyle": ":", "linewidth": 1.5, "zorder": 2.0},
}
CYCLE_WIDTH = 0.65  # of the lines of equilibria
DOTS: dict[str, Any] = {
    "marker": "o",
    "markersize": 3.2,
    "markeredgewidth": 0.7,
    "markevery": 0.035,
}
ORBITS = 12  # of a family, in a view of two states
LONG = 20  # a period that grows by more than this factor gets a logarithmic axis
ASYMPTOTE = 0.025  # of the range; an unbounded branch leaves the picture this near to its pole
FLAT = 1e-9  # relative spread of values that differ only by rounding


@numerics
def draw(
    result: Result, ax: Axes | None, x: str | None, y: str | None, *, labels: bool, legend: bool
) -> Axes:
    """See `Result.plot`."""
    x, y = (checks.spelled(name, names_of(result.model)) for name in (x, y))
    x = result.parameter if x is None else x
    if y is None:
        others = [name for name in (*result.model.states, result.parameter) if name != x]
        y = next((name for name in others if _varies(_shown(result, name))), others[0])
    known = [*result.model.states, result.parameter, *result.model.auxiliary]
    known += ["period"] * any(branch.kind == "cycles" for branch in result.branches)
    names = [checks.known_name(name, known, "state or free parameter") for name in (x, y)]
    shown = [_shown(result, name) for name in names]
    ax, window = parts.axes(ax), result.ranges[result.parameter]
    if not ax.has_data():
        wide = [0 < DECADES * values.min() <= values.max() * (1 + FLAT) for values in shown]
        long = [
            n == "period" and v.max() > LONG * v.min() > 0
            for n, v in zip(names, shown, strict=True)
        ]
        parts.style_axes(
            ax, np.logical_or(long, np.logical_and(wide, is_logarithmic(window))).tolist()
        )

    earlier, entries = ax.dataLim.frozen(), dict[str, Artist]()
    places: dict[str, list[list[float]]] = {}
    first = len({line.get_color() for line in ax.lines if line.get_linestyle() != "None"})
    for number, branch in enumerate(result.branches, first):
        # Filled gaps keep two dashed branches that coincide in this view from looking solid.
        colours: dict[str, Any] = {
            "color": COLOURS[number % len(COLOURS)],
            "gapcolor": ax.get_facecolor(),
        }
        if isinstance(branch, CycleBranch):
            entries |= _draw_cycles(ax, branch, names, colours, places)
        elif all(_has(branch, name) for name in names):
            entries |= _draw_equilibria(ax, branch, names, colours, places)
        else:
            places |= _periods_at_hopf(branch, names)
    special = [point for point in result.special if point.label in places]
    for point in special:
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
        order = [*STYLES, *(f"{style} cycles" for style in STYLES)]
        parts.add_legend(ax, {name: entries[name] for name in order if name in entries}, special)
    return ax


def _draw_equilibria(
    ax: Axes, branch: Branch, names: list[str], colours: dict[str, Any], places: dict[str, Any]
) -> dict[str, Artist]:
    """Returns its entries of the legend, and adds the `places` of its special points."""
    entries: dict[str, Artist] = {}
    for code, points in parts.stretches(branch, _styles(branch)):
        style = list(STYLES)[code]
        ax.plot(*(branch.values(name, points) for name in names), **colours | STYLES[style])
        entries[style] = Line2D([], [], color="0.25", **STYLES[style])
    for point in branch.special:
        places[point.label] = [[float(branch.values(n, point.vector[None])[0]) for n in names]]
    return entries


def _draw_cycles(
    ax: Axes, branch: CycleBranch, names: list[str], colours: dict[str, Any], places: dict[str, Any]
) -> dict[str, Artist]:
    """The same for the maxima and minima. If both axes are states, it draws some of the orbits."""
    x, y = (branch.envelope(name) for name in names)
    entries: dict[str, Artist] = {}
    neutral = np.array(
        [abs(o.exponents[1:].real.max(initial=-np.inf)) <= o.error_bound for o in branch.orbits]
    )
    codes = np.where(branch.stable_steps(), 0, np.where(neutral[:-1] & neutral[1:], 2, 1))
    for first, last in parts.runs(branch, codes):
        style, piece = list(STYLES)[codes[first]], slice(first, last + 1)
        look = colours | STYLES[style]
        look["linewidth"] *= CYCLE_WIDTH
        if len(x) == len(y) == 2:
            for k in [k for k in range(first, last) if not k % (len(branch) // ORBITS + 1)]:
                ax.plot(*(along(branch.cycle(k), name) for name in names), **look)
            continue
        look |= DOTS | {"markerfacecolor": ax.get_facecolor() if codes[first] else None}
        for across, up in zip(*np.broadcast_arrays(x[:, piece], y[:, piece]), strict=True):
            ax.plot(across, up, **look)
        look |= {"color": "0.25", "markevery": None}
        entries[f"{style} cycles"] = Line2D([], [], **look)
    for point in branch.special:
        pairs = np.transpose(np.broadcast_arrays(x[:, point.index], y[:, point.index])).tolist()
        if len(x) == len(y) == 2:
            pairs = [[along(branch.cycle(point.index), name)[0] for name in names]]
        places[point.label] = pairs
    return entries


def _periods_at_hopf(branch: Branch, names: list[str]) -> dict[str, Any]:
    """Of all equilibria, only a Hopf point has a period."""

    def value(point: SpecialPoint, name: str) -> float:
        if _has(branch, name):
            return float(branch.values(name, point.vector[None])[0])
        return 2 * np.pi / point.info["omega"]

    return {p.label: [[value(p, name) for name in names]] for p in branch.special if p.kind == "HB"}


def _has(branch: Branch, name: str) -> bool:
    return name in branch.unknowns or name in branch.model.auxiliary


def _shown(result: Result, name: str) -> Array:
    """The values that set an axis's limits."""

    def values_of(branch: Branch, whole: bool) -> Array:
        keep = slice(None) if whole else _in_view(branch)
        if isinstance(branch, CycleBranch):
            return branch.envelope(name)[:, keep].ravel()
        return (
            branch.values(name, branch.samples.points[keep]) if _has(branch, name) else np.zeros(0)
        )

    for whole in (False, True):
        values = np.concatenate([values_of(branch, whole) for branch in result.branches])
        if np.isfinite(values).any():
            return values[np.isfinite(values)]
    return np.zeros(1)


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > FLAT * np.abs(values).max())


def _extent(values: Array) -> tuple[float, float]:
    margin = 0 if _varies(values) else 0.05 * abs(values[0])
    return values.min() - margin, values.max() + margin


def _in_view(branch: Branch) -> Array:
    """Which points are not on the tails that run to infinity."""
    points = branch.samples.points
    lo, hi = branch.ranges[branch.parameter]
    keep = np.ones(len(points), bool)
    for end, order in zip(branch.ends, (slice(None), slice(None, None, -1)), strict=True):
        if end.reason == "unbounded":
            near = np.abs(points[order, -1] - end.at[branch.parameter]) < ASYMPTOTE * (hi - lo)
            keep[order] &= ~np.logical_and.accumulate(near)
    keep[[point.index for point in branch.special]] = True
    return keep


def _styles(branch: Branch) -> Array:
    """The place in `STYLES` of each step."""
    neutral = branch.eigenvalues[:, 0].real == 0
    return np.where(branch.stable_steps(), 0, np.where(neutral[:-1] & neutral[1:], 2, 1))
