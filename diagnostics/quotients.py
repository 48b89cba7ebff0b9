"""Exact arithmetic on quotients of polynomials, which may hold square roots and i.

sympy's own fields take a greatest common divisor at every step, and with roots they take minutes
for a Hopf point in three symbols. Here denominators stay factored, so that none is needed.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from systems.arrays import Array

MAX_FACTORED = 40  # terms; a longer numerator is slow to factor, and no clearer for it


def _is_root(node: Any) -> bool:
    return bool(node.is_Pow and node.exp.is_Rational and node.exp.q == 2)


def _atoms(node: Any) -> Iterator[Any]:
    """The symbols, roots and other functions of which an expression is a rational function."""
    if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer) or _is_root(node):
        for part in node.args:
            yield from _atoms(part)
    elif not node.is_Rational:
        yield node
    if _is_root(node):
        yield sp.Pow(node.base, sp.S.Half, evaluate=False)


class Quotients:
    """All rational functions of the atoms of some expressions."""

    def __init__(self, expressions: Iterable[Any]) -> None:
        # Inner roots come before those that hold them.
        atoms = dict.fromkeys(atom for node in expressions for atom in _atoms(node))
        self.ring, *generators = sp.ring([sp.Dummy() for _ in range(len(atoms) or 1)], sp.QQ)
        self.factored = cache(lambda polynomial: polynomial.factor_list())
        self.squares: dict[int, Any] = {}  # of the generators that are roots, by place
        self._meanings, self._elements = [*atoms] or [sp.S.One], dict[Any, Quotient]()
        for place, atom in enumerate(atoms):
            below = Counter[Any]()
            if atom is sp.I or _is_root(atom):
                square = self.element(atom**2)
                below = square.below  # the generator is the root times its square's denominator
                self.squares[place] = square.above * self.product(below)
                self._meanings[place] = atom.doit() * self.expression(self.product(below))
            self._elements[atom] = Quotient(self, generators[place], below)

    def element(self, node: Any) -> "Quotient":
        """An expression in the atoms, as an element."""
        if node in self._elements:
            return self._elements[node]
        if node.is_Rational:
            return Quotient(self, self.ring(sp.QQ(node.p, node.q)), Counter())
        if node.is_Pow:
            if _is_root(node):
                root = self._elements[sp.Pow(node.base, sp.S.Half, evaluate=False)]
                return root ** int(node.exp.p)
            return self.element(node.base) ** int(node.exp)
        combine: Any = sum if node.is_Add else math.prod
        return combine(map(self.element, node.args))

    def product(self, factors: Counter[Any]) -> Any:
        """The polynomial with these factors."""
        return math.prod((factor**power for factor, power in factors.items()), start=self.ring.one)

    def lowered(self, polynomial: Any) -> Any:
        """The polynomial with its value put in for each square of a root."""
        for place, square in reversed(self.squares.items()):
            while polynomial.degree(place) > 1:
                low, high = self.ring.zero, self.ring.zero
                for powers, coefficient in polynomial.items():
                    if powers[place] > 1:
                        high[*powers[:place], powers[place] - 2, *powers[place + 1 :]] = coefficient
                    else:
                        low[powers] = coefficient
                polynomial = low + high * square
        return polynomial

    def expression(self, polynomial: Any) -> Any:
        """A polynomial in the generators, as an expression in the atoms."""
        return sp.Add(
            *(
                sp.Mul(sp.QQ.to_sympy(coefficient), *map(sp.Pow, self._meanings, powers))
                for powers, coefficient in polynomial.items()
            )
        )


class Quotient:
    """A polynomial `above` the product of the irreducible factors `below`, which hold no roots."""

    def __init__(self, field: Quotients, above: Any, below: Counter[Any]) -> None:
        self.field, self.above, self.below = field, above, below if above else Counter()

    def __bool__(self) -> bool:
        return bool(self.above)

    def __add__(self, other: Any) -> Any:
        if not isinstance(other, Quotient):
            return NotImplemented if np.ndim(other) else self + self.field.element(sp.S(other))
        if not (self and other):
            return self or other
        below, product = self.below | other.below, self.field.product
        above = self.above * product(below - self.below) + other.above * product(
            below - other.below
        )
        return Quotient(self.field, above, below)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Quotient):
            above = self.field.lowered(self.above * other.above)
            return Quotient(self.field, above, self.below + other.below)
        if np.ndim(other):
            return NotImplemented
        return Quotient(self.field, self.above * int(other), self.below)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: "Quotient") -> Any:
        return self * other**-1

    def __rtruediv__(self, other: Any) -> Any:
        return self**-1 * other

    def __pow__(self, power: int) -> Any:
        if power >= 0:
            return math.prod([self] * power, start=self.field.element(sp.S.One))
        field = self.cancel().field
        above, norm = field.product(self.below), self.above
        for place in reversed(field.squares):
            if norm.degree(place) > 0:
                mirror = field.ring({k: -c if k[place] else c for k, c in norm.items()})
                above, norm = field.lowered(above * mirror), field.lowered(norm * mirror)
        content, factors = field.factored(norm)
        return Quotient(field, above.quo_ground(content), Counter(dict(factors))).cancel() ** -power

    def cancel(self) -> "Quotient":
        """Drop the factors that are both above and below. The value stays the same."""
        self.below = self.below.copy()
        for factor in list(self.below.elements()):
            if (quotient := _divided(self.above, factor)) is not None:
                self.above, self.below = quotient, self.below - Counter([factor])
        return self

    def formula(self) -> Any:
        """The value as an expression."""
        above, field = self.cancel().above, self.field
        content, factors = (
            field.factored(above) if len(above) <= MAX_FACTORED else (1, [(above, 1)])
        )
        factors = [*factors, *((factor, -power) for factor, power in self.below.items())]
        parts = (field.expression(factor) ** power for factor, power in factors)
        return sp.Mul(field.expression(field.ring(content)), *parts)


def _divided(polynomial: Any, factor: Any) -> Any:
    """The quotient, or None as soon as a remainder shows."""
    rest, quotient, ring = polynomial.copy(), factor.ring.zero, factor.ring
    lead, size = factor.LT
    while rest:
        top = max(rest)
        if (powers := ring.monomial_div(top, lead)) is None:
            return None
        quotient[powers] = share = rest[top] / size
        for others, coefficient in factor.items():
            key = ring.monomial_mul(powers, others)
            if left := rest.pop(key, 0) - share * coefficient:
                rest[key] = left
    return quotient


def eliminate(matrix: Array, field: Quotients) -> tuple[Array, list[int]]:
    """The reduced row echelon form of a matrix of elements, and its pivots' columns."""
    rows, pivots = matrix * field.element(sp.S.One), list[int]()
    for column in range(rows.shape[1]):
        done = len(pivots)
        if able := [row for row in range(done, len(rows)) if rows[row, column]]:
            best = min(able, key=lambda row: len(rows[row, column].above))
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] * rows[done, column] ** -1
            rows = rows - np.outer(rows[:, column], pivot)
            rows[done] = pivot
            pivots.append(column)
            for entry in rows.flat:
                entry.cancel()
    return rows, pivots
