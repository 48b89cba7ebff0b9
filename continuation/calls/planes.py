"""The public calls in two parameters."""

from continuation.calls.watching import watched
from continuation.inputs.arguments import (
    Ranges,
    checked_inside,
    checked_plane,
    checked_point,
    checked_settings,
)
from continuation.problems.bifurcations.starts import not_persistent
from continuation.problems.curves import curve_through
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.task import cycle_settings
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from systems.arrays import numerics
from systems.errors import ModelError


@watched("starting the curve", has_partial=True)
@numerics
def follow_bifurcation(
    point: SpecialPoint,
    ranges: Ranges,
    *,
    kind: str | None = None,
    max_step: float | None = None,
    max_points: int | None = None,
) -> Branch:
    """Follow a bifurcation in two parameters, both ways.

    Parameters
    ----------
    point : SpecialPoint
        An `LP`, an `HB`, a `PD`, or a `BP` that persists because a face or a symmetry is invariant.
        From a `BT`, `ZH` or `HH`, the result is the other curve that passes through it.
    ranges : dict
        `{p1: (lo, hi), p2: (lo, hi)}`. One is the point's own parameter, and both must hold it.
    kind : str, optional
        "LP" or "HB", to choose the curve through a point where two meet.
    max_step, max_points : optional
        As for `follow_equilibria`.

    Returns
    -------
    Branch
        Of the point's kind, with its points of codimension two. A curve of `PD` lists none,
        and its `at` gives cycles.

    References
    ----------
    Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000), chapters 4 and 5.

    Examples
    --------
    >>> model = ct.System.from_equations({"x": "a + b*x - x^3"}, {"a": 0, "b": 3}, start=[2])
    >>> fold = ct.follow_equilibria(model, {"a": (-3, 3)}).point("LP1")
    >>> curve = ct.follow_bifurcation(fold, {"a": (-3, 3), "b": (-1, 4)})
    >>> [round(point.at["a"], 9) for point in curve.at(b=0.75)], curve.special[0].kind
    ([-0.25, 0.25], 'CP')
    """
    if checked_point(point, "branch.point('HB1')").kind not in (
        kinds := [code for code, known in KINDS.items() if known.curves]
    ):
        raise ModelError(
            f"{point.label} cannot be followed in two parameters. Start from one of these kinds "
            f"of point: {', '.join(kinds)}."
        )
    plane = checked_plane(point.source, ranges)
    settings = checked_settings(max_step, max_points)
    if not plane.keys() & set(point.free):
        raise ModelError(
            f"{point.label} was found by varying {' and '.join(point.free)}, so the ranges must "
            f"include {' or '.join(point.free)}. They are for {' and '.join(plane)}."
        )
    checked_inside(point, plane)
    if isinstance(point, OrbitPoint):
        settings = cycle_settings(settings, max_points is not None)
    curve = follow_branch(*curve_through(point, plane, kind), settings)
    if curve.kind == "BP" and all(end.reason == "codim2" for end in curve.ends):
        raise not_persistent(point)
    return announce(curve)
