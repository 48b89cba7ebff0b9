"""One pseudo-arclength step: choose its length, predict, correct, and accept or reject it.

The method is Keller's (in Applications of Bifurcation Theory, 1977), with the step control of
Allgower and Georg, Introduction to Numerical Continuation Methods, chapter 6. It takes every
kind of array.

Zeros need no mode of their own. A step aims just short of the nearest zero that the tests'
trends predict, which is the secant method, and only a very short step may cross a zero. Where a
test dips toward zero, the same rule shortens the steps until it has either crossed or turned.
"""

from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import Iterate, correct
from continuation.engine.defining_system import DefiningSystem, Reading
from continuation.engine.jacobian import Jacobian
from continuation.engine.metric import rescale, share
from continuation.engine.state import Limits, State, Status
from systems import control
from systems.arrays import Value, indices, is_jax, namespace

MAX_TURN = 0.25  # radians a step; sharper turns can hide a pair of folds
AIMED_TURN = 0.12  # radians a step; half the limit, so that few steps are rejected
MAX_GROWTH = 2.5  # of the step, from one step to the next
SLOW_NEWTON = 5  # iterations; with more, the step does not grow
BRACKET = 1 / 16  # of the step: the step across a zero, on which a cubic is exact to rounding
MAX_BRACKET = 5e-4  # keeps that true when the user allows long steps
GRAZE = 1 / 32  # of that step; nearer to a branch point, rounding spoils point and tangent
MAX_SURPRISE = 0.6  # of a test's size; a larger departure from its trend may hide two zeros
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
    slowed: Value  # whether a test has shortened it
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


def predict(state: State, limits: Limits, finest: float) -> Predictor:
    """The step, or less where a test's zero or a bound comes first."""
    xp = namespace(state.point)
    bracket = xp.minimum(BRACKET * state.step_size, MAX_BRACKET)
    distances = -state.tests / state.slopes
    ahead = xp.minimum(state.ahead, xp.where(distances > 0, distances, np.inf).min())
    ahead = xp.where(state.step_size > finest, ahead, np.inf)
    crossing = ahead < 0.8 * bracket
    length = xp.where(crossing, bracket, xp.minimum(state.step_size, ahead - bracket / 4))
    slowed = ~crossing & (length < state.step_size)

    bound = xp.where(state.tangent > 0, limits.upper, limits.lower)
    rooms = (xp.abs(bound - state.point) / state.scale + SLACK) / xp.abs(state.tangent)
    room = rooms.min()
    # A bound that may hold a special point is stepped over, since landing there is singular.
    landing = (room <= length) & (room > ON_BOUND) & (ahead > 2.5 * room + bracket)
    length = xp.minimum(length, xp.where(landing, room, room + bracket / 2))
    pinned = landing & (indices(rooms) == rooms.argmin())
    border = xp.where(landing, pinned * xp.sign(state.tangent), state.tangent)
    length = xp.where(state.age == 0, 0.0, length)
    parabola = state.point + length * state.scale * (state.tangent + length / 2 * state.curvature)
    guess = xp.where(pinned, bound, parabola)
    return Predictor(length, bracket, slowed, landing, border, guess)


def _length(vector: Value) -> Value:
    return namespace(vector).sqrt((vector * vector).sum())


def _read(system: DefiningSystem, data: Value, at: Arrival, jacobian: Jacobian) -> Reading:
    """Tests that call a library are skipped for a step that has already failed."""

    def read() -> Reading:
        return system.read(at.point, jacobian, at.tangent, data)

    def skip() -> Reading:
        blank = np.zeros(len(system.parity))
        return Reading(blank, blank > 0, np.zeros(system.record_size))

    xp = namespace(at.point)
    return read() if system.elementary and xp is not np else control.cond(xp, at.smooth, read, skip)


def _status(old: State, point: Value, tangent: Value, step: Predictor, limits: Limits) -> Value:
    xp = namespace(point)
    outside = ((point < limits.lower) | (point > limits.upper)).any()
    offset = point - limits.home
    turns = xp.rint(offset / limits.period)
    home = limits.home + xp.where(limits.period > 0, turns * limits.period, 0.0)
    before, after = (((p - home) * limits.heading).sum() for p in (old.point, point))
    passing = (before < 0) & (after >= 0) & (_length((point - home) / old.scale) < 2 * step.length)
    now, earlier = share(tangent, limits), share(old.tangent, limits)
    escaped = (xp.abs(point) > xp.where(now < STILL, limits.far, OVERFLOW)).any()
    # A state that grows like a logarithm never gets far, but the parameters fade out all the same.
    fading = (now < STILL) & (earlier >= STILL) & (10 * now > earlier)
    outward = (tangent * xp.sign(point) > 0.3) & xp.isinf(
        xp.where(point > 0, limits.upper, limits.lower)
    )
    escaped |= fading & outward.any() & (step.length > xp.minimum(LONG_STEP, limits.max_step / 2))
    status = xp.where(escaped, float(Status.UNBOUNDED), float(Status.RUNNING))
    status = xp.where(outside | step.landing, float(Status.BOUND), status)
    return xp.where(passing, float(Status.HOME), status)


def _arrive(
    system: DefiningSystem, old: State, step: Predictor, found: Iterate, limits: Limits
) -> Arrival:
    # The first point may be singular, so it is only read, and kept as it was given.
    xp, fresh = namespace(old.point), old.age == 0
    point = xp.where(fresh, old.point, found.point)
    inside = xp.minimum(xp.maximum(point, limits.lower), limits.upper)
    point = xp.where(xp.abs(point - inside) < SLACK * old.scale, inside, point)
    direction = xp.where(fresh, old.tangent, found.extra[0])
    direction /= _length(direction)
    # The chord shows an S-shaped step, whose two ends have the same tangent.
    chord = (point - old.point) / old.scale / step.length
    turn = xp.maximum(_length(direction - old.tangent), 2 * _length(chord - old.tangent))
    scale = system.rescaled(old, point, direction, limits)
    scale = rescale(old, point, direction, limits) if scale is None else scale
    stretch = _length(direction * old.scale / scale)
    convert = old.scale / scale / stretch
    curvature = (direction - old.tangent) * convert / (step.length * stretch)
    growth = xp.minimum(AIMED_TURN / turn, xp.where(found.steps > SLOW_NEWTON, 1.0, MAX_GROWTH))
    smooth = fresh | (found.converged & (turn < MAX_TURN))
    return Arrival(
        point, direction * convert, curvature, scale, step.length * stretch, growth, smooth
    )


def _judge(
    old: State, step: Predictor, at: Arrival, reading: Reading, limits: Limits, finest: float
) -> Outcome:
    xp = namespace(old.point)
    tests = xp.where(xp.abs(reading.tests) > limits.noise, reading.tests, 0.0)
    change = tests - old.tests
    fraction = xp.where(tests * old.signs < 0, xp.abs(old.tests / change), np.inf).min()
    overshot = (fraction <= 1) & (step.length > step.bracket)
    trending = reading.watched & (tests != 0)
    sizes = xp.maximum(xp.abs(tests), xp.abs(old.tests))
    surprised = trending & (xp.abs(change - step.length * old.slopes) > MAX_SURPRISE * sizes)
    near = xp.abs(tests) * step.length < GRAZE * step.bracket * xp.abs(change)
    grazed = (trending & near).any() & (old.age > 2) & ~step.landing
    accepted = at.smooth & (~(overshot | grazed | surprised.any()) | (old.step_size <= finest))

    slowed = xp.minimum(xp.maximum(2 * step.length, old.step_size / 2), old.step_size)
    grown = xp.minimum(old.step_size * at.growth, 0.99 * limits.max_step)
    step_size = xp.where(
        step.slowed, slowed, xp.where(step.length < old.step_size, old.step_size, grown)
    )
    crawl = xp.where(step_size < CRAWL_STEP, old.crawl + 1, 0.0)
    status = _status(old, at.point, at.tangent, step, limits)
    # Two short steps come first. They give the trends, even from a singular point.
    known = old.age > 1
    new = old._replace(
        point=at.point,
        tangent=at.tangent,
        curvature=xp.where(known, at.curvature, 0.0),
        scale=at.scale,
        tests=tests,
        signs=xp.where(tests != 0, xp.sign(tests), old.signs),
        slopes=xp.where(trending & known, change / at.length, np.nan),
        record=reading.record,
        step_size=step_size,
        ahead=xp.where(known, np.inf, 0.0),
        age=old.age + 1,
        crawl=crawl,
        status=xp.where(crawl > MAX_CRAWL, float(Status.CRAWLING), status),
    )
    zero = xp.minimum(fraction, 1.0) * step.length
    retry = old._replace(
        step_size=old.step_size / 2,
        ahead=xp.where(at.smooth & (overshot | grazed), zero, old.ahead),
        status=xp.where(old.step_size < MIN_STEP_SIZE, float(Status.STALLED), old.status),
    )
    return Outcome(accepted, new, retry)


def advance(system: DefiningSystem, data: Value, limits: Limits, old: State) -> Outcome:
    """Try one step."""
    step, xp = predict(old, limits, system.finest), namespace(old.point)

    def correction(point: Value) -> tuple[Value, tuple[Value, Jacobian]]:
        residual, jacobian = system.linearize(point, old.borders, data)
        change, direction = xp.unstack(jacobian.solve(residual, old.scale, step.border), axis=1)
        return change, (direction, jacobian)

    blank = (step.border, system.blank_jacobian()) if is_jax(xp) else None
    found = correct(
        correction,
        step.guess,
        blank,
        old.scale,
        step.length,
        tolerance=system.tolerance_for(step.length),
    )
    at, jacobian = _arrive(system, old, step, found, limits), found.extra[1]
    accepted, new, retry = _judge(
        old, step, at, _read(system, data, at, jacobian), limits, system.finest
    )
    borders = system.adapt(at.point, jacobian, old.borders, data)
    return Outcome(accepted, new._replace(borders=borders), retry)
