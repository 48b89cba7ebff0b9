"""One way along a curve of cycles: a few steps on each mesh, of which the sound ones are kept."""

import copy
import math
from collections.abc import Iterator
from typing import Self

import numpy as np

from continuation.engine.leg import Leg
from continuation.engine.rescue import Restart
from continuation.engine.state import Limits, State, Status, packings
from continuation.problems.cycles.corner_step import CornerStep, rests_on_corner
from continuation.problems.cycles.direction import forward_steps
from continuation.problems.cycles.orbit import Orbit, clearance, even_mesh, interval_errors
from continuation.problems.cycles.retracing import Retracing, Trace, are_same
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.solving import (
    AMPLITUDE_RATIO,
    HEADROOM,
    PERIOD_SCALE,
    corrected,
    error_of,
    keep_resting,
    own_sizes,
    progress,
    still_stage,
)
from continuation.problems.cycles.stages import Heading, heading_in, lay_out
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.task import PER_RANGE, Seed, Task
from systems.arrays import Array, norm

PER_FORCING = 30  # intervals in each period; with fewer, a stiff model's multipliers lose digits
FIRST_STEP_SIZE = 0.1  # of max_step
FIRST_STEPS, MAX_STEPS = 8, 48  # on one mesh; the number doubles while the meshes last
MIN_STEP_SIZE = 1e-7  # a family that needs shorter steps would take millions of them
MEMORY = 0.25  # of its largest scale so far, below which a coordinate's scale does not fall
DRIFT_RATIO = 4.0  # scale over the distance that a coordinate's mean has come
SMALLEST = 5e-3  # of its largest amplitude: a cycle that shrinks below this ends in a Hopf point
LOST = 1e-2  # an error at which a family is given up, since it may no longer be the true one
VANISHED = 23.0  # fall of a logarithm's peak at which that state counts as gone
ESCAPED = 1e6  # times its first scale: an amplitude that counts as infinite
MAX_FAILURES = 12  # attempts in a row that give no cycle
MAX_SHRINKS = 3  # times that a cycle may shrink by `SMALLEST` without meeting a Hopf point
SHORT = 0.5  # of max_step; a family that needs shorter steps has fronts that keep moving
PATIENCE = 2  # of those that only shorten the step, before the leg counts as stalled


class MeshLeg(Leg):
    """`orbits` are the cycles so far, and `floors` has the least scale of each coordinate.

    Its own reasons to end are coarse, cornered, creeping, hopf, shrunk, vanished, outside, joined
    and retraced.
    """

    system: Collocation
    far_end: Orbit | None = None  # of the opposite leg, if that is known
    _corner_ahead = False  # whether the last steps were cut short at a cycle with a corner
    _shrinks, _creep = 0, 0.0

    def __init__(self, seed: Seed, task: Task, max_step: float) -> None:
        first, tangent, self.floors, self.origin = seed
        self.task, self.orbits, self.reason = task, [first], ""
        self.system = task.kind(first.chart, first.scheme, still_stage(first, self.floors))
        self.limits = Limits(max_step=max_step)
        self.heading = Heading(first, tangent, np.zeros(len(first.edges)))
        self.step_size = FIRST_STEP_SIZE * max_step
        self.counts = [count for count in task.accuracy.counts if count >= len(first.widths)]
        self._ceiling = ESCAPED * np.maximum(self.floors, own_sizes(first))
        self._widest, self._highest = first.amplitudes, first.nodes.max(axis=(0, 2))
        self._retracing = Retracing(Trace([first], task.kind), task.known)
        self._mean, self._steps, self._failures = first.mean, FIRST_STEPS, 0

    def __len__(self) -> int:
        return len(self.orbits)

    @property
    def states(self) -> State:
        packing = packings(self.system)[0]
        return packing.unpack_rows(packing.pack(self.state)[None])

    def _sizes(self, orbit: Orbit) -> Array:
        self.floors = np.maximum(self.floors, MEMORY * AMPLITUDE_RATIO * orbit.amplitudes)
        drift = DRIFT_RATIO * np.abs(orbit.mean - self._mean)
        return np.maximum(np.maximum(own_sizes(orbit), drift), self.floors)

    def prepare(self) -> int:
        """Lay out a fresh mesh."""
        task, last = self.task, self.heading.orbit
        tolerance, sizes = task.accuracy.tolerance, self._sizes(last)
        widths, expected = even_mesh(last, self.counts[0])
        is_coarse = expected > HEADROOM * tolerance or self.counts[0] < PER_FORCING * last.multiple
        if is_coarse and len(self.counts) > 1:
            self.counts = self.counts[1:]
            widths, expected = even_mesh(last, self.counts[0])
        if expected > LOST:
            self.reason = "coarse"
            return 0
        heading, stage, scale = lay_out(self.heading, widths, sizes, task.width(last))
        orbit, tangent, _ = heading
        # The amplitude along the present shape, as a share of the largest so far.
        shape = (orbit.nodes - orbit.nodes.mean(axis=(0, 2), keepdims=True)) / sizes[:, None] ** 2
        size = (orbit.amplitudes / sizes).max() / (self._widest / sizes).max()
        weights = shape * size / np.vdot(shape, orbit.nodes)
        if orbit.chart.is_forced:  # a response may pass through no amplitude, and go on
            size = 1 + SMALLEST
        else:
            stage = stage._replace(amplitude_weights=weights, least=SMALLEST)
        system = self.system = task.kind(orbit.chart, orbit.scheme, stage)
        if self._corner_ahead or len(last.corners):
            system = self.system = CornerStep(system, heading)

        point, (lower, upper) = orbit.point, np.full((2, system.size), [[-np.inf], [np.inf]])
        lower[1 - system.tail :], upper[1 - system.tail :] = zip(*task.bounds, strict=True)
        for k, extra in enumerate(task.extras, -len(task.extras)):
            lower[k], upper[k] = extra.lo - extra.leeway, extra.hi + extra.leeway
        upper[-system.tail] = math.log(task.max_period)
        self.limits = self.limits._replace(
            lower=lower, upper=upper, typical=scale, least=scale, most=scale
        )
        self.state = State(point, tangent / scale, scale, self.step_size, system.borders_at(point))
        self.state = self.state._replace(tests=size - SMALLEST, signs=1, ahead=np.inf, age=2)
        allowed = (
            tolerance if len(self.counts) > 1 else max(tolerance, 5 * expected, 2 * last.error)
        )
        self._run = orbit, sizes, allowed
        return 1 if isinstance(system, CornerStep) else self._steps

    def accept(self, rows: Array, status: Status) -> Status:
        """Keep the steps that are accurate and lead onward."""
        states = packings(self.system)[0].unpack_rows(np.ascontiguousarray(rows))
        nodes, fresh = self._sound(states) if len(rows) else (rows, [])
        if len(rows):
            self._steps = (
                min(2 * self._steps, MAX_STEPS) if len(fresh) == len(rows) else max(len(fresh), 2)
            )
        before = len(self)
        if fresh:
            self._extend(fresh, nodes, states)
        elif len(rows):
            first = norm((states.point[0] - self.state.point) / self.state.scale)
            self.step_size = min(self.step_size, first) / 2
        else:
            self.step_size /= 8
        if not self.reason and status is Status.BOUND and len(fresh) == len(rows):
            self.reason = "bound"
        if self.reason == "shrunk":
            self._shrink()
        self._failures = 0 if len(self) > before else self._failures + 1
        stalled = self._failures > PATIENCE or self.step_size < MIN_STEP_SIZE
        return Status.STALLED if stalled else Status.RUNNING

    def _shrink(self) -> None:
        small, self._shrinks = self.orbits[-1], self._shrinks + 1
        if point := self._centre(small):
            self.orbits, self.reason = [*self.orbits, point], "hopf"
        elif self._shrinks < MAX_SHRINKS:  # go on in steps that suit the cycle's own size
            self._widest, self._mean, self.floors = small.amplitudes, small.mean, own_sizes(small)
            self.step_size, self.reason = FIRST_STEP_SIZE * self.limits.max_step, ""

    def _centre(self, small: Orbit) -> Orbit | None:
        """The bifurcation of equilibria that a small cycle leads to, as a cycle of no size."""
        return None

    def _sound(self, rows: State) -> tuple[Array, list[Orbit]]:
        """The nodes and the cycles of the first steps, up to one that is not sound."""
        (orbit, sizes, allowed), system = self._run, self.system
        nodes, tails = np.split(rows.point, [-system.tail], axis=1)
        nodes, meshes = nodes.reshape(-1, *system.shape), system.stage.widths(tails)
        keep_resting(nodes, orbit, sizes)
        tangents = np.vstack([self.state.tangent, rows.tangent])
        onward = forward_steps(orbit, nodes, meshes, tangents, sizes)
        self._corner_ahead, hidden = False, orbit.chart.model.field.hides_switches
        if isinstance(system, CornerStep):
            cycle = system.heading.orbit
            sound = onward[0] and (cycle.errors.max() if hidden else cycle.error) <= allowed
            return (nodes, [cycle]) if sound else (nodes[:0], [])
        errors = interval_errors(orbit.chart, nodes, meshes, orbit.joined).max(axis=1)
        good = int(np.logical_and.accumulate((errors <= allowed) & onward).sum())
        transfers = rows.record.reshape(len(nodes), -1, system.shape[-1])
        values, tangents = tails[:, 1:].copy(), rows.tangent[:, -system.tail :].copy()
        cycles = [
            type(orbit)(
                orbit.chart,
                nodes[k].copy(),
                meshes[k],
                math.exp(log),
                values[k],
                tangents[k],
                errors[k],
                transfers[k].copy(),
            )
            for k, log in enumerate(tails[: good + 1, 0].tolist())
        ]
        smooth = next((k for k, cycle in enumerate(cycles) if len(cycle.corners)), len(cycles))
        good, self._corner_ahead = min(good, smooth), smooth < len(cycles)
        if hidden:
            for cycle, tangent in zip(cycles[:good], rows.tangent, strict=False):
                cycle.error = error_of(cycle, self.task.kind, tangent, self.state.scale)
        return nodes[:good], cycles[:good]

    def _extend(self, fresh: list[Orbit], nodes: Array, rows: State) -> None:
        """Add those of some sound cycles that come before any end."""
        flags, tests = (
            self._flags(fresh, nodes, rows.step_size[: len(fresh)]),
            rows.tests[: len(fresh), 0],
        )
        hits = [
            (int(flag.argmax()), name)
            for name, flag in (flags | {"shrunk": tests < 0}).items()
            if flag.any()
        ]
        index, self.reason = min(hits, default=(len(fresh) - 1, ""))
        count = index + (self.reason != "shrunk" or tests[index] >= -SMALLEST / 2)
        self.step_size = float(rows.step_size[len(fresh) - 1])
        width = self.task.width(self.heading.orbit)
        last = (count or len(fresh)) - 1
        self.state = State._make(part[last] for part in rows)
        self.heading = (
            self.system.heading
            if isinstance(self.system, CornerStep)
            else heading_in(self.system.stage, fresh[last], self.state.tangent * self.state.scale)
        )
        self.orbits = self.orbits + fresh[:count]
        if count and (ending := self._retracing.ending(fresh[:count], width)):
            self.orbits, self.reason = ending

    def _flags(self, fresh: list[Orbit], nodes: Array, steps: Array) -> dict[str, Array]:
        """For each reason to end, at which of some new cycles it holds."""
        chart, (lower, upper) = fresh[0].chart, fresh[0].chart.model.bounds()
        tops, bottoms = nodes.max(axis=1).max(axis=2), nodes.min(axis=1).min(axis=2)
        self._widest = np.maximum(self._widest, (tops - bottoms).max(axis=0))
        self._highest = np.maximum(self._highest, tops.max(axis=0))
        huge = np.where(
            chart.signs, tops > np.log(ESCAPED**3 * chart.sizes), tops - bottoms > self._ceiling
        )
        gone = (tops < self._highest - VANISHED) & (chart.signs != 0)
        flags = {"vanished": gone.any(axis=1), "unbounded": huge.any(axis=1)}
        flags["creeping"] = self._creeping([self.orbits[-1], *fresh], steps)
        if isinstance(self.system, CornerStep):
            flags["cornered"] = np.array([rests_on_corner(fresh[0], self.task.accuracy.tolerance)])
        bounded = np.isfinite(upper) | (np.isfinite(lower) & (lower != 0))
        plain = np.isfinite(lower)
        plain[chart.laws.kept[chart.signs > 0]] = False
        if (bounded | plain).any():
            flags["outside"] = np.array([clearance(orbit) < 0 for orbit in fresh])
        return flags

    def _creeping(self, chain: list[Orbit], steps: Array) -> Array:
        """At which cycles after the first the work of short steps has outrun the parameters."""
        if self.task.patience.creeping == math.inf:
            return np.zeros(len(steps), bool)
        moves = np.abs(np.diff([orbit.values for orbit in chain], axis=0))
        found, moves = [], (moves / self.task.width(chain[0]))[:, : len(self.task.ranges)]
        for orbit, step, move in zip(chain[1:], steps, moves.max(axis=1), strict=True):
            spent = orbit.work * (step < SHORT * self.limits.max_step)
            self._creep = max(0.0, self._creep + spent - PER_RANGE * move)
            found.append(self._creep > self.task.patience.creeping)
        return np.array(found)

    def conclude(self) -> None:
        """See what the leg has joined, or put its last cycle on the edge that it has crossed."""
        last, task = self.orbits[-1], self.task
        if (
            self.reason == "joined"
            and self.far_end
            and are_same(last, self.far_end, task.width(last))
        ):
            self.reason = "rejoined"
        elif self.reason == "outside":
            segment = OrbitSegment(self.orbits[-2], last, task.width(last), task.kind)
            edge = segment.at(segment.zero(clearance)[0])
            self.orbits = self.orbits[:-1] + (
                [edge] if edge and edge is not self.orbits[-2] else []
            )

    def distance(self, other: Self) -> float:
        return math.inf if len(self) > len(other) else 0.0

    def restarts(self, status: Status) -> Iterator[Self]:
        """First the last cycle is solved for anew, on more intervals once that has been tried."""
        leg = self
        while leg._failures <= MAX_FAILURES:
            yield (leg := leg._solved_anew())
        leg = copy.copy(self)
        if isinstance(self.system, CornerStep):  # the engine's ways need a true Jacobian
            leg.system, leg.state = self.system.plain, self.state._replace(record=0.0)
        yield from Leg.restarts(leg, status)

    def _solved_anew(self) -> Self:
        leg, orbit = copy.copy(self), self.heading.orbit
        if self._failures == MAX_FAILURES // 2 and len(self.counts) > 1:
            leg.counts = self.counts[1:]
        widths, width = even_mesh(orbit, leg.counts[0])[0], self.task.width(orbit)
        guess, tangent, drift = lay_out(self.heading, widths, leg._sizes(orbit), width)[0]
        # The mesh now stands still, so its part of the tangent must not say which way is forward.
        if found := corrected(guess, progress(guess, tangent), width, kind=self.task.kind):
            leg.heading = Heading(*found, 0 * drift)
        leg.step_size = max(self.step_size, 100 * MIN_STEP_SIZE)
        return leg

    def restarted(self, restart: Restart) -> Self:
        leg = copy.copy(self)
        stage = self.system.stage
        point, tangent, scale, step = restart.start
        orbit = self._run[0].moved_to(point, stage.widths(point[-self.system.tail :]))
        leg.heading = heading_in(stage, orbit, tangent * scale)
        leg.step_size = step
        leg._failures = 0
        return leg

    def parts(self) -> list[Array]:
        origin = [self.origin] if self.origin and self.reason != "closed" else []
        parts = orbit_parts(origin + self.orbits, self.task)
        return [*parts, np.zeros((len(parts[0]), 0)), np.zeros(len(parts[0]))]


def orbit_parts(orbits: list[Orbit], task: Task) -> list[Array]:
    """The cycles' coordinates, their scaled tangents, their scales, and the cycles as records."""
    points = np.array([(orbit.period, *orbit.values.tolist()) for orbit in orbits])
    scales = np.column_stack([PERIOD_SCALE * points[:, 0], task.widths(points[:, 1:])])
    return [points, np.array([orbit.tangent for orbit in orbits]), scales, np.array(orbits, object)]
