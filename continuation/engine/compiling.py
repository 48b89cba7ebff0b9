"""How loops are handed to XLA. All that depends on its undocumented hints is here."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import jax

from systems.arrays import Array, Value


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
        return set_xla_metadata(result, xla_cpu_small_call="true", inlineable="false")

    return call


def compile_for_cpu(
    function: Callable[[Value], Value], example: Array, fused: bool, options: Mapping[str, Any]
) -> tuple[Any, bool]:
    """One kernel if that is wanted and this XLA takes the hint, and whether it did."""
    # One curve is a chain of small steps, for which a CPU beats any accelerator.
    with jax.default_device(jax.devices("cpu")[0]):
        if fused:
            with suppress(ImportError, TypeError, jax.errors.JaxRuntimeError):
                return jax.jit(as_one_kernel(function)).lower(example).compile(dict(options)), True
        return jax.jit(function).lower(example).compile(dict(options)), False
