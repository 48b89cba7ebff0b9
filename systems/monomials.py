"""Truncated power series in several variables: arrays whose last axis runs over the monomials."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from systems.arrays import Array


class Monomials:
    """The monomials in some `variables` up to the total degree `order`, and sums of them.

    They are graded, with the constant first and the variables next, in their own order.
    Coefficients may be real, complex, or exact objects.

    Attributes
    ----------
    exponents : (M, variables)
    degrees : (M,)
    """

    def __init__(self, variables: int, order: int) -> None:
        self.variables, self.order = variables, order
        rows = [
            np.bincount(np.array(factors, int), minlength=variables)
            for degree in range(order + 1)
            for factors in itertools.combinations_with_replacement(range(variables), degree)
        ]
        self.exponents = np.array(rows)
        self.degrees = self.exponents.sum(axis=1)
        # _up_to[d + 1, v] monomials in v variables have at most the degree d.
        self._up_to = np.array(
            [
                [math.comb(degree + v, v) if degree >= 0 else 0 for v in range(variables + 1)]
                for degree in range(-1, order + 1)
            ]
        )

    def __len__(self) -> int:
        return len(self.exponents)

    def index(self, exponents: Sequence[int] | Array) -> Array:
        """The places of the monomials with these exponents (..., variables)."""
        tails = np.cumsum(np.asarray(exponents)[..., ::-1], axis=-1)
        return self._up_to[tails, np.arange(1, self.variables + 1)].sum(axis=-1)

    def of_degree(self, degree: int) -> slice:
        """The places of the monomials of one degree."""
        return slice(*self._up_to[degree : degree + 2, -1].tolist())

    def affine(self, constant: Array, slopes: Array) -> Array:
        """The series (n, M) of constant (n,) + slopes (n, variables) @ z."""
        series = np.zeros((len(constant), len(self)), np.result_type(constant, slopes))
        series[:, 0], series[:, 1 : self.variables + 1] = constant, slopes
        return series

    @cached_property
    def _pairs(self) -> tuple[Array, Array, Array]:
        """The factors of all products, sorted by product, and where each product's run begins."""
        counts = self._up_to[self.order - self.degrees + 1, -1]
        left = np.repeat(np.arange(len(self)), counts)
        right = np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts, counts)
        product = self.index(self.exponents[left] + self.exponents[right])
        order = np.argsort(product, kind="stable")
        return left[order], right[order], np.searchsorted(product[order], np.arange(len(self)))

    def multiply(self, a: Array, b: Array) -> Array:
        """The product of two series (..., M)."""
        left, right, runs = self._pairs
        return np.add.reduceat(a[..., left] * b[..., right], runs, axis=-1)

    def apply(self, taylor: Sequence[object] | Array, a: Array) -> Array:
        """g(a) for a series (M,), from the Taylor coefficients of g at its constant term."""
        change, result = a.copy(), np.zeros_like(a)
        change[0] = 0
        for coefficient in taylor[:0:-1]:
            result[0] = coefficient
            result = self.multiply(result, change)
        result[0] = taylor[0]
        return result

    def derivative(self, a: Array, variable: int) -> Array:
        """The derivative of series (..., M) by one variable."""
        has = np.flatnonzero(self.exponents[:, variable])
        lowered = self.exponents[has] - (np.arange(self.variables) == variable)
        result = np.zeros_like(a)
        result[..., self.index(lowered)] = a[..., has] * self.exponents[has, variable].astype(
            a.dtype
        )
        return result

    def along(self, a: Array, rates: Array) -> Array:
        """The change of series (..., M) while the variables move at `rates` (variables, M)."""
        terms = (self.multiply(self.derivative(a, k), rate) for k, rate in enumerate(rates))
        return sum(terms, np.zeros_like(a))

    def transport(self, matrix: Array, degree: int) -> Array:
        """The matrix L for which terms @ L is `along` the flow z' = matrix @ z, in one degree."""
        block, unit = self.of_degree(degree), np.eye(self.variables, dtype=int)
        exponents = self.exponents[block]
        result = np.zeros((len(exponents),) * 2, matrix.dtype)
        for i, j in zip(*np.nonzero(matrix), strict=True):
            has = np.flatnonzero(exponents[:, i])
            moved = self.index(exponents[has] - unit[i] + unit[j]) - block.start
            result[has, moved] += exponents[has, i].astype(matrix.dtype) * matrix[i, j]
        return result

    def substitute(self, a: Array, z: Array) -> Array:
        """The series (..., M) at the series z (variables, M), which have no constant terms."""
        powers = np.zeros((len(self), len(self)), z.dtype)
        powers[0, 0] = 1
        for place, exponents in enumerate(self.exponents[1:], 1):
            first = np.arange(self.variables) == exponents.argmax()
            powers[place] = self.multiply(powers[self.index(exponents - first)], z[first][0])
        return a @ powers

    def evaluate(self, a: Array, z: Array) -> Array:
        """The value of series (..., M) at the point z (variables,)."""
        return a @ np.prod(z**self.exponents, axis=1)
