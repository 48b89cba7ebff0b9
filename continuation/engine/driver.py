"""Drives the compiled loop one way along a curve, until there is a reason to stop."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation.engine import rescue
from continuation.engine.arc import Arc, norm, project, unit
from continuation.engine.defining_system import Curve
from continuation.engine.kernel import kernel_for
from continuation.engine.state import Limits, State, Status
from continuation.engine.stepper import BRACKET
from systems.arrays import Array

SAME_POINT = 1e-8  # scaled distance within which a curve is back at its start
SAME_STALL = 0.2  # scaled distance within which two stalls are one
PAST_CORNER = 1e-5  # the same, after a restart that gave up no point
MAX_DEPTH, MAX_TRIES = 6, 40  # obstacles in a row, and restarts in all, at one stall
CLEAR = 40  # points after a restart that show it to have got somewhere
ESCAPING = 1e-6  # the parameters' share of the tangent at a stall that is on the way to infinity


class Leg(NamedTuple):
    """The points from the start onward, as packed states, and why they end.

    `reason` is bound, edge, closed, unbounded, max_points or stalled. At a bound, and where the
    curve closes, the last point may lie just beyond the end.
    """

    rows: Array
    reason: str
    limits: Limits


@dataclass
class _Stall:
    """The points up to a stall, the ways past it that are left, and whether the last lay ahead."""

    rows: Array
    restarts: Iterator[rescue.Restart]
    advancing: bool = False


def _reason(rows: State, status: Status, limits: Limits) -> str | None:
    """The reason to end, or None at a stall that may yet be passed."""
    if status not in (Status.STALLED, Status.CRAWLING):
        return {Status.RUNNING: "max_points", Status.HOME: "closed"}.get(
            status, status.name.lower()
        )
    still = np.abs(rows.tangent[-1]) @ limits.is_parameter < ESCAPING
    return "unbounded" if still and (np.abs(rows.point[-1]) > 1e-2 * limits.far).any() else None


class Walker:
    """Follows one curve. `max_points` counts the points of a leg after its first."""

    def __init__(self, curve: Curve, max_points: int) -> None:
        self.curve, self.max_points = curve, max_points
        self.kernel = kernel_for(curve)
        self.unpack = self.kernel.states.unpack

    def start(self, point: Array, tangent: Array, scale: Array, step: float, limits: Limits) -> Leg:
        """Walk from a point of the curve along a scaled unit `tangent`, with a first `step`."""
        limits = limits._replace(home=point, heading=tangent / scale)
        restart = rescue.Restart(0, point, tangent, scale, step, limits)
        nothing = np.empty((0, self.kernel.states.width))
        return self._walk(nothing, self._fresh(restart, self.curve.frame), limits)

    def refine(self, leg: Leg, index: int, step_size: float) -> Leg:
        """Walk again from one of a leg's points, with a shorter step."""
        rows = leg.rows[: index + 1]
        state = self.unpack(rows[-1])._replace(step_size=step_size, status=Status.RUNNING)
        return self._walk(rows, self.kernel.states.pack(state), leg.limits)

    def _fresh(self, restart: rescue.Restart, frame: Array) -> Array:
        _, point, tangent, scale, step, limits = restart
        step_size = min(step / BRACKET, limits.max_step)
        state = State(point, tangent, 0, scale, 0, 0, np.nan, frame, 0, step_size, 0, 0, 0, 0)
        return self.kernel.states.pack(state)

    def _run(self, rows: Array, state: Array, limits: Limits) -> tuple[Array, Status]:
        """Add chunks to `rows` until the loop has something to say, or there are enough."""
        chunks, room, status = (
            [rows] * bool(len(rows)),
            self.max_points + 1 - len(rows),
            Status.RUNNING,
        )
        packed = self.kernel.limits.pack(limits)
        while status is Status.RUNNING and room > 0:
            chunk, status = self.kernel.run(state, packed, self.curve.data, room)
            chunks.append(chunk)
            room, state = room - len(chunk), chunk[-1] if len(chunk) else state
        return chunks[0] if len(chunks) == 1 else np.concatenate(chunks), status

    def _walk(self, rows: Array, state: Array, limits: Limits) -> Leg:
        """Run, and at each stall try the ways past it, depth first, until one gets clear."""
        stalls: list[_Stall] = []
        tries, kept, furthest = 0, 0, Leg(rows, "", limits)
        while True:
            rows, status = self._run_past_home(rows, state, limits)
            walked = self.unpack(rows)
            if reason := _reason(walked, status, limits):
                if blurred := rescue.blurred_points(self.curve, walked):
                    rows = np.delete(rows, blurred, axis=0)
                return Leg(rows, reason, limits)

            leg = Leg(rows, "edge" if rescue.at_edge(self.curve, walked) else "stalled", limits)
            if stalls:
                first = self.unpack(stalls[0].rows[-1])
                same = PAST_CORNER if stalls[-1].advancing else SAME_STALL
                if norm((walked.point[-1] - first.point) / first.scale) > same:
                    stalls = []
            if not stalls:
                tries, furthest = 0, leg
            elif stalls[-1].advancing:
                furthest = leg
            # A leap that stalls again at once has landed short, and is no base for another.
            if not stalls or (
                len(stalls) < MAX_DEPTH and (stalls[-1].advancing or len(rows) > kept + CLEAR)
            ):
                stalls.append(_Stall(rows, rescue.attempts(self.curve, walked, limits, status)))
            restart = None
            while stalls and tries < MAX_TRIES and not (restart := next(stalls[-1].restarts, None)):
                stalls.pop()
            if restart is None:
                return furthest
            rows, limits, tries = stalls[-1].rows, restart.limits, tries + 1
            stalls[-1].advancing = restart.kept == len(rows)
            state = self._fresh(restart, self.unpack(rows[max(restart.kept - 1, 0)]).frame)
            rows, kept = rows[: restart.kept], restart.kept

    def _run_past_home(self, rows: Array, state: Array, limits: Limits) -> tuple[Array, Status]:
        """Run on where the curve only passes near its start. HOME then means that it is closed."""
        while True:
            rows, status = self._run(rows, state, limits)
            if status is not Status.HOME or self._is_closed(self.unpack(rows), limits):
                return rows, status
            before, last = self.unpack(rows[-2:]).point
            if not ((limits.lower < last) & (last < limits.upper) | (last == before)).all():
                return rows, Status.BOUND
            state = self.kernel.states.pack(self.unpack(rows[-1])._replace(status=Status.RUNNING))

    def _is_closed(self, rows: State, limits: Limits) -> bool:
        """Whether the last step went through the start, and not just close by."""
        scale = rows.scale[-2]
        turns = np.where(
            limits.period > 0, np.round((rows.point[-1] - limits.home) / limits.period), 0
        )
        home = limits.home + turns * limits.period
        arc = Arc(rows.point[-2:], rows.tangent[-2:] * rows.scale[-2:], rows.scale[-2:])
        s = arc.crossing(limits.heading, limits.heading @ home)
        if unit(arc.tangent(s) / rows.scale[0]) @ rows.tangent[0] < 0.99:
            return False
        point: Array | None = arc.point(s)
        if norm((point - home) / scale) > SAME_POINT:
            point = project(self.curve, arc.point(s), limits.heading * scale, scale, rows.frame[-2])
        return point is not None and norm((point - home) / scale) <= SAME_POINT
