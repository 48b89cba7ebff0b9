"""Building expression trees.

Readers use one more kind of tree, "outside". It stands for what an autonomous system lacks: time,
noise or a past state.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

from systems.graph import Graph
from systems.parser import Tree

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
_OPERATORS = {"less": "<", "equal": "=="}


def number(value: float) -> Tree:
    if not math.isfinite(value):
        return call("infinity", number((value > 0) - (value < 0)))
    return Tree("number", repr(float(value)).removesuffix(".0"))


def name(text: str) -> Tree:
    return Tree("name", text)


def call(function: str, *arguments: Tree) -> Tree:
    return Tree("call", function, arguments)


def operator(sign: str, *operands: Tree) -> Tree:
    return Tree("operator", sign, operands)


def total(terms: Iterable[Tree]) -> Tree:
    parts = tuple(terms) or (number(0),)
    return Tree("sum", "+" * len(parts), parts) if len(parts) > 1 else parts[0]


def product(*factors: Tree) -> Tree:
    parts = tuple(factor for factor in factors if factor != number(1)) or (number(1),)
    return Tree("product", "*" * len(parts), parts) if len(parts) > 1 else parts[0]


def difference(a: Tree, b: Tree) -> Tree:
    return Tree("sum", "+-", (a, b))


def quotient(a: Tree, b: Tree) -> Tree:
    return Tree("product", "*/", (a, b))


def negative(a: Tree) -> Tree:
    return product(number(-1), a)


def nodes(tree: Tree) -> Iterator[Tree]:
    """The tree and all of its parts."""
    stack = [tree]
    while stack:
        yield (node := stack.pop())
        stack += node.parts


def renamed(tree: Tree, names: Mapping[str, str]) -> Tree:
    """The tree with other names for some variables and functions."""
    if not names:
        return tree
    kind, text, parts = tree
    text = names.get(text, text) if kind in ("name", "call") else text
    return Tree(kind, text, tuple(renamed(part, names) for part in parts))


def of_node(graph: Graph, place: int, known: dict[int, Tree]) -> Tree:
    """One node of a graph, whose arguments are known."""
    operation, arguments, value = graph.nodes[place]
    parts = tuple(known[argument] for argument in arguments)
    if operation == "constant":
        return number(value)
    if operation == "neg":
        return negative(*parts)
    if operation == "gate":
        return call("if", parts[0], product(*parts), number(0))
    if operation in _OPERATORS:
        return operator(_OPERATORS[operation], *parts)
    if sign := _SIGNS.get(operation):
        return (
            Tree("sum", "+" + sign, parts) if sign in "+-" else Tree("product", "*" + sign, parts)
        )
    return call(operation, *parts)
