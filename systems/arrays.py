"""Array types, runs of flags, and the scope in which all numerics run."""

import functools
import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from systems.errors import OutOfMemoryError

Array = NDArray[Any]
# A JAX tracer inside compiled code, a NumPy array or a float outside it.
Value = Any

EPS = float(np.finfo(float).eps)

# JAX's debugging switches, as our code needs them. It takes NaN and infinity for ordinary values,
# broadcasts as NumPy does, compiles ahead of time, and hands NumPy's arrays to compiled code.
_SWITCHES = {
    "debug_nans": False,
    "debug_infs": False,
    "disable_jit": False,
    "numpy_rank_promotion": "allow",
    "numpy_dtype_promotion": "standard",
    "transfer_guard_host_to_device": "allow",
    "transfer_guard_device_to_device": "allow",
    "transfer_guard_device_to_host": "allow",
}

_P = ParamSpec("_P")
_R = TypeVar("_R")


def true_runs(flags: Array) -> list[tuple[int, int]]:
    """`(first, stop)` for each unbroken run of true values in a boolean vector."""
    edges = (1 + (flags[1:] != flags[:-1]).nonzero()[0]).tolist()
    spans = itertools.pairwise([0, *edges, len(flags)] if len(flags) else [])
    return [(first, stop) for first, stop in spans if flags[first]]


@contextmanager
def without_debugging() -> Iterator[None]:
    """Turn off JAX's debugging switches, for this block and this thread alone."""
    with ExitStack() as stack:
        for name, plain in _SWITCHES.items():
            if getattr(jax.config, f"jax_{name}") not in (plain, None):
                stack.enter_context(getattr(jax, name)(plain))
        yield


def numerics(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run in float64, with NaN and infinity as ordinary values. No global setting changes."""

    @functools.wraps(function)
    def scoped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            with jax.enable_x64(True), without_debugging(), np.errstate(all="ignore"):
                return function(*args, **kwargs)
        except (MemoryError, jax.errors.JaxRuntimeError) as error:
            exhausted = isinstance(error, MemoryError) or "Out of memory" in str(error)
            if isinstance(error, OutOfMemoryError) or not exhausted:
                raise
            cause = str(error).partition("\n")[0].rstrip(".") or "no more could be allocated"
            raise OutOfMemoryError(
                f"The memory ran out ({cause}). {OutOfMemoryError.advice}"
            ) from error

    return scoped
