"""The one driver: step both ways, rescue a stall, locate the zeros, and end."""

from collections.abc import Iterator
from dataclasses import dataclass

from continuation import interrupts, progress
from continuation.engine.ends import finish
from continuation.engine.kernel import run_steps
from continuation.engine.leg import Leg
from continuation.engine.path import POLE, Ending, Path, Zero, join
from continuation.engine.problem import B, Problem
from continuation.engine.rescue import at_edge
from continuation.engine.state import Settings, Status
from systems.arrays import Array, norm

SAME_STALL = 0.2  # scaled distance within which two stalls are one
PAST_CORNER = 1e-5  # the same, after a restart that gave up no point
MAX_DEPTH, MAX_TRIES = 6, 40  # obstacles in a row, and restarts in all, at one stall
CLEAR = 40  # points after a restart that show it to have got somewhere
REFINEMENT = 1 / 32  # of the step that jumped a gap: the step size of the next attempt
MAX_ATTEMPTS = 5  # at one gap; by then the steps are lost in rounding
SAME_GAP = 1e-3  # scaled distance within which two troubles are at one place
INTERRUPTED = Ending("interrupted", "The run was interrupted here.")


def follow(problem: Problem[B], start: B, settings: Settings) -> Path:
    """The whole curve through a start, with its zeros and its ends."""
    limits, attempts = problem.limits(start, settings), list[Array]()
    legs = [walk(problem.leg(start, limits), settings)]
    while True:
        if len(legs) == 1 and legs[0].reason != "closed":
            legs.append(walk(problem.opposite(start, limits, legs[0]), settings))
        legs = [leg for leg in legs if leg.reason == "closed"][:1] or legs
        computed = join(legs[0], legs[1] if len(legs) > 1 else None, limits, settings)
        progress.note(leg=None)
        path = problem.locate(computed)
        if (fault := _first_fault(computed, [zero for _, zero in path.zeros], attempts)) is None:
            break
        attempts.append(fault.point)
        _go_back(legs, computed, fault)
    if legs[-1].reason in ("closed", "rejoined"):
        path.ends = [Ending("closed")] * 2
    else:
        ends = []
        for leg in legs:
            is_cut = leg.reason == INTERRUPTED.reason
            ends.append(INTERRUPTED if is_cut else finish(problem, path, leg.reason))
            path.reverse()
        path.ends = ends[::-1]
    problem.conclude(path)
    return path


def _first_fault(path: Path, zeros: list[Zero], attempts: list[Array]) -> Zero | None:
    """The pole nearest to the start, or else the nearest jump that is worth another attempt."""

    def is_open(zero: Zero) -> bool:
        first, last = zero.span
        near = sum(norm((zero.point - at) / path.scales[first]) < SAME_GAP for at in attempts)
        return near < MAX_ATTEMPTS and not first < path.origin < last

    poles = [zero for zero in zeros if zero.kind == POLE]
    faults = poles or [zero for zero in zeros if zero.gap > 0 and is_open(zero)]
    return min(faults, key=lambda zero: abs(zero.place - path.origin), default=None)


def _go_back(legs: list[Leg], path: Path, fault: Zero) -> None:
    """End a leg before a pole, or walk on from before a gap with shorter steps."""
    first, last = (index - path.origin for index in fault.span)
    for k, (near, far) in enumerate([(first, last), (-last, -first)][: len(legs)]):
        if far > 0 and fault.kind == POLE:
            legs[k] = legs[k].shortened(max(near, 0) + 1, "edge")
        elif far > 0:
            step_size = REFINEMENT * path.arc(*fault.span).length
            legs[k] = walk(legs[k].shortened(near + 1, step_size=step_size), path.settings)


@dataclass
class _Stall:
    """A leg that has stalled, the ways past it that are left, and whether the last lay ahead."""

    leg: Leg
    restarts: Iterator[Leg]
    advancing: bool = False


def walk(leg: Leg, settings: Settings) -> Leg:
    """Run a leg to its end. At a stall try the ways past it, depth first, until one gets clear."""
    stalls: list[_Stall] = []
    tries, kept, furthest = 0, 0, leg
    while True:
        status = _run(leg, settings.max_points)
        if leg.reason:
            leg.conclude()
            return leg
        advancing = bool(stalls) and stalls[-1].advancing
        if stalls and leg.distance(stalls[0].leg) > (PAST_CORNER if advancing else SAME_STALL):
            stalls = []
        if not stalls:
            tries = 0
        if advancing or not stalls:
            furthest = leg
        # A leap that stalls again at once has landed short, and is no base for another.
        if not stalls or (len(stalls) < MAX_DEPTH and len(leg) > kept + CLEAR * (not advancing)):
            stalls.append(_Stall(leg, leg.restarts(status)))
        restart = None
        while stalls and tries < MAX_TRIES and (restart := next(stalls[-1].restarts, None)) is None:
            stalls.pop()
        if restart is None:
            furthest.reason = "edge" if at_edge(furthest.system, furthest.states) else "stalled"
            return furthest
        leg, kept, tries = restart, len(restart), tries + 1
        stalls[-1].advancing = kept == len(stalls[-1].leg)


def _run(leg: Leg, max_points: int) -> Status:
    """Add runs of points until the leg ends or stalls. `max_points` leaves out the first."""
    status = Status.RUNNING
    progress.note(leg=leg)
    while status is Status.RUNNING and not leg.reason:
        if (room := max_points + 1 - len(leg)) <= 0:
            leg.reason = "max_points"
        elif (is_stopping := interrupts.should_stop()) and len(leg):
            leg.reason = INTERRUPTED.reason
        elif most := min(leg.prepare(), 1 if is_stopping else room):
            status = leg.accept(*run_steps(leg.system, leg.state, leg.limits, most))
    return status
