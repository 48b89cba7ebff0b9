"""Conserved totals as parameters, and auxiliary quantities."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from systems.model_file import from_tables, to_tables


def epidemic(**options):
    """Endemic above N = g/b, with S = g/b and I = N - g/b."""
    options = {"start": {"S": 0.5, "I": 2.5}, "totals": {"N": "S + I"}} | options
    rates = {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}
    return ct.System.from_equations(rates, options.pop("parameters", {"b": 2, "g": 1}), **options)


def enzyme():
    rates = {"E": "c - k*E*S", "S": "P - k*E*S", "C": "k*E*S - c", "P": "c - P"}
    return ct.System.from_equations(
        rates,
        {"k": 1},
        definitions={"c": "2*C"},
        start={"E": 1, "S": 3, "C": 0.5, "P": 0},
        domain=dict.fromkeys(rates, (0, None)),
        totals={"Et": "E + C", "St": "S + C + P"},
    )


def test_a_total_can_be_varied():
    branch = ct.follow_equilibria(epidemic(), {"N": (0.1, 4)})
    assert branch["I"].values == pytest.approx(branch["N"].values - 0.5, abs=1e-9)
    point = branch.point("BP1")
    assert point.at["N"] == pytest.approx(0.5)
    assert point.info["type"] == "transcritical"
    other = ct.switch_branch(point, {"N": (0.1, 4)})
    assert other["S"].values == pytest.approx(other["N"].values)


def test_a_given_total_needs_no_start_and_overrides_one():
    values = {"b": 2, "g": 1, "N": 6}
    assert epidemic(parameters=values).start == pytest.approx({"S": 1, "I": 5})
    found = ct.find_equilibria(epidemic(parameters=values, start=None))
    assert [e.at["I"] for e in found] == pytest.approx([5.5, 0])


def test_the_total_follows_the_start():
    assert epidemic().parameters["N"] == 3
    assert epidemic().with_start(S=2).parameters["N"] == 4.5


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-9, 9), st.floats(-9, 9))
def test_the_start_follows_the_totals_and_stays_in_the_domain(first, second):
    u = enzyme().with_parameters(Et=10**first, St=10**second).start
    assert u["E"] + u["C"] == pytest.approx(10**first, rel=1e-9, abs=0)
    assert u["S"] + u["C"] + u["P"] == pytest.approx(10**second, rel=1e-9, abs=0)
    assert min(u.values()) >= 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totals": {"N": "S + 2*I"}}, "do not conserve the total N"),
        ({"totals": {"N": "S*I"}}, "weighted sum"),
        ({"totals": {"N": "S + I + 1"}}, "no constant term"),
        ({"totals": {"N": "S + I", "M": "2*S + 2*I"}}, "M follows from"),
        ({"start": None}, "N has no value"),
        ({"auxiliary": {"S": "I"}}, "both as a state"),
        ({"auxiliary": {"flux": "b*J"}}, "Unknown name 'J'"),
    ],
)
def test_bad_declarations_are_named(options, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.find_equilibria(epidemic(**options))


def test_impossible_totals_are_refused():
    with pytest.raises(ct.ModelError, match="No states in the domain"):
        enzyme().with_parameters(Et=-1)


def test_auxiliary_quantities_broadcast_and_survive_copies():
    model = epidemic(auxiliary={"flux": "b*S*I", "one": 1})
    u = np.arange(12.0).reshape(2, 3, 2)
    for copy in (model, from_tables(to_tables(model)), pickle.loads(pickle.dumps(model))):
        assert (copy.auxiliary, copy.totals) == (("flux", "one"), {"N": "S + I"})
        assert copy.observe("flux", u, [3, 1, 1]) == pytest.approx(3 * u[..., 0] * u[..., 1])
        assert copy.observe("flux", [1, 2]) == 4
        assert copy.observe("one", u).tolist() == np.ones((2, 3)).tolist()


def test_a_fold_in_a_total_has_the_coefficients_of_the_reduced_equation():
    """Along (1, -1) / sqrt(2), the distance s from the fold obeys s' = sqrt(2) (mu - s^2 / 2)."""
    rates = {"x": "y - x^2", "y": "x^2 - y"}
    model = ct.System.from_equations(rates, {}, start={"x": 2, "y": 4}, totals={"T": "x + y"})
    (fold,) = ct.follow_equilibria(model, {"T": (-1, 7)}).special
    assert (fold.at["T"], fold.info["type"]) == (pytest.approx(-0.25), "saddle-node")
    found = fold.info["transversality"], fold.info["quadratic"]
    assert found == pytest.approx((2**0.5, -(0.5**0.5)))


def test_a_curve_does_not_depend_on_which_state_an_earlier_one_tied():
    """At rest u = 2/(1 + q), and the Hopf points are at p = u. The larger of u and v is tied."""

    def hopf_curve(x, q):
        rates = {
            x: f"(p - u - {x}^2 - y^2)*{x} - y",
            "y": f"(p - u - {x}^2 - y^2)*y + {x}",
            "u": f"(1 + {x})*v - q*u + y",
            "v": f"q*u - (1 + {x})*v - y",
        }
        start = [0, 0, 2 / (1 + q), 2 * q / (1 + q)]
        model = ct.System.from_equations(rates, {"p": -1, "q": q}, start=start)
        point = ct.follow_equilibria(model, {"p": (-1, 3)}).point("HB1")
        curve = ct.follow_bifurcation(point, {"p": (-1, 3), "q": (0.1, 5)})
        return np.array([curve["p"], curve["q"]])

    hopf_curve("used", 0.3)
    p, q = after = hopf_curve("used", 3)
    assert p == pytest.approx(2 / (1 + q), abs=1e-12)
    np.testing.assert_array_equal(after, hopf_curve("fresh", 3))
