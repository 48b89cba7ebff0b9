"""The functions and operators that equations may use, in terms of elementary operations."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

from systems.graph import ONE, ZERO, Graph


class Function(NamedTuple):
    """`build(graph, *arguments)` gives the node. An `arity` of 0 stands for two or more."""

    arity: int
    build: Callable[..., int]


def _not(g: Graph, a: int) -> int:
    return g("equal", a, ZERO)


def _truth(g: Graph, a: int) -> int:
    return a if g.nodes[a].operation in ("less", "equal") else _not(g, _not(g, a))


def _min(g: Graph, a: int, b: int) -> int:
    return g.choose(g("less", b, a), b, a)


def _max(g: Graph, a: int, b: int) -> int:
    return g.choose(g("less", a, b), b, a)


def _and(g: Graph, a: int, b: int) -> int:
    return g("mul", _truth(g, a), _truth(g, b))


def _or(g: Graph, a: int, b: int) -> int:
    return _not(g, g("mul", _not(g, a), _not(g, b)))


def _elementary(name: str, arity: int = 1) -> Function:
    return Function(arity, lambda g, *arguments: g(name, *arguments))


def _folded(pair: Callable[[Graph, int, int], int]) -> Function:
    return Function(0, lambda g, *arguments: reduce(partial(pair, g), arguments))


def _logarithm(base: float) -> Function:
    return Function(1, lambda g, a: g("div", g("log", a), g.constant(math.log(base))))


FUNCTIONS = {
    **{
        name: _elementary(name)
        for name in (
            *("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "erf", "erfc", "floor", "sin", "cos"),
            *("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
    "atan2": _elementary("atan2", 2),
    "pow": _elementary("pow", 2),
    "log10": _logarithm(10),
    "log2": _logarithm(2),
    "abs": Function(1, lambda g, a: g.choose(g("less", a, ZERO), g("neg", a), a)),
    "sign": Function(1, lambda g, a: g("sub", g("less", ZERO, a), g("less", a, ZERO))),
    "heav": Function(1, lambda g, a: g("sub", ONE, g("less", a, ZERO))),
    "mod": Function(2, lambda g, a, b: g("sub", a, g("mul", b, g("floor", g("div", a, b))))),
    "ceil": Function(1, lambda g, a: g("neg", g("floor", g("neg", a)))),
    # A function, so that no misspelt name is taken for it. At 0 it gives NaN.
    "infinity": Function(1, lambda g, sign: g("mul", sign, g.constant(math.inf))),
    "min": _folded(_min),
    "max": _folded(_max),
    "if": Function(3, lambda g, test, yes, no: g.choose(_truth(g, test), yes, no)),
}

OPERATORS = {
    "^": FUNCTIONS["pow"],
    "<": _elementary("less", 2),
    ">": Function(2, lambda g, a, b: g("less", b, a)),
    "<=": Function(2, lambda g, a, b: _not(g, g("less", b, a))),
    ">=": Function(2, lambda g, a, b: _not(g, g("less", a, b))),
    "==": _elementary("equal", 2),
    "!=": Function(2, lambda g, a, b: _not(g, g("equal", a, b))),
    "and": _folded(_and),
    "or": _folded(_or),
}

ALIASES = {
    "ln": "log",
    "heaviside": "heav",
    "where": "if",
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
