"""Array types, and the scope in which all numerics run."""

import functools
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


def numerics(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run in float64, with NaN and infinity as ordinary values. No global setting changes."""

    @functools.wraps(function)
    def scoped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.enable_x64(True), np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return scoped
