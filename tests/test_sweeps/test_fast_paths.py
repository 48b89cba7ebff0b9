"""Batches and machine code do a sweep's work. The serial code would hide it if they failed."""

import os
import subprocess
import sys
import threading
from concurrent.futures import CancelledError
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from helpers import allee_hopf, oscillators, system

import continuation as ct
from continuation.sweeps import devices, workers
from continuation.sweeps.native_lanes import NativeLanes

ALLEE, D = ct.model("allee"), {"d": (0.02, 0.45)}
GRID = {"m": np.linspace(0.05, 0.5, 5), "k": np.linspace(0.85, 1.7, 6)}
HOPF = allee_hopf(*np.meshgrid(*GRID.values(), indexing="ij"))
WIDTHS = np.linspace(0.3, 0.8, 9)
VECTOR, SCALAR = {("NativeLanes", 4)}, {("NativeLanes", 1)}


def test_hopf_points_and_branch_points_come_from_the_vector_loop(loops, formulas):
    result = ct.sweep(ALLEE, D, GRID)
    np.testing.assert_allclose(result.location("HB1"), HOPF, rtol=1e-11)
    invasion = 0.7 * GRID["k"] / (1 + GRID["k"])
    np.testing.assert_allclose(result.location("BP1"), np.tile(invasion, (5, 1)), rtol=1e-11)
    assert loops == VECTOR


def test_so_do_folds_and_closed_branches(loops, formulas):
    result = ct.sweep(system("a^2 - x^2 - p^2", 0, 0.5, {"a": 0.5}), {"p": (-1, 1)}, {"a": WIDTHS})
    np.testing.assert_allclose(np.sort(result.data["special_parameter"]), np.outer(WIDTHS, [-1, 1]))
    assert (result.data["end_reason"] == "closed").all()
    x, p = (result[name].sel(a=0.3).dropna("point").values for name in "xp")
    angles = np.unwrap(np.arctan2(x, p))
    assert abs(angles[-1] - angles[0]) == pytest.approx(np.abs(np.diff(angles)).sum())
    assert abs(angles[-1] - angles[0]) == pytest.approx(2 * np.pi)
    assert loops == VECTOR


def test_types_follow_the_normal_forms(loops, formulas):
    rates = {"x": "p*x - 2*y + a*x*(x^2 + y^2)", "y": "2*x + p*y + a*y*(x^2 + y^2)"}
    model = ct.System.from_equations(
        rates | {"z": "(p - 0.5)*z - z^3"}, {"p": -0.5, "a": 1}, start=[0] * 3
    )
    result = ct.sweep(model, {"p": (-1, 1)}, {"a": [-2, -1, 2.3]})
    np.testing.assert_allclose(result.location("HB1", "l1"), [-2, -1, 2.3], rtol=1e-10)
    table = result.to_dataframe()
    assert list(table["HB1_type"]) == ["supercritical", "supercritical", "subcritical"]
    assert set(table["BP1_type"]) == {"pitchfork"}


def test_a_conserved_total_is_not_compiled_in(loops, formulas):
    rates = {"s": "g*i - b*s*i", "i": "b*s*i - g*i"}
    for total in (1, 4):
        model = ct.System.from_equations(rates, {"b": 0.05, "g": 0.5}, start=[total, 0])
        result = ct.sweep(model, {"b": (0.01, 1)}, {"g": WIDTHS})
        np.testing.assert_allclose(result.location("BP1"), WIDTHS / total, rtol=1e-11)


@pytest.mark.parametrize(("most", "expected"), [(32, SCALAR), (4, {("Lanes", None)})])
def test_more_states_go_one_lane_at_a_time(loops, monkeypatch, most, expected):
    monkeypatch.setattr(devices, "MAX_NATIVE", most)
    model = system(oscillators(("p - q", 1), (-1, 2), (-most, 3)), -0.9, 0, {"q": 0})
    result = ct.sweep(model, {"p": (-1, 1)}, {"q": [0.25, 0.5]})
    np.testing.assert_allclose(result.location("HB1"), [0.25, 0.5], atol=1e-11)
    p = result["p"].sel(q=0.5).values
    assert (result["stable"].sel(q=0.5).values == 1)[p < 0.499].all()
    assert loops == expected


@pytest.mark.parametrize(
    ("rise", "expected"),
    [
        (lambda x: jnp.log(1 + jnp.exp(x)), VECTOR),
        (jax.nn.softplus, VECTOR),
        (lambda x: jax.lax.cond(x < 99, jax.nn.softplus, jnp.abs, x), {("JaxLanes", None)}),
    ],
    ids=["elementary", "with its own derivative", "with a branch"],
)
def test_a_function_gets_the_vector_loop_if_it_is_plain_arithmetic(loops, rise, expected):
    def field(u, p):
        return p["p"] + p["a"] * u - rise(u[0])

    model = ct.System(field, states=["x"], parameters={"p": 1.0, "a": 0.5}, start=[2.0])
    result, a = ct.sweep(model, {"p": (0, 2)}, {"a": WIDTHS}), WIDTHS
    entropy = -a * np.log(a) - (1 - a) * np.log(1 - a)
    np.testing.assert_allclose(result.location("LP1"), entropy, rtol=1e-11)
    assert loops == expected


def test_no_bit_depends_on_the_chunks_or_on_the_length_of_a_call(formulas, monkeypatch):
    whole = ct.sweep(ALLEE, D, GRID).data
    monkeypatch.setattr(workers, "chunk_size", lambda *_: 7)
    for loop in ALLEE.field.compiled.values():
        if isinstance(loop, NativeLanes):
            monkeypatch.setattr(loop, "attempts", 10)
            monkeypatch.setattr(loop, "turns", 10)
    xr.testing.assert_equal(ct.sweep(ALLEE, D, GRID).data, whole)


def test_a_stopped_sweep_ends_after_the_call_that_is_under_way(monkeypatch):
    monkeypatch.setattr("continuation.problems.steady.CALL", 10**5)
    stop, ages, run = threading.Event(), [], NativeLanes.run

    def stopping(self, lanes, *arguments):
        found = run(self, lanes, *arguments)
        ages.append(self.lanes.unpack(lanes).state.age.sum())
        stop.set()
        return found

    monkeypatch.setattr(NativeLanes, "run", stopping)
    monkeypatch.setattr(
        workers, "on_threads", lambda j, parts: (j.solve(v, stop) for _, v in parts)
    )
    with pytest.raises(CancelledError):
        ct.sweep(
            system("p + 7*a - x", 0, 7, {"a": 1}), {"p": (-1, 1)}, {"a": WIDTHS}, max_step=1e-4
        )
    assert len(ages) == 1 and ages[0] < 1000


def test_an_accelerator_is_given_no_more_lanes_than_its_chunk_fills():
    gpu, client = (
        SimpleNamespace(platform="gpu"),
        SimpleNamespace(nthreads=lambda: {"a": 1, "b": 1}),
    )
    for size in (100, 10_844, 10**6):
        plan = SimpleNamespace(size=3, grid=SimpleNamespace(size=size), branch_bytes=lambda: 0)
        chunk = workers.chunk_size(plan, "gpu", client)
        assert chunk >= min(size / 2, 15_000)
        assert 2 * chunk <= devices.lane_count((gpu,), 3, chunk) < 2 * chunk + devices.BLOCK


WITHOUT_JAX = """
import sys, numpy as np, continuation as ct
model, ranges = ct.model("allee"), {"d": (0.02, 0.45)}
result = ct.sweep(model, ranges, {"k": [1, 1.8]}, device="cpu", out=sys.argv[1])
result.table(), result.sel(k=1).table()
assert "jax" not in sys.modules
"""


def test_typed_equations_are_swept_without_jax(tmp_path):
    subprocess.run([sys.executable, "-c", WITHOUT_JAX, tmp_path / "sweep.nc"], check=True)


# The second CPU device stands for a GPU that is JAX's default. Then the CPU's platform is hidden.
BESIDE_A_GPU = """
import jax, jax.numpy as jnp, numpy as np, continuation as ct
from jax._src import compiler
host, other = jax.devices()
jax.config.update("jax_default_device", other)
used, build = set(), compiler.compile_or_get_cached
def spy(backend, computation, devices, *more, **options):
    used.update(devices.flat)
    return build(backend, computation, devices, *more, **options)
compiler.compile_or_get_cached = spy

def work():
    field = lambda u, p: jax.lax.cond(u[0] < 99, lambda: p["p"] + p["a"] - u**2, lambda: u)
    model = ct.System(field, states=["x"], parameters={"p": 0.5, "a": 0.5}, start=[1.0])
    fold = ct.follow_equilibria(model, {"p": (-1, 1)}).point("LP1")
    swept = ct.sweep(model, {"p": (-1, 1)}, {"a": [0.25]}).location("LP1").item()
    found = ct.sensitivity(fold)["a"], ct.threshold(fold)(a=0.25), swept
    np.testing.assert_allclose(found, [-1, -0.25, -0.25])

work()
assert used == {host}, used

def without_cpu(*backend, **options):
    if any([*backend, *options.values()]):
        raise RuntimeError("Unknown backend cpu")
    return [other]
jax.devices = jax.local_devices = without_cpu
work()
"""


def test_small_work_stays_on_the_cpu_but_does_not_need_one():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run([sys.executable, "-c", BESIDE_A_GPU], env=environment, check=True)
