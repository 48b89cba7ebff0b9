"""A sweep's netCDF file. The branches' points pass through in blocks, never all at once."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from continuation.results import netcdf
from continuation.results.layout import Group
from continuation.sweeps import layout
from continuation.sweeps.findings import Block, Branches, Findings
from continuation.sweeps.grid import spread
from continuation.sweeps.labels import Labels
from continuation.sweeps.plan import Plan
from systems.errors import ModelError

BLOCK_BYTES = 2**24
PROBES = 16  # cells whose last point is compared with their end
HELD_BYTES = 2**28  # of points; a file with more keeps them until they are asked for


def write_sweep(
    path: str | os.PathLike[str],
    head: Group,
    plan: Plan,
    found: Findings,
    labels: Labels,
    branches: Branches,
) -> None:
    with netcdf.creating(path) as file:
        netcdf.write_group(file, head)
        for name, dimensions, values in layout.variables(plan, found, labels):
            if name in layout.WORDS:
                values = layout.letters(values, layout.WORDS[name])
                dimensions = (*dimensions, f"{name}_letter")
            netcdf.write_group(file, Group({name: (dimensions, values)}, {}))
        if plan.keep == "all":
            _write_points(file, plan.size, int(found.cells.length.sum()), branches)


def _write_points(file: Any, size: int, count: int, branches: Branches) -> None:
    empty = layout.point_variables(np.zeros((size, 0)), np.zeros(0, bool))
    targets = [
        netcdf.new_variable(file, name, dimensions, (count, *values.shape[1:]), values.dtype)
        for name, dimensions, values in empty
    ]
    first = 0
    for point, stable in branches.blocks():
        for target, variable in zip(targets, layout.point_variables(point, stable), strict=True):
            if len(stable):
                target[first : first + len(stable)] = variable.values
        first += len(stable)


def check_points(path: Path, found: Findings) -> None:
    """Raise ValueError if the cells were picked or sorted and their points were not."""
    cells = found.cells
    stops, live = np.cumsum(cells.length), np.flatnonzero(cells.length)
    probes = live[spread(len(live), PROBES)]
    with netcdf.reading(path) as file:
        fits = "state" in file.variables and len(file["state"]) == stops[-1]
        last = [file["state"][stop - 1] for stop in stops[probes] if fits]
    ends = cells.ends[-1, :-1, probes]
    if not fits or not np.allclose(np.reshape(last, ends.shape), ends, rtol=1e-9, atol=0):
        raise ValueError("the points belong to other cells")


def branches_in(path: Path, plan: Plan, found: Findings) -> Branches:
    """The points in a finished file. They are read now if they are few."""
    count, path = int(found.cells.length.sum()), path.resolve()
    step, written = max(1, BLOCK_BYTES // (8 * plan.size)), path.stat().st_mtime_ns

    def blocks() -> Iterator[Block]:
        for first in range(0, count, step):
            with netcdf.reading(path) as file:
                if path.stat().st_mtime_ns != written:
                    raise ModelError(f"{path} has changed since it was loaded. Load it again.")
                state, value, stable = (file[k][first : first + step] for k in layout.POINT_ARRAYS)
            yield np.vstack([state.T, value]), stable > 0

    if 8 * plan.size * count > HELD_BYTES:
        return Branches(blocks, path)
    return Branches(list(blocks()).copy)
