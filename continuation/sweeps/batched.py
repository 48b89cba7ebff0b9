"""Follows the branches of many cells together, and puts the findings in each branch's order."""

from typing import NamedTuple

import numpy as np

from continuation.engine.state import Settings
from continuation.engine.stepper import ON_BOUND
from continuation.problems.steady import onto_faces
from continuation.sweeps import findings, stacks
from continuation.sweeps.ends import Ends, find_ends
from continuation.sweeps.events import Events, find_events
from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import CLOSED, FAILED, LP, Cells, Findings, Points, Special
from continuation.sweeps.lanes import Lanes
from continuation.sweeps.stacks import take
from continuation.sweeps.walk import Rows, Steps, walk
from systems.arrays import Array, pick


class _Order(NamedTuple):
    """For each cell, how ages along its two lanes turn into places along its branch.

    A closed branch is its forward lane alone. It begins at the age `origin`, and has a `period`.
    """

    sign: Array
    origin: Array
    period: Array

    def places(self, lanes: Array, ages: Array) -> Array:
        """NaN on the backward lane of a closed branch."""
        backward, cell = np.divmod(lanes, len(self.sign))
        places = (np.where(backward, 1 - ages, ages - 1) - self.origin[cell]) * self.sign[cell]
        period = self.period[cell]
        return np.where(period > 0, np.where(backward, np.nan, places % period), places)


def _within(family: CellCurves, events: Events, steps: Steps, ends: Ends) -> tuple[Array, Array]:
    """Which events lie before their lane's end, and which are that end. Moves them onto it."""
    lanes, point, scale = events.special.cell, events.special.point, steps.scale[:, events.step]
    last = steps.status[events.step] > 0
    at_end = last & (np.abs((point - ends.point[:, lanes]) / scale).max(axis=0) < ON_BOUND)
    point[:, at_end] = ends.point[:, lanes[at_end]]
    onto_faces(point, scale, family.lower, family.upper)
    return ~last | at_end | (events.x < ends.x[lanes]), at_end


def _orient(ends: Ends, reach: Array, special: Special, ages: Array, leaning: Array) -> _Order:
    """Open branches run from their lower end. Closed ones begin at their lowest fold."""
    count = len(reach) // 2
    forward, backward = np.split(np.roll(ends.point, 1, axis=0), 2, axis=1)
    deciding = pick(forward - backward, (forward != backward).argmax(axis=0))
    order = _Order(np.where(deciding < 0, -1, 1), np.zeros(count), np.zeros(count))
    folds = np.flatnonzero((special.kind == LP) & (special.cell < count))
    folds = folds[ends.reason[special.cell[folds]] == CLOSED]
    folds = folds[np.lexsort((special.point[-1, folds], special.cell[folds]))]
    cells, firsts = np.unique(special.cell[folds], return_index=True)
    lowest = folds[firsts]
    order.sign[cells] = np.where(leaning[lowest] > 0, -1, 1)
    order.origin[cells], order.period[cells] = ages[lowest] - 1, reach[cells] - 1
    ends.point[:, cells] = ends.point[:, cells + count] = special.point[:, lowest]
    return order


def _sorted(lanes: Array, places: Array, plain: Array) -> Array:
    """The indices of those that have a place in a plain cell, by cell and then by place."""
    cells = lanes % len(plain)
    kept = np.flatnonzero(plain[cells] & ~np.isnan(places))
    return kept[np.lexsort((places[kept], cells[kept]))]


def _points(rows: Rows, marks: Rows, last: Rows, order: _Order, plain: Array) -> Points:
    """The lanes' `rows` before their `last` points, merged with those and the special `marks`."""
    count = len(plain)
    inside = (rows.age < last.age[rows.lane] - ON_BOUND) & ((rows.lane < count) | (rows.age > 1))
    taken = np.zeros(2 * count, bool)
    taken[marks.lane[marks.age == last.age[marks.lane]]] = True
    closed = np.tile(order.period > 0, 2)
    ends = take(last, ~taken & ((last.lane < count) | (last.age > 1 + ON_BOUND)) & ~closed)
    merged = stacks.joined([take(rows, inside), marks, ends])
    places = order.places(merged.lane, merged.age)
    again = take(last, closed & (last.lane < count))
    merged = stacks.joined([merged, again._replace(stable=again.stable & False)])
    merged = take(merged, _sorted(merged.lane, np.append(places, again.age * np.inf), plain))
    return Points(merged.lane % count, merged.point, merged.stable)


def _wrap(family: CellCurves, found: Findings) -> None:
    """Move each branch by whole turns, so that the middle of its angles is in their own range."""
    middle = found.cells.ends.mean(axis=0)
    shift = family.model.wrap(middle.T).T - middle
    found.cells.ends[:] += shift
    for record in (found.special, found.points):
        record.point[:] += shift[:, record.cell]


def follow_batched(
    family: CellCurves, loop: Lanes, starts: Array, values: Array, settings: Settings
) -> tuple[Findings, Array]:
    """The findings, and which cells were plain. The findings say nothing about the others."""
    size, count = starts.shape
    steps, rows, needs_serial, heading = walk(family, loop, starts, values, settings)
    cells = steps.lane % count
    events = find_events(family, steps, values[:, cells])
    final = np.flatnonzero(steps.status)
    lanes, at = steps.lane[final], cells[final]
    ends = Ends(np.full(2 * count, FAILED), np.zeros((size, 2 * count)), np.zeros(2 * count))
    found = find_ends(family, take(steps, final), values[:, at], starts[:, at], heading[:, at])
    reach, stable = np.zeros(2 * count), np.zeros(2 * count, bool)
    sources = *found, steps.age[final] - 1 + found.x, steps.stable[final]
    for target, source in zip((*ends, reach, stable), sources, strict=True):
        target[..., lanes] = source

    kept, at_end = _within(family, events, steps, ends)
    ages = np.where(at_end, reach[events.special.cell], steps.age[events.step] - 1 + events.x)[kept]
    special, tangents = (
        take(events.special, kept),
        (steps.first / steps.scale)[:, events.step[kept]],
    )
    leaning = pick(tangents, (np.abs(tangents) > 1e-2).argmax(axis=0))
    order = _orient(ends, reach, special, ages, leaning)
    reasons, points = ends.reason.reshape(2, count), np.array(np.split(ends.point, 2, axis=1))
    plain = ~needs_serial & (reasons != FAILED).all(axis=0)
    plain &= ((reasons == CLOSED) == (order.period > 0)).all(axis=0)
    plain[cells[events.unclear]] = False

    result = findings.blank(size, count)
    reasons, points = (np.where(order.sign > 0, part[::-1], part) for part in (reasons, points))
    listed = take(special, _sorted(special.cell, order.places(special.cell, ages), plain))
    result = result._replace(
        cells=Cells(starts.copy(), points, reasons.astype(np.int8), ~plain, result.cells.length),
        special=listed._replace(cell=listed.cell % count),
    )
    if loop.recording and plain.any():
        marks = Rows(special.cell, ages, np.zeros(len(ages), bool), special.point)
        last = Rows(np.arange(2 * count), reach, stable, ends.point)
        result = result._replace(points=_points(stacks.joined(rows), marks, last, order, plain))
    if family.model.periodic:
        _wrap(family, result)
    return result, plain
