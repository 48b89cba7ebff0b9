"""Normal-form coefficients of the five codimension-two points, and the types that they give.

The conventions are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 8. Every
coefficient here is that of a monomial, with no factorial.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from diagnostics.coefficients import NEGLIGIBLE
from diagnostics.linear import bordered, eigenvectors, invert, solve
from systems.arrays import Array
from systems.conservation import Laws
from systems.field import Field
from systems.monomials import Monomials
from systems.series import compose


class Neighbourhood(NamedTuple):
    """A field near the equilibrium `u`. `matrix` and `scale` are for the independent states."""

    field: Field
    u: Array
    p: Array
    laws: Laws
    matrix: Array
    scale: Array

    def series(self, monomials: Monomials, change: Array) -> Array:
        """The rates (modes, M) where the independent states have moved by the series `change`."""
        states = self.laws.lift @ change
        states[:, 0] = self.u
        return compose(self.field, monomials, states, self.p)[self.laws.kept]

    def mode(self, value: complex) -> tuple[Array, Array]:
        """The right eigenvector, of length 1 in all states, and the left one."""
        return eigenvectors(self.matrix, value, np.linalg.eigvals(self.matrix), self.laws.lift)

    def reach(self, vector: Array) -> float:
        """The multiple of a vector that is a large change of some state."""
        return float(1 / np.abs(vector / self.scale).max())


class Resonant:
    """The resonant terms of the flow on the centre manifold, up to an order.

    The variables are the amplitude of a zero eigenvalue, if there is one, and then an amplitude and
    its conjugate for each frequency. The manifold H and the flow G solve DH G = f(H), degree by
    degree.
    """

    def __init__(
        self, near: Neighbourhood, zero: bool, omegas: Sequence[float], order: int
    ) -> None:
        # Each variable's eigenvalue is i times these multiples of the frequencies.
        turns = np.kron(np.eye(len(omegas)), [[1], [-1]])
        turns = np.vstack([np.zeros((int(zero), len(omegas))), turns])
        modes = [near.mode(0.0)] * zero
        for q, p in (near.mode(1j * omega) for omega in omegas):
            modes += [(q, p), (q.conj(), p.conj())]
        right, left = (np.array(vectors, complex) for vectors in zip(*modes, strict=True))
        monomials = self._monomials = Monomials(len(modes), order)
        n = len(near.matrix)
        manifold = monomials.affine(np.zeros(n), right.T)
        self._flow = np.zeros((len(modes), len(monomials)), complex)
        self._terms = np.zeros(self._flow.shape)
        for degree in range(2, order + 1):
            parts = near.series(monomials, manifold), monomials.along(manifold, self._flow)
            for place in np.flatnonzero(monomials.degrees == degree):
                turn = monomials.exponents[place] @ turns
                hit = (turns == turn).all(axis=1)
                shifted = 1j * (turn @ omegas) * np.eye(n) - near.matrix
                system = np.block(
                    [[shifted, right[hit].T], [left[hit], np.zeros((hit.sum(),) * 2)]]
                )
                side = np.append(parts[0][:, place] - parts[1][:, place], np.zeros(hit.sum()))
                manifold[:, place], self._flow[hit, place] = np.split(solve(system, side), [n])
                self._terms[:, place] = np.abs(left) @ sum(np.abs(part[:, place]) for part in parts)
        # What each term does to its variable over a large change of the states, as a rate.
        reach = np.array([near.reach(vector) for vector in right])
        self._effect = np.prod(reach**monomials.exponents, axis=1) / reach[:, None]

    def __call__(self, variable: int, *exponents: int) -> float:
        """The real part of a coefficient. It is exactly 0 if it is within rounding of that."""
        place = self._monomials.index(exponents)
        value, noise = self._flow[variable, place].real, self._terms[variable, place]
        if sum(exponents) == 2:  # by symmetry, its terms may all be errors of location
            noise += np.abs(self._flow * self._effect).max() / self._effect[variable, place]
        return value if abs(value) > NEGLIGIBLE * noise else np.float64(0)


def criticality(value: float) -> str:
    return "supercritical" if value < 0 else "subcritical" if value > 0 else "degenerate"


def _named(kind: str, **values: float) -> dict[str, Any]:
    return {"type": kind} | {name: float(value) for name, value in values.items()}


def cusp(near: Neighbourhood) -> dict[str, Any]:
    """x' = cubic * x^3."""
    cubic = Resonant(near, True, [], 3)(0, 3)
    return _named(criticality(cubic), cubic=cubic)


def bautin(near: Neighbourhood, omega: float) -> dict[str, Any]:
    """z' = i omega z + c1 z |z|^2 + c2 z |z|^4, with l2 = Re(c2) / omega."""
    l2 = Resonant(near, False, [omega], 5)(0, 3, 2) / omega
    return _named(criticality(l2), l1=0.0, l2=l2)


def bogdanov_takens(near: Neighbourhood) -> dict[str, Any]:
    """x' = y, y' = a x^2 + b x y."""
    n, scale = len(near.matrix), near.scale
    balanced = near.matrix * scale / scale[:, None]
    columns, _, rows = np.linalg.svd(balanced)
    inverse = invert(bordered(balanced, columns[:, -1], rows[-1]))
    q0, p1 = inverse[:-1, -1], inverse[-1, :-1]
    q1, p0 = inverse[:-1, :-1] @ q0, p1 @ inverse[:-1, :-1]
    # Now A q1 = q0 and p0 A = p1. Make p0 q0 = p1 q1 = 1, p0 q1 = 0 and |q0| = 1.
    q1 = q1 - (p0 @ q1) / (p0 @ q0) * q0
    first = q0[(np.abs(q0) > NEGLIGIBLE * np.abs(q0).max()).argmax()]
    length = np.linalg.norm(near.laws.lift @ (q0 * scale)) * np.sign(first)
    p0, p1 = (p / (p0 @ q0) * length / scale for p in (p0, p1))
    q0, q1 = (q * scale / length for q in (q0, q1))

    monomials = Monomials(2, 3)
    rates = near.series(monomials, monomials.affine(np.zeros(n), np.column_stack([q0, q1])))
    xx, xy, xxx, xxy = (rates[:, monomials.index(e)] for e in ((2, 0), (1, 1), (3, 0), (2, 1)))
    a, b = p1 @ xx, 2 * p0 @ xx + p1 @ xy
    reach = near.reach(q0)
    xx, xy = np.abs(xx) + reach * np.abs(xxx), np.abs(xy) + reach * np.abs(xxy)
    regular = abs(a) > NEGLIGIBLE * np.abs(p1) @ xx and (
        abs(b) > NEGLIGIBLE * (2 * np.abs(p0) @ xx + np.abs(p1) @ xy)
    )
    return _named(criticality(a * b * regular), a=a, b=b)


def zero_hopf(near: Neighbourhood, omega: float) -> dict[str, Any]:
    """x' = b x^2 + c |z|^2, z' = i omega z + d x z + e x^2 z, after a change of time (Gavrilov)."""
    g = Resonant(near, True, [omega], 3)
    b, c, d, h021 = g(0, 2, 0, 0), g(0, 0, 1, 1), g(1, 1, 1, 0), g(1, 0, 2, 1)
    e = (
        g(1, 2, 1, 0)
        + d * ((h021 + g(0, 1, 1, 1) / 2) / c - 1.5 * g(0, 3, 0, 0) / b)
        - h021 * b / c
    )
    s, theta = np.sign(b * c), d / b
    kind = "no torus" if s * theta > 0 else "bounded torus" if s > 0 else "growing torus"
    return _named(kind if b * c * d else "degenerate", s=s, theta=theta, b=b, c=c, e=e)


def hopf_hopf(near: Neighbourhood, *omegas: float) -> dict[str, Any]:
    """r1' = r1 (p11 r1^2 + p12 r2^2), r2' = r2 (p21 r1^2 + p22 r2^2). The faster pair is first."""
    g = Resonant(near, False, sorted(omegas, reverse=True), 5)
    p11, p12, p21, p22 = g(0, 2, 1, 0, 0), g(0, 1, 0, 1, 1), g(2, 1, 1, 1, 0), g(2, 0, 0, 2, 1)
    g32, h32 = g(0, 3, 2, 0, 0), g(2, 0, 0, 3, 2)
    s1 = g(0, 1, 0, 2, 2) + p12 * (g(2, 1, 1, 2, 1) / p21 - 2 * h32 / p22 - g32 * p22 / (p11 * p21))
    s2 = g(2, 2, 2, 1, 0) + p21 * (g(0, 2, 1, 1, 1) / p12 - 2 * g32 / p11 - h32 * p11 / (p12 * p22))
    ratio = max(omegas) / min(omegas)
    resonant = any(abs(ratio - whole) < NEGLIGIBLE**0.75 for whole in (1, 2, 3))
    kind = "simple" if p11 * p22 > 0 else "difficult"
    regular = abs(p11 * p12 * p21 * p22) > 0 and not resonant
    ratios = {"theta": p12 / p22, "delta": p21 / p11, "Theta": s1 / p22**2, "Delta": s2 / p11**2}
    return _named(kind if regular else "degenerate", p11=p11, p12=p12, p21=p21, p22=p22, **ratios)
