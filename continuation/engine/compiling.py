"""How loops are handed to XLA. All that depends on its undocumented hints is here."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from systems.arrays import Array, Value
from systems.errors import warn
from systems.jitting import host_device, on_host

# Left to itself XLA would drop the reduction of `across_lanes`, or hand it to a code generator
# that repeats shared terms without end. Threads are better spent on whole batches.
VECTOR_OPTIONS: dict[str, Any] = {
    "xla_disable_hlo_passes": "algsimp,fusion,fusion-wrapper,cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_backend_optimization_level": 2,
}
VECTOR_RELEASES = ((0, 10), (0, 13))  # of JAX, from and below: those that have these passes


_HINT = "xla_cpu_small_call"


@cache
def report_slow_path(cause: str) -> None:
    """Say once in a process that this release of JAX has turned a fast path off."""
    warn(
        f"JAX {jax.__version__} {cause}. The results are the same, but take several times as long."
    )


def one_kernel_allowed() -> bool:
    """Whether the hint may be used. Setting CONTINUATION_ONE_KERNEL=0 forbids it."""
    return os.environ.get("CONTINUATION_ONE_KERNEL") != "0"


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Ask XLA's CPU back end for one native function, in place of a schedule of small ones.

    That is several times as fast, and compiles sooner. The hint is not a documented feature of
    XLA, so nothing else depends on it. Use it on a whole program only: hinting several parts of
    one program makes JAX 0.10 abort the process.
    """

    def call(*arguments: Value) -> Value:
        from jax.experimental.xla_metadata import set_xla_metadata

        # Marking the result marks the outer call alone. As a context, the hint would also reach
        # the small calls inside jax.numpy, and keep them from being fused.
        result = jax.jit(function)(*arguments)
        return set_xla_metadata(result, **{_HINT: "true"}, inlineable="false")

    return call


def compile_for_cpu(
    function: Callable[[Value], Value], example: Array, fused: bool, options: Mapping[str, Any]
) -> tuple[Any, bool]:
    """One kernel if that is wanted and this XLA takes the hint, and whether it did."""
    with on_host():
        if fused and host_device().platform == "cpu":
            with suppress(ImportError, TypeError, jax.errors.JaxRuntimeError):
                program = jax.jit(as_one_kernel(function)).lower(example).compile(dict(options))
                if _HINT in (program.as_text() or _HINT):
                    return program, True
            report_slow_path("does not compile a loop as one kernel")
        return jax.jit(function).lower(example).compile(dict(options)), False


def vectors_allowed() -> bool:
    """Whether `across_lanes` may be used. It is left alone on releases that it was not tried on."""
    tried = VECTOR_RELEASES[0] <= jax.__version_info__ < VECTOR_RELEASES[1]
    if one_kernel_allowed() and not tried:
        report_slow_path("is not known to compile a sweep's vector loop")
    return one_kernel_allowed() and tried


def across_lanes(
    function: Callable[[list[Value]], list[Value]], inputs: list[Value]
) -> list[Value]:
    """Apply a function of scalars to each entry of `inputs` (1, lanes), in one loop.

    XLA's CPU back end gives each result of ordinary code a loop of its own, and computes shared
    terms again in each. Only a reduction may have many results. So the function becomes the body
    of a reduction over an axis of length 1, and LLVM turns that loop into vector instructions.
    It may have no more results than inputs, and must be compiled with `VECTOR_OPTIONS`.
    """
    # As a call of its own, since XLA's reader is exponentially slow on a long inline body.
    called = jax.jit(lambda scalars: [jnp.asarray(out, float) for out in function(scalars)])
    count = 0

    def body(unused: tuple[Value, ...], scalars: tuple[Value, ...]) -> tuple[Value, ...]:
        nonlocal count
        count = len(results := called(list(scalars)))
        return (*results, *unused[count:])

    outputs = lax.reduce(tuple(inputs), (np.float64(0),) * len(inputs), body, (0,))
    return [output[None] for output in outputs[:count]]
