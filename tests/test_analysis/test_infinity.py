"""The compactification, against textbooks, its definition and the sum of the indices."""

import jax.numpy as jnp
import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import continuation as ct

typed = ct.System.from_equations
CUBIC = [f"x^{i}*y^{j}" for i in range(4) for j in range(4 - i)]
QUADRATIC = ["1", "x", "y", "z", "x^2", "y^2", "z^2", "x*y", "x*z", "y*z"]
# Many zeros make degenerate points common.
coefficients = st.lists(st.sampled_from([0, 0, 0, 1, -1, 2, -3]), min_size=10, max_size=10)


def polynomials(monomials, *rows):
    rates = (" + ".join(f"({c})*{m}" for c, m in zip(row, monomials, strict=True)) for row in rows)
    return typed(dict(zip("xyz", rates, strict=False)))


def toward(found, *direction):
    unit = np.array(direction) / np.linalg.norm(direction)
    (point,) = [p for p in found.equilibria if np.allclose(p.direction, unit, rtol=0, atol=1e-12)]
    return point


def test_perkos_quadratic_system():
    """Perko, section 3.10: two saddles, and two nodes whose antipodes run the other way."""
    found = ct.compactify(typed({"x": "x^2 + y^2 - 1", "y": "5*(x*y - 1)"}))
    assert (len(found.equilibria), found.finite, found.lines) == (6, [], [])
    assert toward(found, 1, 0).eigenvalues == pytest.approx([4, -1])
    assert toward(found, -1, 0).eigenvalues == pytest.approx([1, -4])
    for slope in (2, -2):
        assert toward(found, 1, slope).kind == "stable node"
        assert toward(found, -1, slope).kind == "unstable node"


@pytest.mark.parametrize(
    ("term", "kind", "index"),
    [("x^2", "saddle-node", 0), ("x^3", "saddle", -1), ("-x^5", "stable node", 1)],
)
def test_a_semi_hyperbolic_point_goes_by_its_centre_manifold(term, kind, index):
    """The manifold is y = x^2 + ..., so the terms of x' in y cancel to a high order."""
    (origin,) = [
        point
        for point in ct.compactify(typed({"x": f"{term} + x*(y - x^2)", "y": "x^2 - y"})).finite
        if not point.vector.any()
    ]
    assert (origin.kind, origin.index, origin.hyperbolic) == (kind, index, False)


@pytest.mark.parametrize(
    ("x", "y", "index"),
    [("x^2 - y^2", "2*x*y", 2), ("x^3 - 3*x*y^2", "y^3 - 3*x^2*y", -3), ("y", "x^2", 0)],
)
def test_a_degenerate_point_gets_its_index(x, y, index):
    (origin,) = ct.compactify(typed({"x": x, "y": y})).finite
    assert (origin.kind, origin.index) == ("non-hyperbolic", index)


@given(coefficients, coefficients)
def test_the_indices_on_the_poincare_sphere_sum_to_two(p, q):
    assume(any(p) and any(q))
    found = ct.compactify(polynomials(CUBIC, p, q))
    assume(not found.lines and not found.finite_lines)
    assert sum(point.index for point in 2 * found.finite + found.equilibria) == 2


@given(coefficients, coefficients, coefficients)
def test_the_indices_on_the_balls_sphere_sum_to_two(p, q, r):
    found = ct.compactify(polynomials(QUADRATIC, p, q, [*r[:-1], 1]))
    assume(not found.lines)
    assert sum(point.index for point in found.equilibria) == 2


@pytest.mark.parametrize("name", ["allee", "rosenzweig_macarthur", "lorenz"])
def test_each_chart_is_the_model_in_other_variables_and_a_positive_time(name):
    model = ct.model(name)
    found, rng = ct.compactify(model), np.random.default_rng(1)
    for axis in range(len(model.states)):
        for side, sign in (("U", 1), ("V", -1)):
            u = rng.uniform(-2, 2, len(model.states))
            u[axis] = sign * abs(u[axis])
            at = model.parameters | dict(zip(model.states, u, strict=True))
            f = model(u) * float(found.multiplier.subs({sp.Symbol(k): v for k, v in at.items()}))
            z = np.append(np.delete(u, axis), 1) / u[axis]
            moved = (np.append(np.delete(f, axis), 0) - z * f[axis]) / u[axis]
            expected = moved / abs(u[axis]) ** (found.degree - 1)
            assert found.chart(f"{side}{axis + 1}")(z) == pytest.approx(expected, rel=1e-11)


def test_continua_at_infinity_are_recognised():
    """The Lorenz equations rest on the circle x = 0 at infinity, and turn about the x axis."""
    lorenz = ct.compactify(ct.model("lorenz"))
    assert [(line.equations, line.dimension) for line in lorenz.lines] == [((sp.Symbol("x"),), 1)]
    assert [point.direction.tolist() for point in lorenz.equilibria] == [[1, 0, 0], [-1, 0, 0]]
    star = ct.compactify(typed({"x": "x", "y": "y"}))
    assert "every point at infinity" in star.table()
    assert ct.compactify(typed({"x": "-y", "y": "x"})).equilibria == []


def test_clearing_says_where_time_is_reversed():
    found = ct.compactify(ct.model("rosenzweig_macarthur"))
    assert (found.reversal, found.degree) == (sp.Symbol("x") + 1, 3)
    assert (toward(found, 1, 0).time, toward(found, -1, 0).time) == (1, -1)
    assert "reverses time nowhere" in ct.compactify(ct.model("budworm")).table()


def test_a_python_function_in_four_dimensions():
    """u_k' = k u_k^2 rests at infinity where each k u_k is 0 or one common value."""
    model = ct.System(lambda u, p: jnp.arange(1.0, 5.0) * u**2, list("abcd"))
    found = ct.compactify(model)
    assert len(found.equilibria) == 2 * (2**4 - 1)
    assert toward(found, 12, 6, 4, 3).eigenvalues == pytest.approx([1, 1, 1, -1])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (typed({"x": "sin(x)", "y": "y"}), r"rational fields.*sin\(x\)"),
        (typed({"x": "x^n", "y": "y"}, {"n": 1.5}), "rational fields"),
        (typed({"x": "x^500"}), "The limit is 60"),
        (ct.model("theta_neuron"), "is an angle"),
        ("allee", "model"),
    ],
)
def test_other_fields_are_refused(model, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.compactify(model)
