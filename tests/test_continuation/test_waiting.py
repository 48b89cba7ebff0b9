"""What keeps the wait short, and that it changes no answer."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest
from helpers import reasons, system

import continuation as ct
from continuation.engine.loops import Loop, NativeLoop
from continuation.problems.cycles import task
from systems import jitting

NEW_PROCESS = """
import hashlib, json, sys
import continuation as ct

def digest():
    result = ct.diagram(ct.model("lorenz"), {"rho": (0.5, 20)})
    numbers = b"".join(branch.samples.points.tobytes() for branch in result.branches)
    return hashlib.sha256(numbers + str(result.table()).encode()).hexdigest()

first = digest()
ct.diagram(ct.model("hodgkin_huxley"), {"I": (5, 12)}).table()
libraries = sorted({"jax", "scipy", "sympy", "xarray", "matplotlib"} & {*sys.modules})
ct.follow_equilibria(ct.model("lorenz"), {"rho": (0.5, 20)}, max_step=2e-5)
print(json.dumps([libraries, first, digest()]))
"""


def test_a_first_diagram_needs_no_heavy_library_and_has_the_digits_of_a_later_one():
    """By then the loop and the Jacobian have been compiled again, at the higher level."""
    done = subprocess.run([sys.executable, "-c", NEW_PROCESS], capture_output=True, check=True)
    libraries, first, later = json.loads(done.stdout)
    assert libraries == []
    assert first == later


def test_an_orbit_is_the_same_in_numpy_as_compiled(monkeypatch):
    model = system({"x": "y", "y": "-p*x"}, 4, [1, 0])
    compiled = ct.simulate(model, 1, max_step=1)
    monkeypatch.setattr(NativeLoop, "run", Loop.run)
    plain = ct.simulate(model, 1, max_step=1)
    assert plain["time"].values == pytest.approx(compiled["time"].values, rel=1e-4)
    for run in (plain, compiled):
        assert run["state"][:, 0].values == pytest.approx(np.cos(2 * run["time"].values), abs=1e-8)


def test_jax_needs_no_cpu_among_its_platforms(monkeypatch):
    def refusing(function):
        def call(backend=None, **options):
            if backend == "cpu":
                raise RuntimeError("Unknown backend cpu")
            return function()

        return call

    for name in ("devices", "local_devices"):
        monkeypatch.setattr(jax, name, refusing(getattr(jax, name)))
    assert jitting.host_device() == jax.devices()[0]
    model = ct.System(lambda u, p: p["p"] - jax.numpy.sort(u) ** 2, ["x"], {"p": 1}, start=[1])
    assert ct.follow_equilibria(model, {"p": (-1, 2)}).point("LP1").at["p"] == pytest.approx(0)
    assert ct.simulate(model, 1, start=[0])["state"][-1].item() == pytest.approx(np.tanh(1))


def test_a_family_that_creeps_ends_and_what_lies_beyond_is_found(monkeypatch):
    """Van der Pol's canard lies at 1 - e / 8 - 3 e^2 / 32 - 173 e^3 / 1024 (Zvonkin and Shubin)."""
    for module in ("calls.equilibria", "diagrams.cycles"):
        monkeypatch.setattr(f"continuation.{module}.BRISK", task.BRISK._replace(creeping=3e3))
    e, model = 0.05, system({"x": "(y - x^3/3 + x)/0.05", "y": "p - x"}, 1.5, [1.5, 0])
    small, large = ct.diagram(model, {"p": (0, 1.5)}).branches[1:]
    assert (reasons(small), reasons(large)) == (["hopf", "canard"], ["range", "canard"])
    for end in (small.ends[1], large.ends[1]):
        assert "hardly moves" in end.message
        assert end.at["p"] == pytest.approx(1 - e / 8 - 3 * e**2 / 32 - 173 * e**3 / 1024, abs=1e-5)
