"""A whole curve: both legs joined, with the zeros of its tests and its ends."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.leg import Leg
from continuation.engine.state import Limits, Settings
from systems.arrays import Array, norm, true_runs

TOUCH = 4e-6  # scaled; steps get this short only where a test comes within rounding of zero
SAME_PLACE = 1e-12  # scaled distance within which a zero replaces a computed point
POLE = "pole"  # the kind of a zero at which tests change sign through infinity, and a curve ends
_NOTHING = np.zeros(0)


class Zero(NamedTuple):
    """A special point of a `kind`. `describe` gives what is known about it.

    It lies at `place`, which is an index of the computed points plus a fraction of the next step,
    between the indices of `span`. `gap` is not zero if the steps may have jumped there from one
    curve to another, across a gap of that scaled width.
    """

    kind: str
    describe: Callable[[], dict[str, Any]]
    point: Array = _NOTHING
    tangent: Array = _NOTHING
    record: Array = _NOTHING
    eigenvalues: Array = _NOTHING
    place: float = 0.0
    span: tuple[int, int] = (0, 0)
    gap: float = 0.0


class Ending(NamedTuple):
    """Why a curve ends, in a word and perhaps in a sentence, and what is known beyond."""

    reason: str
    message: str = ""
    info: Mapping[str, Any] = MappingProxyType({})


@dataclass
class Path:
    """Points in order along a curve. A closed one repeats its first, apart from turns of angles.

    Attributes
    ----------
    parts
        The points, their tangents in the unknowns' own units, their scales and their records.
    origin
        The index that the start has, or would have.
    tests, step_sizes
        Those of the computed points, before any zero is put among them.
    zeros
        Each with its index.
    """

    parts: list[Array]
    origin: int
    limits: Limits
    settings: Settings
    tests: Array
    step_sizes: Array
    zeros: list[tuple[int, Zero]] = field(default_factory=list)
    ends: list[Ending] = field(default_factory=list)

    @property
    def points(self) -> Array:
        return self.parts[0]

    @property
    def tangents(self) -> Array:
        return self.parts[1]

    @property
    def scales(self) -> Array:
        return self.parts[2]

    @property
    def records(self) -> Array:
        return self.parts[3]

    def arc(self, first: int, last: int) -> Arc:
        some = slice(first, last + 1)
        return Arc(self.points[some], self.tangents[some], self.scales[some])

    def brackets(self) -> list[tuple[int, int]]:
        """The pairs of indices between which tests change sign or touch zero, in order."""
        found = set()
        signs = np.sign(self.tests.T)
        for column in signs[signs.max(axis=1) - signs.min(axis=1) == 2]:
            signed = column.nonzero()[0]
            column = column[signed]
            for flip in (column[1:] != column[:-1]).nonzero()[0].tolist():
                found.add((int(signed[flip]), int(signed[flip + 1])))
        found |= self._touches(found)
        merged: list[tuple[int, int]] = []
        for first, last in sorted(found):
            if merged and first < merged[-1][1]:
                first, last = merged[-1][0], max(last, merged.pop()[1])
            merged.append((first, last))
        return merged

    def _touches(self, changes: set[tuple[int, int]]) -> set[tuple[int, int]]:
        """Runs of tiny steps without a change of sign. Two changes may cancel there."""
        return {
            (first - 1, last)
            for first, last in true_runs(self.step_sizes < TOUCH)
            if first > 0
            and last < len(self.points)
            and not any(a <= last and first - 1 <= b for a, b in changes)
        }

    def with_zeros(self, zeros: list[Zero]) -> "Path":
        """The path with some zeros, which are in order, among its points."""
        pieces, placed, done, count, origin = [], [], 0, 0, self.origin
        for zero in zeros:
            nearest = round(zero.place)
            scale = self.scales[nearest]
            same = (
                nearest >= done and norm((zero.point - self.points[nearest]) / scale) < SAME_PLACE
            )
            before = max(done, nearest if same else int(zero.place) + 1)
            pieces.append([part[done:before] for part in self.parts])
            pieces.append([zero.point[None], zero.tangent[None], scale[None], zero.record[None]])
            count += before - done + 1
            placed.append((count - 1, zero))
            done = before + same
            origin += not same and before <= self.origin
        pieces.append([part[done:] for part in self.parts])
        parts = list(map(np.concatenate, zip(*pieces, strict=True)))
        return replace(self, parts=parts, origin=origin, zeros=placed)

    def reverse(self) -> None:
        last = len(self.points) - 1
        self.parts[1] *= -1
        self.parts, self.origin = [part[::-1] for part in self.parts], last - self.origin
        self.zeros = [(last - index, zero) for index, zero in reversed(self.zeros)]
        self.ends = self.ends[::-1]

    def keep(self, count: int) -> None:
        self.parts = [part[:count] for part in self.parts]
        self.zeros = [(index, zero) for index, zero in self.zeros if index < count]


def join(forward: Leg, backward: Leg | None, limits: Limits, settings: Settings) -> Path:
    """Join two legs from one start. A closed forward leg needs no other."""
    parts, origin = forward.parts(), -1
    if backward is not None:
        behind = backward.parts()
        pairs, origin = zip(behind, parts, strict=True), len(behind[0]) - 1
        parts = [np.concatenate([back[:0:-1], ahead]) for back, ahead in pairs]
    _, tangents, scales, _, tests, step_sizes = parts
    tangents *= scales
    noise = np.maximum(
        forward.limits.noise, (forward if backward is None else backward).limits.noise
    )
    if noise.any():
        tests[np.abs(tests) <= noise] = 0
    if origin > 0:
        tangents[:origin] *= -1
        tests[:origin] *= forward.system.parity
        if origin < len(tests) - 1:
            tests[origin] = 0  # at a special point, their signs would be rounding errors
    return Path(parts[:4], origin, limits, settings, tests, step_sizes)
