"""The unbounded medium, against closed forms and a scan of the dispersion relation."""

import math

import numpy as np
import pytest
from helpers import system
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.optimize import brentq, minimize_scalar

import continuation as ct

RATES = {"u": "2 - (p + 1)*u + u^2*v", "v": "p*u - u^2*v"}
MEDIUM = system(RATES, 1, [2, 0.5], {"D": 8}).in_space({"u": 1, "v": "D"})
PLANE = {"p": (1, 7), "D": (1, 12)}


def onset(ratio):
    return (1 + 2 / np.sqrt(ratio)) ** 2


@settings(max_examples=8)
@given(st.floats(3, 300), st.floats(-9, 9))
def test_the_turing_point_does_not_depend_on_the_unit_of_length(ratio, decades):
    model = MEDIUM.in_space({"u": 10**decades, "v": ratio * 10**decades})
    branch = ct.follow_equilibria(model, {"p": (1, 6)})
    turing, hopf = branch.special
    assert (turing.kind, hopf.kind, turing.info["type"]) == ("TU", "HB", "stationary")
    assert turing.at["p"] == pytest.approx(onset(ratio), rel=1e-10)
    square = 2 / math.sqrt(ratio) / 10**decades
    assert turing.info["wavenumber"] == pytest.approx(math.sqrt(square), rel=1e-8)
    assert (branch["stable"] == (branch["p"] < turing.at["p"])).all()


def test_a_state_that_waves_grow_on_is_unstable_though_its_reactions_are_stable():
    (state,) = ct.find_equilibria(MEDIUM.with_parameters(p=3.5))
    assert not state.stable and state.kind == "Turing-unstable focus"
    relation = ct.dispersion(state)
    assert np.square(relation.bands[0]) == pytest.approx(np.sort(np.roots([8, -16, 4])))
    scan = np.linspace(0, 2, 20001)
    growth = [
        np.linalg.eigvals([[2.5 - k * k, 4], [-3.5, -4 - 8 * k * k]]).real.max() for k in scan
    ]
    assert relation(scan) == pytest.approx(growth, abs=1e-7)
    assert relation.fastest == pytest.approx(scan[np.argmax(growth)], abs=1e-4)
    ax = relation.plot(Figure().subplots())
    assert max(line.get_ydata()[-1] for line in ax.lines[1:]) < 0 < relation["growth_rate"].max()


def test_an_oscillatory_turing_point_of_three_states_and_its_curve():
    equations = {"u": "p*u - v - w - u^3", "v": "u - 0.2*v", "w": "3*(q*u - w)"}
    model = system(equations, 0, 0, {"q": 1.0}).in_space({"u": 0.05, "w": 4})

    def peak(p, q):
        def values(k):
            return np.linalg.eigvals(
                [[p - 0.05 * k * k, -1, -1], [1, -0.2, 0], [3 * q, 0, -3 - 4 * k * k]]
            )

        best = minimize_scalar(
            lambda k: -values(k).real.max(), bounds=(0.3, 5), options={"xatol": 1e-9}
        )
        return -best.fun, best.x, values(best.x).imag.max()

    point = ct.follow_equilibria(model, {"p": (0, 0.9)}).special[0]
    p = brentq(lambda p: peak(p, 1)[0], 0, 0.9)
    assert (point.kind, point.info["type"]) == ("TU", "oscillatory")
    assert point.at["p"] == pytest.approx(p, rel=1e-9)
    assert (point.info["wavenumber"], point.info["omega"]) == pytest.approx(
        peak(p, 1)[1:], rel=1e-6
    )
    (there,) = ct.follow_bifurcation(point, {"p": (0, 0.9), "q": (0.8, 1.5)}).at(q=1.3)
    assert peak(there.at["p"], 1.3)[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("equations", "diffusion", "value", "wavenumber"),
    [
        ({"u": "v - p*u", "v": "p*u - v"}, {"u": 0.25, "v": 1}, -0.25, 0),
        ({"u": "p*u - v", "v": "u - v"}, {"v": 1}, 0, math.inf),
    ],
    ids=["conserved sum", "state that stays"],
)
def test_a_band_may_open_at_the_longest_or_the_shortest_waves(
    equations, diffusion, value, wavenumber
):
    model = system(equations, -0.5, 0).in_space(diffusion)
    (point,) = ct.follow_equilibria(model, {"p": (-0.6, 0.6)}).special
    assert (point.kind, point.info["wavenumber"]) == ("TU", wavenumber)
    assert point.at["p"] == pytest.approx(value, abs=1e-10)


def test_equal_diffusion_gives_no_turing_point():
    branch = ct.follow_equilibria(MEDIUM.in_space({"u": 1, "v": 1}), {"p": (1, 12)})
    assert [point.kind for point in branch.special] == ["HB"]


def test_the_plane_has_the_turing_curve_with_its_hopf_point_and_survives_a_file(tmp_path):
    ct.diagram(MEDIUM, PLANE).save(tmp_path / "plane.nc")
    result = ct.load(tmp_path / "plane.nc")
    turing, hopf = sorted(result.branches, key=lambda curve: curve.kind, reverse=True)
    assert turing["p"].values == pytest.approx(onset(turing["D"].values), rel=1e-9)
    assert turing["wavenumber"].values == pytest.approx((4 / turing["D"].values) ** 0.25, rel=1e-8)
    (meeting,) = result.special
    assert meeting.kind == "TH" and meeting.at["D"] == pytest.approx((2 / (5**0.5 - 1)) ** 2)
    assert (hopf["stable"] == (hopf["D"] < meeting.at["D"])).all()
    assert turing.at(D=4)[0].at["p"] == pytest.approx(4, rel=1e-10)
    for region in result.regimes():
        assert len(region.attractors) == (region.at["p"] < min(5, onset(region.at["D"])))


def test_the_long_waves_of_two_conserved_sums_may_oscillate():
    """On long waves, the mobile forms b and d are fixed `shares` of a and c."""
    first, second = "10*(p*a + 0.5*c - b)", "10*(-a - d)"
    equations = {"a": f"-{first}", "b": first, "c": f"-{second}", "d": second}
    model = system(equations, -1.2, 0).in_space({"a": 1, "b": 3, "c": 1, "d": 3})

    def long_waves(p):
        shares = np.array([[p, 0.5], [-1, 0]])
        return np.linalg.eigvals(np.linalg.solve(np.eye(2) + shares, np.eye(2) + 3 * shares))

    (point,) = ct.follow_equilibria(model, {"p": (-1.4, -1.2)}).special
    assert (point.info["type"], point.info["wavenumber"]) == ("oscillatory", 0)
    assert long_waves(point.at["p"]).real == pytest.approx([0, 0], abs=1e-8)
