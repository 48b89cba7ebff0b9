"""A sweep from its file, finished or not."""

from pathlib import Path

import numpy as np

from continuation.results import netcdf
from continuation.results.layout import Group
from continuation.results.restore import MISMATCH
from continuation.sweeps import files, findings, layout, store
from continuation.sweeps.grid import spread
from continuation.sweeps.plan import Plan
from continuation.sweeps.result import Sweep
from continuation.sweeps.unfinished import Unfinished
from systems.errors import ModelError, warn
from systems.system import System


def restore_sweep(path: Path, model: System, *, check: bool) -> Sweep:
    """With `check`, the model came from the user and not from the file."""
    root = netcdf.read_groups(path, skip=layout.POINT_ARRAYS)["/"]
    plan = layout.plan_in(root, model)
    result = (_unfinished if "run" in root.attributes else _whole)(path, plan, root)
    if check:
        _check_solves(result, path)
    return result


def finished(path: Path, plan: Plan) -> Sweep:
    """The result in a file that is known to hold this plan."""
    return _whole(path, plan, netcdf.read_groups(path, skip=layout.POINT_ARRAYS)["/"])


def _whole(path: Path, plan: Plan, root: Group) -> Sweep:
    found, labels = layout.findings_in(root, plan)
    if plan.keep == "all" and root.arrays["end_reason"][1].dtype != "S1":  # xarray wrote the file
        files.check_points(path, found)
    result = Sweep(plan, found, labels, files.branches_in(path, plan, found))
    result.incomplete = "incomplete" in root.attributes
    return result


def _unfinished(path: Path, plan: Plan, root: Group) -> Sweep:
    folder, total = store.Parts(path.resolve(), plan, root.attributes), plan.grid.size
    so_far = Unfinished(plan)
    so_far.parts, so_far.chunk, so_far.blocks = folder.done(), folder.chunk, folder.blocks
    found = so_far.joined()
    warn(
        f"{path} is unfinished: {np.count_nonzero(found.cells.reasons[0]):,} of {total:,} cells "
        "are done, and their labels may yet change. The call that began it resumes it."
    )
    return so_far.sweep()


def _check_solves(result: Sweep, path: Path) -> None:
    """Refuse a model that the saved starts do not solve."""
    plan, cells = result.plan, result.found.cells
    live = np.flatnonzero(cells.reasons[0] > findings.FAILED)
    for cell in live[spread(len(live), 5)].tolist():
        for point in (cells.start[:, cell], *cells.ends[..., cell]):
            at = plan.model.parameters | plan.grid.at(cell) | {plan.parameter: point[-1]}
            free = np.array([name == plan.parameter for name in at], float)
            rates, jacobian = plan.model.field.linear(point[:-1], np.array([*at.values()]), free)
            sizes = np.abs(point) + np.abs(cells.start[:, cell])
            if (np.abs(rates) > MISMATCH * np.abs(jacobian) @ sizes).any():
                raise ModelError(
                    f"{path} was not computed with this model: its points are no equilibria of it."
                )
