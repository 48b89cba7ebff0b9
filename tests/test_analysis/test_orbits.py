"""Simulated orbits, against closed forms, published values and SciPy."""

import json

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct

# One model for many behaviours, so that they share a compilation.
MANY = ct.System.from_equations(
    {
        "x": "a*x^2 + b*x + if(c, exp(x), 0) - if(d, sqrt(x), 0) - if(e, 1/x, 0) + k*x*(s - 100)",
        "y": "j*heav(s - 5)",
        "s": "1",
    },
    dict.fromkeys("abcdejk", 0),
    start={"x": 1, "y": 0, "s": 0},
)


def test_spikes_agree_with_scipy_at_every_output_time():
    model = ct.model("hodgkin_huxley").with_parameters(I=10)
    orbit = ct.simulate(model, 30)
    start = list(model.start.values())
    exact = solve_ivp(
        lambda t, u: model(u), (0, 30), start, "DOP853", rtol=1e-12, atol=1e-13, dense_output=True
    ).sol
    assert orbit.state.dims == ("time", "component")
    assert json.loads(orbit.attrs["parameters"]) == model.parameters
    assert orbit.state.values == pytest.approx(exact(orbit.time.values).T, abs=1e-5)
    fine = np.linspace(0, 30, 10_000)  # straight lines between the points draw a spike of 100 mV
    assert np.interp(fine, orbit.time, orbit.state[:, 0]) == pytest.approx(exact(fine)[0], abs=0.1)
    times = [0.5, 2.123, 17.0]
    assert ct.simulate(model, 30, times=times).state.values == pytest.approx(
        exact(times).T, abs=1e-5
    )


def test_robertsons_stiff_reactions_reach_the_published_values():
    def rates(u, p):
        slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
        return jnp.array([-slow, slow - fast, fast])

    orbit = ct.simulate(ct.System(rates, ["a", "b", "c"]), 1e11, start=[1, 0, 0])
    # The Bari test set for initial value problems.
    published = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    assert orbit.state[-1].values == pytest.approx(published, rel=1e-6, abs=0)
    assert orbit.state.sum("component").values == pytest.approx(1, abs=1e-12)


def test_a_population_keeps_its_digits_through_a_crash():
    orbit = ct.simulate(MANY.with_parameters(k=0.02), 200, times=5)
    exact = np.exp(0.01 * orbit.time * (orbit.time - 200))
    assert orbit.state[:, 0].values == pytest.approx(exact.values, rel=1e-6, abs=0)


def test_a_run_backwards_and_one_across_a_jump():
    back = ct.simulate(MANY.with_parameters(b=1), -2, start={"x": 3}, times=[0, -1, -2])
    assert back.state[:, 0].values == pytest.approx(3 * np.exp([0, -1, -2]), rel=1e-9)
    assert ct.simulate(MANY.with_parameters(j=1000), 10).state[-1, 1] == pytest.approx(5000)


@pytest.mark.parametrize(
    ("term", "reason", "end"),
    [
        ("a", "unbounded", 1),
        ("c", "unbounded", np.exp(-1)),
        ("d", "domain", 2),
        ("e", "stalled", 0.5),
    ],
)
def test_an_early_end_is_reported_with_its_time(term, reason, end):
    with pytest.warns(ct.ContinuationWarning, match="The orbit"):
        orbit = ct.simulate(MANY.with_parameters(**{term: 1}), 3)
    assert orbit.attrs["reason"] == reason
    assert orbit.time[-1] == orbit.attrs["end_time"] == pytest.approx(end, rel=1e-5)


def test_overflow_and_the_limit_on_steps_are_reported():
    with pytest.warns(ct.ContinuationWarning, match="blows up"):
        assert np.isfinite(ct.simulate(MANY.with_parameters(b=1), 1000).state).all()
    with pytest.warns(ct.ContinuationWarning, match="max_points"):
        assert ct.simulate(MANY, 1, max_points=600).sizes["time"] == 601


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 0}, "duration is 0"),
        ({"start": {"z": 1}}, "Unknown state"),
        ({"start": {"a": 1}}, "is a parameter"),
        ({"start": [1, 2]}, "by name or in order"),
        ({"times": [0, 2]}, "between 0 and the duration"),
        ({"times": [0.5, 0.2]}, "must run from 0"),
        ({"times": "many"}, "list of times"),
        ({"tolerance": 0}, "tolerance must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.simulate(MANY, **{"duration": 1} | options)
