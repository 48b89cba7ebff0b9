"""The bounds that the equations of an .ode file keep, and what lies outside them."""

import math
import pickle

import numpy as np
import pytest

import continuation as ct
from continuation.diagrams.equilibria import MAX_OUTSIDE
from continuation.problems.equilibria.outside import KeptBox
from systems.model_file import from_tables, to_tables

INF = math.inf
FREE, AMOUNT, GATE = (-INF, INF), (0, INF), (0, 1)
# The equilibria are x = sqrt(p) and x = -sqrt(p).
DIMER = "x' = p - x^2", "par p=1", "init x=2"


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (path := tmp_path / "model.ode").write_text("\n".join(lines))
        return ct.System.read(path)

    return read


def box(model, **ranges):
    return list(zip(*(ends.tolist() for ends in model.kept_bounds(ranges)), strict=True))


@pytest.mark.parametrize(
    "rate",
    [
        "a*(1 - m) - b*m",
        "a - (a + b)*m",
        "(a/(a + b) - m)*(a + b)",
        "(1/(1 + exp(-v/5)) - m)/(1 + 5/(1 + exp(v)))",
        "(exp(v)/(1 + exp(v)) - m)/3",
        "(0.5*(1 + tanh(v/9)) - m)*cosh(v/18)",
    ],
)
def test_a_gate_stays_between_0_and_1(read, rate):
    rates = "a = 0.1*(v + 40)/(1 - exp(-(v + 40)/10))", "b = 4*exp(-(v + 65)/18)"
    model = read("v' = -m*(v - 50) - (v + 70)", f"m' = {rate}", *rates, "init v=-60, m=0.1")
    assert box(model) == [FREE, GATE]
    assert model.domain == {}


@pytest.mark.parametrize(
    ("rate", "bounds"),
    [
        ("p - x^2", AMOUNT),
        ("p*(1 - x)/(1.1 - x) - x/(0.1 + x)", GATE),
        ("p*(total - x)^2 - x", (0, 3)),
        ("2*p + (y - 1 + sqrt((y - 1)^2 + 4*p)) - x", AMOUNT),
        ("2*p + sqrt(x + y^4 + 2*y^2 + 1) - y^2 - 1 - x", AMOUNT),
        ("p/x - x^2", AMOUNT),
        # Orbits from below 1 stay there, but 1 means nothing: there is a high state near 5.
        ("0.05*p + 5*x^4/(16 + x^4) - x", AMOUNT),
        # Nor does a threshold, above which the state grows to 9.
        ("p*x*(total - x)*(x/9 - 1) - 0.01*x", AMOUNT),
        ("y - x", FREE),
        ("2*p + (y - sqrt(y^2 + 1)) - x", FREE),
        ("1/(1 + p/x) - 0.1 - x", FREE),
        ("-p*x/(exp(x) - 1.0*exp(0*x)) - x", FREE),
    ],
)
def test_a_concentration_gets_the_bounds_that_hold(read, rate, bounds):
    model = read(f"x' = {rate}", "y' = -1 - y", "par p=1, total=3", "init x=0.5, y=-1")
    assert box(model, p=(1, 2))[0] == bounds


def test_calcium_stays_positive_below_its_reversal_potential(read):
    current = "ica = (v - 100)/(1 + exp(-v))"
    model = read("v' = i - ica - (v + 60)", "c' = -ica - c", current, "par i=0", "init v=-60")
    # At v = 100 the rate of v is i - 160.
    assert box(model, i=(0, 159)) == [FREE, AMOUNT]
    assert box(model, i=(0, 161)) == [FREE, FREE]


def test_bounds_hold_for_the_whole_range_and_hold_the_start(read):
    model = read(*DIMER)
    assert box(model) == box(model.with_parameters(p=-1), p=(0, 4)) == [AMOUNT]
    assert box(model, p=(-1, 4)) == box(model.with_parameters(p=-1)) == [FREE]
    assert box(model.with_start(x=-2)) == box(model.with_domain(x=(None, None))) == [FREE]
    assert box(model.with_domain(x=(-5, 5))) == [(-5, 5)]
    for copy in (pickle.loads(pickle.dumps(model)), from_tables(to_tables(model))):
        assert box(copy.with_start(x=3)) == [AMOUNT]
    with pytest.raises(ct.ModelError, match="Unknown parameter"):
        model.kept_bounds({"q": (0, 1)})


def test_typed_equations_and_mirror_images_get_no_bounds(read):
    assert box(ct.System.from_equations({"x": "p - x^2"}, {"p": 1}, start=[2])) == [FREE]
    assert box(read("x' = p*x - x^3", "par p=1", "init x=1")) == [FREE]
    pair = "x' = tanh(2*y) - x", "y' = tanh(x) - y", "z' = 2 + x*y - z", "init x=1, y=1"
    assert box(read(*pair))[:2] == [FREE, FREE]
    assert box(read("x' = p*x - x^2", "par p=2", "init x=1")) == [AMOUNT]


def test_what_is_outside_stays_in_the_data_and_in_the_file(read, tmp_path):
    # The branches are x = 0, which is a face, and x = p.
    model = read("x' = x*(p - x)", "par p=1", "init x=1")
    found = ct.diagram(model, {"p": (-1, 1)}, cycles=False)
    found.save(tmp_path / "found.nc")
    loaded = ct.load(tmp_path / "found.nc"), ct.load(tmp_path / "found.nc", model=model)
    for result in (found, *loaded):
        sloped, face = result.branches
        assert sloped["x"].min() == -1
        assert (sloped.outside == (sloped["p"] < -1e-9)).all()
        assert not face.outside.any()


def test_a_cycle_is_outside_by_its_extremes(read):
    kept = KeptBox(read(*DIMER), {"p": (1, 4)})
    # On the face to rounding, past it by the error of a polynomial, and truly beyond it.
    minima, maxima = np.array([[[-1e-15], [-1e-6], [-0.5]], [[0], [1], [1]]])
    assert kept.excludes(minima, maxima, np.ones(1)).tolist() == [False, False, True]


def test_trouble_outside_gives_no_warning(read):
    # The lower branch ends where the rate jumps, at x = -1.
    lines = "x' = p - x^2 + 9*heav(-1 - x)", "par p=0.5", "init x=2"
    found = ct.diagram(read(*lines), {"p": (0.25, 4)}, cycles=False)
    assert "stalled" in [end.reason for branch in found.branches for end in branch.ends]
    with pytest.warns(ct.ContinuationWarning, match="stalled"):
        ct.diagram(read(*lines).with_start(x=-0.1), {"p": (0.25, 4)}, cycles=False)


def test_endless_branches_outside_do_not_end_the_search(read):
    # Inside x is p, 3 or 4. Outside there is a zero of the cosine in every interval of pi.
    model = read("x' = (p - x)*(3 - x)*(4 - x)*cos(min(x, 0))", "par p=1", "init x=0.5")
    found = ct.diagram(model, {"p": (1, 2)}, cycles=False)
    inside = [branch["x"][-1] for branch in found.branches if not branch.outside.any()]
    assert np.sort(inside) == pytest.approx([2, 3, 4])
    assert 1 < len(found.branches) - 3 <= MAX_OUTSIDE


def test_a_branch_that_runs_out_of_points_outside_does_not_end_the_search(read):
    # Inside x is 3 or 4. Outside the branch p = sin(x) + 2 has no end.
    rate = "x' = (x - 3)*(x - 4)*(max(x, 0) - min(x, 0)*(2 + sin(x) - p))"
    found = ct.diagram(
        read(rate, "par p=2", "init x=1"), {"p": (0.5, 3.5)}, cycles=False, max_step=0.1
    )
    inside = [branch["x"][-1] for branch in found.branches if not branch.outside.any()]
    assert np.sort(inside) == pytest.approx([0, 3, 4])
    ends = [end for branch in found.branches for end in branch.ends if end.reason == "max_points"]
    assert ends
    assert all("given up outside" in end.message for end in ends)
