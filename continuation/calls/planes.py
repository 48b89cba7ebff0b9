"""The public calls in two parameters."""

from continuation.diagrams import regions
from continuation.diagrams.planes import PlaneExplorer
from continuation.inputs.arguments import (
    Ranges,
    checked_inside,
    checked_plane,
    checked_point,
    checked_settings,
)
from continuation.problems.bifurcations.problem import trace
from continuation.problems.bifurcations.starts import not_persistent
from continuation.problems.bifurcations.switching import THROUGH, start_from
from continuation.problems.equilibria.conserved import check_weights
from continuation.problems.equilibria.problem import announce
from continuation.problems.equilibria.starts import Window
from continuation.problems.points import Settings, SpecialPoint
from continuation.results.branch import Branch
from continuation.results.plane import PlaneDiagram
from systems.arrays import numerics
from systems.errors import ConvergenceError, ModelError, warn
from systems.system import System

MAX_EXTRA_SLICES = 30  # through regions that the first slices missed


@numerics
def follow_bifurcation(
    point: SpecialPoint,
    ranges: Ranges,
    *,
    kind: str | None = None,
    max_step: float | None = None,
    max_points: int | None = None,
) -> Branch:
    """Follow a fold, a Hopf point or a branch point in two parameters, both ways.

    Parameters
    ----------
    point
        An `LP`, an `HB`, or a `BP` that persists because a face or a symmetry is invariant. From a
        `BT`, `ZH` or `HH`, the result is the other curve that passes through it.
    ranges
        `{p1: (lo, hi), p2: (lo, hi)}`. One is the point's own parameter, and both must hold it.
    kind
        "LP" or "HB", to choose the curve through a point where two meet.
    max_step, max_points
        As for `follow_equilibria`.
    """
    if checked_point(point, "branch.point('HB1')").kind not in THROUGH:
        raise ModelError(
            f"{point.label} cannot be followed in two parameters. Start from one of these kinds "
            f"of point: {', '.join(THROUGH)}."
        )
    plane = checked_plane(point.source, ranges)
    settings = checked_settings(max_step, max_points)
    if not plane.keys() & set(point.free):
        raise ModelError(
            f"{point.label} was found by varying {' and '.join(point.free)}, so the ranges must "
            f"include {' or '.join(point.free)}. They are for {' and '.join(plane)}."
        )
    checked_inside(point, plane)
    curve = trace(start_from(point, plane, settings.max_step, kind), settings)
    if curve.kind == "BP" and all(end.reason == "codim2" for end in curve.ends):
        raise not_persistent(point)
    return announce(curve)


def plane_diagram(model: System, ranges: dict[str, Window], settings: Settings) -> PlaneDiagram:
    """All curves of bifurcations in the plane, and the regions between them."""
    for name in ranges:
        check_weights(model, name)
    model = model.for_ranges(ranges)
    explorer = PlaneExplorer(model, ranges, settings)
    explorer.explore()
    if not any(diagram for *_, diagram in explorer.slices):
        raise ConvergenceError(
            "No equilibrium was found in the domain, anywhere in these ranges. Check the signs, "
            "the ranges and the domain, or give a start near one."
        )
    for _ in range(MAX_EXTRA_SLICES):
        labels, depth = regions.parts(explorer.cells, explorer.curves)
        if (cell := regions.unsampled(labels, depth, explorer.slices)) is None:
            break
        explorer.cut(1, cell[1])
    found, grid, unexplained = regions.regions(explorer.cells, labels, depth, explorer.slices)
    result = PlaneDiagram(model, ranges, explorer.curves, settings, found, grid)
    explorer.report()
    for curve in result.branches:
        announce(curve)
    if unexplained:
        where = ", ".join(f"{name} = {value:.4g}" for name, value in unexplained.items())
        warn(
            f"In the region around {where}, the stable equilibria change across no curve. One may "
            "leave the domain, run to infinity or pass a corner. The shading there is rough."
        )
    return result
