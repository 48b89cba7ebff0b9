"""The bifurcations of maps in two parameters."""

import math

import numpy as np
import pytest
import xarray as xr
from helpers import system

import continuation as ct


def a_map(equations, p, q, start, **options):
    return system(equations, p, start, {"q": q}, discrete=True, **options)


def curve_from(model, label, ranges):
    return ct.follow_bifurcation(
        ct.follow_equilibria(model, {"p": ranges["p"]}).point(label), ranges
    )


def assert_places(result, expected, tolerance=1e-9):
    found = sorted((p.kind, round(p.at["p"], 11), p.at["q"]) for p in result.special)
    assert found == [
        (kind, pytest.approx(p, abs=tolerance), pytest.approx(q, abs=tolerance))
        for kind, p, q in sorted(expected)
    ]


HENON = a_map({"x": "p - x^2 + q*y", "y": "x"}, 0.2, 0.3, 0.2)
PLANE = {"p": (-2, 6), "q": (-1.5, 1.2)}


@pytest.mark.parametrize(
    ("label", "factor", "expected"),
    [
        ("LP1", -1 / 4, [("R1", -1, -1), ("LPPD", 0, 1)]),
        ("PD1", 3 / 4, [("R2", 3, -1), ("LPPD", 0, 1)]),
    ],
)
def test_henons_fixed_points_fold_and_double_on_parabolas(label, factor, expected):
    curve = curve_from(HENON, label, PLANE)
    assert curve["p"].values == pytest.approx(factor * (1 - curve["q"].values) ** 2, abs=1e-9)
    assert_places(curve, expected)


def test_an_orbits_doublings_lie_on_their_closed_form_and_are_saved(tmp_path):
    ranges = {"p": (0, 3), "q": (-0.4, 0.8)}
    twice = ct.follow_cycles(ct.follow_equilibria(HENON, {"p": (0, 1)}).point("PD1"), {"p": (0, 1)})
    ct.follow_bifurcation(twice.point("PD1"), ranges).save(tmp_path / "curve.nc")
    curve = ct.load(tmp_path / "curve.nc")
    q = curve["q"].values
    assert curve["p"].values == pytest.approx((5 * q * q - 6 * q + 5) / 4, abs=1e-9)
    assert curve.at(q=0.1)[0].multipliers == pytest.approx([-1, -0.01])
    xr.testing.assert_identical(curve.data, ct.follow_bifurcation(twice.point("PD1"), ranges).data)


def test_a_curve_of_neimark_sacker_points_has_its_resonances_and_its_chenciner_point():
    equations = {"x": "g*(cos(q)*x - sin(q)*y)", "y": "g*(sin(q)*x + cos(q)*y)"}
    model = a_map(equations, -0.2, 0.5, 0, definitions={"g": "1 + p + (q - 1)*(x^2 + y^2)"})
    curve = curve_from(model, "NS1", {"p": (-0.5, 0.5), "q": (0.2, 3)})
    assert_places(curve, [("CH", 0, 1), ("R4", 0, math.pi / 2), ("R3", 0, math.tau / 3)])
    assert curve["coefficient"].values == pytest.approx(2 * (curve["q"].values - 1), abs=1e-8)


def test_a_curve_of_neimark_sacker_points_ends_at_the_strong_resonances():
    """The linear part has the determinant p and the trace q."""
    model = a_map({"x": "y", "y": "q*y - p*x - y^3 + x*y^2"}, 0.5, 0.5, 0)
    curve = curve_from(model, "NS1", {"p": (0, 2), "q": (-3, 3)})
    assert [end.reason for end in curve.ends] == ["codim2"] * 2
    found = {point.kind: point.at["q"] for point in curve.special if point.kind != "CH"}
    assert found == pytest.approx({"R1": 2, "R2": -2, "R3": -1, "R4": 0}, abs=1e-9)


def test_the_folds_from_a_generalised_doubling_run_on():
    model = a_map("-(1 + p - q^2)*x + x^2 + q*x^3", -0.2, -0.5, 0)
    ranges = {"p": (-0.5, 2.5), "q": (-1.4, 0.6)}
    doublings = curve_from(model, "PD1", ranges)
    assert_places(doublings, [("GPD", 1, -1)])
    folds = ct.follow_bifurcation(doublings.point("GPD1"), ranges)
    assert sorted(end.reason for end in folds.ends) == ["codim2", "range"]
    x, p, q = folds["orbit_state"].values[..., 0].T, folds["p"].values, folds["q"].values
    slopes = -(1 + p - q * q) + 2 * x + 3 * q * x * x
    assert slopes.prod(axis=0) == pytest.approx(np.ones(len(folds)), abs=1e-7)


def test_a_plane_has_its_points_and_its_regions():
    """The doublings' coefficient is 1 - 9 x^2. By symmetry, x = 0 at the middle of each slice."""
    result = ct.diagram(a_map("p + q*x - x^3", 0, 0.5, 0), {"p": (-0.7, 0.7), "q": (-0.8, 1.05)})
    assert_places(result, [("CP", 0, 1), ("GPD", 16 / 27, -2 / 3), ("GPD", -16 / 27, -2 / 3)])
    regions = [region.description for region in result.regimes()]
    assert regions.count("1 fixed point") == 1 and "period 2" in regions


def test_the_folds_of_a_tongue_end_near_its_tip():
    """For a weak kick, the half-width of the 1:2 tongue is q^2 / (8 pi)."""
    model = a_map("x + p - q/(2*pi)*sin(2*pi*x)", 0.5, 0.9, 0.1, periodic={"x": 1})
    fold = ct.follow_cycles(model, {"p": (0.4, 0.6)}, period=2).point("LP1")
    curve = ct.follow_bifurcation(fold, {"p": (0.4, 0.6), "q": (0, 1)})
    (orbit, *_), lowest = curve.at(q=0.1), min(end.at["q"] for end in curve.ends)
    assert abs(orbit.at["p"] - 0.5) == pytest.approx(0.01 / (8 * math.pi), rel=0.01)
    assert lowest < 0.05 and not curve.special
