"""One cell of a sweep as a `Branch`."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from continuation.engine.path import Ending
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint, moved_to, named_values
from continuation.results.branch import Branch
from continuation.results.building import announce
from continuation.results.contents import Mark, Samples
from continuation.sweeps import stacks
from continuation.sweeps.contents import SweepContents
from continuation.sweeps.findings import (
    FAILED,
    PENDING,
    REASONS,
    SWEPT_KINDS,
    TYPES,
    Special,
    details,
)
from continuation.sweeps.serial import branch_through
from systems.arrays import Array
from systems.errors import ConvergenceError, ModelError
from systems.field import MissingField
from systems.system import System


def branch_of(result: SweepContents, cell: int) -> Branch:
    plan, (cells, special, _, notes) = result.plan, result.found
    where = plan.grid.describe(cell)
    if cells.reasons[0, cell] == PENDING:
        raise ModelError(f"The cell at {where} is not computed yet. Resume the sweep.")
    if cells.reasons[0, cell] == FAILED:
        raise ConvergenceError(f"The cell at {where} failed. {notes.text[notes.cell == cell][0]}")
    start, own = cells.start[:, cell], np.flatnonzero(special.cell == cell)
    model = moved_to(
        plan.model, named_values(plan.model, plan.parameter, start) | plan.grid.at(cell)
    )
    special, labels = (
        stacks.take(special, own),
        [result.labels[k] for k in result.labelling.place[own]],
    )
    if isinstance(model.field, MissingField):
        return _stored(result, cell, model, special, labels)
    curve = curve_for(model, plan.parameter, plan.window)
    branch = branch_through(curve, start.copy(), plan.window, plan.settings)
    branch.special = _relabelled(branch.special, special, labels, result.labels)
    return announce(branch)


def _relabelled(
    points: list[SpecialPoint], special: Special, labels: list[str], taken: tuple[str, ...]
) -> list[SpecialPoint]:
    """Each point with the label of the nearest that the sweep has, or else with a new one."""
    left, named = list(range(len(labels))), list[SpecialPoint]()
    for point in points:
        offsets = np.abs(point.source.shortest(special.point.T - point.vector) / point.scale)
        same = [k for k in left if SWEPT_KINDS[special.kind[k]] == point.kind]
        if same:
            left.remove(nearest := min(same, key=offsets.max(axis=1).__getitem__))
            label = labels[nearest]
        else:
            used = {*taken, *(other.label for other in named)}
            label = f"{point.kind}{1 + sum(name.startswith(point.kind) for name in used)}"
        named.append(replace(point, label=label))
    return named


def _no_spectra() -> NoReturn:
    MissingField().linear()


def _stored(
    result: SweepContents, cell: int, model: System, special: Special, labels: list[str]
) -> Branch:
    """The branch from the points that were kept, for a file whose Python function is missing."""
    cells = result.found.cells
    skipped, count = int(cells.length[:cell].sum()), int(cells.length[cell])
    if not count:
        _no_spectra()
    parts = []
    for point, stable in result.stored.blocks():
        some = slice(max(skipped, 0), max(skipped + count, 0))
        parts.append((point[:, some].copy(), stable[some].copy()))
        skipped -= len(stable)
    point, stable = (np.concatenate(part, -1) for part in zip(*parts, strict=True))
    points, scale = point.T, np.where(np.ptp(point, axis=1) > 0, np.ptp(point, axis=1), 1.0)
    tangents = np.gradient(points / scale, axis=0)
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    unknown: Array = np.full((count, len(model.states)), complex(np.nan, np.nan))
    marked = []
    for k, label in enumerate(labels):
        index = int(np.abs((points - special.point[:, k]) / scale).max(axis=1).argmin())
        info: dict[str, Any] = {"type": TYPES[special.type[k]], "multiplicity": 1}
        info |= {"period": 1} if model.discrete else {}
        for name, field in details(model).items():
            if name in KINDS[label[:2]].details:
                info[name] = float(getattr(special, field)[k])
        marked.append(Mark(label[:2], index, info.copy, label))
    ends = [Ending(REASONS[reason]) for reason in cells.reasons[:, cell]]
    samples = Samples(points, tangents, np.tile(scale, (count, 1)), stable, unknown.copy)
    return Branch(model, result.ranges, samples, marked, ends, result.settings)
