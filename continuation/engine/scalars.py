"""Rewrites traced code on small arrays as arithmetic on single numbers.

Each array becomes a NumPy array of objects, so that stacking, slicing and broadcasting happen
while tracing, and cost nothing afterwards. What is left is straight arithmetic. A loop that runs it
for each of many curves is one that a compiler can turn into vector instructions.
"""

import functools
import math
import operator
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import lax
from jax.extend import core

from systems.arrays import Array, Value
from systems.operations import OPERATIONS

_ENTRYWISE = {
    *OPERATIONS,
    *("abs", "sign", "max", "min", "integer_pow", "square", "rsqrt", "logistic", "exp2", "clamp"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "select_n", "is_finite", "rem"),
    *("round", "ceil", "convert_element_type", "add_any"),
}
_FOLDS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_NEUTRAL = {"add": 0.0, "mul": 1.0, "max": -np.inf, "min": np.inf, "and": True, "or": False}
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}


def _broadcast(x: Array, shape: Sequence[int], broadcast_dimensions: Any, **_: Any) -> Array:
    sizes = dict(zip(broadcast_dimensions, x.shape, strict=True))
    return np.broadcast_to(x.reshape([sizes.get(axis, 1) for axis in range(len(shape))]), shape)


def _slice(x: Array, start_indices: Any, limit_indices: Any, strides: Any) -> Array:
    index: Any = (*map(slice, start_indices, limit_indices, strides or [1] * x.ndim), ...)
    return x[index]


def _pad(x: Array, fill: Array, padding_config: Any) -> Array:
    for axis, (before, after, between) in enumerate(padding_config):
        size = x.shape[axis]
        places = before + np.arange(size) * (between + 1)
        sources = np.full(before + size + max(size - 1, 0) * between + after, size)
        inside = (places >= 0) & (places < len(sources))
        sources[places[inside]] = np.flatnonzero(inside)
        extra = np.broadcast_to(fill, (*x.shape[:axis], 1, *x.shape[axis + 1 :]))
        x = np.concatenate([x, extra], axis).take(sources, axis)
    return x


def _iota(dtype: Any, shape: Sequence[int], dimension: int, **_: Any) -> Array:
    return _boxed(np.indices(shape, dtype)[dimension])


_MOVES: dict[str, Callable[..., Any]] = {
    "broadcast_in_dim": _broadcast,
    "slice": _slice,
    "pad": _pad,
    "iota": _iota,
    "copy": lambda x: x,
    "stop_gradient": lambda x: x,
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "reshape": lambda x, new_sizes, dimensions, **_: x.transpose(
        dimensions or range(x.ndim)
    ).reshape(new_sizes),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "rev": lambda x, dimensions: np.flip(x, dimensions),
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "unstack": lambda x, axis: [np.moveaxis(x, axis, 0)[k, ...] for k in range(x.shape[axis])],
}
_LOOKUPS = ("gather", "dynamic_slice")
# Operations on constants alone are done at once. Others on constants are left to the compiler.
_CONSTANT: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.invert,
}


class NotUnrollable(Exception):
    """The program has a loop, a library call or an index that is only known at run time."""


def _is_slot(entry: Any) -> bool:
    return type(entry) is int


def _simplified(name: str, entries: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """The result of an operation that constants decide, or None. Zero times anything is zero."""
    first, last = entries[0], entries[-1]
    if name == "select_n":
        return entries[1 + int(first)] if not _is_slot(first) else None
    if not any(map(_is_slot, entries)):
        if name == "convert_element_type":
            return options["new_dtype"].type(first)
        return _CONSTANT[name](*entries) if name in _CONSTANT else None
    for constant, other in ((first, last), (last, first)):
        if _is_slot(constant):
            continue
        if (name, constant) in (("mul", 0), ("and", False), ("or", True)):
            return constant
        if (name, constant) in (("mul", 1), ("add", 0), ("and", True), ("or", False)):
            return other
    return first if name == "sub" and not _is_slot(last) and last == 0 else None


def _looked_up(primitive: Any, parts: list[Array], options: dict[str, Any]) -> Array:
    """Index by constants, by doing the same to the entries' places."""
    source, *indices = parts
    if any(_is_slot(entry) for index in indices for entry in index.ravel()):
        raise NotUnrollable(primitive.name)
    places = np.arange(source.size).reshape(source.shape)
    picked = np.asarray(primitive.bind(places, *(i.astype(int) for i in indices), **options))
    if ((picked < 0) | (picked >= source.size)).any():
        raise NotUnrollable(primitive.name)
    return source.ravel()[picked.ravel()].reshape(picked.shape)


def _boxed(values: Value) -> Array:
    values = np.asarray(values)
    boxes = np.empty(values.size, object)
    boxes[:] = list(values.ravel())  # NumPy's scalars, which keep their type
    return boxes.reshape(values.shape)


class Unrolled:
    """A program as a list of operations on numbers, with repeated and unused ones left out.

    An entry is an int, which is a slot that an input or an operation fills, or a NumPy constant.
    """

    def __init__(self, program: core.ClosedJaxpr) -> None:
        self._operations: list[tuple[Any, tuple[Any, ...], dict[str, Any]]] = []
        self._slots: dict[Any, int] = {}
        inputs, self._inputs = [], 0
        for value in program.in_avals:
            slots = np.arange(self._inputs, self._inputs + value.size)
            inputs.append(slots.astype(object).reshape(value.shape))
            self._inputs += value.size
        self._outputs = [entry for part in self._run(program, inputs) for entry in part.ravel()]
        self._needed = {entry for entry in self._outputs if _is_slot(entry)}
        for slot, (_, entries, _) in reversed(list(enumerate(self._operations, self._inputs))):
            if slot in self._needed:
                self._needed.update(entry for entry in entries if _is_slot(entry))

    def __len__(self) -> int:
        return len(self._needed)

    def __call__(self, inputs: Sequence[Value]) -> list[Value]:
        """All entries of the outputs, from all entries of the inputs as traced scalars."""
        values = dict(enumerate(inputs))
        reciprocal = functools.cache(lambda slot: 1 / values[slot])
        needed = [
            (slot, *operation)
            for slot, operation in enumerate(self._operations, self._inputs)
            if slot in self._needed
        ]
        # A division takes ten times as long as a product, and most share their divisor.
        divisors = Counter(e[1] for _, op, e, _ in needed if op is lax.div_p and _is_slot(e[1]))

        def read(entry: Any) -> Value:
            return values[entry] if _is_slot(entry) else entry

        for slot, primitive, entries, options in needed:
            last = entries[-1]
            shared = primitive is lax.div_p and _is_slot(last) and divisors[last] > 1
            if shared and values[last].dtype.kind == "f":
                values[slot] = lax.mul(read(entries[0]), reciprocal(last))
            elif primitive is lax.mul_p:  # its options differ between releases of JAX
                values[slot] = lax.mul(*map(read, entries))
            else:
                values[slot] = primitive.bind(*map(read, entries), **options)
        return list(map(read, self._outputs))

    def _run(self, program: core.ClosedJaxpr, inputs: list[Array]) -> list[Array]:
        code = program.jaxpr
        given = [*map(_boxed, program.consts), *inputs]
        arrays = dict(zip([*code.constvars, *code.invars], given, strict=True))

        def read(variable: Any) -> Array:
            if hasattr(variable, "val"):
                return _boxed(np.asarray(variable.val, variable.aval.dtype))
            return arrays[variable]

        for step in code.eqns:
            results = self._step(step.primitive, list(map(read, step.invars)), step.params)
            results = results if step.primitive.multiple_results else [results]
            arrays.update(zip(step.outvars, results, strict=True))
        return list(map(read, code.outvars))

    def _step(self, primitive: Any, parts: list[Array], options: dict[str, Any]) -> Any:
        name = primitive.name
        if name in _CALLS:
            return self._run(options[_CALLS[name]], parts)
        if name in _MOVES:
            return _MOVES[name](*parts, **options)
        if name == "dot_general":
            return self._dot(parts, *options["dimension_numbers"])
        if name == "argmin":
            return self._argmin(np.moveaxis(parts[0], options["axes"][0], 0), options)
        if name in _LOOKUPS:
            return _looked_up(primitive, parts, options)
        if name.startswith("reduce_") and name.removeprefix("reduce_") in _FOLDS:
            return self._fold(_FOLDS[name.removeprefix("reduce_")], parts[0], options["axes"])
        if name not in _ENTRYWISE:
            raise NotUnrollable(name)
        return self._each(lax.add_p if name == "add_any" else primitive, *parts, **options)

    def _each(self, primitive: Any, *parts: Array, **options: Any) -> Array:
        parts = tuple(np.broadcast_arrays(*parts))
        results = np.empty(parts[0].shape, object)
        for index in np.ndindex(results.shape):
            results[index] = self._one(primitive, tuple(part[index] for part in parts), options)
        return results

    def _one(self, primitive: Any, entries: tuple[Any, ...], options: dict[str, Any]) -> Any:
        if (known := _simplified(primitive.name, entries, options)) is not None:
            return known
        key = (primitive, repr(entries), repr(options))
        if key not in self._slots:
            self._slots[key] = self._inputs + len(self._operations)
            self._operations.append((primitive, entries, options))
        return self._slots[key]

    def _fold(self, name: str, x: Array, axes: Sequence[int]) -> Array:
        x = np.moveaxis(x, axes, range(len(axes)))
        if not math.prod(x.shape[: len(axes)]):
            return _boxed(np.full(x.shape[len(axes) :], _NEUTRAL[name]))
        x = x.reshape(-1, *x.shape[len(axes) :])
        combine = functools.partial(self._each, getattr(lax, f"{name}_p"))
        return functools.reduce(combine, [x[k, ...] for k in range(len(x))])

    def _dot(self, parts: list[Array], summed: Any, batch: Any) -> Array:
        count = len(batch[0]) + len(summed[0])
        a, b = (
            np.moveaxis(x, [*inner, *outer], range(count))
            for x, inner, outer in zip(parts, summed, batch, strict=True)
        )
        left = a.reshape(a.shape + (1,) * (b.ndim - count))
        right = b.reshape(b.shape[:count] + (1,) * (a.ndim - count) + b.shape[count:])
        return self._fold("add", self._each(lax.mul_p, left, right), range(len(summed[0])))

    def _argmin(self, x: Array, options: dict[str, Any]) -> Array:
        least, place = x[0, ...], _boxed(np.zeros(x.shape[1:], options["index_dtype"]))
        for k in range(1, len(x)):
            less = self._each(lax.lt_p, x[k, ...], least)
            place = self._each(lax.select_n_p, less, place, _boxed(options["index_dtype"].type(k)))
            least = self._each(lax.select_n_p, less, least, x[k, ...])
        return place
