"""The coordinates in which cycles are computed: the independent states, some by their logarithms.

A population that falls to 1e-11 and recovers takes a time that depends on that small number. In its
logarithm the dip is a straight line, and every error is a relative one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from systems.arrays import Array, Value
from systems.conservation import Laws
from systems.system import System

DEPTH = 200.0  # of a logarithm below its usual value; any lower, products of states would underflow
PROBES = 60  # random points on a face, to see if orbits can cross it
VALUES = (0, 0.21, 0.53, 0.77, 1)  # fractions of the parameter's range, at which that is done too


class Mapping(NamedTuple):
    """The numbers of a chart.

    Attributes
    ----------
    fixed, free : (m,)
        The parameters are fixed + value * free.
    base, drift : (n,)
        The conserved totals add base + value * drift to the states that they tie.
    signs : (k,)
        0 for a plain coordinate. Otherwise the state is that sign times its exponential.
    floors : (k,)
        The field is evaluated at no lower logarithm. Its rates per head no longer change there.
    turns : (k,)
        What each coordinate gains in one period. It is 0 but for angles that go round.
    """

    fixed: Value
    free: Value
    base: Value
    drift: Value
    signs: Value
    floors: Value
    turns: Value

    def independent(self, xp: Any, w: Value) -> tuple[Value, Value]:
        """The independent states (k, points), and their derivatives by the coordinates."""
        signs = self.signs[:, None]
        grown = signs * xp.exp(xp.maximum(w * signs * signs, self.floors[:, None]))
        return xp.where(signs == 0, w, grown), xp.where(signs == 0, 1.0, grown)

    def lifted(self, laws: Laws, v: Value, value: Value) -> Value:
        """All states (n, points)."""
        if not len(laws.totals):
            return v
        return (
            (laws.lift[..., None] * v).sum(axis=1)
            + self.base[:, None]
            + value * self.drift[:, None]
        )

    def rates(self, xp: Any, laws: Laws, both: Value, slopes: Value) -> tuple[Value, Value, Value]:
        """From [f, J] (n, n + 2, points), the coordinates' rates and their derivatives.

        Those are by the coordinates (k, k, points), and by the parameter (k, points).
        """
        both = both[laws.kept] if len(laws.totals) else both
        both = both * (1 / slopes[:, None])
        rates, by_state, by_parameter = both[:, 0], both[:, 1:-1], both[:, -1]
        if len(laws.totals):
            by_parameter = by_parameter + (by_state * self.drift[:, None]).sum(axis=1)
            by_state = (by_state[:, :, None] * laws.lift[..., None]).sum(axis=1)
        own = np.eye(len(rates))[..., None] * (xp.abs(self.signs)[:, None] * rates)
        return rates, by_state * slopes - own, by_parameter


@dataclass(frozen=True, eq=False)
class Chart:
    """Coordinates for the cycles of a model in one parameter. `sizes` are usual for the states."""

    model: System
    parameter: str
    laws: Laws
    signs: Array
    sizes: Array
    turns: Array

    @cached_property
    def mapping(self) -> Mapping:
        laws, n = self.laws, len(self.model.states)
        free = np.array([name == self.parameter for name in self.model.parameters], float)
        fixed = np.array(list(self.model.parameters.values())) * (1 - free)
        base, drift = np.zeros((2, n))
        if len(laws.totals):
            tied = laws.weights * ~np.isin(np.arange(n), laws.kept)
            base, drift = (laws.totals + laws.sources @ fixed) @ tied, laws.sources @ free @ tied
        floors = np.where(self.signs != 0, np.log(self.sizes) - DEPTH, 0.0)
        return Mapping(fixed, free, base, drift, self.signs, floors, self.turns)

    def states(self, w: Array, value: Value) -> Array:
        """The states (n, points) at the coordinates (k, points)."""
        signs = self.signs[:, None]
        v = np.where(signs == 0, w, signs * np.exp(w * signs * signs)) if signs.any() else w
        return self.mapping.lifted(self.laws, v, value)

    def coordinates(self, u: Array) -> Array:
        v, mapping = u[self.laws.kept], self.mapping
        logs = np.maximum(np.log(np.abs(v)), mapping.floors[:, None] - DEPTH)
        return np.where(self.signs[:, None] == 0, v, logs)

    def rates(self, w: Array, value: Value) -> tuple[Array, Array, Array]:
        """`Mapping.rates` on the host. `value` may differ from point to point."""
        mapping = self.mapping
        v, slopes = mapping.independent(np, w)
        u, values = mapping.lifted(self.laws, v, value), np.broadcast_to(value, w.shape[1:])
        rates, jacobians = self.model.field.linear_along(u.T, mapping.fixed, mapping.free, values)
        both = np.concatenate([rates.T[:, None], jacobians.transpose(1, 2, 0)], axis=1)
        return mapping.rates(np, self.laws, both, slopes)


def chart_for(
    model: System,
    parameter: str,
    laws: Laws,
    u: Array,
    value: float,
    window: tuple[float, float],
    turns: Array | None = None,
) -> Chart:
    """The chart for a cycle through the states u (n, points), and for its family in the window.

    A state goes by its logarithm if it keeps its sign on that cycle, and no orbit can make it
    leave that sign: its rate vanishes with it, or its domain ends at 0 and the rate points inward.
    Elsewhere in the window the rate at 0 must keep to one sign, so that no cycle crosses there.
    """
    rng, v, (lower, upper) = np.random.default_rng(0), u[laws.kept], model.bounds()
    signs = np.where((v > 0).all(axis=1), 1.0, np.where((v < 0).all(axis=1), -1.0, 0.0))
    sizes, turns = np.abs(v).max(axis=1), np.zeros(len(v)) if turns is None else turns
    plain = Chart(model, parameter, laws, 0 * signs, sizes, turns).mapping
    values = np.append(value, np.interp(VALUES, (0, 1), window))
    p = plain.fixed + np.repeat(values, PROBES)[:, None] * plain.free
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
            rates = model.field.linear_many(np.tile(probes, (len(values), 1)), p, plain.free)[0]
            rates = rates[:, state].reshape(len(values), PROBES)
            ways = np.where(np.isfinite(rates), np.sign(rates), 0)
            inward = lower[state] == 0 and (ways[0] >= 0).all()
            kept = np.isfinite(rates[0]).any() and (inward or not ways[0].any())
            signs[k] *= kept and (np.ptp(ways, axis=1) < 2).all()
    return Chart(model, parameter, laws, signs, sizes, turns)
