"""Cycles through abs, max, min and other switches are as accurate as smooth ones."""

import math
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import assert_points, reasons, system
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct

JERK = system(
    {"x": "y", "y": "z", "z": "-p*z - b*y + b^1.5*abs(x - b + 1) - 1"},
    0.8,
    {"x": -1, "y": 0.1, "z": 0},
    {"b": 1},
)
NEAR_DOUBLING = {"p": (0.69, 0.81)}
# Circles of the radius p, with z = 0. The rate of z has two corners that all of them cross, whose
# terms cancel over a period, and one at x = c.
CIRCLES = system(
    {"x": "x*g - y", "y": "y*g + x", "z": "z*(max(x - c, 0) + x*abs(y) - d) - z^3"},
    1,
    {"x": 1, "y": 0, "z": 0},
    {"c": 0.5, "d": 2},
    definitions={"g": "p^2 - x^2 - y^2"},
)


class Shot(NamedTuple):
    period: float
    multipliers: np.ndarray
    error: float  # of the cycle that it began from, relative to the amplitudes


def shoot(cycle, rates, switch, **options):
    """The true cycle nearby, by SciPy's integrator, which stops at each zero of the switch.

    `rates(u, side)` is smooth for each side, 1 or -1.
    """
    fractions = np.linspace(0, 1, 500, endpoint=False)
    given = cycle.sample((fractions + 0.1) * cycle.period)["state"].values
    start, period, n = given[0], cycle.period, given.shape[1]

    def both(t, y, side):
        found = np.array(rates(y[:n, None] + 1e-30j * y[n:].reshape(n, n), side))
        return np.append(found[:, 0].real, 1e30 * found.imag)

    def event(t, y, side):
        return side * switch(y[:n])

    event.terminal, event.direction = True, -1
    options |= {"events": event, "rtol": 1e-12, "atol": 1e-13, "dense_output": True}
    for _ in range(3):
        t, u, matrix, side, true = 0, start, np.eye(n), np.sign(switch(start)), 0 * given
        while t < period:
            y = np.append(u, matrix)
            run = solve_ivp(both, (t, period), y, "DOP853", args=(side,), **options)
            true[fractions * period >= t] = run.sol(fractions * period)[:n].T[
                fractions * period >= t
            ]
            t, u, matrix = run.t[-1], run.y[:n, -1], run.y[n:, -1].reshape(n, n)
            flow = np.array(rates(u, side))
            if run.status:
                side, normal = -side, switch(1j * np.eye(n)).imag
                matrix = matrix + np.outer(rates(u, side) - flow, normal @ matrix) / (normal @ flow)
        bordered = np.block([[matrix - np.eye(n), flow[:, None]], [flow, 0]])
        change = np.linalg.solve(bordered, np.append(start - u, 0))
        start, period = start + change[:n], period + change[n]
    errors, along = (part / np.ptp(true, axis=0) for part in (given - true, np.gradient(true)[0]))
    errors -= along * np.vdot(errors, along) / np.vdot(along, along)
    return Shot(period, np.linalg.eigvals(matrix), np.abs(errors).max())


def shoot_jerk(cycle):
    p = cycle.at["p"]
    return shoot(cycle, lambda u, s: [u[1], u[2], -p * u[2] - u[1] + s * u[0] - 1], lambda u: u[0])


def assert_exact(cycle, true):
    assert cycle.period == pytest.approx(true.period, rel=1e-10)
    assert np.sort(cycle.multipliers) == pytest.approx(np.sort(true.multipliers), abs=1e-6)
    assert true.error < 3 * cycle.error + 1e-10 and cycle.error < 1e-6


def through(model, window, time=100, **options):
    return ct.follow_cycles(ct.simulate(model, time), {"p": window}, model=model, **options)


def mean_excess(radius, c):
    """Of max(radius cos(t) - c, 0)."""
    angle = math.acos(np.clip(c / radius, -1, 1))
    return (radius * math.sin(angle) - c * angle) / math.pi


@pytest.fixture(scope="module")
def jerk_family():
    return through(JERK, NEAR_DOUBLING["p"], max_step=0.05)


def test_cycles_through_abs_are_exact(jerk_family):
    assert reasons(jerk_family) == ["range", "range"]
    for cycle in (jerk_family.cycle(3), *jerk_family.at(p=0.75)):
        assert_exact(cycle, shoot_jerk(cycle))


def test_a_mesh_point_lies_on_each_corner_and_no_others_crowd_there(jerk_family):
    for orbit in jerk_family.orbits:
        assert (np.abs(orbit.nodes[0, 0]) < 1e-7).sum() == 2
        assert orbit.widths.max() < 4 * np.sort(orbit.widths)[2]


def test_the_doubling_is_exact_and_leads_to_the_doubled_cycle(jerk_family):
    (point,) = jerk_family.special
    assert (point.kind, point.info["type"]) == ("PD", "supercritical")
    assert shoot_jerk(point.cycle).multipliers.min() == pytest.approx(-1, abs=1e-7)
    (cycle,) = ct.follow_cycles(point, NEAR_DOUBLING, max_step=0.05).at(p=0.7)
    assert cycle.stable and cycle.period == pytest.approx(12.73886, abs=1e-5)
    assert_exact(cycle, shoot_jerk(cycle))


def test_a_curve_of_doublings_keeps_to_the_scaling_of_time(jerk_family):
    point = jerk_family.point("PD1")
    curve = ct.follow_bifurcation(point, {"p": (0.5, 1), "b": (0.8, 1.2)}, max_step=0.1)
    assert reasons(curve) == ["range", "range"]
    np.testing.assert_allclose(curve["p"], point.at["p"] * np.sqrt(curve["b"]), rtol=1e-8)


def test_a_reloaded_family_has_its_corners(jerk_family, tmp_path):
    jerk_family.save(tmp_path / "family.nc")
    (cycle,) = ct.load(tmp_path / "family.nc").at(p=0.77)
    assert_exact(cycle, shoot_jerk(cycle))


def test_a_linear_centre_grows_until_it_grazes_and_goes_on():
    ranges, model = {"p": (0.89, 1.1)}, JERK.with_parameters(p=1.05).with_start(y=0)
    hopf = ct.follow_equilibria(model, ranges).point("HB1")
    family = ct.follow_cycles(hopf, ranges, max_step=0.2)
    assert reasons(family) == ["hopf", "range"] and not family.special
    linear = family["maximum"].sel(component="x").values < 0
    np.testing.assert_allclose(family["p"][linear], 1, atol=1e-9)
    (cycle,) = family.at(p=0.9)
    assert_exact(cycle, shoot_jerk(cycle))


@settings(max_examples=4)
@given(c=st.floats(0.8, 1.2) | st.floats(-1.2, -0.8), depth=st.floats(-7, -1))
def test_a_multiplier_is_exact_however_slightly_the_cycle_passes_a_corner(c, depth):
    family = through(
        CIRCLES.with_parameters(p=abs(c) + 0.1, c=c), (abs(c) - 0.1, abs(c) + 0.2), 30, max_step=0.3
    )
    assert reasons(family) == ["range", "range"]
    cycles = [*family.at(p=abs(c) + 10**depth), *map(family.cycle, range(len(family)))]
    for cycle in cycles:
        radius = cycle.at["p"]
        rates = sorted([mean_excess(radius, c) - 2, -2 * radius**2])
        assert np.sort(cycle.eigenvalues[1:].real) == pytest.approx(rates, abs=1e-7)


def test_a_branch_point_of_cycles_with_corners_is_exact():
    family = through(CIRCLES.with_parameters(d=0.2), (0.8, 1.4), 30, max_step=0.05)
    assert_points(family, [("BPC", brentq(lambda r: mean_excess(r, 0.5) - 0.2, 0.8, 1.4))], 1e-7)


def test_a_family_with_corners_turns_at_a_corner_in_the_parameter():
    terms = {"g": "0.1 + 3*abs(p) - x^2 - y^2", "w": "1 + 0.3*abs(x - 0.1)"}
    model = system({"x": "x*g - y*w", "y": "y*g + x*w"}, 0.2, {"x": 1, "y": 0}, definitions=terms)
    family = through(model, (-0.1, 0.21), 50, max_step=0.2)
    assert reasons(family) == ["range", "range"]
    np.testing.assert_allclose(family["x"] ** 2, 0.1 + 3 * np.abs(family["p"]), rtol=1e-7)


def test_an_angle_goes_round_a_triangular_wave():
    model = system("p + abs(mod(x, 2) - 1)", 1, 0, periodic={"x": 2})
    family = through(model, (0.5, 2), 30, max_step=0.1)
    np.testing.assert_allclose(family["period"], 2 * np.log(1 + 1 / family["p"]), rtol=1e-12)


def test_a_stiff_relay_has_the_multipliers_of_its_jumps():
    rates = {"x": "-x - sign(z - 0.1*p)", "y": "k*(x - y)", "z": "w - p*z", "w": "y - w"}
    model = system(rates, 1, {"x": 0.5, "y": 0, "z": 0.3, "w": 0}, {"k": 200})
    (cycle,) = through(model, (0.9, 1.1), 60, max_step=0.2).at(p=0.95)

    def relay(u, side):
        return np.array([-u[0] - side, 200 * (u[0] - u[1]), u[3] - 0.95 * u[2], u[1] - u[3]])

    # In longer steps the integrator's interpolation would be the less accurate of the two.
    assert_exact(cycle, shoot(cycle, relay, lambda u: u[2] - 0.095, max_step=1 / 100))


def test_mckeans_neuron_has_the_multiplier_of_its_jumps():
    model = system({"v": "heav(v) - 0.5 - v - w", "w": "p*v"}, 0.6, {"v": 0.5, "w": 0})
    (cycle,) = through(model, (0.5, 0.7), 60, max_step=0.2).at(p=0.55)
    true = shoot(cycle, lambda u, s: np.array([s / 2 - u[0] - u[1], 0.55 * u[0]]), lambda u: u[0])
    assert_exact(cycle, true)
    assert cycle.multipliers[1] == pytest.approx(true.multipliers.min(), rel=1e-6)


def test_a_family_ends_at_an_equilibrium_on_a_corner():
    rates = {"v": "0.75*(abs(v + 1) - abs(v - 1)) - v - w", "w": "0.01*(v - p - 0.2*w)"}
    with pytest.warns(ct.ContinuationWarning, match="an equilibrium on a corner"):
        family = through(system(rates, 0.89, {"v": 2, "w": 0}), (0.889, 1), 2000, max_step=0.05)
    assert family["p"].max() == pytest.approx(0.9, abs=1e-6)  # where v = 1 and w = 0.5 rest


def jerk_function(absolute):
    def rates(u, p):
        return jnp.array([u[1], u[2], -p["p"] * u[2] - u[1] + absolute(u[0]) - 1])

    return ct.System(rates, ["x", "y", "z"], {"p": 0.8}, start=[-1, 0.1, 0])


def test_the_corners_of_a_function_are_found():
    model = jerk_function(lambda x: 2 * jax.nn.relu(x) - x)
    (cycle,) = through(model, (0.78, 0.82), max_step=0.2).at(p=0.79)
    assert_exact(cycle, shoot_jerk(cycle))


@pytest.mark.filterwarnings("ignore:The cycles .* have errors")
def test_the_error_of_a_corner_that_cannot_be_found_is_still_told():
    family = through(jerk_function(lambda x: jnp.array([x, -x]).max()), (0.78, 0.82), max_step=0.2)
    cycles = family.cycle(1), family.cycle(len(family) - 2), *family.at(p=0.79)
    assert 0.1 < max(shoot_jerk(cycle).error / cycle.error for cycle in cycles) < 1


def test_smooth_fields_have_no_switches():
    fields = [
        ct.model("hodgkin_huxley").field,
        system("abs(p) - x", 1).field,
        jerk_function(jax.nn.softplus).field,
    ]
    assert not any(field.has_switches or field.hides_switches for field in fields)


def test_a_switch_that_vanishes_all_along_makes_no_corner(jerk_family):
    orbit, model = (
        jerk_family.orbits[0],
        system({"x": "y", "y": "abs(x - z)", "z": "y"}, 0, 0, {"b": 1}),
    )
    nodes = orbit.nodes.copy()
    nodes[:, 2] = nodes[:, 0] + 1e-14 * np.random.default_rng(0).normal(size=nodes[:, 0].shape)
    in_step = replace(orbit, chart=replace(orbit.chart, model=model), nodes=nodes)
    with np.errstate(all="ignore"):
        assert not len(in_step.corners)
