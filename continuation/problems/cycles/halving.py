"""Cycles that are nearly another one run through twice, and the period doubling that they meet.

The mesh treats the two halves differently. That parts the two families at a period doubling, by
the cube root of the error, so steps would turn from one onto the other with no sign of it.
"""

import math
from dataclasses import replace

import numpy as np

from continuation.engine.newton import Convergence
from continuation.engine.roots import secant
from continuation.problems.cycles.multipliers import ON_CIRCLE, measure
from continuation.problems.cycles.orbit import PARAMETER, PERIOD, Orbit
from continuation.problems.cycles.solving import PERIOD_SCALE, corrected, examined
from systems.arrays import Array, Value
from systems.native.terms import WIDTH

NEARLY_DOUBLE = 0.25  # of its size; a cycle that differs more from its second half is not
FEW_STEPS = 2.5  # the most that may be left to the period doubling
REACH = 10.0  # times the last step in the period or the parameter
JITTER = 1e-7  # scaled; Newton's tolerance leaves a multiplier that much room to waver
SECANT = Convergence(12, np.finfo(float).tiny.item())  # it ends where the multiplier is -1


def doubled(orbit: Orbit) -> Orbit:
    """The same cycle, run through twice."""
    chart = orbit.chart
    nodes = np.concatenate([orbit.nodes, orbit.nodes + chart.turns[:, None]], axis=2)
    chart = replace(chart, turns=2 * chart.turns) if chart.turns.any() else chart
    return Orbit(chart, nodes, np.tile(orbit.widths, 2) / 2, 2 * orbit.period, orbit.values)


def part_of(orbit: Orbit, parts: int) -> Orbit:
    """The first of some equal parts of the period, as a guess of a cycle."""
    edges = np.append(orbit.edges[orbit.edges < 0.999 / parts], 1 / parts)
    times = edges[:-1] + orbit.scheme.nodes[:, None] * np.diff(edges)
    chart = replace(orbit.chart, turns=orbit.chart.turns / parts)
    first, last = orbit.sample(edges[[0, -1]]).T
    nodes = orbit.sample(times) - (last - first - chart.turns)[:, None, None] * times * parts
    period = orbit.period / parts
    part = Orbit(chart, nodes.swapaxes(0, 1), np.diff(edges) * parts, period, orbit.values)
    return part.divided(max(len(part.widths), WIDTH))


def may_be_double(orbit: Orbit, sizes: Array) -> bool:
    """A quick test, on the mesh points alone. In the plane no cycle can go round twice."""
    chart, edges = orbit.chart, orbit.edges[:-1]
    if len(chart.turns) < 3 or orbit.multiple % 2:
        return False
    for values, size in zip(orbit.nodes[0] - chart.turns[:, None] * edges, sizes, strict=True):
        later = np.interp((edges + 0.5) % 1, np.append(edges, 1), np.append(values, values[0]))
        if np.abs(later - values).max() > 2 * NEARLY_DOUBLE * size:
            return False
    return True


def _flip(orbit: Orbit) -> float:
    """The logarithm of the size of the negative multiplier that is nearest to -1."""
    measure([orbit])
    others = orbit.exponents[1:]
    return min(others.real[np.abs(others.imag) > 3], key=abs, default=math.nan)


def _doubling(guess: Orbit, unknown: int, reach: float, width: Value) -> Orbit | None:
    """By the secant method in the period's logarithm or the parameter, within `reach`."""
    orbit, place = guess, guess.nodes.size + unknown

    def flip(offset: float) -> float:
        nonlocal orbit
        point = orbit.point
        point[place] = guess.tail[unknown] + offset
        found = corrected(orbit.moved_to(point), unknown, width) if abs(offset) < reach else None
        if found is None:
            return math.nan
        orbit, part = found[0], _flip(found[0])
        return 0.0 if abs(part) < ON_CIRCLE + 0.01 * orbit.error_bound else part

    rule = SECANT._replace(noise=JITTER * np.append(PERIOD_SCALE, width)[unknown])
    return None if secant(flip, 1e-3 * reach, rule) is None else orbit


def way_left(before: Orbit, after: Orbit, sizes: Array) -> float | None:
    """The share of the way to a double cycle that a step leaves, if that is little or none."""
    a, b = (orbit.shifted(2, after.edges[:-1], sizes).ravel() for orbit in (before, after))
    left = float((a @ b) / (a @ a + np.finfo(float).tiny))
    return left if np.abs(b).max() <= NEARLY_DOUBLE and left < FEW_STEPS * (1 - left) else None


def doubling_ahead(before: Orbit, after: Orbit, sizes: Array, width: Value) -> Orbit | None:
    """The period doubling, run through twice, if a step passes one or has almost reached it."""
    if (left := way_left(before, after, sizes)) is None:
        return None
    scales = np.append(PERIOD_SCALE, width)
    moved = np.abs(after.tail - before.tail) / scales
    reach = (REACH * moved.max() + 1e-4) * scales
    for unknown in (PERIOD, PARAMETER)[:: 1 if moved[0] > moved[1] else -1]:
        if orbit := _doubling(part_of(after, 2), unknown, reach[unknown], width):
            return replace(examined(replace(doubled(orbit), chart=after.chart)), critical=True)
    return after if left < 0 and before.share * after.share < 0 else None
