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
from systems.native.memory import Index, Memory, loop
from systems.native.routines import Routine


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


@cache
def _sampler(degree: int) -> Routine:
    @Routine
    def sample(
        nodes: Memory,
        edges: Memory,
        widths: Memory,
        places: Memory,
        times: Memory,
        found: Memory,
        k: Index,
        intervals: Index,
        count: Index,
    ) -> None:
        nodes, found = nodes.reshape(degree + 1, k, intervals), found.reshape(k, count)
        for j in loop(count):
            place = np.minimum(np.maximum(places[j].astype(int) - 1, 0), intervals - 1)
            x, basis = 2 * (times[j] - edges[place]) / widths[place] - 1, 0.0
            for row in gauss(degree).powers[::-1]:
                basis = basis * x + row
            for i in loop(k):
                found[i, j] = (basis * nodes[:, i, place]).sum()

    return sample


def sampled(nodes: Array, edges: Array, widths: Array, times: Array) -> Array:
    """The values (k, ...) of polynomials with Gauss's nodes (degree + 1, k, N) on a mesh."""
    (size, k, intervals), places = nodes.shape, edges.searchsorted(times.ravel(), "right")
    found = np.empty((k, *times.shape))
    _sampler(size - 1)(nodes, edges, widths, places, times, found, k, intervals, times.size)
    return found
