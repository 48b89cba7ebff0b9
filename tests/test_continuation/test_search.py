"""All equilibria, and all branches, with no start."""

import math

import numpy as np
import pytest
import sympy as sp
from helpers import POSITIVE, assert_points, count_at, diagram, reasons, system
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.polynomial import polynomial

import continuation as ct
from continuation.diagrams.equilibria import EquilibriumExplorer

seeds = st.integers(0, 10**6)


def test_allee_equilibria_on_the_faces_and_inside():
    found = ct.find_equilibria(ct.model("allee"))
    assert np.allclose([[e.at["x"], e.at["y"]] for e in found], [[0, 0], [0.75, 25 / 72], [1, 0]])
    assert [point.kind for point in found] == ["non-hyperbolic", "stable node", "saddle"]
    assert found[2].eigenvalues == pytest.approx([0.05, -1 / 1.3])


def test_every_community_of_six_species_is_found():
    names = [f"x{k}" for k in range(6)]
    equations = {x: f"{x}*(1 - 0.9*{x} - p*({' + '.join(names)}))" for x in names}
    found = ct.find_equilibria(system(equations, 0.1, domain=dict.fromkeys(names, POSITIVE)))
    assert (len(found), sum(point.stable for point in found)) == (64, 1)


def test_roots_over_twelve_decades_and_multiple_roots():
    spread = ct.find_equilibria(system("(x - 1e-6)*(x - p)*(x - 1e6)*(x - 1.00001)", 1))
    assert [point.at["x"] for point in spread] == pytest.approx([1e-6, 1, 1.00001, 1e6], rel=1e-9)
    multiple = ct.find_equilibria(system("(x^2 - 2*p*x + p^2)*(x + 2)^3", 1.1))
    assert [point.at["x"] for point in multiple] == pytest.approx([-2, 1.1], rel=1e-4)
    assert multiple[1].kind == "non-hyperbolic"


def test_underflow_and_saturation_give_no_equilibria():
    for text in ("exp(-x)", "p - x/(1 + x)", "p - tanh(x)", "1 + x^2"):
        assert ct.find_equilibria(system(text, 1)) == []


def test_a_line_of_equilibria_and_an_endless_row_get_warnings():
    with pytest.warns(ct.ContinuationWarning, match="not isolated"):
        ct.find_equilibria(system({"x": "x*(p - x - y)", "y": "y*(p - x - y)"}, 1))
    with pytest.warns(ct.ContinuationWarning, match="periodic"):
        ct.find_equilibria(system("p - sin(x)", 0.5))
    angles = ct.find_equilibria(system("p - sin(x)", 0.5, periodic={"x": math.tau}))
    assert [point.at["x"] for point in angles] == pytest.approx([math.pi / 6, 5 * math.pi / 6])


@settings(max_examples=10)
@given(st.floats(0.5, 4.5), st.floats(-3, -0.7))
def test_a_small_isola_is_found_wherever_it_lies(centre, decades):
    radius = 10**decades
    result = diagram(
        "-x*((x - 2)^2 + (p - c)^2 - r^2)", (0, 5), parameters={"c": centre, "r": radius}
    )
    assert_points(result, [("LP", centre - radius), ("LP", centre + radius)])
    assert sorted(reasons(branch)[0] for branch in result.branches) == ["closed", "range"]


def test_pieces_that_the_range_cuts_apart():
    result = diagram("p + x - x^3", (-0.2, 0.2))
    assert (len(result.branches), result.special) == (3, [])
    assert [len(regime.attractors) for regime in result.regimes()] == [2]


def test_a_model_with_no_equilibrium_says_so():
    with pytest.raises(ct.ConvergenceError, match="No equilibrium"):
        diagram("p^2 + 1 + x^2")


@settings(max_examples=20)
@given(seeds)
@example(8)  # these two have branches that come in from infinity
@example(170)
def test_diagram_of_a_random_polynomial_has_its_real_roots(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(6, 4))
    terms = {f"c{i}{j}": c for (i, j), c in np.ndenumerate(matrix)}
    text = " + ".join(f"{name}*(x/s)^{name[1]}*p^{name[2]}" for name in terms)
    result = diagram(text, (-2, 2), parameters=terms | {"s": 10 ** rng.uniform(-6, 6)})
    for value in rng.uniform(-2, 2, 12):
        roots = polynomial.polyroots(matrix @ value ** np.arange(4))
        assert count_at(result, value) == np.sum(roots.imag == 0)


@settings(max_examples=8)
@given(seeds)
def test_random_planar_cubics_agree_with_sturms_count_of_their_resultant(seed):
    rng, (x, y, p) = np.random.default_rng(seed), sp.symbols("x y p")
    monomials = [x**i * y**j for i in range(4) for j in range(4 - i)] + [p, p * x]
    rows = rng.integers(1, 50, (2, 12)) * rng.choice([-1, 1], (2, 12))
    equations = {s: " + ".join(f"{s}{k}*{term}" for k, term in enumerate(monomials)) for s in "xy"}
    values = {f"{'xy'[i]}{k}": c for (i, k), c in np.ndenumerate(rows)}
    result = diagram(equations, (-3, 3), parameters=values)
    for value in rng.integers(-2999, 2999, 2).tolist():
        rates = [np.dot(row.tolist(), monomials).subs(p, sp.Rational(value, 1000)) for row in rows]
        count = sp.Poly(sp.resultant(*rates, y), x).count_roots()
        assert count_at(result, value / 1000) == count
        assert len(ct.find_equilibria(result.model.with_parameters(p=value / 1000))) == count


def test_ratio_dependent_predation_has_no_derivative_at_the_origin_and_says_so():
    equations = {"x": "x*(1 - x) - p*x*y/(x + y)", "y": "y*(0.6*x/(x + y) - 0.3)"}
    with pytest.warns(ct.ContinuationWarning, match="no derivative at .* x = 0, y = 0"):
        result = diagram(equations, (0.5, 2.5), domain={"x": POSITIVE, "y": POSITIVE})
    # With x = y = 1 - p/2, the trace is 3p/4 - 1 - 0.15.
    assert_points(result, [("HB", 23 / 15), ("BP", 2)])
    assert len(result.branches) == 2


def test_the_search_goes_on_for_as_long_as_it_finds_branches(monkeypatch):
    """Each round is given one of five lines, as if its seeds had led to that one."""

    def search(self, number):
        self.add_point(np.array([min(number, 4), 0.0]))

    monkeypatch.setattr(EquilibriumExplorer, "search", search)
    result = diagram("x*(x - 1)*(x - 2)*(x - 3)*(x - 4)*(2 + p)", start=4)
    assert sorted(branch.ends[0].at["x"] for branch in result.branches) == pytest.approx(range(5))


def test_a_tiny_equilibrium_is_not_taken_for_zero():
    result = diagram("p*x*(1 - x/1e-12) - x", (2, 3), start=6e-13)
    found = sorted(point.at["x"] * 1e12 for b in result.branches for point in b.at(p=2.5))
    assert found == pytest.approx([0, 0.6])
