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
from continuation.sweeps.lanes import Lanes, Rows
from continuation.sweeps.stacks import take
from continuation.sweeps.walk import Steps, walk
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
        signs = np.append(self.sign, np.where(self.period > 0, np.nan, -self.sign))
        places = (ages - np.append(1 + self.origin, 1 - self.origin)[lanes]) * signs[lanes]
        if self.period.any():
            periods = np.tile(self.period, 2)[lanes]
            np.remainder(places, periods, out=places, where=periods > 0)
        return places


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


def _cells(lanes: Array, count: int) -> Array:
    return np.tile(np.arange(count), 2)[lanes]


def _sorted(lanes: Array, places: Array, plain: Array) -> Array:
    """The indices of those that have a place in a plain cell, by cell and then by place."""
    kept = np.flatnonzero(np.tile(plain, 2)[lanes] & ~np.isnan(places))
    places = places[kept]
    # One key sorts several times as fast as two. Its rounding may tie two places, but never swap.
    keys = places + _cells(lanes[kept], len(plain)) * (4 * np.ceil(np.abs(places).max(initial=1)))
    order = keys.argsort()
    tied = np.flatnonzero(np.diff(keys[order]) == 0)
    some = order[tied := np.union1d(tied, tied + 1)]
    order[tied] = some[np.lexsort((some, places[some], keys[some]))]
    return kept[order]


def _points(rows: list[Rows], marks: Rows, last: Rows, order: _Order, plain: Array) -> Points:
    """The lanes' `rows` before their `last` points, merged with those and the special `marks`."""
    count = len(plain)
    taken = np.zeros(2 * count, bool)
    taken[marks.lane[marks.age == last.age[marks.lane]]] = True
    closed = np.tile(order.period > 0, 2)
    ends = take(last, ~taken & ((last.lane < count) | (last.age > 1 + ON_BOUND)) & ~closed)
    again = take(last, closed & (last.lane < count))
    limit = last.age - ON_BOUND
    places = [
        np.where(
            (part.age < limit[part.lane]) & ((part.lane < count) | (part.age > 1)),
            order.places(part.lane, part.age),
            np.nan,
        )
        for part in rows
    ]
    places += [order.places(part.lane, part.age) for part in (marks, ends)]
    merged = stacks.joined([*rows, marks, ends, again._replace(stable=again.stable & False)])
    kept = _sorted(merged.lane, np.concatenate([*places, order.period[again.lane]]), plain)
    return Points(_cells(merged.lane[kept], count), merged.point.take(kept, 1), merged.stable[kept])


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
        result = result._replace(points=_points(rows, marks, last, order, plain))
    if family.model.periodic:
        _wrap(family, result)
    return result, plain
