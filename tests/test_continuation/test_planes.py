"""Curves in two parameters. Each normal form is hidden by a random smooth change of coordinates."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import allee_hopf, oscillators, reasons, system
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from typer.testing import CliRunner

import continuation as ct
from continuation.cli import app

PLANE = {"p": (-0.2, 0.2), "q": (-0.2, 0.2)}
FEAR, FEAR_PLANE = ct.model("fear_defence"), {"d2": (0.05, 0.7), "alpha": (0.0, 0.2)}
seeds, few = st.integers(0, 10**6), settings(max_examples=6)
signed = st.builds(lambda size, sign: size * sign, st.floats(0.5, 2), st.sampled_from([-1, 1]))


@cache
def disguise(*rates):
    """Rates of w in the states u, for w = L S(u). S is a quadratic shear, and L keeps lengths."""
    n = len(rates)
    definitions = {
        f"s{k}": f"u{k}" + f" + g{k}*u{k - 1}^2 + h{k}*u0*u{k - 1}" * (k > 0) for k in range(n)
    }
    definitions |= {f"w{i}": " + ".join(f"L{i}{k}*s{k}" for k in range(n)) for i in range(n)}
    definitions |= {f"f{i}": rate for i, rate in enumerate(rates)}
    for k in range(n):
        shear = f" - (2*g{k}*u{k - 1} + h{k}*u0)*v{k - 1} - h{k}*u{k - 1}*v0" * (k > 0)
        definitions[f"v{k}"] = " + ".join(f"L{i}{k}*f{i}" for i in range(n)) + shear
    return {f"u{k}": f"v{k}" for k in range(n)}, definitions


def hidden(rates, seed, start, **values):
    (equations, definitions), n, rng = disguise(*rates), len(rates), np.random.default_rng(seed)
    turn, (g, h) = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-0.5, 0.5, (2, n))
    values |= {f"L{i}{k}": turn[i, k] for i, k in np.ndindex(n, n)}
    values |= {f"g{k}": g[k] for k in range(1, n)} | {f"h{k}": h[k] for k in range(1, n)}
    u = turn.T @ start
    for k in range(1, n):
        u[k] -= g[k] * u[k - 1] ** 2 + h[k] * u[0] * u[k - 1]
    return ct.System.from_equations(equations, values, definitions=definitions, start=list(u))


def only_point(model, label, kind):
    """The curve from a special point of the branch in p, and its one point, at the origin."""
    first = ct.follow_equilibria(model, {"p": PLANE["p"]}).point(label)
    curve = ct.follow_bifurcation(first, PLANE)
    (point,) = curve.special
    assert point.kind == kind and [point.at["p"], point.at["q"]] == pytest.approx([0, 0], abs=1e-9)
    return curve, point


@few
@given(seeds, signed)
def test_cusp(seed, c):
    rates = "p + q*w0 + c*w0^3", "-w1"
    model = hidden(rates, seed, [0, 0], p=0, q=-0.1 * np.sign(c), c=c)
    curve, point = only_point(model, "LP1", "CP")
    assert point.info["cubic"] == pytest.approx(c)
    np.testing.assert_allclose(27 * c * curve["p"] ** 2, -4 * curve["q"] ** 3, atol=1e-12)


@few
@given(seeds, signed, signed)
def test_bogdanov_takens(seed, a, b):
    rates = "w1", "p + q*w1 + a*w0^2 + b*w0*w1"
    start = [-0.2 * np.sign(a), 0]
    model = hidden(rates, seed, start, p=-0.04 * a, q=0.05 * np.sign(a * b), a=a, b=b)
    folds, point = only_point(model, "LP1", "BT")
    assert abs(point.info["a"]) == pytest.approx(abs(a))
    assert point.info["a"] / point.info["b"] == pytest.approx(a / b)
    hopf = ct.switch_branch(point, PLANE)
    assert hopf.kind == "HB" and sorted(reasons(hopf)) == ["codim2", "range"]
    assert [p.kind for p in hopf.special] == ["BT"] and reasons(folds) == ["range", "range"]
    np.testing.assert_allclose(hopf["p"], -a * (hopf["q"] / b) ** 2, atol=1e-12)
    np.testing.assert_allclose(hopf["omega"] ** 2, 2 * a * hopf["q"] / b, atol=1e-11)
    assert (hopf["l1"].values[hopf["omega"].values > 1e-3] * a * b > 0).all()


@few
@given(seeds, signed)
def test_generalised_hopf(seed, c):
    radial = "(p + q*(w0^2 + w1^2) + c*(w0^2 + w1^2)^2)"
    rates = f"{radial}*w0 - 2*w1", f"{radial}*w1 + 2*w0", "-w2"
    curve, point = only_point(hidden(rates, seed, [0, 0, 0], p=-0.1, q=0.1, c=c), "HB1", "GH")
    # With a unit eigenvector, |z|^2 is half of the radius squared.
    assert (point.info["omega"], point.info["l2"]) == pytest.approx((2, 4 * c / 2))
    np.testing.assert_allclose(curve["l1"], 2 * curve["q"] / 2, atol=1e-10)


@few
@given(seeds, signed, signed)
def test_zero_hopf_and_its_pole_is_no_generalised_hopf(seed, c, theta):
    rates = "p + w0^2 + c*(w1^2 + w2^2)", "(q + theta*w0)*w1 - w2", "(q + theta*w0)*w2 + w1"
    model = hidden(rates, seed, [0.3, 0, 0], p=-0.09, q=0.05, c=c, theta=theta)
    _, point = only_point(model, "LP1", "ZH")
    assert (point.info["s"], point.info["theta"]) == pytest.approx((np.sign(c), theta))
    assert (point.info["type"] == "no torus") == (c * theta > 0)
    hopf = ct.switch_branch(point, PLANE)
    assert hopf.kind == "HB" and [p.kind for p in hopf.special] == ["ZH"]
    np.testing.assert_allclose(hopf["p"], -((hopf["q"] / theta) ** 2), atol=1e-12)


@few
@given(seeds, signed, signed, signed)
def test_double_hopf(seed, a, b, c):
    first = "(p + a*(w0^2 + w1^2) + b*(w2^2 + w3^2))"
    second = "(q + c*(w0^2 + w1^2) - (w2^2 + w3^2))"
    rates = f"{first}*w0 - 1.7*w1", f"{first}*w1 + 1.7*w0", f"{second}*w2 - w3", f"{second}*w3 + w2"
    model = hidden(rates, seed, np.zeros(4), p=-0.1, q=-0.1, a=a, b=b, c=c)
    _, point = only_point(model, "HB1", "HH")
    found = [point.info[key] for key in ("p11", "p22", "theta", "delta")]
    assert found == pytest.approx([2 * a, -2, -b, c / a])
    assert point.info["type"] == ("simple" if a < 0 else "difficult")
    other = ct.switch_branch(point, PLANE)
    assert other["q"].values == pytest.approx(0, abs=1e-12) and other[
        "omega"
    ].values == pytest.approx(1)


@few
@given(signed, signed, signed, signed)
def test_the_fifth_order_of_a_double_hopf_point_does_not_depend_on_the_clock(s, t, e, f):
    """With e = f = 0 this is the normal form, where Theta is s / p22^2 and Delta is t / p11^2."""
    definitions = {
        "A": "x^2 + y^2",
        "B": "u^2 + v^2",
        "g": "(p + 2*A - 3*B + s*B^2)*(1 + e*A + f*B)",
        "h": "(q + 5*A - B/2 + t*A^2)*(1 + e*A + f*B)",
    }
    equations = {"x": "g*x - 1.7*y", "y": "g*y + 1.7*x", "u": "h*u - v", "v": "h*v + u"}
    values = {"q": -0.1, "s": s, "t": t, "e": e, "f": f}
    _, point = only_point(system(equations, -0.1, 0, values, definitions=definitions), "HB1", "HH")
    assert (point.info["Theta"], point.info["Delta"]) == pytest.approx((4 * s, t / 4))


def test_a_hopf_curve_is_solid_where_supercritical_and_dashed_where_subcritical():
    rates = {"x": "x*(p + q*(x^2 + y^2)) - y", "y": "y*(p + q*(x^2 + y^2)) + x"}
    hopf = ct.follow_equilibria(system(rates, -0.1, 0, {"q": 0.1}), {"p": PLANE["p"]}).point("HB1")
    lines = [
        line
        for line in ct.follow_bifurcation(hopf, PLANE).plot().lines
        if len(line.get_ydata()) > 2
    ]
    pyplot.close("all")
    assert {(np.sign(line.get_ydata().mean()), line.get_linestyle()) for line in lines} == {
        (-1, "-"),
        (1, "--"),
    }


@pytest.fixture(scope="module")
def fear():
    return ct.diagram(FEAR, FEAR_PLANE, cycles=False)


def assert_fear_defence(result):
    """Against roots of 50 digits."""
    assert sorted(curve.kind for curve in result.branches) == ["BP", "HB", "LP"]
    bautin, takens = result.special
    found = [takens.at["d2"], takens.at["alpha"], takens.info["a"], takens.info["b"]]
    expected = [0.518023376395425, 0.10275483849342, 0.12382425797784, -0.211686091323796]
    assert found == pytest.approx(expected, rel=1e-9)
    found = [bautin.at["d2"], bautin.at["alpha"], bautin.info["omega"], bautin.info["l2"]]
    expected = [0.233566896612109, 0.0326950732264613, 0.549590627397732, -0.0318282162107416]
    assert found == pytest.approx(expected, rel=1e-9)


def test_the_plane_of_fear_defence_has_each_curve_once_and_its_regions(fear):
    assert_fear_defence(fear)
    assert len(fear.regimes()) == 4
    for region in fear.regimes():
        found = ct.find_equilibria(FEAR.with_parameters(**region.at))
        assert len(region.attractors) == sum(point.stable for point in found)
    names = {text.get_text() for text in fear.plot().get_legend().get_texts()}
    assert {"supercritical Hopf", "subcritical Hopf", "2 stable (1 with P = 0)"} <= names
    pyplot.close("all")


def test_a_sweeps_thresholds_lie_on_the_curves(fear):
    swept = ct.sweep(FEAR, {"d2": FEAR_PLANE["d2"]}, {"alpha": [0.01, 0.04, 0.07, 0.15]})
    for alpha in swept.over["alpha"]:
        cells = [float(swept.location(label).sel(alpha=alpha)) for label in swept.labels]
        curves = [point.at["d2"] for curve in fear.branches for point in curve.at(alpha=alpha)]
        assert sorted(curves) == pytest.approx(sorted(filter(np.isfinite, cells)), rel=1e-10)


def test_a_plane_is_saved_loaded_and_restarted(fear, tmp_path):
    fear.save(tmp_path / "plane.nc")
    loaded = ct.load(tmp_path / "plane.nc")
    xr.testing.assert_identical(loaded.data, fear.data)
    assert loaded.table() == fear.table()
    folds = ct.follow_bifurcation(
        loaded.point("BT1"), {"d2": (0.3, 1.2), "alpha": (0, 0.5)}, kind="LP"
    )
    assert folds.ends[1].at["d2"] == pytest.approx(1.00745189961038, rel=1e-11)


def test_files_of_format_2_open():
    data = Path(__file__).parents[1] / "data"
    assert_fear_defence(ct.load(data / "plane_format_2.nc"))
    (cycle,) = ct.load(data / "cycles_format_2.nc").at(d=0.2)
    assert ct.follow_cycles(cycle, {"d": (0.19, 0.2)}).at(d=0.19)[0].period == pytest.approx(
        39.4371633
    )
    swept = ct.load(data / "sweep_format_2.nc")
    np.testing.assert_allclose(swept.location("HB1"), allee_hopf(swept.over["m"], 1), rtol=1e-10)


def test_an_invasion_threshold_persists_with_a_conserved_sum_and_as_a_function():
    import jax.numpy as jnp

    def sirs(u, p):
        flows = jnp.array([p["p"] * u[0] * u[1], p["q"] * u[1], 0.1 * u[2]])
        return jnp.roll(flows, 1) - flows

    model = ct.System(sirs, ["S", "I", "R"], {"p": 0.1, "q": 1}, start=[2, 0, 0])
    point = ct.follow_equilibria(model, {"p": (0.1, 2)}).point("BP1")
    curve = ct.follow_bifurcation(point, {"p": (0.1, 2), "q": (0.5, 3)})
    np.testing.assert_allclose(2 * curve["p"], curve["q"], rtol=1e-11)
    assert reasons(curve) == ["range", "range"] and not curve.special


def test_six_states_and_a_closed_curve():
    equations = oscillators(("(p^2 + q^2 - 0.01)", 1), ("(q - 0.05)", 2.3), ("-1", 5))
    model = system(equations, 0, 0, {"q": 0})
    curve = ct.follow_bifurcation(ct.follow_equilibria(model, {"p": (0, 0.2)}).point("HB1"), PLANE)
    assert reasons(curve) == ["closed", "closed"] and [p.kind for p in curve.special] == ["HH"] * 2
    assert sorted(p.at["p"] for p in curve.special) == pytest.approx(
        0.0075**0.5 * np.array([-1, 1])
    )


def test_a_pitchfork_persists_only_while_the_symmetry_does():
    model = system("(p - q^2)*x - x^3 + r", -0.1, 0, {"q": 0, "r": 0})
    point = ct.follow_equilibria(model, {"p": (-0.2, 0.2)}).point("BP1")
    curve = ct.follow_bifurcation(point, PLANE)
    np.testing.assert_allclose(curve["p"], curve["q"] ** 2, atol=1e-12)
    with pytest.raises(ct.ContinuationError, match="persist"):
        ct.follow_bifurcation(point, {"p": (-0.2, 0.2), "r": (-1, 1)})


def test_bad_points_and_ranges_are_named(allee_branch):
    hopf = allee_branch.point("HB1")
    corner = ct.follow_equilibria(system("p - abs(x)", 1, 1), {"p": (-1, 1)}).special[0]
    for words, point, ranges in (
        ("cannot be followed", corner, PLANE),
        ("must include d", hopf, {"m": (0, 1), "k": (0.5, 2)}),
        ("outside", hopf, {"d": (0.02, 0.45), "k": (2, 3)}),
        ("two", hopf, {"d": (0.02, 0.45)}),
    ):
        with pytest.raises(ct.ModelError, match=words):
            ct.follow_bifurcation(point, ranges)


def test_the_command_takes_two_ranges():
    words = [
        "diagram",
        "fear_defence",
        "--vary",
        "d2=0.3:0.7",
        "--vary",
        "alpha=0.05:0.2",
        "--json",
    ]
    values = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    assert [point["kind"] for point in values["special"]] == ["BT"]
