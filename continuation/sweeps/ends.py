"""The ends of many lanes at once: exactly where they are, and why."""

from typing import NamedTuple

import numpy as np

from continuation.engine.bracket import STRAYS
from continuation.engine.defining_system import PROJECTION
from continuation.engine.leg import SAME_POINT
from continuation.engine.newton import newton_stack
from continuation.engine.state import Status
from continuation.engine.stepper import MAX_BRACKET, ON_BOUND, SLACK
from continuation.sweeps.events import Cubics, zeros_of_steps
from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import CLOSED, DOMAIN, FAILED, RANGE, UNBOUNDED
from continuation.sweeps.stacks import take
from continuation.sweeps.walk import Steps
from diagnostics.linear import solve
from systems.arrays import EPS, Array, dot, norm, pick


class Ends(NamedTuple):
    """The `reason` is `FAILED` where the end is not plain. `x` is the fraction of the last step."""

    reason: Array
    point: Array
    x: Array


def _meeting(
    family: CellCurves, steps: Steps, values: Array, normal: Array, base: Array
) -> tuple[Array, Array]:
    """Where each step meets the plane through `base`: the point, or NaN, and the fraction."""
    cubics = Cubics.on(steps)
    first, last = (dot(point - base, normal) for point in (steps.before, steps.after))

    def height(x: Array, places: Array) -> Array:
        return dot(take(cubics, places).point(x) - base[:, places], normal[:, places])

    x = zeros_of_steps(height, first, last, cubics.length)
    point = cubics.point(x)
    # On a short step the cubic is exact, and Newton's method may be beside a branch point.
    long = np.flatnonzero((cubics.length > 2 * MAX_BRACKET) & (x > 0))

    def step(points: Array, places: Array) -> tuple[Array, Array]:
        residual, jacobian = family.evaluate(points, values[:, long[places]])
        matrix = np.concatenate([jacobian, [normal[:, long[places]]]])
        scale = steps.scale[:, long[places]]
        change = solve(matrix * scale, np.concatenate([residual, 0 * scale[:1]]))
        return points - scale * change, norm(change)

    moved = newton_stack(step, point[:, long], PROJECTION)[0]
    near = norm((moved - point[:, long]) / steps.scale[:, long]) < STRAYS * cubics.length[long]
    point[:, long] = np.where(near, moved, np.nan)
    return point, x


def _at_bounds(family: CellCurves, steps: Steps, values: Array) -> Ends:
    """A step has either landed on a bound, or gone a little beyond it."""
    inside = np.clip(steps.after, family.lower, family.upper)
    beyond = inside != steps.after
    bounds = np.where(beyond, inside, np.where(steps.last > 0, family.upper, family.lower))
    fractions = np.where(beyond, (bounds - steps.before) / (steps.after - steps.before), np.inf)
    rooms = (np.abs(bounds - steps.after) + EPS * steps.scale) / np.abs(steps.last)
    cut = beyond.any(axis=0)
    unknown = np.where(cut, fractions.argmin(axis=0), rooms.argmin(axis=0))
    axes = np.arange(len(bounds))[:, None] == unknown
    point, x = steps.after.copy(), np.ones(len(cut))
    base = np.where(axes, bounds, 0)[:, cut]
    point[:, cut], x[cut] = _meeting(
        family, take(steps, cut), values[:, cut], axes[:, cut] * 1.0, base
    )
    plain = pick(np.abs(point - bounds) / steps.scale, unknown) < ON_BOUND
    point = np.clip(np.where(axes, bounds, point), family.lower, family.upper)
    room = np.abs(point[-1] - bounds[-1]) / steps.scale[-1]
    at_range = room <= SLACK
    point[-1] = np.where(at_range, bounds[-1], point[-1])
    # Beside a corner of the domain and the range, it takes more care to say which is met first.
    plain &= at_range | (room > ON_BOUND)
    return Ends(np.where(plain, np.where(at_range, RANGE, DOMAIN), FAILED), point, x)


def _at_home(family: CellCurves, steps: Steps, values: Array, start: Array, heading: Array) -> Ends:
    """A step has passed near the start. The curve is closed only if it went through it."""
    point, x = _meeting(family, steps, values, heading, start)
    closed = (norm((point - start) / steps.scale) < SAME_POINT) & (steps.halt == 0)
    closed &= ((family.lower <= steps.after) & (steps.after <= family.upper)).all(axis=0)
    return Ends(np.where(closed, CLOSED, FAILED), start, x)


def find_ends(
    family: CellCurves, steps: Steps, values: Array, start: Array, heading: Array
) -> Ends:
    """The ends in the last `steps` of lanes. All other arguments have a column for each step."""
    count = len(steps.lane)
    ends = Ends(np.full(count, UNBOUNDED), steps.after.copy(), np.ones(count))
    bound, home = (np.flatnonzero(steps.status == status) for status in (Status.BOUND, Status.HOME))
    for places, found in (
        (bound, _at_bounds(family, take(steps, bound), values[:, bound])),
        (
            home,
            _at_home(family, take(steps, home), values[:, home], start[:, home], heading[:, home]),
        ),
    ):
        for target, source in zip(ends, found, strict=True):
            target[..., places] = source
    return ends
