"""Portraits of textbook systems, whose connections and cycles are known."""

import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import continuation as ct
from continuation.cli import app

DUFFING = ct.System.from_equations({"x": "y", "y": "x - x^3 - c*y"}, {"c": 0})


def joined(portrait):
    return sorted(connection.labels for connection in portrait.connections)


def test_the_homoclinic_loops_of_duffing_keep_their_energy():
    portrait = ct.portrait(DUFFING)
    assert joined(portrait) == [("E2", "E2")] * 2 and not portrait.cycles
    for loop in portrait.connections:
        x, y = loop.points.T
        np.testing.assert_allclose(y**2 - x**2 + x**4 / 2, 0, atol=1e-7)
        assert np.abs(x).max() == pytest.approx(math.sqrt(2), rel=1e-4)
    for curve in portrait.nullclines["y"]:
        np.testing.assert_allclose(curve[:, 0] - curve[:, 0] ** 3, 0, atol=1e-3)


def test_a_little_damping_breaks_the_loops():
    portrait = ct.portrait(DUFFING.with_parameters(c=0.2))
    assert joined(portrait) == [("E2", "E1"), ("E2", "E3")]
    assert [m.labels for m in portrait.manifolds if not m.source] == [("far", "E2")] * 2


def test_nested_cycles_have_their_radii_and_stability():
    radial = "(x^2 + y^2 - 1)*(4 - x^2 - y^2)/4"
    model = ct.System.from_equations({"x": f"x*{radial} - y", "y": f"y*{radial} + x"})
    cycles = ct.portrait(model).cycles
    assert [cycle.stable for cycle in cycles] == [False, True]
    for cycle, radius in zip(cycles, (1, 2), strict=True):
        np.testing.assert_allclose(np.hypot(*cycle.points.T), radius, rtol=1e-5)
        assert cycle.period == pytest.approx(math.tau, rel=1e-6)


def test_the_disc_of_a_linear_saddle():
    portrait = ct.portrait(ct.System.from_equations({"x": "x", "y": "-2*y"}), poincare=True)
    places = {point.label: tuple(portrait.place(point).round()) for point in portrait.equilibria}
    sources, sinks, middle = [(0, 1), (0, -1)], [(1, 0), (-1, 0)], (0, 0)
    expected = [(a, b) for a in [*sources, middle] for b in [*sinks, middle] if a != b]
    assert sorted((places[a], places[b]) for a, b in joined(portrait)) == sorted(expected)


def test_the_command_draws_and_lists(tmp_path):
    path = tmp_path / "allee.svg"
    words = f"portrait allee --set d=0.19 --orbit x=0.5,y=0.5 --json --out {path}".split()
    values = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
    kinds = [point["kind"] for point in values["equilibria"]]
    assert kinds == ["saddle-node", "unstable focus", "saddle"]
    assert values["cycles"] == [{"stable": True, "period": pytest.approx(39.4371633, rel=1e-6)}]
    assert "</svg>" in path.read_text("utf-8")


def test_a_title_does_not_run_into_the_legend(allee_branch):
    figure = Figure(layout="constrained")
    ax = allee_branch.plot(figure.subplots())
    ax.set_title("A title")
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert ax.title.get_window_extent().y1 <= legend.y0 < legend.y1 <= figure.bbox.y1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": {"q": (0, 1)}}, "Unknown state"),
        ({"window": {"x": (0, 1)}, "poincare": True}, "all of space"),
        ({"scale": 2}, "poincare=True"),
        ({"starts": {"x": 1}}, "list of points"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(ct.ModelError, match=words):
        ct.portrait(DUFFING, **options)
