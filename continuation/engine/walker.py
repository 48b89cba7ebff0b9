"""Drives the compiled loop one way along a curve, until there is a reason to stop."""

from typing import NamedTuple

import numpy as np

from continuation.engine import rescue
from continuation.engine.arc import Arc, norm, project, unit
from continuation.engine.curve import Curve
from continuation.engine.kernel import kernel_for
from continuation.engine.state import Limits, State, Status
from continuation.engine.stepper import BRACKET
from systems.arrays import Array

SAME_POINT = 1e-8  # scaled distance within which a curve is back at its start
SAME_STALL = 5e-3  # scaled distance within which two stalls are one
MAX_RESCUES = 12  # at one stall
ESCAPING = 1e-6  # the parameters' share of the tangent at a stall that is on the way to infinity


class Leg(NamedTuple):
    """The points from the start onward, as packed states, and why they end.

    `reason` is bound, edge, closed, unbounded, max_points or stalled. At a bound, and where the
    curve closes, the last point may lie just beyond the end.
    """

    rows: Array
    reason: str
    limits: Limits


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

    def refine(self, leg: Leg, index: int, stride: float) -> Leg:
        """Walk again from one of a leg's points, with a shorter stride."""
        rows = leg.rows[: index + 1]
        state = self.unpack(rows[-1])._replace(stride=stride, status=Status.RUNNING)
        return self._walk(rows, self.kernel.states.pack(state), leg.limits)

    def _fresh(self, restart: rescue.Restart, frame: Array) -> Array:
        _, point, tangent, scale, step, limits = restart
        stride = min(step / BRACKET, limits.max_step)
        state = State(point, tangent, scale, 0, 0, np.nan, frame, 0, stride, 0, 0, 0, 0)
        return self.kernel.states.pack(state)

    def _run(self, rows: Array, state: Array, limits: Limits) -> tuple[Array, Status]:
        """Add chunks to `rows` until the loop has something to say, or there are enough."""
        chunks, room, status = [rows], self.max_points + 1 - len(rows), Status.RUNNING
        packed = self.kernel.limits.pack(limits)
        while status is Status.RUNNING and room > 0:
            chunk, status = self.kernel.run(state, packed, self.curve.data, room)
            chunks.append(chunk)
            room, state = room - len(chunk), chunk[-1] if len(chunk) else state
        return np.concatenate(chunks), status

    def _walk(self, rows: Array, state: Array, limits: Limits) -> Leg:
        stall, rescues = np.full(self.curve.size, np.inf), 0
        while True:
            rows, status = self._run(rows, state, limits)
            walked = self.unpack(rows)
            if status is Status.HOME:
                if self._is_closed(walked, limits):
                    return Leg(rows, "closed", limits)
                last = walked.point[-1]
                if (
                    (limits.lower < last) & (last < limits.upper) | (last == walked.point[-2])
                ).all():
                    state = self.kernel.states.pack(self.unpack(rows[-1])._replace(status=0))
                    continue
                status = Status.BOUND
            if status not in (Status.STALLED, Status.CRAWLING):
                reason = "max_points" if status is Status.RUNNING else status.name.lower()
                return Leg(rows, reason, limits)

            again = norm((walked.point[-1] - stall) / walked.scale[-1]) < SAME_STALL
            stall, rescues = walked.point[-1], rescues + 1 if again else 0
            restart = self._rescue(walked, status, limits) if rescues < MAX_RESCUES else "stalled"
            if isinstance(restart, str):
                return Leg(rows, restart, limits)
            state = self._fresh(restart, walked.frame[max(restart.kept - 1, 0)])
            rows, limits = rows[: restart.kept], restart.limits

    def _rescue(self, rows: State, status: Status, limits: Limits) -> rescue.Restart | str:
        """A way past a stall, or the reason to end there."""
        curve = self.curve
        still = np.abs(rows.tangent[-1]) @ limits.is_parameter < ESCAPING
        if still and (np.abs(rows.point[-1]) > 1e-2 * limits.far).any():
            return "unbounded"
        if status is Status.CRAWLING and (restart := rescue.ignore_noise(curve, rows, limits)):
            return restart
        if restart := rescue.leap(curve, rows, limits):
            return restart
        if rescue.at_edge(curve, rows):
            return "edge"
        restart = rescue.turn_corner(curve, rows, limits) or rescue.magnify(curve, rows, limits)
        return restart or "stalled"

    def _is_closed(self, rows: State, limits: Limits) -> bool:
        """Whether the last step went through the start, and not just close by."""
        scale = rows.scale[-2]
        turns = np.nan_to_num(np.round((rows.point[-1] - limits.home) / limits.period), 0, 0, 0)
        home = limits.home + turns * limits.period
        arc = Arc(rows.point[-2:], rows.tangent[-2:] * rows.scale[-2:], rows.scale[-2:])
        s = arc.crossing(limits.heading, limits.heading @ home)
        if unit(arc.tangent(s) / rows.scale[0]) @ rows.tangent[0] < 0.99:
            return False
        point: Array | None = arc.point(s)
        if norm((point - home) / scale) > SAME_POINT:
            point = project(self.curve, arc.point(s), limits.heading * scale, scale, rows.frame[-2])
        return point is not None and norm((point - home) / scale) <= SAME_POINT
