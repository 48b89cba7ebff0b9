"""Sparse solves and rightmost eigenvalues, against dense LAPACK."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from diagnostics.factors import Ordering
from diagnostics.pencil import Pencil, Subspace
from diagnostics.rightmost import Rightmost, bounds_of
from systems.arrays import numerics

SEEDS = st.integers(0, 10**6)


def chain(n, ring=False):
    matrix = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(n, n)).tolil()
    matrix[0, -1] = matrix[-1, 0] = ring
    return matrix


def pencil_of(matrix, neutral=()):
    n = matrix.shape[0]
    neutral = np.reshape(neutral, (-1, n))
    return Pencil(sparse.coo_array(matrix), np.ones(n), neutral, Subspace(np.arange(n)))


@numerics
def spectrum_of(matrix, neutral=(), wanted=0):
    pencil, sizes = pencil_of(matrix, neutral), np.ones(matrix.shape[0])
    return Rightmost(pencil, sizes, bounds_of(pencil.matrix, sizes), None).spectrum(wanted)


def assert_has_the_unstable(found, exact):
    own, exact = (
        np.sort(values[values.real > 0].round(6) + 0j) for values in (found.values, exact)
    )
    assert found.is_complete and own == pytest.approx(exact, abs=2e-6)


def hub(n):
    matrix = sparse.kronsum(chain(n), chain(n)).tolil()
    matrix[3, :] = matrix[:, 3] = 0.01
    return matrix


@pytest.mark.parametrize("shift", [0.5, 0.5 + 2j])
@pytest.mark.parametrize(
    "matrix",
    [chain(50), chain(50, True), sparse.kronsum(chain(45), chain(45)), hub(45)],
    ids=["three diagonals", "ring", "square", "hub"],
)
def test_factors_solve_the_matrix_and_its_transpose(matrix, shift):
    rng, matrix = np.random.default_rng(0), sparse.coo_array(matrix)
    matrix.data = matrix.data * rng.uniform(0.5, 1, matrix.nnz)
    sides = rng.normal(size=(n := matrix.shape[0], 2))
    solve, whole = (
        Ordering(matrix).factor(matrix, np.full(n, -shift)),
        matrix - shift * sparse.eye(n),
    )
    assert whole @ solve(sides, False) == pytest.approx(sides, abs=1e-9)
    assert whole.T @ solve(sides, True) == pytest.approx(sides, abs=1e-9)


@given(SEEDS)
def test_a_singular_matrix_is_solved_with_its_border(seed):
    matrix, rng = chain(60, True) * 1e4, np.random.default_rng(seed)
    column, row, side = rng.uniform(0.5, 1, (3, 60))
    x, y = pencil_of(matrix).bordered(column[:, None], row[None]).solve(side, np.ones(1))
    whole = np.block([[matrix.toarray(), column[:, None]], [row, 0]])
    assert np.append(x, y) == pytest.approx(np.linalg.solve(whole, np.append(side, 1)), rel=1e-9)


@given(SEEDS, st.booleans())
def test_every_unstable_eigenvalue_of_reaction_and_diffusion_is_found(seed, ring):
    """With the same reactions all round a ring, most eigenvalues are double."""
    rng, cells = np.random.default_rng(seed), 40
    local = rng.normal(size=(3, 3)) * 10 ** rng.uniform(-1, 1, (3, 3))
    blocks = [local * (1 + (not ring) * rng.normal(size=(3, 3)) / 3) for _ in range(cells)]
    rates = np.diag(10 ** rng.uniform(0, 3, 3))
    matrix = sparse.block_diag(blocks) + sparse.kron(chain(cells, ring), rates)
    assert_has_the_unstable(spectrum_of(matrix), np.linalg.eigvals(matrix.toarray()))


@given(st.floats(-2, 3.5), st.floats(-5, -1))
def test_a_pair_is_found_behind_hundreds_of_slow_modes_at_any_frequency(height, growth):
    pair = np.array([[10**growth, -(10**height)], [10**height, 10**growth]])
    matrix = sparse.block_diag([0.05 * chain(600) - 1e-3 * sparse.eye(600), pair, 1e5 * chain(50)])
    assert_has_the_unstable(spectrum_of(matrix), np.linalg.eigvals(pair))


def test_a_neutral_mode_is_left_out_and_the_next_ones_come_twice():
    found = spectrum_of(chain(100, True), np.full(100, 0.1), wanted=4)
    exact = -((2 * np.sin(np.pi * np.array([1, 1, 2, 2]) / 100)) ** 2)
    assert found.is_complete and found.values[:4] == pytest.approx(exact, rel=1e-6)


def test_too_many_unstable_eigenvalues_are_not_passed_off_as_all():
    assert not spectrum_of(sparse.eye(900) + chain(900) / 10).is_complete
