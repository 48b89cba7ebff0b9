"""The engine by itself, on curves that are no branches of a model."""

import re
import tracemalloc

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from continuation.engine import compiling
from continuation.engine.bracket import ArcSegment
from continuation.engine.defining_system import DefiningSystem, Reading
from continuation.engine.driver import follow
from continuation.engine.jacobian import Jacobian
from continuation.engine.kernel import loop_for
from continuation.engine.leg import Leg
from continuation.engine.loops import Loop, NativeLoop
from continuation.engine.newton import Convergence, newton, newton_stack
from continuation.engine.path import Ending, Zero
from continuation.engine.problem import Problem
from continuation.engine.roots import find_root, secant
from continuation.engine.state import Limits, Settings, Start
from continuation.jacobians.dense import DenseJacobian
from diagnostics.elimination import Method
from systems.arrays import namespace, numerics, unit

COMPILED = {"native": {}, "jax": {}, "numpy": None}


class Ellipse(DefiningSystem):
    """x^2 + (y / b)^2 = 1. The test is x - 0.6, and the borders count the points."""

    size, parity, border_size, key, elementary = 2, np.ones(1), 1, "ellipse", True
    compiled = None

    def __init__(self, b, way):
        self.data, self.compiled, self.is_native = np.array([b]), COMPILED[way], way == "native"

    def linearize(self, point, borders, data):
        weights = namespace(point).array([1, data[0] ** -2])
        jacobian = DenseJacobian((2 * weights * point)[None], Method.UNROLLED)
        return (weights * point**2).sum(keepdims=True) - 1, jacobian

    def read(self, point, jacobian, tangent, data):
        return Reading(point[:1] - 0.6, np.ones(1, bool), np.zeros(0))

    def adapt(self, point, jacobian, borders, data):
        return borders + 1


class Plain(Problem):
    """Any system between two bounds on its last unknown, with the zeros of x - 0.6."""

    def __init__(self, system, lo=-np.inf, hi=np.inf):
        self.system, self.legs = system, []
        self.bounds = [
            np.append(np.full(system.size - 1, far), end)
            for far, end in ((-np.inf, lo), (np.inf, hi))
        ]

    def limits(self, start, settings):
        return Limits(
            *self.bounds,
            typical=start.scale,
            least=start.scale,
            most=start.scale,
            max_step=settings.max_step,
        )

    def leg(self, start, limits):
        self.legs.append(Leg(self.system, start, limits))
        return self.legs[-1]

    def opposite(self, start, limits, forward):
        return self.leg(start._replace(tangent=-start.tangent), limits)

    def segment(self, path, index):
        return ArcSegment(self.system, path.arc(index, index + 1))

    def locate(self, path):
        zeros = []
        for first, last in path.brackets():
            step = ArcSegment(self.system, path.arc(first, last))
            s = step.zero(lambda point: point[0] - 0.6)[0]
            zeros.append(Zero("X", dict, step.at(s), step.arc.tangent(s), place=first + 0.5))
        return path.with_zeros(zeros)

    def at_bound(self, path, unknown):
        return Ending("range")

    def ending(self, path, reason):
        return Ending(reason)

    def conclude(self, path):
        pass


@pytest.mark.parametrize("way", COMPILED)
@pytest.mark.parametrize("b", [1.0, 0.01])
@numerics
def test_a_new_curve_needs_only_its_own_classes(b, way):
    problem = Plain(Ellipse(b, way))
    start = Start(np.array([0, b]), np.array([1.0, 0]), np.ones(2), 1e-5)
    path = follow(problem, start, Settings(0.05))
    assert [end.reason for end in path.ends] == ["closed", "closed"]
    assert problem.legs[0].state.borders == len(problem.legs[0])
    assert np.allclose(np.hypot(path.points[:, 0], path.points[:, 1] / b), 1, rtol=1e-13)
    assert [path.points[k, 1] for k, _ in path.zeros] == pytest.approx(
        [0.8 * b, -0.8 * b], rel=1e-11
    )


class Diagonal(Jacobian):
    """A diagonal matrix, beside a column of -1."""

    def __init__(self, diagonal):
        self.diagonal = diagonal

    def solve(self, residual, scale, border):
        change = np.append(residual / self.diagonal, 0) / scale
        tangent = np.append(1 / self.diagonal, 1) / scale
        tangent /= border @ tangent
        return np.column_stack([change - (border @ change) * tangent, tangent])


class ManyCubics(DefiningSystem):
    """u + u^3 = p, many times over."""

    size, parity = 20_001, np.ones(1)

    def linearize(self, point, borders, data):
        u = point[:-1]
        return u + u**3 - point[-1], Diagonal(1 + 3 * u**2)

    def read(self, point, jacobian, tangent, data):
        return Reading(point[:1] - 0.6, np.ones(1, bool), np.zeros(0))


@numerics
def test_the_engine_builds_no_square_matrix():
    system = ManyCubics()
    scale = np.append(np.full(system.size - 1, 150.0), 1)
    start = Start(0 * scale, unit(1 / scale), scale, 1e-5)
    tracemalloc.start()
    path = follow(Plain(system, -2, 2), start, Settings(0.2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.1 * 8 * system.size**2
    assert path.points[[0, -1]][:, [0, -1]] == pytest.approx(np.array([[-1, -2], [1, 2]]))
    assert [path.points[k, -1] for k, _ in path.zeros] == pytest.approx([0.816], rel=1e-12)


@pytest.mark.parametrize("what", ["equilibria", "fold", "Hopf", "cycles"])
def test_the_driver_gives_the_same_curve_in_numpy_as_compiled(what, monkeypatch):
    model, line = ct.model("fear_defence"), {"d2": (0.05, 0.6)}
    branch, plane = ct.follow_equilibria(model, line), line | {"alpha": (0, 0.2)}
    work = {
        "equilibria": lambda: ct.follow_equilibria(model, line),
        "fold": lambda: ct.follow_bifurcation(branch.point("LP1"), plane),
        "Hopf": lambda: ct.follow_bifurcation(branch.point("HB2"), plane),
        "cycles": lambda: ct.follow_cycles(branch.point("HB2"), {"d2": (0.3, 0.6)}, intervals=30),
    }[what]
    compiled = work()
    monkeypatch.setattr(NativeLoop, "run", Loop.run)
    plain = work()
    assert plain.samples.points.shape == compiled.samples.points.shape
    assert plain.samples.points == pytest.approx(compiled.samples.points, rel=1e-5, abs=1e-9)
    assert [p.label for p in plain.special] == [p.label for p in compiled.special]
    for mine, its in zip(
        [*plain.special, *plain.ends], [*compiled.special, *compiled.ends], strict=True
    ):
        assert mine.at == pytest.approx(its.at, rel=1e-8)


def test_the_loop_is_one_kernel_and_gives_the_same_branch_without_that(monkeypatch):
    def rates(u, p):
        return [jnp.maximum(p["p"], -2) - u[0] ** 2]

    branches = []
    for setting in ("1", "0"):
        monkeypatch.setenv("CONTINUATION_ONE_KERNEL", setting)
        branches.append(
            ct.follow_equilibria(ct.System(rates, ["x"], {"p": 1}, start=[1]), {"p": (-1, 2)})
        )
        kernel = loop_for(branches[-1].curve)
        entry = kernel.program.as_text().partition("ENTRY")[2]
        # Some releases make a call of the inner loop unasked, but none of the whole function.
        whole = re.search(r" call\(.*to_apply=%?fill", entry)
        assert kernel.fused == bool(whole) == (setting == "1")
    fused, plain = branches
    assert np.allclose(fused.samples.points, plain.samples.points, rtol=1e-7)
    assert np.allclose([fused.point("LP1").vector, plain.point("LP1").vector], 0, atol=1e-12)


def test_a_release_of_jax_that_refuses_the_one_kernel_is_named_once(monkeypatch):
    def refuse(function):
        raise TypeError

    monkeypatch.setattr(compiling, "as_one_kernel", refuse)
    compiling.report_slow_path.cache_clear()
    with pytest.warns(ct.ContinuationWarning, match="one kernel") as caught:
        for power in (2, 3):
            program, fused = compiling.compile_for_cpu(
                lambda x, k=power: x**k, np.ones(1, "f"), True, {}
            )
            assert not fused
            assert program(np.full(1, 2, "f")) == 2**power
    assert len(caught) == 1


@given(st.floats(0.5, 50), st.integers(2, 5))
def test_newtons_method_finds_the_same_roots_alone_and_in_a_stack(number, power):
    def step(x, places=None):
        change = (x**power - number) / (power * x ** (power - 1))
        return x - change, abs(change)

    rule, root = (
        Convergence(60, 1e-14, noise=1e-12, quadratic=True, longest=1e3),
        number ** (1 / power),
    )
    assert newton(step, 3.0, rule) == pytest.approx(root, rel=1e-14)
    assert newton(step, 1e-9, rule) is None
    found = newton_stack(step, np.array([3.0, 1e-9, 9.0]), rule)[0]
    assert found == pytest.approx([root, np.nan, root], rel=1e-14, nan_ok=True)
    assert 3 + secant(lambda x: (3 + x) ** power - number, 0.1, rule) == pytest.approx(
        root, rel=1e-11
    )
    assert find_root(lambda x, k=power: x**k - number, 9.0, -number, 9**power - number)[
        0
    ] == pytest.approx(root, rel=1e-13)
