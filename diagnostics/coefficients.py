"""Normal-form coefficients of folds, branch points and Hopf points, and the types they give.

The formulas are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from diagnostics.linear import eigenvectors, solve
from systems.arrays import Array

NEGLIGIBLE = 1e-9  # of the terms that a coefficient is compared with; location errors give 1e-11
PITCHFORK = 1e-14  # of the range; a branch that turns nearer than this to the point turns at it


TANGENT = 1e-6  # scaled angle below which two branches touch, and do not cross


class Expansion(NamedTuple):
    """A field near an equilibrium, in `n` independent states and one parameter.

    Attributes
    ----------
    point : (n + 1,)
    jacobian : (n, n + 1)
    derivatives
        Gives the matrices B(v, .) and C(v, v, .), each (n, n + 1), for a direction v (n + 1,).
    eigenvalues
    scale : (n + 1,)
        The size of a large change in each state and in the parameter.
    lift : (N, n)
        Takes a change of the independent states to one of all states, where lengths are measured.
    """

    point: Array
    jacobian: Array
    derivatives: Callable[[Array], tuple[Array, Array]]
    eigenvalues: list[complex]
    scale: Array
    lift: Array

    def mode(self, value: complex) -> tuple[Array, Array]:
        """The right eigenvector (n + 1,), of length 1 and with a 0 appended, and the left (n,)."""
        gaps = sorted(abs(other - value) for other in self.eigenvalues)
        gap = next((gap for gap in gaps[1:] if gap > 0), 1.0)
        right, left = eigenvectors(self.jacobian[:, :-1], value, gap)
        length = np.linalg.norm(self.lift @ right)
        return np.concatenate([right / length, [0.0]]), left * length

    def transverse(self, right: Array, left: Array, sides: Array) -> Array:
        """Solve J x = side off the null space, for each column of `sides`. Gives (n + 1, k)."""
        bordered = np.zeros((len(right), len(right)))
        bordered[:-1, :-1], bordered[:-1, -1] = self.jacobian[:, :-1], right[:-1]
        bordered[-1, :-1] = left
        solution = solve(bordered, np.concatenate([sides, np.zeros((1, sides.shape[1]))]))
        solution[-1] = 0
        return solution


def fold(near: Expansion) -> dict[str, Any]:
    """The coefficients of x' = transversality * mu + quadratic * x^2."""
    v, w = near.mode(0.0)
    quadratic, transversality = w @ near.derivatives(v)[0] @ v / 2, w @ near.jacobian[:, -1]
    reach = 1 / np.abs(v / near.scale).max()
    sizes = abs(quadratic) * reach**2, abs(transversality) * near.scale[-1]
    regular = sizes[0] > NEGLIGIBLE * sizes[1] and sizes[1] > NEGLIGIBLE**2 * sizes[0]
    return {
        "type": "saddle-node" if regular else "degenerate",
        "quadratic": float(quadratic),
        "transversality": float(transversality),
    }


def hopf(near: Expansion, omega: float) -> dict[str, Any]:
    """The first Lyapunov coefficient, with <q, q> = <p, q> = 1 and the factor 1 / (2 omega)."""
    a = near.jacobian[:, :-1]
    q, p = near.mode(1j * omega)
    bq, cqq = (matrix[:, :-1] for matrix in near.derivatives(q))
    q, conjugate = q[:-1], q[:-1].conj()
    h11 = solve(a, -(bq @ conjugate).real)
    h20 = solve(2j * omega * np.eye(len(a)) - a, bq @ q)
    terms = [p @ cqq @ conjugate, 2 * p @ bq @ h11, p @ bq.conj() @ h20]
    total = sum(terms).real
    kind = "subcritical" if total > 0 else "supercritical"
    regular = abs(total) > NEGLIGIBLE * sum(map(abs, terms))
    return {"type": kind if regular else "degenerate", "l1": float(total / (2 * omega))}


class Branching(NamedTuple):
    """x' = drift * mu^2 + mixed * mu * x + quadratic * x^2 + cubic * x^3 at a branch point.

    The point moves by x * `null` + x^2 * `second` + mu * `shift`, and mu is the change of the
    parameter.
    """

    null: Array
    second: Array
    shift: Array
    drift: float
    mixed: float
    quadratic: float
    cubic: float
    type: str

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


def branching(near: Expansion) -> Branching:
    """Reduce the field at a branch point with a simple zero eigenvalue to one equation."""
    v, w = near.mode(0.0)
    bv, cvv = near.derivatives(v)
    shift, h = near.transverse(v, w, -np.array([near.jacobian[:, -1], bv @ v]).T).T
    shift[-1] = 1
    drift = float(w @ near.derivatives(shift)[0] @ shift) / 2
    mixed, quadratic = float(w @ bv @ shift), float(w @ bv @ v) / 2
    cubic_terms = float(w @ cvv @ v) / 6, float(w @ bv @ h) / 2
    cubic = sum(cubic_terms)

    # A state that rests at zero has no known scale, so these tests mostly do without one.
    x, mu = 1 / np.abs(v / near.scale).max(), near.scale[-1]
    turns_here = quadratic**2 <= PITCHFORK * abs(mixed * cubic) * mu
    if turns_here or abs(quadratic) * x <= PITCHFORK * abs(mixed) * mu:
        curved = abs(cubic) > NEGLIGIBLE * sum(map(abs, cubic_terms))
        crossing = abs(mixed) ** 3 > NEGLIGIBLE**2 * drift**2 * abs(cubic) * mu
        kind = "pitchfork" if curved and crossing else "degenerate"
    else:
        x = min(x, np.abs(v) @ np.abs(near.point))
        square = mixed**2 - 4 * drift * quadratic
        crossing = square > NEGLIGIBLE * mixed**2 + (TANGENT * quadratic * x / mu) ** 2
        kind = "transcritical" if crossing else "degenerate"
    return Branching(v, h / 2, shift, drift, mixed, quadratic, cubic, kind)


def branch_point(near: Expansion) -> dict[str, Any]:
    """The type and the coefficients of `branching`."""
    reduced = branching(near)
    info = {name: getattr(reduced, name) for name in ("type", "mixed", "quadratic", "cubic")}
    if reduced.type == "pitchfork":
        info["criticality"] = "supercritical" if reduced.cubic < 0 else "subcritical"
    return info


def without_noise(info: dict[str, Any], beside: dict[str, Any], share: float) -> dict[str, Any]:
    """Correct a type that rests on a coefficient which is zero but for the error of location.

    `beside` is the same formula's result a little way along the branch, and the error of location
    is the `share` of that distance. Van der Pol's l1, for one, vanishes with its parameter.
    """

    def vanishes(name: str) -> bool:
        return bool(abs(info[name]) <= share * abs(beside[name] - info[name]))

    kind = info["type"]
    deciding = {"saddle-node": "quadratic", "transcritical": "quadratic", "pitchfork": "cubic"}
    if kind == "degenerate" or not vanishes(deciding.get(kind, "l1")):
        return info
    return {key: value for key, value in info.items() if key != "criticality"} | {
        "type": "degenerate"
    }
