"""A whole curve: both legs joined, and the short steps in which monitors change sign."""

from typing import NamedTuple

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.driver import Leg, Walker
from systems.arrays import Array, true_runs

TOUCH = 4e-6  # scaled; steps get this short only where a monitor comes within rounding of zero


class Path(NamedTuple):
    """Points in order along the curve. `tangents` are in the unknowns' own units.

    A closed path repeats its first point last, apart from whole turns of angles.
    """

    points: Array
    tangents: Array
    scales: Array
    monitors: Array
    records: Array
    step_sizes: Array
    origin: int  # the index that the start has, or would have

    def arc(self, first: int, last: int) -> Arc:
        some = slice(first, last + 1)
        return Arc(self.points[some], self.tangents[some], self.scales[some])

    def brackets(self) -> list[tuple[int, int]]:
        """The pairs of indices between which monitors change sign or touch zero, in order."""
        found = set()
        signs = np.sign(self.monitors.T)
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


def join(walker: Walker, forward: Leg, backward: Leg | None) -> Path:
    """Join two legs from one start. A closed forward leg needs no other."""
    noise = np.maximum(forward.limits.noise, (backward or forward).limits.noise)
    if backward is None:
        # The start may be a special point, so the loop is closed at the point after it.
        pieces, origin = (forward.rows[1:-1], forward.rows[1:2]), -1
    else:
        pieces, origin = (backward.rows[:0:-1], forward.rows), len(backward.rows) - 1
    first, second = map(walker.unpack, pieces)
    points, tangents, scales, monitors, records, step_sizes = (
        np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("point", "tangent", "scale", "monitors", "record", "step_size")
    )
    tangents *= scales
    if noise.any():
        monitors[np.abs(monitors) <= noise] = 0
    if backward is None:
        period = forward.limits.period
        turns = np.round((points[-2] - points[-1])[period > 0] / period[period > 0])
        points[-1, period > 0] += turns * period[period > 0]
    else:
        tangents[:origin] *= -1
        monitors[:origin] *= walker.curve.parity
        if 0 < origin < len(points) - 1:
            monitors[origin] = 0  # at a special point, their signs would be rounding errors
    return Path(points, tangents, scales, monitors, records, step_sizes, origin)
