"""The fields whose zeros are a map's fixed points and its periodic orbits.

With them, all that finds and follows equilibria serves maps too. An angle may gain whole turns.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from systems.arrays import Array, Value, numerics
from systems.field import Field, HostField, MissingField
from systems.graph_field import GraphField

Periods = tuple[float, ...]  # of each state; 0 unless it is an angle
Names = tuple[tuple[str, ...], dict[str, float]]


def displacement(given: Field, periods: Periods, names: Names) -> Field:
    """f(u) - u. `names` are the states and the parameters."""
    if (key := ("displacement", periods)) not in given.compiled:
        given.compiled[key] = _displacement(given, periods, names)
    return given.compiled[key]


@numerics
def _displacement(given: Field, periods: Periods, names: Names) -> Field:
    if isinstance(given, MissingField):
        return given
    if given.native:
        return GraphDisplacement(given, periods, names)
    from systems.function_field import FunctionField

    field = FunctionField(partial(_displaced, given, periods), *names)
    field.is_displacement = True
    return field


def _displaced(given: Field, periods: Periods, u: Value, p: Mapping[str, Value]) -> Value:
    import jax.numpy as jnp

    u = jnp.asarray(u)
    offsets = given.traced_value(u, jnp.array(list(p.values()), u.dtype)) - u
    return without_turns(jnp, offsets, np.array(periods)) if any(periods) else offsets


class GraphDisplacement(GraphField):
    is_displacement = True

    def __init__(self, given: Field, periods: Periods, names: Names) -> None:
        own, self._recipe = given.native, (given, periods, names)
        graph, rates = own.graph, []
        for image, state, period in zip(own.rate_nodes, own.state_nodes, periods, strict=True):
            rates.append(graph("sub", image, state))
            if period:
                turn, half = graph.constant(period), graph.constant(0.5)
                turns = graph("floor", graph("add", graph("div", rates[-1], turn), half))
                rates[-1] = graph("sub", rates[-1], graph("mul", turn, turns))
        super().__init__(graph, own.state_nodes, own.parameter_nodes, rates)

    def __reduce__(self) -> tuple[Any, ...]:
        return displacement, self._recipe


def without_turns(xp: Any, offsets: Value, periods: Value) -> Value:
    """Differences of states, less the nearest whole turns of the angles."""
    return offsets - periods * xp.floor(offsets / np.where(periods > 0, periods, np.inf) + 0.5)


class OrbitField(HostField):
    """f(u_(j-1)) - u_j for the `points` u_j of a periodic orbit, on the host.

    This is multiple shooting: no Jacobians are multiplied, so a long or very unstable orbit is as
    accurate as a fixed point. The rows of u_0 depend on the last point.
    """

    is_displacement = True

    def __init__(self, given: Field, periods: Periods, points: int) -> None:
        super().__init__(elementary=False)
        self.given, self.periods, self.points = given, np.array(periods), points

    def _before(self, u: Array, p: Array) -> tuple[Array, Array]:
        """For orbits (k, size), the point before each point, and its parameters, as rows."""
        points = u.reshape(len(u), self.points, -1)
        points = np.concatenate([points[:, -1:], points[:, :-1]], axis=1)
        return points.reshape(-1, len(self.periods)), np.repeat(p, self.points, axis=0)

    def spread(self, blocks: Array) -> Array:
        """The points' own derivatives (k * points, n, n + q) in matrices (k, size, size + q)."""
        count, n = self.points, len(self.periods)
        blocks, each = blocks.reshape(-1, count, n, blocks.shape[-1]), np.arange(count)
        square = np.zeros((count, count, len(blocks), n, n))
        square[each, each - 1] = blocks[..., :n].swapaxes(0, 1)
        by_state = square.transpose(2, 0, 3, 1, 4).reshape(len(blocks), count * n, -1)
        return np.concatenate([by_state, blocks[..., n:].reshape(*by_state.shape[:2], -1)], axis=2)

    def linear_many(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        images, blocks = self.given.linear_many(*self._before(u, p), free)
        gaps = images - u.reshape(images.shape)
        gaps = without_turns(np, gaps, self.periods) if self.periods.any() else gaps
        return gaps.reshape(u.shape), self.spread(blocks) - np.eye(u.shape[1], u.shape[1] + 1)

    def derivatives_many(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        ways = np.hstack(self._before(v[:, :-1], v[:, -1:]))
        first, second = self.given.derivatives_many(*self._before(u, p), free, ways)
        return self.spread(first), self.spread(second)

    def assembled(
        self, pointwise: Callable[[Array, Array], Array], order: int, u: Array, v: Array
    ) -> Array:
        """`directional`, from a function that gives it for the map at a point along a direction."""
        size, points = len(u), u.reshape(self.points, -1)
        ways = v[:size].reshape(self.points, -1)
        table = np.array(
            [pointwise(points[j - 1], np.append(ways[j - 1], v[size:])) for j in range(len(points))]
        )
        values, matrix = table[..., 0], self.spread(table[..., 1:])[0]
        if order == 0:
            values = without_turns(np, values - points, self.periods)
            matrix -= np.eye(*matrix.shape)
        elif order == 1:
            values = values - ways
        return np.column_stack([values.ravel(), matrix])


def orbit_field(given: Field, periods: Periods, points: int) -> Field:
    if isinstance(given, MissingField):
        return given
    if (key := ("orbit", periods, points)) not in given.compiled:
        given.compiled[key] = OrbitField(given, periods, points)
    return given.compiled[key]
