"""Array types, products for every kind of array, and the scope in which all numerics run.

Most formulas are written once, for one point in NumPy, for a stack of points along a last axis, for
the staged arrays of `native`, and for JAX's tracers. JAX is slow to import, so only what needs it
does so.
"""

import functools
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from systems.errors import OutOfMemoryError
from systems.native import twin
from systems.native.memory import Memory
from systems.native.staged import Staged

Array = NDArray[Any]
# A staged array or a JAX tracer inside compiled code, a NumPy array or a float outside it.
Value = Any

MAX_BLAS = 5000  # entries; for more BLAS wakes its threads, which then spin for far longer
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

_PLAIN = (np.ndarray, np.generic, float)

_P = ParamSpec("_P")
_R = TypeVar("_R")


def namespace(value: Value) -> Any:
    """NumPy for its own arrays and for numbers, and otherwise its twin in `native` or in JAX."""
    if isinstance(value, _PLAIN):
        return np
    return twin if isinstance(value, Staged | Memory) else sys.modules["jax.numpy"]


def is_jax(xp: Any) -> bool:
    """Whether a `namespace` is JAX's."""
    return xp is not np and xp is not twin


def indices(vector: Value) -> Value:
    """Those of a vector's entries."""
    return vector.indices() if isinstance(vector, Staged) else np.arange(len(vector))


def times(matrix: Value, vector: Value) -> Value:
    """A matrix (i, j, ...) times a vector (j, ...). Traced, it calls no library."""
    if hasattr(matrix, "nnz"):  # it is sparse
        return (matrix @ vector).reshape(-1)
    if not (isinstance(matrix, np.ndarray) and isinstance(vector, np.ndarray)):
        return (matrix * vector[None]).sum(axis=1)
    return matrix @ vector if matrix.ndim == 2 else np.einsum("ijk,jk->ik", matrix, vector)


def dot(first: Value, second: Value) -> Value:
    """The product of two vectors (j, ...), with no conjugate."""
    if type(first) is type(second) is np.ndarray and first.ndim == 1:
        return first @ second
    return times(first[None], second)[0]


def product(matrix: Value, array: Value) -> Value:
    """One matrix (i, j) applied to the first axis of an array (j, ...)."""
    if isinstance(matrix, np.ndarray) and isinstance(array, np.ndarray):
        if array.ndim < 3:
            return matrix @ array
        return (matrix @ array.reshape(len(array), -1)).reshape(len(matrix), *array.shape[1:])
    return (stacked_like(matrix, array[None]) * array[None]).sum(axis=1)


def stacked_like(values: Value, other: Value) -> Value:
    """The values with further last axes of length 1, so that they broadcast over a stack."""
    return values.reshape(values.shape + (1,) * (other.ndim - values.ndim))


def pick(rows: Array, index: Value) -> Array:
    """One of the rows (j, ...), or in a stack one for each member."""
    if isinstance(index, Staged):
        found: Value = np.nan
        for place, row in enumerate(rows):
            found = twin.where(index == place, row, found)
        return found
    if not isinstance(index, np.ndarray) or not index.ndim:
        return rows[index]
    return np.take_along_axis(rows, index.reshape((1,) * (rows.ndim - 1) + (-1,)), 0)[0]


def norm(vector: Value) -> Value:
    """The length of a real vector (j, ...)."""
    if isinstance(vector, np.ndarray) and vector.ndim == 1:
        is_long = len(vector) > MAX_BLAS
        return math.sqrt(np.einsum("i,i", vector, vector) if is_long else vector @ vector)
    return namespace(vector).sqrt(dot(vector, vector))


def unit(vector: Value) -> Value:
    return vector / norm(vector)


def true_runs(flags: Array) -> list[tuple[int, int]]:
    """`(first, stop)` for each unbroken run of true values in a boolean vector."""
    edges = (1 + (flags[1:] != flags[:-1]).nonzero()[0]).tolist()
    spans = itertools.pairwise([0, *edges, len(flags)] if len(flags) else [])
    return [(first, stop) for first, stop in spans if flags[first]]


@contextmanager
def without_debugging() -> Iterator[None]:
    """Turn off JAX's debugging switches, for this block and this thread alone."""
    import jax

    with ExitStack() as stack:
        for name, plain in _SWITCHES.items():
            if getattr(jax.config, f"jax_{name}") not in (plain, None):
                stack.enter_context(getattr(jax, name)(plain))
        yield


def numerics(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Run in float64, with NaN and infinity as ordinary values. No global setting changes.

    JAX is left alone until it has been imported. So code that imports it late needs its own scope.
    """

    @functools.wraps(function)
    def scoped(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            with np.errstate(all="ignore"):
                if "jax" not in sys.modules:
                    return function(*args, **kwargs)
                import jax

                with jax.enable_x64(True), without_debugging():
                    return function(*args, **kwargs)
        except (MemoryError, RuntimeError) as error:
            exhausted = isinstance(error, MemoryError) or "Out of memory" in str(error)
            if isinstance(error, OutOfMemoryError) or not exhausted:
                raise
            cause = str(error).partition("\n")[0].rstrip(".") or "no more could be allocated"
            raise OutOfMemoryError(
                f"The memory ran out ({cause}). {OutOfMemoryError.advice}"
            ) from error

    return scoped


def rolled(values: Array, shift: int) -> Array:
    """`np.roll` along the last axis, in a fifth of the time."""
    return np.concatenate([values[..., -shift:], values[..., :-shift]], axis=-1)
