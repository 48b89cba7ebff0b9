"""A model in two free parameters, at one point."""

import sys
from typing import NamedTuple

import numpy as np

from diagnostics.elimination import Method
from diagnostics.linear import solve
from systems.arrays import Value, is_jax, namespace, product, times
from systems.conservation import Laws
from systems.directional import directional
from systems.system import System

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


def method_for(size: int, elementary: bool) -> Method:
    if not elementary:
        return Method.LAPACK
    return Method.LOOP if size > MAX_UNROLLED else Method.UNROLLED


class Plane:
    """The field at a point z of the n states and the two parameters, traced or not.

    Apart from `equations`, all is in the independent states, measured in the setting's units.

    Attributes
    ----------
    equations
        The residual (n,) and its Jacobian (n, n + 2), with the conservation laws.
    matrix : (modes, modes)
    by_parameter : (modes, 2)
        For changes of one range's width.
    """

    def __init__(
        self, model: System, laws: Laws, setting: Setting, point: Value, elementary: bool
    ) -> None:
        n, self.xp, self._elementary = len(laws.lift), namespace(point), elementary
        self.field, self.setting, self.u = model.field, setting, point[:n]
        self.laws = laws._replace(totals=setting.totals)
        self.p = setting.fixed + times(setting.free.T, point[n : n + 2])
        both = directional(self.field, 0, self.u, self.p, setting.free, np.zeros(0))
        self.equations = self.laws.constrain(
            (both[:, 0], both[:, 1:]), self.u, self.p, setting.free
        )
        self._rows = setting.sizes[:, None] * setting.rate
        reduced = self.laws.reduced(self.equations[1][: len(laws.kept)], setting.free) / self._rows
        self.matrix = reduced[:, :-2] * setting.sizes
        self.by_parameter = reduced[:, -2:] * setting.widths

    def within(self, rows: Value) -> Value:
        """Derivatives (i, n + 2) by z, as derivatives (i, modes) by the independent states."""
        return self.laws.reduced(rows, self.setting.free)[:, :-2] * self.setting.sizes

    def lifted(self, change: Value, move: Value = None) -> Value:
        """A change (modes,) of the states, and a `move` (2,) of the parameters, as one of z.

        Without a move it has the states alone.
        """
        change = change * self.setting.sizes
        if move is None:
            return product(self.laws.lift, change) if len(self.laws.totals) else change
        both = self.xp.concatenate([change, move * self.setting.widths])
        return self.laws.lifted(both, self.setting.free)

    def derivatives(self, directions: Value, order: int = 1) -> Value:
        """B(v, .), or for order 2 C(v, v, .), as (k, modes, n + 2), for k `lifted` directions."""

        def along(v: Value) -> Value:
            both = directional(self.field, order, self.u, self.p, self.setting.free, v)
            return self.laws.independent(both)[:, 1:] / self._rows

        if not is_jax(self.xp) or len(directions) == 1:
            return self.xp.stack([along(directions[k]) for k in range(len(directions))])
        import jax

        return jax.vmap(along)(directions)

    def solve(self, matrix: Value, sides: Value) -> Value:
        size = sys.maxsize if self.xp.iscomplexobj(matrix) else len(matrix)
        return solve(matrix, sides, method_for(size, self._elementary))
