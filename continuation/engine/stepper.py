"""One pseudo-arclength step: choose its length, predict, correct, and accept or reject it.

Events need no mode of their own. A step aims just short of the nearest zero that the monitors'
trends predict, which is the secant method, and only a very short step may cross a zero. Where a
monitor dips toward zero, the same rule shortens the steps until it has either crossed or turned.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.corrector import Iterate, correct
from continuation.engine.defining_system import Curve, Reading
from continuation.engine.metric import rescale, share
from continuation.engine.state import Limits, State, Status
from systems.arrays import Value

MAX_TURN = 0.25  # radians a step; sharper turns can hide a pair of folds
AIMED_TURN = 0.12  # radians a step; half the limit, so that few steps are rejected
MAX_GROWTH = 2.5  # of the step, from one step to the next
SLOW_NEWTON = 5  # iterations; with more, the step does not grow
BRACKET = 1 / 16  # of the step: the step across a zero, on which a cubic is exact to rounding
MAX_BRACKET = 5e-4  # keeps that true when the user allows long steps
GRAZE = 1 / 32  # of that step; nearer to a branch point, rounding spoils point and tangent
MAX_SURPRISE = 0.6  # of a monitor's size; a larger departure from its trend may hide two zeros
FINE_STEP = 1e-8  # monitors shorten no step below this, or a zero that touches would stop us
MIN_STEP_SIZE = 1e-11  # a shorter step is lost in rounding
SLACK = 1e-12  # of the scale; a point this little outside a bound lies on it
ON_BOUND = 1e-9  # a point nearer than this to a bound is at it, and does not land again
CRAWL_STEP, MAX_CRAWL = 1e-6, 400  # a real dip or corner takes under 100 such tiny steps
STILL = 1e-12  # parameters' share of the tangent, below which a growing state is at its asymptote
LONG_STEP = 5e-4  # steps are shorter where a curve is only briefly upright
OVERFLOW = 1e150  # the square of a larger number is infinite


class Predictor(NamedTuple):
    """A step to try."""

    length: Value
    bracket: Value  # the longest step that may cross a zero
    slowed: Value  # whether a monitor has shortened it
    landing: Value  # whether it ends on a bound
    border: Value
    guess: Value


class Arrival(NamedTuple):
    """Where a step came to, in the scales that hold there."""

    point: Value
    tangent: Value
    curvature: Value
    scale: Value
    length: Value
    growth: Value  # the factor that the curve's shape suggests for the step
    smooth: Value  # whether Newton's method converged, and the curve turned little


class Outcome(NamedTuple):
    """Whether a step is accepted, the state if it is, and the state if it is not."""

    accepted: Value
    new: State
    retry: State


def predict(state: State, limits: Limits) -> Predictor:
    """The step, or less where a monitor's zero or a bound comes first."""
    bracket = jnp.minimum(BRACKET * state.step_size, MAX_BRACKET)
    distances = -state.monitors / state.slopes
    ahead = jnp.minimum(state.ahead, jnp.where(distances > 0, distances, np.inf).min())
    ahead = jnp.where(state.step_size > FINE_STEP, ahead, np.inf)
    crossing = ahead < 0.8 * bracket
    length = jnp.where(crossing, bracket, jnp.minimum(state.step_size, ahead - bracket / 4))
    slowed = ~crossing & (length < state.step_size)

    bound = jnp.where(state.tangent > 0, limits.upper, limits.lower)
    rooms = (jnp.abs(bound - state.point) / state.scale + SLACK) / jnp.abs(state.tangent)
    room = rooms.min()
    # A bound that may hold a special point is stepped over, since landing there is singular.
    landing = (room <= length) & (room > ON_BOUND) & (ahead > 2.5 * room + bracket)
    length = jnp.minimum(length, jnp.where(landing, room, room + bracket / 2))
    pinned = landing & (lax.iota(np.int64, len(rooms)) == lax.argmin(rooms, 0, np.int64))
    border = jnp.where(landing, pinned * jnp.sign(state.tangent), state.tangent)
    length = jnp.where(state.age == 0, 0.0, length)
    parabola = state.point + length * state.scale * (state.tangent + length / 2 * state.curvature)
    guess = jnp.where(pinned, bound, parabola)
    return Predictor(length, bracket, slowed, landing, border, guess)


def _length(vector: Value) -> Value:
    return jnp.sqrt((vector * vector).sum())


def _read(curve: Curve, data: Value, found: Iterate, tangent: Value, wanted: Value) -> Reading:
    def read() -> Reading:
        return curve.read(found.point, found.jacobian, tangent, data)

    if curve.elementary:
        return read()
    blank = np.zeros(len(curve.parity))
    return lax.cond(wanted, read, lambda: Reading(blank, blank > 0, np.zeros(curve.record_size)))


def _status(old: State, point: Value, tangent: Value, step: Predictor, limits: Limits) -> Value:
    outside = ((point < limits.lower) | (point > limits.upper)).any()
    offset = point - limits.home
    turns = lax.round(offset / limits.period, lax.RoundingMethod.TO_NEAREST_EVEN)
    home = limits.home + jnp.where(limits.period > 0, turns * limits.period, 0.0)
    before, after = (((p - home) * limits.heading).sum() for p in (old.point, point))
    passing = (before < 0) & (after >= 0) & (_length((point - home) / old.scale) < 2 * step.length)
    now, earlier = share(tangent, limits), share(old.tangent, limits)
    escaped = (jnp.abs(point) > jnp.where(now < STILL, limits.far, OVERFLOW)).any()
    # A state that grows like a logarithm never gets far, but the parameters fade out all the same.
    fading = (now < STILL) & (earlier >= STILL) & (10 * now > earlier)
    outward = (tangent * jnp.sign(point) > 0.3) & jnp.isinf(
        jnp.where(point > 0, limits.upper, limits.lower)
    )
    escaped |= fading & outward.any() & (step.length > jnp.minimum(LONG_STEP, limits.max_step / 2))
    status = jnp.where(escaped, float(Status.UNBOUNDED), float(Status.RUNNING))
    status = jnp.where(outside | step.landing, float(Status.BOUND), status)
    return jnp.where(passing, float(Status.HOME), status)


def _arrive(old: State, step: Predictor, found: Iterate, limits: Limits) -> Arrival:
    # The first point may be singular, so it is only read, and kept as it was given.
    fresh = old.age == 0
    point = jnp.where(fresh, old.point, found.point)
    inside = jnp.minimum(jnp.maximum(point, limits.lower), limits.upper)
    point = jnp.where(jnp.abs(point - inside) < SLACK * old.scale, inside, point)
    direction = jnp.where(fresh, old.tangent, found.direction)
    direction /= _length(direction)
    # The chord shows an S-shaped step, whose two ends have the same tangent.
    chord = (point - old.point) / old.scale / step.length
    turn = jnp.maximum(_length(direction - old.tangent), 2 * _length(chord - old.tangent))
    scale = rescale(old, point, direction, limits)
    stretch = _length(direction * old.scale / scale)
    convert = old.scale / scale / stretch
    curvature = (direction - old.tangent) * convert / (step.length * stretch)
    growth = jnp.minimum(AIMED_TURN / turn, jnp.where(found.count > SLOW_NEWTON, 1.0, MAX_GROWTH))
    smooth = fresh | (found.converged & (turn < MAX_TURN))
    return Arrival(
        point, direction * convert, curvature, scale, step.length * stretch, growth, smooth
    )


def _judge(old: State, step: Predictor, at: Arrival, reading: Reading, limits: Limits) -> Outcome:
    monitors = jnp.where(jnp.abs(reading.monitors) > limits.noise, reading.monitors, 0.0)
    change = monitors - old.monitors
    fraction = jnp.where(monitors * old.signs < 0, jnp.abs(old.monitors / change), np.inf).min()
    overshot = (fraction <= 1) & (step.length > step.bracket)
    trending = reading.watched & (monitors != 0)
    sizes = jnp.maximum(jnp.abs(monitors), jnp.abs(old.monitors))
    surprised = trending & (jnp.abs(change - step.length * old.slopes) > MAX_SURPRISE * sizes)
    near = jnp.abs(monitors) * step.length < GRAZE * step.bracket * jnp.abs(change)
    grazed = (trending & near).any() & (old.age > 2) & ~step.landing
    accepted = at.smooth & (~(overshot | grazed | surprised.any()) | (old.step_size <= FINE_STEP))

    slowed = jnp.minimum(jnp.maximum(2 * step.length, old.step_size / 2), old.step_size)
    grown = jnp.minimum(old.step_size * at.growth, 0.99 * limits.max_step)
    step_size = jnp.where(
        step.slowed, slowed, jnp.where(step.length < old.step_size, old.step_size, grown)
    )
    crawl = jnp.where(step_size < CRAWL_STEP, old.crawl + 1, 0.0)
    status = _status(old, at.point, at.tangent, step, limits)
    # Two short steps come first. They give the trends, even from a singular point.
    known = old.age > 1
    new = old._replace(
        point=at.point,
        tangent=at.tangent,
        curvature=jnp.where(known, at.curvature, 0.0),
        scale=at.scale,
        monitors=monitors,
        signs=jnp.where(monitors != 0, jnp.sign(monitors), old.signs),
        slopes=jnp.where(trending & known, change / at.length, np.nan),
        record=reading.record,
        step_size=step_size,
        ahead=jnp.where(known, np.inf, 0.0),
        age=old.age + 1,
        crawl=crawl,
        status=jnp.where(crawl > MAX_CRAWL, float(Status.CRAWLING), status),
    )
    zero = jnp.minimum(fraction, 1.0) * step.length
    retry = old._replace(
        step_size=old.step_size / 2,
        ahead=jnp.where(at.smooth & (overshot | grazed), zero, old.ahead),
        status=jnp.where(old.step_size < MIN_STEP_SIZE, float(Status.STALLED), old.status),
    )
    return Outcome(accepted, new, retry)


def advance(curve: Curve, data: Value, limits: Limits, old: State, unrolled: int = 0) -> Outcome:
    """Try one step. With `unrolled` iterations of Newton's method, its code has no loop."""
    step = predict(old, limits)
    found = correct(curve, data, old, step.guess, step.border, step.length, unrolled)
    at = _arrive(old, step, found, limits)
    reading = _read(curve, data, found._replace(point=at.point), at.tangent, at.smooth)
    accepted, new, retry = _judge(old, step, at, reading, limits)
    frame = curve.adapt(at.point, found.jacobian, old.frame, data)
    return Outcome(accepted, new._replace(frame=frame), retry)
