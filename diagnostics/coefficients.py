"""Normal-form coefficients of folds, branch points and Hopf points, and the types they give.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5. They take
one point or a stack. A type is degenerate unless its tests are passed by the factor `margin`.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from diagnostics.linear import bordered, eigenvectors, identity_like, solve
from systems.arrays import Array, Value, dot, namespace, stacked_like, times

NEGLIGIBLE = 1e-9  # of the terms that a coefficient is compared with; location errors give 1e-11
PITCHFORK = 1e-14  # of the range; a branch that turns nearer than this to the point turns at it
TANGENT = 1e-6  # scaled angle below which two branches touch, and do not cross


class Local(Protocol):
    """What the formulas ask of a field near an equilibrium. `Expansion` has dense matrices."""

    @property
    def point(self) -> Array: ...
    @property
    def scale(self) -> Array: ...
    @property
    def by_parameter(self) -> Array: ...
    @property
    def derivatives(self) -> Callable[[Array], tuple[Value, Value]]: ...
    def mode(self, value: Value) -> tuple[Array, Array]: ...
    def resolve(self, value: Value, side: Array) -> Array: ...
    def solve_apart(self, v: Array, w: Array, sides: Array) -> Array: ...


class Expansion(NamedTuple):
    """A field near an equilibrium, in `n` independent states and one parameter.

    Attributes
    ----------
    point : (n + 1,)
    jacobian : (n, n + 1)
    derivatives
        Gives the matrices B(v, .) and C(v, v, .), each (n, n + 1), for a real v (n + 1,).
    eigenvalues : (n,)
    scale : (n + 1,)
        The size of a large change in each state and in the parameter.
    lift : (N, n)
        Takes a change of the independent states to one of all states, where lengths are measured.
        For an orbit of a map, those are the states of its first point.
    """

    point: Array
    jacobian: Array
    derivatives: Callable[[Array], tuple[Array, Array]]
    eigenvalues: Array
    scale: Array
    lift: Array

    def mode(self, value: Value) -> tuple[Array, Array]:
        """The right eigenvector (n + 1,), of length 1 and with a 0 appended, and the left (n,)."""
        right, left = eigenvectors(self.jacobian[:, :-1], value, self.eigenvalues, self.lift)
        return np.concatenate([right, 0 * right[:1]]), left

    @property
    def by_parameter(self) -> Array:
        return self.jacobian[:, -1]

    def resolve(self, value: Value, side: Array) -> Array:
        """(value - A)^-1 side."""
        return solve(value * identity_like(a := self.jacobian[:, :-1]) - a, side)

    def solve_apart(self, v: Array, w: Array, sides: Array) -> Array:
        """The x with A x + y v = sides and w x = 0, for the null vectors, with y in a last row."""
        matrix = bordered(self.jacobian[:, :-1], v[:-1], w)
        return solve(matrix, np.concatenate([sides, 0 * sides[:1]]))


def fold(near: Local, margin: float = 1.0) -> dict[str, Value]:
    """The coefficients of x' = transversality * mu + quadratic * x^2."""
    v, w = near.mode(0.0)
    quadratic = dot(w, times(near.derivatives(v)[0], v)) / 2
    transversality, least = dot(w, near.by_parameter), margin * NEGLIGIBLE
    curving = abs(quadratic) / np.abs(v / near.scale).max(axis=0) ** 2
    pushing = abs(transversality) * near.scale[-1]
    regular = (curving > least * pushing) & (pushing > least * NEGLIGIBLE * curving)
    kind = np.where(regular, "saddle-node", "degenerate")
    return {"type": kind, "quadratic": quadratic, "transversality": transversality}


def resonant_terms(
    a: Value,
    q: Value,
    omega: Value,
    bq: Value,
    cq: Value,
    solver: Value = solve,
    mass: Value = None,
) -> tuple[Value, Value, Value]:
    """The three vectors whose products with p add up to 2 c1, and the manifold's h11 and h20.

    For the eigenvector q = x + i y of the matrix a, `bq` is B(q, .), and `cq` is
    C(x, x, .) + C(y, y, .). The equations may have a `mass` matrix.
    """
    h11 = solver(a, -times(bq, q.conj()).real)
    h20 = solver(2j * omega * (identity_like(a) if mass is None else mass) - a, times(bq, q))
    return _resonant(q, bq, cq, h11, h20), h11, h20


def _resonant(q: Value, bq: Value, cq: Value, h11: Value, h20: Value) -> Value:
    return namespace(h11).stack((times(cq, q), 2 * times(bq, h11), times(bq.conj(), h20)))


class HopfTerms(NamedTuple):
    """The eigenvectors, B(q, .) (n, n + 1), `resonant_terms`, and their products with p."""

    q: Array
    p: Array
    bq: Array
    h11: Array
    h20: Array
    terms: Array

    @staticmethod
    def of(near: Local, omega: Value) -> "HopfTerms":
        q, p = near.mode(1j * omega)
        (bx, cx), (by, cy) = near.derivatives(q.real), near.derivatives(q.imag)
        bq, q = bx + 1j * by, q[:-1]
        inner = bq[:, :-1]
        h11 = near.resolve(0.0, times(inner, q.conj()).real)
        h20 = near.resolve(2j * omega, times(inner, q))
        terms = _resonant(q, inner, (cx + cy)[:, :-1], h11, h20)
        return HopfTerms(q, p, bq, h11, h20, times(terms, p))

    def type(self, margin: float = 1.0) -> Array:
        return criticality_of(self.terms, margin)


def criticality_of(terms: Array, margin: float) -> Array:
    """From the terms of a cubic coefficient."""
    total, noise = terms.real.sum(axis=0), NEGLIGIBLE * np.abs(terms).sum(axis=0)
    kind = np.where(total > 0, "subcritical", "supercritical")
    return np.where(abs(total) > margin * noise, kind, "degenerate")


def hopf(near: Local, omega: Value, margin: float = 1.0) -> dict[str, Value]:
    """The first Lyapunov coefficient, with <q, q> = <p, q> = 1 and the factor 1 / (2 omega)."""
    found = HopfTerms.of(near, omega)
    return {"type": found.type(margin), "l1": found.terms.real.sum(axis=0) / (2 * omega)}


def circle_terms(
    a: Value, q: Value, multiplier: Value, bq: Value, cq: Value, first: Array, solver: Value = solve
) -> Value:
    """`resonant_terms` for a multiplier of a map, whose Jacobian less the identity is a.

    For an orbit, `first` marks the states of the point at which the multiplier comes in. With the
    left vector p, the coefficient is p . terms / (multiplier p . first q), over 2 for a pair and
    over 6 for -1 (Kuznetsov, section 5.4).
    """
    mass = stacked_like(np.diag(first), a)
    return resonant_terms(a, q, (multiplier * multiplier - 1) / 2j, bq, cq, solver, mass)[0]


def on_circle(near: Expansion, angle: Value, margin: float = 1.0) -> dict[str, Value]:
    """The real part of the coefficient in z -> exp(i angle) z (1 + coefficient |z|^2).

    At the angle pi, z is real. Along an orbit it is measured at the first point.
    """
    a, first = near.jacobian[:, :-1], np.array(np.abs(near.lift).any(axis=0), float)
    is_flip, identity = angle == np.pi, identity_like(a)
    multiplier = np.where(is_flip, -1.0, np.exp(1j * angle))
    twist = 1 + stacked_like(first, a[:, 0]) * (1 / multiplier - 1)
    spectra = np.expm1(near.eigenvalues - 1j * angle)
    q, p = eigenvectors((a + identity) * twist[:, None] - identity, 0.0, spectra, near.lift)
    way, p = np.concatenate([q, 0 * q[:1]]), p * twist
    (bx, cx), (by, cy) = near.derivatives(way.real), near.derivatives(way.imag)
    terms = circle_terms(a, q, multiplier, (bx + 1j * by)[:, :-1], (cx + cy)[:, :-1], first)
    overlap = dot(p, stacked_like(first, q) * q)
    terms = times(terms, p) / (multiplier * overlap * np.where(is_flip, 6, 2))
    return {"type": criticality_of(terms, margin), "coefficient": terms.real.sum(axis=0)}


class Branching(NamedTuple):
    """x' = drift * mu^2 + mixed * mu * x + quadratic * x^2 + cubic * x^3 at a branch point.

    The point moves by x * `null` + x^2 * `second` + mu * `shift`, and mu is the change of the
    parameter.
    """

    null: Array
    second: Array
    shift: Array
    drift: Value
    mixed: Value
    quadratic: Value
    cubic: Value
    type: Value

    def directions(self) -> list[Array]:
        """The tangents of the two branches that cross here."""
        if self.type == "pitchfork":
            return [self.null, self.shift - self.drift / self.mixed * self.null]
        root = math.sqrt(self.mixed**2 - 4 * self.drift * self.quadratic)
        large = -(self.mixed + math.copysign(root, self.mixed)) / 2
        return [self.shift + x * self.null for x in (large / self.quadratic, self.drift / large)]

    def reach(self, width: float) -> float:
        """How far x goes on the new branch while the parameter moves by `width`."""
        if self.type == "pitchfork":
            return math.sqrt(abs(self.mixed * width / self.cubic))
        rate = abs(self.mixed) + math.sqrt(abs(self.drift * self.quadratic))
        by_cubic = math.sqrt(abs(rate * width / self.cubic)) if self.cubic else math.inf
        return min(abs(rate * width / self.quadratic), by_cubic)


def branching(near: Local, margin: float = 1.0) -> Branching:
    """Reduce the field at a branch point with a simple zero eigenvalue to one equation."""
    v, w = near.mode(0.0)
    bv, cvv = near.derivatives(v)
    sides = -np.stack([near.by_parameter, times(bv, v)], axis=1)
    shift, h = near.solve_apart(v, w, sides).swapaxes(0, 1)
    shift[-1], h[-1] = 1, 0
    drift = dot(w, times(near.derivatives(shift)[0], shift)) / 2
    mixed, quadratic = dot(w, times(bv, shift)), -dot(w, sides[:, 1]) / 2
    terms = dot(w, times(cvv, v)) / 6, dot(w, times(bv, h)) / 2
    cubic = terms[0] + terms[1]

    # A state that rests at zero has no known scale, so these tests mostly do without one.
    x, mu = 1 / np.abs(v / near.scale).max(axis=0), near.scale[-1]
    skew = np.fmin(quadratic**2 / abs(mixed * cubic * mu), abs(quadratic * x / (mixed * mu)))
    pitchfork = (
        (skew <= PITCHFORK / margin)
        & (abs(cubic) > margin * NEGLIGIBLE * (abs(terms[0]) + abs(terms[1])))
        & (abs(mixed) ** 3 > margin * NEGLIGIBLE**2 * drift**2 * abs(cubic) * mu)
    )
    x = np.minimum(x, dot(np.abs(v), np.abs(near.point)))
    touching = NEGLIGIBLE * mixed**2 + (TANGENT * quadratic * x / mu) ** 2
    crossing = (skew > margin * PITCHFORK) & (mixed**2 - 4 * drift * quadratic > margin * touching)
    kind = np.where(pitchfork, "pitchfork", np.where(crossing, "transcritical", "degenerate"))
    return Branching(v, h / 2, shift, drift, mixed, quadratic, cubic, kind)


def branch_point(near: Local, margin: float = 1.0) -> dict[str, Value]:
    """The type and the coefficients of `branching`."""
    reduced = branching(near, margin)
    return {name: getattr(reduced, name) for name in ("type", "mixed", "quadratic", "cubic")}


def without_noise(info: dict[str, Value], beside: dict[str, Value], share: Value) -> Array:
    """The type, which is degenerate if it rests on a coefficient within the error of location.

    `beside` is the same formula's result a little way along the branch, and the error of location
    is the `share` of that distance. Van der Pol's l1, for one, vanishes with its parameter.
    """
    key = next(key for key in ("l1", "coefficient", "quadratic") if key in info)
    own, other = info[key], beside[key]
    if "cubic" in info:
        pairs = (info["cubic"], beside["cubic"]), (own, other)
        own, other = np.where(info["type"] == "pitchfork", *pairs)
    return np.where(abs(own) <= share * abs(other - own), "degenerate", info["type"])
