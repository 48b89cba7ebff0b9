import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from systems.arrays import numerics

TOML = """# A fold
[equations]
x = "p - square"
[definitions]
square = "x^2"
[parameters]
p = 4
[start]
x = 1.0
[domain]
x = [0, inf]
"""


def fold(u, p):
    return p["mu"] - u**2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": ["x", "x"]}, "'x' is given twice"),
        ({"states": ["mu"]}, "'mu' is given both as a state and as a parameter"),
        ({"states": "x"}, "list of names"),
        ({"parameters": {"mu": math.nan}}, "'mu' is NaN"),
        ({"parameters": {"mu": "1"}}, "'mu' must be a real number"),
        ({"parameters": {"nu": 1}}, "unknown parameter 'mu'"),
        ({"start": {"X": 1}}, "'X'. Did you mean 'x'"),
        ({"start": [1, 2]}, "start must give"),
        ({"start": {"x": -1}, "domain": {"x": (0, None)}}, "x = -1 is outside"),
        ({"domain": {"x": (1, 0)}}, "domain of x is reversed"),
        ({"periodic": {"x": 0}}, "must be positive"),
        ({"f": lambda u, p: jnp.zeros(3)}, r"shape \(3,\)"),
        ({"f": lambda u, p: None}, "returns None"),
        ({"f": lambda u, p: np.exp(u)}, "calls NumPy"),
        ({"f": lambda u, p: np.array([u[0]])}, "jax.numpy"),
        ({"f": lambda u, p: [math.exp(u[0])]}, "plain number"),
        ({"f": lambda u, p: u if u[0] > 0 else -u}, "Python `if`.*test_system.py"),
        ({"f": lambda u, p: [u[1]]}, "past the 1 states|IndexError"),
        ({"f": "mu - x"}, "from_equations"),
    ],
)
def test_a_bad_model_is_refused_by_name(options, message):
    with pytest.raises(ct.ModelError, match=message):
        ct.System(**{"f": fold, "states": ["x"], "parameters": {"mu": 1}} | options)


def test_float32_constants_get_a_warning():
    weights = jnp.array([0.1])
    with pytest.warns(ct.ContinuationWarning, match="float32"):
        ct.System(lambda u, p: weights * u, ["x"])


def test_the_field_is_in_float64_and_jax_settings_stay_as_they_were():
    assert ct.System(fold, ["x"], {"mu": 1 + 1e-12})([1])[0] == pytest.approx(1e-12, rel=1e-3)
    assert jnp.ones(1).dtype == np.float32


def test_jax_can_differentiate_a_typed_model():
    jacobian = jax.jacfwd(ct.model("lorenz"))(jnp.array([1.0, 2.0, 3.0]))
    assert np.allclose(jacobian, [[-10, 10, 0], [7, -1, -1], [2, 1, -8 / 3]])


def test_copies_leave_the_original_alone():
    model = ct.model("allee")
    changed = pickle.loads(pickle.dumps(model.with_parameters(m=0.2).with_start(x=1)))
    assert (changed.parameters["m"], changed.start["x"]) == (0.2, 1)
    assert (model.parameters["m"], model.start["x"]) == (0.3, 0.75)
    with pytest.raises(ct.ModelError, match="Did you mean 'allee'"):
        ct.model("alee")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "fold.TOML"
    path.write_bytes(TOML.replace("fold", "Poincaré fold").replace("\n", newline).encode(encoding))
    model = ct.System.read(path)
    assert (model([3])[0], model.start, model.domain) == (-5, {"x": 1}, {"x": (0, math.inf)})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p - square", "p - sqare", "fold.toml, line 3: Unknown name 'sqare'.*'square'"),
        ("x^2", "x^^2", "line 5: Syntax error at position 3"),
        ("p = 4", "p = 4\np = 5", "line 8: the name 'p' is given twice"),
        ("p = 4", "p = 4,5", "line 7.*not a comma"),
        ("p = 4", "p = nan", "'p' is NaN"),
        ("[start]", "[strat]", "Did you mean 'start'"),
        ('"p - square"', "p - square", "line 3.*needs quotes"),
    ],
)
def test_a_fault_in_a_file_is_placed(tmp_path, old, new, message):
    (tmp_path / "fold.toml").write_text(TOML.replace(old, new))
    with pytest.raises(ct.ModelError, match=message):
        ct.System.read(tmp_path / "fold.toml")


@pytest.mark.parametrize("name", ct.models())
def test_each_catalogue_start_is_near_an_equilibrium_or_a_response(name):
    model = ct.model(name)
    if model.forcing_period:
        start, span = list(model.start.values()), (0, 20 * model.period_at())
        end = solve_ivp(lambda t, u: model(u, t), span, start, rtol=1e-5).y[:, -1]
        assert end == pytest.approx(start, abs=0.1)
        return
    found = [[point.at[state] for state in model.states] for point in ct.find_equilibria(model)]
    assert any(np.allclose(states, list(model.start.values()), atol=0.1) for states in found)


def test_another_code_page_gets_a_warning(tmp_path):
    (tmp_path / "fold.toml").write_bytes(f'name = "\u6a21\u578b"\n{TOML}'.encode("gbk"))
    with pytest.warns(ct.ContinuationWarning, match="line 1 may be misread"):
        ct.System.read(tmp_path / "fold.toml")


@pytest.mark.parametrize("typed", [True, False])
def test_derivatives_at_many_points_follow_the_closed_form(typed):
    model = (
        ct.System.from_equations({"x": "p*x^3"}, {"p": 1})
        if typed
        else ct.System(lambda u, p: p["p"] * u**3, ["x"], {"p": 1})
    )
    x, p, v = np.array([[1.0], [2], [3]]), np.array([[2.0], [3], [5]]), np.tile([1.0, 0], (3, 1))
    first, second = numerics(model.field.derivatives_many)(x, p, np.ones(1), v)
    assert first[:, 0] == pytest.approx(np.hstack([6 * p * x, 3 * x**2]))
    assert second[:, 0] == pytest.approx(np.hstack([6 * p, 6 * x]))


@pytest.mark.parametrize(
    "off",
    [
        lambda t: jnp.exp(-1 / t),
        lambda t: 1 / (1 + 1 / t),
        lambda t: 1 + jnp.tanh(jnp.log(t)),
    ],
)
def test_an_infinite_slope_by_a_fixed_parameter_spoils_nothing(off):
    def rate(u, p):
        return p["a"] - u**2 + off(p["T"]) * u**3

    model = ct.System(rate, ["x"], {"a": 1, "T": 0}, start=[1])
    branch = ct.follow_equilibria(model, {"a": (-1, 2)})
    assert np.asarray(branch["x"]) ** 2 == pytest.approx(np.asarray(branch["a"]), abs=1e-12)
    assert branch.point("LP1").info["type"] == "saddle-node"
