"""Cobwebs and orbit plots, and the calls that refuse maps and forced models."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import system
from matplotlib.figure import Figure

import continuation as ct
from continuation.results.plane import check_planar
from continuation.results.table import equilibria_table


def logistic(r, start=0.1):
    return system("p*x*(1 - x)", r, start, discrete=True)


def drawn(portrait, **options):
    ax = portrait.plot(Figure().subplots(), **options)
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_cobweb_shows_the_whole_parabola_and_climbs_it_from_each_start():
    portrait = ct.portrait(logistic(2.8), starts=[[0.9]])
    assert isinstance(portrait, ct.Portrait)
    assert portrait.window["x"] == pytest.approx((0, 1), abs=2e-3)
    x, y = portrait.graph.T
    np.testing.assert_allclose(y, 2.8 * x * (1 - x), atol=1e-15)
    assert [(p.stable, p.eigenvalues[0]) for p in portrait.equilibria] == [
        (False, pytest.approx(2.8)),
        (True, pytest.approx(-0.8)),
    ]
    (attractor,) = portrait.attractors
    assert attractor.at["x"] == pytest.approx(1 - 1 / 2.8)
    ax, names = drawn(portrait)
    assert {"the map", "diagonal", "chosen orbit", "stable fixed point"} < set(names)
    for start in (0.1, 0.9):
        corners = [[start, start], [start, 0.252], [0.252, 0.252]]
        lines = (line.get_xydata() for line in ax.lines)
        assert any(len(xy) > 3 and np.allclose(xy[:3], corners) for xy in lines)
    with pytest.raises(ct.ModelError, match="sphere"):
        portrait.plot(sphere=True)


def test_the_orbit_of_period_two_is_listed_once_even_from_a_start_at_rest():
    for r in np.random.default_rng(0).uniform(3.05, 3.4, 4):
        portrait = ct.portrait(logistic(r, start=0))
        (cycle,) = portrait.cycles
        roots = (r + 1 + np.array([-1, 1]) * ((r - 3) * (r + 1)) ** 0.5) / (2 * r)
        np.testing.assert_allclose(np.sort(cycle.points[:, 0]), roots, rtol=1e-9)
        assert np.ptp(portrait.orbits[0]) > 0


def test_a_chaotic_band_runs_between_the_images_of_the_critical_point():
    (chaos,) = ct.portrait(logistic(3.9)).table().values["attractors"]
    assert chaos["kind"] == "chaotic"
    assert chaos["bounds"]["x"] == pytest.approx([3.9 * 0.975 * 0.025, 0.975], abs=1e-4)


def test_two_attractors_are_both_found():
    portrait = ct.portrait(system("p*x - x^3", 2.1, 0.5, discrete=True))
    assert sorted(np.sign(cycle.points).sum() for cycle in portrait.cycles) == [-2, 2]


def test_a_graph_is_broken_where_an_angle_wraps_but_not_at_a_corner():
    turn = system("x + p", 0.3, 0.1, periodic={"x": 1}, discrete=True)
    assert np.isnan(ct.portrait(turn).graph[:, 1]).sum() == 1
    tent = system("p*min(x, 1 - x)", 1.5, 0.3, discrete=True)
    assert not np.isnan(ct.portrait(tent).graph).any()


def test_henons_attractor_fills_the_window_and_has_its_exponent():
    rates = {"x": "1 - p*x^2 + y", "y": "0.3*x"}
    portrait = ct.portrait(system(rates, 1.4, 0, discrete=True))
    (chaos,) = portrait.attractors
    assert chaos.lyapunov == pytest.approx(0.419, abs=0.02)
    assert 1.28 < -portrait.window["x"][0] < 1.6 and 1.27 < portrait.window["x"][1] < 1.6
    assert [point.kind for point in portrait.equilibria] == ["saddle"] * 2
    assert "chaotic attractor" in drawn(portrait, x="y", y="x")[1]


def test_the_command_draws_an_invariant_circle(tmp_path):
    (tmp_path / "delayed.toml").write_text(
        'discrete = true\n[equations]\nx = "r*x*(1 - y)"\ny = "x"\n[parameters]\nr = 2.1\n'
    )
    line = ["-m", "continuation", "portrait", "delayed.toml", "--out", "a.png", "--json"]
    values = json.loads(subprocess.check_output([sys.executable, *line], cwd=tmp_path))
    assert [each["kind"] for each in values["attractors"]] == ["quasiperiodic"]
    assert (tmp_path / "a.png").exists()


def test_tables_call_them_multipliers():
    model = logistic(2.8)
    assert "multipliers" in ct.portrait(model).table()
    assert "multipliers" in equilibria_table(model, ct.find_equilibria(model))


def test_an_orbit_that_drifts_away_does_not_widen_the_window():
    portrait = ct.portrait(system("x + 1/x - p", 2.5, 1, discrete=True))
    assert not portrait.attractors
    assert np.ptp(portrait.window["x"]) < 10


def test_a_map_that_keeps_area_has_no_attractor():
    rates, turns = {"x": "x + y + p*sin(x)", "y": "y + p*sin(x)"}, dict.fromkeys("xy", 2 * np.pi)
    portrait = ct.portrait(system(rates, 0.9, periodic=turns, discrete=True))
    assert not portrait.attractors
    assert "orbits with no attractor" in drawn(portrait)[1]


MAP = system({"x": "p - x^2", "y": "y/2"}, 0.1, 0, discrete=True)
FORCED = system({"x": "-x + p*cos(t)"}, 1, 0, forcing_period="2*pi")
REFUSALS = {
    "compactify": ct.compactify,
    "portrait.*": lambda model: ct.portrait(model, poincare=True),
    "sotomayor": lambda model: ct.sotomayor(model, model.start, parameter="p"),
    "center_manifold": lambda model: ct.center_manifold(model, model.start),
    "normal_form": lambda model: ct.normal_form(model, model.start),
    "portraits": check_planar,
}


@pytest.mark.parametrize("call", REFUSALS)
def test_what_is_only_for_flows_is_refused_by_name(call):
    for model, name in ((MAP, "map"), (FORCED, "forced model")):
        with pytest.raises(ct.ModelError, match=f"^{call} does not apply to a {name}"):
            REFUSALS[call](model)


def test_so_is_a_point_of_such_a_model():
    fold = ct.follow_equilibria(MAP, {"p": (-1, 0.5)}).point("LP1")
    for point in (fold, ct.find_equilibria(MAP)[0]):
        with pytest.raises(ct.ModelError, match="sotomayor does not apply to a map"):
            ct.sotomayor(point, parameter="p")
    with pytest.raises(ct.ModelError, match="compactify does not apply to a map"):
        ct.Compactification(MAP)
    forced = replace(fold, source=FORCED)
    for call in (ct.sensitivity, ct.threshold, ct.sotomayor):
        with pytest.raises(ct.ModelError, match=f"{call.__name__} does not apply to a forced"):
            call(forced)
    with pytest.raises(ct.ModelError, match="portrait does not apply to a forced"):
        ct.portrait(FORCED)
