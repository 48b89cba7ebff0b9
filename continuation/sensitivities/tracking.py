"""Continues a special point to other parameter values in compiled code, and differentiates it."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.corrector import correct
from continuation.problems.scales import between
from continuation.sensitivities.conditions import Conditions, Units
from diagnostics.elimination import by_lapack
from systems.arrays import Value

MAX_MOVE = 0.2  # relative size of Newton's first step; a longer one may lead to another point
CONTRACTION = 0.25  # of each Newton step over the last
SETTLED = 1e-9  # a relative step after which the error is at rounding
FINE = 1e-6  # of the way; only so short a step may pass where the system is singular
STUCK = 1e-9  # of the way; a step that must be shorter has met the point's end
MAX_TURNS = 3000  # Newton steps in all; a smooth way takes under 100
INTACT = 1e-9  # the largest defect of a true special point, and the furthest outside the domain


class Origin(NamedTuple):
    """The located point, the parameters there, and the domain's scaled bounds."""

    flat: Value
    values: Value
    units: Units
    lower: Value
    upper: Value


class _Progress(NamedTuple):
    """The solution `flat` a fraction `t` of the way."""

    flat: Value
    t: Value
    slope: Value
    sign: Value  # of the determinant; 0 at first
    step_size: Value
    turns: Value


def _solve(matrix: Value, sides: Value) -> tuple[Value, Value]:
    """The solution for the columns of `sides`, and the sign of the determinant."""
    return by_lapack(
        jnp.concatenate([matrix, sides], axis=1) / abs(matrix).max(axis=1, keepdims=True)
    )


def by_homotopy(system: Conditions, origin: Origin, values: Value) -> Value:
    """The unknowns at other values, by continuation. NaN if the point ends on the way."""

    def going(now: _Progress) -> Value:
        return (now.t < 1) & (now.step_size > STUCK) & (now.turns < MAX_TURNS)

    def turn(now: _Progress) -> _Progress:
        t = jnp.minimum(now.t + now.step_size, 1.0)
        at, step_size = between(origin.values, values, t), t - now.t

        def correction(flat: Value) -> tuple[Value, Value]:
            residual, linear = jax.linearize(
                lambda z: system.residual(z, at, now.flat, origin.units), flat
            )
            change, sign = _solve(jax.vmap(linear, 0, 1)(np.eye(len(flat))), residual[:, None])
            return change[:, 0] / scale, sign

        guess = now.flat + step_size * now.slope
        scale = 1 + abs(guess)
        moved, sign, _, steps, converged, _ = correct(
            correction, guess, 0.0, scale, MAX_MOVE, tolerance=SETTLED, contraction=CONTRACTION
        )
        sound = (sign * now.sign >= 0) | (step_size <= FINE)
        sound &= system.is_turning(moved)
        done = converged & sound

        flat = jnp.where(done, system.normalised(moved), now.flat)
        slope = jnp.where(done, (flat - now.flat) / step_size, now.slope)
        t = jnp.where(done, t, now.t)
        step_size = jnp.where(done, jnp.minimum(2 * step_size, 1 - t), 0.3 * step_size)
        # A long prediction could pass for a good one beside another point.
        reach = (jnp.abs(slope) / (1 + jnp.abs(flat))).max()
        step_size = jnp.where(done, jnp.minimum(step_size, MAX_MOVE / reach), step_size)
        return _Progress(
            flat, t, slope, jnp.where(done, sign, now.sign), step_size, now.turns + steps
        )

    # A first step of almost nothing gives the determinant's sign and the slope.
    flat = origin.flat
    end = lax.while_loop(going, turn, _Progress(flat, 0.0, 0 * flat, 0.0, FINE, 0.0))
    states = system.unpack(end.flat).point[: system.n]
    true = (jnp.abs(system.defect(end.flat, values, origin.units)) < INTACT).all()
    true &= ((states > origin.lower - INTACT) & (states < origin.upper + INTACT)).all()
    return jnp.where((end.t == 1) & true, end.flat, jnp.nan)


def slopes(system: Conditions, units: Units, flat: Value, values: Value, moves: Value) -> Value:
    """The unknowns' derivatives along `moves` (m, k), by the implicit function theorem.

    They are NaN along a move that destroys the point.
    """
    by_unknown, by_value = jax.jacfwd(system.residual, (0, 1))(flat, values, flat, units)
    # A derivative by one parameter may be infinite, and must not spoil the others.
    pushes = jnp.where(moves != 0, by_value[..., None] * moves, 0.0).sum(axis=1)
    found = -_solve(by_unknown, pushes)[0]

    def is_kept(change: Value, move: Value) -> Value:
        growth = jax.jvp(partial(system.defect, units=units), (flat, values), (change, move))[1]
        size = jnp.where(values != 0, jnp.abs(values), 1.0) @ jnp.abs(move)
        return (jnp.abs(growth) * size < INTACT * (1 + size * jnp.abs(change).max())).all()

    return jnp.where(jax.vmap(is_kept, 1)(found, moves), found, jnp.nan)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def solution(system: Conditions, origin: Origin, base: Value, picks: Value, given: Value) -> Value:
    """The unknowns at the values `base + picks @ given`, with derivatives by `given` (k,)."""
    return by_homotopy(system, origin, base + picks @ given)


@solution.defjvp
def _(system: Conditions, primals: Any, tangents: Any) -> tuple[Value, Value]:
    origin, base, picks, given = primals
    flat = solution(system, *primals)
    return flat, slopes(system, origin.units, flat, base + picks @ given, picks) @ tangents[-1]
