"""One cycle in time and in phase space, and multipliers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from continuation.plots import parts
from continuation.plots.parts import COLOURS
from continuation.results.cycle import Cycle
from continuation.results.cycles import CycleBranch
from systems import checks
from systems.arrays import Array, numerics

REACH = 2.0  # a larger multiplier is drawn at this distance, with its size beside it
DECADES = 6  # of a multiplier's size, on each side of 1, that a family's plot shows at most


def along(cycle: Cycle, name: str) -> Array:
    """A state, an auxiliary quantity or "time", at the cycle's own times."""
    model, states = cycle.source, cycle.orbit.states
    states = np.column_stack([states, cycle.orbit.closing]).T
    if name in model.states:
        return states[:, model.states.index(name)]
    if name in model.auxiliary:
        return model.observe(name, states, np.tile(cycle.orbit.parameters, (len(states), 1)))
    return cycle.times


@numerics
def draw_orbit(cycle: Cycle, ax: Axes | None, x: str | None, y: str | None) -> Axes:
    """See `Cycle.plot`."""
    model = cycle.source
    known = [*model.states, *model.auxiliary, "time"]
    x, y = (checks.spelled(name, known) for name in (x, y))
    names = [checks.known_name(name, known, "state") if name is not None else "" for name in (x, y)]
    ax, others = parts.axes(ax), [state for state in model.states if state != x]
    shown = [names[1]] if y is not None else others[:1] if x in known[:-1] else others
    across = along(cycle, names[0])
    parts.style_axes(ax, [False, False])
    lines = []
    for number, name in enumerate(shown, len(ax.lines)):
        colour, values = COLOURS[number % len(COLOURS)], along(cycle, name)
        lines += ax.plot(across, values, color=colour, linestyle="-" if cycle.stable else "--")
        if x in known[:-1]:
            _arrow(ax, np.column_stack([across, values]), colour)
    parts.name_axes(ax, x or "time", shown[0] if len(shown) == 1 else "state")
    if len(shown) > 1:
        parts.add_legend(ax, dict(zip(shown, lines, strict=True)), [])
    return ax


def _arrow(ax: Axes, points: Array, colour: str) -> None:
    """Show the direction of time, a third of the way round."""
    lengths = np.hypot(*(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300)).T).cumsum()
    k = int(np.searchsorted(lengths, lengths[-1] / 3))
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 14}
    ax.annotate("", tuple(points[k + 1]), tuple(points[k]), arrowprops=style)


@numerics
def draw_multipliers(cycle: Cycle, ax: Axes | None) -> Axes:
    """See `Cycle.plot_multipliers`."""
    ax, exponents = parts.axes(ax), cycle.orbit.exponents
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
        "trivial": ax.plot(points.real[:1], points.imag[:1], linestyle="None", **trivial)[0],
        "others": ax.plot(points.real[1:], points.imag[1:], "o", color=COLOURS[0])[0],
    }
    for point, size in zip(points[far], np.abs(cycle.multipliers[far]), strict=True):
        place = point.real, point.imag
        ax.annotate(f"size {size:.3g}", place, (0, 7), textcoords="offset points", ha="center")
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.12)
    parts.style_axes(ax, [False, False])
    parts.name_axes(ax, "real part", "imaginary part")
    parts.add_legend(ax, entries, [])
    return ax


@numerics
def draw_spectra(branch: CycleBranch, ax: Axes | None, x: str | None) -> Axes:
    """See `CycleBranch.plot_multipliers`."""
    known = [branch.parameter, "period"]
    x = checks.known_name(known[0] if x is None else x, known, "free parameter")
    ax, across = parts.axes(ax), branch.envelope(x)[0]
    sizes = np.exp(branch.exponents.real.clip(-600, 600))
    parts.style_axes(ax, [False, True])
    entries = {"trivial": ax.plot(across, sizes[:, 0], color="0.6", linewidth=1)[0]}
    for column in sizes.T[1:]:
        entries["others"] = ax.plot(across, column, color=COLOURS[0])[0]
    for point in branch.special:
        parts.mark(ax, point, [[across[point.index], 1.0]], True)
    lo, hi = max(np.nanmin(sizes), 10.0**-DECADES), min(np.nanmax(sizes), 10.0**DECADES)
    margin = max(hi / lo, 1.1) ** 0.08
    ax.set_ylim(lo / margin, hi * margin)
    parts.name_axes(ax, x, "size of the multipliers")
    parts.add_legend(ax, entries, branch.special)
    return ax
