"""A field near an equilibrium in exact arithmetic, with some parameters kept as symbols."""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp

from diagnostics.modes import Jordan
from diagnostics.quotients import Quotient, Quotients, eliminate
from systems.arrays import Array
from systems.errors import ModelError
from systems.monomials import Monomials

MAX_DENOMINATOR = 10**6  # a float that is such a fraction, as 1/3 is, stands for the fraction
MAX_TERMS = 1500  # in the coefficients of one degree; the next degree would take minutes
IMAGINARY = 1e-6  # of an eigenvalue; a smaller real part is the root finder's error


def rational(value: float) -> Any:
    """The simple fraction or the decimal that a float stands for."""
    simple = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    return sp.Rational(simple if float(simple) == value else Fraction(repr(float(value))))


def vanishes(expression: Any) -> bool:
    """Whether an expression is zero for all values of its symbols, as far as sympy can tell."""
    short = sp.cancel(expression)
    return bool(short == 0 or (short.atoms(sp.Function, sp.Pow) and sp.simplify(short) == 0))


class ExactField:
    """The `rates` (k,) as expressions in the `variables`, which are 0 at the equilibrium.

    `values` gives a typical number for each other symbol. It settles signs and orders.
    The arrays hold elements of `Quotients`, and whole numbers.
    """

    def __init__(
        self,
        rates: Sequence[Any],
        variables: Sequence[Any],
        values: Mapping[Any, float],
        order: int,
    ) -> None:
        self._rates, self._variables, self._values = rates, list(variables), dict(values)
        self._origin = dict.fromkeys(variables, sp.S.Zero)
        self.matrix = (
            sp.Matrix(rates).jacobian(variables).xreplace(self._origin).applyfunc(sp.cancel)
        )
        self._taylor: dict[Any, tuple[Any, list[Any]]] = {}
        self._constants = {sp.S.One, *self.matrix}
        for rate in rates:
            self._collect(rate, order)
        self._widen([])

    def _collect(self, node: Any, order: int) -> None:
        """Note the constants that the series will need, which decide the field."""
        if not node.has(*self._variables):
            self._constants.add(node)
        elif node.is_Add or node.is_Mul:
            for part in node.args:
                self._collect(part, order)
        elif not node.is_Symbol and node not in self._taylor:
            inner, function = _split(node, self._variables)
            at, terms = sp.cancel(inner.xreplace(self._origin)), []
            for k in range(order + 1):
                terms.append(function.xreplace({_ARGUMENT: at}) / math.factorial(k))
                function = function.diff(_ARGUMENT)
            self._taylor[node] = inner, terms
            self._constants.update(terms)
            self._collect(inner, order)

    def _widen(self, more: Iterable[Any]) -> None:
        self._constants.update(more)
        self._field = Quotients(sorted(self._constants, key=sp.default_sort_key))

    def elements(self, expressions: Any) -> Array:
        """An array of expressions, as elements of the field."""
        return np.frompyfunc(self._field.element, 1, 1)(np.array(expressions, object))

    def formulas(self, elements: Array) -> Array:
        """An array of elements, as expressions."""
        return np.frompyfunc(Quotient.formula, 1, 1)(elements * self._field.element(sp.S.One))

    def number(self, expression: Any) -> complex:
        """The value at the symbols' typical values."""
        return complex(sp.N(expression.xreplace(self._values)))

    @property
    def jacobian(self) -> Array:
        return self.elements(self.matrix)

    @cached_property
    def _factors(self) -> list[tuple[Any, int]]:
        """The irreducible factors of the characteristic polynomial, with their multiplicities."""
        polynomial = self.matrix.charpoly().all_coeffs()
        top = sp.numer(sp.together(sp.Poly(polynomial, _ARGUMENT).as_expr()))
        factors = (factor.as_base_exp() for factor in sp.Mul.make_args(sp.factor(top)))
        return [(sp.Poly(base, _ARGUMENT), int(k)) for base, k in factors if base.has(_ARGUMENT)]

    def rates(self, monomials: Monomials, change: Array) -> Array:
        if sum(len(x.cancel().above) for x in change.flat if isinstance(x, Quotient)) > MAX_TERMS:
            raise ModelError(
                f"The formulas grow too long beyond the order {monomials.order - 1}, which is the "
                "limit here. Keep fewer symbols, as in symbols=['a']."
            )
        known = dict(zip(self._variables, change, strict=True))

        def series(node: Any) -> Array:
            if node in known:
                return known[node]
            if node in self._taylor:
                inner, terms = self._taylor[node]
                taylor = list(self.elements(terms[: monomials.order + 1]))
                while len(taylor) > 1 and not taylor[-1]:
                    taylor.pop()
                known[node] = monomials.apply(taylor, series(inner))
            elif node in self._constants:
                known[node] = np.zeros(len(monomials), object)
                known[node][0] = self._field.element(node)
            else:
                combine = np.add if node.is_Add else monomials.multiply
                known[node] = reduce(combine, map(series, node.args))
            return known[node]

        return np.array([series(rate) for rate in self._rates])

    def _solve(self, matrix: Array, side: Array) -> Array:
        return eliminate(np.hstack([matrix, side]), self._field)[0][:, len(matrix) :]

    def sylvester(self, left: Array, right: Array, side: Array) -> Array:
        rows, columns = (np.eye(size, dtype=int).astype(object) for size in side.shape)
        system = np.kron(left, columns) - np.kron(rows, right.T)
        return self._solve(system, side.reshape(-1, 1)).reshape(side.shape)

    def tangent_space(self, along: list[int]) -> Array | None:
        """The centre space over `along`, or None if it has that size only at special values."""
        product = sp.Poly(1, _ARGUMENT)
        for factor, count in self._factors:
            numbers = [self.number(coefficient) for coefficient in factor.all_coeffs()]
            roots, mirrored = np.roots(numbers), not any(factor.all_coeffs()[1::2])
            if mirrored and (np.abs(roots.real) <= IMAGINARY * np.abs(roots)).all():
                product *= factor**count
        if product.degree() != len(along):
            return None
        a, value = self.jacobian, np.zeros(self.matrix.shape, object)
        for coefficient in self.elements(product.all_coeffs()):
            value = value @ a + np.diag([coefficient] * len(a))
        rest = [row for row in range(len(a)) if row not in along]
        tangent = np.eye(len(a), dtype=int).astype(object)[:, along]
        tangent[rest] = -eliminate(value[:, rest + along], self._field)[0][: len(rest), len(rest) :]
        return tangent

    def jordan(self, lift: Any) -> tuple[Jordan, list[Any]]:
        """The Jordan basis, ordered as `modes.jordan` does, and the factors that make it unit."""
        if any(factor.degree() > 2 for factor, _ in self._factors):
            raise ModelError(
                "The eigenvalues are roots of a cubic or worse, so they have no useful formulas. "
                "Leave out symbols=, or use center_manifold, which needs none."
            )
        roots = [(root, k) for factor, k in self._factors for root in self._roots(factor)]
        values, columns, factors, links = [], [], [], []
        for value, count in sorted(roots, key=lambda root: _rank(self.number(root[0]))):
            turns = value.has(sp.I)
            for chain in _chains(self.matrix - value * sp.eye(self.matrix.rows), count):
                first = next(entry for entry in lift * chain[0] if not vanishes(entry))
                chain = [(vector / first).applyfunc(sp.cancel) for vector in chain]
                whole = lift * chain[0]
                length = sp.sqrt(sp.factor(sp.expand(whole.dot(whole.subs(sp.I, -sp.I)))))
                for link, vector in enumerate(chain):
                    for sign in (1, -1)[: 1 + turns]:
                        values.append(value.subs(sp.I, sign * sp.I))
                        columns.append(vector.subs(sp.I, sign * sp.I))
                        factors.append(1 / length)
                        links.append((1 + turns) * bool(link))
        basis, matrix = sp.Matrix.hstack(*columns), sp.diag(*values)
        for column in np.flatnonzero(links).tolist():
            matrix[column - links[column], column] = 1
        self._widen([*basis, *matrix, *[sp.I] * matrix.has(sp.I)])
        inverse = self._solve(self.elements(basis), self.elements(sp.eye(basis.rows)))
        return Jordan(self.elements(basis), inverse, self.elements(matrix)), factors

    def _roots(self, factor: Any) -> list[Any]:
        """The real roots of a factor, or the one with the positive imaginary part."""
        if factor.degree() == 1:
            return [sp.cancel(-factor.TC() / factor.LC())]
        a, b, c = factor.all_coeffs()
        mean, square = sp.cancel(-b / a / 2), sp.factor((b * b - 4 * a * c) / (4 * a * a))
        if self.number(square).real < 0:
            return [mean + sp.I * sp.sqrt(-square)]
        return [mean + sp.sqrt(square), mean - sp.sqrt(square)]


_ARGUMENT = sp.Dummy("argument")


def _rank(value: complex) -> tuple[float, float]:
    return -value.real, -value.imag


def _split(node: Any, variables: Sequence[Any]) -> tuple[Any, Any]:
    """A node as a function of one inner expression."""
    if node.is_Pow and node.exp.has(*variables):
        return node.exp * sp.log(node.base), sp.exp(_ARGUMENT)
    varying = [part for part in node.args if part.has(*variables)]
    if len(varying) != 1 or isinstance(node, sp.Piecewise | sp.Abs | sp.sign | sp.Heaviside):
        raise ModelError(f"No formulas can be given for a field that uses {type(node).__name__}.")
    return varying[0], node.func(*(_ARGUMENT if part in varying else part for part in node.args))


def _chains(shifted: Any, count: int) -> list[list[Any]]:
    """The Jordan chains for the eigenvalue 0, which is `count`-fold, each from its eigenvector."""
    kernels: list[list[Any]] = [[]]
    while len(kernels[-1]) < count and len(kernels) <= count:
        kernels.append((shifted ** len(kernels)).nullspace(iszerofunc=vanishes))
    chains: list[list[Any]] = []
    for level in range(len(kernels) - 1, 0, -1):
        for top in kernels[level]:
            taken = [*kernels[level - 1], *(chain[level - 1] for chain in chains)]
            if sp.Matrix.hstack(*taken, top).rank(iszerofunc=vanishes) > len(taken):
                chains.append([shifted**k * top for k in range(level)][::-1])
    return chains
