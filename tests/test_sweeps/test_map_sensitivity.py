"""How the special points of maps move with the parameters."""

import numpy as np
import pytest
from helpers import system

import continuation as ct

HENON = system({"x": "1 - p*x^2 + y", "y": "b*x"}, 0.2, [1, 0.3], {"b": 0.3}, discrete=True)


def only(result, kind):
    (point,) = (point for point in result.special if point.kind == kind)
    return point


def check(point, expected, of=None):
    found = ct.sensitivity(point, of=of)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-8)


def test_henons_fold_and_its_first_two_doublings():
    branch = ct.follow_equilibria(HENON, {"p": (-1, 2)})
    check(only(branch, "LP"), {"b": (1 - 0.3) / 2})
    check(only(branch, "PD"), {"b": -3 * (1 - 0.3) / 2})
    second = only(ct.follow_cycles(only(branch, "PD"), {"p": (0, 1.2)}), "PD")
    check(second, {"b": (10 * 0.3 - 6) / 4})
    b = np.random.default_rng(0).uniform(-0.5, 0.8, 8)
    np.testing.assert_allclose(ct.threshold(second)(b=b), (5 * b**2 - 6 * b + 5) / 4, rtol=1e-11)


def test_a_neimark_sacker_point_moves_until_its_pair_becomes_real():
    rates = {"x": "a*x*(1 - x) - x*y", "y": "x*y/p"}
    model = system(rates, 0.5, [0.5, 0.75], {"a": 3.5}, discrete=True)
    branch = ct.follow_equilibria(model, {"p": (0.25, 0.8)})
    check(only(branch, "BP"), {"a": 1 / 3.5**2})
    # It lies at p = (1 - 1/a)/2, with 2 cos(angle) = (5 - a)/2.
    angles = ct.threshold(only(branch, "NS"), of="angle")(a=[1.5, 5, 8.9, 0.9, 9.1, 12])
    np.testing.assert_allclose(angles[:3], np.arccos([0.875, 0, -0.975]), rtol=1e-10)
    assert np.isnan(angles[3:]).all()
    with pytest.raises(ct.ModelError, match="omega"):
        ct.sensitivity(only(branch, "NS"), of="omega")


def test_the_fold_that_begins_a_window_of_period_three():
    model = system("p*c - x^2", 1.76, 0, {"c": 1}, discrete=True)
    check(only(ct.follow_cycles(model, {"p": (1.7, 1.8)}, period=3), "LP"), {"c": -1.75})


def test_an_orbit_keeps_its_conserved_total():
    rates = {"s": "s - p*s*i + g*i", "i": "i + p*s*i - g*i"}
    model = system(rates, 1, [0.5, 1.5], {"g": 0.5}, totals={"n": "s + i"}, discrete=True)
    first = only(ct.follow_equilibria(model, {"p": (0.5, 2)}), "PD")
    # i follows the logistic map with r = 1 + p n - g.
    second = only(ct.follow_cycles(first, {"p": (1, 1.5)}), "PD")
    check(second, {"g": 1 / 2, "n": -(6**0.5 + 0.5) / 4})


def test_an_orbit_of_an_angle_may_gain_a_turn():
    """That of 0 and pi has the multiplier 1 - (k c)^2."""
    rates, turn = "x + 4*atan(1) - p*c*sin(x)", {"x": 2 * np.pi}
    model = system(rates, 1, 0, {"c": 1}, periodic=turn, discrete=True)
    check(only(ct.follow_cycles(model, {"p": (0.5, 1.6)}, period=2), "PD"), {"c": -(2**0.5)})


TURN = {"x": "g*(x*cos(t) - y*sin(t))", "y": "g*(x*sin(t) + y*cos(t))"}
TWIST = {name: rate.replace("(t)", "(t + x^2 + y^2)") for name, rate in TURN.items()}
OTHER = {"v": "(1 + q - c)*(v*cos(c) - w*sin(c))", "w": "(1 + q - c)*(v*sin(c) + w*cos(c))"}
GAIN = "1 + p - 2*c + 0.2"
# In each, the point lies at q = c, and the curve through it at p = 2 c - 0.2.
CODIM2 = {
    "GPD": ("PD", {"x": "-g*x + x^2 + (q - c - 1)*x^3"}, GAIN),
    "CH": ("NS", TWIST, f"{GAIN} + (q - c)*(x^2 + y^2)"),
    "R4": ("NS", {k: v.replace("(t)", "(acos(q - c))") for k, v in TURN.items()}, GAIN),
    "R2": ("PD", {"x": "-x + y", "y": "(g - 1)*x + (c - q - 1)*y + x^3"}, GAIN),
    "R1": ("LP", {"x": "x + y", "y": "g - 1 + x^2 + (1 + q - c)*y + x*y"}, GAIN),
    "LPPD": ("LP", {"x": "x + g - 1 + x^2", "y": "(c - q - 1)*y + y^3"}, GAIN),
    "NSNS": ("NS", TURN | OTHER, GAIN),
}


@pytest.mark.parametrize("kind", CODIM2)
def test_a_point_of_codimension_two_moves_in_both_parameters(kind):
    curve, rates, gain = CODIM2[kind]
    values = {"q": 0.1, "c": 0.3, "t": 1}
    start = dict.fromkeys(rates, 0) | {"x": -0.3 * (curve == "LP")}
    model = system(rates, 0.3, start, values, definitions={"g": gain}, discrete=True)
    first = only(ct.follow_equilibria(model, {"p": (0.3, 0.6)}), curve)
    point = only(ct.follow_bifurcation(first, {"p": (0, 1), "q": (0, 0.6)}), kind)
    check(point, {"c": 2, "t": 0})
    check(point, {"c": 1, "t": 0}, of="q")
    if kind == "NSNS":
        check(point, {"c": 0, "t": 1}, of="angle")
        check(point, {"c": 1, "t": 0}, of="angle2")


def test_one_that_is_also_a_branch_point_is_refused():
    model = system({"x": "p*x - x^2", "y": "-q*y + y^3"}, 0.5, 0, {"q": 0.5}, discrete=True)
    doubling = only(ct.follow_equilibria(model, {"q": (0.2, 1.5)}), "PD")
    point = only(ct.follow_bifurcation(doubling, {"q": (0.2, 1.5), "p": (0.2, 1.5)}), "LPPD")
    with pytest.raises(ct.ModelError, match="LPPD1 is also a branch point"):
        ct.sensitivity(point)
