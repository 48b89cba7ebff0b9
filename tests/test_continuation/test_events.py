"""Special points that are easy to miss, to invent or to misname."""

import math

import numpy as np
import pytest
from helpers import (
    POSITIVE,
    assert_points,
    count_at,
    diagram,
    follow,
    oscillators,
    reasons,
    ring,
    system,
)
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct

MANY = [(-1, 2.3), (-2, 3.1)]  # extra oscillators, which take the model to the LAPACK path


@pytest.mark.parametrize("extra", [[], MANY])
@given(centre=st.floats(-0.9, 0.9), decades=st.floats(-5.5, -1.5))
def test_two_close_hopf_points_are_both_found_and_a_near_miss_is_neither(extra, centre, decades):
    equations, gap = oscillators(("(p - c)^2 - e", 1), *extra), 10**decades
    pair = follow(equations, -0.99, 0, parameters={"c": centre, "e": gap**2})
    assert_points(pair, [("HB", centre - gap), ("HB", centre + gap)], 1e-9)
    assert_points(follow(equations, -0.99, 0, parameters={"c": centre, "e": -(gap**2)}), [])


@given(centre=st.floats(-3, 3), decades=st.floats(-8, -1))
def test_two_close_folds_are_both_found(centre, decades):
    e = 10**decades
    branch = follow(
        "p + e*(x - c) - (x - c)^3", 0.5, centre + 0.8, parameters={"c": centre, "e": e}
    )
    assert [point.kind for point in branch.special] == ["LP", "LP"]
    offsets = [point.at["x"] - centre for point in branch.special]
    assert offsets == pytest.approx([-math.sqrt(e / 3), math.sqrt(e / 3)], rel=1e-6)


@given(centre=st.floats(-3, 3), decades=st.floats(-11, -3))
def test_an_imperfect_pitchfork_is_not_jumped(centre, decades):
    e = 10**decades
    branch = follow(
        "e + (p - 0.2)*(x - c) - (x - c)^3", -1, centre, parameters={"c": centre, "e": e}
    )
    assert_points(branch, [])
    assert branch.ends[1].at["x"] - centre == pytest.approx(np.roots([-1, 0, 0.8, e]).real.max())


@pytest.mark.parametrize("extra", [[], MANY[:1]])
@pytest.mark.parametrize(
    ("slope", "offset", "omega"), [(1, 0, 1), (2, 0, 1.7), (-1, 0, 1.7), (-1, 1e-5, 1.7)]
)
def test_two_pairs_that_cross_together_make_one_point(extra, slope, offset, omega):
    equations = oscillators(("p - 0.3", 1), ("s*(p - 0.3 - o)", "w"), *extra)
    branch = follow(equations, -0.5, 0, parameters={"s": slope, "o": offset, "w": omega})
    assert_points(branch, [("HB", at) for at in {0.3, 0.3 + offset}])
    assert branch.special[0].info["multiplicity"] == (1 if offset else 2)


@pytest.mark.parametrize(("slope", "offset"), [(1, 1e-6), (-1, 1e-6), (1, 0), (-1, 0)])
def test_two_invasions_close_together(slope, offset):
    equations = {"x": "x*(p - 0.3 - x)", "y": "y*(s*(p - 0.3 - o) - y)"}
    branch = follow(equations, -0.5, 0, parameters={"s": slope, "o": offset})
    assert_points(branch, [("BP", at) for at in {0.3, 0.3 + offset}])


def test_all_branches_of_a_symmetric_ring_leave_its_double_branch_point():
    result = diagram(ring(3, "p*X - X^3"))
    assert_points(result, [("BP", 0), ("BP", 0.6)])
    assert result.point("BP2").info["multiplicity"] == 2
    # Up to sign: 0, (a, a, a), and three each of (a, -a, 0) and (a, b, b).
    assert [count_at(result, value) for value in (-0.5, 0.3, 0.8)] == [1, 3, 15]
    others = [ct.switch_branch(result.point("BP2"), {"p": (-1, 1)}, which=k) for k in (0, 5)]
    assert all(branch.ends[0].at["p"] == branch.ends[1].at["p"] == 1 for branch in others)


def test_double_branch_points_of_a_larger_ring_lie_at_its_modes():
    branch = follow(ring(5, "p*(X - 1.3) - (X - 1.3)^3"), -0.5, 1.3)
    assert_points(branch, [("BP", 0.4 * (1 - math.cos(2 * math.pi * k / 5))) for k in range(3)])


def test_branches_that_almost_touch_stay_apart_and_a_shallow_crossing_is_seen():
    text = "(x - 2 - p^2 - a*p - b)*(x - 2 - c*p^2)"
    for c, b in ((-1, 1e-6), (1, 1e-5)):
        apart = diagram(text, parameters={"a": 0, "b": b, "c": c})
        assert (len(apart.branches), apart.special, count_at(apart, 0)) == (2, [], 2)
    assert_points(diagram(text, parameters={"a": 1e-3, "b": 0, "c": 1}), [("BP", 0)], 1e-8)


def test_a_fold_beside_a_transcritical_point_is_no_pitchfork():
    branch = follow("x*(p + 1e-4*x - x^2)", 1, 1)
    assert [point.info["type"] for point in branch.special] == ["transcritical", "saddle-node"]
    assert_points(branch, [("BP", 0), ("LP", -2.5e-9)], 1e-12)


def test_a_hopf_point_beside_a_fold():
    branch = follow({"x": "y", "y": "p + x^2 + (x + 1e-4)*y"}, -1, {"x": -1, "y": 0})
    assert_points(branch, [("HB", -1e-8), ("LP", 0)], 1e-12)


def test_a_neutral_saddle_is_no_hopf_point():
    assert_points(follow({"x": "y", "y": "x + p*y - x^3"}, -0.5, 0), [])


@given(st.lists(st.floats(-2, 2), min_size=7, max_size=7), st.floats(0.3, 3))
def test_l1_agrees_with_the_planar_formula_of_guckenheimer_and_holmes(terms, w):
    equations = {
        "x": "p*x - w*y + a*x^2 + b*x*y + c*y^2 + k*x^3",
        "y": "w*x + p*y + d*x^2 + e*x*y + f*y^2",
    }
    a, b, c, d, e, f, k = terms
    cubic = 6 * k / 16 + (2 * b * (a + c) - 2 * e * (d + f) - 4 * a * d + 4 * c * f) / (16 * w)
    branch = follow(
        equations, -0.5, 0, parameters={**dict(zip("abcdefk", terms, strict=True)), "w": w}
    )
    # An eigenvector of length 1 gives x^2 + y^2 = 2 |z|^2.
    assert branch.point("HB1").info["l1"] == pytest.approx(2 * cubic / w, abs=1e-10)


def test_fold_coefficients_and_error_estimate():
    (fold,) = follow({"x": "3*(p - 0.1) - 2*x^2", "y": "-y"}, 1, {"x": 1, "y": 0}).special
    assert (fold.info["transversality"], fold.info["quadratic"]) == pytest.approx((3, -2))
    assert abs(fold.at["p"] - 0.1) <= fold.info["error"] < 1e-12
    assert fold.info["residual"] < 1e-15


@pytest.mark.parametrize(("p", "window"), [(0, (-1, 1)), (0, (0, 1)), (-1, (-1, 0)), (0.5, (0, 1))])
def test_points_at_the_start_or_on_an_end_are_reported_once(p, window):
    assert_points(follow(oscillators(("p", 1)), p, 0, window), [("HB", 0)])
    assert_points(follow("p*x - x^3", p, 0, window), [("BP", 0)])
    if window[1] > 0:
        assert_points(follow("p - x^2", p, math.sqrt(p), window), [("LP", 0)])


def test_centres_all_along_a_branch_spray_no_points():
    equations = {"x": "x*(p - 0.7*y)", "y": "y*(0.3*x - 0.9)"}
    result = diagram(equations, (0.5, 2), domain={"x": POSITIVE, "y": POSITIVE})
    assert (len(result.branches), result.special) == (2, [])
    assert [regime.attractors for regime in result.regimes()] == [[]]


def test_a_crossing_is_seen_beside_an_eigenvalue_that_is_always_zero():
    assert_points(follow({"x": "x^2", "y": "(p - 0.3)*y - y^3"}, -1, 0), [("BP", 0.3)])


def test_corners_are_passed_and_marked_only_where_something_changes():
    text = "p - x + a*max(-0.3, min(0.3, x))"
    hysteresis = follow(text, -1, -1.6, parameters={"a": 2})
    assert_points(hysteresis, [("BC", -0.3), ("BC", 0.3)])
    assert reasons(hysteresis) == ["range", "range"]
    assert [point.stable for point in hysteresis.at(p=0.1)] == [True, False, True]
    assert_points(follow(text, -1, -1, parameters={"a": -3}), [])
    assert_points(follow({"x": "if(p > 0.2, 0.01, -0.01)*x - y", "y": "x"}, -1, 0), [("BC", 0.2)])


def test_a_slow_hopf_point_among_rates_1e14_times_as_fast():
    fast = {f"z{k}": f"1e{2 * k + 2}*(x0 + y0^2 - z{k})" for k in range(4)}
    branch = follow(oscillators(("1e-6*(p - 0.3)", 1e-6)) | fast, 0, 0)
    assert_points(branch, [("HB", 0.3)])
    assert branch.special[0].info["omega"] == pytest.approx(1e-6)


@pytest.mark.parametrize("window", [(1e-8, 1e8), (0, 1e3)])
def test_a_switch_that_fills_a_millionth_of_the_range(window):
    # The folds are where x / (0.02 + x^2 / (1 + x^2)) is stationary, in units of 1e-3.
    squares = np.roots([1.02, -0.96, 0.02])
    folds = [("LP", 1e-3 * math.sqrt(s) / (0.02 + s / (1 + s))) for s in squares]
    model = system("p*(0.02 + x^2/(1e-6 + x^2)) - x", 1e3, 1e3, domain={"x": POSITIVE})
    assert_points(ct.follow_equilibria(model, {"p": window}), folds)


@pytest.mark.parametrize("offset", [1e3, 1e6, 1e8])
def test_folds_of_a_state_that_varies_little_about_a_large_value(offset):
    branch = follow("p + (x - c) - (x - c)^3", -1, offset - 1.3, parameters={"c": offset})
    assert_points(branch, [("LP", -2 / 27**0.5), ("LP", 2 / 27**0.5)], 1e-8)


def test_a_corner_in_the_parameter_is_turned():
    branch = follow("x - abs(p)", 0.5, 0.5)
    assert [(end.reason, end.at["p"]) for end in branch.ends] == [("range", -1), ("range", 1)]
    assert branch["x"].values == pytest.approx(abs(branch["p"].values), abs=1e-12)


def test_a_corner_at_a_branch_point_is_no_fold():
    assert_points(diagram("p*x - x*abs(x)"), [("BP", 0)])
    assert_points(follow("p*x - x*abs(x)", 0.5, 0.5), [("BP", 0)])


def test_regimes_end_where_stability_becomes_neutral():
    regimes = diagram({"x": "min(p, 0)*x - y", "y": "x"}).regimes()
    assert [len(regime.attractors) for regime in regimes] == [1, 0]
    assert regimes[0].hi == pytest.approx(0, abs=2e-3)


@pytest.mark.parametrize("window", [(-1, 1), (-0.5, 2), (-0.3, 0.9)])
def test_a_coefficient_that_vanishes_at_the_point_names_no_type(window):
    van_der_pol = follow({"x": "y", "y": "(p - 0.1)*(1 - x^2)*y - x"}, -0.2, 0, window)
    assert [point.info["type"] for point in van_der_pol.special] == ["degenerate"]
    rivals = {"x": "x*(1 - x - (p + 1)*y)", "y": "y*(1 - y - (p + 1)*x)"}
    result = diagram(rivals, window, domain=dict.fromkeys(rivals, POSITIVE))
    assert [point.info["type"] for point in result.special] == ["degenerate"] * 3
    assert len(result.branches) == 5  # one of them is the line x + y = 1, at p = 0


def test_a_pole_is_an_edge_and_no_bifurcation():
    result = diagram({"x": "v", "v": "-x - 0.1*v + p^2/(1 - x)^2"}, domain={"x": (0, 1)})
    assert_points(result, [("LP", -2 / 27**0.5), ("LP", 2 / 27**0.5)])
    assert [reasons(branch) for branch in result.branches] == [["domain", "domain"]]
