"""Units, offsets, the states' order and the start do not change the special points."""

import numpy as np
import pytest
from helpers import assert_points, in_other_units
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct

FEAR = [
    ("HB", 0.117230897242578),
    ("BP", 0.143640710311205),
    ("HB", 0.436513616388072),
    ("LP", 0.4474825757595),
]
CASES = {
    "fear_defence": ("d2", (0.05, 0.6), FEAR, 3),
    "lorenz": ("rho", (0.1, 30), [("BP", 1), ("HB", 470 / 19), ("HB", 470 / 19)], 2),
    "stage_structured": ("a", (0.1, 3), [("BP", 0.8), ("BP", 1.15)], 3),
    "sir": ("beta", (0.01, 1), [("BP", 0.3)], 2),
}


def converted(name, seed):
    """The model, its range and its points in random units, with offsets half of the time."""
    rng, model = np.random.default_rng(seed), ct.model(name)
    free, window, points, _ = CASES[name]
    factors = {key: 10 ** rng.uniform(-6, 6) for key in (*model.states, free)}
    offsets = {key: factor * rng.uniform(-20, 20) * (seed % 2) for key, factor in factors.items()}
    model = in_other_units(model, free, factors, offsets, 10 ** rng.uniform(-6, 6))
    lo, hi = (factors[free] * end + offsets[free] for end in window)
    return (
        model,
        {free: (lo, hi)},
        [(kind, factors[free] * at + offsets[free]) for kind, at in points],
    )


def same_points(result, points):
    lo, hi = result.ranges[result.parameter]
    found = sorted((point.kind, point.at[result.parameter]) for point in result.special)
    return found == [(kind, pytest.approx(at, abs=1e-9 * (hi - lo))) for kind, at in sorted(points)]


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_diagram_does_not_depend_on_units_offsets_or_order(name, seed):
    model, ranges, points = converted(name, seed)
    result = ct.diagram(model, ranges, cycles=False)
    assert same_points(result, points)
    assert len(result.branches) == CASES[name][3]
    assert "degenerate" not in {point.info["type"] for point in result.special}


@pytest.mark.parametrize("name", CASES)
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6))
def test_switching_twice_returns_to_the_first_branch_in_any_units(name, seed):
    model, ranges, _ = converted(name, seed)
    first = ct.follow_equilibria(model, ranges)
    second = ct.switch_branch(first.point("BP1"), ranges)
    (crossing,) = filter(first.point("BP1").coincides, second.special)
    third = ct.switch_branch(crossing, ranges)
    assert same_points(third, [(point.kind, point.at[first.parameter]) for point in first.special])
    assert second.ends != first.ends


@given(st.floats(0, 0.98))
def test_any_point_of_a_branch_starts_the_same_branch(fraction):
    ranges = {"d2": (0.05, 0.6)}
    branch = ct.follow_equilibria(ct.model("fear_defence"), ranges)
    h, p, d2 = branch.samples.points[int(fraction * len(branch))]
    assert_points(
        ct.follow_equilibria(branch.model.with_parameters(d2=d2).with_start(H=h, P=p), ranges), FEAR
    )


@pytest.mark.parametrize("label", ["HB1", "HB2", "LP1"])
def test_a_special_point_starts_the_same_branch(label):
    ranges = {"d2": (0.05, 0.6)}
    point = ct.follow_equilibria(ct.model("fear_defence"), ranges).point(label)
    assert_points(ct.follow_equilibria(point.model, ranges), FEAR)
