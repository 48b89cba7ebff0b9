"""Newton's method across the curve, inside the compiled loop."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from continuation.engine.defining_system import Curve
from continuation.engine.state import State
from systems.arrays import Value

MAX_ITERATIONS = 8  # a good step needs 3 or 4
ROUNDING = 5e-16  # for each unknown; a correction this small changes nothing
QUADRATIC = 1e-7  # after a correction this small, the point should be exact to rounding
SETTLED = 1e-13  # the next correction confirms that, if it is this small
STAGNANT = 0.7  # or if it shrinks by less than this factor, as rounding errors do
MAX_NOISE = 1e-4  # of the step; with more noise than this, the tangent cannot be trusted
MAX_CONTRACTION = 0.5  # of successive corrections; beyond, Newton may be bound for another branch


class Iterate(NamedTuple):
    """`direction` is the tangent, not yet normalised. Sizes are those of scaled corrections."""

    point: Value
    direction: Value
    jacobian: Any
    size: Value
    count: Value
    converged: Value
    going: Value


def correct(
    curve: Curve,
    data: Value,
    state: State,
    guess: Value,
    border: Value,
    step: Value,
    unrolled: int = 0,
) -> Iterate:
    """Bring `guess` onto the curve, within the plane normal to `border`.

    The Jacobian returned belongs to a point that is already exact to rounding, so the monitors
    carry no error from the iteration. With `unrolled`, that many iterations are written out in
    place of a loop, and a step that needs more fails.
    """

    def iterate(last: Iterate) -> Iterate:
        residual, jacobian = curve.linearize(last.point, state.frame, data)
        change, direction = jnp.unstack(
            curve.solve(residual, jacobian, state.scale, border), axis=1
        )
        size = jnp.sqrt((change * change).sum())
        spent = jnp.equal(last.count, (unrolled or MAX_ITERATIONS) - 1)
        at_rest = (size < SETTLED) | (size > STAGNANT * last.size) | spent
        small = (last.size < QUADRATIC) & (size < jnp.minimum(QUADRATIC, MAX_NOISE * step))
        converged = (small & at_rest) | (size < max(ROUNDING * curve.size, curve.tolerance))
        allowed = jnp.minimum(MAX_CONTRACTION * last.size + QUADRATIC, step)
        going = ~converged & (size < allowed) & ~spent
        point = last.point - state.scale * change
        return Iterate(point, direction, jacobian, size, last.count + 1, converged, going)

    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape), curve.jacobian_shape())
    first = Iterate(guess, border, blank, jnp.inf, 0.0, False, True)
    if not unrolled:
        return lax.while_loop(lambda last: last.going, iterate, first)
    last = iterate(first)
    for _ in range(unrolled - 1):
        last = jax.tree.map(partial(jnp.where, last.going), iterate(last), last)
    return last
