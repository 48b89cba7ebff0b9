"""The orbits of a map are the same however their points are rotated, and each is followed once.

So a curve of them is closed when it comes back with any rotation. Where it meets the orbits of half
the period, it would go on as its own rotated copy, and ends instead.
"""

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.leg import SAME_POINT, Leg
from continuation.engine.path import Ending
from continuation.engine.state import Limits, Start, Status
from systems.arrays import EPS, Array, norm, unit
from systems.system import System

FIRST_POINTS = 4  # are so near the start that they tell nothing of its return
RUN = 128  # the fewest steps after which the curve is checked
# An orbit runs to infinity if it has grown so much, and the parameters have so small a share of its
# tangent. It comes back only through large terms that cancel, which rounding soon spoils.
FAR, UPRIGHT = 1e3, 1e-2
SHRUNK = 0.1  # of the largest: the spread of an orbit that stalls as it nears one of lower period


def rotated(model: System, unknowns: Array, shift: int) -> Array:
    """Vectors (..., size) that begin with the states of an `unrolled` model, from a later point."""
    n = len(model.states)
    cut = shift % model.dynamics.points * (n // model.dynamics.points)
    return np.concatenate([unknowns[..., cut:n], unknowns[..., :cut], unknowns[..., n:]], axis=-1)


def spread(model: System, points: Array, period: int) -> Array:
    """By how much some orbits (..., size) miss a lower period."""
    return model.shortest(rotated(model, points, period) - points)


def lower_periods(model: System) -> list[int]:
    points = model.dynamics.points
    return [period for period in range(1, points) if not points % period]


def repeats_sooner(model: System, point: Array, scale: Array) -> bool:
    """Whether an orbit is one of a lower period, run through several times."""
    spreads = (spread(model, point, period) / scale for period in lower_periods(model))
    return any(norm(each) < SAME_POINT for each in spreads)


def shrinks_to(model: System, points: Array, scale: Array, share: float = SHRUNK) -> int:
    """The lower period that a curve has come nearest to at its last point.

    It is 0 unless the spread there is less than a `share` of the largest.
    """
    left = {0: share}
    for period in lower_periods(model):
        sizes = np.abs(spread(model, points, period) / scale).max(axis=1)
        left[period] = sizes[-1] / sizes.max()
    # What nears a period also nears its multiples.
    return next(
        (
            period
            for period in left
            if period and left[period] < min(share, 3 * min(left.values()) + EPS)
        ),
        0,
    )


def toward(period: int) -> Ending:
    return Ending("branch_point", f"The orbits shrink toward one of period {period}.")


class RotatingLeg(Leg):
    """Its own reason to end is halved."""

    def __init__(self, system: DefiningSystem, model: System, start: Start, limits: Limits) -> None:
        super().__init__(system, start, limits)
        self.model, self._shift = model, 0
        half, is_odd = divmod(model.dynamics.points, 2)
        self._half = half * (not is_odd)
        self.starts_doubled = bool(self._half and not spread(model, start.point, half).any())

    def prepare(self) -> int:
        return max(RUN, len(self) // 2)

    def _closing(self, unknowns: Array) -> Array:
        return rotated(self.model, unknowns, self._shift)

    def accept(self, rows: Array, status: Status) -> Status:
        first, status = max(len(self) - 1, 0), super().accept(rows, status)
        points, scales = self.states.point[first:], self.states.scale[first:]
        offsets = spread(self.model, points, self._half) / scales
        # The difference of two angles also changes its sign at half a turn, but by a jump.
        is_near = np.abs(offsets[1:]).max(axis=1) <= 2 * np.abs(
            np.diff(points, axis=0) / scales[1:]
        ).max(axis=1)
        reversals = np.flatnonzero(((offsets[:-1] * offsets[1:]).sum(axis=1) < 0) & is_near)
        count = reversals[0] + 2 if len(reversals) else len(points)
        for step, shift in self._passes(points[:count], scales[:count]):
            trial = self.shortened(first + step + 2)
            trial._shift = shift
            if len(trial) > FIRST_POINTS and trial._is_closed():
                self.rows, self._shift, self.reason = trial.rows, shift, "closed"
                return status
        if len(escaped := np.flatnonzero(self._escapes(first)[:count])):
            self.rows, self.reason = self.rows[: first + escaped[0] + 1], "unbounded"
        elif len(reversals):
            self._end_halved(first + count)
        return status

    def _escapes(self, first: int) -> Array:
        """Which points from the `first` on are far out along an asymptote."""
        rows, n = self.states, len(self.model.states)
        far = FAR * np.maximum(np.abs(self.limits.home[:n]).max(), rows.scale[0, :n])
        shares = np.abs(rows.tangent[first:]) @ self.limits.is_parameter
        return np.asarray((np.abs(rows.point[first:, :n]) > far).any(axis=1) & (shares < UPRIGHT))

    def _passes(self, points: Array, scales: Array) -> list[tuple[int, int]]:
        """The steps that pass close to a rotation of the start, each with that rotation."""
        n, found = len(self.model.states), []
        reach = 2 * np.linalg.norm(np.diff(points, axis=0) / scales[:-1], axis=1)
        moves = np.abs(points[:-1] - self.limits.home) / scales[:-1]
        steps = np.flatnonzero(moves[:, n:].max(axis=1, initial=0) < reach + SAME_POINT)
        if self.starts_doubled or not len(steps):
            return []
        for shift in range(1, self.model.dynamics.points):
            home = rotated(self.model, self.limits.home, shift)
            heading = rotated(self.model, self.limits.heading, shift)
            before, after = (self.model.shortest(points[steps + k] - home) for k in (0, 1))
            is_near = np.linalg.norm(before / scales[steps], axis=1) < reach[steps]
            hits = is_near & (before @ heading < 0) & (after @ heading >= 0)
            found += [(step, shift) for step in steps[hits].tolist()]
        return sorted(found)

    def _end_halved(self, count: int) -> None:
        """Put the orbit that repeats itself in place of the last of so many points."""
        self.rows, self.reason = self.rows[:count].copy(), "halved"
        rows, model = self.states, self.model
        arc = Arc(rows.point[-2:], rows.tangent[-2:] * rows.scale[-2:], rows.scale[-2:])
        way = spread(model, rows.point[-2], self._half) / arc.scale**2
        normal = rotated(model, way, -self._half) - way
        turns = rows.point[-2] @ normal - spread(model, rows.point[-2], self._half) @ way
        s = arc.crossing(normal, turns)
        point, tangent = arc.point(s), arc.tangent(s)
        tangent = tangent - rotated(model, tangent, self._half)
        rows.point[-1] = point + spread(model, point, self._half) / 2
        rows.tangent[-1] = unit(tangent / rows.scale[-1]) if norm(tangent) else rows.tangent[-1]
        rows.tests[-1], rows.record[-1, 0] = 0, 0
