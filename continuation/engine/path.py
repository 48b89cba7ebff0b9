"""A whole curve: both legs joined, and the short steps in which monitors change sign."""

from typing import NamedTuple

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.walker import Leg, Walker
from systems.arrays import Array


TOUCH = 2e-6  # scaled; steps get this short only where a monitor comes within rounding of zero


class Path(NamedTuple):
    """Points in order along the curve. `tangents` are in the unknowns' own units.

    A closed path repeats its first point last, apart from whole turns of angles.
    """

    points: Array
    tangents: Array
    scales: Array
    monitors: Array
    records: Array
    origin: int  # the index that the start has, or would have

    def arc(self, first: int, last: int) -> Arc:
        some = slice(first, last + 1)
        return Arc(self.points[some], self.tangents[some], self.scales[some])

    def brackets(self) -> list[tuple[int, int]]:
        """The pairs of indices between which monitors change sign or touch zero, in order."""
        found = set()
        changing = (self.monitors.max(axis=0) > 0) & (self.monitors.min(axis=0) < 0)
        for column in self.monitors.T[changing]:
            signed = column.nonzero()[0]
            positive = column[signed] > 0
            for flip in (positive[1:] != positive[:-1]).nonzero()[0].tolist():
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
        tiny = (np.abs(self.points[1:] - self.points[:-1]) < TOUCH * self.scales[1:]).all(axis=1)
        if not tiny.any():
            return set()
        runs = np.diff(tiny, prepend=False, append=False).nonzero()[0].reshape(-1, 2).tolist()
        return {
            (first - 1, last + 1)
            for first, last in runs
            if first > 0
            and last + 1 < len(self.points)
            and not any(a <= last + 1 and first - 1 <= b for a, b in changes)
        }


def join(walker: Walker, forward: Leg, backward: Leg | None) -> Path:
    """Join two legs from one start. A closed forward leg needs no other."""
    if backward is None:
        # The start may be a special point, so the loop is closed at the point after it.
        rows, origin = np.concatenate([forward.rows[1:-1], forward.rows[1:2]]), -1
        noise, period = forward.limits.noise, forward.limits.period
    else:
        rows, origin = np.concatenate([backward.rows[:0:-1], forward.rows]), len(backward.rows) - 1
        noise = np.maximum(forward.limits.noise, backward.limits.noise)
    joined = walker.unpack(rows)
    points, tangents, monitors = joined.point, joined.tangent * joined.scale, joined.monitors
    if noise.any():
        monitors[np.abs(monitors) <= noise] = 0
    if backward is None:
        angles = period > 0
        turns = np.round((points[-2] - points[-1])[angles] / period[angles])
        points[-1, angles] += turns * period[angles]
    else:
        tangents[:origin] *= -1
        monitors[:origin] *= walker.curve.parity
        if 0 < origin < len(points) - 1:
            monitors[origin] = 0  # at a special point, their signs would be rounding errors
    return Path(points, tangents, joined.scale, monitors, joined.record, origin)
