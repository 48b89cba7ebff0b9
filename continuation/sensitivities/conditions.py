"""The equations that define a special point of equilibria, and that are regular there.

They hold the critical vectors as unknowns (Govaerts, Numerical Methods for Bifurcations of
Dynamical Equilibria, chapters 4 and 5). Each vector is normalised against a reference nearby.

A map's field is its displacement, so the multiplier mu is an eigenvalue mu - 1. For an orbit that
holds at the first point alone, to which the `mass` matrix is then confined.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from continuation.problems.kinds import KINDS, RESONANCES
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import periods_of
from diagnostics.coefficients import NEGLIGIBLE, resonant_terms
from diagnostics.linear import bordered, solve
from systems.arrays import Array, Value
from systems.conservation import Laws
from systems.displacement import without_turns
from systems.system import System


class Critical(NamedTuple):
    """How many eigenvalues are 0 (multipliers 1), how many multipliers -1, and how many pairs."""

    zeros: int = 0
    flips: int = 0
    pairs: int = 0


OF_FLOWS = {code: Critical(k.zeros, 0, k.pairs) for code, k in KINDS.items() if k.zeros or k.pairs}
OF_MAPS = {
    **dict.fromkeys(("LP", "BP", "CP"), Critical(zeros=1)),
    **dict.fromkeys(("PD", "GPD"), Critical(flips=1)),
    **dict.fromkeys(("NS", "CH", "R3", "R4"), Critical(pairs=1)),
    "R1": Critical(zeros=2),
    "R2": Critical(flips=2),
    "LPPD": Critical(zeros=1, flips=1),
    "LPNS": Critical(zeros=1, pairs=1),
    "PDNS": Critical(flips=1, pairs=1),
    "NSNS": Critical(pairs=2),
}
ANGLES = {kind: np.arccos(cosine) for cosine, kind in RESONANCES.items() if abs(cosine) < 1}
SLOWEST = 1e-7  # scaled frequency below which a Hopf point has become a fold


def kinds_for(model: System) -> dict[str, Critical]:
    """The kinds of point that have a defining system."""
    return OF_MAPS if model.discrete else OF_FLOWS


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
        In a map, the angles.
    left : (0 or 1, n)
        The left null vector at a branch point.
    gap : (0 or 1,)
        The push along it that makes the branches meet. It is 0 while the branch point persists.
    flip : (0 to 2, n)
        As the chain, for the multiplier -1.
    """

    point: Value
    chain: Value
    modes: Value
    omega: Value
    left: Value
    gap: Value
    flip: Value


class Conditions:
    """The defining system of one kind of point, for one model and its free parameters."""

    def __init__(self, point: SpecialPoint, laws: Laws) -> None:
        model, self.kind, self.laws = point.source, point.kind, laws
        self.model, self.field, self.n = model, model.field, len(model.states)
        self.critical, self.period = kinds_for(model)[self.kind], model.dynamics.points
        self.free = np.array([list(model.parameters).index(name) for name in point.free])
        # A conservation law replaces the equation of the state that it ties, and has no rate.
        self.mass = np.diag(1.0 * (np.arange(self.n) < self.n // self.period))[laws.kept]
        self.mass = np.pad(self.mass, ((0, len(laws.totals)), (0, 0)))
        (zeros, flips, pairs), crossing, n = self.critical, int(self.kind == "BP"), self.n
        links = zeros + (self.kind == "CP") - crossing
        shapes: list[Any] = [n + len(self.free), (links, n), (pairs, 2, n), pairs]
        shapes += [(crossing, n), crossing, (flips, n)]
        self.unpack = ravel_pytree(Unknowns(*map(np.zeros, shapes)))[1]

    def _unscaled(self, point: Value, values: Value, units: Units) -> tuple[Value, Value]:
        u, free = jnp.split(point * units.scale, [self.n])
        return u, jnp.asarray(values).at[self.free].set(free)

    def _field(self, u: Value, p: Value) -> Value:
        """That of an orbit runs only on the host, so it is traced from the map."""
        if self.period == 1:
            return self.field.traced_value(u, p)
        points, model = u.reshape(self.period, -1), self.model
        images = jax.vmap(model.given.traced_value, (0, None))(jnp.roll(points, 1, axis=0), p)
        gaps = images.ravel() - u
        return without_turns(jnp, gaps, periods_of(model)) if model.periodic else gaps

    def _eigenvalue(self, omega: Value) -> tuple[Value, Value]:
        """The real and the imaginary part of the field's, for a frequency or an angle."""
        if not self.model.discrete:
            return 0.0, omega
        return -2 * jnp.sin(omega / 2) ** 2, jnp.sin(omega)

    def is_turning(self, flat: Value) -> Value:
        """Whether every pair is still complex."""
        omega, most = self.unpack(flat).omega, np.pi if self.model.discrete else np.inf
        return ((omega > SLOWEST) & (omega < most - SLOWEST)).all()

    def rates(self, point: Value, values: Value, units: Units) -> Value:
        """The field (n,), scaled so that its eigenvalues are the model's over the rate."""
        (u, p), laws = self._unscaled(point, values, units), self.laws
        rates = self._field(u, p) / (units.scale[: self.n] * units.rate)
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
        for k, v in enumerate(z.flip):
            source = self.mass @ (k * z.flip[0] - 2 * v)
            parts += [slope(z.point, v) - source, (near.flip[0] @ v - (k == 0))[None]]
        for (x, y), (a, b), omega in zip(z.modes, near.modes, z.omega, strict=True):
            real, imaginary = self._eigenvalue(omega)
            parts += [slope(z.point, x) - self.mass @ (real * x - imaginary * y)]
            parts += [slope(z.point, y) - self.mass @ (real * y + imaginary * x)]
            parts += [jnp.stack([a @ x + b @ y - 1, a @ y - b @ x])]
        if self.kind in ANGLES:
            parts += [z.omega - ANGLES[self.kind]]
        if self.kind == "GPD":
            x, y, omega = z.flip[0], 0 * z.flip[0], np.pi
        if self.kind in ("GH", "GPD", "CH"):
            matrix = jax.jacfwd(lambda u: rates(jnp.append(u, z.point[n:])))
            parts += [self._lyapunov(matrix, z.point[:n], x, y, omega)[None]]
        return jnp.concatenate(parts)

    def _lyapunov(self, matrix: Value, u: Value, x: Value, y: Value, omega: Value) -> Value:
        """A multiple of the coefficient of `coefficients.hopf`, or of `coefficients.on_circle`.

        `matrix` gives the Jacobian at a state.
        """

        def derivatives(v: Value) -> tuple[Value, Value]:
            return jax.jvp(lambda at: jax.jvp(matrix, (at,), (v,))[1], (u,), (v,))

        a, q, ((bx, by), (cx, cy)) = matrix(u), x + 1j * y, jax.vmap(derivatives)(jnp.stack([x, y]))
        # The square of the mode has twice its exponent.
        value, double = (jax.lax.complex(*self._eigenvalue(k * omega)) for k in (1.0, 2.0))
        terms = resonant_terms(a, q, double / 2j, bx + 1j * by, cx + cy, mass=self.mass)[0]
        extended = bordered(a - value * self.mass, self.mass @ q, q.conj())
        total = solve(extended, jnp.append(terms.sum(axis=0), 0))[-1]
        return (total / (1 + value) if self.model.discrete else total).real

    def defect(self, flat: Value, values: Value, units: Units) -> Value:
        """Numbers that are 0 as long as the solution is a true special point.

        They show a branch point that has come apart, and a sum that is no longer conserved.
        """
        z = self.unpack(flat)
        if not len(self.laws.totals):
            return z.gap
        (u, p), scale = self._unscaled(z.point, values, units), units.scale[: self.n]
        nudge = scale * np.sqrt(np.arange(2, self.n + 2))
        nudge = jnp.tile(nudge[: self.n // self.period], self.period)
        change = jax.jvp(lambda u: self._field(u, p), (u,), (nudge,))[1]
        leaks = self.laws.weights @ change / (np.abs(self.laws.weights) @ nudge * units.rate)
        return jnp.append(z.gap, leaks)

    def normalised(self, flat: Value) -> Value:
        """The same solution with vectors of length 1, which can be its own reference."""
        z = self.unpack(flat)
        chain, flip = self._orthonormal(z.chain), self._orthonormal(z.flip)
        modes = z.modes / jnp.sqrt((z.modes**2).sum(axis=(1, 2), keepdims=True))
        left = z.left / jnp.sqrt((z.left**2).sum(axis=1, keepdims=True))
        return ravel_pytree(z._replace(chain=chain, modes=modes, left=left, flip=flip))[0]

    def _orthonormal(self, given: Value) -> Value:
        """A chain whose first vector has length 1, and is normal to the second."""
        chain = given / jnp.linalg.norm(given[:1]) if len(given) else given
        if len(chain) < 2:
            return chain
        second = chain[1] / (jnp.linalg.norm(given[0]) if self.kind == "CP" else 1)
        return jnp.stack([chain[0], second - (second @ chain[0]) * chain[0]])

    def is_branching(self, flat: Value, values: Array, units: Units) -> bool:
        """Whether the equilibria cross others here, whatever the free parameters do."""
        matrix = np.asarray(jax.jit(jax.jacfwd(self.rates))(self.unpack(flat).point, values, units))
        return bool(np.linalg.svd(matrix / _row_sizes(matrix), compute_uv=False)[-1] < NEGLIGIBLE)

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
        elif self.critical.zeros:
            chain = [null(a)]
        if self.kind in ("CP", "BT", "R1"):
            v = chain[0]
            second = rows(
                self.field.derivatives(u, values, free, np.append(v * scale, 0))[0], 0 * tied
            )
            source = -second[:, :n] @ v if self.kind == "CP" else self.mass @ v
            chain.append(_next_vector(a, v, source))
        flip = [null(a + 2 * self.mass)] if self.critical.flips else []
        if self.kind == "R2":
            flip.append(_next_vector(a + 2 * self.mass, flip[0], self.mass @ flip[0]))
        omega = frequencies(point) / units.rate
        shifts = np.expm1(1j * omega) if self.model.discrete else 1j * omega
        modes = [(q.real, q.imag) for q in (null(a - shift * self.mass) for shift in shifts)]
        parts = scaled, chain, modes, omega, left, np.zeros(len(left)), flip
        return np.concatenate([np.ravel(part) for part in parts])


def _next_vector(matrix: Array, null: Array, source: Array) -> Array:
    """The solution of a singular system that is normal to its null vector."""
    return np.linalg.lstsq(np.vstack([matrix, null]), np.append(source, 0))[0]


def _row_sizes(matrix: Array) -> Array:
    """Only large rows are shrunk: a small one may be the very row that vanishes."""
    return np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1.0)


def frequency_names(point: SpecialPoint) -> list[str]:
    """What `of` calls the first `frequencies`."""
    names = ["angle", "angle2"] if point.source.discrete else ["omega"]
    return names[: kinds_for(point.source)[point.kind].pairs]


def frequencies(point: SpecialPoint) -> Array:
    """Those of the pairs on the axis, the greatest first. A map's angles are those of `info`."""
    if point.source.discrete:
        return np.array([point.info[name] for name in frequency_names(point)])
    upper = point.eigenvalues[point.eigenvalues.imag > 0]
    nearest = np.argsort(np.abs(upper.real) / np.abs(upper))[: KINDS[point.kind].pairs]
    return np.sort(upper.imag[nearest])[::-1]
