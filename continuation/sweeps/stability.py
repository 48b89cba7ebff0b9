"""How many equilibria, and how many stable ones, in each cell of a plane.

Each line of the plane is one diagram, whose branches are counted where they pass each cell. That
finds equilibria in slivers which a search in each cell would need luck for. A cell that lies on a
special point or at a branch's end is searched on its own.
"""

import json
import warnings
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from continuation.diagrams.equilibria import equilibria_in, explore
from continuation.engine.state import Settings
from continuation.inputs.arguments import MIN_WIDTH
from continuation.memory import check_fits, check_states
from continuation.progress import counting
from continuation.results.branch import Branch
from continuation.sweeps.grid import Grid
from continuation.sweeps.plan import cells_of
from systems.arrays import Array
from systems.errors import ContinuationError, ContinuationWarning, ModelError, warn
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr

COUNTS = ("equilibria", "stable")
UNKNOWN = -1  # both counts, in a cell where the equations cannot be evaluated
ON_POINT = 1e-9  # of the parameter's scale; a cell this near to a special point may lie on it
FEW = 2  # cells in a line, up to which searching each is faster than a diagram
CELL_BYTES = 32


def _passes(branch: Branch, values: Array) -> tuple[Array, Array]:
    """The counts (2, k) of a branch at the sorted `values`, and where they are ambiguous."""
    along, stable = branch.samples.points[:, -1], branch.samples.stable
    # Folds are among the points, so the parameter runs one way in each step.
    low, high = np.sort([along[:-1], along[1:]], axis=0)
    first, stop = values.searchsorted(np.array([low, high]))
    if branch.ends[0].reason != "closed":
        stop[(high == values[-1]) & (low < high)] = len(values)
    # A special point is not stable, so a step from one takes after its other end.
    marked = np.zeros(len(along), bool)
    marked[[point.index for point in branch.special]] = True
    ambiguous_points = marked.copy()
    ambiguous_points[[0, -1]] |= [end.reason != "range" for end in branch.ends]
    unexplained = (stable[:-1] != stable[1:]) & ~(ambiguous_points[:-1] | ambiguous_points[1:])

    def covered(steps: Array, first: Array = first, stop: Array = stop) -> Array:
        edges = [np.bincount(edge[steps], minlength=len(values) + 1) for edge in (first, stop)]
        return (edges[0] - edges[1]).cumsum()[:-1]

    near = ON_POINT * branch.samples.scales[:, -1]
    ambiguous = covered(
        ambiguous_points, values.searchsorted(along - near), values.searchsorted(along + near)
    )
    ambiguous += covered(unexplained | (marked[:-1] & marked[1:]))
    return np.array([covered(low <= high), covered(stable[:-1] | stable[1:])]), ambiguous > 0


def _searched(model: System, name: str, value: float) -> tuple[int, int]:
    try:
        found = equilibria_in(model.with_parameters(**{name: value}))
    except (ContinuationError, np.linalg.LinAlgError) as error:
        warn(f"At {name} = {value:.6g} the counts are {UNKNOWN}. {error}")
        return UNKNOWN, UNKNOWN
    return len(found), sum(point.stable for point in found)


def _line(model: System, name: str, values: Array) -> Array:
    """The counts (2, k) at sorted, distinct values of one parameter."""
    counts, ambiguous = np.zeros((2, len(values)), np.int32), np.ones(len(values), bool)
    window = float(values[0]), float(values[-1])
    if len(values) > FEW and window[1] - window[0] > MIN_WIDTH * np.abs(window).max():
        with warnings.catch_warnings(record=True) as caught, suppress(ModelError):
            warnings.simplefilter("always", ContinuationWarning)
            try:
                branches = explore(model, name, window, Settings()).branches
            except ContinuationError as error:
                if "No equilibrium was found" not in str(error):
                    raise ModelError(str(error)) from None
                branches = []
            # A diagram that warns may lack a branch, so then every cell is searched.
            ambiguous[:] = bool(caught)
            for branch in branches:
                passes, unclear = _passes(branch, values)
                counts, ambiguous = counts + passes, ambiguous | unclear
    for cell in np.flatnonzero(ambiguous):
        counts[:, cell] = _searched(model, name, float(values[cell]))
    return counts


def count_equilibria(model: System, grid: Grid) -> "xr.Dataset":
    """See `stability_map`."""
    import xarray as xr

    check_states(len(model.states))
    check_fits(CELL_BYTES * grid.size, f"A map of {cells_of(grid)}", "Use a coarser grid.")
    model = model.for_ranges(grid.ranges)
    distinct = {name: np.unique(axis, return_inverse=True) for name, axis in grid.axes.items()}
    along, across = sorted(distinct, key=lambda name: -len(distinct[name][0]))
    lines, notes = [], []
    advance = counting(len(distinct[across][0]), 0, "lines")
    for value in distinct[across][0].tolist():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContinuationWarning)
            changed = model.with_parameters(**{across: value})
            lines.append(_line(changed, along, distinct[along][0]))
        texts = dict.fromkeys(str(warning.message) for warning in caught)
        notes += [f"{across} = {value:.6g}: {text}" for text in list(texts)[:1]]
        advance(1)
    counts = np.stack(lines, axis=2)[:, distinct[along][1]][..., distinct[across][1]]
    if (counts == UNKNOWN).all():
        raise ModelError(f"No cell of the map could be searched. At {notes[0]}")
    if notes:
        warn(f"{len(notes):,} of the map's {len(lines):,} lines may be incomplete. At {notes[0]}")
    counts = counts.astype(np.int32)
    counts = counts if along == next(iter(grid.axes)) else counts.transpose(0, 2, 1)
    names = grid.names(COUNTS)
    return xr.Dataset(
        {key: (names, values) for key, values in zip(COUNTS, counts, strict=True)},
        dict(zip(names, grid.axes.values(), strict=True)),
        {"title": model.name, "parameters": json.dumps(model.parameters)},
    )
