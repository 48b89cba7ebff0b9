"""Sotomayor's conditions at a zero eigenvalue, and the bifurcation that they show.

See Perko, Differential Equations and Dynamical Systems, section 4.2. His conditions for a
transcritical point and a pitchfork leave out how the other variables respond. So the verdict
rests on the Lyapunov-Schmidt reduction, which holds in any coordinates.
"""

from typing import Any, NamedTuple

import numpy as np

from diagnostics import linear
from diagnostics.linear import bordered
from diagnostics.taylor import LocalField, balance
from systems.arrays import Array
from systems.monomials import Monomials

PLANE = Monomials(2, 3)  # in the distance along the null vector, and the change of the parameter
_TERMS = PLANE.index(np.array([(0, 1), (2, 0), (1, 1), (3, 0)]))
_FACTORIALS = np.array([1, 2, 1, 6])


class SotomayorNumbers(NamedTuple):
    """w f_p, w D2f(v, v), w Df_p v and w D3f(v, v, v)."""

    transversality: Any
    quadratic: Any
    mixed: Any
    cubic: Any


def null_vectors(local: LocalField) -> tuple[Array, Array]:
    """The right and the left one, for a local field whose last variable is the parameter."""

    def compute(twin: LocalField) -> list[Array]:
        balanced = twin.jacobian[:-1, :-1] * scale / scale[:, None]
        left, _, right = np.linalg.svd(balanced)
        return [right[-1] * scale, left[:, -1] / scale]

    scale = balance(local.jacobian[:-1, :-1])[1]
    own = compute(local)
    right, left = local.cleaned(
        lambda twin: [x * np.sign(x @ y) for x, y in zip(compute(twin), own, strict=True)]
    )
    return right, left


def _plane(right: Array) -> Array:
    slopes = np.zeros((len(right) + 1, 2))
    slopes[:-1, 0], slopes[-1, 1] = right, 1
    return PLANE.affine(np.zeros(len(slopes)), slopes)


def conditions(local: LocalField, right: Array, left: Array) -> SotomayorNumbers:
    """The textbook's four numbers."""
    (series,) = local.cleaned(lambda twin: [left @ twin.rates(PLANE, _plane(right))[:-1]])
    return SotomayorNumbers(*(series[_TERMS] * _FACTORIALS).tolist())


def verdict(local: LocalField, right: Array, left: Array) -> str:
    """The kind of bifurcation at a simple zero eigenvalue."""

    def reduced(twin: LocalField) -> list[Array]:
        matrix = bordered(twin.jacobian[:-1, :-1], right, left)
        change = _plane(right)
        for degree in (1, 2):
            side = -twin.rates(PLANE, change)[:, PLANE.of_degree(degree)]
            change[:-1, PLANE.of_degree(degree)] += linear.solve(matrix, side)[:-1]
        series = left @ twin.rates(PLANE, change)[:-1]
        square, mixed, drift = series[PLANE.of_degree(2)]
        return [np.append(series[_TERMS], mixed**2 - 4 * square * drift)]

    transversality, quadratic, _, cubic, crossing = local.cleaned(reduced)[0]
    if transversality:
        return "saddle-node" if quadratic else "degenerate"
    if crossing > 0 and (quadratic or cubic):
        return "transcritical" if quadratic else "pitchfork"
    return "degenerate"
