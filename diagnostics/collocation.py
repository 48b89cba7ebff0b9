"""Collocation on one interval, scaled to [0, 1]. A polynomial is kept as its nodes' values.

The nodes are Gauss's, which doubles the order at the ends: de Boor and Swartz, SIAM J. Numer. Anal.
10 (1973).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from systems.arrays import Array


class Scheme(NamedTuple):
    """The nodes are 0, followed by the `degree` collocation points.

    Attributes
    ----------
    nodes : (degree + 1,)
    powers : (degree + 1, degree + 1)
        Takes the values to the coefficients of rising powers of 2 x - 1.
    integrals : (degree, degree)
        Takes the rates at the collocation points to the changes from 0 to each of them.
    weights : (degree,)
        The same for the change from 0 to 1.
    slopes : (degree + 1, degree + 1)
        Takes the values to the derivative at each node.
    end : (degree + 1,)
        Takes the values to the value at 1.
    error
        The largest error inside, for each unit of the next derivative.
    """

    nodes: Array
    powers: Array
    integrals: Array
    weights: Array
    slopes: Array
    end: Array
    error: float

    @property
    def degree(self) -> int:
        return len(self.weights)

    def basis(self, x: Array) -> Array:
        """Takes the values to those at x (k,), as a matrix (k, degree + 1)."""
        return np.vander(2 * x - 1, len(self.nodes), increasing=True) @ self.powers


def _scheme(roots: Array) -> Scheme:
    """From the collocation points in [-1, 1]."""
    degree, nodes = len(roots), np.append(-1, roots)
    powers = np.linalg.inv(np.vander(nodes, increasing=True))
    slopes = 2 * np.vander(nodes, degree, increasing=True) @ polynomial.polyder(powers)
    integrals, end = np.linalg.inv(slopes[1:, 1:]), powers.sum(axis=0)
    miss = polynomial.polyval(roots, polynomial.polyint(polynomial.polyfromroots(roots), lbnd=-1))
    error = np.abs(miss).max() / 2 ** (degree + 1) / math.factorial(degree)
    return Scheme((nodes + 1) / 2, powers, integrals, end[1:] @ integrals, slopes, end, error)


@cache
def gauss(degree: int) -> Scheme:
    """Of the order 2 * degree at the ends. It neither damps nor excites."""
    return _scheme(legendre.leggauss(degree)[0])


@cache
def radau(degree: int) -> Scheme:
    """Of the order 2 * degree - 1 at the ends. It damps what is too fast to resolve."""
    return _scheme(legendre.legroots([0] * (degree - 1) + [-1, 1]).real)
