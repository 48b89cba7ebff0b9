"""Large functions and networks, whose Jacobians are sparse."""

import pickle
import tracemalloc

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import continuation as ct
from systems.arrays import numerics
from systems.large import sparse_field
from systems.sparse.pattern import colours_of, jacobian_from


def bratu(u, p):
    return jnp.diff(jnp.pad(u, 1), 2) * (len(u) + 1) ** 2 + p["p"] * jnp.exp(u)


def flux(u):
    return jnp.diff(jnp.diff(u), prepend=0, append=0) * len(u) ** 2


@given(st.integers(0, 10**6), st.booleans())
def test_products_give_any_sparse_matrix_and_its_colours_part_each_row(seed, has_hub):
    rng, n = np.random.default_rng(seed), 300
    dense = (
        (rng.random((n, n)) < 0.015) * rng.normal(size=(n, n)) * 10 ** rng.uniform(-3, 3, (n, n))
    )
    dense[7] += has_hub
    found = numerics(jacobian_from)(lambda seeds: seeds @ dense.T, lambda picks: picks @ dense, n)
    assert ((found.toarray() != 0) == (dense != 0)).all()
    colours = colours_of(found)
    assert all(len({*colours[row != 0]}) == np.count_nonzero(row) for row in dense)


def test_bratus_fold_needs_no_matrix_of_the_states_squared(tmp_path):
    n = 5000
    model = ct.System(bratu, states=n, parameters={"p": 1}, start=np.zeros(n))
    tracemalloc.start()
    branch = ct.follow_equilibria(model, {"p": (2.5, 4)})
    branch.save(tmp_path / "bratu.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n * n
    (fold,) = branch.special
    assert (fold.info["type"], fold.at["p"]) == (
        "saddle-node",
        pytest.approx(3.513830719, abs=2e-7),
    )
    assert fold.profile["u"].max() == pytest.approx(1.186842169, abs=1e-6)
    lower, upper = sorted(
        ct.load(tmp_path / "bratu.nc", model=model).at(p=3), key=lambda s: s.at["u9"]
    )
    assert lower.stable and not upper.stable and branch.plot().get_ylabel() == "norm"
    assert model(lower.profile["u"].values) == pytest.approx(
        -2 * np.exp(lower.profile["u"].values), abs=1e-6
    )


def test_a_fast_pair_behind_hundreds_of_slow_modes_is_found():
    def rates(z, p):
        x, y, c = z.reshape(3, -1)
        growth = p["p"] - x * x - y * y
        pair = growth * x - 50 * y + 0.01 * flux(x), growth * y + 50 * x + 0.01 * flux(y)
        return jnp.concatenate([*pair, x * x - 0.01 * c + 1e-5 * flux(c)])

    branch = ct.follow_equilibria(
        ct.System(rates, 900, {"p": -0.3}, start=np.zeros(900)), {"p": (-0.3, 0.5)}
    )
    exact = 0.01 * (600 * np.sin(np.pi * np.arange(3) / 600)) ** 2
    assert [point.at["p"] for point in branch.special] == pytest.approx(exact, abs=1e-9)
    assert {point.kind for point in branch.special} == {"HB"} and branch.unstable_count[-1] == 6


def test_a_switch_brings_in_entries_that_the_start_lacks():
    def rates(u, p):
        return p["p"] - u - jnp.maximum(jnp.roll(u, 5) - 2, 0) / 2

    model = ct.System(rates, 250, {"p": 1}, start=np.ones(250))
    _, (matrix, _) = numerics(sparse_field(model).linear)(np.full(250, 3.0), np.ones(1), np.ones(1))
    assert matrix.toarray() == pytest.approx(-np.eye(250) - np.roll(np.eye(250), 5, axis=0) / 2)


def test_a_given_sparsity_is_used_and_checked():
    def model(*offsets):
        pattern = sparse.diags_array([1.0] * len(offsets), offsets=offsets, shape=(300, 300))
        return ct.System(bratu, 300, {"p": 1}, start=np.zeros(300), sparsity=pattern)

    fold = pickle.loads(pickle.dumps(ct.follow_equilibria(model(-1, 0, 1), {"p": (3, 4)}))).point(
        "LP1"
    )
    assert fold.at["p"] == pytest.approx(3.513830719, abs=1e-4)
    with pytest.raises(ct.ModelError, match="sparsity lacks an entry in row 1"):
        ct.follow_equilibria(model(0, 1), {"p": (3, 4)})
    with pytest.raises(ct.ModelError, match=r"shape \(3, 3\), but there are 300"):
        ct.System(bratu, 300, {"p": 1}, sparsity=sparse.eye(3))


def test_a_function_whose_states_all_feel_each_other_stays_dense():
    assert sparse_field(ct.System(lambda u, p: p["p"] - u - u.mean() ** 3, 210, {"p": 1})) is None


def test_a_network_with_many_conserved_sums_has_the_folds_of_its_switch():
    """Each of 110 proteins has two forms, and the switch s drives them with no feedback."""
    equations = {"s": "p + 3*s - s^3"}
    for k in range(110):
        rate = f"{10 ** (k % 7 - 3)}*(exp(s)*a{k} - b{k})"
        equations |= {f"a{k}": f"-{rate}", f"b{k}": rate}
    start = {name: 1.0 + k for k, name in enumerate(equations)} | {"s": -2}
    model = ct.System.from_equations(equations, {"p": -3}, start=start, totals={"T": "a0 + b0"})
    branch = ct.follow_equilibria(model, {"p": (-3, 3)})
    assert [(point.kind, point.at["p"]) for point in branch.special] == [
        ("LP", pytest.approx(p)) for p in (2, -2)
    ]
    assert (branch["stable"] == (abs(branch["s"]) > 1 + 1e-6)).all()
    assert (branch["a50"] + branch["b50"]).values == pytest.approx(start["a50"] + start["b50"])
    (there,) = ct.follow_equilibria(model, {"T": (1, 9)}).at(T=8)
    assert there.at["a0"] == pytest.approx(8 / (1 + np.exp(there.at["s"])))
    last = ct.simulate(model.with_parameters(p=2.5), 1e5, tolerance=1e-6, max_step=1)["state"][-1]
    assert last.values == pytest.approx([*map(branch.at(p=2.5)[0].at.get, model.states)], rel=1e-5)


def test_a_small_number_of_states_is_an_ordinary_model_and_too_many_are_refused():
    assert ct.System(bratu, 3, {"p": 1}).states == ("u0", "u1", "u2")
    with pytest.raises(ct.ModelError, match=r"1,000,000,000 unknowns.*9,000 GB"):
        ct.System(bratu, 10**9, {"p": 1})


@pytest.mark.parametrize("speed", [2, 30])
def test_advection_invents_no_eigenvalues(speed):
    def rates(u, p):
        padded = jnp.pad(u, 1)
        return 9 * jnp.diff(padded, 2) - speed * (u - padded[:-2]) + p["p"] * u * (1 - u)

    exact = 18 + speed - 6 * np.sqrt(9 + speed) * np.cos(np.pi * np.arange(1, 4) / 301)
    model = ct.System(rates, 300, {"p": 0}, start=np.zeros(300))
    branch = ct.follow_equilibria(model, {"p": (0, exact[1:].mean())})
    assert [point.at["p"] for point in branch.special] == pytest.approx(exact[:2], rel=1e-8)


def test_an_epidemic_on_a_star_begins_at_its_spectral_radius():
    equations = {}
    for k in range(121):
        contacts = "I0" if k else " + ".join(f"I{j}" for j in range(1, 121))
        rate = f"p*S{k}*({contacts}) - I{k}"
        equations |= {f"I{k}": rate, f"S{k}": f"-({rate})"}
    start = {name: float(name[0] == "S") for name in equations}
    branch = ct.follow_equilibria(
        ct.System.from_equations(equations, {"p": 0.05}, start=start), {"p": (0, 0.2)}
    )
    assert [point.at["p"] for point in branch.special] == pytest.approx([120**-0.5])
    assert (branch["stable"] == (branch["p"] < branch.special[0].at["p"])).all()


def test_a_crossing_that_stays_within_rounding_for_some_steps_is_found():
    def rates(u, p):
        return 1e7 * jnp.diff(jnp.pad(u, 1), 2) * jnp.sign(jnp.arange(300)) + jnp.where(
            jnp.arange(300), 0, 3e-6 * (p["p"] * u - u * u)
        )

    branch = ct.follow_equilibria(
        ct.System(rates, 300, {"p": -1}, start=np.zeros(300)), {"p": (-1, 1)}
    )
    assert [point.at["p"] for point in branch.special] == pytest.approx([0], abs=1e-3)


def among_many(equations, start):
    """With 200 further states of size 1, which do not feel the first ones."""
    others = {f"z{k}": f"1 + 0.1*p - z{k}" for k in range(200)}
    return ct.System.from_equations(
        equations | others, {"p": 0}, start=start | dict.fromkeys(others, 1)
    )


def test_a_state_at_zero_leaves_it_beyond_a_threshold():
    model = among_many({"x": "p - x", "y": "max(0, x - 0.9)^2 - y"}, {"x": 0, "y": 0})
    assert ct.follow_equilibria(model.with_start(x=0.1).with_parameters(p=0.1), {"p": (0.1, 1.1)})[
        "y"
    ][-1] == pytest.approx(0.04)


@pytest.mark.parametrize("unit", [1e-4, 1e-6, 1e-9])
def test_a_tiny_state_has_its_folds(unit):
    model = among_many(
        {"x": f"{unit}*(p + 3*(x/{unit} - 3) - (x/{unit} - 3)^3)"}, {"x": 1.3 * unit}
    )
    special = ct.follow_equilibria(model, {"p": (-3, 3)}).special
    assert [(point.kind, point.at["p"]) for point in special] == [
        ("LP", pytest.approx(p)) for p in (2, -2)
    ]


def test_an_end_product_holds_all_that_there_was():
    model = among_many({"a": "-(1 + p)*a", "b": "(1 + p)*a"}, {"a": 2, "b": 1})
    branch = ct.follow_equilibria(model, {"p": (0, 1)})
    assert branch["stable"].all() and branch["b"].values == pytest.approx(3, rel=1e-12)


@pytest.mark.parametrize("omega", [3e4, 1e6])
def test_a_pair_far_faster_than_all_else_crosses(omega):
    pair = {"x": f"(p - 0.5)*x - {omega}*y", "y": f"(p - 0.5)*y + {omega}*x"}
    (point,) = ct.follow_equilibria(among_many(pair, {"x": 0, "y": 0}), {"p": (0, 1)}).special
    assert (point.kind, point.at["p"], point.info["omega"]) == (
        "HB",
        pytest.approx(0.5),
        pytest.approx(omega),
    )


def test_a_double_point_of_a_stencil_offers_stripes_and_diagonals_once_each():
    n = 16

    def rates(w, p):
        u = jnp.pad(w.reshape(n, n), 1)
        around = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]
        return (around.ravel() - 4 * w) * ((n + 1) / np.pi) ** 2 + p["p"] * jnp.tanh(w)

    model = ct.System(rates, states=n * n, parameters={"p": 1}, start=np.zeros(n * n))
    double = ct.follow_equilibria(model, {"p": (1, 6)}).point("BP2")
    x = np.arange(1, n + 1) * np.pi / (n + 1)
    mode, angles = np.outer(np.sin(x), np.sin(2 * x)), []
    for which in range(4):
        branch = ct.switch_branch(double, {"p": (1, 5.3)}, which=which)
        u = branch.at(p=5.2)[0].profile["u"].values.reshape(n, n)
        angles.append(round(np.degrees(np.arctan2((u * mode).sum(), (u * mode.T).sum()))) % 180)
    assert sorted(angles) == [0, 45, 90, 135]
    with pytest.raises(ct.ModelError, match="from 0 to 3"):
        ct.switch_branch(double, {"p": (1, 5.3)}, which=4)


def test_a_front_that_drifts_off_has_its_two_folds_and_no_turns_of_rounding():
    x, h = np.linspace(-40, 40, 1000, retstep=True)
    pin = 0.2 * np.tanh(x) / np.cosh(x) ** 2

    def rates(u, p):
        return flux(u) / (len(u) * h) ** 2 + 2 * (1 - u * u) * (u + p["p"] + pin)

    model = ct.System(rates, states=len(x), parameters={"p": 0}, start=np.tanh(x))
    with pytest.warns(ct.ContinuationWarning, match="max_points"):
        branch = ct.follow_equilibria(model, {"p": (-0.2, 0.2)}, max_points=125)
    assert [point.kind for point in branch.special] == ["LP", "LP"]
    # By collocation of the boundary value problem.
    assert abs(branch.special[0].at["p"]) == pytest.approx(0.0491916, abs=5e-5)
