"""The cubic coefficients of period doublings and of Neimark-Sacker points.

Beside the cycle the states are u(tau) + xi v(tau) + ..., with the conjugate added for a pair, and

    tau' = 1 + a |xi|^2,   xi' = coefficient * xi |xi|^2.

The mean square of v is 1. See Kuznetsov, Govaerts, Doedel and Dhooge, SIAM J. Numer. Anal. 43
(2005). Each term of second order solves a periodic linear problem, on the cycle's own mesh.
"""

import math

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.solving import roomy_sizes, still_stage
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.variations import (
    OPPOSITE,
    Variations,
    any_borders,
    twisted_solution,
)
from systems.arrays import EPS, Array

SPACING = 3e-4  # of the sizes; differences of the fourth order then have errors near 1e-9
PLACES = SPACING * np.array([-2.0, -1, 1, 2])
FIRST = np.array([1, -8, 8, -1]) / (12 * SPACING)
SECOND = np.array([-1, 16, 16, -1]) / (12 * SPACING**2)
CANCELLED = 1e-8  # of its terms; a sum that is smaller is zero but for their errors
LOGARITHM = 4.0  # the scale of one, since the field changes by its own size within that


def _twist(angle: float) -> Array:
    """Undoes a multiplier on the unit circle, for an imaginary and a real part."""
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def _joined(parts: Array) -> Array:
    return parts[0] if len(parts) == 1 else 1j * parts[0] + parts[1]


def _times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("likj,lkj->lij", matrices, vectors)


def _derivatives(near: Variations, inside: Array) -> tuple[Array, Array]:
    """B(v, .) and C(v, v, .) at the collocation points, for a real v."""
    lengths, k = near.lengths(inside), len(near.sizes)
    tables = near.tables_along(inside / lengths, 0 * near.q[1:], PLACES)
    changes = (tables - near.table)[:, :, :, 1 : k + 1].reshape(len(PLACES), -1)
    first, second = (np.array([FIRST, SECOND]) @ changes).reshape(2, len(inside), k, k, -1)
    return first * lengths[:, None], second * lengths[:, None] ** 2


def _forced(near: Variations, rates: Array) -> tuple[Array, Array]:
    """What added rates do within each interval, and at its end."""
    table, k = near.table.copy(), len(near.sizes)
    table[:, :, k + 1] = rates
    jacobian = near.system.condensed(near.point, table, near.system.data)[1]
    return jacobian.inner[:, :, k + 1], jacobian.links[:, k + 1] / near.sizes


def _mean_term(near: Variations, rates: Array) -> tuple[Array, float]:
    """The periodic h and the a for which h' + a f = J h + rates."""
    within, ends = _forced(near, rates)
    h, delay = near.response(ends, np.zeros((2, *ends.shape)))
    return near.inside(h, delay * np.eye(len(near.q))[0]) + within, -delay


def _double_term(near: Variations, rates: Array, angle: float) -> Array:
    """The h that turns by twice the angle in a period, with h' = J h + rates."""
    within, ends = map(
        np.array, zip(_forced(near, rates.imag), _forced(near, rates.real), strict=True)
    )
    none, place = np.zeros(ends.shape), near.section[0] - 1
    h = twisted_solution(near.transfers, _twist(2 * angle), place, none, none, ends)[0]
    return _joined(near.inside(h, np.zeros((2, len(near.q)))) + within)


def cubic_coefficient(orbit: Orbit, angle: float | None) -> float:
    """The real part, for the multiplier with this angle, or for -1 if there is none.

    It is 0 within its errors, and NaN for a cycle with corners, where the field has no such terms.
    """
    if len(orbit.corners) or not orbit.amplitudes.any():
        return math.nan
    chart, sizes = orbit.chart, roomy_sizes(orbit)
    sizes, k = np.where(chart.signs != 0, np.minimum(sizes, LOGARITHM), sizes), len(sizes)
    near = Variations(
        Collocation(chart, orbit.scheme, still_stage(orbit, sizes)), orbit.point, sizes
    )
    twist = OPPOSITE if angle is None else _twist(angle)
    mode = near.mode(twist, any_borders(k, len(orbit.widths)), across=False)
    parts = near.inside(mode.right, np.zeros((len(twist), len(near.q))))
    firsts, seconds = zip(*(_derivatives(near, part) for part in parts), strict=True)
    v, w, b = _joined(parts), _joined(near.weights(mode.left)), _joined(np.array(firsts))
    jacobians, (h, a) = near.table[:, :, 1 : k + 1], _mean_term(near, _times(b, v.conj()).real)
    terms = [_times(b, h), -a * _times(jacobians, v), _times(np.sum(seconds, axis=0), v) / 2]
    if angle is None:
        terms = [terms[0] / 2, terms[1] / 2, terms[2] / 3]
    else:
        terms.append(_times(b.conj(), _double_term(near, _times(b, v) / 2, angle)))
    products, overlap = w * np.array(terms), (w * v).sum()
    rounding = _times(np.abs(jacobians), np.abs(v)) * (near.lengths(v) / SPACING) ** 2
    noise = CANCELLED * np.abs(products).sum() + 10 * EPS * (np.abs(w) * rounding).sum()
    found = (products.sum() / overlap).real
    return 0.0 if abs(found) <= noise / abs(overlap) else float(found / _mean_square(orbit, v))


def _mean_square(orbit: Orbit, v: Array) -> float:
    """Of a disturbance at the collocation points, as one of all states."""
    chart, inner = orbit.chart, orbit.nodes[1:].swapaxes(0, 1)
    slopes = chart.numbers.independent(inner.reshape(len(inner), -1))[1]
    changes = chart.laws.lift @ (slopes * v.swapaxes(0, 1).reshape(slopes.shape))
    return float((np.abs(changes) ** 2).sum(axis=0) @ orbit.quadrature[1:].ravel())
