"""The coordinates in which cycles are computed: the independent states, some by their logarithms.

A population that falls to 1e-11 and recovers takes a time that depends on that small number. In its
logarithm the dip is a straight line, and every error is a relative one.
"""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation.problems.scales import Window, split_parameters
from systems.arrays import Array, Value, namespace, product, stacked_like
from systems.conservation import Laws
from systems.directional import directional
from systems.system import System

DEPTH = 200.0  # of a logarithm below its usual value; any lower, products of states would underflow
PROBES = 60  # random points on a face, to see if orbits can cross it
VALUES = (0, 0.21, 0.53, 0.77, 1)  # fractions of a parameter's range, at which that is done too


class ChartNumbers(NamedTuple):
    """The run-time numbers of a chart.

    Attributes
    ----------
    fixed : (m,)
    free : (q, m)
        The parameters are fixed + values @ free.
    totals : (r,)
    signs : (k,)
        0 for a plain coordinate. Otherwise the state is that sign times its exponential.
    floors : (k,)
        The field is evaluated at no lower logarithm. Its rates per head no longer change there.
    turns : (k,)
        What each coordinate gains in one period. It is 0 but for angles that go round.
    """

    fixed: Value
    free: Value
    totals: Value
    signs: Value
    floors: Value
    turns: Value

    def parameters(self, values: Value) -> Value:
        """All of them (m, ...), for values (q, ...) of the free ones."""
        return stacked_like(self.fixed, values) + product(self.free.T, values)

    def independent(self, w: Value) -> tuple[Value, Value]:
        """The independent states (k, points), and their derivatives by the coordinates."""
        xp, signs = namespace(w), self.signs[:, None]
        grown = signs * xp.exp(xp.maximum(w * signs * signs, self.floors[:, None]))
        return xp.where(signs == 0, w, grown), xp.where(signs == 0, 1.0, grown)

    def lifted(self, laws: Laws, v: Value, values: Value) -> Value:
        """All states (n, points)."""
        if not len(laws.totals):
            return v
        return laws._replace(totals=self.totals).states(v, stacked_like(self.parameters(values), v))


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates for the cycles of a model in its `free` parameters. `sizes` are usual ones.

    The `values` of the free parameters are (q,), or (q, points) if they differ between points.
    """

    model: System
    free: tuple[str, ...]
    laws: Laws
    signs: Array
    sizes: Array
    turns: Array

    @cached_property
    def numbers(self) -> ChartNumbers:
        fixed, free = split_parameters(self.model, self.free)
        floors = np.where(self.signs != 0, np.log(self.sizes) - DEPTH, 0.0)
        return ChartNumbers(fixed, free, self.laws.totals, self.signs, floors, self.turns)

    def states(self, w: Array, values: Array) -> Array:
        """The states (n, points) at the coordinates (k, points)."""
        signs = self.signs[:, None]
        v = np.where(signs == 0, w, signs * np.exp(w * signs * signs)) if signs.any() else w
        return self.numbers.lifted(self.laws, v, values)

    def shortest(self, offsets: Array) -> Array:
        """Differences (..., k) of the coordinates, less any whole turns of angles."""
        if not self.model.periodic:
            return offsets
        full = np.zeros((*offsets.shape[:-1], len(self.model.states)))
        full[..., self.laws.kept] = offsets
        return self.model.shortest(full)[..., self.laws.kept]

    def coordinates(self, u: Array) -> Array:
        v = u[self.laws.kept]
        logs = np.maximum(np.log(np.abs(v)), self.numbers.floors[:, None] - DEPTH)
        return np.where(self.signs[:, None] == 0, v, logs)

    def rates(self, w: Value, values: Value, numbers: ChartNumbers | None = None) -> Value:
        """The coordinates' rates (k, points), and their derivatives. Traced code gives `numbers`.

        The derivatives are by the coordinates (k, k, points) and by the parameters (k, q, points).
        """
        numbers, laws, k = numbers or self.numbers, self.laws, len(w)
        v, slopes = numbers.independent(w)
        both = self._linear(numbers.lifted(laws, v, values), values, numbers)
        both = laws.independent(both) * (1 / slopes[:, None])
        rates, reduced = both[:, 0], laws.reduced(both[:, 1:], numbers.free)
        own = np.eye(k)[..., None] * (abs(numbers.signs)[:, None] * rates)
        return rates, reduced[:, :k] * slopes - own, reduced[:, k:]

    def _linear(self, u: Value, values: Value, numbers: ChartNumbers) -> Value:
        """[f, J] (n, 1 + n + q, points)."""
        field, (fixed, free, *_) = self.model.field, numbers
        if namespace(u) is jnp:
            p = numbers.parameters(values)
            return jax.vmap(lambda at: directional(field, 0, at, p, free, np.zeros(0)), 1, 2)(u)
        values = np.broadcast_to(stacked_like(values, u), (len(free), u.shape[1]))
        if len(free) == 1:  # then all that depends on the fixed parameters is computed once
            found = [field.linear_along(u.T, fixed, free[0], values[0])]
        else:
            found = [field.linear_many(u.T, numbers.parameters(values).T, way) for way in free]
        (rates, first), others = found[0], (jacobian[..., -1:] for _, jacobian in found[1:])
        parts = rates[..., None], first, *others
        return np.concatenate([part.transpose(1, 2, 0) for part in parts], axis=1)


def chart_for(
    model: System,
    ranges: dict[str, Window],
    laws: Laws,
    u: Array,
    values: Array,
    turns: Array | None = None,
) -> Chart:
    """The chart for a cycle through the states u (n, points), and for its family in the ranges.

    A state goes by its logarithm if it keeps its sign on that cycle, and no orbit can make it
    leave that sign: its rate vanishes with it, or its domain ends at 0 and the rate points inward.
    Elsewhere in the ranges the rate at 0 must keep to one sign, so that no cycle crosses there.
    """
    rng, v, (lower, upper) = np.random.default_rng(0), u[laws.kept], model.bounds()
    signs = np.where((v > 0).all(axis=1), 1.0, np.where((v < 0).all(axis=1), -1.0, 0.0))
    sizes, turns = np.abs(v).max(axis=1), np.zeros(len(v)) if turns is None else turns
    fixed, free = split_parameters(model, ranges)
    others = itertools.product(*(np.interp(VALUES, (0, 1), window) for window in ranges.values()))
    values = np.array([values, *others])
    p = fixed + np.repeat(values, PROBES, axis=0) @ free
    usual = np.abs(u).max(axis=1)
    usual[usual == 0] = usual.max()  # a state that is zero here need not stay so
    for k, state in enumerate(laws.kept.tolist()):
        if model.states[state] in model.periodic:
            signs[k] = 0
        if signs[k]:
            spread = rng.choice([-1, 1, 1], (PROBES, len(u))) * 10 ** rng.uniform(
                -2, 1, (PROBES, len(u))
            )
            probes = np.clip(usual * spread, lower, upper)
            probes[:, state] = 0
            rates = model.field.linear_many(np.tile(probes, (len(values), 1)), p, free[0])[0]
            rates = rates[:, state].reshape(len(values), PROBES)
            ways = np.where(np.isfinite(rates), np.sign(rates), 0)
            inward = lower[state] == 0 and (ways[0] >= 0).all()
            kept = np.isfinite(rates[0]).any() and (inward or not ways[0].any())
            signs[k] *= kept and (np.ptp(ways, axis=1) < 2).all()
    return Chart(model, tuple(ranges), laws, signs, sizes, turns)
