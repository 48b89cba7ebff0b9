"""Fixed points and periodic orbits of maps in one parameter, and their diagrams."""

import math
import pickle
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import assert_points, browser_report, system
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import continuation as ct

# The logistic map's doublings, from Briggs's thesis (1997) and the closed forms.
CASCADE = [3, 1 + 6**0.5, 3.544090359552, 3.564407266095, 3.568759419544, 3.569691609801]
WINDOW, WINDOW_DOUBLING = 1 + 8**0.5, 3.841499007543
STORED = Path(__file__).parents[1] / "data" / "map_format_6.nc"


def a_map(equations, p, start, **options):
    return system(equations, p, start, discrete=True, **options)


def follow(equations, p, start, window, **options):
    return ct.follow_equilibria(a_map(equations, p, start, **options), {"p": window})


LOGISTIC = a_map("p*x*(1 - x)", 2.9, 0.6)
HENON = a_map({"x": "p - x^2 + 0.3*y", "y": "x"}, 0.2, 0.2)


@pytest.fixture(scope="module")
def logistic():
    return ct.diagram(LOGISTIC, {"p": (2.8, 4)})


def places(result, kind, period):
    points = (p for p in result.special if (p.kind, p.info["period"]) == (kind, period))
    return [point.at["p"] for point in points]


@given(st.floats(-2, 2), st.floats(-2, 2))
@settings(max_examples=10)
def test_a_doubling_has_its_normal_forms_coefficient(a, b):
    branch = follow("-(1 + p)*x + a*x^2 + b*x^3", -0.5, 0, (-1, 1), parameters={"a": a, "b": b})
    assert_points(branch, [("PD", 0)])
    assert branch.special[0].info["coefficient"] == pytest.approx(-(a * a + b), abs=1e-10)
    assert branch.special[0].eigenvalues == pytest.approx([-1])


@given(st.floats(0.2, 1.4) | st.floats(2.3, 2.9), st.sampled_from([-0.7, 0.4]))
@settings(max_examples=10)
def test_a_neimark_sacker_point_has_its_angle_and_its_coefficient(angle, c):
    """The radius is sqrt(2) |z|."""
    equations = {"x": "g*(cos(a)*x - sin(a)*y)", "y": "g*(sin(a)*x + cos(a)*y)"}
    options = {"parameters": {"a": angle, "c": c}, "definitions": {"g": "1 + p + c*(x^2 + y^2)"}}
    branch = follow(equations, -0.5, 0, (-0.5, 0.5), **options)
    assert_points(branch, [("NS", 0)])
    info = branch.special[0].info
    assert (info["angle"], info["coefficient"]) == pytest.approx((angle, 2 * c))
    assert info["criticality"] == ("supercritical" if c < 0 else "subcritical")


def test_the_delayed_logistic_map_has_kuznetsovs_coefficient():
    """His d is -2, with an eigenvector of the length sqrt(2)."""
    (point,) = follow({"x": "p*x*(1 - y)", "y": "x"}, 1.5, 0.3, (1.2, 2.2)).special
    assert (point.at["p"], point.info["coefficient"]) == pytest.approx((2, -1))


def test_folds_and_branch_points_have_the_multiplier_one():
    assert_points(follow("p + x^2", 0, 0, (-0.5, 1)), [("LP", 0.25)])
    branch = follow("p*x - x^3", 0.5, 0, (0, 1.8))
    assert_points(branch, [("BP", 1)])
    found = ct.switch_branch(branch.point("BP1"), {"p": (0, 1.8)}).at(p=1.25)
    assert sorted(point.at["x"] for point in found) == pytest.approx([-0.5, 0.5])
    assert [point.eigenvalues[0] for point in found] == pytest.approx([0.5, 0.5])


def test_the_diagram_has_the_cascade_and_the_wide_windows(logistic):
    for k, value in enumerate(CASCADE):
        assert places(logistic, "PD", 2**k)[0] == pytest.approx(value, abs=1e-11)
    assert places(logistic, "LP", 3) == pytest.approx([WINDOW], abs=1e-12)
    assert places(logistic, "PD", 3) == pytest.approx([WINDOW_DOUBLING], abs=1e-11)
    assert places(logistic, "LP", 5) == pytest.approx([3.73817237, 3.90557187, 3.99025731])
    assert all(regime.known for regime in logistic.regimes())
    assert {len(r.attractors) + len(r.irregular) for r in logistic.regimes()} == {1}
    assert {band.kind for band in logistic.bands if band.lo < 3.7 < band.hi} == {"chaotic"}


def test_each_orbit_is_listed_once_at_its_least_period(logistic):
    """At p = 4 the map is conjugate to a doubling of angles, whose orbits are known."""
    orbits = [o for branch in logistic.branches if branch.kind == "cycles" for o in branch.at(p=4)]
    assert [sum(o.period == k for o in orbits) for k in (2, 3, 4, 5)] == [1, 2, 3, 6]
    assert len({round(orbit.points.max(), 11) for orbit in orbits}) == len(orbits)
    for orbit in orbits:
        assert np.diff(np.sort(orbit.points[:, 0])).min() > 1e-9
        assert abs(orbit.multipliers[0]) == pytest.approx(2.0**orbit.period, rel=1e-8)


def test_the_exponents_are_those_of_the_closed_form(logistic):
    values, exponents, *_ = logistic.iterates
    some = (values > 3.01) & (values < 3.44) & (abs(values - 1 - 5**0.5) > 0.01)
    expected = np.log(abs(4 + 2 * values[some] - values[some] ** 2)) / 2
    assert exponents[some] == pytest.approx(expected, abs=1e-4)
    chaos = ct.attractor(LOGISTIC.with_parameters(p=4), start=[0.3])
    assert (chaos.kind, chaos.lyapunov) == ("chaotic", pytest.approx(math.log(2), rel=0.01))


def test_a_long_orbit_keeps_its_tiny_multiplier():
    """The determinant is -0.3 everywhere, so the smaller one is below 1e-16 of the larger."""
    branch = ct.follow_equilibria(HENON, {"p": (0, 1.1)})
    for _ in range(5):
        branch = ct.follow_cycles(branch.point("PD1"), {"p": (0, 1.1)})
    (orbit,) = branch.at(p=1.1)
    assert orbit.period == 32 and abs(orbit.multipliers[0]) > 1 and orbit.error < 1e-13
    assert np.prod(orbit.multipliers).real / 0.3**32 == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e6])
def test_units_change_no_point(unit):
    model = a_map("p*x*(1 - x/k)", 2.9, 0.6 * unit, parameters={"k": unit})
    result = ct.diagram(model, {"p": (2.8, 3.5697)})
    assert_points(result, [("PD", value) for value in CASCADE])


def test_an_orbit_that_returns_rotated_closes_its_branch():
    """The locked orbits of period 2 lie symmetrically about p = 1/2."""
    model = a_map("x + p - 0.9/(2*pi)*sin(2*pi*x)", 0.5, 0.1, periodic={"x": 1})
    branch = ct.follow_cycles(model, {"p": (0.4, 0.6)}, period=2)
    assert [end.reason for end in branch.ends] == ["closed"] * 2
    assert len(folds := places(branch, "LP", 2)) == 2 and sum(folds) == pytest.approx(1, abs=1e-12)
    assert sorted(orbit.stable for orbit in branch.at(p=0.51)) == [False, True]


def test_a_symmetric_orbit_breaks_its_symmetry_before_it_doubles():
    result = ct.diagram(a_map("x^3 - p*x", 0.5, 0), {"p": (0, 2.25)})
    assert_points(result, [("PD", 1), ("BP", 2), ("PD", 5**0.5), ("PD", 5**0.5)])
    assert [len(regime.attractors) for regime in result.regimes()] == [1, 1, 2, 2]


def test_a_fixed_point_beside_a_degenerate_branch_point_is_no_orbit_of_period_two():
    equations = {"x": "4*y/(1 + y + p*x)", "y": "0.5*x/(1 + x + p*y)"}
    model = a_map(equations, 0.5, 1, domain=dict.fromkeys(equations, (0, 30)))
    regimes = ct.diagram(model, {"p": (0.2, 2)}).regimes()
    assert [(regime.hi, len(regime.attractors)) for regime in regimes] == [
        (pytest.approx(1), 1),
        (2, 1),
    ]


def test_a_slow_spiral_is_no_attractor():
    """The circle has the radius sqrt(p), and the origin attracts for p < 0."""
    equations = {"x": "g*(cos(a)*x - sin(a)*y)", "y": "g*(sin(a)*x + cos(a)*y)"}
    options = {"parameters": {"a": 0.1653}, "definitions": {"g": "exp(p - x^2 - y^2)"}}
    result = ct.diagram(a_map(equations, 0, 0.01, **options), {"p": (-0.002, 0.01)})
    seen = [attractor for band in result.bands for attractor in band.attractors]
    assert {attractor.kind for attractor in seen} == {"quasiperiodic"}
    assert [a.maximum["x"] ** 2 for a in seen] == pytest.approx([a.at["p"] for a in seen], rel=0.05)


def test_a_function_gives_what_its_equations_give():
    def ricker(u, p):
        return u * jnp.exp(p["p"] * (1 - u))

    model = ct.System(ricker, ["x"], {"p": 1.5}, start=[1.0], discrete=True)
    result = ct.diagram(model, {"p": (1, 2.66)})
    assert_points(result, [("PD", 2), ("PD", 2.526467726), ("PD", 2.656353265)], 1e-9)


def test_a_conserved_total_is_kept():
    """In i alone, this is the logistic map with r = 1/2 + p."""
    model = a_map({"s": "s - p*s*i + i/2", "i": "i + p*s*i - i/2"}, 1, [0.9, 0.1])
    result = ct.diagram(model, {"p": (1, 3)})
    assert_points(result, [("PD", value - 0.5) for value in CASCADE[:2]])
    (orbit,), _ = result.attractors(2.99)
    assert orbit.points.sum(axis=1) == pytest.approx(np.ones(4))


def test_an_end_names_a_state_at_any_point_of_its_orbit():
    model = a_map("p*x*(1 - x)", 2.9, 0.6, domain={"x": (0.45, 1)})
    last = ct.diagram(model, {"p": (2.8, 3.6)}).branches[-1].ends[1]
    assert last.message == "x is at the edge of its domain."


def test_simulation_gives_the_iterates():
    found = ct.simulate(LOGISTIC.with_parameters(p=4), 6, start=[math.sin(0.3) ** 2])
    assert found["state"].values[:, 0] == pytest.approx(np.sin(0.3 * 2.0 ** np.arange(7)) ** 2)


def test_a_diagram_is_saved_whole_and_goes_on(logistic, tmp_path):
    logistic.save(tmp_path / "map.nc")
    loaded = ct.load(tmp_path / "map.nc")
    xr.testing.assert_identical(loaded.data, logistic.data)
    assert str(loaded) == str(logistic) == str(pickle.loads(pickle.dumps(logistic)))
    (orbit,) = ct.follow_cycles(loaded.point("PD6"), {"p": (3.5, 3.6)}).at(p=3.5698)
    assert orbit.period == 64 and orbit.stable


def test_a_file_of_format_6_opens_and_goes_on():
    stored = ct.load(STORED)
    assert_points(stored, [("PD", value) for value in CASCADE[:2]])
    assert len(stored.iterates.values) >= 500
    assert_points(ct.follow_cycles(stored.point("PD2"), {"p": (3, 3.6)}), [("PD", CASCADE[2])])


def test_the_picture_has_the_iterates_and_the_exponents(logistic):
    figure = Figure()
    upper = logistic.plot(figure.subplots(), lyapunov=True)
    dots = max((line.get_xydata() for line in upper.lines), key=len)
    assert np.ptp(dots[dots[:, 0] > 3.99, 1]) > 0.98
    assert "Lyapunov" in figure.axes[1].get_ylabel()
    assert {"PD1", "PD2", "PD3"} < {text.get_text() for text in upper.texts}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_has_the_iterates_and_the_multipliers(tmp_path):
    reader = """<script>setTimeout(() => {
      const { data, layout } = document.getElementById("diagram");
      const lines = data.filter(({ meta }) => meta === "curve");
      document.body.textContent = "REPORT" + JSON.stringify({
        images: layout.images.length,
        gaps: Math.max(...lines.map(({ y }) => y.filter((value) => value === null).length)),
        point: document.getElementById("point").textContent,
      }) + "END";
    }, 3000)</script></body>"""
    ct.load(STORED).to_html(page := tmp_path / "page.html")
    report = browser_report(page, reader)
    assert (report["images"], report["gaps"]) == (1, 3)
    assert report["point"].endswith("Multipliers\n-1")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ct.follow_cycles(LOGISTIC, {"p": (2, 4)}, period=0), "period"),
        (lambda: ct.follow_cycles(LOGISTIC, {"p": (2, 4)}, period=10**6), "unknowns"),
        (lambda: ct.follow_cycles(LOGISTIC, {"p": (2, 4)}, intervals=50), "intervals"),
        (lambda: ct.follow_cycles(LOGISTIC, {"p": (2, 3.5)}, period=3), "period 3"),
        (lambda: ct.simulate(LOGISTIC, -5), "map"),
        (lambda: a_map("x", 1, 0, forcing_period=1), "forcing_period"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(call, words):
    with pytest.raises(ct.ContinuationError, match=words):
        call()
