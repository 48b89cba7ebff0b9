"""Launches the branches of many cells, and drives their lanes both ways until all have ended."""

import math
from typing import NamedTuple

import numpy as np

from continuation.engine import metric
from continuation.engine.rescue import FIRST_STEP
from continuation.engine.state import State, Status
from continuation.engine.stepper import BRACKET
from continuation.problems.equilibria.starts import CONSTANT, LEAST_SCALE, LEAST_SHARE, NEARBY
from continuation.problems.equilibria.starts import _least_parameter_scale as least_parameter_scale
from continuation.problems.points import Settings
from continuation.sweeps import stacks
from continuation.sweeps.family import Family, natural_sizes
from continuation.sweeps.lanes import Course, Halt, Lane, Lanes, stacked
from systems.arrays import EPS, Array

NEAR_SINGULAR = 1e3  # times as ill conditioned as a little way off: a start beside a branch point
LONG = 50  # ranges; a lane that has had steps enough for this is left to the single-branch code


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


def _parameter_scales(family: Family, value: Array) -> tuple[Array, Array]:
    """`launch.parameter_scale` in each cell, and the least that it may become."""
    lo, hi = family.window
    own = least_parameter_scale(
        family.model.parameters[family.curve.parameter or ""], family.window
    )
    scale = np.minimum(hi - lo, np.maximum(metric.PARAMETER_RATIO * np.abs(value), own))
    return scale, np.minimum(own, scale)


def _launch(family: Family, points: Array, values: Array) -> tuple[Array, Array, Array]:
    """`launch_from` for regular starts: scaled tangents, scales, and which starts are regular."""
    size, count = points.shape
    jacobians, magnitudes = family.evaluate(points, values)[1], np.abs(points)
    width = _parameter_scales(family, points[-1])[0]
    sizes = natural_sizes(jacobians, np.concatenate([magnitudes[:-1], [width]]))
    sizes[-1] = width
    matrices, axis = jacobians * sizes, stacks.identity(size, count)[-1]
    # Any border that is not normal to the tangent will do, and this one rarely is.
    tilted = axis + 1e-3 * np.sqrt(np.arange(2, size + 2))[:, None]
    tangents = stacks.solve(stacks.bordered(matrices, tilted), axis)
    tangents *= np.where(tangents[-1] < 0, -1, 1) / stacks.norm(tangents)
    inward = np.where(points[-1] < sum(family.window) / 2, NEARBY, -NEARBY)
    nearby = family.evaluate(points + axis * inward * width, values)[1] * sizes
    inverse, beside = (stacks.inverse(stacks.bordered(m, tangents)) for m in (matrices, nearby))
    regular = (np.abs(inverse).max(axis=0) < NEAR_SINGULAR * np.abs(beside).max(axis=0)).all(axis=0)

    along = tangents * sizes
    curvature = stacks.times(family.derivatives(points, values, along)[0], along)
    bend = np.abs(np.nan_to_num(stacks.times(inverse[:, :-1], curvature), posinf=0, neginf=0)) / 2
    speed = np.maximum(tangents[-1], np.sqrt(bend[-1]))
    reach = np.where(speed > CONSTANT, 1 / speed, 1.0)
    change = sizes * (np.abs(tangents) * reach + bend * reach**2)
    terms = stacks.times(np.abs(jacobians), magnitudes)
    noise = sizes * stacks.times(np.abs(inverse[:, :-1]), terms)
    lost = (magnitudes < np.minimum(100 * EPS * noise, CONSTANT * magnitudes.max(axis=0))) & (
        points != 0
    )
    noise = np.minimum(noise, 1e3 * np.maximum(sizes, change))

    change *= math.sqrt(max(1, size / 4))
    ceiling = metric.STATE_RATIO * magnitudes
    moving = np.minimum(change, np.maximum(ceiling, LEAST_SHARE * change))
    resting = np.where(points == 0, sizes, ceiling)
    scales = np.where(change > CONSTANT * np.maximum(sizes, noise), moving, resting)
    scales = np.maximum(scales, LEAST_SCALE * np.maximum(noise, magnitudes))
    scales = np.where(points == 0, np.maximum(scales, np.minimum(sizes, 1e-3 * noise)), scales)
    scales = np.where(family.periods > 0, family.periods, scales)
    scales[-1] = width
    tangents = along / scales
    tangents /= stacks.norm(tangents)
    return tangents, scales, regular & ~lost[:-1].any(axis=0) & np.isfinite(tangents.sum(axis=0))


def _first_lanes(
    family: Family,
    loop: Lanes,
    points: Array,
    values: Array,
    tangents: Array,
    scales: Array,
    step: float,
) -> tuple[Array, Array]:
    """The packed lanes and courses: all cells forward, then all backward."""
    count = 2 * points.shape[1]
    points, values, scales = (np.tile(part, 2) for part in (points, values, scales))
    tangents = np.concatenate([tangents, -tangents], axis=1)
    zero, monitors = np.zeros(count), np.zeros((len(loop.curve.parity), count))
    step_size = zero + min(FIRST_STEP / BRACKET, step)
    state = State(
        points, tangents, 0 * points, scales, monitors, monitors, monitors + np.nan, monitors[:0],
        zero, step_size, zero, zero, zero, zero,
    )  # fmt: skip
    data = np.concatenate([values, family.curve.laws.totals[:, None] + zero])
    least, window = (
        _parameter_scales(family, points[-1])[1],
        np.array(family.window)[:, None] + zero,
    )
    course = Course(data, points, tangents / scales, scales, least, window, zero + step)
    return stacked(Lane(state, points, tangents, zero), count), stacked(course, count)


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
    family: Family,
    loop: Lanes,
    points: Array,
    values: Array,
    settings: Settings,
    *,
    sampling: bool = False,
) -> Walk:
    """Follow the branch through each of the `points`. `sampling` keeps a point from each call."""
    cells = points.shape[1]
    tangents, scales, regular = _launch(family, points, values)
    needs_serial, numbers = ~regular, np.arange(2 * cells)
    lanes, courses = _first_lanes(family, loop, points, values, tangents, scales, settings.max_step)
    steps, rows = [_last_steps(numbers[:0], loop.lane(lanes[:, :0]))], []
    going, most = np.tile(regular, 2), min(settings.max_points, LONG / settings.max_step)
    while going.any():
        if not going.all():
            numbers, lanes, courses = (
                part.compress(going, -1) for part in (numbers, lanes, courses)
            )
        ages = loop.lane(lanes).state.age
        lanes, recorded = loop.run(lanes, courses)
        lane = loop.lane(lanes)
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
        steps.append(_last_steps(numbers[halted], loop.lane(lanes.compress(halted, axis=1))))
        going = (state.status == Status.RUNNING) & ~(
            lost if sampling else needs_serial[numbers % cells]
        )
        lane.halt[:] = 0
    found = stacks.joined(steps)
    return Walk(
        stacks.take(found, ~needs_serial[found.lane % cells]), rows, needs_serial, tangents / scales
    )
