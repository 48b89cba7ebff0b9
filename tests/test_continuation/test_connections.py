"""Homoclinic and heteroclinic curves, against closed forms and shooting by SciPy."""

import math
import pickle

import numpy as np
import pytest
import xarray as xr
from helpers import POSITIVE, reasons
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import continuation as ct

FRONT = ct.System.from_equations(
    {"u": "v", "v": "-c*v - u*(1 - u/size)*(u/size - a)"}, {"c": 0.3, "a": 0.25, "size": 1.0}
)
SPEEDS = {"c": (0, 1), "a": (0.1, 0.4)}


def saddles(model):
    return [point for point in ct.find_equilibria(model) if "saddle" in point.kind]


def first_return(field, start, event):
    """The states where an orbit first has the event, which then falls through zero."""
    event.terminal, event.direction = True, -1
    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-14, "events": event, "max_step": 0.5}
    return solve_ivp(lambda _, u: field(*u), (0, 1e3), start, **options).y[:, -1]


@pytest.fixture(scope="module")
def front():
    rest, excited = saddles(FRONT)
    return ct.follow_connection({"from": excited, "to": rest}, SPEEDS)


@settings(max_examples=4, phases=[Phase.generate])
@given(st.floats(0.0, 1.0), st.floats(0.1, 0.4), st.sampled_from([1e-4, 1.0, 1e5]))
def test_a_front_is_found_from_any_speed_in_any_units(c, a, size):
    rest, excited = saddles(FRONT.with_parameters(c=c, a=a, size=size))
    curve = ct.follow_connection({"from": excited, "to": rest}, SPEEDS)
    assert (curve.kind, reasons(curve), curve.special) == ("HET", ["range", "range"], [])
    np.testing.assert_allclose(curve["c"], math.sqrt(2) * (0.5 - curve["a"]), atol=1e-8)


def test_the_orbit_is_the_closed_form_within_the_stated_errors(front):
    (found,) = front.at(a=0.2)
    u, v = found.data["state"].values.T
    middle = (u > 0.1) & (u < 0.9)
    # The errors of both states count, and the parabola's slope is below 1.
    miss = np.abs(v + u * (1 - u) / math.sqrt(2))[middle].max() / (np.ptp(v) + np.ptp(u))
    assert miss < found.error + found.truncation < 1e-6
    assert [end.at["u"] for end in found.equilibria] == pytest.approx([1, 0], abs=1e-12)
    assert found.sample([-200, 400])["state"].values[:, 0] == pytest.approx([1, 0], abs=1e-12)
    # The front leaves at the rate 1 / sqrt(2), and arrives at the same.
    np.testing.assert_allclose(front["saddle_quantity"], 0, atol=1e-8)


def test_a_curve_of_connections_is_saved_and_pickled(front, tmp_path):
    front.save(tmp_path / "front.nc")
    for copy in (ct.load(tmp_path / "front.nc"), pickle.loads(pickle.dumps(front))):
        xr.testing.assert_allclose(copy.data, front.data)
        assert copy.table() == front.table()
        assert copy.at(a=0.3)[0].at["c"] == pytest.approx(0.2 * math.sqrt(2), abs=1e-9)
    assert front.to_dataframe()["truncation"].max() < 1e-7


@pytest.fixture(scope="module")
def takens():
    """With a third state that follows the others, and so bends the centre manifold."""
    equations = {"x": "y", "y": "p + q*x + x^2 - x*y", "z": "x^2 + y - 3*z"}
    model = ct.System.from_equations(equations, {"p": 0.1, "q": -1}, start=[0.1, 0, 0])
    plane = {"p": (-1, 0.5), "q": (-1.2, 0.5)}
    fold = ct.follow_equilibria(model, {"p": plane["p"]}).point("LP1")
    return ct.follow_connection(ct.follow_bifurcation(fold, plane).point("BT1"), plane)


def test_the_curve_leaves_a_double_zero_as_the_expansion_says(takens):
    assert (takens.kind, reasons(takens)) == ("HOM", ["codim2", "range"])
    assert [point.kind for point in takens.special] == ["BT"]
    for q in (-1e-5, -1e-4, -2e-3):
        (found,) = takens.at(q=q)
        assert found.at["p"] / q**2 == pytest.approx(-6 / 25, rel=1e-3)


def test_the_separatrices_meet_on_the_curve(takens):
    def gap(p, q=-0.7):
        x = (-q + math.sqrt(q * q - 4 * p)) / 2
        ends = []
        for way in (1, -1):
            rate = (-x + way * math.sqrt(x * x + 4 * (q + 2 * x))) / 2

            def field(u, v, way=way):
                return way * v, way * (p + q * u + u * u - u * v)

            start = [x - 1e-7, -1e-7 * rate]
            ends.append(first_return(field, start, lambda _, u, way=way: -way * u[1])[0])
        return ends[0] - ends[1]

    (found,) = takens.at(q=-0.7)
    assert found.at["p"] == pytest.approx(brentq(gap, -0.12, -0.1, xtol=1e-13), abs=1e-9)
    assert found.saddle_quantity == pytest.approx(-found.at["x"])


def test_the_curve_runs_back_into_the_double_zero(takens):
    (saddle, _) = takens.at(q=-0.7)[0].equilibria
    curve = ct.follow_connection({"from": saddle, "to": saddle}, takens.ranges)
    (point,) = curve.special
    assert point.coincides(takens.point("BT1"))


def test_a_pendulum_s_homoclinic_curve_turns_into_saddle_nodes_on_the_cycle():
    equations = {"x": "y", "y": "torque - sin(x) - a*y"}
    model = ct.System.from_equations(
        equations, {"torque": 1.2, "a": 0.5}, start=[0, 2], periodic={"x": math.tau}
    )
    family = ct.follow_cycles(ct.simulate(model, 100), {"torque": (0, 1.5)}, model=model)
    plane = {"torque": (0, 1.5), "a": (0.02, 2)}
    loops = ct.follow_connection(family, plane)
    assert loops.at(a=0.02)[0].at["torque"] == pytest.approx(0.08 / math.pi, rel=1e-3)  # Melnikov

    def overshoot(a):
        """Of the strong stable manifold of the saddle-node, backwards to x = 1."""
        start = [math.pi / 2 - 1e-8, a * 1e-8]
        back = first_return(
            lambda x, y: (-y, math.sin(x) + a * y - 1), start, lambda _, u: u[0] - 1
        )
        out = first_return(
            lambda x, y: (y, 1 - math.sin(x) - a * y),
            [-1.5 * math.pi + 0.02, 0],
            lambda _, u: 1 - u[0],
        )
        return out[1] - back[1]

    (turn,) = loops.special
    assert (turn.kind, turn.at["torque"]) == ("NCH", pytest.approx(1, abs=1e-9))
    assert turn.at["a"] == pytest.approx(brentq(overshoot, 1.1, 1.3), abs=1e-7)
    central = ct.follow_connection(turn, plane)
    assert (central.kind, reasons(central)) == ("SNIC", ["codim2", "range"])
    np.testing.assert_allclose(central["torque"], 1, atol=1e-10)
    assert float(central["a"].max()) == 2

    slow = model.with_parameters(a=1.6)
    family = ct.follow_cycles(ct.simulate(slow, 200), {"torque": (0, 1.5)}, model=slow)
    (other,) = ct.follow_connection(family, plane).special
    assert other.coincides(turn)
    assert ct.follow_connection(other, plane).at(a=0.5)[0].at["torque"] == pytest.approx(
        loops.at(a=0.5)[0].at["torque"], abs=1e-9
    )


def test_of_a_heteroclinic_cycle_the_part_that_can_break_is_followed():
    """The other part lies on the prey's axis."""
    equations = {"x": "x*((x - a)*(1 - x) - y)", "y": "y*(x - m)"}
    domain = {"x": POSITIVE, "y": POSITIVE}
    model = ct.System.from_equations(
        equations, {"m": 0.7, "a": 0.2}, start=[0.7, 0.1], domain=domain
    )
    hopf = ct.follow_equilibria(model, {"m": (0.3, 0.9)}).point("HB1")
    family = ct.follow_cycles(hopf, {"m": (0.3, 0.9)})
    (found,) = ct.follow_connection(family, {"m": (0.3, 0.9), "a": (0.1, 0.4)}).at(a=0.3)
    assert [(end.at["x"], end.at["y"]) for end in found.equilibria] == [
        pytest.approx((1, 0), abs=1e-12),
        pytest.approx((0.3, 0), abs=1e-12),
    ]
    m, heights = found.at["m"], []
    for x, way in ((1, 1), (0.3, -1)):

        def field(x, y, way=way):
            return way * x * ((x - 0.3) * (1 - x) - y), way * y * (x - m)

        heights.append(first_return(field, [x, 1e-10], lambda _, u, way=way: way * (u[0] - m))[1])
    assert heights[0] == pytest.approx(heights[1], abs=1e-8)


def test_a_curve_ends_and_says_why_where_its_saddle_nears_a_hopf_point():
    equations = {"x": "y", "y": "x - x^2 + p*y", "u": "q*u - 3*v + x^2", "v": "q*v + 3*u"}
    model = ct.System.from_equations(equations, {"p": 0.1, "q": -0.8})
    saddle = min(saddles(model), key=lambda point: abs(point.at["x"]))
    curve = ct.follow_connection({"from": saddle, "to": saddle}, {"p": (-1, 1), "q": (-0.9, 1)})
    np.testing.assert_allclose(curve["p"], 0, atol=1e-8)
    last = max(curve.ends, key=lambda end: end.at["q"])
    assert last.reason == "codim2"
    assert "Hopf point" in last.message
    assert -0.04 < last.at["q"] < 0


def test_bad_starts_are_named(front):
    rest, focus, excited = ct.find_equilibria(FRONT)
    branch = ct.follow_equilibria(FRONT.with_start(u=0.25, v=0), {"c": (-1, 1)})
    elsewhere = saddles(FRONT.with_parameters(a=0.3))[0]
    for start, words in (
        (branch, "ends by range"),
        (branch.point("HB1"), "HB1 starts no connection"),
        ("BT1", "starts no connection"),
        ({"from": rest}, "two results of find_equilibria"),
        ({"from": excited, "to": focus}, "between saddles"),
        ({"from": excited, "to": elsewhere}, "same parameters"),
    ):
        with pytest.raises(ct.ModelError, match=words):
            ct.follow_connection(start, SPEEDS)
    with pytest.raises(ct.ConvergenceError, match="No orbit between"):
        ct.follow_connection({"from": rest, "to": excited}, SPEEDS)
    with pytest.raises(ct.ModelError, match="no cycle"):
        ct.follow_cycles(front.connection(0), {"c": (0, 1)})


def test_loops_start_at_both_double_zeros_of_a_stiff_model_and_end_on_its_folds():
    """The oxidation of CO, by Bykov, Yablonskii and Kim (1978). Its loops are thin."""
    equations = {
        "x": "5*z^2 - 2*x^2 - 10*x*y",
        "y": "q*z - 0.1*y - 10*x*y",
        "s": "0.0675*(z - k*s)",
    }
    options = {"definitions": {"z": "1 - x - y - s"}, "start": [0.003, 0.76, 0.17]}
    model = ct.System.from_equations(equations, {"q": 2.2, "k": 0.4}, **options)
    branch = ct.follow_equilibria(model, {"q": (0.6, 2.5)})
    plane = {"q": (0.5, 2), "k": (0.05, 1.5)}
    folds = ct.follow_bifurcation(branch.point("LP1"), plane)
    for label in ("BT1", "BT2"):
        curve = ct.follow_connection(folds.point(label), plane)
        assert [point.kind for point in curve.special] == ["BT", "NCH"]
        end = curve.point("NCH1").at
        assert min(abs(fold.at["q"] - end["q"]) for fold in folds.at(k=end["k"])) < 1e-6
    # Beyond a short stretch of the folds it goes on, until it lingers at a second saddle.
    stretch = ct.follow_connection(curve.point("NCH1"), plane)
    beyond = ct.follow_connection(stretch.point("NCH2"), plane)
    assert (stretch.kind, beyond.kind, reasons(beyond)) == ("SNIC", "HOM", ["codim2", "period"])
