"""The public call on homoclinic and heteroclinic orbits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.calls.watching import watched
from continuation.diagrams.shooting import connection_between
from continuation.inputs.arguments import (
    Ranges,
    checked_choice,
    checked_inside,
    checked_plane,
    checked_settings,
)
from continuation.inputs.scope import applying
from continuation.problems.connections.starts import (
    Curve,
    from_double_zero,
    from_long_cycle,
    from_turning,
)
from continuation.problems.cycles.task import Task, cycle_settings
from continuation.problems.points import Equilibrium, SpecialPoint
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.connection import ConnectionPoint
from continuation.results.connections import FamilyEnd, connections_of
from systems import checks
from systems.arrays import numerics
from systems.errors import ConvergenceError, ModelError

_STARTS = (
    "Start from a BT or an NCH, from a family of cycles that ends in such an orbit, or from two "
    'equilibria as {"from": ..., "to": ...}.'
)


@watched("finding the first orbit", has_partial=True)
@numerics
def follow_connection(
    start: Any,
    ranges: Ranges,
    *,
    which: int = 0,
    max_step: float | None = None,
    max_points: int | None = None,
) -> Branch:
    """Follow a homoclinic or heteroclinic orbit, or a saddle-node on a cycle, in two parameters.

    Parameters
    ----------
    start : SpecialPoint, Branch or dict
        A `BT`. An `NCH`, for the other curve that ends there. A family of cycles that ends in such
        an orbit, or one of its `connections`. Or two of the model's equilibria, as
        `{"from": ..., "to": ...}`, between which an orbit is found by varying the first parameter.
    ranges : dict
        `{p1: (lo, hi), p2: (lo, hi)}`. Both must hold the start.
    which : int, optional
        A family may end in several orbits: at its two ends, or as the parts of one loop. This
        picks one, counting from 0.
    max_step, max_points : optional
        As for `follow_cycles`.

    Returns
    -------
    Branch
        Of the kind "HOM", "HET" or "SNIC". Its `at` and `connection` give each `Connection`.

    References
    ----------
    Beyn, IMA J. Numer. Anal. 10 (1990). Champneys and Kuznetsov, Int. J. Bif. Chaos 4 (1994).

    Examples
    --------
    >>> rates = {"u": "v", "v": "-c*v - u*(1 - u)*(u - a)"}
    >>> model = ct.System.from_equations(rates, {"c": 0.3, "a": 0.25})
    >>> rest, _, excited = ct.find_equilibria(model)
    >>> front = ct.follow_connection({"from": excited, "to": rest}, {"c": (0, 1), "a": (0.1, 0.4)})
    >>> front.at(a=0.2)
    [<heteroclinic orbit at c = 0.424264069, a = 0.2>]
    """
    settings = cycle_settings(checked_settings(max_step, max_points), max_points is not None)
    for each in start.values() if isinstance(start, Mapping) else [start]:
        if isinstance(each, Branch | SpecialPoint | Equilibrium):
            applying("follow_connection", each.model)
    if isinstance(start, Mapping):
        found = [_between(start, ranges)]
    elif isinstance(start, Branch):
        found = _from_family(start, ranges)
    elif isinstance(start, SpecialPoint):
        found = _from_point(start, ranges)
    else:
        raise ModelError(f"{checks.quote(start)} starts no connection. {_STARTS}")
    return announce(follow_branch(*found[checked_choice(which, len(found))], settings))


def _from_point(point: SpecialPoint, ranges: Ranges) -> list[Curve]:
    if point.kind not in ("BT", "NCH") and not isinstance(point, FamilyEnd):
        raise ModelError(f"{point.label} starts no connection. {_STARTS}")
    options = Task(plane := checked_plane(point.source, ranges))
    if isinstance(point, FamilyEnd) and point.free[0] not in plane:
        raise ModelError(
            f"The cycles were followed in {point.free[0]}, so the ranges must include that."
        )
    checked_inside(point, plane)
    if isinstance(point, FamilyEnd):
        if found := from_long_cycle(point.orbit, point.limit, point.model, options):
            return found
        raise ConvergenceError(
            f"The orbit at {point.label} could not be solved for. It may be one that no parameter "
            "breaks, or pass several saddle-nodes."
        )
    if isinstance(point, ConnectionPoint):
        if plane.keys() != set(point.free):
            raise ModelError(
                f"The ranges must be for {' and '.join(point.free)}, as those of {point.label} are."
            )
        return [from_turning(point, options)]
    if point.info["type"] == "degenerate":
        raise ModelError(
            f"{point.label} is degenerate, as symmetry often makes it, so the usual homoclinic "
            "orbit does not start there. Start from a family of cycles beside it."
        )
    return [from_double_zero(point, options)]


def _from_family(family: Branch, ranges: Ranges) -> list[Curve]:
    if not (ends := connections_of(family)):
        reasons = " and ".join(end.info.get("type", end.reason) for end in family.ends)
        raise ModelError(
            f"This branch of {family.noun} ends by {reasons}, and not in a connection. {_STARTS}"
        )
    return [curve for end in ends for curve in _from_point(end, ranges)]


def _between(ends: Mapping[Any, Any], ranges: Ranges) -> Curve:
    if set(ends) != {"from", "to"} or not all(
        isinstance(end, Equilibrium) for end in ends.values()
    ):
        raise ModelError('Give two results of find_equilibria, as {"from": ..., "to": ...}.')
    first, last = ends["from"], ends["to"]
    if (
        first.source.field is not last.source.field
        or first.model.parameters != last.model.parameters
    ):
        raise ModelError("The two equilibria must belong to one model, at the same parameters.")
    plane = checked_plane(first.source, ranges)
    (name, (lo, hi)), (other, window) = plane.items()
    if not window[0] <= first.at[other] <= window[1]:
        raise ModelError(
            f"The equilibria are at {other} = {first.at[other]:.12g}, outside the range {window}."
        )
    counts = [int((end.eigenvalues.real > 0).sum()) for end in (first, last)]
    if "saddle" not in first.kind or "saddle" not in last.kind or counts[0] != counts[1]:
        raise ModelError(
            "A connection lies on a curve only between saddles with equally many unstable "
            f"eigenvalues. These are a {first.kind} with {counts[0]} and a {last.kind} with "
            f"{counts[1]}."
        )
    model = first.model.for_ranges(plane)
    states = np.array([[end.at[state] for state in model.states] for end in (first, last)])
    if found := connection_between(model, states, Task(plane)):
        return found
    raise ConvergenceError(
        f"No orbit between the two equilibria was found for {name} from {lo:g} to {hi:g}, at "
        f"{other} = {first.at[other]:g}. Try another range, or swap them."
    )
