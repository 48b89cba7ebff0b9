"""Curves of bifurcations of cycles, against closed forms and published values."""

import math

import numpy as np
import pytest
import xarray as xr
from helpers import reasons
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import continuation as ct

PLANE = {"p": (-1, 1), "q": (-1, 1)}


def rotor(growth, parameters, more=None, turning="1", start=None, **options):
    """A pair (x, y) that grows and turns at rates which depend on s = x^2 + y^2."""
    equations = {"x": f"({growth})*x - ({turning})*y", "y": f"({growth})*y + ({turning})*x"}
    equations |= more or {}
    start = start or [0] * len(equations)
    definitions = {"s": "x^2 + y^2"} | options.pop("definitions", {})
    return ct.System.from_equations(
        equations, parameters, definitions=definitions, start=start, **options
    )


def family_of(model, ranges):
    return ct.follow_cycles(ct.follow_equilibria(model, ranges).point("HB1"), ranges)


def places(curve, *names):
    return [(point.kind, *(point.at[name] for name in names)) for point in curve.special]


def assert_places(found, expected, tolerance=1e-7):
    found, expected = sorted(found), sorted(expected)
    assert [place[0] for place in found] == [place[0] for place in expected]
    for here, wanted in zip(found, expected, strict=True):
        assert here[1:] == pytest.approx(wanted[1:], abs=tolerance)


SEPTIC = {
    states: rotor(
        "time*(p + q*s/a^2 + c*(s/a^2)^2 - (s/a^2)^3)",
        {"p": -0.5, "q": -0.2, "c": 1.0, "a": 1.0, "time": 1.0},
        {"z": "time*(s/a^2 - 2*z)"} if states == 3 else {},
        "time*(1 + s/a^2)",
    )
    for states in (2, 3)
}


@pytest.mark.parametrize("states", SEPTIC)
@settings(max_examples=3, phases=[Phase.generate])
@example(1.4, 1e4, 1e3)
@given(st.floats(0.9, 1.5), st.sampled_from([1e-3, 1.0, 1e4]), st.sampled_from([1e-3, 1.0, 1e3]))
def test_folds_run_from_a_generalised_hopf_point_through_a_cusp_in_any_units(states, c, a, time):
    """They lie on q = 3 s^2 - 2 c s and p = c s^2 - 2 s^3, with the cusp at s = c / 3."""
    model = SEPTIC[states].with_parameters(c=c, a=a, time=time)
    curve = ct.follow_bifurcation(family_of(model, {"p": (-1, 1)}).point("LPC1"), PLANE)
    assert sorted(reasons(curve)) == ["codim2", "range"]
    assert_places(places(curve, "p", "q"), [("GH", 0, 0), ("CPC", c**3 / 27, -(c**2) / 3)])
    s = 2 * np.pi / (time * curve["period"].values) - 1
    np.testing.assert_allclose(curve["q"], 3 * s**2 - 2 * c * s, atol=1e-7)
    np.testing.assert_allclose(curve["p"], c * s**2 - 2 * s**3, atol=1e-7)


def test_folds_start_at_a_generalised_hopf_point_of_a_model_with_a_conserved_total():
    more = {"z": "s + w - z", "w": "z - s - w"}
    model = rotor("p + q*s - s^2", {"p": -0.5, "q": -0.5}, more, start=[0, 0, 1, 1])
    hopf = ct.follow_equilibria(model, {"p": (-1, 1)}).point("HB1")
    point = ct.follow_bifurcation(hopf, PLANE).point("GH1")
    assert ct.follow_bifurcation(point, PLANE).kind == "HB"
    curve = ct.follow_bifurcation(point, PLANE, kind="LPC")
    assert curve.special[0].coincides(point)
    np.testing.assert_allclose(curve["p"], -(curve["q"] ** 2) / 4, atol=1e-9)
    for q in (1e-5, 0.7):
        (cycle,) = curve.at(q=q)
        assert 2 * cycle.maximum["x"] ** 2 == pytest.approx(q, abs=1e-8)
        assert cycle.at["z"] + cycle.at["w"] == pytest.approx(2)


def test_folds_of_cycles_with_corners():
    """A rate of x that differs on the two sides of the y axis only changes the speed."""
    speed, growth = "(1 + 0.5*abs(x))", "(p + q*s - s^2)"
    model = rotor(f"{speed}*{growth}", {"p": -0.1, "q": 0.8}, turning=speed, start=[1, 0])
    family = ct.follow_cycles(ct.simulate(model, 100), {"p": (-0.3, -0.05)}, model=model)
    curve = ct.follow_bifurcation(family.point("LPC1"), {"p": (-1, 1), "q": (0.7, 0.9)})
    assert reasons(curve) == ["range", "range"]
    np.testing.assert_allclose(curve["p"], -(curve["q"] ** 2) / 4, atol=1e-7)


def test_two_curves_of_tori_start_at_a_double_hopf_point():
    """Each cycle lets the other pair grow where that pair's rate on it is zero."""
    more = {"u": "k*u - 2.3*v", "v": "k*v + 2.3*u"}
    definitions = {"k": "q - 0.4*s - u^2 - v^2"}
    model = rotor("p - s - 0.7*(u^2 + v^2)", {"p": -0.5, "q": -0.5}, more, definitions=definitions)
    hopf = ct.follow_equilibria(model, {"p": (-1, 1)}).point("HB1")
    point = ct.follow_bifurcation(hopf, PLANE).point("HH1")
    first, second = (ct.follow_bifurcation(point, PLANE, kind="NS", which=k) for k in range(2))
    np.testing.assert_allclose(first["q"], 0.4 * first["p"], atol=1e-9)
    np.testing.assert_allclose(second["p"], 0.7 * second["q"], atol=1e-9)
    np.testing.assert_allclose(first["angle"], 0.3 * math.tau, atol=1e-7)
    np.testing.assert_allclose(second["angle"], math.tau / 2.3, atol=1e-7)
    # With s following r^2 = u^2 + v^2, the rate of r is -(1 - 0.4 * 0.7) r^2, and r^2 = 2 |xi|^2.
    np.testing.assert_allclose(first["coefficient"][1:], -2 * 0.72, rtol=1e-4)


@pytest.mark.parametrize("theta", [-1, 1])
def test_tori_start_at_a_zero_hopf_point_and_neutral_saddles_do_not(theta):
    model = rotor(f"q + {theta}*z", {"p": -0.3, "q": 0.1}, {"z": "p + z^2 + s"}, "9", [0, 0, -0.5])
    fold = ct.follow_equilibria(model, {"p": (-1, 1)}).point("LP1")
    point = ct.follow_bifurcation(fold, PLANE).point("ZH1")
    if theta > 0:
        with pytest.raises(ct.ModelError, match="neutral saddle"):
            ct.follow_bifurcation(point, PLANE, kind="NS")
        return
    curve = ct.follow_bifurcation(point, PLANE, kind="NS")
    assert places(curve)[0] == ("ZH",)
    np.testing.assert_allclose(curve["q"], 0, atol=1e-9)
    np.testing.assert_allclose(curve["angle"], math.tau / 9 * np.sqrt(-2 * curve["p"]), atol=1e-6)


def test_a_torus_curve_passes_a_resonance_at_which_its_pair_stays_simple():
    more = {"u": "k*u - q*v", "v": "k*v + q*u"}
    definitions = {"k": "s - 0.5 - u^2 - v^2"}
    model = rotor("p - s", {"p": -0.5, "q": 0.4}, more, definitions=definitions)
    point = family_of(model, {"p": (-1, 1)}).point("NS1")
    assert (point.info["type"], point.info["criticality"]) == ("torus", "supercritical")
    curve = ct.follow_bifurcation(point, {"p": (0, 1), "q": (0.35, 0.7)})
    assert reasons(curve) == ["range", "range"]
    assert_places(places(curve, "q"), [("R2", 0.5), ("R3", 2 / 3)], 1e-5)


@pytest.mark.parametrize("size", [1e-4, 1e5])
def test_a_chenciner_point_is_found_in_any_units_of_states_that_are_zero(size):
    """The cycle has s = p size^2, and the pair's cubic term is q - 0.2."""
    more = {"u": "k*u - q*v", "v": "k*v + q*u"}
    definitions = {"k": "s/size^2 - 0.5 + (q - 0.2)*r - r^2", "r": "(u^2 + v^2)/size^2"}
    parameters = {"p": -0.5, "q": 0.15, "size": size}
    model = rotor("p - s/size^2", parameters, more, definitions=definitions)
    point = family_of(model, {"p": (-1, 1)}).point("NS1")
    curve = ct.follow_bifurcation(point, {"p": (0, 1), "q": (0.1, 0.24)})
    assert_places(places(curve, "p", "q"), [("CH", 0.5, 0.2)], 1e-6)


@pytest.fixture(scope="module")
def peroxidase():
    """The model of Steinmetz and Larter, J. Chem. Phys. 94 (1991), and its folds of cycles."""
    equations = {
        "A": "k7 - 0.1175*A - first - second",
        "B": "k8 - first - second",
        "X": "first - 2500*X^2 + 2*second - 20*X + 0.001",
        "Y": "2500*X^2 - second - 1.104*Y",
    }
    model = ct.System.from_equations(
        equations,
        {"k7": 4.4, "k8": 0.5},
        definitions={"first": "0.1631021*A*B*X", "second": "0.046875*A*B*Y"},
        start=[32, 1.5, 0.015, 0.18],
    )
    fold = family_of(model, {"k7": (4.2, 6)}).point("LPC1")
    return ct.follow_bifurcation(fold, {"k7": (1.5, 5), "k8": (0.45, 1)})


def test_a_torus_curve_begins_at_a_resonance_and_has_the_published_chenciner_point(peroxidase):
    """De Witte, Della Rossa, Govaerts and Kuznetsov, SIAM J. Appl. Dyn. Syst. 12 (2013)."""
    curve = ct.follow_bifurcation(peroxidase.point("R1_1"), peroxidase.ranges)
    assert (curve.kind, reasons(curve)) == ("NS", ["codim2", "range"])
    expected = [("R1", 1.857676, 0.930422), ("CH", 1.757356, 0.912577)]
    assert_places(places(curve, "k7", "k8"), expected, 1e-5)
    assert curve.special[0].coincides(peroxidase.point("R1_1"))
    assert np.all(curve["angle"][1:] > 0)


def test_a_saved_torus_curve_goes_on(peroxidase, tmp_path):
    curve = ct.follow_bifurcation(peroxidase.point("R1_1"), peroxidase.ranges)
    curve.save(tmp_path / "tori.nc")
    loaded = ct.load(tmp_path / "tori.nc")
    xr.testing.assert_allclose(loaded.data, curve.data)
    assert loaded.table() == curve.table()
    (cycle,) = loaded.at(k7=1.6)
    assert np.sort(np.abs(cycle.multipliers))[1:] == pytest.approx(
        [1] * 3, abs=cycle.orbit.error_bound
    )
    assert ct.follow_bifurcation(loaded.point("R1_1"), loaded.ranges, max_step=0.05).kind == "LPC"


def test_the_coefficient_of_a_doubling_gives_the_multiplier_of_the_doubled_cycles():
    """On xi' = rate xi + c xi^3, a disturbance of the doubled cycle decays at 2 c xi^2."""
    equations = {"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}
    model = ct.System.from_equations(equations, {"c": 2}, start=[1, 1, 0])
    point = ct.follow_cycles(ct.simulate(model, 200), {"c": (1.5, 3)}, model=model).point("PD1")
    (cycle,) = ct.follow_cycles(point, {"c": (1.5, 3)}).at(c=point.at["c"] + 1e-4)
    u = cycle.sample(np.arange(2000) * cycle.period / 2000)["state"].values
    square = (((u - np.roll(u, 1000, axis=0)) / 2) ** 2).sum(axis=1).mean()
    rate = cycle.eigenvalues[1].real
    assert point.info["coefficient"] == pytest.approx(rate / (2 * square), rel=2e-3)


@pytest.mark.parametrize("rate", ["z*(s - 0.3 - q - z^2)", "z*(s - 0.3 - q + x - z)"])
def test_a_branch_point_of_cycles_persists_by_symmetry_or_on_a_face(rate):
    model = rotor("p - s - z^2", {"p": -0.5, "q": 0.1}, {"z": rate})
    curve = ct.follow_bifurcation(family_of(model, {"p": (-1, 1)}).point("BPC1"), PLANE)
    assert (curve.kind, reasons(curve)) == ("BPC", ["codim2", "range"])
    np.testing.assert_allclose(curve["p"], 0.3 + curve["q"], atol=1e-8)
    assert_places(places(curve, "p", "q"), [("ZH", 0, -0.3)])


def test_a_branch_point_of_cycles_that_opens_is_refused():
    model = rotor("p - s", {"p": -0.5, "q": 0}, {"z": "q + z*(s - 0.4 - z)"})
    with pytest.raises(ct.ModelError, match="does not persist"):
        ct.follow_bifurcation(family_of(model, {"p": (-1, 1)}).point("BPC1"), PLANE)


def test_a_closed_curve_lists_the_point_that_it_starts_at_once():
    """The pair is critical on a circle, and the real mode folds where q = 0."""
    more = {"u": "k*u - 0.3*v", "v": "k*v + 0.3*u", "z": "q - z^2"}
    definitions = {"k": "0.25 - p^2 - (z - 0.3)^2"}
    start = [1, 0, 0.1, 0, 0.4]
    model = rotor("1 - s", {"p": -0.9, "q": 0.16}, more, start=start, definitions=definitions)
    family = ct.follow_cycles(ct.simulate(model, 300), {"p": (-1, 0)}, model=model)
    ring = ct.follow_bifurcation(family.point("NS1"), PLANE)
    folds = ct.follow_bifurcation(ring.point("LPNS1"), PLANE)
    again = ct.follow_bifurcation(folds.point("LPNS1"), PLANE)
    for curve in (ring, folds, again):
        assert_places(places(curve, "p", "q"), [("LPNS", -0.4, 0), ("LPNS", 0.4, 0)])
    assert reasons(again) == ["closed", "closed"]
