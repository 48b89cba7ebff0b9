import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from systems.arrays import numerics
from systems.functions import FUNCTIONS


def model(text, **options):
    return ct.System.from_equations({"x": text}, {"beta": 2.0}, **options)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x", 1 / 8),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("x*-beta", -6),
        ("(-x)^3", -27),
        ("1.5e1 + .5 + 1.", 16.5),
        ("1 if x > 2 else 5", 1),
        ("if(x < 2 or beta == 3, 1, 7)", 7),
        ("1 < x <= 3 & beta != 0", 1),
        ("if(x < 0, sqrt(-x), 4)", 4),
        ("min(x, 5, beta) + max(x, 0)", 5),
        ("ln(exp(x)) + arctan(1)*4 - pi", 3),
        ("heav(x - 3) + sign(-x) + mod(7, x)", 1),
    ],
)
def test_text_has_its_usual_meaning(text, value):
    assert model(text)([3.0])[0] == pytest.approx(value)
    assert float(model(text).equations["x"].subs({"x": 3, "beta": 2})) == pytest.approx(value)


def test_names_with_other_meanings_elsewhere_are_ordinary():
    names = ["I", "E", "S", "N", "beta", "gamma", "lambda", "pi", "\u03b1"]
    values = dict(zip(names, range(1, 10), strict=True))
    system = ct.System.from_equations({"x": " + ".join(names) + " - x"}, values)
    assert system([5])[0] == 40
    assert {str(symbol) for symbol in system.equations["x"].free_symbols} == {*names, "x"}


def test_definitions_may_be_functions_and_come_in_any_order():
    system = model(
        "a - hill(x, 2)", definitions={"a": "b + 1", "b": "beta", "hill(s, n)": "s^n/(1 + s^n)"}
    )
    assert system({"x": 3})[0] == pytest.approx(3 - 0.9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bta*x", "Unknown name 'bta' in the equation for x. Did you mean 'beta'"),
        ("x + * 2", "position 5"),
        ("2x", "position 2.*'\\*' is missing"),
        ("(x + 1", "'\\)' is missing"),
        ("", "ends too early"),
        ("exq(x)", "Did you mean 'exp'"),
        ("beta(x + 1)", "To multiply"),
        ("exp(x, 2)", "takes 1"),
        ("sin(t)", "cannot depend on time"),
        ("x/0", "Division by zero"),
        ("x + log(-1)", "NaN"),
        ("x*9^9^9", "inf"),
        ("x*1e999", "too large"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("x.real", "position 2"),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(ct.ModelError, match=message):
        model(text)


def test_names_may_have_dots():
    system = ct.System.from_equations(
        {"v.1": "g.k - f.x(v.1)"}, {"g.k": 2}, definitions={"f.x(u.v)": "3*u.v"}
    )
    assert system([0.5]) == [0.5]


def test_an_infinite_constant_turns_a_term_off_in_the_derivatives_too():
    system = model(
        "min(x^3, big)/(1 + x/(big*beta)) + beta*(x < big)", definitions={"big": "infinity(1)"}
    )
    at = np.array([2.0]), np.array([5.0]), np.array([1.0])
    for linear in (system.field.linear, system.field.traced_linear):
        rate, jacobian = numerics(linear)(*at)
        assert np.append(rate, jacobian).tolist() == [13, 12, 1]
    second, third = numerics(system.field.derivatives)(*at, np.array([1.0, 0.0]))
    assert [*second[0], *third[0]] == [12, 0, 6, 0]
    assert system.equations["x"].subs({"x": 2, "beta": 5}) == 13


def test_circular_definitions_are_refused():
    with pytest.raises(ct.ModelError, match="a -> b -> a"):
        model("a", definitions={"a": "b", "b": "a + 1"})


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    for text in (f"__import__('pathlib').Path('{marker}').touch()", f"open('{marker}', 'w')"):
        with pytest.raises(ct.ModelError):
            model(text)
    assert not marker.exists()


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*"x()+-*/^,<&.e 01", "beta", "if", "else", "exp", "max"]), max_size=12
    )
)
def test_any_text_is_a_model_or_a_model_error(pieces):
    try:
        assert model("".join(pieces))([0.5]).shape == (1,)
    except ct.ModelError as error:
        assert "equation for x" in str(error)


@pytest.mark.parametrize(
    "name", sorted(FUNCTIONS.keys() - {"if", "floor", "ceil", "sign", "heav", "mod", "infinity"})
)
def test_three_derivatives_agree_with_sympy(name):
    inner = "1 + x*beta" if name == "acosh" else "x*beta/3"
    system = model(f"{name}({inner}{'' if FUNCTIONS[name].arity == 1 else ', x^2 + 1'})")
    x, beta = sp.symbols("x beta", positive=True)
    rate = system.equations["x"].subs({sp.Symbol("x"): x, sp.Symbol("beta"): beta})
    at = np.array([0.7]), np.array([2.0]), np.array([1.0])
    found = [
        numerics(system.field.linear)(*at)[1],
        *system.field.derivatives(*at, np.array([1.0, 0.0])),
    ]
    for order, matrix in enumerate(found):
        exact = [float(rate.diff(x, order).diff(by).subs({x: 0.7, beta: 2})) for by in (x, beta)]
        assert matrix[0] == pytest.approx(exact, rel=1e-12, abs=1e-14)


@pytest.mark.parametrize("offset", [0, 1e-12, 1e-6, 2.4, 2.6, -30])
@pytest.mark.parametrize(
    "text", ["0.1*(x + 40)/(1 - exp(-(x + 40)/10))", "-(0.1*(40 + x))/(exp(-0.1*x - 4) - 1)"]
)
def test_gating_rate_keeps_its_digits_at_its_removable_singularity(text, offset):
    w = sp.Symbol("w")
    exact, at = w / (1 - sp.exp(-w)), sp.Rational(-40 + offset) / 10 + 4 + sp.Rational(1, 10**40)
    value, slope = numerics(model(text).field.linear)(
        np.array([-40.0 + offset]), np.ones(1), np.ones(1)
    )
    assert value[0] == pytest.approx(float(exact.subs(w, at).evalf(30, maxn=500)), rel=1e-14)
    assert slope[0, 0] == pytest.approx(
        float(exact.diff(w).subs(w, at).evalf(30, maxn=500)) / 10, rel=1e-13
    )


def test_a_pole_is_not_taken_for_a_removable_singularity():
    assert math.isinf(model("(x + 41)/(1 - exp(-(x + 40)/10))")([-40.0])[0])
