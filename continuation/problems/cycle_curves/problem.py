"""A curve of bifurcations of cycles: its points of codimension two, and its ends.

The points are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 9.
"""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits
from continuation.engine.stepper import MAX_TURN
from continuation.problems.cycle_curves.folds import unfolding
from continuation.problems.cycle_curves.period_doublings import PeriodDoublingSystem
from continuation.problems.cycle_curves.plane import (
    BESIDE,
    BRIEFLY,
    LINGERS,
    LOCATED,
    NEAR_SADDLE,
    STUCK,
    PlaneLeg,
    PlaneOrbitProblem,
    coarsely,
    on_hopf_curve,
)
from continuation.problems.cycle_curves.system import TWINS, CriticalCycles, misses_of
from continuation.problems.cycle_curves.tori import LEEWAY, angle_of, touch_between
from continuation.problems.cycles.canards import CLEAR_SHARE
from continuation.problems.cycles.halving import doubled, may_be_double, part_of, way_left
from continuation.problems.cycles.hopf import hopf_exponents
from continuation.problems.cycles.multipliers import measure
from continuation.problems.cycles.orbit import PARAMETER, PERIOD, Orbit
from continuation.problems.cycles.retracing import are_same
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.solving import AMPLITUDE_RATIO, corrected, examined, roomy_sizes
from continuation.problems.cycles.special import (
    CrossingSearch,
    MeasuredSegment,
    count_of,
)
from continuation.problems.cycles.starts import both_ways
from continuation.problems.cycles.task import Seed, Seeds, Task
from continuation.problems.kinds import RESONANCES, TIP
from continuation.problems.rotations import SHRUNK
from systems.arrays import Array, norm, unit

UNFORCED = 1e-3  # of its first strength: forcing so weak no longer holds the phase of a fold
_LONG = Ending(
    "period",
    "The cycles linger at an equilibrium, so the curve runs on too near to a connection to be told "
    "from it.",
    {"type": "no limit"},
)


class MeetingSearch(CrossingSearch):
    """No turn of a parameter says anything here, so a multiplier at 1 is always called LPC."""

    noise = 1e-4  # two curves must agree on the point at which they meet

    def between(self, first: Orbit, last: Orbit) -> OrbitSegment:
        return coarsely(super().between(first, last))

    def turns(self, first: Orbit, last: Orbit) -> bool:
        return False

    def goes_straight(self, first: Orbit, last: Orbit) -> bool:
        return False


class CycleCurveLeg(PlaneLeg):
    """It also ends where its cycles shrink to a point, meet those of half the period, or linger."""

    problem: "CycleCurveProblem"

    def _flags(self, fresh: list[Orbit], nodes: Array, steps: Array) -> dict[str, Array]:
        flags, chain = super()._flags(fresh, nodes, steps), [self.orbits[-1], *fresh]
        if len(sizes := self._run[1] / AMPLITUDE_RATIO) > 2:
            flags["lingering"] = np.array([orbit.slowness < LINGERS for orbit in fresh])
        if self.problem.has_tips:
            strengths = [forcing_strength(orbit) for orbit in (self.orbits[0], *fresh)]
            # A fold of the unforced equilibria is no tip: its responses fade with the forcing.
            swings = [
                norm(o.amplitudes[:-1] / o.chart.usual[:-1]) for o in (self.orbits[0], *fresh)
            ]
            flags["tip"] = (np.array(strengths[1:]) < UNFORCED * strengths[0]) & (
                np.array(swings[1:]) > UNFORCED**0.5 * swings[0]
            )
        sizes = sizes * (fresh[-1].amplitudes / sizes).max()  # or any small cycle would seem double
        if any(may_be_double(orbit, sizes) for orbit in chain[::-2]):
            for k, (before, after) in enumerate(itertools.pairwise(chain)):
                if (left := way_left(before, after, sizes)) is None:
                    continue
                if (found := self.problem.doubling_beside(after)) or left < 0:
                    self._doubling, self._is_past = found, left < 0
                    return flags | {"halved": np.arange(len(fresh)) == k}
        return flags

    def _centre(self, small: Orbit) -> Orbit | None:
        zero = on_hopf_curve(small, self.task, self.problem.system.centres)
        return zero and self.problem.resting(small, zero, zero.point[-1] ** 0.5)

    def conclude(self) -> None:
        super().conclude()
        if self.reason == "halved" and self._doubling:
            self.orbits, self.reason = (
                [*self.orbits[: len(self) - self._is_past], self._doubling],
                "codim2",
            )


class CycleCurveProblem(PlaneOrbitProblem):
    @property
    def system(self) -> type[CriticalCycles]:
        return cast(type[CriticalCycles], self.task.kind)

    @property
    def has_tips(self) -> bool:
        """Whether it is a curve of folds of responses, which may bound a resonance tongue."""
        return self.system.kind == "LPC" and bool(self.model.forcing_period)

    def _leg(self, seed: Seed, task: Task, limits: Limits) -> CycleCurveLeg:
        leg = CycleCurveLeg(seed, task, limits.max_step)
        leg.problem = self
        return leg

    def seeds_at(self, guess: Orbit, unknowns: list[int]) -> Seeds | None:
        """Both ways from the solution that keeps one of the guess's coordinates."""
        width, floors = self.task.width(guess), roomy_sizes(guess)
        for unknown in unknowns:
            found = corrected(guess, unknown, width, floors, self.system)
            if found and norm((found[0].values - guess.values) / width) < BESIDE:
                return both_ways(*found)
        return None

    def resting(self, like: Orbit, zero: Zero, omega: float) -> Orbit:
        """A bifurcation of equilibria as a cycle of no size, on the mesh of a small one."""
        n, values = len(self.model.states), np.zeros(len(like.values))
        centre, values[:2] = like.chart.coordinates(zero.point[:n, None]), zero.point[n : n + 2]
        orbit = Orbit(like.chart, centre + 0 * like.nodes, like.widths, 2 * np.pi / omega, values)
        orbit.exponents = hopf_exponents(zero.eigenvalues.tolist(), omega, orbit.period)
        if self.system.kind == "NS":
            modes = orbit.exponents[1:]
            critical = modes[np.abs(modes.real).argsort()[:3]].imag * (zero.kind == "HH")
            values[-1] = np.cos(np.abs(critical).max())
        orbit = replace(orbit, tangent=like.tangent, error_bound=1e-12, critical=True)
        return self.mark(orbit, zero)

    def doubling_beside(self, orbit: Orbit) -> Orbit | None:
        """The point of a curve of period doublings that a nearly double cycle leads to."""
        half = part_of(orbit, 2)
        half = replace(
            half, chart=replace(half.chart, free=tuple(self.ranges)), values=half.values[:2]
        )
        task = self.task._replace(kind=PeriodDoublingSystem, extras=(), known=())
        other = CycleCurveProblem(self.model, task)
        if not (seeds := other.seeds_at(half, [PARAMETER, PARAMETER + 1])):
            return None
        path = follow(other, seeds, BRIEFLY._replace(max_points=8))
        kind = "GPD" if self.system.kind == "LPC" else "R2"
        for k, zero in path.zeros:
            there = path.records[k]
            if zero.kind == kind and norm((there.values - half.values) / task.width(half)) < BESIDE:
                return self.twice(there, zero, orbit)
        return None

    def twice(self, orbit: Orbit, zero: Zero, like: Orbit) -> Orbit:
        """A special period doubling, run through twice, as a cycle of this curve."""
        values = np.append(orbit.values, np.ones(len(like.values) - 2))
        found = replace(doubled(orbit), chart=like.chart, values=values, tangent=like.tangent)
        measure([found := examined(found)])
        return self.mark(found, zero)

    def between(self, first: Orbit, last: Orbit) -> OrbitSegment:
        return coarsely(MeasuredSegment(first, last, self.task.width(first), self.system))

    def searched(self, orbits: list[Orbit]) -> list[Orbit]:
        for orbit in orbits:  # the critical multiplier is known, and so is a check on the others
            if (
                not np.abs(misses_of(orbit.exponents[1:], self.system.angles(orbit)[0])).min()
                < TWINS
            ):
                orbit.error_bound = math.inf
        if self.system.kind == "NS":
            orbits = self._near_resonances(orbits)
        search = MeetingSearch(orbits, self.task)
        for orbit in search.lost:
            self.lose(orbit, "A further multiplier crosses the unit circle")
        for crossing, orbit, count, error in search.found:
            orbit.critical, more = False, dict[str, Any](multiplicity=count)
            if crossing == "NS":
                modes = self.system.free_exponents(orbit)
                name = "angle2" if self.system.kind == "NS" else "angle"
                more[name] = abs(float(modes[np.abs(modes.real).argmin()].imag))
            self.named(
                self.system.meetings[("LPC", "PD", "NS").index(crossing)], orbit, error, **more
            )
        orbits = search.orbits
        if self.system.turning:
            orbits = self.with_zeros(orbits, self.system.turning, self._regular, self.coefficient)
        if self.system.kind == "NS":
            orbits = self._with_resonances(orbits)
        return self._with_cusps(orbits) if self.system.kind == "LPC" else orbits

    def _near_resonances(self, orbits: list[Orbit]) -> list[Orbit]:
        """The coefficient has no value at R1 or R2, so the step to one gets a cycle just inside."""
        found = list(orbits)
        for k, pair in reversed(list(enumerate(itertools.pairwise(orbits)))):
            inner, outer = sorted((orbit.value for orbit in pair), key=abs)
            if abs(inner) < 1 - 2 * LEEWAY and abs(outer) >= 1:
                level = math.copysign(1 - LEEWAY, outer)
                if orbit := self.between(*pair).at_value(PARAMETER + 2, level):
                    measure([orbit])
                    found.insert(k + 1, orbit)
        return found

    def coefficient(self, orbit: Orbit) -> float:
        if orbit.coefficient is None:
            orbit.coefficient = self.system.coefficient(orbit)
        return orbit.coefficient

    def _regular(self, orbit: Orbit) -> float:
        """The coefficient, times a factor that cancels its poles where other multipliers cross."""
        if orbit.error_bound == math.inf:
            return math.nan
        modes = self.system.free_exponents(orbit)
        factor = np.abs(modes.real).min(initial=1) * (-1) ** count_of(modes).outside
        return self.coefficient(orbit) * float(factor)

    def _with_cusps(self, orbits: list[Orbit]) -> list[Orbit]:
        """At a cusp the curve stops in the plane of the parameters, and turns back.

        The values must show that too, since rounding may turn the tangent of a very small cycle.
        """
        found = list(orbits)
        for k, (first, last) in reversed(list(enumerate(itertools.pairwise(orbits)))):
            before, after = first.tangent[1:], last.tangent[1:]
            if before @ after >= 0 or norm(before - after) < CLEAR_SHARE:
                continue
            zero = self.zero_between(first, last, partial(_share_along, before - after))
            if zero is None:
                self.lose(first, "A cusp of cycles (CPC) may lie")
            elif norm(zero[0].tangent[1:]) < 1e-3 * norm(before - after):
                width, way = self.task.width(first), unit(before - after)
                depth = min(
                    max((zero[0].values - orbit.values) / width @ way for orbit in side)
                    for side in (orbits[max(k - 1, 0) : k + 1], orbits[k + 1 : k + 3])
                )
                # Where nothing unfolds them, the folds pass a curve of branch points.
                here, *ends = (unfolding(orbit, width) for orbit in (zero[0], first, last))
                if depth > LOCATED and here > 0.1 * max(ends):
                    found.insert(k + 1, self.named("CPC", *zero))
        return found

    def _with_resonances(self, orbits: list[Orbit]) -> list[Orbit]:
        found, touched = list(orbits), list[Orbit]()
        for k, (first, last) in reversed(list(enumerate(itertools.pairwise(orbits)))):
            for level, kind in RESONANCES.items():
                if abs(level) == 1:
                    # Rounding may turn kappa several times at one touch.
                    share = touch_between(orbits[max(k - 1, 0)], first, last, level)
                    if share and not any(are_same(o, last, self.task.width(o)) for o in touched):
                        touched.append(self._touch(first, last, share, level))
                        found.insert(k + 1, touched[-1])
                elif (first.value <= level) == (last.value <= level):
                    continue
                elif orbit := self.between(first, last).at_value(PARAMETER + 2, level):
                    measure([orbit])
                    found.insert(k + 1, self.named(kind, orbit))
                else:
                    self.lose(first, f"A resonance ({kind}) lies")
        return found

    def _touch(self, first: Orbit, last: Orbit, share: float, level: float) -> Orbit:
        """The equations are singular there, so it is interpolated in a step that is very short."""
        orbit = self.between(first, last).guess(share)
        orbit.values[-1], orbit.tangent = level, (first.tangent + last.tangent) / 2
        measure([orbit := examined(orbit)])
        error = abs(last.values[0] - first.values[0]) * MAX_TURN / 8
        return self.named(RESONANCES[level], orbit, error, type="degenerate")

    def facts(self, orbit: Orbit) -> dict[str, Any]:
        return {"period": orbit.period} | (
            {"angle": angle_of(orbit)} if self.system.kind == "NS" else {}
        )

    def at_bound(self, path: Path, unknown: int) -> Ending:
        last = path.records[-1].placed(path.points[-1])
        if unknown == PERIOD and last.slowness < NEAR_SADDLE:
            return _LONG
        if unknown < PARAMETER + len(self.ranges):
            return super().at_bound(path, unknown)
        if self.system.kind == "BPC":
            return Ending("codim2", "The branch point does not persist beyond.")
        if not self.zero_of(last):
            zero = self.zero_of(self.named(RESONANCES[last.value], last))
            path.zeros.append((len(path.points) - 1, cast(Zero, zero)))
        return self.ending(path, "codim2")

    def ending(self, path: Path, reason: str) -> Ending:
        if reason == "halved":
            return Ending("branch_point", "The cycles meet those of half the period.")
        if reason == "tip" or (
            reason in STUCK and self.has_tips and _nears_tip(path.records.tolist())
        ):
            return TIP
        if reason in STUCK and path.records[-1].slowness < NEAR_SADDLE:
            return _LONG
        return super().ending(path, reason)

    def conclude(self, path: Path) -> None:
        super().conclude(path)
        marked = {k: zero.kind for k, zero in path.zeros}
        for k, orbit in enumerate(path.records):
            if k in marked:
                orbit.coefficient = 0.0 if marked[k] == self.system.turning else math.nan
            self.coefficient(orbit)

    def stability(self, orbits: list[Orbit]) -> Array:
        """At a point where another multiplier crosses, rounding would decide."""
        crosses = [self.kind_of(orbit) in self.system.meetings for orbit in orbits]
        return super().stability(orbits) & ~np.array(crosses)


def forcing_strength(orbit: Orbit) -> float:
    """How much the rates along a response depend on the time."""
    by_clock = orbit.chart.rates(orbit.nodes[0], orbit.values)[1][:, -1]
    return float(np.abs(by_clock / orbit.chart.usual[:, None]).max() * orbit.period)


def _nears_tip(orbits: list[Orbit]) -> bool:
    """Whether the forcing has faded at the last of some responses, or their subharmonic has."""
    some, multiple = [*orbits[:: len(orbits) // 16 + 1], orbits[-1]], orbits[-1].multiple
    measures = [list(map(forcing_strength, some))]
    measures += [[np.abs(orbit.shifted(multiple)).max() for orbit in some]] * (multiple > 1)
    return any(sizes[-1] < SHRUNK * max(sizes) for sizes in measures)


def _share_along(way: Array, orbit: Orbit) -> float:
    return float(orbit.tangent[1:] @ way)
