"""Lines, rings and rectangles, against closed forms, published values and dense matrices."""

import copy
import itertools
import math
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import browser_report, system
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from scipy.integrate import quad
from scipy.optimize import brentq

import continuation as ct

STORED = Path(__file__).parents[1] / "data" / "space_format_7.nc"
RATES = {"u": "2 - (p + 1)*u + u^2*v", "v": "p*u - u^2*v"}
BRUSSELATOR = system(RATES, 1, [2, 0.5], {"D": 8})
DIFFUSION = {"u": 1, "v": "D"}
CUBIC = system({"u": "p*u - u^3"}, 0.5, 0)
CHAFEE = CUBIC.in_space({"u": 1}, length="pi", points=300, boundary={"u": 0})
GELFAND = system({"u": "p*exp(u/(1 + e*u))"}, 1, 0, {"e": 0.0}).in_space(
    {"u": 1}, length=1, points=200, boundary={"u": 0}
)
BRATU_FOLD = 3.513830719


def square_of(half_waves, length, points):
    """The grid's squared wavenumber."""
    return (2 * points / length * np.sin(np.pi * np.array(half_waves) / (2 * points))) ** 2


def neutral(square):
    return (1 + square) * (1 + 4 / (8 * square))


def dense_eigenvalues(solution):
    """The Brusselator's, from differences that are written out here."""
    profile, space = solution.profile, solution.source.space
    u, v, p = profile["u"].values.ravel(), profile["v"].values.ravel(), solution.at["p"]
    laplacian = np.zeros((1, 1))
    for axis in profile["u"].dims:
        n = profile.sizes[axis]
        own = np.eye(n, k=1) + np.eye(n, k=-1)
        own[0, -1] = own[-1, 0] = space.is_periodic
        own = (own - np.diag(own.sum(axis=1))) / (2 * profile[axis].values[0]) ** 2
        laplacian = np.kron(laplacian, np.eye(n)) + np.kron(np.eye(len(laplacian)), own)
    assert 2 - (p + 1) * u + u * u * v + laplacian @ u == pytest.approx(0, abs=1e-7)
    first = [laplacian + np.diag(2 * u * v - p - 1), np.diag(u * u)]
    second = [np.diag(p - 2 * u * v), solution.at["D"] * laplacian - np.diag(u * u)]
    return np.sort(np.linalg.eigvals(np.block([first, second])))[::-1]


def assert_counts_agree(branch):
    for k in range(0, len(branch), 3):
        growth = dense_eigenvalues(branch.solution(k)).real
        assert (growth > 1e-6).sum() <= branch.unstable_count[k] <= (growth > -1e-6).sum()


@pytest.fixture(scope="module")
def line():
    return ct.diagram(BRUSSELATOR.in_space(DIFFUSION, length=10, points=100), {"p": (2.5, 3.6)})


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@settings(max_examples=8)
@given(st.floats(4, 25), st.sampled_from(["no-flux", "periodic", {"u": 2, "v": "p/2"}]))
def test_a_uniform_state_has_each_mode_once_with_its_error(length, boundary):
    model = BRUSSELATOR.in_space(DIFFUSION, length=length, points=501, boundary=boundary)
    special, is_ring = ct.follow_equilibria(model, {"p": (1, 4)}).special, boundary == "periodic"
    modes = np.arange(1, 40) * (1 + is_ring)
    places = neutral(square_of(modes, length, 501))
    order = [k for k in places.argsort() if places[k] < 4]
    assert [point.at["p"] for point in special] == pytest.approx(places[order], rel=1e-8)
    for point, mode in zip(special, modes[order], strict=True):
        assert (point.info["mode"], point.info["multiplicity"]) == ([mode], 1 + is_ring)
        error = abs(point.at["p"] - neutral((np.pi * mode / length) ** 2))
        assert point.info["error"] == pytest.approx(error, rel=0.05, abs=1e-8)


def test_a_hopf_point_behind_slow_modes_has_the_coefficient_of_its_mode():
    growth = "(p - x^2 - y^2)"
    equations = {"x": f"{growth}*x - 50*y", "y": f"{growth}*y + 50*x", "c": "x^2 - 0.01*c"}
    model = system(equations, -0.5, 0).in_space({"x": 0.01, "y": 0.01, "c": 1e-5}, length=1)
    flat, wave = ct.follow_equilibria(model, {"p": (-0.5, 0.2)}).special
    assert (flat.at["p"], wave.at["p"]) == pytest.approx(
        (0, 0.01 * square_of(1, 1, 400)), abs=1e-10
    )
    assert (flat.info["l1"], wave.info["l1"]) == pytest.approx((-2 / 50, -3 / 50), rel=1e-6)
    assert list(wave.profile.sizes) == ["x_"]


def test_a_pattern_has_the_peak_of_the_elliptic_integral():
    point = ct.follow_equilibria(CHAFEE, {"p": (0.5, 6)}).point("BP1")
    assert (point.info["mixed"], point.info["cubic"]) == pytest.approx((1, -1.5))

    def half_width(peak):
        return quad(lambda t: (6 - peak**2 * (1 + np.sin(t) ** 2) / 2) ** -0.5, 0, np.pi / 2)[0]

    peak = brentq(lambda peak: half_width(peak) - np.pi / 2, 1, 2.449)
    found = ct.switch_branch(point, {"p": (0.5, 6)}).at(p=6)
    assert [float(abs(each.profile["u"]).max()) for each in found] == pytest.approx(
        [peak] * 2, 1e-4
    )
    assert all(
        each.stable and each.at["u"] == pytest.approx(each.profile["u"].mean()) for each in found
    )


def test_a_branch_that_a_seed_has_found_is_not_followed_again_from_its_branch_point():
    result = ct.diagram(CHAFEE, {"p": (0, 6)})
    assert [point.info["mode"] for point in result.special] == [[1], [2]]
    assert len(result.branches) == 3 and [len(r.attractors) for r in result.regimes()] == [1, 2]
    zero = ct.switch_branch(
        ct.switch_branch(result.point("BP1"), {"p": (0, 6)}).special[0], {"p": (0, 6)}
    )
    assert not zero["norm(u)"].any()


def test_the_error_falls_with_the_square_of_the_cell_and_a_coarse_grid_is_named():
    def fold(points):
        model = GELFAND.in_space({"u": 1}, length=1, points=points, boundary={"u": 0})
        return ct.follow_equilibria(model, {"p": (1, 4)}).point("LP1")

    with pytest.warns(ct.ContinuationWarning, match="grid is too coarse: LP1"):
        fold(6)
    errors = [
        (abs(point.at["p"] - BRATU_FOLD), point.info["grid_error"])
        for point in map(fold, (50, 100))
    ]
    assert errors[0][0] / errors[1][0] == pytest.approx(4, rel=0.01)
    assert errors[1][1] == pytest.approx(errors[1][0], rel=0.01)


def test_a_profile_that_falls_by_four_decades_still_turns_at_its_folds():
    model = GELFAND.with_parameters(p=5.14, e=0.1).with_start(u=1e4)
    branch = ct.follow_equilibria(model, {"e": (0.1, 0.3)})
    assert [point.kind for point in branch.special] == ["LP", "LP"]
    assert all(point.at["e"] < 0.24578 for point in branch.special) and branch["max"][0] > 1e4


def test_a_profile_that_runs_to_infinity_says_so():
    branch = ct.follow_equilibria(GELFAND, {"p": (0, 4)})
    assert sorted(end.reason for end in branch.ends) == ["range", "unbounded"]
    for solution, bracket in zip(
        sorted(branch.at(p=1), key=lambda s: s.at["u"]), ((0, 4), (5, 20)), strict=True
    ):
        theta = brentq(lambda theta: theta - math.sqrt(2) * math.cosh(theta / 4), *bracket)
        assert solution.profile["u"].max() == pytest.approx(
            2 * math.log(math.cosh(theta / 4)), 2e-4
        )


def test_the_folds_of_thermal_explosion_meet_at_the_published_cusp():
    """Boddington, Feng and Gray, Proc. R. Soc. A 390 (1983), for a slab of half this width."""
    fold = ct.follow_equilibria(GELFAND.with_parameters(e=0.2), {"p": (3, 8)}).special[0]
    (cusp,) = ct.follow_bifurcation(fold, {"p": (3, 8), "e": (0.15, 0.3)}).special
    assert cusp.kind == "CP" and cusp.info["grid_error"] < 1e-3
    assert (cusp.at["e"], cusp.at["p"] / 4) == pytest.approx((0.24578, 1.3074), rel=1e-4)


def test_curves_of_hopf_and_branch_points_follow_their_modes():
    tube = BRUSSELATOR.in_space(
        {"u": 1, "v": 0.5},
        length="L",
        points=100,
        boundary={"u": 2, "v": "p/2"},
        parameters={"L": 5},
    )
    hopf = ct.follow_equilibria(tube, {"p": (4, 6)}).point("HB1")
    curve = ct.follow_bifurcation(hopf, {"p": (4, 7), "L": (3, 9)})
    assert curve["p"].values == pytest.approx(5 + 1.5 * square_of(1, curve["L"].values, 100))
    assert curve.at(L=4)[0].at["p"] == pytest.approx(5 + 1.5 * square_of(1, 4, 100))
    ring = BRUSSELATOR.in_space(
        DIFFUSION, length="L", points=100, boundary="periodic", parameters={"L": 7}
    )
    curve = ct.follow_bifurcation(
        ct.follow_equilibria(ring, {"p": (1, 3.3)}).point("BP1"), {"p": (1, 4), "L": (6, 12)}
    )
    assert curve["p"].values == pytest.approx(neutral(square_of(2, curve["L"].values, 100)))
    (crossing,) = curve.special
    assert crossing.kind == "ZZ"
    assert crossing.at["p"] == pytest.approx(neutral(square_of(4, crossing.at["L"], 100)))


@pytest.mark.parametrize("kind", ["LP", "HB"])
def test_a_uniform_curve_meets_the_bogdanov_takens_point_of_its_reactions(kind):
    model = system({"x": "y", "y": "p + q*x + x^2 - x*y"}, -0.5, [-0.37, 0], {"q": -1.0})
    branch = ct.follow_equilibria(
        model.in_space({"x": 9, "y": 9}, length=1, points=20), {"p": (-0.5, 1)}
    )
    curve = ct.follow_bifurcation(branch.point(f"{kind}1"), {"p": (-0.5, 1), "q": (-1.5, 1)})
    (point,) = curve.special
    assert point.kind == "BT" and (point.at["p"], point.at["q"]) == pytest.approx((0, 0), abs=1e-7)


def test_every_stability_in_a_diagram_agrees_with_dense_eigenvalues(line):
    for branch in line.branches:
        assert_counts_agree(branch)
    for point in line.special:
        assert np.abs(dense_eigenvalues(point)).min() < 1e-8
    solution = line.branches[2].at(p=3.3)[0]
    assert solution.eigenvalues[:6] == pytest.approx(dense_eigenvalues(solution)[:6], abs=1e-6)


def test_a_diagram_has_each_mirror_image_once_and_names_what_it_left(line):
    profiles = [each.profile["u"].values for branch in line.branches for each in branch.at(p=3.55)]
    for first, second in itertools.combinations(profiles, 2):
        assert min(np.abs(first - second).max(), np.abs(first - second[::-1]).max()) > 0.01
    counts = {
        label: sum(label in [p.label for p in b.special] for b in line.branches)
        for label in (point.label for point in line.special)
    }
    left = [label for label, count in counts.items() if count == 1]
    assert (
        left and line.table().values["left"] == left and f"Left {len(left)} branch" in line.table()
    )


def test_a_loop_of_patterns_is_followed_once():
    model = system({"u": "u - u^3 - v + p", "v": "3*(u - v/2)"}, -1, [-0.5, -1])
    branch = ct.follow_equilibria(
        model.in_space({"u": 1, "v": 30}, length=15, points=120), {"p": (-1, 1)}
    )
    point = next(point for point in branch.special if point.info["mode"] == [4])
    loop = ct.switch_branch(point, {"p": (-1, 1)})
    assert loop.ends[0].reason == "closed"
    assert sorted(each.at["p"] for each in loop.special) == pytest.approx(
        [point.at["p"], -point.at["p"]]
    )


def test_a_pattern_on_a_ring_is_followed_wherever_it_lies():
    ring = BRUSSELATOR.in_space(DIFFUSION, length=7, points=80, boundary="periodic")
    point = ct.follow_equilibria(ring, {"p": (1, 3.6)}).point("BP1")
    pattern = ct.switch_branch(point, {"p": (1, 3.6)})
    assert_counts_agree(pattern)
    (centred,) = pattern.at(p=3.2)
    moved = ring.with_parameters(p=3.2).with_start(
        u=lambda x: 2 + 0.8 * np.cos(2 * np.pi * x / 7 - 1),
        v=lambda x: 1.55 - 0.2 * np.cos(2 * np.pi * x / 7 - 1),
    )
    branch = ct.follow_equilibria(moved, {"p": (3.1, 3.6)})
    assert branch["stable"].all() and not branch.special
    spreads = [each.profile["u"].values.std() for each in (*branch.at(p=3.2), centred)]
    assert spreads == pytest.approx(spreads[-1:] * 2, rel=1e-8)
    with pytest.raises(ct.ModelError, match="from 0 to 0"):
        ct.switch_branch(point, {"p": (1, 3.6)}, which=1)


def test_a_double_point_of_a_square_gives_stripes_and_a_spot():
    square = BRUSSELATOR.in_space(DIFFUSION, length=(3.7, 3.7), points=12)
    point = ct.follow_equilibria(square, {"p": (2.5, 3.05)}).point("BP1")
    assert point.at["p"] == pytest.approx(neutral(square_of(1, 3.7, 12)))
    assert (point.info["multiplicity"], point.info["mode"]) == (2, [1, 0])
    shapes = set()
    for which in range(2):
        branch = ct.switch_branch(point, {"p": (2.5, 3.05)}, which=which)
        assert_counts_agree(branch)
        u = branch.solution(-1).profile["u"].values
        shapes.add(sum(np.ptp(u, axis=axis).max() > 1e-6 for axis in (0, 1)))
    assert shapes == {1, 2}
    assert branch.solution(-1).plot().images and len(branch.plot().figure.axes) > 1


def test_a_conserved_mass_is_a_parameter_and_adds_no_eigenvalue():
    exchange = "v*(0.067 + u^2/(1 + u^2)) - u"
    model = ct.System.from_equations(
        {"u": exchange, "v": f"-({exchange})"}, start=[0.2, 1.8], totals={"T": "u + v"}
    )
    branch = ct.follow_equilibria(
        model.in_space({"u": 0.1, "v": 10}, length=3, points=100), {"T": (1.5, 4)}
    )
    assert branch["stable"][0] and [point.info["mode"] for point in branch.special] == [[1], [1]]
    pattern = ct.switch_branch(branch.special[0], {"T": (1.5, 4)})
    assert (pattern["u"] + pattern["v"]).values == pytest.approx(pattern["T"].values, rel=1e-10)
    assert pattern["stable"].any() and {end.reason for end in pattern.ends} == {"branch_point"}


@pytest.mark.parametrize("boundary", ["no-flux", "periodic", {"u": 0}])
def test_a_simulated_mode_decays_at_its_rate(boundary):
    model = system({"u": "-p*u"}, 0.3).in_space(
        {"u": 0.1}, length=(2, 1), points=(16, 8), boundary=boundary
    )
    wave = np.sin if isinstance(boundary, dict) else np.cos
    run = ct.simulate(model, 1, start={"u": lambda x, y: wave(np.pi * x) * wave(2 * np.pi * y)})
    rate = 0.3 + 0.1 * (square_of(2, 2, 16) + square_of(2, 1, 8))
    assert abs(run["u"] - run["u"][0] * np.exp(-rate * run["time"])).max() < 1e-6


def test_noise_grows_into_a_pattern_that_the_diagram_has_as_stable(line):
    model = line.model.with_parameters(p=3.2).with_start(u=2, v=1.6)
    assert float(ct.simulate(model, 10)["u"].std("x").max()) < 1e-10
    last = ct.simulate(model, 500, noise=0.01)["u"][-1]
    ((pattern,), _) = line.attractors(3.2)
    assert np.sort(last) == pytest.approx(np.sort(pattern.profile["u"]), abs=1e-5)


def test_a_diagram_survives_a_file_and_a_pickle(line, tmp_path):
    line.save(tmp_path / "line.nc")
    for again in (ct.load(tmp_path / "line.nc"), pickle.loads(pickle.dumps(line))):
        assert again.table() == line.table()
        xr.testing.assert_allclose(again.branches[1].data, line.branches[1].data)
        xr.testing.assert_allclose(
            again.branches[1].at(p=3.1)[0].profile, line.branches[1].at(p=3.1)[0].profile
        )
    with xr.open_dataset(tmp_path / "line.nc", group="branch_1") as data:
        assert data["x"].values == pytest.approx(np.arange(0.05, 10, 0.1))
        assert (data["profile"].max("x") == data["maximum"]).all()
    assert {"u_maximum", "u_norm", "unstable_count"} < {*copy.copy(line).to_dataframe()}


def test_a_file_of_format_7_opens_and_goes_on():
    """It holds the uniform state of u' = p u - u^3 + u'' on 40 cells between 0 and pi."""
    point = ct.load(STORED).point("BP1")
    assert point.at["p"] == pytest.approx(square_of(1, np.pi, 40))
    peak = abs(ct.switch_branch(point, {"p": (0.5, 2)}).at(p=1.01)[0].profile["u"]).max()
    assert peak == pytest.approx(math.sqrt(4 / 3 * (1.01 - point.at["p"])), rel=2e-3)


def test_pictures_show_measures_and_profiles(line):
    ax = line.plot()
    assert ax.get_ylabel() == "max(u)" and "BP1: mode 3" in [
        each.get_title() for each in ax.figure.axes
    ]
    assert len(line.plot(y="norm", profiles=False).figure.axes) == 1
    (solution,) = (branch := line.branches[1]).at(p=3.5)
    ax, first, second = branch.plot(y="min(v)", profiles=["BP1", 3.5]).figure.axes
    assert first.get_title() == "BP1: mode 3" and second.get_title() == "(a) p = 3.5"
    assert second.lines[0].get_ydata() == pytest.approx(solution.profile["v"].values)
    assert [3.5, solution.profile["v"].min()] in [
        each.get_xydata()[0].tolist() for each in ax.lines
    ]


READER = """<script>setTimeout(() => {
  inspect([1, branches[1].stable.length, 0, "last"]);
  const { x, y } = document.getElementById("orbit").data[0];
  document.body.textContent = "REPORT" + JSON.stringify({ x, y }) + "END";
}, 500)</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_the_profile_of_a_point(line, tmp_path):
    line.to_html(page := tmp_path / "page.html")
    report, profile = browser_report(page, READER), line.branches[1].solution(-1).profile
    assert report["x"] == pytest.approx(profile["x"].values, abs=0.01)
    assert report["y"] == pytest.approx(profile["u"].values, abs=0.003)


def test_a_toml_file_reaches_space_from_the_command_line(run):
    text = '[equations]\nu = "p*u - u^3"\n[parameters]\np = 0.5\n[space]\ndiffusion = { u = 1 }\n'
    Path("rod.toml").write_text(text + 'length = "pi"\npoints = 40\nboundary = { u = 0 }\n')
    code, printed, _ = run("diagram rod.toml --vary p=0.5:2 --y max(u) --out rod")
    assert code == 0 and f"{square_of(1, np.pi, 40):.9f}"[:-1] in printed
    assert run("plot rod.nc --out again.svg")[0] == 0 and "mode 1" in Path("again.svg").read_text()
    Path("rod.toml").write_text(text + "lenght = 3\n")
    assert "Did you mean 'length'?" in run("diagram rod.toml --vary p=0.5:2")[2]


@pytest.mark.parametrize(
    ("diffusion", "options", "message"),
    [
        ({"w": 1}, {}, "Unknown state in the diffusion, 'w'"),
        ({"u": -1}, {}, "diffusion of u is -1"),
        ({"u": "E"}, {}, "Unknown name 'E' in the diffusion of u.*parameters="),
        ({"u": "v"}, {}, "on no state"),
        ({"u": 1}, {"points": 50}, "need a length"),
        ({"u": 1}, {"length": (1, 2, 3)}, "one value for a line"),
        ({"u": 1}, {"length": "p - 1"}, "length is 0"),
        ({"u": 1}, {"length": 1, "points": 2.5}, "whole numbers"),
        ({"u": 1}, {"length": 1, "boundary": "noflux"}, "must be 'no-flux', 'periodic' or fixed"),
        ({"u": 1}, {"length": 1, "boundary": {"v": 0}}, "v does not diffuse"),
        ({"u": 1}, {"length": (1, 1), "points": 5000}, "50,000,000 unknowns.*600 GB"),
    ],
)
def test_bad_space_is_named(diffusion, options, message):
    with pytest.raises(ct.ModelError, match=message):
        BRUSSELATOR.in_space(diffusion, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda line: ct.follow_cycles(line.model, {"p": (1, 2)}),
        lambda line: ct.attractor(line.model),
        lambda line: ct.sweep(line.model, {"p": (1, 2)}, {"D": [1, 2]}),
        lambda line: ct.portrait(line.model),
        lambda line: ct.sensitivity(line.point("BP1")),
        lambda line: ct.normal_form(line.model, [2, 1]),
    ],
)
def test_what_would_leave_out_the_diffusion_is_refused(line, call):
    with pytest.raises(ct.ModelError, match="does not apply to a model in space"):
        call(line)


def test_a_population_that_dies_out_ends_on_the_empty_state():
    model = system({"u": "p*u*(1 - u/12) - u^2/(1 + u^2)"}, 0.2, 0.2, domain={"u": (0, None)})
    result = ct.diagram(model.in_space({"u": 1}, length=20, boundary={"u": 0}), {"p": (0.01, 0.8)})
    assert result.branches[0].special[0].at["p"] == pytest.approx(square_of(1, 20, 400), rel=1e-7)
    assert result.branches[0].special[0].label == "BP1" not in result.left
    assert [len(regime.attractors) for regime in result.regimes()] == [1, 1, 2, 1]


def test_the_equilibria_on_a_grid_are_the_uniform_ones_with_their_stability_in_space():
    found = ct.find_equilibria(CUBIC.with_parameters(p=4).in_space({"u": 1}, length=5, points=50))
    assert [(each.at["u"], each.stable) for each in found] == [(-2, True), (0, False), (2, True)]
    assert found[1].eigenvalues[:4] == pytest.approx(4 - square_of(range(4), 5, 50))
    assert ct.dispersion(found[1]).modes[:3] == pytest.approx(np.pi * np.arange(3) / 5)


def test_a_length_must_be_positive_all_over_the_range():
    model = CUBIC.in_space({"u": 1}, length="(p - 2)^2 - 0.25")
    with pytest.raises(ct.ModelError, match=r"length is -.* at p = 1\.5"):
        ct.follow_equilibria(model, {"p": (1, 4)})


def test_a_plane_has_the_curve_of_each_mode_and_survives_a_file(tmp_path):
    model = BRUSSELATOR.in_space(DIFFUSION, length=4, points=50)
    result = ct.diagram(model, {"p": (2.5, 3.5), "D": (6, 9)}, max_step=0.2)
    result.save(tmp_path / "plane.nc")
    (curve,), square = (again := ct.load(tmp_path / "plane.nc")).branches, square_of(1, 4, 50)
    assert curve.at(D=7)[0].at["p"] == pytest.approx((1 + square) * (1 + 4 / (7 * square)))
    assert again.table() == result.table()
    assert sorted(len(region.attractors) for region in again.regimes()) == [0, 1]


def mimura_murray_pattern(**grid):
    rates = {"u": "((35 + 16*u - u^2)/9 - v)*u", "v": "e*(u - 1 - g*v)*v"}
    model = system(rates, 0.07, [5, 10], {"g": 0.4, "e": 1}).in_space({"u": "p", "v": "e"}, **grid)
    onset = ct.follow_equilibria(model, {"p": (0.05, 0.07)}).point("BP1")
    return ct.switch_branch(onset, {"p": (0.04, 0.07)})


def test_a_fold_curve_on_a_ring_is_that_of_half_the_ring_between_walls():
    box = {"p": (0.05, 0.15), "g": (0.25, 0.6)}
    ring, half = (
        ct.follow_bifurcation(mimura_murray_pattern(**grid).point("LP1"), box)
        for grid in (
            {"length": 1.5, "points": 48, "boundary": "periodic"},
            {"length": 0.75, "points": 24},
        )
    )
    assert not ring.special and not half.special
    assert sorted(end.reason for end in ring.ends) == ["branch_point", "range"]
    assert np.nanmax(ring.eigenvalues.real) < 1e-6
    assert ring.at(p=0.06)[0].at["g"] == pytest.approx(half.at(p=0.06)[0].at["g"], abs=1e-4)


def test_a_hopf_curve_of_a_pattern_ends_where_it_meets_its_mirror_image():
    pattern = mimura_murray_pattern(length=0.75, points=40).at(p=0.045)[0]
    hopf = ct.follow_equilibria(pattern.model, {"e": (0.02, 1)}).point("HB2")
    curve = ct.follow_bifurcation(hopf, {"p": (0.02, 0.07), "e": (0.01, 1)})
    assert [end.reason for end in curve.ends] == ["branch_point"] * 2
    places = [round(point.at["p"], 7) for point in curve.special]
    assert places and len({*places}) == len(places)
