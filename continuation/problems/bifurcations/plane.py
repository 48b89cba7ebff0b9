"""A model in two free parameters, with the same methods for compiled code and for the host."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from diagnostics import elimination, linear
from systems.arrays import Array, Value
from systems.conservation import Laws
from systems.directional import directional, traced_directional
from systems.field import Field

MAX_UNROLLED = 4  # unknowns; larger systems are solved in a loop, which compiles sooner


class Setting(NamedTuple):
    """The numbers that differ between runs.

    Attributes
    ----------
    fixed : (m,)
        The parameters' values, with zeros for the free ones.
    free : (2, m)
    totals : (r,)
    sizes : (modes,)
    rate
        With `sizes`, a unit of time and one for each independent state, in which the borders
        have length 1.
    widths : (2,)
        Of the ranges.
    """

    fixed: Value
    free: Value
    totals: Value
    sizes: Value
    rate: Value
    widths: Value


def times(matrix: Value, other: Value) -> Value:
    """`matrix @ other` as plain arithmetic, which can be part of one kernel."""
    if other.ndim == 1:
        return (matrix * other).sum(axis=-1)
    return (matrix[..., None] * other).sum(axis=-2)


class Plane(ABC):
    """The field at one point z: the n states, then the two parameters.

    Apart from `equations`, all is in the independent states, measured in the setting's units.

    Attributes
    ----------
    equations
        The residual (n,) and its Jacobian (n, n + 2). A conservation law replaces the equation of
        the state that it ties.
    matrix : (modes, modes)
    by_parameter : (modes, 2)
        For changes of one range's width.
    """

    xp: Any

    def __init__(self, field: Field, laws: Laws, setting: Setting, point: Value) -> None:
        xp, n = self.xp, len(laws.lift)
        self.field, self.laws, self.setting, self.u = field, laws, setting, point[:n]
        self.p = setting.fixed + times(setting.free.T, point[n : n + 2])
        both = self._kept(self._derivatives(0, np.zeros((1, 0)))[0], 0)
        rates, jacobian = both[:, 0], both[:, 1:]
        self.equations = rates, jacobian
        self._by_total = np.zeros((n, 2))
        if len(laws.totals):
            moving = times(laws.sources, setting.free.T)
            sums = times(laws.weights, self.u) - setting.totals - times(laws.sources, self.p)
            rows = xp.concatenate([laws.weights, -moving], axis=1)
            self.equations = xp.concatenate([rates, sums]), xp.concatenate([jacobian, rows])
            tied = laws.weights * ~np.isin(np.arange(n), laws.kept)
            self._by_total = times(tied.T, moving)
        self._rows = setting.sizes * setting.rate
        jacobian = jacobian / self._rows[:, None]
        self.matrix = self.within(jacobian)
        self.by_parameter = (jacobian[:, n:] + times(jacobian[:, :n], self._by_total)) * (
            setting.widths
        )

    def _kept(self, rows: Value, axis: int) -> Value:
        return self.xp.take(rows, self.laws.kept, axis) if len(self.laws.totals) else rows

    def within(self, rows: Value) -> Value:
        """Derivatives (..., n + 2) by z, as derivatives (..., modes) by the independent states."""
        rows = rows[..., :-2]
        return (times(rows, self.laws.lift) if len(self.laws.totals) else rows) * self.setting.sizes

    def lifted(self, change: Value, move: Value = None) -> Value:
        """A change (modes,) of the states, and a `move` (2,) of the parameters, as one of z.

        Without a move it has the states alone.
        """
        change = change * self.setting.sizes
        change = times(self.laws.lift, change) if len(self.laws.totals) else change
        if move is None:
            return change
        move = move * self.setting.widths
        return self.xp.concatenate([change + times(self._by_total, move), move])

    def derivatives(self, directions: Value, order: int = 1) -> Value:
        """B(v, .), or for order 2 C(v, v, .), as (k, modes, n + 2), for k `lifted` directions."""
        return self._kept(self._derivatives(order, directions)[..., 1:], 1) / self._rows[:, None]

    def bordered(self, column: Value, row: Value) -> Value:
        """The matrix with one more column and row, and 0 in the new corner."""
        top = self.xp.concatenate([self.matrix, column[:, None]], axis=1)
        return self.xp.concatenate([top, self.xp.concatenate([row, np.zeros(1)])[None]])

    @abstractmethod
    def _derivatives(self, order: int, directions: Value) -> Value: ...

    @abstractmethod
    def solve(self, matrix: Value, sides: Value) -> Value:
        """Solve for the columns of `sides`."""


def traced_solve(matrix: Value, sides: Value, elementary: bool) -> Value:
    if elementary and (len(matrix) > MAX_UNROLLED or jnp.iscomplexobj(matrix)):
        return elimination.solve_in_loop(matrix, sides)
    return elimination.solve(matrix, sides, lapack=not elementary)


class TracedPlane(Plane):
    xp = jnp

    def __init__(
        self, field: Field, laws: Laws, setting: Setting, point: Value, elementary: bool
    ) -> None:
        self._elementary = elementary
        super().__init__(field, laws, setting, point)

    def _derivatives(self, order: int, directions: Value) -> Value:
        along = partial(traced_directional, self.field, order, self.u, self.p, self.setting.free)
        return along(directions[0])[None] if len(directions) == 1 else jax.vmap(along)(directions)

    def solve(self, matrix: Value, sides: Value) -> Value:
        return traced_solve(matrix, sides, self._elementary)


class HostPlane(Plane):
    xp = np

    def _derivatives(self, order: int, directions: Array) -> Array:
        at = self.u, self.p, self.setting.free
        return np.array([directional(self.field, order, *at, v) for v in directions])

    def solve(self, matrix: Array, sides: Array) -> Array:
        return linear.solve(matrix, sides)
