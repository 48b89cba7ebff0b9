"""A rational field with its denominators cleared, its Poincaré charts, and its zeros at infinity.

See Dumortier, Llibre and Artés, Qualitative Theory of Planar Differential Systems, chapter 5.
"""

import functools
import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from diagnostics.exact import MAX_DENOMINATOR, rational
from diagnostics.quotients import Quotients
from diagnostics.varieties import Component, Point, mp, real_solutions, ring_of
from systems import checks
from systems.errors import ModelError

MAX_DEGREE = 60
MAX_TERMS = 20_000  # in the common denominator
SLIP = 1e-14  # a value so near to a simple fraction is that fraction, as 0.1 + 0.2 is 3/10

Terms = dict[tuple[int, ...], Any]  # a polynomial's coefficients by their exponents


class Cleared(NamedTuple):
    """The `rates` are the model's own times the product of the `factors`, each to its power."""

    rates: list[Terms]
    factors: dict[Any, int]

    @property
    def degree(self) -> int:
        return max((sum(powers) for rate in self.rates for powers in rate), default=0)

    @property
    def multiplier(self) -> Any:
        return sp.Mul(*(factor**power for factor, power in self.factors.items()))


def exact_value(value: float) -> Any:
    """The rational number that a parameter's value or a coefficient stands for."""
    simple = Fraction(value).limit_denominator(MAX_DENOMINATOR)
    return sp.Rational(simple) if abs(simple - value) <= SLIP * abs(value) else rational(value)


def _degree(node: Any, states: Sequence[Any], state: Any) -> int:
    """A bound on the degree of any one term. Refuses what is not rational in the states."""
    if not node.has(*states):
        return 0
    if node.is_Symbol:
        return 1
    if node.is_Add or node.is_Mul:
        parts = [_degree(part, states, state) for part in node.args]
        return max(parts) if node.is_Add else sum(parts)
    if node.is_Pow and node.exp.is_Integer:
        return abs(int(node.exp)) * _degree(node.base, states, state)
    raise ModelError(
        f"Only polynomial and rational fields can be compactified, and the equation for {state} "
        f"holds {checks.quote(str(node))}."
    )


def clear(rates: Sequence[Any], states: Sequence[Any]) -> Cleared:
    """Multiply expressions by their least common denominator. Other symbols are coefficients."""
    degree = max(_degree(rate, states, state) for rate, state in zip(rates, states, strict=True))
    if degree > MAX_DEGREE:
        raise ModelError(f"The field has a term of the degree {degree}. The limit is {MAX_DEGREE}.")
    field = Quotients([*states, *rates])
    parts = [field.element(rate).cancel() for rate in rates]
    below = functools.reduce(operator.or_, (part.below for part in parts))
    common = Counter({f: k for f, k in below.items() if field.expression(f).has(*states)})
    if math.prod(math.comb(len(f) + k - 1, k) for f, k in common.items()) > MAX_TERMS:
        raise ModelError(f"The common denominator may have over {MAX_TERMS:,} terms, the limit.")
    # Each factor keeps its coefficients' proportions, and gets 1 for its first one.
    leads = {f: sp.Poly(field.expression(f), *states).coeffs()[0] for f in common}
    leads = {
        f: lead.as_coeff_Mul()[0] if lead.is_Mul or lead.is_Number else 1
        for f, lead in leads.items()
    }
    polynomials = []
    for part in parts:
        above = sp.Poly(field.expression(part.above * field.product(common - part.below)), *states)
        rest = field.expression(field.product(part.below - common))
        rest *= math.prod(leads[f] ** k for f, k in common.items())
        polynomials.append({powers: c / rest for powers, c in above.terms() if c != 0})
    return Cleared(polynomials, {field.expression(f) / leads[f]: k for f, k in common.items()})


def at_values(rates: Sequence[Terms], values: Mapping[Any, Any]) -> list[Terms]:
    """The polynomials with a rational number for each coefficient."""

    def number(coefficient: Any) -> Any:
        value = coefficient.xreplace(values)
        if not (value.is_real and value.is_finite):
            raise ModelError(f"The coefficient {checks.quote(str(coefficient))} is {value}.")
        return value if value.is_Rational else exact_value(float(value))

    return [{powers: n for powers, c in rate.items() if (n := number(c))} for rate in rates]


def chart(rates: Sequence[Terms], degree: int, axis: int) -> list[Terms]:
    """The field in U(axis + 1): the other states over this one, and last 1 over this one."""
    size = len(rates)
    lifted = [
        {(*k[:axis], *k[axis + 1 :], degree - sum(k)): c for k, c in rate.items()} for rate in rates
    ]
    own, result = lifted.pop(axis), []
    for place, rate in enumerate([*lifted, {}]):
        terms = dict(rate)
        for powers, coefficient in own.items():
            raised = tuple(powers[k] + (k == place) for k in range(size))
            terms[raised] = terms.get(raised, 0) - coefficient
        result.append({powers: c for powers, c in terms.items() if c != 0})
    return result


def on_sphere(rates: Sequence[Terms]) -> list[Terms]:
    """A chart's field at infinity itself, where its last variable is 0."""
    return [{k[:-1]: c for k, c in rate.items() if not k[-1]} for rate in rates[:-1]]


def expression(terms: Terms, symbols: Sequence[Any]) -> Any:
    return sp.Add(*(sp.Mul(c, *map(sp.Pow, symbols, powers)) for powers, c in terms.items()))


def in_ring(rates: Sequence[Terms]) -> list[Any]:
    """Polynomials with rational coefficients, in as many variables as there are of them."""
    ring = ring_of(len(rates))
    return [ring({powers: sp.QQ(c.p, c.q) for powers, c in rate.items()}) for rate in rates]


def zeros_at_infinity(
    rates: Sequence[Terms], degree: int
) -> tuple[list[tuple[int, Point]], list[Component]]:
    """One of each antipodal pair, as the first U chart that holds it and its place there.

    The continua have homogeneous equations in the states.
    """
    size, points, continua = len(rates), list[tuple[int, Point]](), list[Component]()
    if size == 1:
        return [(0, (mp.zero,))], []
    ring, whole = ring_of(size - 1), ring_of(size)

    def homogeneous(polynomial: Any, axis: int) -> Any:
        top = sum(polynomial.LM)
        return whole({(*k[:axis], top - sum(k), *k[axis:]): c for k, c in polynomial.items()})

    for axis in range(size):
        field = in_ring(on_sphere(chart(rates, degree, axis)))
        found = real_solutions([*ring.gens[:axis], *field], ring)
        for part in found.components:
            part = part._replace(basis=tuple(homogeneous(p, axis) for p in part.basis))
            if not any(known.includes(part) for known in continua):
                continua.append(part)
        for point in found.points:
            if not any(c.holds((*point[:axis], mp.one, *point[axis:])) for c in continua):
                points.append((axis, (*point, mp.zero)))
    return points, continua
