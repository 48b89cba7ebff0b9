"""Starts the branches of many cells, and drives their lanes both ways until all have ended."""

from typing import NamedTuple

import numpy as np

from continuation.engine import metric
from continuation.engine.leg import first_state
from continuation.engine.state import Settings, Start, Status
from continuation.problems.equilibria.starts import NEARBY, regular_start
from continuation.problems.scales import least_parameter_scale, natural_sizes
from continuation.sweeps import stacks
from continuation.sweeps.family import CellCurves
from continuation.sweeps.lanes import Course, Halt, Lane, Lanes
from diagnostics.linear import invert, solve
from systems.arrays import Array, unit

NEAR_SINGULAR = 1e3  # times as ill conditioned as a little way off: a start beside a branch point
LONG = 50  # ranges; a lane that has had steps enough for this is left to the serial code


class Steps(NamedTuple):
    """The last steps of lanes that halted. `lane` is the cell, plus the cells if going backward.

    `before` and `after` are its ends, with tangents in the unknowns' own units.
    """

    lane: Array
    age: Array
    halt: Array
    status: Array
    stable: Array
    before: Array
    first: Array
    after: Array
    last: Array
    scale: Array


class Rows(NamedTuple):
    """Points along lanes. The start has age 1."""

    lane: Array
    age: Array
    stable: Array
    point: Array


class Walk(NamedTuple):
    """The `steps` in which something happened, and the cells that proved `needs_serial`.

    `rows` has every point if the loop records them, and otherwise a few for each lane if asked.
    `heading` is the normal of the plane through each start.
    """

    steps: Steps
    rows: list[Rows]
    needs_serial: Array
    heading: Array


def _parameter_scales(family: CellCurves, value: Array) -> tuple[Array, Array]:
    """`parameter_scale` in each cell, and the least that it may become."""
    lo, hi = family.window
    own = least_parameter_scale(
        family.model.parameters[family.curve.parameter or ""], family.window
    )
    scale = np.minimum(hi - lo, np.maximum(metric.PARAMETER_RATIO * np.abs(value), own))
    return scale, np.minimum(own, scale)


def _starts(family: CellCurves, points: Array, values: Array) -> tuple[Start, Array]:
    """As `start_at_equilibrium`, and which of the points are regular enough for that."""
    jacobians, width = family.evaluate(points, values)[1], _parameter_scales(family, points[-1])[0]
    sizes = natural_sizes(jacobians, np.concatenate([np.abs(points[:-1]), [width]]))
    sizes[-1] = width
    matrices, axis = jacobians * sizes, 0 * points + np.eye(len(points))[-1, :, None]
    # Any border that is not normal to the tangent will do, and this one rarely is.
    tilted = axis + 1e-3 * np.sqrt(np.arange(2, len(points) + 2))[:, None]
    tangents = unit(solve(np.concatenate([matrices, [tilted]]), axis))
    inward = np.where(points[-1] < sum(family.window) / 2, NEARBY, -NEARBY)
    nearby = family.evaluate(points + axis * inward * width, values)[1] * sizes
    inverse, beside = (invert(np.concatenate([m, [tangents]])) for m in (matrices, nearby))
    regular = (np.abs(inverse).max(axis=0) < NEAR_SINGULAR * np.abs(beside).max(axis=0)).all(axis=0)
    start, lost = regular_start(family.curve, points, jacobians, sizes, inverse, values)
    return start, regular & ~lost.any(axis=0) & np.isfinite(start.tangent.sum(axis=0))


def _first_lanes(
    family: CellCurves, loop: Lanes, start: Start, values: Array, max_step: float
) -> tuple[Array, Array]:
    """The packed lanes and courses: all cells forward, then all backward."""
    points, scales, values = (np.tile(part, 2) for part in (start.point, start.scale, values))
    tangents, count = np.concatenate([start.tangent, -start.tangent], axis=1), points.shape[1]
    state = first_state(Start(points, tangents, scales, start.step), 0.0, max_step)
    data = np.concatenate([values, np.tile(family.curve.laws.totals[:, None], count)])
    least, window = _parameter_scales(family, points[-1])[1], np.array(family.window)[:, None]
    course = Course(data, points, tangents / scales, scales, least, window, max_step)
    return loop.lanes.pack(Lane(state, points, tangents, 0.0), count), loop.courses.pack(
        course, count
    )


def _last_steps(numbers: Array, lane: Lane) -> Steps:
    state = lane.state
    codes = (part.astype(int) for part in (state.age, lane.halt, state.status))
    ends = lane.before, lane.heading, state.point, state.tangent * state.scale
    return Steps(numbers, *codes, state.record[0] > 0, *ends, state.scale)  # type: ignore[call-arg]


def _new_rows(numbers: Array, ages: Array, rows: Array) -> Rows:
    """The recorded rows (turn, field, lane) at which a lane had moved on."""
    grown = rows[:, -1] > np.concatenate([ages[None], rows[:-1, -1]])
    lanes, turns = grown.T.nonzero()
    fields = np.array([rows[turns, k, lanes] for k in range(rows.shape[1])])
    return Rows(numbers[lanes], fields[-1].astype(int), fields[-2] > 0, fields[:-2])


def walk(
    family: CellCurves,
    loop: Lanes,
    points: Array,
    values: Array,
    settings: Settings,
    *,
    sampling: bool = False,
) -> Walk:
    """Follow the branch through each of the `points`. `sampling` keeps a point from each call."""
    cells = points.shape[1]
    start, regular = _starts(family, points, values)
    needs_serial, numbers = ~regular, np.arange(2 * cells)
    lanes, courses = _first_lanes(family, loop, start, values, settings.max_step)
    steps, rows = [_last_steps(numbers[:0], loop.lanes.unpack(lanes[:, :0]))], []
    going, most = np.tile(regular, 2), min(settings.max_points, LONG / settings.max_step)
    while going.any():
        if not going.all():
            numbers, lanes, courses = (
                part.compress(going, -1) for part in (numbers, lanes, courses)
            )
        ages = loop.lanes.unpack(lanes).state.age
        lanes, recorded = loop.run(lanes, courses)
        lane = loop.lanes.unpack(lanes)
        state = lane.state
        if sampling:
            rows.append(Rows(numbers, state.age, state.record[0] > 0, state.point))
        elif loop.recording:
            rows.append(_new_rows(numbers, ages, recorded))
        lost = (
            (lane.halt >= Halt.NEEDS_SERIAL) | (state.status >= Status.STALLED) | (state.age > most)
        )
        needs_serial[numbers[lost] % cells] = True
        halted = lane.halt + state.status > 0
        steps.append(
            _last_steps(numbers[halted], loop.lanes.unpack(lanes.compress(halted, axis=1)))
        )
        going = (state.status == Status.RUNNING) & ~(
            lost if sampling else needs_serial[numbers % cells]
        )
        lane.halt[:] = 0
    found = stacks.joined(steps)
    return Walk(
        stacks.take(found, ~needs_serial[found.lane % cells]),
        rows,
        needs_serial,
        start.tangent / start.scale,
    )
