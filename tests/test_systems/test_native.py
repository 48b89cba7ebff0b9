"""The machine code gives what NumPy, the C library and closed forms give."""

import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from systems import control
from systems.arrays import EPS, namespace, numerics
from systems.graph import Graph
from systems.native import twin
from systems.native.memory import Index, Memory, assign, blocks, empty
from systems.native.routines import Routine
from systems.operations import OPERATIONS
from systems.tape import Tape

ANY = st.floats(-4, 4) | st.floats() | st.sampled_from([0.0, 1.0, -1.0])
BINARY = ("add", "sub", "mul", "div", "pow", "atan2", "gate", "less", "equal")


def staged(function, shape, result):
    """A function of one array of a fixed shape, as machine code."""

    @Routine
    def routine(given: Memory, found: Memory):
        assign([(found, function(given.reshape(*shape)[()]))])

    def call(values):
        routine(values, found := np.empty(result))
        return found

    return call


def every_operation():
    graph = Graph()
    inputs = graph.inputs(2)
    return Tape(
        graph, inputs, [graph(name, *inputs[: 1 + (name in BINARY)]) for name in OPERATIONS]
    )


QUICK, FAST = every_operation(), every_operation()


@given(ANY, ANY)
@numerics
def test_each_operation_has_pythons_digits_at_both_levels_of_compilation(a, b):
    FAST.at_many(np.zeros((2, 200_000)))
    quick, fast = (tape.at_many(np.array([[a], [b]]))[:, 0] for tape in (QUICK, FAST))
    np.testing.assert_array_equal(quick, fast)
    for (name, operation), found in zip(OPERATIONS.items(), fast, strict=True):
        given = (a, b)[: 1 + (name in BINARY)]
        try:
            np.testing.assert_array_equal(found, operation.scalar(*given), name)
        except (ArithmeticError, ValueError):
            np.testing.assert_array_equal(found, operation.array(*map(np.float64, given)), name)


@Routine
def exponentials(given: Memory, found: Memory, count: Index):
    for block in blocks(count):
        found[block] = np.exp(given[block])


@given(arrays(float, st.integers(4, 11), elements=st.floats(-760, 720) | st.floats(-2, 2)))
def test_the_exponential_in_lanes_is_within_two_roundings(values):
    exponentials(values, found := np.empty(len(values)), len(values))
    exact = [float(mpmath.exp(mpmath.mpf(x), prec=100)) for x in values.tolist()]
    assert found == pytest.approx(exact, rel=2 * EPS, abs=5e-324)


def test_the_exponential_in_lanes_keeps_infinities_and_nan():
    exponentials(np.array([np.inf, -np.inf, np.nan, 0]), found := np.empty(4), 4)
    np.testing.assert_array_equal(found, [np.inf, 0, np.nan, 1])


def statistics(x):
    """Reductions that depend on one another, and a vector that depends on them."""
    xp, centred = namespace(x), x - x.sum() / namespace(x).size(x)
    length = xp.sqrt((centred * centred).sum())
    numbers = length, x.min(), x.argmin(), (centred > 0.5).any()
    return xp.where(centred > 0, centred, length), numbers


@Routine
def long_statistics(given: Memory, vector: Memory, numbers: Memory, count: Index):
    found = statistics(given.reshape(count).long())
    assign([(vector, found[0]), (numbers, np.stack(found[1]))])


@given(arrays(float, st.integers(4, 23), elements=st.integers(-64, 64)))
def test_a_long_vector_of_any_length_counts_each_entry_once(values):
    vector, numbers = np.empty(len(values)), np.empty(4)
    long_statistics(values, vector, numbers, len(values))
    expected = statistics(values)
    assert vector == pytest.approx(expected[0], abs=1e-12)
    assert numbers == pytest.approx(np.array(expected[1], float))


def square_root(x):
    """Heron's method, and a branch."""
    xp = namespace(x)
    root = control.repeat(
        xp, lambda y: (y + abs(x[0]) / y) / 2, lambda y: abs(y * y - abs(x[0])) > 1e-13, x[1]
    )
    return control.cond(xp, x[0] < 0, lambda: -root, lambda: root)


def test_loops_and_branches_do_the_same_as_in_numpy():
    compiled = staged(square_root, (2,), ())
    for x in ([2.0, 1.0], [-9.0, 100.0]):
        expected = math.copysign(abs(x[0]) ** 0.5, x[0])
        assert compiled(x) == square_root(np.array(x)) == pytest.approx(expected, rel=1e-13)


SOLVE = staged(
    lambda m: twin.linalg.solve(m[:, :5] + 1j * m[:, 1:].T, m[:, 5:]).imag, (5, 6), (5, 1)
)


@given(st.integers(0, 999))
def test_a_complex_system_is_solved_whatever_the_sizes_of_its_rows(seed):
    rng = np.random.default_rng(seed)
    m = rng.normal(size=(5, 6)) * 10.0 ** rng.integers(-3, 3, (5, 1)) * (1 - np.eye(5, 6))
    assert SOLVE(m) == pytest.approx(np.linalg.solve(m[:, :5] + 1j * m[:, 1:].T, m[:, 5:]).imag)


def test_eigenvalues_of_a_ring_are_the_roots_of_unity_and_nan_is_quiet(capfd):
    def sorted_angles(matrix):
        values = twin.linalg.eigvals(matrix)
        angles = np.arctan2(values.imag, values.real)
        return twin.take(angles, twin.argsort(angles))

    angles = staged(sorted_angles, (5, 5), 5)
    assert angles(np.roll(np.eye(5), 1, 0)) == pytest.approx(math.tau / 5 * np.arange(-2, 3))
    assert np.isnan(angles(np.full((5, 5), np.nan))).all()
    assert capfd.readouterr() == ("", "")


def test_memory_that_cannot_be_had_is_an_error_also_in_an_inner_routine():
    @Routine
    def inner(found: Memory, count: Index):
        room = empty((count,))
        room[count - 1] = 7.0
        found[0] = room[count - 1]

    @Routine
    def outer(found: Memory, count: Index):
        inner(found, count)

    with pytest.raises(MemoryError):
        outer(found := np.zeros(1), 2**57)
    outer(found, 10)
    assert found == 7


def test_threads_compile_side_by_side():
    def power(k):
        return staged(lambda x: math.prod([x] * k), (), ())(np.array(2.0))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(power, range(2, 14))) == [2**k for k in range(2, 14)]


def test_threads_add_to_one_graph_side_by_side():
    graph, interval = Graph(), sys.getswitchinterval()
    (x,) = graph.inputs(1)

    def multiples(first):
        return [graph("mul", graph.constant(k), x) for k in np.arange(first, 30_000.0, 3).tolist()]

    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(3) as pool:
            nodes = np.transpose(list(pool.map(multiples, range(3)))).ravel().tolist()
    finally:
        sys.setswitchinterval(interval)
    assert Tape(graph, [x], nodes).at([2.0]) == list(range(0, 60_000, 2))


FORK = """
import os, signal, threading, time
import numpy as np
from systems.native.memory import Memory
from systems.native.routines import Routine

writing = threading.Event()

@Routine
def slow(found: Memory):
    writing.set()
    time.sleep(0.2)

@Routine
def seven(found: Memory):
    found[0] = 7.0

threading.Thread(target=slow, args=[np.zeros(1)]).start()
writing.wait()
if not os.fork():
    signal.alarm(20)
    seven(found := np.zeros(1))
    os._exit(int(found[0]))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_process_that_is_forked_while_a_thread_compiles_can_compile():
    assert subprocess.check_output([sys.executable, "-c", FORK], text=True).strip() == "7"
