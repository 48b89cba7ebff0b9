"""A cell that the batch leaves unclear, followed by the same code as `follow_equilibria`."""

import numpy as np

from continuation.engine.kernel import loop_for
from continuation.engine.state import Settings
from continuation.problems.equilibria.initial import check_defined, into_range
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window
from continuation.results.branch import Branch
from continuation.results.building import equilibria_through, faults
from continuation.sweeps import findings, forms
from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import (
    PD,
    REASONS,
    SWEPT_KINDS,
    TYPES,
    Findings,
    Notes,
    Points,
    Special,
    details,
)
from systems.arrays import Array
from systems.errors import ContinuationError, ConvergenceError
from systems.native.routines import COMPILING


def branch_through(
    curve: EquilibriumSystem, point: Array, window: Window, settings: Settings
) -> Branch:
    """The branch through an equilibrium, which is first continued into the range if need be."""
    check_defined(curve, point)
    if not window[0] <= point[-1] <= window[1]:
        point = into_range(curve, point, window)
    branch = equilibria_through(curve, point, window, settings)
    if len(branch) == 1:
        raise ConvergenceError(f"No step could be taken from the start: {branch.ends[0].message}")
    return branch


def _special(family: CellCurves, branch: Branch, values: Array) -> Special:
    special, points = branch.special, branch.samples.points.T
    index = np.array([point.index for point in special])
    kinds = np.array([SWEPT_KINDS.index(point.kind) for point in special], np.int8)
    types = np.array([TYPES.index(point.info["type"]) for point in special], np.int8)
    omega, l1 = (np.array([p.info.get(k, np.nan) for p in special]) for k in details(family.model))
    values = np.repeat(values[:, None], len(index), axis=1)
    frequency = np.where(kinds == PD, np.pi, np.nan_to_num(omega))
    neighbours = np.where(index > 0, index - 1, 1)
    here, beside = (
        forms.Linearised.at(family, points[:, at], values) for at in (index, neighbours)
    )
    right, left = forms.critical_mode(family, here.expansion(family, here.point), 1j * frequency)
    sense, mode = forms.traits(kinds, here, beside, frequency, left * right[:-1])
    return Special(0 * index, kinds, types, here.point, omega, l1, sense.astype(np.int8), mode)


def failure(size: int, texts: list[str]) -> Findings:
    """Cells that have no branch, each with the reason."""
    notes = Notes(np.arange(len(texts)), np.array(texts, object))
    return findings.blank(size, len(texts), findings.FAILED)._replace(notes=notes)


def follow_serially(
    family: CellCurves, start: Array, values: Array, settings: Settings, keep_points: bool
) -> Findings:
    """The findings of one cell. An error there becomes its note."""
    found = findings.blank(len(start), 1)
    try:
        curve = family.one(values)
        with COMPILING:
            loop_for(curve)
        branch = branch_through(curve, start, family.window, settings)
        if branch.special:
            found = found._replace(special=_special(family, branch, values))
    except (ContinuationError, np.linalg.LinAlgError) as error:
        return failure(len(start), [str(error)])
    points, cells = branch.samples.points, found.cells
    cells.start[:, 0], cells.ends[..., 0], cells.serial[0] = start, points[[0, -1]], True
    cells.reasons[:, 0] = [REASONS.index(end.reason) for end in branch.ends]
    if keep_points:
        found = found._replace(
            points=Points(np.zeros(len(points), int), points.T, branch.samples.stable)
        )
    if complaints := faults(branch):
        found = found._replace(
            notes=Notes(np.zeros(1, int), np.array([" ".join(complaints)], object))
        )
    return found
