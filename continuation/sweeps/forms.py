"""The types of many special points at once, by the formulas of `diagnostics.coefficients`.

Only a clear case gets a type. The others get none, and their cells are followed one by one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.sweeps import stacks
from continuation.sweeps.family import Family
from continuation.sweeps.findings import BP, HB, LP, TYPES
from continuation.sweeps.stacks import dot, pick, times
from diagnostics.coefficients import NEGLIGIBLE, PITCHFORK, TANGENT
from systems.arrays import Array

OFFSET = 1e-13  # of the gap to the other eigenvalues: where the resolvent is taken
MARGIN = 10.0  # the factor by which a test must be passed, so that rounding cannot decide it


class Linearised(NamedTuple):
    """A point in each cell, with the reduced Jacobian there and its eigenvalues."""

    point: Array
    values: Array
    residual: Array
    jacobian: Array
    eigenvalues: Array

    @staticmethod
    def at(family: Family, points: Array, values: Array) -> "Linearised":
        residual, jacobian = family.evaluate(points, values)
        jacobian = family.reduced(jacobian)
        return Linearised(points, values, residual, jacobian, stacks.eigenvalues(jacobian[:, :-1]))

    def nearest(self, targets: Array) -> Array:
        """The eigenvalue nearest to each target."""
        return pick(self.eigenvalues, np.abs(self.eigenvalues - targets).argmin(axis=0))

    def mode(self, family: Family, targets: Array) -> tuple[Array, Array]:
        """As `Expansion.mode`: right eigenvectors of length 1 with a 0 appended, and left ones."""
        modes, count = self.eigenvalues.shape
        gaps = np.abs(self.eigenvalues - targets)
        gap = np.where(gaps > gaps.min(axis=0), gaps, np.inf).min(axis=0)
        shift = targets + OFFSET * np.where(gap < np.inf, gap, 1.0)
        resolvent = stacks.inverse(self.jacobian[:, :-1] - shift * stacks.identity(modes, count))
        best, cells = np.abs(resolvent.diagonal().T).argmax(axis=0), np.arange(count)
        right = np.concatenate([resolvent[:, best, cells], np.zeros((1, count))])
        right *= 1 / stacks.norm(np.abs(family.lifted(right)))
        left = np.ascontiguousarray(resolvent[best, :, cells].T)
        return right, left * (1 / dot(left, right[:-1]))

    def derivatives(self, family: Family, directions: Array) -> tuple[Array, Array]:
        first, second = family.derivatives(self.point, self.values, family.lifted(directions))
        return family.reduced(first), family.reduced(second)


class Form(NamedTuple):
    """A `type`, or 0 if it is not clear, the coefficient that decides it, and the eigenvectors."""

    type: Array
    deciding: Array
    right: Array
    left: Array


def _code(condition: Array, name: str) -> Array:
    return np.where(condition, TYPES.index(name), 0).astype(np.int8)


def _fold(family: Family, near: Linearised, scale: Array, omega: Array) -> Form:
    v, w = near.mode(family, omega)
    quadratic = dot(w, times(near.derivatives(family, v)[0], v)) / 2
    curving = np.abs(quadratic) / np.abs(v / scale).max(axis=0) ** 2
    pushing = np.abs(dot(w, near.jacobian[:, -1])) * scale[-1]
    clear = (curving > MARGIN * NEGLIGIBLE * pushing) & (pushing > MARGIN * NEGLIGIBLE**2 * curving)
    return Form(_code(clear, "saddle-node"), quadratic, v, w)


def _hopf(family: Family, near: Linearised, scale: Array, omega: Array) -> Form:
    right, p = near.mode(family, 1j * omega)
    (ba, caa), (bb, cbb) = (near.derivatives(family, part) for part in (right.real, right.imag))
    q, a, bq = right[:-1], near.jacobian[:, :-1], (ba + 1j * bb)[:, :-1]
    h11 = stacks.solve(a, -times(bq, q.conj()).real)
    h20 = stacks.solve(2j * omega * stacks.identity(*q.shape) - a, times(bq, q))
    # For q = a + i b, C(q, q, conj q) = C(a, a, q) + C(b, b, q).
    parts = times((caa + cbb)[:, :-1], q), 2 * times(bq, h11), times(bq.conj(), h20)
    terms = np.array([dot(p, part) for part in parts])
    total, noise = terms.real.sum(axis=0), MARGIN * NEGLIGIBLE * np.abs(terms).sum(axis=0)
    kinds = _code(total > noise, "subcritical") + _code(total < -noise, "supercritical")
    return Form(kinds, total / (2 * omega), right, p)


def _branch_point(family: Family, near: Linearised, scale: Array, omega: Array) -> Form:
    v, w = near.mode(family, omega)
    bv, cvv = near.derivatives(family, v)
    matrix, sides = np.zeros((len(v), *v.shape)), np.zeros((len(v), 2, len(omega)))
    matrix[:-1, :-1], matrix[:-1, -1], matrix[-1, :-1] = near.jacobian[:, :-1], v[:-1], w
    sides[:-1, 0], sides[:-1, 1] = -near.jacobian[:, -1], -times(bv, v)
    carried, h = stacks.solve_with_sign(matrix, sides)[0].transpose(1, 0, 2)
    carried[-1], h[-1] = 1, 0
    drift = dot(w, times(near.derivatives(family, carried)[0], carried)) / 2
    mixed, quadratic = dot(w, times(bv, carried)), -dot(w, sides[:-1, 1]) / 2
    terms = np.array([dot(w, times(cvv, v)) / 6, dot(w, times(bv, h)) / 2])
    cubic = terms.sum(axis=0)

    x, mu = 1 / np.abs(v / scale).max(axis=0), scale[-1]
    skew = np.fmin(quadratic**2 / np.abs(mixed * cubic * mu), np.abs(quadratic * x / (mixed * mu)))
    pitchfork = (
        (skew < PITCHFORK / MARGIN)
        & (np.abs(cubic) > MARGIN * NEGLIGIBLE * np.abs(terms).sum(axis=0))
        & (np.abs(mixed) ** 3 > MARGIN * NEGLIGIBLE**2 * drift**2 * np.abs(cubic) * mu)
    )
    touching = NEGLIGIBLE * mixed**2 + (TANGENT * quadratic * x / mu) ** 2
    crossing = (skew > MARGIN * PITCHFORK) & (mixed**2 - 4 * drift * quadratic > MARGIN * touching)
    kinds = _code(pitchfork, "pitchfork") + _code(crossing, "transcritical")
    return Form(kinds, np.where(pitchfork, cubic, np.abs(quadratic)), v, w)


FORMULAS: dict[int, Callable[[Family, Linearised, Array, Array], Form]] = {
    LP: _fold,
    HB: _hopf,
    BP: _branch_point,
}


def traits(
    kind: Array | int, here: Linearised, beside: Linearised, omega: Array, shares: Array
) -> tuple[Array, Array]:
    """Two numbers that tell a special point from others of its kind, whatever the units.

    The first is the side on which a fold has its equilibria, or on which another point's
    eigenvalue is unstable. The second is the mean place, from 0 to 1, of the states that take
    part, weighted by their `shares`: the products of the left and right eigenvectors' entries.
    """
    side = np.sign(beside.point[-1] - here.point[-1])
    sense = np.where(kind == LP, side, side * np.sign(beside.nearest(1j * omega).real))
    shares = np.abs(shares)
    mode = np.linspace(0, 1, len(shares)) @ shares / shares.sum(axis=0)
    return np.nan_to_num(sense).astype(np.int8), np.nan_to_num(mode, posinf=0)
