import itertools

import numpy as np
import pytest
from helpers import follow, oscillators
from matplotlib.figure import Figure

import continuation as ct


def axes():
    return Figure(figsize=(6, 4)).subplots()


def test_the_line_turns_from_dashed_to_solid_exactly_at_the_hopf_point(allee_branch):
    ax = axes()
    assert allee_branch.plot(ax) is ax
    lines = {line.get_linestyle(): line.get_xydata() for line in ax.lines}
    hopf = allee_branch.point("HB1").at
    assert lines["--"][-1].tolist() == lines["-"][0].tolist() == [hopf["d"], hopf["x"]]
    d, x = lines["--"].T
    assert np.allclose(x, d / (0.7 - d), atol=1e-7)


def test_any_state_goes_on_either_axis(allee_diagram):
    ax = allee_diagram.plot(axes(), x="y", y="x")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("y", "x")
    assert len({line.get_color() for line in ax.lines if line.get_linestyle() != "None"}) == 3
    with pytest.raises(ct.ModelError, match="Did you mean 'x'"):
        allee_diagram.plot(axes(), y="X")


@pytest.mark.parametrize("limits", [(-1, 1), (-20, 20)])
def test_crowded_labels_do_not_overlap_even_after_a_change_of_limits(limits):
    ax = follow(oscillators(("sin(30*p)", 1)), 0.05, 0).plot(axes())
    ax.set_xlim(limits)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 19
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_an_asymptote_does_not_flatten_the_picture():
    assert follow("1 - p*x", 0.5, 2).plot(axes()).get_ylim()[1] < 50


def test_names_are_not_read_as_mathematics():
    model = ct.System(lambda u, p: p["$\\oops$"] - u, ["$x_{$"], {"$\\oops$": 0}, start=[0])
    ax = ct.follow_equilibria(model, {"$\\oops$": (0, 1)}).plot(axes())
    ax.figure.draw_without_rendering()
    assert ax.get_xlabel() == "$\\oops$"
