"""All that is needed to compute any cell of a sweep, here or on another machine."""

import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.engine.state import Settings
from continuation.problems.equilibria.conserved import check_weights, curve_for
from continuation.problems.equilibria.initial import starting_point
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window
from continuation.sweeps import findings, serial, stacks
from continuation.sweeps.batched import follow_batched
from continuation.sweeps.devices import devices_for, lanes_for
from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import Findings
from continuation.sweeps.grid import Grid, Ruler, scattered, spread
from continuation.sweeps.homotopy import Anchors, homotopy
from continuation.sweeps.lanes import Lanes
from continuation.sweeps.plan import Plan
from systems.arrays import Array, numerics
from systems.conservation import Laws
from systems.errors import ContinuationError, ConvergenceError, ModelError
from systems.system import System

BASES = 100  # cells to which the start is continued first; the others get it from the nearest
PROBES = 8  # cells in which conservation laws are compared, or a first equilibrium is sought
LARGE = 5000  # cells from which the work between the steps is compiled too
BLOCK = 256  # cells whose distances to the bases stay in the cache
NEAR_AXIS = 1e-6  # of an eigenvalue's change over the range; such a start is a special point


@dataclass(frozen=True)
class Job:
    """`reach` is the range, widened to hold the start if the model's own branch misses it.

    `chunk` is the most cells that are solved at once.
    """

    model: System
    parameter: str
    window: Window
    reach: Window
    laws: Laws
    settings: Settings
    keep_points: bool
    device: Any
    chunk: int
    ruler: Ruler
    bases: Anchors
    is_large: bool = False

    @property
    def curve(self) -> EquilibriumSystem:
        return EquilibriumSystem(self.model, self.parameter, self.laws)

    def loop(self) -> Lanes:
        return lanes_for(self.curve, devices_for(self.device), self.keep_points, self.chunk)

    def starts(self, values: Array, stop: threading.Event | None = None) -> tuple[Array, Array]:
        """Continue the nearest base's equilibrium to each cell. See `homotopy`."""
        bases, cells = self.ruler(self.bases.values), self.ruler(values)
        # The squared distances, less each cell's own square, as one product.
        bases = np.vstack([-2 * bases, (bases * bases).sum(axis=0)])
        cells = np.vstack([cells, np.ones(cells.shape[1])]).T
        blocks = np.split(cells, range(BLOCK, len(cells), BLOCK))
        nearest = np.concatenate([(block @ bases).argmin(axis=1) for block in blocks])
        return homotopy(
            CellCurves(self.curve, self.reach, stop, is_large=self.is_large),
            self.loop,
            stacks.take(self.bases, nearest),
            values,
        )

    @numerics
    def solve(self, values: Array, stop: threading.Event | None = None) -> Findings:
        """The findings in the cells that have these values (m, k). `stop` cancels the work."""
        family, size = (
            CellCurves(self.curve, self.window, stop, is_large=self.is_large),
            self.curve.size,
        )
        starts, reached = self.starts(values, stop)
        found = findings.blank(size, values.shape[1])
        lost = np.isnan(starts[-1])
        inside = np.flatnonzero((self.window[0] <= starts[-1]) & (starts[-1] <= self.window[1]))
        left = ~lost
        if len(inside):
            part, plain = follow_batched(
                family, self.loop(), starts[:, inside], values[:, inside], self.settings
            )
            found, left[inside] = findings.overlay(found, part, inside), ~plain
        if left.any():
            parts = []
            for start, at in zip(starts.T[left], values.T[left], strict=True):
                family.check()
                parts.append(
                    serial.follow_serially(family, start, at, self.settings, self.keep_points)
                )
            found = findings.overlay(found, findings.concatenated(parts), np.flatnonzero(left))
        if lost.any():
            texts = list(map(self._why_lost, values.T[lost], reached.T[lost]))
            found = findings.overlay(found, serial.failure(size, texts), np.flatnonzero(lost))
        found.cells.length[:] = np.bincount(found.points.cell, minlength=len(lost))
        return found

    def _why_lost(self, values: Array, reached: Array) -> str:
        names = list(self.model.parameters)
        where = ", ".join(f"{names[row]} = {reached[row]:.4g}" for row in self.ruler.rows)
        return (
            f"The start's branch could not be continued here: near {where} it vanishes, leaves the "
            "range or the domain, or meets values at which the equations are singular or undefined."
        )


def common_curve(model: System, name: str | None, window: Window, grid: Grid) -> EquilibriumSystem:
    """The curve with the conservation laws that hold all over the grid."""
    for swept, axis in grid.axes.items():
        if (axis != model.parameters[swept]).any():
            check_weights(model, swept)
    curve = curve_for(model, name, window)
    laws = curve.laws
    for cell in scattered(grid, PROBES).tolist() if len(laws.totals) else []:
        other = curve_for(model.with_parameters(**grid.at(cell)), name, window).laws
        if len(other.totals) > len(laws.totals):
            continue  # a rate that is zero in this cell; it will fail alone
        terms = np.abs(other.weights) @ np.abs(laws.lift)
        if (
            len(other.totals) < len(laws.totals)
            or (np.abs(other.weights @ laws.lift) > 1e-9 * terms).any()
        ):
            raise ModelError(
                f"The model conserves a sum at its own values that it does not conserve at "
                f"{grid.describe(cell)}, so the start's branch does not lead there. Set the model "
                "to values inside the grid, or use the sum to eliminate one state."
            )
    return curve


def _off_special_points(curve: EquilibriumSystem, point: Array, window: Window) -> Array:
    """A point of the same branch at which no eigenvalue is on the axis, where lanes can begin."""
    shifted = point + np.eye(curve.size)[-1] * 1e-3 * (window[1] - window[0])
    here, there = (curve.eigenvalues_at(at) for at in (point, shifted))
    if (
        np.abs(here.real)
        > NEAR_AXIS * np.minimum(1e3 * np.abs(there - here), np.abs(here).max() or np.inf)
    ).all():
        return point
    with suppress(ContinuationError):
        branch = serial.branch_through(curve, point, window, Settings())
        marks = np.array([0, *(special.index for special in branch.special), len(branch) - 1])
        points, longest = branch.samples.points, np.diff(marks).argmax()
        return points[(marks[longest] + marks[longest + 1]) // 2]
    return point


def _origin(family: CellCurves, grid: Grid) -> tuple[Anchors, Window]:
    """The equilibrium that the start stands for, and a range that holds it.

    If the model's own values have none, cells of the grid stand in for them.
    """
    curve, window = family.curve, family.window
    own = family.model.parameters[curve.parameter or ""]
    wide = min(window[0], own), max(window[1], own)
    errors = []
    for values in (curve.values, *grid.values(family.model, scattered(grid, PROBES)).T):
        for reach in dict.fromkeys([window, wide]):
            try:
                cell = family.one(values)
                point = _off_special_points(cell, starting_point(cell, reach), reach)
            except (ConvergenceError, ModelError) as error:
                errors.append(error)
            else:
                return Anchors(point[:, None], values[:, None]), reach
    raise errors[0]


def _only_equilibrium(family: CellCurves, values: Array) -> Array | None:
    value = float(np.clip(family.curve.values @ family.curve.free, *family.window))
    search = Search(family.one(values), (value, value))
    found = search.everything(value)[0]
    return found[0] if len(found) == 1 and not search.continuum else None


def _beyond_poles(job: Job, lost: Array) -> Job:
    """Where a model has just one equilibrium on both sides of an obstacle, that is the start's."""
    family = CellCurves(job.curve, job.reach)
    if _only_equilibrium(family, job.bases.values[:, 0]) is None:
        return job
    probes = lost[:, spread(lost.shape[1], PROBES)].T
    for values in probes:
        if (point := _only_equilibrium(family, values)) is not None:
            job = replace(
                job, bases=stacks.joined([job.bases, Anchors(point[:, None], values[:, None])])
            )
    return job


def prepare(plan: Plan, device: Any, chunk: int) -> Job:
    """Find the start, and continue it to bases all over the grid."""
    model, name, window, grid, settings, keep = plan
    curve = common_curve(model, name, window, grid)
    origin, reach = _origin(CellCurves(curve, window), grid)
    job = Job(
        model,
        name,
        window,
        reach,
        curve.laws,
        settings,
        keep == "all",
        device,
        chunk,
        Ruler.of(model, grid),
        origin,
    )
    lost = grid.values(model, scattered(grid, BASES))
    # A second try, from the bases that were reached, gets round some obstacles.
    for _ in range(2):
        points = job.starts(lost)[0]
        there = ~np.isnan(points[-1])
        job = replace(
            job, bases=stacks.joined([job.bases, Anchors(points[:, there], lost[:, there])])
        )
        lost = lost[:, ~there]
        if not lost.size:
            break
    else:
        job = _beyond_poles(job, lost)
    return replace(job, is_large=grid.size >= LARGE)
