"""How a disturbance across an orbit grows: the largest Lyapunov exponent beside that of the flow.

The method is that of Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15 (1980), on the steps
of a finished simulation. With the flow's direction taken out, the exponent is negative on a cycle,
zero on a torus and positive in chaos.
"""

import math
from typing import NamedTuple

import numpy as np

from continuation.attractors.runs import LateHalf
from continuation.jacobians.intervals import radau_transfers
from continuation.problems.cycles.chart import chart_for
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import UNDERFLOW, Window, periods_of
from continuation.simulation.rosenbrock import between
from diagnostics import floquet
from diagnostics.collocation import radau
from systems.arrays import Array, unit

DEGREE = 2  # of Radau's method. On steps this short it is off by about 1e-6 a step
BLOCKS = 16  # of equal numbers of steps, whose scatter gives the standard error
FIRST_STEPS = 2**13  # the last ones of an orbit, which are often enough
DECISIVE = 10.0  # logarithm of a growth or decay that no passing change of shape can explain
BATCH = 1_000_000  # entries of the matrices at a time


class Growth(NamedTuple):
    """The logarithm of a disturbance's growth in each block, and the blocks' durations.

    `volume` is that logarithm for a volume, over all blocks.
    """

    logs: Array
    durations: Array
    volume: float

    @property
    def exponent(self) -> float:
        return float(self.logs.sum() / self.durations.sum())

    @property
    def error(self) -> float:
        scatter = np.std(self.logs - self.exponent * self.durations, ddof=1)
        return float(scatter * np.sqrt(len(self.logs)) / self.durations.sum())

    @property
    def halves(self) -> Array:
        return self.logs.reshape(2, -1).sum(axis=1)

    @property
    def is_positive(self) -> bool:
        return bool((self.halves > DECISIVE).all() and self.exponent > 3 * self.error)

    @property
    def keeps_volume(self) -> bool:
        """Then nothing attracts the orbit."""
        return self.volume > -1


def growth_along(
    curve: EquilibriumSystem, tail: LateHalf, window: Window, precision: float = math.inf
) -> Growth:
    """Along the last steps alone, if those show decay, or growth to a relative `precision`."""
    if len(tail) > FIRST_STEPS:
        growth = _growth(curve, tail, slice(-FIRST_STEPS, None), window)
        is_clear = growth.is_positive and growth.error < precision * growth.exponent
        if is_clear or (growth.halves < -DECISIVE).all():
            return growth
    return _growth(curve, tail, slice(None), window)


def _growth(curve: EquilibriumSystem, tail: LateHalf, steps: slice, window: Window) -> Growth:
    """In the coordinates of cycles, which leave out conserved sums and keep a deep dip's digits."""
    scheme, kept, k = radau(DEGREE), curve.laws.kept, len(curve.laws.kept)
    value = np.array([curve.values @ curve.free])
    pieces, durations = tail.pieces[steps].swapaxes(0, 1) * tail.alive, tail.durations[steps]
    nodes = between(pieces, scheme.nodes[:, None, None]).transpose(2, 0, 1)
    flat = nodes.reshape(len(nodes), -1)
    chart = chart_for(curve.model, {curve.parameter or "": window}, curve.laws, flat, value)
    w = chart.coordinates(flat).reshape(k, DEGREE + 1, -1)
    periods = periods_of(curve.model)  # an angle's own size only counts its turns so far
    sizes = np.where(chart.signs != 0, 1.0, np.where(periods > 0, periods, tail.sizes)[kept])
    # The steps' own slopes give the flow. A stiff field would magnify the states' errors.
    slopes = (pieces[1] + pieces[2])[:, kept] / np.where(
        chart.signs != 0, pieces[0][:, kept], sizes
    )
    flows = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + UNDERFLOW)

    # A state that is zero throughout is no part of the attractor, so its disturbance is damped.
    absent = np.flatnonzero(~flat[kept].any(axis=1))
    vector, volume = unit(np.random.default_rng(0).normal(size=k - 1)), 0.0
    edges, logs = np.linspace(0, len(durations) - 1, BLOCKS + 1).astype(int), np.zeros(BLOCKS)
    for block in range(BLOCKS):
        for first in range(edges[block], edges[block + 1], size := BATCH // (DEGREE * k) ** 2 + 1):
            some = slice(first, min(first + size, edges[block + 1]) + 1)
            jacobians = chart.rates(w[:, 1:, some].reshape(k, -1), value)[1].reshape(
                k, k, DEGREE, -1
            )
            jacobians *= (sizes / sizes[:, None])[..., None, None] * durations[some]
            jacobians[~np.isfinite(jacobians)] = 0
            jacobians[absent], jacobians[absent, absent] = 0, -1
            volume += np.einsum("iilj,l->", jacobians[..., :-1], scheme.weights)
            factors = radau_transfers(jacobians.transpose(2, 0, 1, 3))
            across = floquet.across_flow(factors[None], flows[None, some])[1][0, :-1]
            grown, vector = floquet.growth(across, vector)
            logs[block] += grown
    return Growth(logs, np.add.reduceat(durations[:-1], edges[:-1]), float(volume))
