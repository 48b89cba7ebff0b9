"""How loops are handed to XLA. All that depends on its undocumented hints is here."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import jax

from systems.arrays import Array, Value
from systems.errors import warn
from systems.jitting import host_device, on_host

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
