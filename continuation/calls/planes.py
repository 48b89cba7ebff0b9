"""The public calls in two parameters."""

import math
from typing import cast

from continuation.calls.watching import watched
from continuation.inputs.arguments import (
    Ranges,
    checked_choice,
    checked_inside,
    checked_plane,
    checked_point,
    checked_settings,
)
from continuation.inputs.scope import applying
from continuation.problems.bifurcations.starts import not_persistent
from continuation.problems.curves import curve_through
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.task import Task, cycle_settings, longest_for
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.profiles import ProfilePoint
from systems.arrays import numerics
from systems.errors import ModelError
from systems.large import is_only_sparse


@watched("starting the curve", has_partial=True)
@numerics
def follow_bifurcation(
    point: SpecialPoint,
    ranges: Ranges,
    *,
    kind: str | None = None,
    which: int = 0,
    max_step: float | None = None,
    max_points: int | None = None,
) -> Branch:
    """Follow a bifurcation in two parameters, both ways.

    Parameters
    ----------
    point : SpecialPoint
        An `LP`, `HB`, `TU`, `LPC`, `PD` or `NS`, or a `BP` or `BPC` that persists because a face
        or a symmetry is invariant. From a point where two curves meet, such as a `BT` or an `R1`,
        the result is the other one.
    ranges : dict
        `{p1: (lo, hi), p2: (lo, hi)}`. One is the point's own parameter, and both must hold it.
    kind : str, optional
        Chooses the curve through a point where several meet. "LPC" starts at a `GH`, and "NS" at a
        `ZH` or an `HH`.
    which : int, optional
        Two curves of `NS` start at an `HH`: 0 for the cycles with its `omega`, and 1 for `omega2`.
    max_step, max_points : optional
        As for `follow_equilibria`.

    Returns
    -------
    Branch
        Of the point's kind, with its points of codimension two. On a curve of cycles, `at` gives
        each `Cycle`.

    References
    ----------
    Govaerts, Numerical Methods for Bifurcations of Dynamical Equilibria (2000), chapters 4 and 5.
    Doedel, Govaerts and Kuznetsov, SIAM J. Numer. Anal. 41 (2003), for cycles.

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
            f"of point: {', '.join(kinds)}. For a connection, use follow_connection."
        )
    plane = checked_plane(point.source, ranges)
    is_plain = point.kind in ("LP", "HB") and kind in (None, point.kind)
    is_large = isinstance(point, ProfilePoint) and (is_plain or is_only_sparse(point.source))
    settings = checked_settings(max_step, max_points, is_large)
    if not plane.keys() & set(point.free):
        raise ModelError(
            f"{point.label} was found by varying {' and '.join(point.free)}, so the ranges must "
            f"include {' or '.join(point.free)}. They are for {' and '.join(plane)}."
        )
    checked_inside(point, plane)
    which = checked_choice(which, 1 + (kind == "NS" and "omega2" in point.info))
    if is_large:
        from continuation.calls.large import curve_from

        return announce(curve_from(cast(ProfilePoint, point), plane, kind, settings))
    if isinstance(point, OrbitPoint) or kind in KINDS[point.kind].births:
        applying("follow_cycles", point.source)
        settings = cycle_settings(settings, max_points is not None)
    curve = follow_branch(
        *curve_through(point, Task(plane, longest_for(point.source, math.inf)), kind, which),
        settings,
    )
    if curve.kind == "BP" and all(end.reason == "codim2" for end in curve.ends):
        raise not_persistent(point)
    return announce(curve)
