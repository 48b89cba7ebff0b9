"""Cycles that are nearly another one run through twice, and the period doubling that they meet.

The mesh treats the two halves differently. That parts the two families at a period doubling, by
the cube root of the error, so steps would turn from one onto the other with no sign of it.
"""

import math
from dataclasses import replace

import numpy as np

from continuation.cycles.multipliers import measure
from continuation.cycles.orbit import Orbit
from continuation.cycles.solving import PARAMETER, Accuracy, corrected, examined, resolved
from systems.arrays import Array

NEARLY_DOUBLE = 0.25  # of its amplitude; a cycle that differs more from its second half is not
FEW_STEPS = 2.5  # the most that may be left to the period doubling
MAX_SECANT_STEPS = 12
ON_CIRCLE = 1e-10


def doubled(orbit: Orbit) -> Orbit:
    """The same cycle, run through twice."""
    chart = orbit.chart
    nodes = np.concatenate([orbit.nodes, orbit.nodes + chart.turns[:, None]], axis=2)
    chart = replace(chart, turns=2 * chart.turns) if chart.turns.any() else chart
    return Orbit(chart, nodes, np.tile(orbit.widths, 2) / 2, 2 * orbit.period, orbit.value)


def part_of(orbit: Orbit, parts: int) -> Orbit:
    """The first of some equal parts of the period, as a guess of a cycle."""
    edges = np.append(orbit.edges[orbit.edges < 0.999 / parts], 1 / parts)
    times = edges[:-1] + orbit.scheme.nodes[:, None] * np.diff(edges)
    chart = replace(orbit.chart, turns=orbit.chart.turns / parts)
    first, last = orbit.sample(edges[[0, -1]]).T
    nodes = orbit.sample(times) - (last - first - chart.turns)[:, None, None] * times * parts
    period = orbit.period / parts
    return Orbit(chart, nodes.swapaxes(0, 1), np.diff(edges) * parts, period, orbit.value)


def unevenness(orbit: Orbit, times: Array | None = None) -> float:
    """How much a cycle differs from its own second half, as a share of its amplitude."""
    return float(np.abs(orbit.shifted(2, times)).max())


def _flip(orbit: Orbit) -> float:
    """The logarithm of the size of the negative multiplier that is nearest to -1."""
    measure([orbit])
    others = orbit.exponents[1:]
    return min(others.real[np.abs(others.imag) > 3], key=abs, default=math.nan)


def doubling_ahead(before: Orbit, after: Orbit, width: float, accuracy: Accuracy) -> Orbit | None:
    """The period doubling, run through twice, if a step passes one or has almost reached it."""
    a, b = (orbit.shifted(2, after.edges[:-1]).ravel() for orbit in (before, after))
    left = (a @ b) / (a @ a + np.finfo(float).tiny)  # the share of the way that remains
    if np.abs(b).max() > NEARLY_DOUBLE or not left < FEW_STEPS * (1 - left):
        return None
    if not (found := resolved(part_of(after, 2), width, accuracy)):
        return None
    orbit, part = found[0], _flip(found[0])
    reach = 10 * (abs(before.value - after.value) + abs(before.share) * width * 1e-3) + 1e-7 * width
    step = 1e-3 * reach
    for _ in range(MAX_SECANT_STEPS):
        if not abs(orbit.value + step - after.value) < reach:
            return None
        if not (found := corrected(replace(orbit, value=orbit.value + step), PARAMETER, width)):
            return None
        orbit, old, part = found[0], part, _flip(found[0])
        if abs(part) < ON_CIRCLE + 0.01 * orbit.doubt:
            return replace(examined(replace(doubled(orbit), chart=after.chart)), critical=True)
        step *= part / (old - part)
    return None
