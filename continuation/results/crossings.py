"""Where a finished branch takes a given value, and whether a point lies on it."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.bracket import ArcSegment
from continuation.engine.defining_system import DefiningSystem
from continuation.results.contents import BranchContents
from systems.arrays import Array, norm

NEAR_CHORD = 0.1  # of a step's length; the curve strays less than a third of that from the chord
ON_CUBIC = 2e-4  # scaled distance; a step's cubic is much nearer than this to the curve
ON_CURVE = 1e-8  # scaled distance within which a point lies on a branch
AT_POINT = 1e-13  # scaled distance within which a value is that of a computed point


class Crossing(NamedTuple):
    """At `s` along `arc`, the step after the point `place`, or that point itself."""

    place: int
    point: Array
    arc: Arc | None = None
    s: float = 0.0


def _step(branch: BranchContents, index: int) -> Arc:
    return Arc(*(part[index : index + 2] for part in branch.samples[:3]))


def interpolated(branch: BranchContents, column: int, values: Array) -> Iterator[Crossing]:
    """The points at which one unknown has one of the values, from the steps' cubics."""
    points, _, scales, *_ = branch.samples
    axis = np.eye(1, points.shape[1], column % points.shape[1])[0]
    closed = branch.ends[0].reason == "closed"
    for value in values.tolist():
        offsets = points[:, column] - value
        for special in branch.special:
            if abs(offsets[special.index]) <= AT_POINT * scales[special.index, column]:
                offsets[special.index] = 0
        signs = np.sign(offsets)
        if closed and not signs[0]:
            signs[-1] = np.nan
        hits = signs == 0
        hits[:-1] |= signs[:-1] * signs[1:] < 0
        for index in hits.nonzero()[0].tolist():
            arc = _step(branch, index) if signs[index] else None
            s = arc.crossing(axis, value) if arc else 0.0
            point = arc.point(s) if arc else points[index].copy()
            point[column] = value
            yield Crossing(index, point, arc, s)


def exact(curve: DefiningSystem, crossing: Crossing, column: int) -> Array:
    """Put an interpolated crossing onto the curve, without changing its value in `column`."""
    _, guess, arc, s = crossing
    if arc is None:
        return guess
    point = cast(Array, ArcSegment(curve, arc).where(s, column, guess[column]))
    return np.where((guess == 0) & (np.abs(point) < AT_POINT * arc.scale), 0.0, point)


def _chords(branch: BranchContents, points: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Pairs of a point and a step that are near in the parameter, with their geometry.

    Returns the point's index, the step's, the fraction along the chord that is nearest to the
    point, the scaled distance there, and the chord's scaled length.
    """
    starts, scales = branch.samples.points[:-1], branch.samples.scales[:-1]
    chords = (branch.samples.points[1:] - starts) / scales
    lengths = np.sqrt((chords * chords).sum(axis=1)) + 1e-150
    reach = (lengths + ON_CUBIC) * scales[:, -1]
    point, step = (np.abs(points[:, -1:] - starts[:, -1]) <= (1 + NEAR_CHORD) * reach).nonzero()
    offsets, chords = (
        branch.model.shortest(points[point] - starts[step]) / scales[step],
        chords[step],
    )
    fractions = np.clip(np.einsum("kn,kn->k", offsets, chords) / lengths[step] ** 2, 0, 1)
    offsets -= fractions[:, None] * chords
    return point, step, fractions, np.sqrt(np.einsum("kn,kn->k", offsets, offsets)), lengths[step]


def seems_on(branch: BranchContents, points: Array) -> Array:
    """Which points lie as near to the branch's chords as the branch itself does."""
    _, tangents, scales, *_ = branch.samples
    bulges = np.minimum(
        np.linalg.norm(np.diff(tangents, axis=0) / scales[:-1], axis=1) / 4, NEAR_CHORD
    )
    found = np.zeros(len(points), bool)
    for some in np.array_split(np.arange(len(points)), 1 + len(points) * len(bulges) // 1_000_000):
        point, step, _, distances, lengths = _chords(branch, points[some])
        found[some[point[distances <= lengths * bulges[step] + 1e-6]]] = True
    return found


def lies_on(branch: BranchContents, curve: DefiningSystem, point: Array) -> bool:
    """Whether a solution lies on the branch itself, and not on another that runs close by."""
    _, steps, fractions, distances, lengths = _chords(branch, point[None])
    for k in (distances <= NEAR_CHORD * lengths + ON_CURVE).nonzero()[0].tolist():
        if distances[k] <= ON_CURVE:
            return True
        arc = _step(branch, steps[k])
        s = fractions[k] * arc.length
        target = arc.point(s) + branch.model.shortest(point - arc.point(s))
        for _ in range(3):
            s += (target - arc.point(s)) / arc.scale @ (arc.tangent(s) / arc.scale)
            s = min(max(s, 0.0), arc.length)
        distance = norm((arc.point(s) - target) / arc.scale)
        if distance <= ON_CURVE or (
            distance < ON_CUBIC
            and norm((ArcSegment(curve, arc).solve(s) - target) / arc.scale) <= ON_CURVE
        ):
            return True
    return False
