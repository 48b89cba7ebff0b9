"""Calls of JAX for one curve. They are small and come in a chain, so a CPU beats any GPU."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import jax

from systems.arrays import numerics


def host_device() -> Any:
    """The CPU, or JAX's first device where JAX_PLATFORMS has left out the CPU."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


def on_host() -> AbstractContextManager[Any]:
    return jax.default_device(host_device())


def host_jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit` in float64, on the `host_device`."""
    compiled, device = jax.jit(function), host_device()

    @numerics
    def call(*arguments: Any) -> Any:
        with jax.default_device(device):
            return compiled(*arguments)

    return call
