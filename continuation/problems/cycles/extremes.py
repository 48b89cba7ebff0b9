"""The least and the largest value of each state on cycles, many at a time."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from systems.arrays import Array

GRID = np.linspace(-1, 1, 9)  # places in an interval from which Newton's method may start
CLIMBS = 4  # such steps from there; they need no test, since they stay within the interval
MOVES = 1e-7  # of its size; a state that varies less over all the cycles does not lead
BATCH = 200_000  # numbers at a time, which then stay in the cache


class Extremes(NamedTuple):
    """Each is (cycle, state). `states` are those at which the first state that moves peaks.

    Those of a response are at the time 0, and all leave out the clock.
    """

    minima: Array
    maxima: Array
    states: Array


def extremes(orbits: Sequence[Orbit]) -> Extremes:
    """Those of the polynomials, and not only of their nodes."""
    parts = []
    for shape, run in itertools.groupby(orbits, lambda orbit: orbit.nodes.shape):
        same, size = list(run), max(1, BATCH // int(np.prod(shape)))
        parts += [_extremes(same[first : first + size]) for first in range(0, len(same), size)]
    minima, maxima, peaks = map(np.concatenate, zip(*parts, strict=True))
    if (chart := orbits[0].chart).is_forced:
        starts = [o.chart.states(o.coordinates_at(np.zeros(1)), o.values)[:, 0] for o in orbits]
        return Extremes(minima[:, :-1], maxima[:, :-1], chart.model.wrap(np.array(starts))[:, :-1])
    moves = (maxima - minima > MOVES * np.maximum(maxima, -minima)).any(axis=0)
    return Extremes(minima, maxima, chart.model.wrap(peaks[:, moves.argmax()]))


def _extremes(orbits: list[Orbit]) -> tuple[Array, Array, Array]:
    """The minima, the maxima, and all states (cycle, peaking state, state) at each peak."""
    chart, scheme = orbits[0].chart, orbits[0].scheme
    nodes, values = np.array([o.nodes for o in orbits]), np.array([o.values for o in orbits]).T
    batch, count, k, intervals = nodes.shape
    # A state rises and falls with its logarithm, which is the better polynomial.
    rising = nodes * np.where(chart.signs < 0, -1, 1)[:, None]
    if len(chart.laws.totals):
        flat = chart.states(
            nodes.transpose(2, 0, 1, 3).reshape(k, -1), np.repeat(values, count * intervals, axis=1)
        )
        every = flat.reshape(-1, batch, count, intervals).transpose(1, 2, 0, 3)
        every[:, :, chart.laws.kept], rising = rising, every
    n, cycles = rising.shape[2], np.arange(batch)[:, None, None]
    found = []
    for sign, places in ((-1, rising.min(axis=1).argmin(2)), (1, rising.max(axis=1).argmax(2))):
        around = (places[..., None] + np.arange(-1, 2)) % intervals
        powers = sign * rising[cycles, :, np.arange(n)[:, None], around] @ scheme.powers.T
        best = (
            (powers @ np.vander(GRID, count, increasing=True).T)
            .reshape(batch, n, -1)
            .argmax(axis=2)
        )
        which, x = best[..., None] // len(GRID), GRID[best % len(GRID)]
        # The grid point at an edge stands for both intervals. So climb in all three.
        x = np.where(np.arange(3) == which, x[..., None], np.where(np.arange(3) < which, 1.0, -1.0))
        slopes = (
            powers.transpose(3, 0, 1, 2)[:0:-1] * np.arange(count - 1, 0, -1)[:, None, None, None]
        )
        for _ in range(CLIMBS):
            slope, curvature = slopes[0], 0.0
            for coefficient in slopes[1:]:  # Horner's rule, with the derivative
                slope, curvature = slope * x + coefficient, curvature * x + slope
            x = np.clip(x - np.where(curvature < 0, slope / curvature, 0), -1, 1)
        rises = np.vander(x.ravel(), count, increasing=True).reshape(powers.shape)
        pick = cycles[..., 0], np.arange(n), (powers * rises).sum(axis=-1).argmax(axis=2)
        w = np.einsum(
            "bnl,bnlk->kbn", rises[pick] @ scheme.powers, nodes[cycles[..., 0], :, :, around[pick]]
        )
        states = chart.states(w.reshape(k, -1), np.repeat(values, n, axis=1))
        found.append(states.reshape(n, batch, n).transpose(1, 2, 0))
    return found[0].diagonal(0, 1, 2), found[1].diagonal(0, 1, 2), found[1]
