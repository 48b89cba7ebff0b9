"""Homoclinic and heteroclinic orbits and saddle-nodes on a cycle, read off the ends of families."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.kinds import CONNECTIONS
from continuation.problems.points import SpecialPoint
from continuation.results.contents import BranchContents, Contents
from systems.arrays import numerics
from systems.field import MissingField

SAME_LIMIT = 1e-8  # of the parameter's scale; mirror images agree so far, and go by their branches


@dataclass(frozen=True, eq=False, repr=False)
class FamilyEnd(SpecialPoint):
    """A connection, with the last `orbit` of the family that nears it, and that end's `info`."""

    orbit: Orbit
    limit: dict[str, Any]


def connections_of(result: Contents) -> list[SpecialPoint]:
    """By rising parameter value, and with no eigenvalues yet."""
    found: list[SpecialPoint] = []
    for numbered in enumerate(result.branches):
        for point in _ends(*numbered):
            _insert(found, point)
    numbers, labelled = Counter[str](), []
    for point in found:
        numbers[point.kind] += 1
        labelled.append(replace(point, label=f"{point.kind}{numbers[point.kind]}"))
    return labelled


def _insert(points: list[SpecialPoint], point: SpecialPoint) -> None:
    """Before the first that is clearly at a higher parameter value."""
    level = point.vector[-1] + SAME_LIMIT * point.scale[-1]
    later = (k for k, other in enumerate(points) if other.vector[-1] > level)
    points.insert(next(later, len(points)), point)


def _ends(number: int, branch: BranchContents) -> Iterator[SpecialPoint]:
    if branch.kind != "cycles":
        return
    model, free, samples = branch.model, branch.parameter, branch.samples
    for end, index in zip(branch.ends, (0, len(branch) - 1), strict=True):
        if end.reason != "period" or end.info.get("type") not in CONNECTIONS:
            continue
        equilibria = [
            {name: value + 0 for name, value in at.items()} for at in end.info["equilibria"]
        ]
        info = {"type": end.info["type"], "multiplicity": 1, "branch": number}
        yield FamilyEnd(
            kind=CONNECTIONS[end.info["type"]],
            label="",
            at=model.parameters | {free: end.info["limit"]} | equilibria[0],
            describe=(info | {"equilibria": equilibria}).copy,
            eigenvalues=np.zeros(0, complex),
            index=index,
            free=(free,),
            tangent=samples.tangents[index],
            scale=samples.scales[index],
            source=model,
            orbit=branch.orbits[index],
            limit=end.info,
        )


@numerics
def with_eigenvalues(point: SpecialPoint, result: Contents) -> SpecialPoint:
    """Those of its first equilibrium. A file that has no equations cannot give them."""
    if isinstance(result.model.field, MissingField):
        return point
    curve = curve_for(result.model, result.parameter, result.ranges[result.parameter])
    return replace(point, eigenvalues=curve.eigenvalues_at(point.vector))


def points_along(result: Contents) -> list[list[SpecialPoint]]:
    """For each branch, its special points and its connections, in order along it."""
    along = [list(branch.special) for branch in result.branches]
    for point in connections_of(result):
        points = along[point.info["branch"]]
        points.insert(len(points) if point.index else 0, point)
    return along


def listed_points(result: Contents) -> list[SpecialPoint]:
    """The special points with the connections among them, in the result's own order."""
    if isinstance(result, BranchContents):
        return points_along(result)[0]
    points = list(result.special)
    for point in connections_of(result):
        _insert(points, point)
    return points


def labels_outside(result: Contents) -> set[str]:
    """Those of the points that lie outside the bounds on each branch that has them."""
    sides: dict[bool, set[str]] = {False: set(), True: set()}
    for branch, points in zip(result.branches, points_along(result), strict=True):
        for point in points:
            sides[bool(branch.outside[point.index])].add(point.label)
    return sides[True] - sides[False]
