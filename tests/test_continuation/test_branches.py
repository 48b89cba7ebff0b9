"""Starts, ends, and what a branch answers."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import POSITIVE, assert_points, follow, reasons, system

import continuation as ct

ALLEE = {"d": (0.02, 0.45)}


def coexistence(d):
    x = d / (0.7 - d)
    return x, x * (1 - x) * (1 + x) / (0.9 * (0.3 + x))


def test_every_point_is_on_the_closed_form_and_the_ends_are_exact(allee_branch):
    x, y = coexistence(allee_branch["d"].values)
    assert np.abs(allee_branch["x"] - x).max() < 1e-12
    assert np.abs(allee_branch["y"] - y).max() < 1e-12
    assert reasons(allee_branch) == ["range", "domain"]
    assert (allee_branch.ends[0].at["d"], allee_branch.ends[1].at["y"]) == (0.02, 0)
    assert allee_branch.ends[1].at == allee_branch.point("BP1").at


def test_eigenvalues_and_stability_at_every_point(allee_branch):
    data, d = allee_branch.data, allee_branch["d"].values
    x, y = coexistence(d)
    determinant = 0.9 * x / (1 + x) * 0.7 * y / (1 + x) ** 2
    assert np.allclose((data.eigenvalue_real + 1j * data.eigenvalue_imag).prod("mode"), determinant)
    assert (data.stable == ((d > 0.20570185729) & (d < 0.34999999999))).all()


def test_at_gives_exact_solutions(allee_branch):
    (point,) = allee_branch.at(d=0.19)
    assert (point.at["d"], point.kind) == (0.19, "unstable focus")
    assert (point.at["x"], point.at["y"]) == pytest.approx(coexistence(0.19), rel=1e-13)
    assert [len(allee_branch.at(d=d)) for d in (0.02, 0.35, 0.4)] == [1, 1, 0]
    assert len(allee_branch.at(y=0.3)) == 2
    fold = follow("p - x^2", 1, 1)
    assert [point.at["x"] for point in fold.at(p=1e-10)] == pytest.approx([-1e-5, 1e-5], rel=1e-5)


def test_max_step_and_max_points():
    fine = ct.follow_equilibria(ct.model("allee"), ALLEE, max_step=1e-3)
    assert np.diff(fine["d"]).max() <= 1e-3 * 0.43
    coarse = ct.follow_equilibria(ct.model("allee"), ALLEE, max_step=1)
    assert_points(coarse, [("HB", 0.205701857287347), ("BP", 0.35)])
    with pytest.warns(ct.ContinuationWarning, match="max_points = 5"):
        short = ct.follow_equilibria(ct.model("allee"), ALLEE, max_points=5)
    assert (len(short), reasons(short)) == (11, ["max_points", "max_points"])


def test_other_values_parameters_ranges_and_steps_compile_nothing():
    def allee(u, p):
        eaten = u[0] * u[1] / (1 + u[0])
        return [
            u[0] ** 2 * (1 - u[0] / p["k"]) / (0.3 + u[0]) - 0.9 * eaten,
            0.7 * eaten - p["d"] * u[1],
        ]

    compiled = []

    def listen(event, seconds, **details):
        compiled.extend([event] * ("backend_compile" in event))

    function = ct.System(allee, ["x", "y"], {"k": 1, "d": 0.3}, start=[0.7, 0.3])
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        for model in (function, ct.model("allee")):
            ct.follow_equilibria(model, ALLEE).table()
            assert compiled
            before = len(compiled)
            ct.follow_equilibria(
                model.with_parameters(k=1.2), {"d": (0.1, 0.3)}, max_step=1e-4
            ).table()
            other = ct.follow_equilibria(model.with_start(x=0.8), {"k": (1, 3)}, max_points=999)
            assert other.point("HB1").info["l1"] == pytest.approx(-0.780689342001377, rel=1e-10)
            assert len(compiled) == before
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_a_start_outside_the_range_is_continued_in_along_its_own_branch():
    # Newton's method at p = 0.2 would go from this start to the middle or the upper sheet.
    branch = follow("p + x - x^3", -30, -3, (0.2, 0.3))
    assert branch.ends[0].at["x"] == pytest.approx(np.roots([-1, 0, 1, 0.2]).min())
    with pytest.raises(ct.ConvergenceError, match=r"no nearer than d = 0\.35"):
        ct.follow_equilibria(ct.model("allee"), {"d": (0.4, 0.45)})


def test_rough_missing_and_hopeless_starts():
    assert follow("p - atan(x)", 0, 30).at(p=0.5)[0].at["x"] == pytest.approx(math.tan(0.5))
    assert_points(follow("p - x^2", 0.5, None), [("LP", 0)])
    assert_points(follow("p - x^2", -1e-9, 0), [("LP", 0)])
    with pytest.raises(ct.ConvergenceError, match=r"near the start \(x = 1\).*p = -0.5"):
        follow("p - x^2", -0.5, 1)
    with pytest.raises(ct.ModelError, match="equation for x is NaN at the start"):
        follow("p - sqrt(x)", 0.5, -1)


@pytest.mark.parametrize("domain", [None, {"x": POSITIVE}])
def test_a_branch_ends_where_the_field_does(domain):
    branch = follow("p - sqrt(x)", 0.5, 1, domain=domain)
    assert reasons(branch) == ["domain", "range"]
    assert branch.ends[0].at == pytest.approx({"p": 0, "x": 0}, abs=1e-7)


@pytest.mark.parametrize(
    ("text", "pole"), [("1 - p*x", 0), ("p - x/(1 + x)", 1), ("p - exp(-x)", 0)]
)
def test_a_branch_that_runs_to_infinity(text, pole):
    branch = follow(text, 0.5, 1, (-0.5, 2))
    (end,) = (end for end in branch.ends if end.reason == "unbounded")
    assert (end.at["p"], branch.special) == (pytest.approx(pole, abs=1e-6), [])


def test_a_stall_says_where_and_why_and_keeps_its_points():
    with pytest.warns(
        ct.ContinuationWarning, match=r"stalled at p = 0.3: the equation for x jumps"
    ):
        branch = follow("p - x - heav(x - 0.3)", -1, -1)
    assert reasons(branch) == ["range", "stalled"]
    assert np.allclose(branch["x"], branch["p"])
    assert "jumps" in branch.table()


def test_a_figure_of_eight_closes_once():
    branch = follow("x^2 - p^2*(1 - p^2)", 0.5, 0.4, (-2, 2))
    assert reasons(branch) == ["closed", "closed"]
    assert_points(branch, [("LP", -1), ("BP", 0), ("BP", 0), ("LP", 1)])


def test_an_angle_closes_after_a_full_turn():
    branch = follow("p - sin(x)", 0, 0, (-2, 2), periodic={"x": math.tau})
    assert reasons(branch) == ["closed", "closed"]
    assert_points(branch, [("LP", -1), ("LP", 1)])
    assert [len(branch.at(p=0.3)), len(branch.at(x=100))] == [2, 1]


def test_conserved_totals_come_from_the_start_and_add_no_zero_eigenvalue():
    result = ct.diagram(ct.model("sir").with_start(S=1.5), {"beta": (0.01, 1)})
    assert_points(result, [("BP", 0.15)])
    assert [len(regime.attractors) for regime in result.regimes()] == [1, 1]
    for branch in result.branches:
        assert np.allclose(branch.data.state.sum("component"), 2)
        assert branch.data.sizes["mode"] == 2
    with pytest.raises(ct.ModelError, match=r"conserves x \+ 2\*y.*start for x, y"):
        ct.find_equilibria(system({"x": "2*p*y - 2*x^2", "y": "x^2 - p*y"}, 1))


def test_two_conservation_laws_with_stiff_rates():
    equations = {
        "S": "-1e6*S*E + 1e3*C + p*P",
        "E": "-1e6*S*E + 1001*C",
        "C": "1e6*S*E - 1001*C",
        "P": "C - p*P",
    }
    start, domain = {"S": 1, "E": 1e-3, "C": 0, "P": 0}, dict.fromkeys(equations, POSITIVE)
    branch = follow(equations, 1, start, (1e-5, 10), domain=domain)
    assert np.allclose(
        branch["C"], 1e-3 * branch["S"] / (1.001e-3 + branch["S"]), rtol=1e-9, atol=0
    )
    assert np.allclose(branch["S"] + branch["C"] + branch["P"], 1)
    assert branch.data.stable.all()


def test_a_slow_leak_is_not_taken_for_a_conservation_law():
    branch = follow({"x": "y - x + 1e-9*(p - x)", "y": "x - y"}, 0.5, 3)
    assert np.allclose(branch["x"], branch["p"], atol=1e-5)


@pytest.mark.parametrize(
    "rates",
    [
        lambda u, p: jnp.linalg.solve(
            np.array([[2.0, 1], [1, 3]]), jnp.array([p["p"] + u[0] - u[0] ** 3, -u[1]])
        ),
        lambda u, p: [p["p"] + u[0] - u[0] ** p["n"], -u[1]],
    ],
    ids=["calls LAPACK", "has a parameter as the power of a negative state"],
)
def test_a_function_that(rates):
    result = ct.diagram(ct.System(rates, ["x", "y"], {"p": 0, "n": 3}), {"p": (-1, 1)})
    assert_points(result, [("LP", -2 / 27**0.5), ("LP", 2 / 27**0.5)])
    assert {point.info["type"] for point in result.special} == {"saddle-node"}


def test_a_function_may_start_on_its_removable_singularity():
    model = ct.System(lambda u, p: p["I"] - u / (1 - jnp.exp(-u)), ["V"], {"I": 1}, start=[0])
    branch = ct.follow_equilibria(model, {"I": (0.5, 2)})
    assert (reasons(branch), branch.special) == (["range", "range"], [])


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({"dd": (0, 1)}, {}, "'dd'. Did you mean 'd'"),
        ({"x": (0, 1)}, {}, "'x' is a state"),
        ({"d": (1, 1)}, {}, "range of d is empty"),
        ({"d": (1, 0)}, {}, "range of d is reversed"),
        ({"d": (0, math.nan)}, {}, "range of d is NaN"),
        ({"d": (0, math.inf)}, {}, "range of d is inf"),
        ({"d": 0.3}, {}, "must be a pair"),
        ({}, {}, "one parameter"),
        (ALLEE, {"max_step": 0}, "max_step"),
        (ALLEE, {"max_points": 2.5}, "max_points"),
    ],
)
def test_bad_arguments_are_named(ranges, options, message):
    for call in (ct.follow_equilibria, ct.diagram):
        with pytest.raises(ct.ModelError, match=message):
            call(ct.model("allee"), ranges, **options)


def test_switching_needs_a_branch_point_in_its_range(allee_branch):
    prey_only = ct.switch_branch(allee_branch.point("BP1"), ALLEE)
    assert np.allclose(prey_only.data.state, [1, 0])
    for label, ranges, message in (
        ("HB1", ALLEE, "no branch point"),
        ("BP1", {"d": (0, 0.1)}, "outside"),
    ):
        with pytest.raises(ct.ModelError, match=message):
            ct.switch_branch(allee_branch.point(label), ranges)
    with pytest.raises(ct.ModelError, match="are HB1, BP1"):
        allee_branch.point("LP1")


def test_results_can_be_sent_to_another_process(allee_diagram):
    assert pickle.loads(pickle.dumps(allee_diagram)).table() == allee_diagram.table()


def test_a_state_that_grows_like_a_logarithm_is_unbounded_and_stays_unstable():
    branch = follow("p*exp(x) - x", 0.1, 0.1, (0, 1))
    assert reasons(branch) == ["range", "unbounded"]
    assert (branch.data.stable == (branch["x"] < 1 - 1e-9)).all()
    assert [point.at["x"] for point in branch.at(p=0)] == [0]


def test_a_state_that_fades_through_forty_decades_keeps_its_digits():
    branch = follow("x*log(10/x) - p*x", 1, 3, (0, 100))
    assert np.allclose(branch["x"], 10 * np.exp(-branch["p"]), rtol=1e-10, atol=0)
    assert branch.at(p=60)[0].at["x"] == pytest.approx(10 * math.exp(-60), rel=1e-10, abs=0)


def test_a_branch_can_be_made_from_the_parts_of_another(allee_branch):
    parts = {key: getattr(allee_branch, key) for key in ("model", "ranges", "samples", "ends")}
    made = ct.Branch(**parts, special=allee_branch.special[:1], settings=allee_branch.settings)
    assert [point.label for point in made.special] == ["HB1"]
    assert made.ends == allee_branch.ends and "HB1" in made.table()
