"""A JAX function as a graph of scalar operations, where it is made of elementary ones.

Arrays become arrays of nodes. That gives such a function what typed equations have: power series
with no compilation, and formulas.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

from systems.arrays import Array, numerics
from systems.field import Field
from systems.functions import FUNCTIONS, OPERATORS
from systems.graph import ONE, ZERO, Graph
from systems.jitting import on_host
from systems.operations import OPERATIONS

MAX_NODES = 100_000  # a larger function is better left as arrays

# Primitives that only move entries about, and which of their arguments hold those entries.
_MOVES = {
    **dict.fromkeys(("slice", "squeeze", "reshape", "broadcast_in_dim", "transpose"), slice(1)),
    **dict.fromkeys(("rev", "split", "unstack", "copy", "tile"), slice(1)),
    **dict.fromkeys(("dynamic_slice", "gather"), slice(1)),
    **dict.fromkeys(("concatenate", "stack", "pad"), slice(None)),
    "dynamic_update_slice": slice(2),
    "scatter": slice(0, 3, 2),
}
_SCALAR: dict[str, Callable[..., int]] = {
    **{name: FUNCTIONS[name].build for name in ("abs", "sign", "min", "max")},
    **{name: OPERATORS[name].build for name in ("and", "or")},
    **{
        name: OPERATORS[sign].build
        for name, sign in {
            "lt": "<",
            "le": "<=",
            "gt": ">",
            "ge": ">=",
            "eq": "==",
            "ne": "!=",
        }.items()
    },
    "add_any": lambda g, a, b: g("add", a, b),
    "exp2": lambda g, a: g("pow", g.constant(2.0), a),
    "ceil": lambda g, a: g("neg", g("floor", g("neg", a))),
    "clamp": lambda g, lo, a, hi: _SCALAR["min"](g, _SCALAR["max"](g, a, lo), hi),
    "one_minus_square": lambda g, a: g("mul", g("sub", ONE, a), g("add", ONE, a)),
    "not": lambda g, a: g("equal", a, ZERO),
    "square": lambda g, a: g("mul", a, a),
    "rsqrt": lambda g, a: g("div", ONE, g("sqrt", a)),
    "logistic": lambda g, a: g("div", ONE, g("add", ONE, g("exp", g("neg", a)))),
}


class _Nodes(NamedTuple):
    """An array that depends on the inputs. Any other is kept as its plain values."""

    places: Array


class _NotElementary(Exception):
    pass


class _Unroller:
    def __init__(self, *, is_differentiated: bool = False) -> None:
        self.graph, self.is_differentiated = Graph(), is_differentiated

    def places(self, value: Any) -> Array:
        if isinstance(value, _Nodes):
            return value.places
        return self.each(self.graph.constant, np.asarray(value, float))

    def each(self, function: Callable[..., int], *arrays: Array) -> Array:
        if len(self.graph.nodes) + np.broadcast(*arrays).size > MAX_NODES:
            raise _NotElementary
        return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), np.int64)

    def total(self, places: Array, axes: Sequence[int], operation: str) -> Array:
        terms = np.moveaxis(places, axes, range(len(axes)))
        terms = terms.reshape(-1, *terms.shape[len(axes) :])
        combine = functools.partial(self.each, functools.partial(self.graph, operation))
        return functools.reduce(combine, terms, np.full(terms.shape[1:], int(operation == "mul")))

    def run(self, closed: Any, arguments: Sequence[Any]) -> list[Any]:
        program = closed.jaxpr
        known = dict(
            zip([*program.constvars, *program.invars], [*closed.consts, *arguments], strict=True)
        )

        def read(variables: Sequence[Any]) -> list[Any]:
            return [v.val if isinstance(v, core.Literal) else known[v] for v in variables]

        for step in program.eqns:
            results = self.step(step, read(step.invars))
            known.update(zip(step.outvars, results, strict=True))
        return read(program.outvars)

    def step(self, step: Any, arguments: list[Any]) -> list[Any]:
        name = step.primitive.name
        if name == "jit":
            return self.run(step.params["jaxpr"], arguments)
        if name == "custom_jvp_call" and self.is_differentiated:
            return self.run(step.params["call_jaxpr"], arguments)
        if name.startswith("custom"):  # its own rule of differentiation must be obeyed
            raise _NotElementary
        varying = any(isinstance(argument, _Nodes) for argument in arguments)
        if varying and name not in _MOVES:
            places = self.compute(name, step.params, [self.places(a) for a in arguments])
            return [_Nodes(np.broadcast_to(places, step.outvars[0].aval.shape))]
        if varying:
            arguments[_MOVES[name]] = [
                self.places(a).astype(float) for a in arguments[_MOVES[name]]
            ]
            if any(isinstance(argument, _Nodes) for argument in arguments):
                raise _NotElementary
        with on_host():
            out = step.primitive.bind(*arguments, **step.params)
        results = [np.asarray(part) for part in (out if step.primitive.multiple_results else [out])]
        if varying and not all(np.isfinite(part).all() for part in results):
            raise _NotElementary
        return [_Nodes(part.astype(np.int64)) for part in results] if varying else results

    def compute(self, name: str, options: dict[str, Any], arguments: list[Array]) -> Array:
        graph = self.graph
        if name in OPERATIONS:
            return self.each(functools.partial(graph, name), *arguments)
        if name in _SCALAR:
            return self.each(functools.partial(_SCALAR[name], graph), *arguments)
        if name == "integer_pow":
            return self.compute("pow", {}, [arguments[0], self.places(options["y"])])
        if name == "select_n" and len(arguments) == 3:
            return self.each(lambda test, no, yes: graph.choose(test, yes, no), *arguments)
        if name == "convert_element_type" and np.dtype(options["new_dtype"]).kind == "f":
            return arguments[0]
        if name in ("reduce_sum", "reduce_prod"):
            return self.total(arguments[0], options["axes"], "add" if "sum" in name else "mul")
        if name in ("reduce_max", "reduce_min"):
            terms = np.moveaxis(arguments[0], options["axes"], range(len(options["axes"])))
            terms = terms.reshape(-1, *terms.shape[len(options["axes"]) :])
            return functools.reduce(lambda *pair: self.compute(name[-3:], {}, [*pair]), terms)
        if name == "dot_general" and not options["dimension_numbers"][1][0]:
            axes = options["dimension_numbers"][0]
            a, b = (np.moveaxis(x, k, range(len(k))) for x, k in zip(arguments, axes, strict=True))
            shared = len(axes[0])
            b = b.reshape(b.shape[:shared] + (1,) * (a.ndim - shared) + b.shape[shared:])
            a = a.reshape(a.shape + (1,) * (b.ndim - a.ndim))
            return self.total(self.compute("mul", {}, [a, b]), range(shared), "add")
        raise _NotElementary


@numerics
def unrolled_graph(field: Field, n: int, m: int) -> tuple[Any, ...] | None:
    """The graph, and the nodes of the n states, of the m parameters and of the rates."""
    closed = jax.make_jaxpr(lambda u, p: field.traced_value(u, p))(np.ones(n), np.ones(m))
    unroller = _Unroller()
    inputs = unroller.graph.inputs(n), unroller.graph.inputs(m)
    try:
        (rates,) = unroller.run(closed, [_Nodes(np.array(nodes, np.int64)) for nodes in inputs])
        return unroller.graph, *inputs, unroller.places(rates).tolist()
    except _NotElementary:
        return None


@numerics
def unrolled_linear(field: Field, n: int, m: int) -> tuple[Graph, list[int], list[int]] | None:
    """`traced_linear` as a graph, with its inputs and outputs. JAX has applied any custom rules."""
    closed = jax.make_jaxpr(lambda *parts: field.traced_linear(*parts))(*map(np.ones, (n, m, m)))
    unroller = _Unroller(is_differentiated=True)
    inputs = np.array(unroller.graph.inputs(n + 2 * m), np.int64)
    try:
        results = unroller.run(closed, list(map(_Nodes, np.split(inputs, [n, n + m]))))
        outputs = np.concatenate(list(map(unroller.places, results)), axis=None)
    except _NotElementary:
        return None
    return unroller.graph, inputs.tolist(), outputs.tolist()
