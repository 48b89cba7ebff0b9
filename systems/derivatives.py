"""Exact derivatives of a graph, as more nodes of the same graph.

JAX would give the same numbers. These need no tracing and no compilation, skip the zeros of a
sparse Jacobian, and run on the host as well as in the compiled loop.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence

from systems.graph import MINUS_ONE, ONE, ZERO, Graph

Gradient = dict[int, int]  # column of the Jacobian -> node; absent columns are zero


def _one_plus_square(g: Graph, x: int) -> int:
    return g("add", ONE, g("mul", x, x))


def _one_minus_square(g: Graph, x: int) -> int:
    return g("sub", ONE, g("mul", x, x))


def _bell(g: Graph, x: int) -> int:
    return g("mul", g.constant(2 / math.sqrt(math.pi)), g("exp", g("neg", g("mul", x, x))))


# The slope of y = function(x).
_SLOPES: dict[str, Callable[[Graph, int, int], int]] = {
    "exp": lambda g, x, y: y,
    "expm1": lambda g, x, y: g("exp", x),
    "log": lambda g, x, y: g("div", ONE, x),
    "log1p": lambda g, x, y: g("div", ONE, g("add", ONE, x)),
    "sqrt": lambda g, x, y: g("div", g.constant(0.5), y),
    "cbrt": lambda g, x, y: g("div", g.constant(1 / 3), g("mul", y, y)),
    "sin": lambda g, x, y: g("cos", x),
    "cos": lambda g, x, y: g("neg", g("sin", x)),
    "tan": lambda g, x, y: _one_plus_square(g, y),
    "asin": lambda g, x, y: g("div", ONE, g("sqrt", _one_minus_square(g, x))),
    "acos": lambda g, x, y: g("div", MINUS_ONE, g("sqrt", _one_minus_square(g, x))),
    "atan": lambda g, x, y: g("div", ONE, _one_plus_square(g, x)),
    "sinh": lambda g, x, y: g("cosh", x),
    "cosh": lambda g, x, y: g("sinh", x),
    "tanh": lambda g, x, y: _one_minus_square(g, y),
    "asinh": lambda g, x, y: g("div", ONE, g("cosh", y)),
    "acosh": lambda g, x, y: g("div", ONE, g("sinh", y)),
    "atanh": lambda g, x, y: g("div", ONE, _one_minus_square(g, x)),
    "erf": lambda g, x, y: _bell(g, x),
    "erfc": lambda g, x, y: g("neg", _bell(g, x)),
}
STEPS = ("less", "equal", "floor")  # constant wherever they have a derivative
_STEEP = ("sqrt", "cbrt", "asin", "acos", "acosh")  # the slope is infinite at a valid argument


def _is_exponential(g: Graph, place: int) -> bool:
    """Whether the node is exp(w) or c + exp(w) with c > 0, or a constant over one of those."""
    operation, arguments, _ = g.nodes[place]
    if operation == "div" and g.value(arguments[0]):
        operation, arguments, _ = g.nodes[arguments[1]]
    if operation == "add" and any((g.value(a) or 0) > 0 for a in arguments):
        return any(g.nodes[a].operation == "exp" for a in arguments)
    return operation == "exp"


def _chain(g: Graph, place: int, da: int, db: int) -> int:
    """The change of a node, from the changes `da` and `db` of its arguments."""
    operation, arguments, _ = g.nodes[place]
    a, b = arguments[0], arguments[-1]
    if operation in ("add", "sub"):
        return g(operation, da, db)
    if operation == "neg":
        return g("neg", da)
    if operation == "mul":
        return g("add", g("mul", da, b), g("mul", a, db))
    if operation == "gate":
        return g("add", g("gate", da, b), g("gate", a, db))
    if operation == "div":
        # A steep sigmoid's tail is 0 * inf, and so is a term that an infinite constant turns off.
        times = "gate" if _is_exponential(g, b) or g.has_infinity else "mul"
        return g("div", g("sub", da, g(times, place, db)), b)
    if operation == "atan2":
        radius = g("add", g("mul", a, a), g("mul", b, b))
        return g("div", g("sub", g("mul", b, da), g("mul", a, db)), radius)
    if operation == "pow":
        if _is_exponential(g, a):  # it can be so small that its lower powers overflow
            by_base = g("gate", place, g("mul", b, g("div", da, a)))
        else:
            by_base = g("gate", da, g("gate", b, g("pow", a, g("sub", b, ONE))))
        return g("add", by_base, g("gate", db, g("gate", place, g("log", a))))
    return g("gate" if operation in _STEEP else "mul", da, _SLOPES[operation](g, a, place))


def _resting(
    g: Graph, needed: list[int], seeds: Mapping[int, Gradient], parameters: Collection[int]
) -> dict[int, Gradient]:
    """For each node of parameters alone, and each column: the truth that none of them moves."""
    found: dict[int, Gradient] = {}
    moving = seeds.keys() - parameters
    for place in needed:
        if not (arguments := g.nodes[place].arguments):
            if place not in moving:
                found[place] = {k: g("equal", d, ZERO) for k, d in seeds.get(place, {}).items()}
        elif all(argument in found for argument in arguments):
            a, b = found[arguments[0]], found[arguments[-1]]
            found[place] = a | b | {k: g("mul", a[k], b[k]) for k in a if b.get(k, a[k]) != a[k]}
    return found


def gradients(
    g: Graph,
    outputs: Sequence[int],
    seeds: Mapping[int, Gradient],
    parameters: Collection[int] = (),
) -> list[Gradient]:
    """Forward differentiation. `seeds` gives the gradient of each input that varies.

    The seeds of most `parameters` will be 0. A term of those then has no change, even if its slope
    is not finite, as that of exp(-1/T) at T = 0.
    """
    found: dict[int, Gradient] = {}
    needed = g.needed(outputs)
    resting = _resting(g, needed, seeds, parameters)
    uses = Counter([*outputs, *(argument for place in needed for argument in g.nodes[place][1])])
    for place in needed:
        operation, arguments, _ = g.nodes[place]
        if not arguments or operation in STEPS:
            found[place] = seeds.get(place, {})
            continue
        first, last = found[arguments[0]], found[arguments[-1]]
        # A long sum grows one gradient in place, or its cost would go as its length squared.
        side = int(operation == "add" and len(last) > len(first))
        spare = uses[arguments[side]] == 1 and arguments[side] not in seeds
        grows = operation in ("add", "sub") and spare
        found[place] = own = (first, last)[side] if grows else {}
        for column in (last, first)[side] if grows else first | last:
            own[column] = _chain(g, place, first.get(column, ZERO), last.get(column, ZERO))
            if place in resting and operation not in ("add", "sub", "neg") and own[column] != ZERO:
                own[column] = g("gate", g("sub", ONE, resting[place][column]), own[column])
            if own[column] == ZERO:
                del own[column]
    return [found[output] for output in outputs]


def along(
    g: Graph, outputs: Sequence[int], direction: Mapping[int, int], parameters: Collection[int] = ()
) -> list[int]:
    """Directional derivatives. `direction` maps each input that varies to its rate."""
    seeds = {place: {0: rate} for place, rate in direction.items()}
    return [gradient.get(0, ZERO) for gradient in gradients(g, outputs, seeds, parameters)]
