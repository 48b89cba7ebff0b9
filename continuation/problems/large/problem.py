"""A branch of equilibria of a large model, which holds one of each set of mirror images."""

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, Settings, Start, Status
from continuation.problems.large.description import Located, on_branch, zero_of
from continuation.problems.large.scales import extents_at
from continuation.problems.large.special import LargeBracket, turn_of, zeros_in
from continuation.problems.large.system import LargeSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.steady import SteadyProblem
from systems.arrays import Array, norm

SAME_POINT = 1e-7  # scaled distance
RUNS = (40, 5)  # steps between two looks, with no grid and with one; the last ones may be in vain
SAME_TURN = 1e-5  # of the extents
RETURNING = 8  # steps that it takes at least to come back
FIRST_POINTS = 3  # lie so near the start that a turn there is the start's own
FAR = 3.0  # times its first extent; a larger state runs to infinity if the parameters stand still
MEETS, RETURNS = "branch_point", "joined"


class LargeLeg(Leg):
    """It looks at each place where the parameter turns, and may end there.

    Beyond a pitchfork it would be its own mirror image. And a step across a narrow gap may put it
    on a loop that lacks its start, which it would go round for ever.
    """

    system: LargeSystem
    same_point = 1e-5  # it may close at a branch point, beside which its points have few digits

    def prepare(self) -> int:
        return RUNS[bool(self.system.equations.grid)]

    def _turn(self, k: int) -> tuple[Array, Array, Array]:
        """The point, the tangent and the scale at the turn after a point."""
        points, tangents, scales = (part[k : k + 2] for part in self.states[:3])
        s = turn_of(arc := Arc(points, tangents * scales, scales))[0]
        return arc.point(s), arc.tangent(s), arc.scale

    def accept(self, rows: Array, status: Status) -> Status:
        known, status = len(self), super().accept(rows, status)
        shares, system = self.states.tangent[FIRST_POINTS:, -1], self.system
        turns = FIRST_POINTS + np.flatnonzero(shares[:-1] * shares[1:] < 0)
        values = self.states.point[turns, -1]
        for k in turns[turns >= known - 1].tolist():
            point, tangent, scale = self._turn(k)
            extents = system.extents_at(point, scale)
            earlier = turns[
                (turns < k - RETURNING) & (np.abs(values - point[-1]) < SAME_TURN * scale[-1])
            ]
            if system.is_mirrored(point, tangent, scale):
                self.rows, self.reason = self.rows[: k + 2], MEETS
            elif any(
                system.equations.distance(point, self._turn(j)[0], extents) < SAME_TURN
                for j in earlier
            ):
                self.rows, self.reason = self.rows[: k + 1], RETURNS
            else:
                continue
            break
        return status


class LargeProblem(SteadyProblem):
    """What the curves of a large model share."""

    system: LargeSystem

    def limits(self, start: Start, settings: Settings) -> Limits:
        limits = super().limits(start, settings)
        limits.far[: self.system.count] = FAR * extents_at(
            self.system.equations, start.point, start.scale
        )
        return limits

    def leg(self, start: Start, limits: Limits) -> Leg:
        return LargeLeg(self.system, start, limits)

    def is_repeat(self, zero: Zero, earlier: Zero, scale: Array) -> bool:
        return norm((zero.point - earlier.point) / scale) < SAME_POINT

    def ending(self, path: Path, reason: str) -> Ending:
        if reason == RETURNS:
            return Ending(reason, "it has come back to a fold of its own, or to its mirror image.")
        if reason != MEETS:
            return super().ending(path, reason)
        if path.zeros and path.zeros[-1][0] >= len(path.points) - 3:
            path.keep(path.zeros[-1][0] + 1)
        return Ending(reason, "Beyond, the branch is its own mirror image.")

    def cause_of_stall(self, path: Path) -> str:
        advice = "too sharp for the grid, or so far from the walls that it can slide freely"
        cause = (
            f"The pattern may be {advice}"
            if self.system.equations.grid
            else ("The equations may jump there, or have a symmetry that lets the solution slide")
        )
        return f"Newton's method does not converge there. {cause}."


class LargeBranchProblem(LargeProblem):
    """`origin` is the branch point at which it starts, if it does."""

    def __init__(self, system: LargeSystem, origin: SpecialPoint | None = None) -> None:
        super().__init__(system, system.ranges)
        self.origin = origin

    def opposite(self, start: Start, limits: Limits, forward: Leg) -> Leg:
        point, tangent, scale, _ = start
        if self.origin and self.system.is_mirrored(point, tangent * scale, scale):
            return forward.shortened(1, MEETS)
        return super().opposite(start, limits, forward)

    def zeros(self, path: Path) -> list[Zero]:
        k, spans = path.origin, path.brackets()
        found = []
        if self.origin and k >= 0:
            spans = [(first, last) for first, last in spans if not first <= k <= last]
            point, tangent, scale, record = (part[k].copy() for part in path.parts)
            own = zero_of(
                self.system, Located("BP", point, tangent, scale, {}, record[2]), on_branch
            )
            found.append(own._replace(describe=self.origin.info.copy, place=k, span=(k, k)))
        return found + [
            zero
            for span in spans
            for zero in zeros_in(LargeBracket(self.system, path, span, on_branch))
        ]
