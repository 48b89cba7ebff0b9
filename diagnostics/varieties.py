"""All real solutions of polynomial equations with rational coefficients, by exact algebra.

The system is split along the factors of its Gröbner bases. Where a part has finitely many
solutions, their coordinates are eigenvalues of multiplication matrices: see Cox, Little and
O'Shea, Using Algebraic Geometry, chapter 2. So multiple roots do no harm.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import mpmath
import sympy as sp
from sympy.polys.groebnertools import groebner
from sympy.polys.matrices import DomainMatrix

from systems.errors import ModelError

mp = mpmath.mp.clone()
mp.dps = 160  # a root of the multiplicity 10 can then still be told from its surroundings
ROUNDING = mp.mpf(10) ** -130  # of a sum's terms; a smaller sum is zero
MAX_WORK = 3000  # complex solutions times terms in one part, which then takes up to a minute
MAX_PARTS = 20_000
NEARBY = sp.QQ(1, 10**6)  # a solution with no other at this distance stands alone

Point = tuple[Any, ...]


class Component(NamedTuple):
    """A continuum of real solutions, with its Gröbner basis.

    Unless it is `pure`, the same equations may also hold at some points that stand apart from it.
    """

    basis: tuple[Any, ...]
    dimension: int
    pure: bool = True

    def holds(self, point: Point) -> bool:
        return not any(value_at(polynomial, point) for polynomial in self.basis)

    def includes(self, other: "Component") -> bool:
        return not any(polynomial.rem(list(other.basis)) for polynomial in self.basis)


class Solutions(NamedTuple):
    points: list[Point]
    components: list[Component]


def ring_of(variables: int) -> Any:
    """The polynomials over the rationals in so many variables."""
    return sp.ring([f"v{k}" for k in range(variables)], sp.QQ, sp.grevlex)[0]


def precise(number: Any) -> Any:
    """A rational number in the working precision."""
    return mp.mpf(int(number.numerator)) / int(number.denominator)


def nearest_rational(value: Any, step: Any) -> Any:
    """The multiple of the rational `step` that is nearest to a value."""
    return int(mp.nint(value / precise(step))) * step


def value_at(polynomial: Any, point: Sequence[Any]) -> Any:
    """The value in the working precision. It is exactly 0 where the terms cancel."""
    terms = [
        precise(coefficient) * math.prod(x**k for x, k in zip(point, powers, strict=True) if k)
        for powers, coefficient in polynomial.items()
    ]
    total = mp.fsum(terms)
    return total if abs(total) > ROUNDING * mp.fsum(terms, absolute=True) else mp.zero


def real_solutions(polynomials: Sequence[Any], ring: Any) -> Solutions:
    """The isolated real solutions in rising order, and the continua."""
    points: list[Point] = []
    components: list[Component] = []
    for basis in _parts(polynomials, ring):
        dimension = _dimension(basis, ring.ngens)
        found = _real_part(basis, dimension, ring) if dimension else (_points(basis, ring), [])
        points += found[0]
        components += found[1]
    kept: list[Component] = []
    for component in sorted(components, key=lambda c: (-c.dimension, str(c.basis))):
        if not any(other.includes(component) for other in kept):
            kept.append(component)
    distinct = {tuple(mp.nstr(x, 60) for x in point): point for point in points}.values()
    return Solutions(sorted(p for p in distinct if not any(c.holds(p) for c in kept)), kept)


def _parts(polynomials: Sequence[Any], ring: Any) -> Iterator[tuple[Any, ...]]:
    """Gröbner bases of irreducible polynomials, whose solutions together are those wanted."""
    waiting, seen = [(frozenset[Any](), tuple(polynomials))], set()
    while waiting:
        done, rest = state = waiting.pop()
        if state in seen:
            continue
        seen.add(state)
        if len(seen) > MAX_PARTS:
            raise ModelError(f"The equations fall into over {MAX_PARTS:,} cases, the limit.")
        if rest:
            linear = _basis([p for p in done if p.is_linear], ring)
            first = rest[0].rem(linear) if linear else rest[0]
            factors = [{factor.monic()} for factor, _ in first.factor_list()[1]]
            waiting += [(done | new, rest[1:]) for new in (factors if first else [set()])]
        elif (basis := tuple(_basis(list(done), ring))) != (ring.one,):
            split = _dimension(basis, ring.ngens) and not all(map(_is_irreducible, basis))
            if split and (frozenset(), basis) not in seen:
                waiting.append((frozenset(), basis))
            elif not split:
                yield basis


def _is_irreducible(polynomial: Any) -> bool:
    return [power for _, power in polynomial.factor_list()[1]] == [1]


def _basis(polynomials: list[Any], ring: Any) -> list[Any]:
    degrees = sorted((sum(polynomial.LM) for polynomial in polynomials), reverse=True)
    bound = math.prod(degrees[: ring.ngens])
    if bound > 1 and bound * sum(map(len, polynomials)) > MAX_WORK:
        raise ModelError(
            f"The equilibria are too hard to find exactly: there may be {bound:,} complex ones. "
            "The charts are still available, and find_equilibria can search them."
        )
    return groebner(sorted(polynomials, key=str), ring) if polynomials else []


def _dimension(basis: Sequence[Any], size: int) -> int:
    """The most variables that make up no leading monomial among themselves."""
    leads = [{k for k, power in enumerate(polynomial.LM) if power} for polynomial in basis]
    open_ = [k for k in range(size) if {k} not in leads]
    return next(
        count
        for count in range(len(open_), -1, -1)
        for free in itertools.combinations(open_, count)
        if not any(lead <= set(free) for lead in leads)
    )


def _points(basis: Sequence[Any], ring: Any) -> list[Point]:
    """Coordinates belong together if their weighted sum is an eigenvalue too."""
    standard = [ring.one]
    for monomial in standard:
        for product in (monomial * variable for variable in ring.gens):
            reducible = any(ring.monomial_div(product.LM, p.LM) is not None for p in basis)
            if not reducible and product not in standard:
                standard.append(product)
    line = ring_of(1)

    def spectrum(form: Any) -> Any:
        images = [(form * monomial).rem(list(basis)) for monomial in standard]
        rows = [[image.get(m.LM, sp.QQ.zero) for m in standard] for image in images]
        return line.from_list(DomainMatrix(rows, (len(rows),) * 2, sp.QQ).charpoly()).sqf_part()

    points: list[Point] = [()]
    weights = [sp.QQ(1009 + 97 * k * k, 1013 + 389 * k) for k in range(ring.ngens)]
    for k, variable in enumerate(ring.gens):
        before, roots = len(points), _real_roots(spectrum(variable))
        points = [(*point, root) for point in points for root in roots]
        if k and before and roots and len(standard) > 1:
            sums = spectrum(sum(x * w for x, w in zip(ring.gens[: k + 1], weights, strict=False)))
            scales = list(map(precise, weights[: k + 1]))
            points = [point for point in points if not value_at(sums, [mp.fdot(point, scales)])]
    return points


def _real_roots(polynomial: Any) -> list[Any]:
    roots = []
    for factor, _ in polynomial.factor_list()[1]:
        coefficients = factor.to_dense()
        if len(coefficients) == 2:
            roots.append(precise(-coefficients[1] / coefficients[0]))
            continue
        for ends, _ in sp.Poly(coefficients, sp.Dummy(), domain=sp.QQ).intervals():
            with mp.workdps(2 * mp.dps):
                roots.append(_refined(list(map(precise, coefficients)), *map(precise, ends)))
    return roots


def _refined(coefficients: list[Any], lo: Any, hi: Any) -> Any:
    """The one root between the ends, by Newton's method with bisection as its guard."""
    rising, x = mp.polyval(coefficients, hi) > 0, (lo + hi) / 2
    while True:
        value, slope = mp.polyval(coefficients, x, derivative=True)
        if abs(value) <= abs(slope * x) * ROUNDING**1.5 or hi - lo <= abs(x) * ROUNDING**1.5:
            return x
        lo, hi = (lo, x) if (value > 0) == rising else (x, hi)
        x = x - value / slope if slope and lo < x - value / slope < hi else (lo + hi) / 2


def _minors(rows: list[list[Any]], size: int, ring: Any) -> list[Any]:
    matrix = DomainMatrix(rows, (len(rows), ring.ngens), ring.to_domain())
    choices = (itertools.combinations(range(count), size) for count in matrix.shape)
    return [matrix.extract(list(r), list(c)).det() for r, c in itertools.product(*choices)]


def _real_part(basis: tuple[Any, ...], dimension: int, ring: Any) -> Solutions:
    """A complex continuum may have a real one, or a few real points as x^2 + y^2 = 0 has, or none.

    Each real piece has a point that is nearest to a chosen centre.
    """
    if all(polynomial.is_linear for polynomial in basis):
        return Solutions([], [Component(basis, dimension)])
    rank = ring.ngens - dimension
    if len(basis) > rank:
        return Solutions([], [Component(basis, dimension, pure=False)])
    slopes = [[polynomial.diff(x) for x in ring.gens] for polynomial in basis]
    radius = [x - sp.QQ(3 + 4 * k * k, 7 + 6 * k) for k, x in enumerate(ring.gens)]
    minors = _minors(slopes, rank, ring)
    if not any(minor.rem(list(basis)) for minor in minors):
        return Solutions([], [Component(basis, dimension, pure=False)])
    singular = real_solutions([*basis, *minors], ring)
    nearest = real_solutions([*basis, *_minors([*slopes, radius], rank + 1, ring)], ring)

    def is_isolated(point: Point) -> bool:
        offsets = (
            x - nearest_rational(c, NEARBY / 8) for x, c in zip(ring.gens, point, strict=True)
        )
        return not any(real_solutions([*basis, sum(x**2 for x in offsets) - NEARBY**2], ring))

    isolated = list(filter(is_isolated, singular.points))
    if len(isolated) < len(singular.points) or len(nearest.points) > len(singular.points):
        return Solutions(isolated, [Component(basis, dimension, pure=not isolated)])
    return singular
