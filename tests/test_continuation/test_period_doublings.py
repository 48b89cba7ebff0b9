"""Curves of period doublings, against a closed form and integration by SciPy."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import reasons
from scipy.integrate import solve_ivp

import continuation as ct

PLANE = {"p": (-1, 1), "w": (0, 1)}


def twisted_band(state, parameters):
    """The unit circle, a plane (u, v) across it, and z, which makes the sum of all constant.

    In axes that turn half as fast as the circle, the plane's rates are p +- sqrt(0.09 - d^2), with
    d = w - 1/2. So a multiplier is -1 on the circle p^2 + d^2 = 0.09, and the other is
    -exp(4 pi p).
    """
    x, y, u, v, _ = state
    g, h, w = 1 - x**2 - y**2, parameters["p"] - u**2 - v**2, parameters["w"]
    across = [h * u - w * v + 0.3 * (x * u + y * v), h * v + w * u + 0.3 * (y * u - x * v)]
    rates = jnp.array([g * x - y, g * y + x, *across])
    return jnp.append(rates, -rates.sum())


BAND = ct.System(
    twisted_band,
    list("xyuvz"),
    {"p": -0.5, "w": 0.5},
    start={"x": 1, "y": 0, "u": 0.1, "v": 0.1, "z": 2},
)


@pytest.fixture(scope="module")
def doubling():
    return ct.follow_cycles(ct.simulate(BAND, 100), {"p": (-0.6, -0.1)}, model=BAND).point("PD1")


@pytest.fixture(scope="module")
def circle(doubling):
    return ct.follow_bifurcation(doubling, PLANE)


def test_the_curve_is_the_closed_form_and_closes(circle):
    assert (circle.kind, reasons(circle)) == ("PD", ["closed", "closed"])
    p, d = circle["p"], circle["w"] - 0.5
    np.testing.assert_allclose(np.hypot(p, d), 0.3, atol=1e-9)
    assert np.abs(np.diff(np.unwrap(np.arctan2(d, p)))).sum() == pytest.approx(math.tau)
    np.testing.assert_allclose(circle["period"], math.tau, rtol=1e-9)
    clear = np.abs(p) > 1e-3
    np.testing.assert_array_equal(circle["stable"][clear], p[clear] < 0)


def test_a_saved_curve_gives_its_cycles(circle, tmp_path):
    circle.save(tmp_path / "curve.nc")
    loaded = ct.load(tmp_path / "curve.nc", model=BAND)
    xr.testing.assert_identical(loaded.data, circle.data)
    cycles = sorted(loaded.at(w=0.68), key=lambda cycle: cycle.at["p"])
    assert [cycle.at["p"] for cycle in cycles] == pytest.approx([-0.24, 0.24], abs=1e-9)
    expected = [-1, -math.exp(-0.96 * math.pi), math.exp(-4 * math.pi), 1]
    assert np.sort(cycles[0].multipliers.real) == pytest.approx(expected, rel=1e-6)


def test_another_function_is_refused_for_saved_cycles(circle, tmp_path):
    circle.save(tmp_path / "curve.nc")
    faster = ct.System(lambda u, p: 1.1 * twisted_band(u, p), BAND.states, BAND.parameters)
    with pytest.raises(ct.ModelError, match="has other cycles"):
        ct.load(tmp_path / "curve.nc", model=faster)


def test_the_picture_has_the_two_parameters_on_its_axes(circle):
    axes = circle.plot()
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("p", "w")
    x, y = np.concatenate([line.get_xydata() for line in axes.lines]).T
    assert np.nanmax(np.abs(np.hypot(x, y - 0.5) - 0.3)) < 1e-3


def test_bad_requests_are_named(doubling):
    with pytest.raises(ct.ModelError, match="PD"):
        ct.follow_bifurcation(doubling, PLANE, kind="HB")
    with pytest.raises(ct.ModelError, match="outside"):
        ct.follow_bifurcation(doubling, PLANE | {"w": (0.6, 1)})


def test_roesslers_doublings_have_a_multiplier_of_minus_one():
    equations = {"x": "-y - z", "y": "x + a*y", "z": "0.2 + z*(x - c)"}
    model = ct.System.from_equations(equations, {"a": 0.2, "c": 2}, start={"x": 1, "y": 1, "z": 0})
    point = ct.follow_cycles(ct.simulate(model, 200), {"c": (1.5, 4)}, model=model).point("PD1")
    curve = ct.follow_bifurcation(point, {"c": (1, 10), "a": (0.05, 0.5)})
    assert reasons(curve) == ["range", "range"]

    def with_disturbances(_, state, a, c):
        x, y, z = state[:3]
        slopes = np.array([[0, -1, -1], [1, a, 0], [z, 0, x - c]]) @ state[3:].reshape(3, 3)
        return [-y - z, x + a * y, 0.2 + z * (x - c), *slopes.ravel()]

    for cycle in map(curve.cycle, (0, len(curve) // 2, len(curve) - 1)):
        *start, a, c = (cycle.at[name] for name in "xyzac")
        options = {"args": (a, c), "method": "DOP853", "rtol": 1e-12, "atol": 1e-12}
        first = [*start, *np.eye(3).ravel()]
        last = solve_ivp(with_disturbances, (0, cycle.period), first, **options).y[:, -1]
        np.testing.assert_allclose(last[:3], start, atol=1e-7)
        assert np.linalg.eigvals(last[3:].reshape(3, 3)).real.min() == pytest.approx(-1, abs=1e-7)
