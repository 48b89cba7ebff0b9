"""What an orbit settles on, against closed forms, published exponents and SciPy."""

import math

import numpy as np
import pytest
from helpers import POSITIVE, oscillators, system
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import continuation as ct

ROTORS = system(oscillators(("p", "w"), ("q", "v")), 1, 0.3, {"q": 1, "w": 1, "v": 2**0.5})
# Time runs c times as fast, and the states are s times as large.
LORENZ = system(
    {"x": "10*c*(y - x)", "y": "c*(x*(p - z/s) - y)", "z": "c*(x*y/s - 8*z/3)"},
    28,
    1,
    {"c": 1, "s": 1},
)
# Two predators on one prey. With p = 0.9, z cannot live on what y leaves.
WEB = system(
    {
        "x": "x*(1 - x/k) - (y + z)*x/(1 + x)",
        "y": "y*(x/(1 + x) - 0.4)",
        "z": "z*(x/(1 + x) - p)",
    },
    0.9,
    0.5,
    {"k": 4},
    domain=dict.fromkeys("xyz", POSITIVE),
)
# An orbit of x may leave in each way, and the pair y, z is a centre.
FATES = system(
    {"x": "a*x^2 - b - c/x - (1 - a - b - c)*(x - 1)", "y": "-p*z", "z": "p*y"},
    0,
    1,
    dict.fromkeys("abc", 0),
)


def scipy_period(model, start, level, duration):
    """The time between the last two rises of the first state through a level, and all the rises."""

    def rising(t, u):
        return u[0] - level

    rising.direction = 1
    options = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12, "events": rising}
    (times,) = solve_ivp(lambda t, u: model(u), (0, duration), start, **options).t_events
    return times[-1] - times[-2], times


@settings(max_examples=8)
@given(st.floats(-2, 2), st.floats(-2, 2), st.floats(0.1, 10))
def test_two_rotors_rest_turn_or_fill_a_torus_as_their_rates_say(p, q, w):
    p, q = (rate + math.copysign(0.05, rate) for rate in (p, q))
    found = ct.attractor(ROTORS.with_parameters(p=p, q=q, w=w, v=w * 2**0.5))
    if p < 0 and q < 0:
        assert isinstance(found, ct.Equilibrium) and found.stable
        return
    radii = [found.maximum[name] for name in ("x0", "x1")]
    assert radii == pytest.approx(np.sqrt(np.maximum([p, q], 0)), abs=2e-3)
    if p > 0 and q > 0:
        assert (found.kind, found.lyapunov) == ("quasiperiodic", 0)
    else:
        assert isinstance(found, ct.Cycle) and found.stable
        assert found.period == pytest.approx(2 * math.pi / (w if p > 0 else w * 2**0.5), rel=1e-8)


@pytest.mark.parametrize(("speed", "size"), [(1, 1), (1e-4, 1e7)])
def test_the_exponent_of_lorenz_chaos_scales_with_time_alone(speed, size):
    """Viswanath, Lyapunov exponents from random Fibonacci sequences to the Lorenz equations."""
    found = ct.attractor(LORENZ.with_parameters(c=speed, s=size), start=[size] * 3)
    assert found.kind == "chaotic"
    assert found.lyapunov / speed == pytest.approx(0.90563, rel=0.02)
    assert found.error < 0.01 * found.lyapunov
    assert found.minimum["x"] == pytest.approx(-found.maximum["x"], rel=0.1)


def test_transient_chaos_is_waited_out_and_a_window_is_a_cycle():
    rest = ct.attractor(LORENZ.with_parameters(p=22), start=[0, 1, 0])
    assert (abs(rest.at["x"]), rest.at["z"]) == pytest.approx((math.sqrt(8 * 21 / 3), 21))
    window = LORENZ.with_parameters(p=160)
    # The orbit is called x2y2: it goes twice round each wing, and so crosses x = 0 upward once.
    period = scipy_period(window, [1, 1, 1], 0, 60)[0]
    assert ct.attractor(window).period == pytest.approx(period, rel=1e-6)


def test_the_banded_chaos_that_ends_a_cascade_is_no_torus():
    """Rössler's doublings accumulate at 4.2. At 5.7, Sprott gives the exponent 0.0714."""
    model = system({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - p)"}, 5.7, [1, 1, 0])
    assert ct.attractor(model).lyapunov == pytest.approx(0.0714, rel=0.08)
    for value in (4.25, 4.3, 4.4):
        assert ct.attractor(model.with_parameters(p=value), max_points=2**17).kind == "chaotic"


def test_a_species_that_dies_out_is_zero_on_the_cycle():
    cycle = ct.attractor(WEB)
    assert cycle.stable and cycle.maximum["z"] == 0
    assert cycle.period == pytest.approx(scipy_period(WEB, [0.5, 0.5, 0], 1, 600)[0], rel=1e-6)
    family = ct.follow_cycles(cycle, {"k": (2, 4.5)})
    assert min(end.at["k"] for end in family.ends) == pytest.approx(1 + 2 * 2 / 3)


def test_an_orbit_leaves_a_saddle_unless_a_species_is_absent():
    absent = ct.attractor(WEB, start=[1, 0, 0])
    assert (absent.kind, absent.at["x"]) == ("saddle", pytest.approx(4))
    invadable = ct.attractor(WEB.with_parameters(p=0.1), start=[0.5, 0.5, 0])
    assert (invadable.kind, invadable.maximum["z"]) == ("saddle cycle", 0)
    assert isinstance(ct.attractor(WEB, start=[2 / 3, 25 / 18, 0]), ct.Cycle)


def test_a_burst_is_periodic_with_its_spikes_counted():
    rates = {"v": "n + 3*v^2 - v^3 - s + p", "n": "1 - 5*v^2 - n", "s": "0.006*(4*(v + 1.6) - s)"}
    model = system(rates, 2.5, [-1, -5, 2])
    found, times = ct.attractor(model), scipy_period(model, [-1, -5, 2], 0, 2000)[1]
    pauses = np.flatnonzero(np.diff(times) > 0.6 * np.diff(times)[-8:].max())
    assert found.kind == "periodic" and "bursts" in repr(found)
    assert found.spikes == pauses[-1] - pauses[-2] >= 3
    assert found.period == pytest.approx(times[pauses[-1]] - times[pauses[-2]], rel=1e-4)


def test_the_spikes_of_a_long_burst_are_no_cycle_of_their_own():
    """Successive spikes differ by under 1%. But |s'| < 16 r, so one of them cannot span all s."""
    rates = {"v": "n + 3*v^2 - v^3 - s + p", "n": "1 - 5*v^2 - n", "s": "r*(4*(v + 1.6) - s)"}
    found = ct.attractor(system(rates, 3, [-1, -5, 2], {"r": 6e-5}))
    assert found.period > 2 * (found.maximum["s"] - found.minimum["s"]) / (16 * 6e-5) > 100


def test_an_angle_turns_and_a_model_needs_no_parameter():
    model = ct.System.from_equations({"x": "2 - sin(x)"}, {}, periodic={"x": 2 * math.pi})
    assert ct.attractor(model).period == pytest.approx(2 * math.pi / 3**0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("values", "domain", "words"),
    [
        ({"a": 1}, {}, "grew without bound"),
        ({"b": 1}, {}, "grew without bound"),
        ({"b": 1}, {"x": POSITIVE}, "left the domain"),
        ({"c": 1}, {}, "a pole"),
        ({"p": 1}, {}, "neutrally stable"),
    ],
)
def test_an_orbit_with_no_attractor_says_what_it_did(values, domain, words):
    with pytest.raises(ct.ConvergenceError, match=words):
        ct.attractor(FATES.with_parameters(**values).with_domain(**domain))


def test_bad_input_is_refused():
    with pytest.raises(ct.ModelError, match="Unknown state"):
        ct.attractor(LORENZ, start={"q": 1})
    with pytest.raises(ct.ModelError, match="max_points"):
        ct.attractor(LORENZ, max_points=0)


def test_an_invader_is_waited_for_however_rare():
    """The cycle of x and y repeats to all digits, long before z shows and drives y out."""
    found = ct.attractor(WEB.with_parameters(p=0.35), start=[0.5, 0.5, 1e-100])
    assert found.stable and found.maximum["y"] == 0 < found.minimum["z"]
