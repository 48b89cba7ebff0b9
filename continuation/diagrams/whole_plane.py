"""A diagram in two parameters: its curves, and then the regions between them."""

from contextlib import suppress

import numpy as np

from continuation import progress
from continuation.diagrams import regions
from continuation.diagrams.cycles import is_too_large
from continuation.diagrams.map_plane import OrbitPlaneExplorer
from continuation.diagrams.plane_cycles import CyclePlaneExplorer
from continuation.diagrams.planes import PlaneExplorer
from continuation.engine.state import Settings
from continuation.problems.cycles.task import Task
from continuation.problems.equilibria.conserved import check_weights, curve_for
from continuation.problems.scales import Window
from continuation.results.building import announce
from continuation.results.plane import PlaneDiagram
from systems.errors import ContinuationWarning, ConvergenceError, warn
from systems.system import System

MAX_EXTRA_SLICES = 30  # through regions that the first slices missed
MAX_EXTRA_SURVEYS = 16  # the same for slices with cycles, which cost far more
EXTRA_WORK = 8e6  # that they may take, in steps of orbits and in `Orbit.work`


def plane_diagram(
    model: System,
    ranges: dict[str, Window],
    settings: Settings,
    cycles: tuple[Task, Settings] | None,
    searcher: type[PlaneExplorer] = PlaneExplorer,
) -> PlaneDiagram:
    """All curves of bifurcations in the plane. `cycles` has the options for those of cycles."""
    for name in ranges:
        check_weights(model, name)
    model = model.for_ranges(ranges)
    plane = searcher(model, ranges, settings)
    explorer: PlaneExplorer | CyclePlaneExplorer | OrbitPlaneExplorer = plane

    def unfinished() -> PlaneDiagram:
        """The curves so far, with no regions."""
        with suppress(ContinuationWarning):  # where warnings are errors
            plane.troubles.report()
        grid = np.full((plane.cells.size,) * 2, -1, np.int16)
        return PlaneDiagram(model, ranges, explorer.listed(), settings, [], grid)

    with plane.reporting(unfinished):
        count, parts = _equilibria(plane, cycles is not None)
    if cycles and model.discrete:
        explorer = OrbitPlaneExplorer(plane)
    elif (
        cycles
        and (count > 1 or model.periodic)
        and (model.forcing_period or not is_too_large(count, (c.kind for c in plane.branches)))
    ):
        explorer = CyclePlaneExplorer(plane, *cycles)
    with explorer.reporting(unfinished):
        if not isinstance(explorer, PlaneExplorer):
            found, grid, _, unexplained = _cycles(explorer)
        else:
            found, grid, _, unexplained = regions.divide(
                plane.cells, parts, plane.slices, surveyed=False
            )
        result = PlaneDiagram(model, ranges, explorer.listed(), settings, found, grid)
    plane.troubles.report()
    for curve in result.branches:
        announce(curve)
    if unexplained:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in unexplained.items())
        what, how = (
            ("stable equilibria", "")
            if explorer is plane
            else ("attractors", " A curve may be missing.")
        )
        warn(
            f"In the region around {where}, the {what} change across no curve. One may "
            f"leave the domain, run to infinity or pass a corner.{how} The shading there is rough."
        )
    return result


def _equilibria(plane: PlaneExplorer, may_have_none: bool) -> tuple[int, regions.Partition]:
    """Also gives the number of independent states, if cycles are sought."""
    plane.explore()
    name, window = next(iter(plane.ranges.items()))
    count = len(curve_for(plane.model, name, window).laws.kept) if may_have_none else 0
    can_oscillate = may_have_none and (count > 1 or plane.model.periodic or plane.model.discrete)
    if not can_oscillate and not any(piece.diagram for piece in plane.slices.values()):
        raise ConvergenceError(
            "No equilibrium was found in the domain, anywhere in these ranges. Check the "
            "signs, the ranges and the domain, or give a start near one."
        )
    progress.note(doing="finding the regions")
    for _ in range(MAX_EXTRA_SLICES):
        parts = regions.parts_of(plane.cells, plane.branches)
        if (cell := parts.deepest_without(regions.crossed_cells(plane.slices))) is None:
            break
        plane.cut(1, cell[1])
    return count, parts


def _cycles(explorer: CyclePlaneExplorer | OrbitPlaneExplorer) -> regions.Division:
    """Each part of the plane, and then each region in it, gets orbits that are run inside it."""
    explorer.explore()
    cells, asked = explorer.plane.cells, np.zeros((regions.SIZE,) * 2, bool)
    most = explorer.slice_work + EXTRA_WORK
    for count in range(MAX_EXTRA_SURVEYS + 1):
        explorer.finish()
        left = count < MAX_EXTRA_SURVEYS and explorer.slice_work < most
        progress.note(doing="finding the regions")
        parts = regions.parts_of(cells, explorer.listed())
        tried = asked | regions.tried_cells(cells, explorer.slices)
        if not left or (cell := parts.deepest_without(tried)) is None:
            division = regions.divide(cells, parts, explorer.slices, surveyed=True)
            cell = parts._replace(labels=division.grid).deepest_without(tried, division.read)
            if not left or cell is None:
                break
        axis, asked[cell] = int((1, cell[1]) not in explorer.slices), True
        explorer.cut(axis, cell[axis], float(cells.centres[1 - axis][cell[1 - axis]]))
    explorer.announce()
    return division
