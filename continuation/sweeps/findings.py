"""What is known about some cells, as arrays with the cells or points along the last axis."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from continuation.sweeps import stacks
from systems.arrays import Array
from systems.system import System

# Words are held as their places here. Chunks on disk hold those places, so only add at the end.
SWEPT_KINDS = ("LP", "BP", "HB", "BC", "PD", "NS")
TYPES = (
    *("", "degenerate", "saddle-node", "transcritical", "pitchfork"),
    *("supercritical", "subcritical", "corner", "corner fold"),
)
REASONS = ("pending", "failed", "range", "domain", "closed", "unbounded", "max_points", "stalled")
LP, BP, HB, BC, PD, NS = range(len(SWEPT_KINDS))
PENDING, FAILED, RANGE, DOMAIN, CLOSED, UNBOUNDED = range(6)


class Cells(NamedTuple):
    """Each cell's `start` (n + 1, k), its `ends` (2, n + 1, k) and their `reasons` (2, k).

    `serial` marks those that the single-branch code followed. `length` counts the points kept.
    """

    start: Array
    ends: Array
    reasons: Array
    serial: Array
    length: Array


class Special(NamedTuple):
    """Special points, by cell and in order along each branch.

    In a map, `omega` and `l1` hold the angle and the coefficient: see `details`. `sense` and `mode`
    help to know a point again in the next cell: see `forms.traits`.
    """

    cell: Array
    kind: Array
    type: Array
    point: Array
    omega: Array
    l1: Array
    sense: Array
    mode: Array


def details(model: System) -> dict[str, str]:
    """The entries of a special point's `info` that a sweep keeps, each with its field."""
    names = ("angle", "coefficient") if model.discrete else ("omega", "l1")
    return dict(zip(names, ("omega", "l1"), strict=True))


class Points(NamedTuple):
    """The points of the branches, by cell and in order along each."""

    cell: Array
    point: Array
    stable: Array


class Notes(NamedTuple):
    """Why a cell failed, or what `follow_equilibria` would have warned of there."""

    cell: Array
    text: Array


class Findings(NamedTuple):
    cells: Cells
    special: Special
    points: Points
    notes: Notes


Block = tuple[Array, Array]  # points (n + 1, k), and whether each is stable


class Branches(NamedTuple):
    """The points of all branches, cell after cell. `path` is the finished file that holds them."""

    blocks: Callable[[], Iterable[Block]]
    path: Path | None = None


def blank(size: int, count: int, reason: int = PENDING) -> Findings:
    """Cells of `size` unknowns about which nothing is known."""
    nowhere, reasons = np.full((3, size, count), np.nan), np.full((2, count), reason, np.int8)
    cell, code, number, point = (
        np.zeros(0, int),
        np.zeros(0, np.int8),
        np.zeros(0),
        np.zeros((size, 0)),
    )
    return Findings(
        Cells(nowhere[0], nowhere[1:], reasons, np.zeros(count, bool), np.zeros(count, np.int32)),
        Special(cell, code, code, point, number, number, code, number),
        Points(cell, point, np.zeros(0, bool)),
        Notes(cell, np.zeros(0, object)),
    )


def without_points(found: Findings) -> Findings:
    return found._replace(points=blank(len(found.cells.start), 0).points)


def concatenated(parts: list[Findings]) -> Findings:
    """The findings of consecutive runs of cells, as one."""
    firsts = np.cumsum([0, *(len(part.cells.serial) for part in parts)])
    lists = [
        stacks.joined(
            [r._replace(cell=r.cell + first) for r, first in zip(records, firsts, strict=False)]
        )
        for records in zip(*(part[1:] for part in parts), strict=True)
    ]
    return Findings(stacks.joined([part.cells for part in parts]), *lists)


def overlay(whole: Findings, part: Findings, places: Array) -> Findings:
    """`whole`, whose cells are changed in place, with `part` put at the blank cells `places`."""
    for target, source in zip(whole.cells, part.cells, strict=True):
        target[..., places] = source
    lists: list[Any] = []
    pairs: Iterable[tuple[Any, Any]] = zip(whole[1:], part[1:], strict=True)
    for old, new in pairs:
        both = new._replace(cell=places[new.cell])
        both = stacks.joined([old, both]) if len(old.cell) else both
        ordered = (both.cell[1:] >= both.cell[:-1]).all()
        lists.append(both if ordered else stacks.take(both, both.cell.argsort(kind="stable")))
    return Findings(whole.cells, *lists)
