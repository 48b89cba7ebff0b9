import jax
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from diagnostics import hurwitz, spectrum
from diagnostics.elimination import Method
from diagnostics.linear import solve
from systems.arrays import numerics

seeds, sizes = st.integers(0, 10**6), st.integers(1, 4)


@given(seeds, sizes)
@numerics
def test_hurwitz_tests_are_the_products_of_eigenvalues_that_orlando_gives(seed, n):
    matrix = np.random.default_rng(seed).normal(size=(n, n)) - np.eye(n)
    values, tests = np.linalg.eigvals(matrix), np.array(hurwitz.hurwitz_tests(matrix))
    assert tests[0] == pytest.approx(np.prod(-values).real)
    assert (tests > 0).all() == (values.real < 0).all()
    if n > 1:
        pairs = [-a - b for k, a in enumerate(values) for b in values[:k]]
        assert tests[-1] == pytest.approx(np.prod(pairs).real)


@given(seeds, st.integers(2, 5))
@numerics
def test_slow_eigenvalues_of_a_stiff_matrix_keep_their_digits(seed, n):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n)) * rng.permutation(np.logspace(-6, 6, n))[:, None]
    with mpmath.workdps(50):
        exact = np.array(mpmath.eig(mpmath.matrix(matrix.tolist()), right=False), complex)
    real, imaginary = jax.jit(spectrum.sorted_parts)(matrix)
    for found in (
        spectrum.eigenvalues(matrix),
        spectrum.many_eigenvalues(matrix[None])[0],
        real + 1j * imaginary,
    ):
        assert np.abs(np.array(found)[:, None] / exact - 1).min(axis=0).max() < 1e-7


@given(seeds, sizes, st.sampled_from(Method))
@numerics
def test_elimination_solves_whatever_the_rows_units(seed, n, method):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n)) * 10.0 ** rng.integers(-12, 12, (n, 1))
    solution = rng.normal(size=(n, 2))
    traced = jax.jit(solve, static_argnames="method")(matrix, matrix @ solution, method=method)
    stacked = solve(matrix[..., None], (matrix @ solution)[..., None])[..., 0]
    for found in (traced, stacked, solve(matrix, matrix @ solution)):
        assert np.allclose(found, solution)


@pytest.mark.parametrize(
    ("matrix", "kind"),
    [
        ([[-1, 0], [0, -2]], "stable node"),
        ([[1, -1], [1, 1]], "unstable focus"),
        ([[0, 1], [1, 0]], "saddle"),
        ([[1e-17, -1], [1, 0]], "non-hyperbolic"),
        ([[1, -1, 0], [1, 1, 0], [0, 0, -1]], "saddle-focus"),
    ],
)
def test_kinds(matrix, kind):
    assert spectrum.kind_of(spectrum.eigenvalues(np.array(matrix, float))) == kind
