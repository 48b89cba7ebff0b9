"""Maps and periodic forcing in model files, on the command line and in studies."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import continuation as ct
from continuation.studies.file import read_study

VALUES = "par a=1, w=2, p=5, k=4, m=9, back=-2\n"
OFF = "par a=0, w=2\nx'=a*cos(w*t)-x\n"
PULSES = "par gap=2\nx'=heav(0.5-mod(t,gap))-x\n"
SPRING = """\
forcing_period = "2*pi/w"

[equations]
x = "cos(w*t) - x"

[parameters]
w = 2
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def reader(text, name="model.ode", **options):
        (folder / name).write_text(text)
        return ct.System.read(folder / name, **options)

    return reader


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("x(t+1)=r*x*(1-x)", "model.ode"),
        ("x( T + 1 )=r*x*(1-x)\n@ meth=euler, nout=2", "model.ode"),
        ("x'=r*x*(1-x)\n@ METHOD=Disc", "model.ode"),
        ("dx/dt=r*x*(1-x)", "model.dif"),
    ],
)
def test_each_way_to_write_the_logistic_map_doubles_at_three(read, text, name):
    model = read(f"par r=2\ninit x=0.5\n{text}", name)
    (point,) = ct.follow_equilibria(model, {"r": (1.5, 3.5)}).special
    assert (point.label, point.at["r"]) == ("PD1", pytest.approx(3))
    assert np.isinf(model.kept_bounds({"r": (1.5, 3.5)})).all()


def test_the_last_method_counts(read):
    assert not read("x'=-x\n@ meth=discrete\n@ meth=euler").discrete


def test_what_a_map_cannot_have(read):
    with pytest.raises(ct.ModelError, match=r"line 2.*a map has no such jumps"):
        read("x(t+1)=x/2\nglobal 1 x-1 {x=0}")
    with pytest.raises(ct.ModelError, match="either discrete or"):
        read("x(t+1)=x/2", forcing_period=2)
    with pytest.warns(ct.ContinuationWarning, match="line 2.*n depends on the time"):
        assert read("x(t+1)=x/2\naux n=t").auxiliary == ()
    assert read("par a=1\nx(t+1)=x/2+a*t", parameters={"a": 0})([3]) == [1.5]


@pytest.mark.parametrize(
    ("rate", "period"),
    [
        ("a*cos(w*t)", "2*pi/w"),
        ("sin(t)", "2*pi"),
        ("sin(2*pi*t)", "1"),
        ("sin(2*pi*(t-k)/p)", "p"),
        ("cos(2*pi*w*t)", "1/w"),
        ("cos(2*pi*t/365.25)+cos(2*pi*t)", "1461"),
        ("cos(2*pi*t/365.25)", "365.25"),
        ("cos(0.2618*t)", "2*pi/0.2618"),
        ("sin(2*w*t)+cos(w*t*3)", "2*pi/w"),
        ("sin(w*t/2)*x+cos(w*t/3)", "12*pi/w"),
        ("sin(w*t+w*t)", "pi/w"),
        ("sin(k-w*t)", "2*pi/w"),
        ("sin(back*t)", "2*pi/abs(back)"),
        ("sin((w+a)*t)", "2*pi/(a + w)"),
        ("sin(w^2*t/k)", "2*pi*k/w^2"),
        ("sin(own*t)\n!own=sqrt(k/m)", "2*pi/own"),
        ("s(t/2)\ns(t)=heav(sin(turn*t))\nturn=2*pi/p", "2*p"),
        ("sin(phase-x)\nphase=w*t", "2*pi/w"),
        ("sin(w*t+a*sin(w*t))", "2*pi/w"),
        ("sin(pi*t/p)^2", "p"),
        ("abs(sin(w*t))", "pi/w"),
        ("sin(w*t)*cos(3*w*t)", "pi/w"),
        ("max(sin(w*t),0)", "2*pi/w"),
        ("sin(w*t)^3", "2*pi/w"),
    ],
)
def test_the_period_is_the_least_one_and_a_tidy_formula(read, rate, period):
    assert read(f"{VALUES}x'=-x+{rate}").forcing_period == period


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 8), st.integers(1, 6)), min_size=1, max_size=3))
def test_the_period_of_rational_frequencies_is_their_least_common_multiple(read, ratios):
    terms = "+".join(f"cos({top}*w*t/{bottom})" for top, bottom in ratios)
    common = math.gcd(*(60 * top // bottom for top, bottom in ratios)) / 60
    if min(top / bottom for top, bottom in ratios) / common <= 64:
        period = read(f"par w=2\nx'={terms}-x").period_at({"w": 0.7})
        assert period == pytest.approx(math.tau / (0.7 * common), rel=1e-13)


@pytest.mark.parametrize(
    "rate",
    [
        "sin(t^2)",
        "sin(x*t)",
        "sin(1/t)",
        "sin(flr(t))",
        "t*sin(t)",
        "sin(t)+sin(sqrt(2)*t)",
        "sin(t)+sin(1.414*t)",
        "mod(t,2)",
    ],
)
def test_other_uses_of_time_are_refused_with_the_way_out(read, rate):
    with pytest.raises(ct.ModelError, match=r"line 1: x depends on the time.*--forcing-period"):
        read(f"x'={rate}")


def test_the_refusal_names_the_term_that_does_not_repeat(read):
    with pytest.raises(ct.ModelError, match=r"line 3: y depends.*use --set k=0 \("):
        read(VALUES + "x'=a*sin(t)\ny'=k*exp(-t)")
    with pytest.raises(ct.ModelError, match=r"line 2.*Wiener noise"):
        read("x'=sin(t)+n\nwiener n")


def test_frequencies_that_are_commensurate_by_value_give_a_warning(read):
    with pytest.warns(ct.ContinuationWarning, match="present ratios"):
        model = read(VALUES + "x'=sin(w*t)+sin(p*t)")
    assert model.period_at() == pytest.approx(math.tau)


def test_terms_that_are_off_do_not_spoil_the_period(read):
    text = "par w=2,b=0,c=0,d=0,s=0\nwiener n\nx'=sin(w*t)+b*exp(-t)+c*sin(t)+d*cos(2*w*t)+s*n"
    with pytest.warns(ct.ContinuationWarning, match="[bcs] is fixed at 0"):
        model = read(text)
    assert (model.forcing_period, model.parameters) == ("2*pi/w", {"w": 2, "d": 0})
    assert model([0], 0.3) == pytest.approx([math.sin(0.6)])


def test_a_forcing_that_is_off_is_left_out_unless_it_is_asked_for(read):
    with pytest.warns(ct.ContinuationWarning, match=r"a = 0.*--forcing-period '2\*pi/w'"):
        assert read(OFF).forcing_period is None
    assert read(OFF, parameters={"a": 0}).forcing_period is None
    assert read(OFF, parameters={"a": 3, "t": 0})([0]) == [3]
    for model in (read(OFF, varied=["a"]), read(OFF, forcing_period="2*pi/w")):
        assert model.period_at() == pytest.approx(math.pi)
        assert model.with_parameters(a=3)([0], 0.5) == pytest.approx([3 * math.cos(1)])


def test_a_given_period_may_use_the_files_formulas_and_is_checked(read):
    model = read(PULSES + "!twice=2*gap\naux late=t-x", forcing_period="twice")
    assert (model.period_at(), model.auxiliary) == (4, ("late",))
    assert [model([0], t)[0] for t in (0.2, 1, 2.2)] == [1, 0, 1]
    for options, words in [
        ({"forcing_period": 3}, "line 2.*not periodic"),
        ({"forcing_period": "gpa"}, "Did you mean 'gap'"),
        ({"forcing_period": "2*"}, "ends too early"),
        ({"forcing_period": " "}, "empty"),
        ({"forcing_period": 2, "parameters": {"t": 0}}, "holds the time fixed"),
        ({"varied": "gap"}, "list of names"),
    ]:
        with pytest.raises(ct.ModelError, match=words):
            read(PULSES, **options)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[equations]\nx = "x/2"\ndiscrete = true', r"line 3: discrete is in.*\[equations\].*top"),
        ('[equations]\nx = "x/2"\n[start]\ndiscrete = true', r"line 4.*\[start\]"),
        (SPRING.partition("\n")[2] + "forcing_period = 3.14", r"line 7.*\[parameters\].*top"),
        ('[equations]\nx = "sin(t)"\nforcing_period = "2*pi"', r"line 3.*\[equations\]"),
        ('discrete = "yes"\n[equations]\nx = "x/2"', "line 1.*true or false"),
        ('discrete = True\n[equations]\nx = "x/2"', "line 1.*small letters"),
        ("discrete = true\n" + SPRING, "line 2: a map has no forcing_period"),
        (SPRING.replace("pi/w", "pi/x"), "line 1.*not x"),
        (SPRING.replace("pi/w", "pi/omega"), "line 1.*omega"),
        (SPRING.replace("2*pi", "-2*pi"), "line 1.*positive"),
        (SPRING.replace("2*pi", "pi"), "line 4.*not periodic"),
    ],
    ids=range(11),
)
def test_faults_of_time_in_toml_are_placed(read, text, words):
    with pytest.raises(ct.ModelError, match=words):
        read(text, "model.toml")


def test_toml_may_use_those_keys_as_names_and_its_period_can_be_replaced(read):
    text = '[equations]\nx = "discrete - x"\n[parameters]\ndiscrete = 2'
    assert read(text, "model.toml")([0]) == [2]
    assert read(SPRING, "model.toml", forcing_period="4*pi/w").period_at() == math.tau
    with pytest.raises(ct.ModelError, match=r"model\.toml: .*omega"):
        read(SPRING, "model.toml", forcing_period="omega")


def test_every_command_with_a_model_takes_the_period(run):
    Path("pulses.ode").write_text(PULSES)
    for name, period in (("pulses.ode", "gap"), ("duffing", "4*pi/w")):
        shown = json.loads(run(f"models {name} --forcing-period {period} --json")[1])
        assert shown["forcing_period"] == period
    for command in ("equilibria", "portrait", "sweep --vary gap=1:2 --over gap=1,2"):
        code, _, error = run(f"{command} pulses.ode --forcing-period 3")
        assert (code, "not periodic" in error) == (2, True)
    assert "not periodic" in run("diagram pulses.ode --vary gap=1:2 --forcing-period 3")[2]


def test_the_command_varies_an_amplitude_that_is_off(run, monkeypatch):
    def diagram(model, ranges, **options):
        raise ct.ModelError(f"{model.forcing_period} {model.parameters}")

    monkeypatch.setattr(ct, "diagram", diagram)
    Path("off.ode").write_text(OFF)
    assert run("diagram off.ode --vary a=0:1")[2] == "error: 2*pi/w {'a': 0.0, 'w': 2.0}\n"


def test_a_study_gives_the_period_or_varies_the_amplitude(tmp_path):
    (tmp_path / "pulses.ode").write_text(PULSES)
    (tmp_path / "off.ode").write_text(OFF)
    (tmp_path / "study.toml").write_text(
        'model = "pulses.ode"\nforcing_period = "gap"\ndiagram = [{vary = {gap = [1, 2]}},'
        '{vary = {gap = [1, 2]}, forcing_period = "2*gap"},'
        '{vary = {a = [0, 1]}, model = "off.ode"}]'
    )
    steps = read_study(tmp_path / "study.toml").steps.values()
    assert [step.model.forcing_period for step in steps] == ["gap", "2*gap", "2*pi/w"]


@pytest.mark.parametrize(
    ("name", "free", "ends", "value"),
    [("ricker", "r", (1, 2.4), 2), ("henon", "a", (0.1, 0.8), 3 * 0.7**2 / 4)],
)
def test_first_doubling_of_the_catalogues_maps(name, free, ends, value):
    assert ct.follow_equilibria(ct.model(name), {free: ends}).point("PD1").at[free] == (
        pytest.approx(value)
    )


@pytest.mark.parametrize(("eps", "is_stable"), [(0.38, True), (0.41, False)])
def test_the_seasonal_model_doubles_where_its_description_says(eps, is_stable):
    model = ct.model("seasonal_predator_prey").with_parameters(eps=eps)

    def year(u):
        return solve_ivp(lambda t, u: model(u, t), (0, 1), u, "DOP853", rtol=1e-8).y[:, -1]

    u = fsolve(lambda u: year(u) - u, [0.28, 0.23], xtol=1e-6)
    slopes = [(year(u + step) - year(u - step)) / 2e-4 for step in 1e-4 * np.eye(2)]
    assert (np.linalg.eigvals(slopes).real.min() > -1) == is_stable


def test_a_flow_may_use_the_keywords_as_names(tmp_path):
    text = '[equations]\ndiscrete = "a - discrete"\n[parameters]\na = 2\n'
    (file := tmp_path / "flow.toml").write_text(text + '[auxiliary]\nforcing_period = "2*pi/a"\n')
    model = ct.System.read(file)
    assert (model.states, model.discrete, model.forcing_period) == (("discrete",), False, None)
