"""Stability of a small matrix from its characteristic polynomial, without eigenvalues.

This is the Routh-Hurwitz criterion: Gantmacher, The Theory of Matrices, chapter 15.
"""

import itertools

import numpy as np

from systems.arrays import Value, namespace

MAX_SIZE = 4  # see docs/methods.md: the terms grow as n!, and the determinants lose digits
NOISE = 2e-14  # of the sum of a test's terms; a smaller value has no trustworthy sign


def characteristic(matrix: Value) -> list[Value]:
    """a_1 .. a_n of det(x - A) = x^n + a_1 x^(n-1) + ..., each as (value, sum of |terms|).

    They are sums of principal minors, expanded without division, so each keeps its relative
    accuracy however much the rates and the units differ.
    """
    n, xp = len(matrix), namespace(matrix)
    flat = matrix.ravel()
    pairs = xp.stack([-flat, xp.abs(flat)], axis=1)
    entries = pairs if xp is np else xp.unstack(pairs)
    minors: dict[tuple[tuple[int, ...], tuple[int, ...]], Value] = {}

    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Value:
        if len(rows) == 1:
            return entries[rows[0] * n + columns[0]]
        if (rows, columns) not in minors:
            terms = [
                entries[rows[0] * n + column] * minor(rows[1:], columns[:k] + columns[k + 1 :])
                for k, column in enumerate(columns)
            ]
            minors[rows, columns] = _sum(terms[::2]) + np.array([-1.0, 1.0]) * _sum(terms[1::2])
        return minors[rows, columns]

    return [
        _sum([minor(some, some) for some in itertools.combinations(range(n), size)])
        for size in range(1, n + 1)
    ]


def _sum(terms: list[Value]) -> Value:
    return sum(terms[1:], terms[0])


def hurwitz_tests(matrix: Value) -> Value:
    """det(-A) and the Hurwitz determinants H_1 .. H_(n-1), with values within rounding set to 0.

    All are positive exactly when A is stable, and their signs fix the number of unstable
    eigenvalues (Routh and Hurwitz). H_(n-1) vanishes when two eigenvalues add up to zero.
    """
    xp = namespace(matrix)
    a, noise = zip(*map(tuple if xp is np else xp.unstack, characteristic(matrix)), strict=True)
    tests, bounds = [a[-1]], [noise[-1]]
    if len(a) > 1:
        # At a centre the diagonal may be rounding error itself, so compare with the frequency.
        trace_noise = noise[0] + xp.sqrt(xp.abs(a[1]))
        tests.append(a[0])
        bounds.append(trace_noise)
    if len(a) > 2:
        tests.append(a[0] * a[1] - a[2])
        bounds.append(trace_noise * xp.abs(a[1]) + xp.abs(a[0]) * noise[1] + noise[2])
    if len(a) > 3:
        tests.append(a[2] * tests[2] - a[0] * a[0] * a[3])
        bounds.append(
            noise[2] * xp.abs(tests[2])
            + xp.abs(a[2]) * bounds[2]
            + xp.abs(a[0]) * (2 * trace_noise * xp.abs(a[3]) + xp.abs(a[0]) * noise[3])
        )
    values = xp.stack(tests)
    return xp.where(xp.abs(values) > NOISE * xp.stack(bounds), values, 0.0)
