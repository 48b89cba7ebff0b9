"""Building expression trees, and writing them as the text that `parser` reads back.

Readers use one more kind of tree, "outside". It stands for what an autonomous system lacks: time,
noise or a past state.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

from systems.parser import COMPARISONS, Tree

_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)  # by rising precedence
_LEVELS = {"or": _EITHER, "and": _BOTH, "^": _POWER, **dict.fromkeys(COMPARISONS, _COMPARISON)}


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


def write(tree: Tree, outside: Mapping[str, str]) -> str:
    """The tree as text with few brackets. `outside` gives the text for each tree of that kind."""

    def at_least(level: int, part: Tree) -> str:
        text, own = written(part)
        return text if own >= level else f"({text})"

    def written(tree: Tree) -> tuple[str, int]:
        kind, text, parts = tree
        if kind == "call":
            return f"{text}({', '.join(written(part)[0] for part in parts)})", _ATOM
        if kind == "operator":
            level = _LEVELS[text]
            sign, least = ("^", _ATOM) if level == _POWER else (f" {text} ", level + 1)
            return sign.join(at_least(least, part) for part in parts), level
        if kind == "sum":
            terms = [at_least(_PRODUCT if k else _SUM, part) for k, part in enumerate(parts)]
            return terms[0] + "".join(map(_term, text[1:], terms[1:])), _SUM
        if kind == "product":
            factors = [at_least(_POWER if k else _PRODUCT, part) for k, part in enumerate(parts)]
            whole = factors[0] + "".join(map(str.__add__, text[1:], factors[1:]))
            return ("-" + whole[3:] if whole.startswith("-1*") else whole), _PRODUCT
        text = outside[text] if kind == "outside" else text
        return text, _PRODUCT if text.startswith("-") else _ATOM

    return written(tree)[0]


def _term(sign: str, text: str) -> str:
    if text.startswith("-"):
        sign, text = "-" if sign == "+" else "+", text[1:]
    return f" {sign} {text}"
