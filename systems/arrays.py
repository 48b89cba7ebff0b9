"""Array types, runs of flags, and the scope in which all numerics run."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# A JAX tracer inside compiled code, a NumPy array or a float outside it.
Value = Any

EPS = float(np.finfo(float).eps)

_P = ParamSpec("_P")
_R = TypeVar("_R")


def true_runs(flags: Array) -> list[tuple[int, int]]:
    """`(first, stop)` for each unbroken run of true values in a boolean vector."""
    edges = (1 + (flags[1:] != flags[:-1]).nonzero()[0]).tolist()
    spans = itertools.pairwise([0, *edges, len(flags)] if len(flags) else [])
    return [(first, stop) for first, stop in spans if flags[first]]


def numerics(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run in float64, with NaN and infinity as ordinary values. No global setting changes."""

    @functools.wraps(function)
    def scoped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return scoped
