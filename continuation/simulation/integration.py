"""Orbits by diffrax, a stretch at a time, from one compiled function for each field."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np

from continuation.engine.compiling import compile_for_cpu, one_kernel_allowed
from continuation.engine.defining_system import DefiningSystem
from continuation.simulation.rosenbrock import MAX_INVERTED, Inputs, Rodas, between
from systems.arrays import Array, Value
from systems.field import Field
from systems.system import System

STRETCH = 512  # steps in one compiled call; between calls the host may stop, and Ctrl-C works
FIRST_STEP = 1e-6  # of the longest; the step can grow tenfold each time
SAFETY = 0.8  # of the step that would just meet the tolerance; few steps are then rejected
FOREVER = 1e60  # a time in which even a flow as slow as -x^9 comes to rest


class Stretch(NamedTuple):
    """The `times` (k + 1,) between k steps, from 0 up also in a run backwards, and their `pieces`.

    `stuck` says that the steps became too short to go on.
    """

    times: Array
    pieces: Array
    stuck: bool

    @property
    def states(self) -> Array:
        """The states (k, n) at the end of each step."""
        return self.pieces[:, 0] + self.pieces[:, 1]

    def at(self, times: Array) -> Array:
        """The states (len(times), n), as accurate as the steps."""
        step = np.searchsorted(self.times[1:-1], times)
        share = (times - self.times[step]) / np.diff(self.times)[step]
        return between(self.pieces[step].swapaxes(0, 1), share[:, None])


class _Controller(diffrax.PIDController):
    """Takes the first step from the inputs. Given directly, diffrax checks it by a call back to
    Python, which keeps the loop from being one kernel, and so makes it ten times as slow."""

    def init(self, terms: Any, t0: Any, t1: Any, y0: Any, dt0: Any, args: Any, *rest: Any) -> Any:  # type: ignore[override]
        return super().init(terms, t0, t1, y0, args.first_step, args, *rest)


def _program(field: Field, n: int) -> Callable[[Value], Value]:
    """One stretch, from one flat array to another, as `compile_for_cpu` needs it."""

    def rates(t: Value, u: Value, inputs: Inputs) -> Value:
        return inputs.sign * field.traced_value(u, inputs.parameters)

    def linear(u: Value, p: Value) -> tuple[Value, Value]:
        values, jacobian = field.traced_linear(u, p, jnp.zeros_like(p))
        return values, jacobian[:, :-1]

    def run(flat: Value) -> Value:
        u, sizes, options, parameters = jnp.split(flat, [n, 2 * n, 2 * n + 6])
        begin, end, first, longest, sign, tolerance = options
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(rates),
            Rodas(linear),
            begin,
            end,
            None,
            u,
            Inputs(parameters, sign, tolerance, sizes, first),
            saveat=diffrax.SaveAt(dense=True),
            stepsize_controller=_Controller(
                rtol=0.0, atol=1.0, norm=jnp.max, dtmax=longest, safety=SAFETY
            ),
            adjoint=diffrax.ForwardMode(),  # the plain loop, which is the quickest to trace
            max_steps=STRETCH,
            throw=False,
        )
        dense: Any = solution.interpolation
        stuck = solution.result == diffrax.RESULTS.dt_min_reached
        return jnp.concatenate(
            [jnp.array([dense.ts_size, stuck]), dense.ts, dense.infos["piece"].ravel()]
        )

    return run


def _run(field: Field, n: int, flat: Array) -> Stretch:
    if "orbit" not in field.compiled:
        fused = field.elementary and n <= MAX_INVERTED and one_kernel_allowed()
        field.compiled["orbit"] = compile_for_cpu(
            _program(field, n), flat, fused, DefiningSystem.options
        )[0]
    (size, stuck), times, pieces = np.split(
        np.asarray(field.compiled["orbit"](flat)), [2, STRETCH + 3]
    )
    count = int(size - 1 - stuck)
    return Stretch(
        times[: count + 1], pieces.reshape(STRETCH, -1, n)[:count], bool(stuck or not count)
    )


def _sizes(peaks: Array) -> Array:
    """A state that has always been zero borrows the least size of the others."""
    return np.where(peaks > 0, peaks, peaks[peaks > 0].min(initial=1.0))


def stretches(
    model: System, u: Array, duration: float, tolerance: float, longest: float
) -> Iterator[Stretch]:
    """The orbit from `u`, until the `duration` is over or it is stuck. Steps are not empty."""
    time, step, peaks = 0.0, FIRST_STEP * longest, np.abs(u)
    while time < abs(duration):
        options = time, abs(duration), step, longest, np.sign(duration), tolerance
        flat = np.concatenate([u, _sizes(peaks), options, list(model.parameters.values())])
        yield (stretch := _run(model.field, len(u), flat))
        if stretch.stuck:
            return
        time, step, u = stretch.times[-1], np.diff(stretch.times)[-1], stretch.states[-1]
        peaks = np.maximum(peaks, np.abs(stretch.states).max(axis=0))


def stretch_from(
    model: System,
    u: Array,
    sizes: Array,
    sign: int,
    tolerance: float,
    step: float,
    longest: float = FOREVER,
) -> Stretch:
    """One stretch with a clock of its own, so that a slow passage costs later steps no digits.

    A first `step` of 0 is chosen from the Jacobian.
    """
    p = np.array(list(model.parameters.values()))
    if not step:
        rates, jacobian = model.field.linear(u, p, 0 * p)
        fastest = np.nan_to_num(
            (np.abs(jacobian[:, :-1]) @ sizes + np.abs(rates)) / sizes, posinf=0
        )
        step = FIRST_STEP / (fastest.max() or 1.0)
    options = 0.0, FOREVER, min(step, longest), longest, sign, tolerance
    return _run(model.field, len(u), np.concatenate([u, sizes, options, p]))
