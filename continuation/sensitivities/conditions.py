"""The equations that define a special point of equilibria, and that are regular there.

They hold the critical vectors as unknowns (Govaerts, Numerical Methods for Bifurcations of
Dynamical Equilibria, chapters 4 and 5). Each vector is normalised against a reference nearby.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from diagnostics.coefficients import resonant_terms
from diagnostics.linear import bordered, solve
from systems.arrays import Array, Value
from systems.conservation import Laws


class Units(NamedTuple):
    """The run-time numbers: a `scale` for each state and free parameter, a `rate`, the `totals`."""

    scale: Value
    rate: Value
    totals: Value


class Unknowns(NamedTuple):
    """All is in `Units`. A part that a kind of point does not have is empty.

    Attributes
    ----------
    point
        The states, then the free parameters.
    chain : (0 to 2, n)
        The null vector, then the next vector of a cusp or of a Jordan block.
    modes : (pairs, 2, n)
        The real and imaginary parts of the eigenvectors on the axis.
    omega : (pairs,)
    left : (0 or 1, n)
        The left null vector at a branch point.
    gap : (0 or 1,)
        The push along it that makes the branches meet. It is 0 while the branch point persists.
    """

    point: Value
    chain: Value
    modes: Value
    omega: Value
    left: Value
    gap: Value


class Conditions:
    """The defining system of one kind of point, for one model and its free parameters."""

    def __init__(self, point: SpecialPoint, laws: Laws) -> None:
        model, self.kind, self.laws = point.source, point.kind, laws
        self.field, self.n = model.field, len(model.states)
        self.free = np.array([list(model.parameters).index(name) for name in point.free])
        # A conservation law replaces the equation of the state that it ties, and has no rate.
        self.mass = np.eye(self.n)[laws.kept]
        self.mass = np.pad(self.mass, ((0, len(laws.totals)), (0, 0)))
        pairs, crossing = KINDS[self.kind].pairs, int(self.kind == "BP")
        links = KINDS[self.kind].zeros + (self.kind == "CP") - crossing
        n = self.n
        shapes: list[Any] = [n + len(self.free), (links, n), (pairs, 2, n), pairs]
        shapes += [(crossing, n), crossing]
        self.unpack = ravel_pytree(Unknowns(*map(np.zeros, shapes)))[1]

    def _unscaled(self, point: Value, values: Value, units: Units) -> tuple[Value, Value]:
        u, free = jnp.split(point * units.scale, [self.n])
        return u, jnp.asarray(values).at[self.free].set(free)

    def rates(self, point: Value, values: Value, units: Units) -> Value:
        """The field (n,), scaled so that its eigenvalues are the model's over the rate."""
        (u, p), laws = self._unscaled(point, values, units), self.laws
        rates = self.field.traced_value(u, p) / (units.scale[: self.n] * units.rate)
        if not len(laws.totals):
            return rates
        gaps = laws._replace(totals=units.totals).gaps(u, p)
        return jnp.append(rates[laws.kept], gaps / (np.abs(laws.weights) @ units.scale[: self.n]))

    def residual(self, flat: Value, values: Value, reference: Value, units: Units) -> Value:
        """As many equations as there are unknowns in `flat`."""
        z, near, n = self.unpack(flat), self.unpack(reference), self.n

        def rates(point: Value) -> Value:
            return self.rates(point, values, units)

        def slope(point: Value, v: Value) -> Value:
            return jax.jvp(rates, (point,), (jnp.pad(v, (0, len(point) - len(v))),))[1]

        if self.kind == "BP":
            w, b = z.left[0], near.left[0]
            field, transposed = jax.vjp(rates, z.point)
            return jnp.concatenate([field + z.gap * b, transposed(w)[0], (w @ b - 1)[None]])
        parts = [rates(z.point)]
        if len(z.chain):
            v, c = z.chain[0], near.chain[0]
            parts += [slope(z.point, v), (c @ v - 1)[None]]
        if len(z.chain) == 2:
            second = jax.jvp(lambda at: slope(at, v), (z.point,), (jnp.append(v, np.zeros(2)),))[1]
            source = -second if self.kind == "CP" else self.mass @ v
            parts += [slope(z.point, z.chain[1]) - source, (c @ z.chain[1])[None]]
        for (x, y), (a, b), omega in zip(z.modes, near.modes, z.omega, strict=True):
            parts += [slope(z.point, x) + omega * (self.mass @ y)]
            parts += [slope(z.point, y) - omega * (self.mass @ x)]
            parts += [jnp.stack([a @ x + b @ y - 1, a @ y - b @ x])]
        if self.kind == "GH":
            matrix = jax.jacfwd(lambda u: rates(jnp.append(u, z.point[n:])))
            parts += [self._lyapunov(matrix, z.point[:n], x, y, omega)[None]]
        return jnp.concatenate(parts)

    def _lyapunov(self, matrix: Value, u: Value, x: Value, y: Value, omega: Value) -> Value:
        """A multiple of l1, as in `coefficients.hopf`. `matrix` gives the Jacobian at a state."""

        def derivatives(v: Value) -> tuple[Value, Value]:
            return jax.jvp(lambda at: jax.jvp(matrix, (at,), (v,))[1], (u,), (v,))

        a, q, ((bx, by), (cx, cy)) = matrix(u), x + 1j * y, jax.vmap(derivatives)(jnp.stack([x, y]))
        terms = resonant_terms(a, q, omega, bx + 1j * by, cx + cy, mass=self.mass)[0].sum(axis=0)
        extended = bordered(a - 1j * omega * self.mass, self.mass @ q, q.conj())
        return solve(extended, jnp.append(terms, 0))[-1].real

    def defect(self, flat: Value, values: Value, units: Units) -> Value:
        """Numbers that are 0 as long as the solution is a true special point.

        They show a branch point that has come apart, and a sum that is no longer conserved.
        """
        z = self.unpack(flat)
        if not len(self.laws.totals):
            return z.gap
        (u, p), scale = self._unscaled(z.point, values, units), units.scale[: self.n]
        nudge = scale * np.sqrt(np.arange(2, self.n + 2))
        change = jax.jvp(lambda u: self.field.traced_value(u, p), (u,), (nudge,))[1]
        leaks = self.laws.weights @ change / (np.abs(self.laws.weights) @ nudge * units.rate)
        return jnp.append(z.gap, leaks)

    def normalised(self, flat: Value) -> Value:
        """The same solution with vectors of length 1, which can be its own reference."""
        z = self.unpack(flat)
        chain = z.chain / jnp.linalg.norm(z.chain[:1]) if len(z.chain) else z.chain
        if len(chain) == 2:
            second = chain[1] / (jnp.linalg.norm(z.chain[0]) if self.kind == "CP" else 1)
            chain = jnp.stack([chain[0], second - (second @ chain[0]) * chain[0]])
        modes = z.modes / jnp.sqrt((z.modes**2).sum(axis=(1, 2), keepdims=True))
        left = z.left / jnp.sqrt((z.left**2).sum(axis=1, keepdims=True))
        return ravel_pytree(z._replace(chain=chain, modes=modes, left=left))[0]

    def first(self, point: SpecialPoint, values: Array, units: Units) -> Array:
        """The unknowns at a point that is already located."""
        n, scaled, laws = self.n, point.vector / units.scale, self.laws
        u, scale, free = point.vector[:n], units.scale[:n], np.eye(len(values))[self.free[0]]
        sizes = np.append(scale, units.scale[n])

        def rows(jacobian: Array, tied: Array) -> Array:
            own = (jacobian * sizes / (scale[:, None] * units.rate))[laws.kept]
            return np.vstack([own, tied * sizes / (np.abs(laws.weights) @ scale)[:, None]])

        def null(matrix: Array) -> Array:
            return np.linalg.svd(matrix / _row_sizes(matrix))[2][-1].conj()

        tied = laws.gap_slopes(free[None])
        full = rows(self.field.linear(u, values, free)[1], tied)
        a, chain, left = full[:, :n], [], []
        if self.kind == "BP":
            left = [np.linalg.svd(full)[0][:, -1]]
        elif KINDS[self.kind].zeros:
            chain = [null(a)]
        if self.kind in ("CP", "BT"):
            v = chain[0]
            second = rows(
                self.field.derivatives(u, values, free, np.append(v * scale, 0))[0], 0 * tied
            )
            source = -second[:, :n] @ v if self.kind == "CP" else self.mass @ v
            chain.append(np.linalg.lstsq(np.vstack([a, v]), np.append(source, 0))[0])
        omega = frequencies(point) / units.rate
        modes = [(q.real, q.imag) for q in (null(a - 1j * w * self.mass) for w in omega)]
        parts = scaled, chain, modes, omega, left, np.zeros(len(left))
        return np.concatenate([np.ravel(part) for part in parts])


def _row_sizes(matrix: Array) -> Array:
    """Only large rows are shrunk: a small one may be the very row that vanishes."""
    return np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1.0)


def frequencies(point: SpecialPoint) -> Array:
    """Those of the pairs on the axis, the greatest first."""
    upper = point.eigenvalues[point.eigenvalues.imag > 0]
    nearest = np.argsort(np.abs(upper.real) / np.abs(upper))[: KINDS[point.kind].pairs]
    return np.sort(upper.imag[nearest])[::-1]
