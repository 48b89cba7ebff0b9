"""The responses of periodically forced models."""

import math
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import POSITIVE, assert_points, system
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import continuation as ct

STORED = Path(__file__).parents[1] / "data" / "forced_format_6.nc"
TURN = {"x": math.tau}


def forced(equations, p, start, period="2*pi", **options):
    return system(equations, p, start, forcing_period=period, **options)


DUFFING = forced({"x": "v", "v": "-0.1*v - x - x^3 + 0.3*cos(p*t)"}, 0.5, 0, "2*pi/p")
# In a frame that turns at half the forcing's speed, w' = -w/4 + p conj(w) - |w|^2 w.
PARAMETRIC = forced(
    {
        "x": "g*x - y/2 + p*(x*cos(t) + y*sin(t))",
        "y": "g*y + x/2 + p*(x*sin(t) - y*cos(t))",
    },
    0,
    0,
    definitions={"g": "-0.25 - x^2 - y^2"},
)


def shot(model, at, period):
    """The end of an orbit from t = 0 and its multipliers, by SciPy and central differences."""
    model = model.with_parameters(**{name: at[name] for name in model.parameters})
    u = np.array([at[state] for state in model.states])

    def end(u):
        options = {"method": "DOP853", "rtol": 1e-11, "atol": 1e-12}
        return solve_ivp(lambda t, u: model(u, t), (0, period), u, **options).y[:, -1]

    columns = [(end(u + step) - end(u - step)) / 2e-5 for step in 1e-5 * np.eye(len(u))]
    return end(u) - u, np.linalg.eigvals(columns)


@given(st.floats(0.05, 1.5), st.floats(0.3, 3), st.sampled_from([1e-6, 1, 1e5]))
@settings(max_examples=8)
def test_a_linear_response_has_its_phase_and_its_multipliers(c, w, f):
    equations, values = {"x": "v", "v": "-c*v - x + f*cos(p*t)"}, {"c": c, "f": f}
    model = forced(equations, 1, 0, "2*pi/p", parameters=values)
    (response,) = ct.follow_cycles(model, {"p": (0.25, 4)}).at(p=w)
    gain, times = f / (1 - w * w + 1j * c * w), np.array([0, 0.7, 31.0])
    found = response.sample(times)["state"].values[:, 0]
    assert found == pytest.approx((gain * np.exp(1j * w * times)).real, abs=1e-6 * abs(gain))
    assert response.at["x"] == pytest.approx(gain.real, abs=1e-6 * abs(gain))
    assert (response.period, response.multiple) == (pytest.approx(math.tau / w), 1)
    exact = np.exp(np.roots([1, c, 1]) * math.tau / w)
    assert np.poly(response.multipliers) == pytest.approx(np.poly(exact), abs=1e-7)


def test_the_folds_of_a_frequency_response_have_the_multiplier_one(tmp_path):
    result = ct.diagram(DUFFING, {"p": (0.5, 2)})
    assert [point.kind for point in result.special] == ["LPC"] * 2
    assert [len(regime.attractors) for regime in result.regimes()] == [1, 2, 1]
    for point in result.special:
        miss, multipliers = shot(DUFFING, point.at, point.period)
        assert np.abs(miss).max() < 1e-7 and np.abs(multipliers - 1).min() < 1e-5
    result.save(tmp_path / "forced.nc")
    xr.testing.assert_identical(ct.load(tmp_path / "forced.nc").data, result.data)


def test_the_strength_may_start_at_zero_and_a_resting_response_doubles():
    result = ct.diagram(PARAMETRIC, {"p": (0, 1)})
    assert_points(result, [("PD", 0.25)], 1e-7)
    assert result.special[0].info["criticality"] == "supercritical"
    (response,), _ = result.attractors(0.5)
    assert (response.multiple, response.maximum["x"]) == (2, pytest.approx(0.5, rel=1e-6))


def test_a_subharmonic_is_found_by_its_period():
    branch = ct.follow_cycles(PARAMETRIC.with_parameters(p=0.8), {"p": (0, 1)}, period=2)
    assert [end.reason for end in branch.ends] == ["branch_point", "range"] and not branch.special
    assert branch.ends[0].at["p"] == pytest.approx(0.25, abs=1e-7)


@pytest.mark.parametrize("k", [1, 3, 4])
def test_a_rotating_subharmonic_is_listed_once(k):
    """k x - t follows Adler's equation, and its k solutions are shifts of one another."""
    model = forced(f"p - 0.1*sin({k}*x - t)", 1 / k, 0, periodic=TURN)
    branch = ct.follow_cycles(model, {"p": (1 / k - 0.2, 1 / k + 0.2)}, period=k)
    assert_points(branch, [("LPC", 1 / k - 0.1), ("LPC", 1 / k + 0.1)], 1e-7)
    assert sorted(response.stable for response in branch.at(p=1 / k + 0.03)) == [False, True]


def test_the_folds_of_a_tongue_end_near_its_tip():
    model = forced("p - q*sin(x - t)", 1, 0, parameters={"q": 0.3}, periodic=TURN)
    fold = ct.follow_cycles(model, {"p": (0.5, 1.5)}).point("LPC1")
    curve = ct.follow_bifurcation(fold, {"p": (0.5, 1.5), "q": (0, 0.4)})
    assert np.abs(curve["p"].values - 1) == pytest.approx(curve["q"].values, abs=1e-7)
    assert curve["q"].min() < 1e-3 and any("tip" in end.message for end in curve.ends)


def test_a_fold_of_the_unforced_equilibria_is_no_tip():
    model = forced("p - x^2 + q*cos(t)", 1, 1, parameters={"q": 0.3})
    fold = ct.follow_cycles(model, {"p": (-1, 1)}).point("LPC1")
    curve = ct.follow_bifurcation(fold, {"p": (-1, 1), "q": (0, 0.5)})
    assert [end.reason for end in curve.ends] == ["range"] * 2
    assert curve.ends[0].at["p"] == pytest.approx(0, abs=1e-8)


def test_a_torus_grows_from_a_neimark_sacker_point():
    equations = {"x": "g*x - w*y", "y": "g*y + w*x", "z": "cos(t) - z"}
    model = forced(equations, -1, 0.1, definitions={"g": "p - x^2 - y^2", "w": "sqrt(2)/8"})
    (point,) = ct.follow_cycles(model, {"p": (-1, 1)}).special
    assert (point.kind, point.at["p"]) == ("NS", pytest.approx(0, abs=1e-8))
    assert point.info["angle"] == pytest.approx(math.tau * 2**0.5 / 8)
    torus = ct.attractor(model.with_parameters(p=0.25))
    assert (torus.kind, torus.maximum["x"]) == ("quasiperiodic", pytest.approx(0.5, rel=1e-3))


def test_a_seasonal_disease_invades_by_its_mean_rate_and_keeps_its_total():
    equations, definitions = {"s": "i - new", "i": "new - i"}, {"new": "p*(1 + cos(t)/2)*s*i"}
    domain = dict.fromkeys(equations, POSITIVE)
    model = forced(equations, 3, [0.9, 0.1], definitions=definitions, domain=domain)
    result = ct.diagram(model, {"p": (0.5, 3)})
    assert_points(result, [("BPC", 1)], 1e-7)
    (response,), _ = result.attractors(2)
    assert response.multipliers == pytest.approx([math.exp(-math.tau)], rel=1e-5)


def test_a_square_wave_is_resolved():
    model = forced("sign(sin(p*t)) - x", 1, 0, "2*pi/p")
    (response,) = ct.follow_cycles(model, {"p": (0.9, 1.1)}).at(p=1.05)
    assert response.maximum["x"] == pytest.approx(math.tanh(math.pi / 2.1), rel=1e-7)


def test_what_grows_from_the_last_doubling_is_listed_though_most_orbits_escape():
    model = forced({"x": "v", "v": "-0.1*v - x + x^2 + p*sin(0.85*t)"}, 0.1, 0, "2*pi/0.85")
    result = ct.diagram(model, {"p": (0, 0.12)})
    last = max(result.special, key=lambda point: point.at["p"])
    assert last.info["type"] == "supercritical" and "BPC" not in {p.kind for p in result.special}
    beyond = next(r for r in result.regimes() if r.lo == pytest.approx(last.at["p"], abs=1e-9))
    assert [found.period for found in beyond.irregular] == pytest.approx([2 * last.period])


def test_a_shaken_pendulum_stands_upright():
    """There its velocity is nothing but the rounding of sin(pi)."""
    equations = {"x": "v", "v": "-0.2*v - (1 + p*cos(10*t))*sin(x)"}
    model = forced(equations, 22, [math.pi, 0], "pi/5", periodic=TURN)
    (point,) = ct.follow_cycles(model, {"p": (0, 30)}).special
    assert np.abs(shot(model, point.at, point.period)[1] - 1).min() < 1e-6
    upright = ct.attractor(model, start=[3, 0])
    assert upright.stable and abs(upright.at["x"]) == pytest.approx(math.pi)


def test_a_bad_period_or_function_is_named():
    with pytest.raises(ct.ModelError, match="must be positive"):
        forced("cos(t) - x", 1, 0, 0)
    with pytest.raises(ct.ModelError, match=r"f\(u, p, t\)"):
        ct.System(lambda u, p: -u, ["x"], {"p": 1}, forcing_period=1)


def test_a_function_takes_the_time():
    def rates(u, p, t):
        return jnp.cos(p["p"] * t) - u

    model = ct.System(rates, ["x"], {"p": 1}, start=[0.0], forcing_period="2*pi/p")
    (response,) = ct.follow_cycles(model, {"p": (0.5, 3)}).at(p=2)
    assert response.maximum["x"] == pytest.approx(5**-0.5)
    end = ct.simulate(model, 2)["state"].values[-1, 0]
    assert end == pytest.approx((math.cos(2) + math.sin(2) - math.exp(-2)) / 2, rel=1e-6)


def test_a_file_of_format_6_opens_and_goes_on():
    """It holds the responses of x' = cos(p t) - x."""
    (response,) = ct.load(STORED).at(p=1)
    assert response.at["x"] == pytest.approx(0.5, rel=1e-6)
    (further,) = ct.follow_cycles(response, {"p": (1, 3)}).at(p=3)
    assert further.at["x"] == pytest.approx(0.1, rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "term"),
    [("cos(t) - x + 0.1*sin(1.3*t)", r"0.1\*sin\(1.3\*t\)"), ("cos(t) - x*exp(-t)", "exp")],
)
def test_a_term_that_does_not_repeat_is_named(rate, term):
    with pytest.raises(ct.ModelError, match=f"its term .*{term}"):
        forced(rate, 1, 0)


def test_the_period_must_hold_over_the_whole_range():
    with pytest.raises(ct.ModelError, match=r"cos\(p\*t\)"):
        ct.diagram(forced("cos(p*t) - x", 1, 0), {"p": (1, 2)})
    with pytest.raises(ct.ModelError, match="positive and finite"):
        ct.diagram(DUFFING, {"p": (0, 2)})


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("find_equilibria", ()),
        ("follow_equilibria", ({"p": (1, 2)},)),
        ("portrait", ()),
    ],
)
def test_what_needs_equilibria_is_refused_by_name(name, arguments):
    with pytest.raises(ct.ModelError, match=f"{name} does not apply to a forced model"):
        getattr(ct, name)(DUFFING, *arguments)


def test_responses_start_no_connection():
    with pytest.raises(ct.ModelError, match="follow_connection does not apply to a forced model"):
        ct.follow_connection(ct.load(STORED), {"p": (1, 2)})
