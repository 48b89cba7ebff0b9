"""The kind and the index of an isolated equilibrium of a polynomial field, in high precision."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from diagnostics import spectrum
from diagnostics.varieties import Point, mp, nearest_rational, ring_of, value_at
from systems.arrays import Array

STEP = mp.mpf(10) ** -11  # along a centre manifold; the leading term rules there, to the degree 11
BOX = sp.QQ(1, 10**18)  # half of the side of a square that holds no second equilibrium


class CentreDirection(NamedTuple):
    """The direction of a simple zero eigenvalue, and whether orbits leave ahead and behind."""

    vector: Array
    ahead: bool
    behind: bool


class LinearPart(NamedTuple):
    """The eigenvalues run by falling real part. Those on the imaginary axis lie exactly on it."""

    jacobian: Array
    eigenvalues: Array
    slow: CentreDirection | None

    def reversed(self) -> "LinearPart":
        """The same point with time running backwards."""
        slow = self.slow and CentreDirection(
            self.slow.vector, not self.slow.ahead, not self.slow.behind
        )
        return LinearPart(-self.jacobian, np.sort(0 - self.eigenvalues)[::-1], slow)

    @property
    def kind(self) -> str:
        """With one zero eigenvalue, the flow on the centre manifold stands in for its sign."""
        if self.slow is None:
            return spectrum.kind_of(self.eigenvalues.tolist())
        if self.slow.ahead != self.slow.behind:
            return "saddle-node"
        stand_in = 1.0 if self.slow.ahead else -1.0
        return spectrum.kind_of([value or stand_in for value in self.eigenvalues.tolist()])


def _jacobian(field: Sequence[Any], point: Point) -> Any:
    return mp.matrix([[value_at(rate.diff(x), point) for x in rate.ring.gens] for rate in field])


def linear_part(field: Sequence[Any], point: Point) -> LinearPart:
    """The linear part at an equilibrium of polynomials over the rationals."""
    jacobian, size = _jacobian(field, point), len(field)
    roots = [jacobian[0, 0]] if size == 1 else mp.eig(jacobian, left=False, right=False)
    # A Jordan block spreads the rounding of its entries to their root of the order of its size.
    noise = mp.mnorm(jacobian, 1) * mp.mpf(10) ** -max(14, min(40, 130 // size))
    parts = [[float(x) * (abs(x) > noise) + 0.0 for x in (z.real, z.imag)] for z in roots]
    values = np.sort([complex(*part) for part in parts])[::-1]
    simple = (values.real == 0).sum() == 1
    slow = _slow(field, point, jacobian) if simple else None
    return LinearPart(np.array(jacobian.tolist(), float), values, slow)


def _slow(field: Sequence[Any], point: Point, jacobian: Any) -> CentreDirection | None:
    """Where the field is parallel to the null vector, it has the centre flow's leading term."""
    size = len(field)
    left, _, right = mp.svd_r(jacobian)
    v, w = right[size - 1, :].T, left[:, size - 1]
    w /= mp.fdot(w, v)
    inverse = mp.inverse(jacobian + v * w.T)
    leaves = []
    for side in (1, -1):
        place = mp.matrix(point) + side * STEP * v
        for _ in range(mp.dps // 8):
            rates = mp.matrix([value_at(rate, list(place)) for rate in field])
            speed = mp.fdot(w, rates)
            place -= inverse * (rates - speed * v)
        if abs(speed) < STEP**12:
            return None
        leaves.append(bool(side * speed > 0))
    return CentreDirection(np.array([float(x) * (abs(x) > STEP**4) for x in v]), *leaves)


def index_of(field: Sequence[Any], point: Point) -> int | None:
    """The Poincaré index. Beyond the plane it is known only where the Jacobian is regular."""
    if len(field) == 2:
        return _winding(field, point)
    values = linear_part(field, point).eigenvalues
    return int(np.prod(np.sign(values[values.imag == 0].real))) or None


def _winding(field: Sequence[Any], point: Point) -> int:
    """The field's turns around a tiny square, counted exactly by Sturm chains on its sides.

    Each half turn is a pole of Q/P. A zero at a corner counts half on each of its two sides.
    """
    line = ring_of(1)
    x, y = (nearest_rational(value, BOX / 4) for value in point)
    corners = [(x + a * BOX, y + b * BOX) for a, b in ((1, -1), (1, 1), (-1, 1), (-1, -1), (1, -1))]
    quarters = 0
    for start, end in itertools.pairwise(corners):
        u, v = (line.gens[0] * (b - a) + a for a, b in zip(start, end, strict=True))
        chain = [
            sum((c * u**i * v**j for (i, j), c in rate.items()), line.zero) for rate in field[::-1]
        ]
        while chain[-1] and chain[0]:
            rest = -chain[-2].rem(chain[-1])
            chain.append(rest and rest.quo_ground(abs(rest.LC)))
        for t, weight in ((0, 1), (1, -1)):
            signs = [(part(t) > 0) - (part(t) < 0) for part in chain if part]
            quarters += weight * sum(abs(a - b) for a, b in itertools.pairwise(signs))
    return quarters // 4
