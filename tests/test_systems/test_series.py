"""Power series of fields, against sympy's derivatives and Cauchy's formula."""

import math

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from systems.monomials import Monomials
from systems.programs import program_of
from systems.series import compose

ONE_ARGUMENT = (
    "exp expm1 log log1p sqrt cbrt erf erfc sin cos tan asin acos atan sinh cosh tanh asinh atanh"
)


@given(st.integers(1, 4), st.integers(1, 5), st.integers(0, 99))
def test_products_of_series_are_products_of_their_values(variables, order, seed):
    monomials, rng = Monomials(variables, order), np.random.default_rng(seed)
    assert len(monomials) == math.comb(variables + order, order)
    assert (monomials.index(monomials.exponents) == np.arange(len(monomials))).all()
    a, b = rng.normal(size=(2, len(monomials)))
    a[monomials.degrees > order // 2], b[monomials.degrees > order - order // 2] = 0, 0
    z = rng.normal(size=variables)
    product = monomials.evaluate(monomials.multiply(a, b), z)
    assert product == pytest.approx(monomials.evaluate(a, z) * monomials.evaluate(b, z))


@pytest.mark.parametrize(
    ("text", "function"),
    [
        *((f"{name}(x)", getattr(mpmath, name)) for name in ONE_ARGUMENT.split()),
        ("acosh(1 + x)", lambda x: mpmath.acosh(1 + x)),
        ("cbrt(-x)", lambda x: -mpmath.cbrt(x)),
        ("x^x + x^2.5 + 2^x", lambda x: x**x + x**2.5 + 2**x),
        ("atan2(x, -x^2) + atan2(1, x)", lambda x: mpmath.atan2(x, -(x**2)) + mpmath.atan2(1, x)),
        ("if(x < 0, log(-x), abs(x - 1)/x)", lambda x: (1 - x) / x),
    ],
)
def test_each_function_has_its_taylor_series(text, function):
    monomials = Monomials(1, 8)
    u = monomials.affine(np.array([0.4]), np.eye(1))
    found = compose(ct.System.from_equations({"x": text}).field, monomials, u, np.zeros(0))
    with mpmath.workdps(40):
        expected = [float(c) for c in mpmath.taylor(function, mpmath.mpf(0.4), 8)]
    assert found[0] == pytest.approx(expected, rel=1e-11)


MIXING = np.array([[2.0, 1.0], [0.5, 3.0]])


def plain(u, p):
    v = (MIXING @ u).at[0].set(u[1] ** 3)
    return jnp.where(u > 0, jax.nn.sigmoid(v) * p["a"], 0.0) + jnp.roll(u, 1) / u.sum()


def with_a_solve(u, p):
    return jnp.linalg.solve(u[0] * MIXING, u[0] * MIXING @ plain(u, p))


@pytest.mark.parametrize(("function", "unrolled"), [(plain, True), (with_a_solve, False)])
def test_complex_series_of_a_function_agree_with_cauchys_formula(function, unrolled):
    field, monomials = ct.System(function, ["x", "y"], {"a": 1.0}).field, Monomials(2, 3)
    assert (program_of(field, 2, 1) is not None) == unrolled
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(3, len(monomials), 2)) @ [1, 1j]
    inputs[:, 0] = 0.7, 0.4, 1.3

    def value(z):
        x, y, a = monomials.evaluate(inputs, z)
        return a / (1 + np.exp(-np.array([y**3, 0.5 * x + 3 * y]))) + np.array([y, x]) / (x + y)

    circle = 0.05 * np.exp(2j * np.pi * np.arange(24) / 24)
    modes = np.fft.fft2([[value(np.array([s, t])) for t in circle] for s in circle], axes=(0, 1))
    expected = modes[*monomials.exponents.T].T / 24**2 / 0.05**monomials.degrees
    assert compose(field, monomials, inputs[:2], inputs[2:]) == pytest.approx(expected, abs=1e-10)
