"""Special points of many cells at once: their eigenvalues, and what tells one from another."""

from typing import NamedTuple

import numpy as np

from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import LP
from continuation.sweeps.stacks import finite
from diagnostics import spectrum
from diagnostics.coefficients import Expansion
from systems.arrays import Array, Value, pick
from systems.dynamics import exponents_of

MARGIN = 10.0  # the factor by which a test must be passed, so that rounding cannot decide it


class Linearised(NamedTuple):
    """A point in each cell, with the Jacobian there and its eigenvalues, or a map's exponents."""

    point: Array
    values: Array
    residual: Array
    jacobian: Array
    eigenvalues: Array

    @staticmethod
    def at(family: CellCurves, points: Array, values: Array) -> "Linearised":
        residual, jacobian = family.evaluate(points, values)
        eigenvalues = spectrum.stack_eigenvalues(family.curve.matrix(jacobian))
        if family.model.discrete:
            eigenvalues = exponents_of(1 + eigenvalues)
        return Linearised(points, values, residual, jacobian, eigenvalues)

    def nearest(self, targets: Array) -> Array:
        """The eigenvalue nearest to each target."""
        return pick(self.eigenvalues, np.abs(self.eigenvalues - targets).argmin(axis=0))

    def expansion(self, family: CellCurves, scale: Array) -> Expansion:
        return family.curve.expansion(
            self.point, self.jacobian, self.eigenvalues, scale, self.values
        )


def critical_mode(family: CellCurves, near: Expansion, exponent: Value) -> tuple[Array, Array]:
    """The right and the left eigenvector of an exponent on the axis."""
    if not family.model.discrete:
        return near.mode(exponent)
    return near._replace(eigenvalues=np.expm1(near.eigenvalues)).mode(np.expm1(exponent))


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
    mode = (np.linspace(0, 1, len(shares))[:, None] * shares).sum(axis=0) / shares.sum(axis=0)
    return finite(sense), finite(mode)
