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


def test_a_pole_is_not_drawn_as_a_node():
    # Times 1 + x, the field has a node at (-1, 0), where the model is undefined.
    model = ct.System.from_equations({"x": "1 - y/(1 + x)", "y": "2*y/(1 + x)"})
    portrait = ct.portrait(model, poincare=True)
    (pole,) = (point for point in portrait.equilibria if point.direction is None)
    assert pole.is_pole and pole.at == {"x": -1, "y": 0}
    ax = portrait.plot(Figure().subplots())
    there = [line for line in ax.lines if np.array_equal(line.get_xydata(), [portrait.place(pole)])]
    assert [line.get_marker() for line in there] == ["*"]
    assert "pole of the model" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_line_of_poles_is_told_from_a_line_of_equilibria():
    rates = {"x": "x - y/(1 + x)", "y": "y/(1 + x)", "z": "x"}
    lines = ct.compactify(ct.System.from_equations(rates)).finite_lines
    assert {repr(line).count("1 + x = 0"): line.is_pole for line in lines} == {0: False, 1: True}


def test_the_panels_of_a_ball_have_titles_and_one_legend():
    model = ct.System.from_equations({"x": "-x", "y": "-2*y", "z": "-3*z"})
    portrait, figure = ct.portrait(model, poincare=True), Figure(layout="constrained")
    for ax, sphere in zip(figure.subplots(1, 3), (True, False, True), strict=True):
        portrait.plot(ax, sphere=sphere)
    assert [ax.get_title() for ax in figure.axes[:2]] == [
        "the sphere at infinity",
        "the Poincaré ball",
    ]
    assert not any(ax.get_legend() for ax in figure.axes)
    (legend,) = figure.legends
    assert {"stable node", "unstable node", "saddle"} <= {t.get_text() for t in legend.get_texts()}
