"""Interval arithmetic on a graph: limits for a node's value, from limits for the inputs.

The limits may be too wide, and are never too narrow by more than rounding. Points at which an
operation is undefined do not count, and an infinite end stands for large finite values.
"""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from systems.graph import ONE, ZERO, Graph
from systems.operations import OPERATIONS
from systems.removable import is_bernoulli

Interval = tuple[float, float]

EVERYTHING = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
# Each function that only rises or only falls, with the interval on which it is defined.
_MONOTONE = {
    **dict.fromkeys(("exp", "expm1", "cbrt", "floor", "erf", "erfc"), EVERYTHING),
    **dict.fromkeys(("atan", "sinh", "tanh", "asinh"), EVERYTHING),
    **dict.fromkeys(("log", "sqrt"), POSITIVE),
    **dict.fromkeys(("asin", "acos", "atanh"), (-1.0, 1.0)),
    "log1p": (-1.0, math.inf),
    "acosh": (1.0, math.inf),
}


def _hull(values: Iterable[float]) -> Interval:
    found = [float(value) for value in values]
    return EVERYTHING if any(map(math.isnan, found)) else (min(found), max(found))


def clipped(a: Interval, to: Interval) -> Interval:
    return min(max(a[0], to[0]), to[1]), max(min(a[1], to[1]), to[0])


def _size(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(x * y if x and y else 0.0 for x in a for y in b)


def _quotient(a: Interval, b: Interval) -> Interval:
    if b[0] == b[1] == 0:
        return EVERYTHING
    if b[0] < 0 < b[1]:
        return _product(a, EVERYTHING)
    pole = math.inf if b[1] > 0 else -math.inf
    return _hull(0.0 if x == 0 or math.isinf(y) else x / y if y else x * pole for x in a for y in b)


def _power(a: Interval, b: Interval) -> Interval:
    if a[0] < 0:
        if b[0] < b[1] or (b[0] < 0 and b[0] % 2 == 1):
            return EVERYTHING
        if b[0] % 2 != 1:
            a = clipped(a, POSITIVE) if b[0] % 2 else _size(a)
    return _hull(np.power(x + 0.0, y) for x in a for y in b)


RULES: dict[str, Callable[..., Interval]] = {
    "add": lambda a, b: _hull((a[0] + b[0], a[1] + b[1])),
    "sub": lambda a, b: _hull((a[0] - b[1], a[1] - b[0])),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": _product,
    "gate": _product,
    "div": _quotient,
    "pow": _power,
    "less": lambda a, b: (float(a[1] < b[0]), float(a[0] < b[1])),
    "equal": lambda a, b: (
        float(a[0] == a[1] == b[0] == b[1]),
        float(a[0] <= b[1] and b[0] <= a[1]),
    ),
    "cosh": lambda a: _hull(np.cosh(_size(a))),
    "sin": lambda a: _hull(np.sin(a)) if a[0] == a[1] else (-1.0, 1.0),
    "cos": lambda a: _hull(np.cos(a)) if a[0] == a[1] else (-1.0, 1.0),
}


def _chosen(graph: Graph, test: int, value: int, found: Mapping[int, Interval]) -> Interval:
    """The limits of a value where a test holds. That gives abs, min and max their signs."""
    operation, arguments, _ = graph.nodes[test]
    holds = True
    while (operation == "sub" and arguments[0] == ONE) or (
        operation == "equal" and arguments[1] == ZERO
    ):
        inner = arguments[operation == "sub"]
        holds, (operation, arguments, _) = not holds, graph.nodes[inner]
    if operation != "less":
        return found[value]
    low, high = arguments if holds else arguments[::-1]
    limits = {
        low: clipped(found[low], (-math.inf, found[high][1])),
        high: clipped(found[high], (found[low][0], math.inf)),
    }
    operation, arguments, _ = graph.nodes[value]
    if operation == "neg" and arguments[0] in limits:
        return RULES["neg"](limits[arguments[0]])
    return limits.get(value, found[value])


def enclosure(
    graph: Graph,
    places: Iterable[int],
    inputs: Callable[[int], Interval],
    narrow: Callable[[int, Interval], Interval] | None = None,
) -> Interval:
    """The limits of the last of `places`, which are the nodes from `Graph.needed`.

    `narrow` may improve on the limits of each node.
    """
    found: dict[int, Interval] = {}
    with np.errstate(all="ignore"):
        for place in places:
            operation, arguments, value = graph.nodes[place]
            parts = [found[argument] for argument in arguments]
            if operation == "gate":
                parts[1] = _chosen(graph, arguments[0], arguments[1], found)
            elif operation == "mul" and arguments[0] == arguments[1]:
                parts = [_size(parts[0])] * 2
            if not arguments:
                limits = inputs(place) if operation == "input" else _hull([value])
            elif operation in RULES:
                limits = RULES[operation](*parts)
            elif operation in _MONOTONE:
                ends = clipped(parts[0], _MONOTONE[operation])
                limits = _hull(map(OPERATIONS[operation].array, ends))
            else:
                limits = EVERYTHING
            if limits[0] < 0 and is_bernoulli(graph, place):
                limits = POSITIVE
            found[place] = limits = narrow(place, limits) if narrow else limits
    return limits
