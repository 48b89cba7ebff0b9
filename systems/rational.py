"""Narrower limits than interval arithmetic gives, from terms that cancel.

Intervals take the two a in a - (a + b) for unrelated. Here each node is also written as a quotient
of polynomials, in the inputs and in those nodes that are no such quotient, and like terms are
collected. The limits of that form hold too.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import reduce

from systems.graph import Graph
from systems.intervals import EVERYTHING, POSITIVE, RULES, Interval, clipped

Polynomial = dict[tuple[int, ...], float]  # each product of nodes, sorted, with its coefficient
Quotient = tuple[Polynomial, Polynomial]

MAX_TERMS = 24  # a node with more counts as a variable, which keeps the work linear
CANCELLED = 1e-14  # of its terms: a sum that is only their rounding error
UNIT: Polynomial = {(): 1.0}


class RationalForms:
    """Call it with each node in turn, and with that node's limits, for narrower ones."""

    def __init__(self, graph: Graph) -> None:
        self._graph, self._forms = graph, dict[int, Quotient]()
        self._variables: dict[int, Interval] = {}

    def __call__(self, place: int, limits: Interval) -> Interval:
        form = self._combined(place) if limits[0] < limits[1] else None
        if form and _is_usable(form):
            limits = clipped(clipped(limits, self._limits(form)), self._sign_with_root(place))
        else:
            # Measured from its lower limit, a variable has one sign.
            shift = limits[0] if math.isfinite(limits[0]) else 0.0
            self._variables[place] = limits[0] - shift, limits[1] - shift
            is_number = limits == (shift, shift)
            form = _collected([((), shift), ((place,), 0.0 if is_number else 1.0)]), UNIT
        self._forms[place] = form
        return limits

    def _combined(self, place: int) -> Quotient | None:
        operation, arguments, _ = self._graph.nodes[place]
        if operation not in ("add", "sub", "mul", "div", "neg", "sqrt"):
            return None
        if all(self._graph.nodes[argument].operation == "gate" for argument in arguments):
            return None  # more may be known of a choice than of its two sides
        a, b = self._forms[arguments[0]], self._forms[arguments[-1]]
        if operation == "sqrt":
            top, bottom = map(self._positive_root, a)
            return None if top is None or bottom is None else (top, bottom)
        if operation == "neg":
            return _times(a[0], {(): -1.0}), a[1]
        if operation in ("add", "sub"):
            return _sum(a, b, 1 if operation == "add" else -1)
        return _multiplied(a, b if operation == "mul" else b[::-1])

    def _limits(self, form: Quotient) -> Interval:
        def term(product: tuple[int, ...], factor: float) -> Interval:
            powers = (RULES["pow"](self._variables[v], (k, k)) for v, k in Counter(product).items())
            return reduce(RULES["mul"], powers, (factor, factor))

        return RULES["div"](
            *(reduce(RULES["add"], map(term, part, part.values()), (0.0, 0.0)) for part in form)
        )

    def _positive_root(self, square: Polynomial) -> Polynomial | None:
        root = _root(square)
        return root if root is not None and self._limits((root, UNIT))[0] >= 0 else None

    def _sign_with_root(self, place: int) -> Interval:
        """The sign of z + sqrt(w) or of a difference of the two, as in a law of tight binding.

        It is that of the larger term, and w - z^2 tells which that is.
        """
        operation, arguments, _ = self._graph.nodes[place]
        for side in (0, 1) if operation in ("add", "sub") else ():
            root, other = self._graph.nodes[arguments[side]], self._forms[arguments[1 - side]]
            if root.operation != "sqrt":
                continue
            excess = _sum(self._forms[root.arguments[0]], _multiplied(other, other), -1)
            lo, hi = self._limits(excess)
            if lo >= 0 or hi <= 0:
                larger, size = (side, POSITIVE) if lo >= 0 else (1 - side, self._limits(other))
                size = RULES["neg"](size) if operation == "sub" and larger == 1 else size
                return RULES["mul"](size, POSITIVE)
        return EVERYTHING


def _is_usable(form: Quotient) -> bool:
    small = (len(part) <= MAX_TERMS and all(map(math.isfinite, part.values())) for part in form)
    return bool(form[1]) and all(small)


def _collected(terms: Iterable[tuple[tuple[int, ...], float]]) -> Polynomial:
    like = defaultdict(list)
    for product, factor in terms:
        like[product].append(factor)
    return {
        product: total
        for product, factors in like.items()
        if not math.isfinite(total := sum(factors))
        or abs(total) > CANCELLED * max(map(abs, factors))
    }


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    return _collected((tuple(sorted(p + q)), x * y) for p, x in a.items() for q, y in b.items())


def _plus(a: Polynomial, b: Polynomial, sign: int) -> Polynomial:
    return _collected([*a.items(), *((product, sign * factor) for product, factor in b.items())])


def _multiplied(a: Quotient, b: Quotient) -> Quotient:
    return _times(a[0], b[0]), _times(a[1], b[1])


def _sum(a: Quotient, b: Quotient, sign: int) -> Quotient:
    if a[1] == b[1]:
        return _plus(a[0], b[0], sign), a[1]
    return _plus(_times(a[0], b[1]), _times(b[0], a[1]), sign), _times(a[1], b[1])


def _root(square: Polynomial) -> Polynomial | None:
    """The polynomial with this square, if there is one, term by term from the highest."""

    def highest(polynomial: Polynomial) -> tuple[int, ...]:
        return max(polynomial, key=lambda product: (len(product), product))

    if not square:
        return {}
    first = highest(square)
    if first[::2] != first[1::2] or square[first] < 0:
        return None
    lead, size = first[::2], math.sqrt(square[first])
    root = {lead: size}
    for _ in range(MAX_TERMS):
        if not (rest := _plus(square, _times(root, root), -1)):
            return root
        left = list(product := highest(rest))
        for node in lead:
            if node not in left:
                return None
            left.remove(node)
        root[tuple(left)] = root.get(tuple(left), 0.0) + rest[product] / (2 * size)
    return None
