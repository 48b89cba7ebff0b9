"""One way along a family, from its start to a last cycle that lies exactly at its end."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.arc import find_root
from continuation.problems.cycles.hopf import HopfForm, hopf_inside
from continuation.problems.cycles.limits import limit_of
from continuation.problems.cycles.marching import LOST, March, Task, clearance
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.solving import PARAMETER, PERIOD, PERIOD_SCALE, Between
from continuation.problems.cycles.special import TOUCHES
from continuation.problems.cycles.starts import Start
from continuation.problems.equilibria.system import EquilibriumCurve

MAX_SHRINKS = 3  # times that a cycle may shrink by `SMALLEST` without meeting a Hopf point
ON_BOUND = 1e-11  # scaled distance

_REASONS = {"coarse": "stalled", "hopf": "stalled", "retraced": "stalled", "effort": "max_points"}
_MESSAGES = {
    "closed": "",
    "joined": "The family goes on as another branch.",
    "retraced": "The family came back onto itself, so what lies beyond is not known.",
    "max_points": "It has max_points cycles. Raise max_points to go on.",
    "effort": "These cycles take long to compute. Give max_points to go on.",
    "unbounded": "The cycles grow without bound.",
    "stalled": "No further cycle could be computed. The field may have a corner or a pole on the "
    "cycle, or its time scales may be too far apart.",
    "coarse": f"The error passes {LOST:g} of the amplitude on this mesh. Give more intervals.",
    "hopf": "The cycles shrink to a point that is no Hopf point.",
}


class Ending(NamedTuple):
    """The parts of an `End`. `kind` is that of a special point that lies at it."""

    reason: str
    message: str = ""
    info: dict[str, Any] | None = None
    kind: str = ""


def walk(start: Start, curve: EquilibriumCurve, task: Task) -> tuple[list[Orbit], Ending]:
    """The measured cycles from the start on, and how they end."""
    march = March(start.orbit, start.tangent, start.floors, task)
    for _ in range(MAX_SHRINKS):
        orbits, reason = march.run()
        if reason != "hopf":
            break
        if point := _hopf_point(curve, orbits[-1], task):
            orbits, reason = [*orbits, point], "met" if task.holds(point) else "bound"
            break
        march.magnify()
    if reason == "halved" and march.doubling:
        orbits = [*orbits[:-1], march.doubling]
    if reason != "outside" and not task.holds(orbits[-1]):
        reason = "bound"
    orbits = list(orbits)
    ending = _finish(orbits, reason, curve, task)
    measure(orbits)
    if reason == "vanished" and np.abs(orbits[-1].exponents[1:]).min(initial=1) < TOUCHES:
        orbits[-1], ending = replace(orbits[-1], critical=True), ending._replace(kind="BPC")
    return orbits, ending


def _hopf_point(curve: EquilibriumCurve, small: Orbit, task: Task) -> Orbit | None:
    """The Hopf point as a cycle of no size, if its normal form leads to the small one."""
    if (found := hopf_inside(curve, small, task.width(small))) is None:
        return None
    form = HopfForm(curve, *found, task.window)
    if not form.describes(replace(small, share=-small.share)):
        return None
    return form.cycle(small.chart, small.widths, small.scheme.degree, 0.0)


def _finish(orbits: list[Orbit], reason: str, curve: EquilibriumCurve, task: Task) -> Ending:
    """Put the last cycle in its place."""
    last, width = orbits[-1], task.width(orbits[-1])
    if reason == "met":
        return Ending("hopf")
    if reason == "halved":
        return Ending("branch_point", "The cycles meet those of half the period.")
    if reason in _MESSAGES:
        return Ending(_REASONS.get(reason, reason), _MESSAGES[reason])
    if reason == "vanished":
        chart, fall = last.chart, orbits[0].nodes.max(axis=(0, 2)) - last.nodes.max(axis=(0, 2))
        state = chart.model.states[chart.laws.kept[(fall * np.abs(chart.signs)).argmax()]]
        return Ending("domain", f"{state} vanishes on the cycles.")
    if reason == "bound":
        return _at_bound(orbits, curve, task)
    between = Between(orbits[-2], last, width)

    def room(fraction: float) -> float:
        return clearance(orbit) if (orbit := between.at(fraction)) else math.nan

    edge = between.at(find_root(room, 1.0, clearance(orbits[-2]), clearance(last))[0])
    orbits[-1:] = [edge] if edge and task.holds(edge) else []
    return Ending("domain", "The cycles touch the edge of the domain.")


def _at_bound(orbits: list[Orbit], curve: EquilibriumCurve, task: Task) -> Ending:
    width = task.width(orbits[-1])

    def rooms(orbit: Orbit) -> tuple[float, float, float]:
        lo, hi = task.window
        period = math.log(task.max_period / orbit.period) / PERIOD_SCALE
        return (orbit.value - lo) / width, (hi - orbit.value) / width, period

    levels = (PARAMETER, task.window[0]), (PARAMETER, task.window[1]), (PERIOD, task.max_period)
    for k, level in enumerate(levels):
        if rooms(orbits[-1])[k] < -ON_BOUND and len(orbits) > 1:
            if rooms(orbits[-2])[k] <= ON_BOUND:
                del orbits[-1]
            else:
                orbits[-1] = Between(orbits[-2], orbits[-1], width).where(*level) or orbits[-1]
    nearest = int(np.argmin(rooms(last := orbits[-1])))
    unknown, bound = levels[nearest]
    if abs(rooms(last)[nearest]) <= ON_BOUND:
        orbits[-1] = (
            replace(last, period=bound) if unknown == PERIOD else replace(last, value=bound)
        )
    return (
        Ending("period", *limit_of(curve, orbits, width)) if unknown == PERIOD else Ending("range")
    )
