"""A family of cycles is traced once, from end to end, however it is asked for."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_points, reasons, system
from hypothesis import example, given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.calls import equilibria
from continuation.problems.cycles import direction, leg, solving, special, stages
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.task import Task
from systems.arrays import numerics

P = {"p": (-1, 1)}
# The cycles are the circles on which a^2 - p^2 + s*(r^2 - c) - (r^2 - c)^2 vanishes. The speed
# varies round them, and z follows them, so that the mesh is uneven and the mean moves.
CIRCLES = system(
    {"x": "x*g - y*w", "y": "y*g + x*w", "z": "x^2 + x - z"},
    -1,
    0,
    {"a": 0.5, "s": 0.6, "c": 0, "e": 0.7},
    definitions={"q": "x^2 + y^2 - c", "g": "a^2 - p^2 + s*q - q^2", "w": "1 + e*x"},
)
ISOLA = CIRCLES.with_parameters(p=0, s=0, c=1, e=0.3).with_start(x=1.5)
# Circles with p = r^4 - r^2, which fold at r^2 = 1/2, and lose z = 0 at r^2 = 1/2 + d.
BESIDE_FOLD = system(
    {"x": "x*g - y*w", "y": "y*g + x*w", "z": "k*z*(q - 0.5 - d) - z^3"},
    -1,
    0,
    {"d": 0.01, "k": 1},
    definitions={"q": "x^2 + y^2", "g": "p + q - q^2", "w": "1 + 0.5*x"},
)
MORRIS_LECAR = system(
    {
        "V": "(p - 2*(V + 60) - 2.2*(1 + tanh((V + 1.2)/18))*(V - 120) - 8*w*(V + 84))/20",
        "w": "0.04*cosh((V - 2)/60)*((1 + tanh((V - 2)/30))/2 - w)",
    },
    0,
    {"V": -60.85, "w": 0.015},
)
HODGKIN_HUXLEY = ct.model("hodgkin_huxley")
# For each model: its parameter, the Hopf points that its family joins, and the points between, in
# order. Those of the two neurons are AUTO-07p's.
FAMILIES = {
    "circles": (CIRCLES, "p", (-0.5, 0.5), [("LPC", -(0.34**0.5)), ("LPC", 0.34**0.5)]),
    "morris_lecar": (
        MORRIS_LECAR,
        "p",
        (93.85762, 212.0188),
        [("LPC", 88.29325), ("LPC", 216.8998)],
    ),
    "hodgkin_huxley": (
        HODGKIN_HUXLEY,
        "I",
        (9.775438, 154.52243),
        [
            ("LPC", 7.842347),
            ("PD", 7.845337),
            ("PD", 7.917778),
            ("LPC", 7.917785),
            ("LPC", 6.260321),
        ],
    ),
}


def cycles_of(result):
    return [branch for branch in result.branches if branch.kind == "cycles"]


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=5)
@given(st.floats(0.1, 1), st.floats(0.1, 3), st.floats(0.005, 0.1), st.booleans())
@example(0.1, 0.3, 0.01, False)
@example(0.1, 0.3, 0.01, True)
def test_a_family_does_not_depend_on_the_range_the_step_or_the_end(name, below, above, step, back):
    model, free, (lo, hi), points = FAMILIES[name]
    ranges, way = {free: (lo - below * (hi - lo), hi + above * (hi - lo))}, -1 if back else 1
    start = model.with_parameters(**{free: lo - 0.1 * (hi - lo)})
    first, last = ct.follow_equilibria(start, ranges).special[::way]
    family = ct.follow_cycles(first, ranges, max_step=step)
    assert [(point.kind, point.at[free]) for point in family.special] == [
        (kind, pytest.approx(value, rel=1e-6)) for kind, value in points[::way]
    ]
    assert reasons(family) == ["hopf", "hopf"]
    ends = [end.at[free] for end in family.ends]
    assert ends == pytest.approx([lo, hi][::way], rel=1e-6)
    assert family.ends[1].at == pytest.approx(
        last.at | {"period": math.tau / last.info["omega"]}, rel=1e-10, abs=1e-12
    )
    assert len(family.at(**{free: (lo + hi) / 2})) == 1


def test_hodgkin_and_huxleys_diagram_has_three_folds_and_at_most_two_attractors():
    result = ct.diagram(HODGKIN_HUXLEY, {"I": (0, 200)})
    hopfs = [("HB", value) for value in FAMILIES["hodgkin_huxley"][2]]
    assert_points(result, [*hopfs, *FAMILIES["hodgkin_huxley"][3]], 1e-6)
    assert [len(regime.attractors) for regime in result.regimes()] == [1, 2, 1, 1]


def test_the_phase_condition_is_blind_to_the_mean_and_the_size():
    (cycle,) = cycles_of(ct.diagram(CIRCLES, P))[0].at(p=0)
    orbit = cycle.orbit
    assert orbit.widths.max() > 3 * orbit.widths.min()
    phase = solving.still_stage(orbit, np.ones(3)).phase
    assert np.abs(phase.sum(axis=(0, 2))).max() < 1e-10
    assert abs(np.vdot(phase, orbit.nodes)) < 1e-10


@pytest.fixture
def folding_phase(monkeypatch):
    """A phase condition that no small cycle can meet, and no check of its alignment."""

    def uneven(orbit, sizes):
        phase = orbit.slopes / sizes[:, None] ** 2
        phase /= np.linalg.norm(phase * sizes[:, None])
        return solving.still_stage(orbit, sizes)._replace(phase=phase)

    monkeypatch.setattr(stages, "still_stage", uneven)
    monkeypatch.setattr(direction, "MIN_ALIGNMENT", -2)
    ranges = {"I": (0, 200)}
    return ct.follow_equilibria(HODGKIN_HUXLEY, ranges).point("HB1"), ranges


def test_a_reversal_with_no_multiplier_at_one_is_refused(folding_phase, monkeypatch):
    verdicts = []

    def recorded(*arguments):
        verdicts.append(direction.forward_steps(*arguments))
        return verdicts[-1]

    monkeypatch.setattr(leg, "forward_steps", recorded)
    family = ct.follow_cycles(*folding_phase)
    assert not np.concatenate(verdicts).all()
    assert_points(family, FAMILIES["hodgkin_huxley"][3], 1e-6)
    assert family.ends[1].at["I"] == pytest.approx(154.52243)


def test_a_family_that_runs_back_ends_there_and_says_so(folding_phase, monkeypatch):
    monkeypatch.setattr(leg, "forward_steps", lambda start, nodes, *rest: True)
    with pytest.warns(ct.ContinuationWarning, match="came back onto itself"):
        family = ct.follow_cycles(*folding_phase)
    assert reasons(family) == ["hopf", "stalled"]
    assert_points(family, FAMILIES["hodgkin_huxley"][3], 1e-6)
    assert len(family.at(I=50)) == 1


def test_a_family_ends_where_it_meets_a_known_one(tmp_path, monkeypatch):
    """Neither may work for long enough to reach the far Hopf point, but together they do."""
    (whole,) = cycles_of(ct.diagram(CIRCLES, P))
    brief = whole.settings._replace(max_points=round(0.6 * len(whole)))
    monkeypatch.setattr(equilibria, "cycle_settings", lambda *_: brief)
    ct.diagram(CIRCLES, P).save(tmp_path / "joined.nc")
    result = ct.load(tmp_path / "joined.nc")
    first, second = cycles_of(result)
    assert reasons(first) == reasons(second) == ["hopf", "joined"]
    assert second.ends[1].at == pytest.approx(first.ends[1].at, abs=1e-6)
    assert_points(result, [("HB", -0.5), ("HB", 0.5), *FAMILIES["circles"][3]], 1e-8)
    assert all(regime.known for regime in result.regimes())
    assert max(len(regime.attractors) for regime in result.regimes()) == 2
    assert "goes on as another branch" in str(result.table())


@pytest.mark.parametrize("share", [2, 0.7])
@pytest.mark.parametrize("speed", [0, 0.3])
def test_an_isola_is_traced_once(share, speed):
    """Also where both halves have the same period, and where it takes both ways to get round."""
    model = ISOLA.with_parameters(e=speed)
    run = ct.simulate(model, 80)
    most = round(share * len(ct.follow_cycles(run, P, model=model)))
    family = ct.follow_cycles(run, P, model=model, max_points=most)
    assert reasons(family) == ["closed", "closed"]
    assert_points(family, [("LPC", -0.5), ("LPC", 0.5)], 1e-8)
    for value in (0, 0.3):
        squares = sorted(cycle.maximum["x"] ** 2 for cycle in family.at(p=value))
        assert squares == pytest.approx(1 + np.array([-1, 1]) * math.sqrt(0.25 - value**2))


@given(st.floats(0, 1), st.integers(60, 200))
def test_a_cycle_is_known_in_any_phase_and_told_from_its_mirror_image(lopsided, shift, count):
    shifted = lopsided.on(np.full(count, 1 / count))
    nodes = lopsided.sample((shifted.times + shift) % 1).swapaxes(0, 1)
    same, mirrored = (
        shifted.moved_to(np.append(nodes * np.array(signs)[:, None], lopsided.point[-2:]))
        for signs in ([1, 1, 1], [1, -1, 1])
    )
    assert numerics(are_same)(same, lopsided, 1)
    assert not numerics(are_same)(mirrored, lopsided, 1)


@pytest.fixture(scope="module")
def lopsided():
    """Its y has the mean 0, so the mirror image differs only in the way that it goes round."""
    return ct.follow_cycles(ct.simulate(ISOLA, 80), P, model=ISOLA).at(p=0.3)[0].orbit


@pytest.mark.parametrize("step", [0.01, 0.1])
@pytest.mark.parametrize("gap", [0.015, 0.005, -0.004])
@pytest.mark.parametrize("rate", [1, 10, -1])
def test_a_fold_and_a_branch_point_in_one_step_are_both_found(rate, gap, step):
    """With a positive rate, one multiplier enters the unit circle as the other leaves it."""
    model = BESIDE_FOLD.with_parameters(k=rate, d=gap)
    family = ct.follow_cycles(ct.follow_equilibria(model, P).point("HB1"), P, max_step=step)
    assert_points(family, [("LPC", -0.25), ("BPC", gap**2 - 0.25)], 1e-7)


def test_a_state_may_cross_zero_in_another_parameter_than_the_first():
    """For q = 0 no orbit crosses z = 0. For other q the cycles do."""
    model = system(
        {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "z": "z*(p - z^2) + q*x"},
        0.01,
        {"x": 1, "y": 0, "z": 0.1},
        {"q": 0},
    )
    run = ct.simulate(model, 60)
    (cycle,) = ct.follow_cycles(run, {"p": (0.005, 0.02)}, model=model).at(p=0.01)
    for start, options in ((run, {"model": model}), (cycle, {})):
        family = ct.follow_cycles(start, {"q": (-1, 1)}, **options)
        assert reasons(family) == ["closed", "closed"]
        # By averaging, the mean m of z obeys m^2 = p - 3 q^2 / 2, up to terms in p^2.
        assert_points(family, [("BPC", sign * math.sqrt(0.02 / 3)) for sign in (-1, 1)], 1e-3)
        assert sorted(c.maximum["z"] for c in family.at(q=0)) == pytest.approx([-0.1, 0.1])


@pytest.mark.parametrize(("noise", "offset"), [(1e-30, 0), (-1e-17, 0), (0, 1e-17)])
def test_cycles_start_where_a_velocity_or_its_damping_is_a_rounding_error(noise, offset):
    model = system({"x": "y", "y": "1 - x + y*(p - (x - 1)^2 - y^2)"}, -1, {"x": 1, "y": 0})
    hopf = ct.follow_equilibria(model, P).point("HB1")
    hopf.at.update(y=noise, p=offset)
    (cycle,) = ct.follow_cycles(hopf, P).at(p=0.25)
    assert cycle.orbit.chart.sizes == pytest.approx([1, 1])
    assert cycle.maximum == pytest.approx({"x": 1.5, "y": 0.5})


@given(st.integers(0, 10**6))
def test_a_huge_multiplier_labels_its_points_only_if_they_can_be_located(lopsided, seed):
    """It changes its sign in one step, so it passes 1 and -1 once each. Noise may hide where."""
    rng = np.random.default_rng(seed)
    zero = rng.uniform(0.2, 0.8)

    def at(between, fraction):
        multiplier = size * (zero - fraction) + rng.normal(0, noise)
        exponents = np.log([1, multiplier + 0j])
        return replace(
            lopsided,
            exponents=exponents,
            error_bound=1e-6,
            tangent=np.array([0, multiplier - 1]) / size,
        )

    task = Task(P)
    for size, noise, kinds in ((2e4, 0, ["LPC", "PD"]), (2e10, 10, [])):  # noqa: B007
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(special.MeasuredSegment, "solve", at)
            finder = numerics(special.CrossingSearch)([at(None, 0), at(None, 1)], task)
        assert sorted(event.kind for event in finder.found) == kinds


def test_a_cycle_goes_on_in_another_parameter_whichever_state_a_law_ties():
    """x + z is conserved. Which of the two is the larger changes from the start to the cycle."""
    rate = "x*(p - q - x^2 - y^2) - y"
    equations = {"x": rate, "y": "y*(p - q - x^2 - y^2) + x", "z": f"-({rate})"}
    for total in (-0.5, 0.5):
        model = system(equations, -1, {"x": 0, "y": 0, "z": total}, {"q": 0})
        (cycle,) = ct.follow_cycles(ct.follow_equilibria(model, P).point("HB1"), P).at(p=0.81)
        end = ct.follow_cycles(cycle, {"q": (0, 1)}).ends[1]
        assert end.reason == "hopf"
        assert [end.at[name] for name in "qxyz"] == pytest.approx([0.81, 0, 0, total], abs=1e-9)


def test_a_family_turns_a_corner_as_a_branch_of_equilibria_does():
    growth = {"g": "0.1 + 3*abs(p) - x^2 - y^2"}
    model = system({"x": "x*g - y", "y": "y*g + x"}, -0.5, {"x": 1, "y": 0}, definitions=growth)
    family = ct.follow_cycles(ct.simulate(model, 100), P, model=model)
    assert reasons(family) == ["range", "range"] and not family.special
    np.testing.assert_allclose(family["x"] ** 2, 0.1 + 3 * np.abs(family["p"]), rtol=1e-7)
