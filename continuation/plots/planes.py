"""Curves of bifurcations in two parameters, over the regions that they bound."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from continuation.inputs.arguments import names_of
from continuation.plots import parts
from continuation.plots.parts import COLOURS
from continuation.results.curves import BifurcationBranch
from continuation.results.plane import PlaneDiagram, half_cells, is_logarithmic
from continuation.results.result import Result
from systems import checks
from systems.arrays import Array, numerics

STYLES: dict[str, dict[str, Any]] = {
    "fold": {"color": COLOURS[0], "linestyle": "-"},
    "branch point": {"color": COLOURS[2], "linestyle": "-."},
    "supercritical Hopf": {"color": COLOURS[1], "linestyle": "-"},
    "subcritical Hopf": {"color": COLOURS[1], "linestyle": "--"},
    "degenerate Hopf": {"color": COLOURS[1], "linestyle": ":"},
}
# By whether the other eigenvalues are stable. If they are not, no attractor changes there.
WEIGHTS: tuple[dict[str, Any], ...] = (
    {"linewidth": 0.8, "alpha": 0.7, "zorder": 2.0},
    {"linewidth": 2.0, "zorder": 2.2},
)
TINTS = ("#DCEAF5", "#FBEBC8", "#D8EFE3", "#F3DEEA", "#E3DFF5", "#F6DCCB", "#E9EFC6", "#D9D9D9")


@numerics
def draw(
    result: Result, ax: Axes | None, x: str | None, y: str | None, *, labels: bool, legend: bool
) -> Axes:
    """See `Result.plot`."""
    free, model = list(result.ranges), result.model
    x, y = (checks.spelled(name, names_of(model)) for name in (x, y))
    x = free[y == free[0]] if x is None else x
    y = free[x != free[1]] if y is None else y
    known = [*model.states, *free, *model.auxiliary]
    names = [checks.known_name(name, known, "state or free parameter") for name in (x, y)]
    ax = parts.axes(ax)
    if not ax.has_data():
        parts.style_axes(ax, [is_logarithmic(result.ranges.get(name, (0, 1))) for name in names])

    drawn, places = set(), {}
    for branch in result.branches:
        assert isinstance(branch, BifurcationBranch)
        for code, points in parts.stretches(branch, 2 * _styles(branch) + branch.stable_steps()):
            style, weight = list(STYLES)[code // 2], code % 2
            ax.plot(*(branch.values(n, points) for n in names), **STYLES[style], **WEIGHTS[weight])
            drawn.add((style, weight))
        for point in branch.special:
            places[point.label] = [float(branch.values(n, point.vector[None])[0]) for n in names]
    for point in result.special:
        parts.mark(ax, point, [places[point.label]], labels)

    entries: dict[str, Artist] = {
        style: Line2D([], [], **STYLES[style], linewidth=1.6)
        for style in STYLES
        if any(style == used for used, _ in drawn)
    }
    if any(not weight for _, weight in drawn):
        entries["thin: already unstable"] = Line2D([], [], color="0.25", **WEIGHTS[0])
    if isinstance(result, PlaneDiagram) and sorted(names) == sorted(free):
        entries |= _shade(ax, result, flipped=names != free)
    limits = zip(("xlim", "ylim"), names, strict=True)
    ax.set(**{key: result.ranges[name] for key, name in limits if name in free})
    parts.name_axes(ax, x, y)
    if legend:
        parts.add_legend(ax, entries, result.special)
    return ax


def _styles(branch: BifurcationBranch) -> Array:
    """The place in `STYLES` of each step."""
    if branch.kind != "HB":
        return np.full(len(branch) - 1, int(branch.kind == "BP"))
    signs = np.sign(np.nan_to_num(branch.l1))
    signs = signs[:-1] + signs[1:]
    return np.select([signs < 0, signs > 0], [2, 3], 4)


def _shade(ax: Axes, diagram: PlaneDiagram, flipped: bool) -> dict[str, Artist]:
    """Tint each region by its stable equilibria. One that has none stays white."""
    regions, entries = diagram.regimes(), dict[str, Artist]()
    x, y = (axis[::2] for axis in half_cells(diagram.ranges, len(diagram.grid)))
    # The outermost cells reach to the edges of the ranges.
    x, y = (np.concatenate([e[:1], (e[1:-2] + e[2:-1]) / 2, e[-1:]]) for e in (x, y))
    x, y, grid = (y, x, diagram.grid) if flipped else (x, y, diagram.grid.T)
    texts = sorted({(len(region.attractors), region.description) for region in regions})
    tints = ["white"] * (texts[0][0] == 0) + [TINTS[k % len(TINTS)] for k in range(len(texts))]
    for (_, text), tint in zip(texts, tints, strict=False):
        inside = np.array([region.description == text for region in regions])[grid]
        ax.contourf(x, y, inside, levels=[0.45, 2], colors=[tint], zorder=0.5)
        entries[text] = Patch(facecolor=tint, edgecolor="0.6", linewidth=0.5)
    return entries
