"""A branch of equilibria of a large model, which holds one of each set of mirror images."""

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, Settings, Start, Status
from continuation.problems.large.scales import extents_at
from continuation.problems.large.special import LargeBracket, described, turn_of, zeros_in
from continuation.problems.large.system import LargeSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.steady import SteadyProblem
from systems.arrays import Array, norm

SAME_POINT = 1e-7  # scaled distance
RUN = 5  # steps between two looks at a pattern; all but one of them may be in vain
FIRST_POINTS = 3  # lie so near the start that a turn there is the start's own
FAR = 3.0  # times its first extent; a larger state runs to infinity if the parameters stand still
MEETS = "branch_point"


class LargeLeg(Leg):
    same_point = 1e-5  # it may close at a branch point, beside which its points have few digits


class PatternLeg(LargeLeg):
    """It ends at a pitchfork beyond which it would be its own mirror image."""

    system: LargeSystem

    def prepare(self) -> int:
        return RUN

    def accept(self, rows: Array, status: Status) -> Status:
        first, status = max(len(self) - 1, FIRST_POINTS), super().accept(rows, status)
        states = self.states
        shares = states.tangent[:, -1]
        for k in first + np.flatnonzero(shares[first:-1] * shares[first + 1 :] < 0):
            points, tangents, scales = (part[k : k + 2] for part in states[:3])
            s = turn_of(arc := Arc(points, tangents * scales, scales))[0]
            if self.system.is_mirrored(arc.point(s), arc.tangent(s), arc.scale):
                self.rows, self.reason = self.rows[: k + 2], MEETS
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

    def is_repeat(self, zero: Zero, earlier: Zero, scale: Array) -> bool:
        return norm((zero.point - earlier.point) / scale) < SAME_POINT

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

    def leg(self, start: Start, limits: Limits) -> Leg:
        return (PatternLeg if self.system.equations.grid else LargeLeg)(self.system, start, limits)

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
            own = described(self.system, "BP", point, tangent, scale, {}, record[2])
            found.append(own._replace(describe=self.origin.info.copy, place=k, span=(k, k)))
        return found + [
            zero for span in spans for zero in zeros_in(LargeBracket(self.system, path, *span))
        ]

    def ending(self, path: Path, reason: str) -> Ending:
        if reason != MEETS:
            return super().ending(path, reason)
        if path.zeros and path.zeros[-1][0] >= len(path.points) - 3:
            path.keep(path.zeros[-1][0] + 1)
        return Ending(reason, "Beyond, the branch is its own mirror image.")
