"""The coordinates in which cycles are computed: the independent states, some by their logarithms.

A population that falls to 1e-11 and recovers takes a time that depends on that small number. In its
logarithm the dip is a straight line, and every error is a relative one.
"""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from continuation.engine.packing import Packing
from continuation.jacobians.intervals import with_lanes
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, natural_sizes, split_parameters
from systems.arrays import Array, Value, namespace, product, stacked_like
from systems.conservation import Laws
from systems.directional import directional
from systems.native.memory import Index, Memory, blocks, loop
from systems.native.routines import Routine
from systems.system import System

DEPTH = 200.0  # of a logarithm below its usual value; any lower, products of states would underflow
PROBES = 60  # random points on a face, to see if orbits can cross it
VALUES = (0, 0.21, 0.53, 0.77, 1)  # fractions of a parameter's range, at which that is done too
LADDER = 2.0 ** np.arange(-64, 64)  # the sizes that are tried for a state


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

    The `values` of the free parameters are (q,). The name "" stands for one that the field lacks.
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

    @cached_property
    def data(self) -> Array:
        """The numbers as one vector."""
        return np.concatenate(self.numbers, axis=None)

    @cached_property
    def key(self) -> Hashable:
        """What compiled code fixes."""
        return len(self.free), *self.laws.key()

    @property
    def is_forced(self) -> bool:
        """Then the last state, which is also the last coordinate, is the forcing's clock."""
        return bool(self.model.forcing_period)

    @property
    def usual(self) -> Array:
        """The usual sizes of the coordinates."""
        return np.where(self.signs != 0, 1.0, self.sizes)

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

    def rates(self, w: Array, values: Array) -> tuple[Array, Array, Array]:
        """The coordinates' rates (k, points), and their derivatives.

        Those are by the coordinates (k, k, points) and by the parameters (k, q, points).
        """
        k, count = w.shape
        found = self.table(with_lanes(w)[None], values)[0, ..., :count]
        return found[:, 0], found[:, 1 : k + 1], found[:, k + 1 :]

    def table(self, w: Value, values: Value, data: Value = None) -> Value:
        """The same side by side (sets, k, 1 + k + q, N), for coordinates (sets, k, N).

        N is `WIDTH` or more. The `values` may be (sets, q). Staged code gives the `data`.
        """
        (sets, k, count), field, q = w.shape, self.model.field, len(self.free)
        if not field.native:
            flat = w.swapaxes(0, 1).reshape(k, -1)
            values = np.repeat(np.broadcast_to(values, (sets, q)).T, count, axis=1)
            found = self._table(flat, values, self.numbers)
            return np.moveaxis(found.reshape(k, -1, sets, count), 2, 0)
        if (key := ("table", self.key)) not in field.compiled:
            field.compiled[key] = self._tabulator()
        found, stride = namespace(w).empty((sets, k, 1 + k + q, count)), q * (len(values.shape) - 1)
        field.compiled[key](
            w, values, self.data if data is None else data, found, sets, count, stride
        )
        return found

    def _tabulator(self) -> Routine:
        k, q, packing = len(self.signs), len(self.free), Packing(self.numbers)

        @Routine
        def tabulate(
            w: Memory,
            values: Memory,
            data: Memory,
            found: Memory,
            sets: Index,
            count: Index,
            stride: Index,
        ) -> None:
            w, found = w.reshape(sets, k, count), found.reshape(sets, k, 1 + k + q, count)
            numbers = packing.loaded(data, {})
            for row in loop(sets):
                own = values.after(row * stride)[:q]
                for block in blocks(count):
                    found[row, :, :, block] = self._table(w[row, :, block][:, None], own, numbers)[
                        ..., 0
                    ]

        return tabulate

    def _table(self, w: Value, values: Value, numbers: ChartNumbers) -> Value:
        """For coordinates (k, points). Staged ones are a single point, whose entries are wide."""
        xp, laws, k, field = namespace(w), self.laws, len(w), self.model.field
        v, slopes = numbers.independent(w)
        u, p = numbers.lifted(laws, v, values), numbers.parameters(values)
        if xp is np:
            rates, first = field.linear_many(u.T, p.T, numbers.free[0])
            others = (
                field.linear_many(u.T, p.T, way)[1] if way.any() else np.zeros_like(first)
                for way in numbers.free[1:]
            )
            parts = rates[..., None], first, *(jacobian[..., -1:] for jacobian in others)
            both = np.concatenate([part.transpose(1, 2, 0) for part in parts], axis=1)
        else:
            both = directional(field, 0, u[:, 0], p, numbers.free, np.zeros(0))[..., None]
        both = laws.independent(both) * (1 / slopes[:, None])
        rates, reduced = both[:, :1], laws.reduced(both[:, 1:], numbers.free)
        own = np.eye(k)[..., None] * (abs(numbers.signs)[:, None, None] * rates)
        return xp.concatenate([rates, reduced[:, :k] * slopes - own, reduced[:, k:]], axis=1)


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
    usual[usual == 0] = usual.max() or 1.0  # a state that is zero here need not stay so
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


def response_sizes(curve: EquilibriumSystem, u: Array) -> Array:
    """Of the states u (k, n). One that is 0 but for rounding has the size at which it matters."""
    terms = np.abs(curve.evaluate(np.append(u[0], curve.values @ curve.free))[1][:-1, :-2])
    terms = np.nan_to_num(terms, posinf=0) + np.eye(len(terms)) / curve.model.period_at()
    return np.append(natural_sizes(terms, np.abs(u[:, :-1]).max(axis=0)), 1.0)


def felt_sizes(chart: Chart, w: Array, values: Array, rate: float, wanted: Array) -> Array:
    """How far each `wanted` coordinate must move from w (k,) to change the Jacobian by a `rate`.

    That gives a size to a state which is zero. It is 0 where the field is linear in that state.
    Only the diagonals of J and J^2 are compared, since no unit of a state changes those.
    """
    k, found = len(w), np.zeros(len(w))
    matrix = chart.rates(w[:, None], values)[1][..., 0]
    for i in np.flatnonzero(wanted).tolist():
        changes = chart.rates(w[:, None] + np.eye(k)[:, i, None] * LADDER, values)[1]
        changes = changes - matrix[..., None]
        loops = np.sqrt(np.abs(changes * matrix.T[..., None]).sum(axis=1))
        is_felt = ~(np.maximum(np.abs(changes.diagonal().T), loops).max(axis=0) < rate)
        found[i] = LADDER[is_felt.argmax()] * (is_felt.any() and not is_felt[0])
    return found
