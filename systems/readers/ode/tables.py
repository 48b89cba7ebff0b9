"""The ways in which XPPAUT reads between and beyond the values of a table."""

import math
from typing import NamedTuple

from systems.parser import Tree
from systems.readers import trees

STEPS, SPLINE = "i", "s"  # the letters that may stand before the count in a table's file
# The cubic through the values at -1, 0, 1 and 2: six times their weights in t, t^2 and t^3.
_CUBIC = ((-2, -3, 6, -1), (3, -6, 3, 0), (-1, 3, -3, 1))


class LookupTable(NamedTuple):
    """Values at equal steps from `lo` to `hi`, with straight lines between and beyond them.

    Of the `kind` STEPS, each value holds up to the next, and the first from one step before `lo`.
    Of the kind SPLINE, all intervals but the outer two have the cubic through four values.
    """

    lo: float
    hi: float
    values: list[Tree]
    kind: str

    @property
    def step(self) -> float:
        return (self.hi - self.lo) / (len(self.values) - 1)

    def place(self, x: Tree) -> Tree:
        """The number of steps from `lo` to `x`, rounded as in XPPAUT, which matters at a jump."""
        return trees.quotient(trees.difference(x, trees.number(self.lo)), trees.number(self.step))

    def at(self, place: Tree) -> Tree:
        """The value at a `place`, by bisection."""

        def between(first: int, last: int) -> Tree:
            if last - first == 1:
                return self._piece(place, first)
            middle = (first + last) // 2
            return _below(place, middle, between(first, middle), between(middle, last))

        return between(0, len(self.values) - 1)

    def at_number(self, x: float) -> Tree:
        place = (x - self.lo) / self.step
        first = math.floor(min(max(place, 0), len(self.values) - 2))
        return self.values[first] if place == first else self._piece(trees.number(place), first)

    def _piece(self, place: Tree, first: int) -> Tree:
        """The value from the entry `first` to the next, and beyond if one of them is an end."""
        values, t = self.values, trees.difference(place, trees.number(first))
        is_first, is_last = first == 0, first == len(values) - 2
        if self.kind == SPLINE and not (is_first or is_last):
            near, sixfold = values[first - 1 : first + 3], list[Tree]()
            for weights in reversed(_CUBIC):
                terms = map(trees.product, map(trees.number, weights), near)
                sixfold = [trees.product(t, trees.total([*terms, *sixfold]))]
            return trees.total([values[first], trees.quotient(sixfold[0], trees.number(6))])
        rise = trees.difference(values[first + 1], values[first])
        line = trees.total([values[first], trees.product(rise, t)])
        if self.kind != STEPS:
            return line
        value = _below(place, first + 1, values[first], line) if is_last else values[first]
        if is_first:
            return trees.call("if", trees.operator(">", place, trees.number(-1)), value, line)
        return value


def _below(place: Tree, limit: int, yes: Tree, no: Tree) -> Tree:
    return trees.call("if", trees.operator("<", place, trees.number(limit)), yes, no)
