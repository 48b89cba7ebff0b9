"""Models from the literature. Each expected value is a closed form, or names its source."""

import math

import numpy as np
import pytest
from helpers import assert_points, count_at, reasons

import continuation as ct

# From the equations in exact arithmetic, with roots to 50 digits: (omega, l1) at each Hopf point.
PAPERS = [
    (
        "allee",
        {},
        "d",
        (0.02, 0.45),
        [0.35],
        {0.205701857287347: (0.221992482101879, -2.04417926095289)},
    ),
    ("allee", {}, "k", (0.1, 10), [0.75], {1.8: (0.267261241912424, -0.780689342001377)}),
    ("allee", {}, "m", (0.01, 30), [], {}),
    ("allee", {}, "a", (0.01, 30), [], {}),
    ("allee", {"d": 0.2}, "m", (0.01, 3), [], {16 / 65: (0.230350221379959, -1.82567200898010)}),
    ("rosenzweig_macarthur", {}, "d", (0.01, 2), [0.35], {}),
    (
        "rosenzweig_macarthur",
        {},
        "k",
        (0.1, 10),
        [0.75],
        {2.5: (0.346410161513775, -0.365235575432682)},
    ),
    ("rosenzweig_macarthur", {}, "a", (0.01, 30), [], {}),
    ("stage_structured", {}, "a", (0.1, 3), [0.8, 1.15], {}),
]


@pytest.mark.parametrize(("name", "changes", "free", "window", "crossings", "hopfs"), PAPERS)
def test_predator_prey_models_have_these_points_and_no_others(
    name, changes, free, window, crossings, hopfs
):
    result = ct.diagram(ct.model(name).with_parameters(**changes), {free: window}, cycles=False)
    assert_points(result, [*(("BP", at) for at in crossings), *(("HB", at) for at in hopfs)])
    for point in result.special:
        assert point.info["type"] == {"BP": "transcritical", "HB": "supercritical"}[point.kind]
    for omega, l1 in hopfs.values():
        info = result.point("HB1").info
        assert (info["omega"], info["l1"]) == pytest.approx((omega, l1), rel=1e-10)


def test_fear_defence_has_a_fold_and_is_bistable():
    result = ct.diagram(ct.model("fear_defence"), {"d2": (0.05, 0.6)}, cycles=False)
    values = [0.117230897242578, 0.143640710311205, 0.436513616388072, 0.447482575759500]
    assert_points(result, list(zip(["HB", "BP", "HB", "LP"], values, strict=True)))
    types = [point.info["type"] for point in result.special]
    assert types == ["subcritical", "transcritical", "supercritical", "saddle-node"]
    l1 = [result.point(label).info["l1"] for label in ("HB1", "HB2")]
    assert l1 == pytest.approx([0.0407329923012757, -0.283899269604167], rel=1e-9)
    regimes = result.regimes()
    assert [regime.hi for regime in regimes] == pytest.approx([*values, 0.6])
    assert [len(regime.attractors) for regime in regimes] == [1, 0, 1, 2, 1]
    assert [count_at(result, value) for value in (0.1, 0.31, 0.5)] == [3, 4, 2]


def test_hodgkin_huxley_hopf_currents():
    # Rigorous enclosures by C. Hendrick (hh-dynamics), of width 1e-12.
    branch = ct.follow_equilibria(ct.model("hodgkin_huxley"), {"I": (0, 200)})
    assert_points(branch, [("HB", 9.775437995393), ("HB", 154.522433665808)])
    assert [point.info["type"] for point in branch.special] == ["subcritical", "supercritical"]
    assert branch.at(V=10)[0].at["V"] == 10  # where the rate of n is 0/0


def test_stirred_tank_of_autos_demo_ab():
    def damkoehler(c):
        return c / (1 - c) * math.exp(-4.5 * c)

    hopfs = [("HB", damkoehler(c)) for c in np.roots([18, -22, 5])]
    branch = ct.follow_equilibria(ct.model("stirred_tank"), {"D": (0.01, 0.25)})
    assert_points(branch, [*hopfs, ("LP", damkoehler(1 / 3)), ("LP", damkoehler(2 / 3))])
    assert (
        len(ct.diagram(ct.model("stirred_tank"), {"D": (0.01, 0.25)}, cycles=False).branches) == 1
    )


def test_bratu_of_the_matcont_manual_has_a_neutral_saddle_that_is_no_hopf_point():
    equations = {"x": "-2*x + y + a*exp(x)", "y": "x - 2*y + a*exp(y)"}
    model = ct.System.from_equations(equations, {"a": 0.2}, start=[0.3, 0.3])
    branch = ct.follow_equilibria(model, {"a": (0.05, 0.5)})
    assert_points(branch, [("LP", math.exp(-1)), ("BP", 3 * math.exp(-3))])
    other = ct.switch_branch(branch.point("BP1"), {"a": (0.05, 0.5)})
    assert_points(other, [("BP", 3 * math.exp(-3))])
    assert other.special[0].info["type"] == branch.point("BP1").info["type"] == "pitchfork"
    assert other.ends[0].at["x"] == pytest.approx(other.ends[1].at["y"])


def test_lorenz_pitchfork_reached_from_its_side_is_no_fold():
    branch = ct.follow_equilibria(ct.model("lorenz"), {"rho": (0, 30)})
    assert_points(branch, [("HB", 470 / 19), ("BP", 1), ("HB", 470 / 19)])
    assert [point.label for point in branch.special] == ["HB1", "BP1", "HB2"]
    assert branch.point("BP1").info["criticality"] == "supercritical"
    assert branch.point("HB1").info["omega"] == pytest.approx(math.sqrt(8 / 3 * (10 + 470 / 19)))
    assert branch.ends[0].at["x"] < 0 < branch.ends[1].at["x"]


def test_gray_scott_isola_closes_at_its_lowest_point():
    branch = ct.follow_equilibria(ct.model("gray_scott"), {"F": (0.001, 0.3)})
    folds = [point.at["F"] for point in branch.special if point.kind == "LP"]
    assert folds == pytest.approx([(3 - math.sqrt(5)) / 40, (3 + math.sqrt(5)) / 40], rel=1e-12)
    assert reasons(branch) == ["closed", "closed"]
    assert branch.ends[0].at == branch.ends[1].at == branch.special[0].at
    assert len(branch.at(F=folds[0])) == 1


def test_brusselator_with_diffusion_has_the_hopf_points_of_its_modes():
    cells, equations = 20, {}
    for k in range(cells):
        for name, outside, rate, reaction in (
            ("u", "2", 0.008, f"2 - (B + 1)*u{k} +"),
            ("v", "B/2", 0.004, f"B*u{k} -"),
        ):
            sides = " + ".join(f"{name}{j}" if 0 <= j < cells else outside for j in (k - 1, k + 1))
            equations[f"{name}{k}"] = (
                f"{reaction} u{k}^2*v{k} + {rate * 21**2}*({sides} - 2*{name}{k})"
            )
    model = ct.System.from_equations(equations, {"B": 4}, start=[2] * 2 * cells)
    modes = [("HB", 5 + 0.012 * (42 * math.sin(k * math.pi / 42)) ** 2) for k in (1, 2, 3, 4)]
    assert_points(ct.follow_equilibria(model, {"B": (3.5, 7)}), modes)
