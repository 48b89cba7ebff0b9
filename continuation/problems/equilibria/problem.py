"""One branch of equilibria, from its launch to its finished points."""

from collections.abc import Iterator

import numpy as np

from continuation.engine.arc import norm
from continuation.engine.driver import Leg, Walker
from continuation.engine.path import Path, join
from continuation.problems.equilibria.assembly import assemble
from continuation.problems.equilibria.special import Description, Event, find_events
from continuation.problems.equilibria.starts import Launch, Window, limits_for
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import Settings
from continuation.results.branch import Branch
from systems.arrays import true_runs
from systems.errors import ConvergenceError, warn

REFINEMENT = 1 / 32  # of the step that jumped a gap: the step of the next attempt
MAX_ATTEMPTS = 5  # at one gap; by then the steps are lost in rounding
CLEARLY = 1e-12  # of the largest eigenvalue: a real part that is surely no rounding error
SAME_GAP = 1e-3  # scaled distance within which two troubles are at one place


def trace(curve: EquilibriumCurve, launch: Launch, window: Window, settings: Settings) -> Branch:
    """Walk both ways, find the special points, and go back wherever a step jumped a gap."""
    walker = Walker(curve, settings.max_points)
    limits = limits_for(curve, launch, window, settings.max_step)
    point, tangent, scale, step = launch
    forward, backward = walker.start(point, tangent, scale, step, limits), None
    attempts: list[np.ndarray] = []
    while True:
        if backward is None and forward.reason != "closed":
            noise = forward.limits.noise
            backward = walker.start(point, -tangent, scale, step, limits._replace(noise=noise))
        if backward and backward.reason == "closed":
            forward, backward, tangent = backward, None, -tangent
        path = join(walker, forward, None if forward.reason == "closed" else backward)
        events = find_events(curve, path)
        if poles := [event for event in events if event.kind == "pole"]:
            pole = min(poles, key=lambda event: abs(event.place - path.origin))
            forward, backward = _cut(path, pole, forward, backward)
            continue
        jump = _first_jump(path, events, attempts)
        if jump is None:
            reasons = (backward or forward).reason, forward.reason
            return assemble(curve, path, events, reasons, limits, settings)
        attempts.append(jump.point)
        forward, backward = _retry(walker, path, jump, forward, backward)


def announce(branch: Branch) -> Branch:
    """Warn of each way in which a branch that the user will get is incomplete."""
    name = branch.parameter
    for end in branch.ends:
        if end.reason in ("stalled", "max_points"):
            verb = "stalled" if end.reason == "stalled" else "stopped"
            message = f"The branch {verb} at {name} = {end.at[name]:.6g}: {end.message}"
            if len(branch) == 1:
                raise ConvergenceError(f"{message} No step could be taken from the start.")
            warn(message)
    for point in branch.special:
        if isinstance(point.describe, Description) and (gap := point.describe.facts.get("gap")):
            warn(
                f"{point.label} at {name} = {point.at[name]:.6g} may be a near miss: the branches "
                f"are about {gap:.0e} of their size apart there, which is too close to resolve."
            )
    for index in _unexplained(branch):
        warn(
            f"Stability changes near {name} = {branch.samples.points[index, -1]:.6g}, but no "
            "special point could be located there. Try a narrower range around it."
        )
    return branch


def _unexplained(branch: Branch) -> Iterator[int]:
    """A last check: where an unstable stretch meets a stable one, a special point must be in it."""
    stable, marked = branch.samples.stable, [point.index for point in branch.special]
    if branch.ends[0].reason == "closed":
        marked += [len(stable) - 1] * (0 in marked)
    for first, stop in true_runs(~stable) if stable.any() else []:
        if any(first <= index < stop for index in marked):
            continue
        points, _, scales, *_ = branch.samples
        distances = np.abs((points[marked] - points[first or stop]) / scales[marked]).max(axis=1)
        values = branch.eigenvalues[first:stop]
        if (distances > SAME_GAP).all() and values.real.max() > CLEARLY * np.abs(values).max():
            yield first or stop


def _first_jump(path: Path, events: list[Event], attempts: list[np.ndarray]) -> Event | None:
    """The jump nearest to the start that is still worth another attempt."""

    def open_case(event: Event) -> bool:
        first, last = event.span
        near = sum(norm((event.point - at) / path.scales[first]) < SAME_GAP for at in attempts)
        return event.gap > 0 and near < MAX_ATTEMPTS and not first < path.origin < last

    jumps = filter(open_case, events)
    return min(jumps, key=lambda event: abs(event.place - path.origin), default=None)


def _cut(path: Path, pole: Event, forward: Leg, backward: Leg | None) -> tuple[Leg, Leg | None]:
    """End a leg before a pole, as at any other edge of the field."""
    first, last = pole.span
    if last > path.origin:
        forward = forward._replace(
            rows=forward.rows[: max(first - path.origin, 0) + 1], reason="edge"
        )
    if backward and first < path.origin:
        backward = backward._replace(
            rows=backward.rows[: max(path.origin - last, 0) + 1], reason="edge"
        )
    return forward, backward


def _retry(
    walker: Walker, path: Path, jump: Event, forward: Leg, backward: Leg | None
) -> tuple[Leg, Leg | None]:
    first, last = jump.span
    step_size = REFINEMENT * path.arc(first, last).length
    if first >= path.origin:
        return walker.refine(forward, first - path.origin, step_size), backward
    assert backward is not None
    return forward, walker.refine(backward, path.origin - last, step_size)
