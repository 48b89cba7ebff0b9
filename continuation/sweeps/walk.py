"""Starts the branches of many cells, and drives their lanes both ways until all have ended."""

from typing import NamedTuple

import numpy as np

from continuation.engine import metric
from continuation.engine.leg import first_state
from continuation.engine.rescue import FIRST_STEP
from continuation.engine.state import Settings, Start, Status
from continuation.problems.equilibria.starts import NEARBY, regular_start
from continuation.problems.scales import least_parameter_scale, natural_sizes
from continuation.sweeps import stacks
from continuation.sweeps.family import CellCurves
from continuation.sweeps.lanes import Course, Halt, Lane, Lanes, Rows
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


def _examined(
    family: CellCurves, points: Array, values: Array, jacobians: Array, sizes: Array, inward: Array
) -> tuple[Array, Array, Array]:
    """The tangents, the scales, and which points are regular."""
    matrices, axis = jacobians * sizes, 0 * points + np.eye(len(points))[-1, :, None]
    # Any border that is not normal to the tangent will do, and this one rarely is.
    tilted = axis + 1e-3 * np.sqrt(np.arange(2, len(points) + 2))[:, None]
    tangents = unit(solve(np.concatenate([matrices, tilted[None]]), axis))
    nearby = family.evaluate(points + axis * inward * sizes[-1], values)[1] * sizes
    inverse, beside = (invert(np.concatenate([m, tangents[None]])) for m in (matrices, nearby))
    regular = (np.abs(inverse).max(axis=0) < NEAR_SINGULAR * np.abs(beside).max(axis=0)).all(axis=0)
    start, lost = regular_start(family.curve, points, jacobians, sizes, inverse, values)
    regular &= ~lost.any(axis=0) & np.isfinite(start.tangent.sum(axis=0))
    return start.tangent, start.scale, regular


def _starts(family: CellCurves, points: Array, values: Array) -> tuple[Start, Array]:
    """As `start_at_equilibrium`, and which of the points are regular enough for that."""
    jacobians, width = family.evaluate(points, values)[1], _parameter_scales(family, points[-1])[0]
    sizes = natural_sizes(jacobians, np.concatenate([np.abs(points[:-1]), [width]]))
    sizes[-1] = width
    inward = np.where(points[-1] < sum(family.window) / 2, NEARBY, -NEARBY)
    tangents, scales, regular = family.apply(_examined, points, values, jacobians, sizes, inward)
    return Start(points, tangents, scales, FIRST_STEP), regular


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
    codes = (part[numbers].astype(int) for part in (state.age, lane.halt, state.status))
    parts = lane.before, lane.heading, state.point, state.tangent, state.scale
    before, first, after, last, scale = (part.take(numbers, axis=1) for part in parts)
    ends = before, first, after, last * scale
    return Steps._make([numbers, *codes, state.record[0, numbers] > 0, *ends, scale])


def _run(
    family: CellCurves, loop: Lanes, lanes: Array, courses: Array, which: Array, turns: int
) -> list[Rows]:
    """`Lanes.run` for all of `which`."""
    rows = []
    while len(which):
        family.check()
        taken, recorded = loop.run(lanes, courses, which, turns)
        which = which[taken:]
        rows.append(recorded)
    return rows


def walk(
    family: CellCurves,
    loop: Lanes,
    points: Array,
    values: Array,
    settings: Settings,
    *,
    sampling: bool = False,
) -> Walk:
    """Follow the branch through each of the `points`. `sampling` keeps a point now and then."""
    cells = points.shape[1]
    start, regular = _starts(family, points, values)
    needs_serial, going = ~regular, np.flatnonzero(np.tile(regular, 2))
    lanes, courses = _first_lanes(family, loop, start, values, settings.max_step)
    lane, most = loop.lanes.unpack(lanes), min(settings.max_points, LONG / settings.max_step)
    state, steps, rows = lane.state, [_last_steps(going[:0], lane)], []
    turns = min(loop.turns, Lanes.turns) if sampling else loop.turns
    while len(going):
        recorded = _run(family, loop, lanes, courses, going, turns)
        halt, status, age = lane.halt[going], state.status[going], state.age[going]
        if sampling:
            rows.append(Rows(going, age, state.record[0, going] > 0, state.point[:, going]))
        elif loop.recording:
            rows += recorded
        lost = (halt >= Halt.NEEDS_SERIAL) | (status >= Status.STALLED) | (age > most)
        needs_serial[going[lost] % cells] = True
        steps.append(_last_steps(going[halt + status > 0], lane))
        lane.halt[going] = 0
        going = going[
            (status == Status.RUNNING) & ~(lost if sampling else needs_serial[going % cells])
        ]
    found = stacks.joined(steps)
    return Walk(
        stacks.take(found, ~needs_serial[found.lane % cells]),
        rows,
        needs_serial,
        start.tangent / start.scale,
    )
