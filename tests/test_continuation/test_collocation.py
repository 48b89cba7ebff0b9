"""The linear algebra of cycles, against dense solves and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm

from continuation.jacobians.intervals import radau_transfers
from continuation.jacobians.periodic import periodic_solver
from diagnostics import floquet
from diagnostics.collocation import radau

SEEDS = st.integers(0, 999)


@given(SEEDS, st.sampled_from([1, 3]), st.integers(1, 9))
def test_the_periodic_system_has_the_solutions_of_its_dense_form(seed, k, count):
    rng, r, size = np.random.default_rng(seed), 2, k * count
    links, rows = rng.normal(size=(k, k + r + 1, count)), rng.normal(size=(r, k + r + 1, count))
    own = block_diag(*links[:, :k].transpose(2, 0, 1)) - np.roll(np.eye(size), k, axis=1)
    top = np.hstack([own, np.vstack(links[:, k:].transpose(2, 0, 1))])
    bottom = np.hstack([*rows[:, :k].transpose(2, 0, 1), rows[:, k:].sum(axis=2)])
    system = np.vstack([top, bottom])
    exact = np.linalg.solve(system[:, :-1], np.column_stack([-system[:, -1], np.eye(size + r)[-1]]))
    periodic_solver(k, r)(links, rows, found := np.empty((2, size + r)), count, size + r)
    order = np.append(np.arange(size).reshape(count, k).T, size + np.arange(r))
    assert pytest.approx(exact[order], rel=1e-8, abs=1e-9) == found.T


@given(SEEDS, st.integers(1, 6), st.integers(1, 9))
def test_a_disturbance_crosses_an_interval_by_the_exponential_in_any_units(seed, k, count):
    rng = np.random.default_rng(seed)
    matrices, units = 0.1 * rng.normal(size=(count, k, k)), 10.0 ** rng.integers(-4, 5, k)
    scaled = (matrices * units / units[:, None]).transpose(1, 2, 0)
    found = radau_transfers(np.stack([scaled] * 5)) / units * units[:, None]
    assert found == pytest.approx(expm(matrices), abs=1e-9)


def test_rows_are_exchanged_where_a_pivot_vanishes():
    z = 1 / radau(2).integrals[0, 0]
    found = radau_transfers(np.full((2, 1, 1, 1), z))
    assert found.item() == pytest.approx((1 + z / 3) / (1 - 2 * z / 3 + z * z / 6))


@given(SEEDS, st.sampled_from([3, 6]))
def test_multipliers_far_outside_the_floats_keep_their_digits_and_signs(seed, d):
    """Triangular factors and a turning pair, each seen from a frame of its own."""
    rng, count = np.random.default_rng(seed), 101
    rates, signs = np.array([3.0, -8, -1, -12])[: d - 2], np.array([-1, 1, 1, -1])[: d - 2]
    frames = np.linalg.qr(rng.normal(size=(count, d, d)))[0]
    core = block_diag(expm([[0.01, 0.02], [-0.02, 0.01]]), np.diag(signs * np.exp(rates)))
    factors = np.roll(frames, -1, axis=0) @ core @ frames.swapaxes(1, 2)
    pair = count * (0.01 + np.array([0.02j, -0.02j]))
    expected = np.sort(np.append(pair, count * rates + 1j * np.pi * (signs < 0)))[::-1]
    assert floquet.product_logarithms(factors[None])[0] == pytest.approx(expected, abs=1e-6)
