import numpy as np
import pytest
from helpers import allee_hopf

import continuation as ct
from runs.examples import move_hopf, thresholds


def test_the_hopf_point_is_moved_to_the_wanted_value():
    assert allee_hopf(**move_hopf.main()) == pytest.approx(move_hopf.WANTED, rel=1e-10)


def test_the_sweep_in_m_inverts_the_closed_form():
    model, ranges, grid = thresholds.SWEEPS[-1]
    m = ct.sweep(model, ranges, over=grid, keep="special").location("HB1")
    k, b = np.meshgrid(m["k"], m["b"], indexing="ij")
    found = np.isfinite(m.values)
    assert (found == (allee_hopf(0.01, k, b) < 0.2) & (allee_hopf(1, k, b) > 0.2)).all()
    np.testing.assert_allclose(allee_hopf(m.values[found], k[found], b[found]), 0.2, rtol=1e-10)
