"""The points of a curve from its start onward, one way."""

import copy
import sys
from collections.abc import Iterator
from typing import Self

import numpy as np

from continuation.engine import rescue
from continuation.engine.arc import Arc
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.metric import share
from continuation.engine.rescue import Restart
from continuation.engine.state import Limits, Start, State, Status, packings
from continuation.engine.stepper import BRACKET
from systems.arrays import Array, Value, norm, unit

SAME_POINT = 1e-8  # scaled distance within which a curve is back at its start
ESCAPING = 1e-6  # the parameters' share of the tangent at a stall that is on the way to infinity
_ENDS = {Status.BOUND: "bound", Status.HOME: "closed", Status.UNBOUNDED: "unbounded"}


def first_state(start: Start, borders: Value, max_step: Value) -> State:
    """The state from which the loop reads the start, and then takes its first step."""
    point, tangent, scale, step = start
    return State(point, tangent, scale, min(step / BRACKET, max_step), borders)


class Leg:
    """What the driver extends. A system that changes its mesh overrides these methods.

    Attributes
    ----------
    system, state, limits
        What the next run of steps begins with.
    rows
        The packed states.
    reason
        Why the leg has ended, or "". The engine's own reasons are bound, edge, closed, unbounded,
        max_points and stalled, and rejoined where it meets the far end of the opposite leg. At a
        bound, and where the curve closes, the last point may lie just beyond the end.
    """

    same_point = SAME_POINT

    def __init__(self, system: DefiningSystem, start: Start, limits: Limits) -> None:
        self.system, self.reason = system, ""
        self.limits = limits._replace(home=start.point, heading=start.tangent / start.scale)
        self.state = first_state(start, system.borders_at(start.point), limits.max_step)
        self._packing = packings(system)[0]
        self.rows: Array = np.zeros((0, self._packing.width))

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def states(self) -> State:
        """The points that belong to the present system."""
        return self._packing.unpack_rows(self.rows)

    def prepare(self) -> int:
        """Adapt to the next run of steps, and say how many it may take."""
        return sys.maxsize

    def accept(self, rows: Array, status: Status) -> Status:
        """Take the points of a run, and set `reason` if the leg ends with them."""
        if len(rows):
            self.rows = np.concatenate([self.rows, rows]) if len(self.rows) else rows
            self.state = self._packing.unpack(rows[-1])._replace(status=Status.RUNNING)
        limits, last = self.limits, self.state.point
        if status is Status.HOME and not self._is_closed():
            inside = (limits.lower < last) & (last < limits.upper) | (last == self.states.point[-2])
            status = Status.RUNNING if inside.all() else Status.BOUND
        if status in (Status.STALLED, Status.CRAWLING):
            still = share(self.state.tangent, limits) < ESCAPING
            status = Status.UNBOUNDED if still and (abs(last) > 1e-2 * limits.far).any() else status
        self.reason = _ENDS.get(status, "")
        return status

    def _is_closed(self) -> bool:
        """Whether the last step went through the start, and not just close by."""
        rows, limits = self.states, self.limits
        home, heading = self._closing(limits.home), self._closing(limits.heading)
        scale, home = rows.scale[-2], home + self._turns(rows.point[-1] - home)
        arc = Arc(rows.point[-2:], rows.tangent[-2:] * rows.scale[-2:], rows.scale[-2:])
        s = arc.crossing(heading, float(heading @ home))
        first_scale, first_tangent = self._closing(rows.scale[0]), self._closing(rows.tangent[0])
        if unit(arc.tangent(s) / first_scale) @ first_tangent < 0.99:
            return False
        point: Array | None = arc.point(s)
        if norm((point - home) / scale) > self.same_point:
            point = self.system.project(arc.point(s), heading * scale, scale)
        return point is not None and norm((point - home) / scale) <= self.same_point

    def _closing(self, unknowns: Array) -> Array:
        """Those of the start, in the order that they have once the curve has closed."""
        return unknowns

    def _turns(self, offset: Array) -> Array:
        """The whole turns of angles in a difference of points."""
        period = self.limits.period
        return np.where(period > 0, np.round(offset / period) * period, 0.0)

    def conclude(self) -> None:
        """Tidy a leg that has ended."""
        if blurred := rescue.blurred_points(self.system, self.states):
            self.rows = np.delete(self.rows, blurred, axis=0)

    def distance(self, other: Self) -> float:
        """From the last point of another version of this leg."""
        return norm((self.state.point - other.state.point) / other.state.scale)

    def restarts(self, status: Status) -> Iterator[Self]:
        """Versions that may get past a stall, the safest first."""
        return map(self.restarted, rescue.attempts(self.system, self.states, self.limits, status))

    def restarted(self, restart: Restart) -> Self:
        leg, borders = self.shortened(restart.kept), self.states.borders[max(restart.kept - 1, 0)]
        leg.limits = restart.limits
        leg.state = first_state(restart.start, borders, restart.limits.max_step)
        return leg

    def shortened(self, count: int, reason: str = "", **changes: float) -> Self:
        """A copy with the first points alone, and with some `changes` to the last one's state."""
        leg = copy.copy(self)
        leg.rows, leg.reason = self.rows[:count], reason
        last = self._packing.unpack(self.rows[count - 1])
        leg.state = last._replace(status=Status.RUNNING, **changes)
        return leg

    def parts(self) -> list[Array]:
        """The points, scaled tangents, scales, records, tests and step sizes, for a `Path`."""
        rows = self.states
        parts = [rows.point, rows.tangent, rows.scale, rows.record, rows.tests, rows.step_size]
        if self.reason == "closed":
            # The start may be a special point, so the loop is closed at the point after it.
            parts = [np.concatenate([part[1:-1], part[1:2]]) for part in parts]
            for part in parts[:3]:
                part[-1] = self._closing(part[-1])
            parts[0][-1] += self._turns(parts[0][-2] - parts[0][-1])
        return parts
