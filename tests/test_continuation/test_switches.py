"""JAX's debugging switches belong to the user's code, and neither break ours nor are changed."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct

SWITCHES = {
    "jax_debug_nans": True,
    "jax_debug_infs": True,
    "jax_disable_jit": True,
    "jax_numpy_rank_promotion": "raise",
    "jax_numpy_dtype_promotion": "strict",
    "jax_transfer_guard_host_to_device": "disallow",
}


@pytest.fixture(autouse=True)
def debugging():
    """Set for the whole process, so that a sweep's threads have them too."""
    before = {name: getattr(jax.config, name) for name in SWITCHES}
    for name, value in SWITCHES.items():
        jax.config.update(name, value)
    yield
    after = {name: getattr(jax.config, name) for name in SWITCHES}
    for name, value in before.items():
        jax.config.update(name, value)
    assert after == SWITCHES


def test_typed_equations():
    """Folds at p = 0 and x = q. No other test has this text, so it is traced here."""
    model = ct.System.from_equations({"s": "p - (s - q)^2"}, {"p": 1, "q": 0}, start=[1])
    result = ct.sweep(model, {"p": (-1, 2)}, {"q": [0, 0.5]})
    assert result.location("LP1", "s").values == pytest.approx([0, 0.5])
    fold = result.sel(q=0.5).point("LP1")
    assert ct.sensitivity(fold, of="s") == {"q": pytest.approx(1)}
    assert ct.simulate(model, 1, start=[0])["state"][-1].item() == pytest.approx(np.tanh(1))


def test_a_function_and_what_its_result_computes_later():
    model = ct.System(lambda u, p: p["p"] - u * jnp.abs(u), ["x"], {"p": 1}, start=[1])
    result = ct.diagram(model, {"p": (1, 4)})
    assert result.attractors(2)[0][0].at["x"] == pytest.approx(2**0.5, rel=1e-14)
    assert ct.normal_form(model, [1], order=2).eigenvalues == pytest.approx([-2])


def test_a_model_inside_the_users_transformation():
    model = ct.System.from_equations({"x": "heav(x)*x^2 + (x > 1)"})
    with jax.transfer_guard("allow"):
        assert jax.jacfwd(model)(np.array([2], np.float32)).item() == 4
