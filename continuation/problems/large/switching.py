"""The other branches through a branch point of a large model, one for each set of mirror images.

Where symmetry makes the zero eigenvalue multiple, a branch leaves along each mode that is the only
one with its symmetries (the equivariant branching lemma: Golubitsky, Stewart and Schaeffer,
Singularities and Groups in Bifurcation Theory II, chapter XIII). Each such mode is tried by a short
step, since a mode that is odd under a reflection may lead to a branch too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.engine.state import Start
from continuation.problems.large.description import MARGIN
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.expansion import SparseExpansion
from continuation.problems.large.problem import LargeBranchProblem
from continuation.problems.large.scales import extents_at, first_extents
from continuation.problems.large.starts import drifts, start_along
from continuation.problems.large.system import LargeEquilibria
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import parameter_scale
from diagnostics.coefficients import branching
from systems.arrays import Array, unit

TRIALS = (1e-2, 2e-3)  # scaled lengths of the short step
UNCHANGED = 1e-4  # of a mode, by a symmetry that it has
SAME_BRANCH = 0.05  # of the short step: the distance between two of its ends that are one
LOST = 2e-5  # of its extent; seen from the side, a pitchfork's states are known no better
UPRIGHT = 1e-6  # the parameter's share of a tangent that leaves a pitchfork sideways
MAX_WAYS = 24
SHARES = np.tan(np.pi / 8 * np.array([2, -2, 1, -1, 3, -3]))  # of a second mode, with no symmetry
PARALLEL = 0.999  # cosine


class Departure(NamedTuple):
    """A branch's problem and start, and a point of it `nearby`."""

    problem: LargeBranchProblem
    start: Start
    nearby: Array


def departures(
    equations: LargeEquations, special: SpecialPoint, point: Array, own: Array
) -> Iterator[Departure]:
    """For a special point with all its unknowns, on a branch with the tangent `own`."""
    width = parameter_scale(point[-1], *equations.ranges.values())
    extents = extents_at(equations, point, special.scale)
    point = np.append(np.where(equations.sizes(point) < LOST * extents, 0.0, point[:-1]), point[-1])
    sizes = np.append(extents, width)
    is_beside = abs(own[-1]) < UPRIGHT * width * np.abs(own / sizes).max()
    near = SparseExpansion(equations, point, sizes, 0.0, special.info["multiplicity"])
    seen: list[Array] = []
    for way in _ways(equations, near.bases[0], point):
        near.way = way
        reduced = branching(near, MARGIN)
        is_simple = len(near.way) == 1 and reduced.type != "degenerate"
        options = reduced.directions() if is_simple else [reduced.null]
        if is_beside:  # the branch that it leaves is the one that keeps the symmetry
            options, is_simple = [reduced.shift], True
        direction = min(options, key=lambda each: abs(unit(each / sizes) @ unit(own / sizes)))
        if reduced.type != "degenerate" and not is_beside:
            extents = first_extents(equations, point, reduced.reach(width) * reduced.null)
        system = LargeEquilibria(equations, equations.subspace(point, [direction]))
        start = start_along(system, point, direction, extents)
        for length in TRIALS:
            step = length * start.tangent * start.scale
            ahead, behind = (
                system.project(start.point + each, start.tangent, start.scale)
                for each in (step, -step)
            )
            if ahead is not None and behind is not None:
                break
        else:
            if is_simple:
                yield Departure(LargeBranchProblem(system, special), start, start.point + step)
            continue
        if not is_simple:
            start = start_along(system, point, ahead - behind, extents)
        # Several ways may lead to one branch, each to another distance along it.
        step = (ahead - behind) * TRIALS[0] / np.abs((ahead - behind) / sizes).max()
        limit = SAME_BRANCH * equations.distance(point + step, point, sizes)
        is_own = abs(start.tangent @ unit(own / start.scale)) > PARALLEL
        if not (
            is_own
            or drifts(equations, ahead)
            or any(equations.distance(point + step, other, sizes) < limit for other in seen)
        ):
            seen += [point + step, point - step]
            yield Departure(LargeBranchProblem(system, special), start, ahead)


def _ways(equations: LargeEquations, modes: Array, point: Array) -> list[Array]:
    """Unit vectors that combine the `modes` (size, count), those with a symmetry first."""
    count, grid = modes.shape[1], equations.grid
    if count == 1:
        return [np.ones(1)]
    found: list[Array] = []
    if grid and equations.space:
        own, profile = modes.reshape(grid.cells, equations.n, count), equations.profile(point)
        images = [
            image
            for image in grid.copies(bool(equations.space.fixed))
            if np.abs(profile[image] - profile).max() <= UNCHANGED * np.abs(profile).max()
        ]
        changes = [
            (own[image] - sign * own).reshape(-1, count) for sign in (1, -1) for image in images
        ]
        grams, spaces = [each.T @ each / grid.cells for each in changes], [np.eye(count)]
        for space in spaces:  # it grows by the parts that one more symmetry leaves unchanged
            for gram in grams if space.shape[1] > 1 else ():
                squares, vectors = np.linalg.eigh(space.T @ gram @ space)
                part = space @ vectors[:, squares < UNCHANGED**2]
                if part.size and not any(
                    np.allclose(part @ part.T, other @ other.T, atol=1e-3) for other in spaces
                ):
                    spaces.append(part)
        found = [space[:, 0] for space in spaces if space.shape[1] == 1]
    if not found:
        pairs = [(np.eye(count)[i], np.eye(count)[j]) for i in range(count) for j in range(i)]
        found = [*np.eye(count), *(unit(a + share * b) for share in SHARES for a, b in pairs)]
    return found[:MAX_WAYS]
