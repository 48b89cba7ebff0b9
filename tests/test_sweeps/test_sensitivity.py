"""Derivatives of special points, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import allee_hopf, follow

import continuation as ct


def slope(function, at, step=1e-4):
    values = [function(at + k * step) for k in (-2, -1, 1, 2)]
    return np.dot([1, -8, 8, -1], values) / (12 * step)


def test_sensitivity_of_a_hopf_point_agrees_with_finite_differences(allee_branch):
    expected = {
        "r": 0,
        "a": 0,
        "m": slope(lambda m: allee_hopf(m, 1.0), 0.3),
        "k": slope(lambda k: allee_hopf(0.3, k), 1.0),
        "b": allee_hopf(0.3, 1.0, 1.0),
    }
    assert ct.sensitivity(allee_branch.point("HB1")) == pytest.approx(expected, abs=1e-10)


def test_an_invasion_threshold_moves_as_its_formula_does(allee_branch):
    expected = {"r": 0, "a": 0, "m": 0, "k": 0.7 / 4, "b": 0.5}
    assert ct.sensitivity(allee_branch.point("BP1")) == pytest.approx(expected, abs=1e-12)


def test_the_location_takes_grad_vmap_and_jit(allee_branch):
    hopf, m = ct.threshold(allee_branch.point("HB1")), np.array([0.05, 0.3, 2.0])
    np.testing.assert_allclose(hopf(m=m, k=2.5), allee_hopf(m, 2.5), rtol=1e-12)
    expected = slope(lambda m: allee_hopf(m, 1.0), m)
    slopes = jax.jit(jax.vmap(jax.grad(lambda m: hopf(m=m))))(jnp.asarray(m))
    np.testing.assert_allclose(slopes, expected, rtol=1e-6)  # the caller's precision is float32
    with pytest.raises(ct.ModelError, match="is free"):
        hopf(d=0.2)


def test_a_fold_ends_at_its_cusp():
    fold = follow("p + q*x - x^3", -1, -1.3, parameters={"q": 1}).point("LP1")
    assert ct.sensitivity(fold) == pytest.approx({"q": 3**-0.5})
    assert ct.sensitivity(fold, of="x") == pytest.approx({"q": -(12**-0.5)})
    np.testing.assert_allclose(ct.threshold(fold)(q=[3, -1]), [2, np.nan])


def test_an_imperfection_destroys_a_pitchfork():
    fork = follow("h + (p - 2*q)*x - x^3", -1, 0, parameters={"q": 0.1, "h": 0}).point("BP1")
    assert ct.sensitivity(fork) == pytest.approx({"q": 2, "h": np.nan}, nan_ok=True)


def test_a_conserved_total_moves_an_epidemic_threshold():
    rates = {"S": "-p*S*I + w*R", "I": "p*S*I - g*I", "R": "g*I - w*R"}
    options = {"parameters": {"g": 0.5, "w": 0.1}}
    branch = follow(rates, 0.1, {"S": 2, "I": 0, "R": 0}, (0.1, 1), **options)
    assert ct.sensitivity(branch.point("BP1")) == pytest.approx({"g": 0.5, "w": 0}, abs=1e-12)
