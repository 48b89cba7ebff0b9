"""The Poincaré-Dulac normal form, degree by degree.

See Arnold, Geometrical Methods in the Theory of Ordinary Differential Equations, chapter 5.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from diagnostics.modes import Jordan
from systems.arrays import Array
from systems.monomials import Monomials

SMALL = 1e-2  # of the largest eigenvalue in a divisor; a smaller one is nearly a resonance


def divisors(exponents: Array, values: Array) -> Array:
    """exponents @ values - values[i], for each equation i and each monomial: (k, M)."""
    return exponents.astype(values.dtype) @ values - values[:, None]


def resonant(exponents: Array, values: Array, errors: Array) -> Array:
    """Which divisors (k, M) are zero within the eigenvalues' errors."""
    weights = np.abs(exponents - np.eye(len(values), dtype=int)[:, None])
    return np.abs(divisors(exponents, values)) <= weights @ errors


def small(exponents: Array, values: Array) -> Array:
    """Which divisors (k, M) are small beside the eigenvalues that they are made of."""
    sizes = np.maximum(((exponents > 0) * np.abs(values)).max(axis=1), np.abs(values)[:, None])
    return np.abs(divisors(exponents, values)) <= SMALL * sizes


def normalise(
    rates: Callable[[Monomials, Array], Array], linear: Jordan, monomials: Monomials, kept: Array
) -> tuple[Array, Array]:
    """The series (k, M) of the change of the variables, and of the form, in the eigenbasis' z.

    With change = basis @ h(z) and z' = form(z), the field obeys F(h) = Dh form. In each degree the
    terms that are `kept` (k, M) go to the form, and the others are removed by terms of h.
    """
    k, diagonal = monomials.variables, linear.matrix.diagonal()
    nilpotent = linear.matrix - np.diag(diagonal)
    origin = np.zeros(k, diagonal.dtype)
    h, form = (
        monomials.affine(origin, np.eye(k, dtype=int)),
        monomials.affine(origin, linear.matrix),
    )
    for degree in range(2, monomials.order + 1):
        lower = Monomials(k, degree)
        block, known = lower.of_degree(degree), h[:, : len(lower)]
        side = linear.inverse @ rates(lower, linear.basis @ known)[:, block]
        side = side - lower.along(known, form[:, : len(lower)])[:, block]
        stays = kept[:, block]
        form[:, block], side = np.where(stays, side, 0), np.where(stays, 0, side)
        gaps = divisors(lower.exponents[block], diagonal)
        gaps[stays] = diagonal[0] * 0 + 1
        h[:, block] = side / gaps
        if links := np.count_nonzero(
            nilpotent
        ):  # this iteration ends, as the operator is nilpotent
            transport = lower.transport(nilpotent, degree)
            for _ in range((degree + 1) * links):
                h[:, block] = (side - h[:, block] @ transport + nilpotent @ h[:, block]) / gaps
    return linear.basis @ h, form


def in_real_variables(series: Array, monomials: Monomials, pairs: list[int], i: Any) -> Array:
    """Put x + i y and x - i y for the variables j and j + 1, for each j in `pairs`."""
    for j in pairs:
        result = np.zeros_like(series)
        a, b = monomials.exponents[:, j : j + 2].T
        for power in range(monomials.order + 1):
            has = np.flatnonzero(a + b >= power)
            exponents = monomials.exponents[has]
            exponents[:, j], exponents[:, j + 1] = (a + b)[has] - power, power
            counts = [_count(m, n, power) for m, n in zip(a[has], b[has], strict=True)]
            terms = series[:, has] * np.array(counts, series.dtype) * i**power
            np.add.at(result.T, monomials.index(exponents), terms.T)
        series = result
    return series


def _count(a: int, b: int, power: int) -> int:
    """The coefficient of t^power in (1 + t)^a (1 - t)^b."""
    return sum((-1) ** r * math.comb(b, r) * math.comb(a, power - r) for r in range(power + 1))


def real_form(form: Array, monomials: Monomials, pairs: list[int], i: Any) -> Array:
    """The equations for the real and the imaginary part of each complex variable."""
    form = in_real_variables(form, monomials, pairs, i).copy()
    for j in pairs:
        form[j], form[j + 1] = (
            (form[j] + form[j + 1]) * i / (2 * i),
            (form[j] - form[j + 1]) / (2 * i),
        )
    return form
