"""Sotomayor's test, centre manifolds and normal forms, against textbooks and their definitions."""

import jax.numpy as jnp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import continuation as ct

typed = ct.System.from_equations
x, y, z, z1, z2 = sp.symbols("x y z z1 z2")

# Any linear part, and all quadratic terms in x, y and z with some beyond.
MONOMIALS = ["x", "y", "z", "x^2", "x*y", "y*z", "z^2", "x*sin(z)", "y^3"]
GENERAL = typed(
    {s: " + ".join(f"{s}{k}*{term}" for k, term in enumerate(MONOMIALS)) for s in "xyz"},
    {f"{s}{k}": 0 for s in "xyz" for k in range(len(MONOMIALS))},
)
PLANAR = typed(
    {"x": "a*p + b*p*x + c*x^2 + d*x^3 + e*x*y", "y": "-y + f*x^2 + g*p"},
    dict.fromkeys("abcdefgp", 0),
)
TURN = [[0, -1.3], [1.3, 0]]


def general(linear, seed):
    """A random field with this linear part in random coordinates."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(3, 3)))[0] * rng.uniform(0.7, 1.4, 3)
    table = np.hstack([basis @ linear @ np.linalg.inv(basis), rng.uniform(-1, 1, (3, 6))])
    return GENERAL.with_parameters(**dict(zip(GENERAL.parameters, table.ravel(), strict=True)))


def beside(block, value):
    return np.block([[np.array(block), np.zeros((2, 1))], [np.zeros(2), value]])


def coefficients(expression, symbol, order):
    return [float(sp.expand(expression).coeff(symbol, k)) for k in range(1, order + 1)]


@pytest.mark.parametrize(
    ("terms", "verdict"),
    [
        ({"a": 1, "c": -1}, "saddle-node"),
        ({"b": 1, "c": -1}, "transcritical"),
        ({"b": 1, "d": -1}, "pitchfork"),
        ({"b": 1, "e": 1, "f": 1}, "pitchfork"),  # the cubic term comes through y
        ({"c": 1, "e": 1, "g": 1}, "transcritical"),  # and here the mixed one
        ({"b": 1, "d": -1, "e": 1, "f": 1}, "degenerate"),  # the two cubic terms cancel
        ({"a": 1, "d": 1}, "degenerate"),
    ],
)
def test_sotomayors_verdict_on_the_normal_forms(terms, verdict):
    found = ct.sotomayor(PLANAR.with_parameters(**terms), [0, 0], parameter="p")
    assert found.verdict == verdict
    assert (found.v, found.w) == ({"x": 1, "y": 0}, {"x": 1, "y": 0})
    assert (found.transversality, found.quadratic) == (terms.get("a", 0), 2 * terms.get("c", 0))


def test_the_origin_of_the_lorenz_equations():
    """Guckenheimer and Holmes, section 3.2: a pitchfork at rho = 1."""
    model = ct.model("lorenz").with_parameters(rho=1)
    assert ct.sotomayor(model, [0, 0, 0], parameter="rho").verdict == "pitchfork"
    found = ct.center_manifold(model, [0, 0, 0], along=["x", "rho"], symbols=["sigma", "beta"])
    sigma, beta, rho = sp.symbols("sigma beta rho")
    rate = sp.Poly(found.reduced["x"], x, rho)
    assert sp.simplify(rate.coeff_monomial(x * rho) - sigma / (1 + sigma)) == 0
    assert sp.simplify(rate.coeff_monomial(x**3) + sigma / (1 + sigma) / beta) == 0
    assert found.stability == "stable"
    assert r"\frac{x^{2}}{\beta}" in found.latex()


@pytest.mark.parametrize("unit", [1, 1e-7, 1e7])
def test_a_threshold_with_a_conserved_total_in_any_units(unit):
    rates = {"S": "mu*(I + R) - b*S*I/u", "I": "b*S*I/u - (g + mu)*I", "R": "g*I - mu*R"}
    model = typed(rates, {"b": 0.1 + 0.2, "g": 0.25, "mu": 0.05, "u": unit})
    found, infected = ct.center_manifold(model, [unit, 0, 0], along="I"), sp.Symbol("I")
    assert coefficients(found.graph["S"], infected, 1) == pytest.approx([-6])
    assert coefficients(found.reduced["I"], infected, 2) == pytest.approx([0, -1.8 / unit])
    assert (found.stability, found.side) == ("semi-stable", 1)
    assert ct.sotomayor(model, [unit, 0, 0], parameter="b").verdict == "transcritical"


def test_eulers_divergent_centre_manifold():
    """x' = x^2, y' = x - y has the graph sum of (-1)^k k! x^(k + 1)."""
    found = ct.center_manifold(typed({"x": "x^2", "y": "x - y"}), [0, 0], order=15, along="x")
    exact = [(-1) ** k * float(sp.factorial(k)) for k in range(15)]
    assert coefficients(found.graph["y"], x, 15) == pytest.approx(exact, rel=1e-12)
    assert (found.stability, found.side) == ("semi-stable", -1)


def test_a_python_function_gives_carrs_example():
    """x' = x y + a x^3, y' = -y + c x^2 reduces to x' = (a + c) x^3."""
    model = ct.System(
        lambda u, p: jnp.array([u[0] * u[1] + u[0] ** 3, -u[1] - 3 * jnp.sin(u[0]) ** 2]),
        ["x", "y"],
    )
    found = ct.center_manifold(model, [0, 0])
    assert coefficients(found.reduced["x"], x, 3) == pytest.approx([0, 0, -2])
    assert "asymptotically stable" in found.verdict
    with pytest.raises(ct.ModelError, match="typed equations"):
        ct.center_manifold(model, [0, 0], symbols=True)


@given(
    st.integers(0, 10**6),
    st.integers(2, 4),
    st.sampled_from([np.diag([0, -1, 2]), beside(TURN, -1), beside([[0, 1], [0, 0]], -2)]),
)
def test_the_invariance_residual_falls_at_the_stated_order(seed, order, linear):
    model = general(linear, seed)
    found = ct.center_manifold(model, [0, 0, 0], order=order)
    along = sp.symbols(found.along)
    surface = sp.Matrix([found.graph.get(s, sp.Symbol(s)) for s in "xyz"])
    motion = surface.jacobian(along) * sp.Matrix(list(found.reduced.values()))
    both = sp.lambdify(along, [list(surface), list(motion)])

    def residual(size):
        place, velocity = both(*size * np.array([1, 0.6])[: len(along)])
        return np.abs(model(place) - velocity).max()

    assert np.log2(residual(4e-3) / residual(2e-3)) > order + 0.6


@given(
    st.integers(0, 10**6),
    st.integers(2, 4),
    st.sampled_from(
        [
            np.diag([1, 2, -0.7071]),
            np.diag([-1, -1, -2]),
            beside(TURN, 0),
            beside([[-1, 1], [0, -1]], -2.5),
        ]
    ),
)
def test_the_transformation_conjugates_the_flows_to_the_stated_order(seed, order, linear):
    model = general(linear, seed)
    found = ct.normal_form(model, [0, 0, 0], order=order)
    transform, rates = (
        sp.lambdify([sp.symbols(found.coordinates)], list(part.values()))
        for part in (found.transform, found.equations)
    )

    def flow(field, start):
        run = solve_ivp(lambda t, u: field(u), (0, 0.3), start, "DOP853", rtol=1e-13, atol=1e-17)
        return run.y[:, -1]

    def gap(size):
        start = size * np.array([1, 0.6, -0.8])
        return np.abs(flow(model, transform(start)) - transform(flow(rates, start))).max()

    assert np.log2(gap(8e-3) / gap(4e-3)) > order + 0.6


def test_the_hopf_coefficient_as_a_formula():
    """Guckenheimer and Holmes, equation 3.4.11. A unit eigenvector doubles their coefficient."""
    rates = {"x": "-w*y + a*x^2 + b*x*y + d*x^3", "y": "w*x + c*x^2"}
    model = typed(rates, {"w": 1, "a": 1, "b": 2, "c": 3, "d": 1})
    w, a, b, c, d = sp.symbols("w a b c d")
    found = ct.normal_form(model, [0, 0], symbols=True)
    real = sp.expand(found.coefficient(0, (2, 1))).subs(sp.I, 0)
    assert sp.simplify(real - 2 * (6 * d + (2 * a * b - 4 * a * c) / w) / 16) == 0
    numeric = ct.normal_form(model, [0, 0])
    assert numeric.system([0.1, 0.2]) == pytest.approx(found.system([0.1, 0.2]), rel=1e-12)


def test_a_resonance_stays_and_a_near_one_is_warned_of():
    model = typed({"x": "k*x + 3*y^2 + x*y", "y": "y"}, {"k": 2})
    found = ct.normal_form(model, [0, 0], order=4)
    assert [(term.equation, term.powers) for term in found.resonances] == [(0, (0, 2))]
    assert found.system([1, 1]) == pytest.approx([5, 1])
    with pytest.warns(ct.ContinuationWarning, match="small divisor"):
        near = ct.normal_form(model.with_parameters(k=2.001), [0, 0], order=2)
    assert float(near.transform["x"].coeff(z2, 2)) == pytest.approx(-3000)


@pytest.mark.parametrize(
    ("call", "at", "options", "message"),
    [
        (ct.center_manifold, [1, 0], {}, "is hyperbolic"),
        (ct.center_manifold, [0.5, 0.5], {}, "no equilibrium"),
        (ct.normal_form, [0.5, 0.5], {}, "no equilibrium"),
        (ct.center_manifold, [0, 0], {"order": 10**9}, "the limit is 60"),
        (ct.normal_form, [0, 0], {"order": 500}, r"the limit is \d+"),
        (ct.normal_form, [0, 0], {"order": 50, "symbols": True}, r"symbols, the limit is \d+"),
        (ct.normal_form, [0, 0], {"order": 2.5}, "whole number"),
        (ct.center_manifold, [0, 0], {"along": "y"}, "no graph over y"),
        (ct.normal_form, {"x": "__import__('os')", "y": 0}, {}, "x in at"),
        (ct.normal_form, [1, 0], {"symbols": True}, "by formulas"),
        (ct.sotomayor, [1, 0], {"parameter": "d"}, "no zero eigenvalue"),
        (ct.sotomayor, [0, 0], {}, "Name the parameter"),
    ],
)
def test_bad_input_is_named(call, at, options, message):
    with pytest.raises(ct.ModelError, match=message):
        call(ct.model("allee"), at, **options)
