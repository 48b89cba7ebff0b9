"""Drives the engine one way along a family, a few steps on each mesh, until it must stop."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from continuation.engine.arc import norm
from continuation.engine.kernel import kernel_for
from continuation.engine.state import Limits, State, Status
from continuation.problems.cycles.direction import forward_steps
from continuation.problems.cycles.halving import doubling_ahead, may_be_double
from continuation.problems.cycles.orbit import FLAT, Orbit, even_mesh, interval_errors
from continuation.problems.cycles.retracing import Retracing, Trace
from continuation.problems.cycles.solving import (
    AMPLITUDE_RATIO,
    HEADROOM,
    Accuracy,
    corrected,
    keep_resting,
    own_sizes,
    progress,
)
from continuation.problems.cycles.stages import Heading, heading_in, lay_out
from continuation.problems.cycles.system import CycleCurve
from continuation.problems.equilibria.starts import Window, parameter_scale
from continuation.problems.points import Settings
from systems.arrays import Array

FIRST_STEP_SIZE = 0.1  # of max_step
FIRST_STEPS = 8  # on the first mesh; the number doubles while the meshes last
MIN_STEP_SIZE = 1e-7  # a family that needs shorter steps would take millions of them
MEMORY = 0.25  # of its largest scale so far, below which a coordinate's scale does not fall
DRIFT_RATIO = 4.0  # scale over the distance that a coordinate's mean has come
SMALLEST = 5e-3  # of its largest amplitude: a cycle that shrinks below this ends in a Hopf point
LOST = 1e-2  # an error at which a family is given up, since it may no longer be the true one
VANISHED = 23.0  # fall of a logarithm's peak at which that state counts as gone
ESCAPED = 1e6  # times its first scale: an amplitude that counts as infinite
CLEAR_SHARE = 1e-5  # of the parameter in the tangent; the sign of a smaller one may be the mesh's
MAX_FAILURES = 12  # attempts in a row that give no cycle


class Task(NamedTuple):
    """The bounds and the options of one family."""

    window: Window
    max_period: float
    settings: Settings
    accuracy: Accuracy
    effort: float = math.inf  # the most intervals times coordinates, summed over one way's cycles
    least: float = 0.0  # of the parameter's scale, which must not vanish as the family passes zero
    known: tuple[Trace, ...] = ()  # the family ends where it comes onto one of these

    def width(self, orbit: Orbit) -> float:
        """The parameter's scale."""
        return max(parameter_scale(orbit.value, self.window), self.least)

    def beside(self, orbits: list[Orbit]) -> "Task":
        """With one more family that is known."""
        return self._replace(known=(*self.known, Trace(orbits)))

    def holds(self, orbit: Orbit) -> bool:
        return self.window[0] <= orbit.value <= self.window[1] and orbit.period <= self.max_period


class Leg(NamedTuple):
    """Cycles from the start onward. The last may lie just beyond the end.

    `reason` is bound, hopf, halved, outside, vanished, unbounded, closed, joined, retraced,
    max_points, effort, stalled or coarse.
    """

    orbits: list[Orbit]
    reason: str


class March:
    """`floors` has the least scale of each coordinate."""

    def __init__(self, first: Orbit, tangent: Array, floors: Array, task: Task) -> None:
        self.task, self.orbits, self.floors = task, [first], floors
        self.heading = Heading(first, tangent, np.zeros(len(first.edges)))
        self.step_size = FIRST_STEP_SIZE * task.settings.max_step
        self.counts = [count for count in task.accuracy.counts if count >= len(first.widths)]
        self._ceiling = ESCAPED * np.maximum(floors, own_sizes(first))
        self._widest, self._highest = first.amplitudes, first.nodes.max(axis=(0, 2))
        self._mean, self._steps, self._watch = first.mean, FIRST_STEPS, Retracing(first, task.known)
        self._bounds = first.chart.model.bounds()
        self.doubling: Orbit | None = None
        self._spent = 0

    def run(self) -> Leg:
        failures = 0
        while True:
            before = len(self.orbits)
            if reason := self._stage():
                return Leg(self.orbits, reason)
            failures = 0 if len(self.orbits) > before else failures + 1
            if failures > MAX_FAILURES:
                return Leg(self.orbits, "stalled")
            if failures > 2 or self.step_size < MIN_STEP_SIZE:
                self._recover(failures)

    def magnify(self) -> None:
        """Prepare to go on from a cycle that has shrunk, in steps that suit its own size."""
        orbit = self.orbits[-1]
        self._widest, self._mean, self.floors = orbit.amplitudes, orbit.mean, own_sizes(orbit)
        self.step_size = FIRST_STEP_SIZE * self.task.settings.max_step

    def _recover(self, failures: int) -> None:
        """Solve for the last cycle anew, on more intervals if that has been tried before."""
        if failures == MAX_FAILURES // 2 and len(self.counts) > 1:
            del self.counts[0]
        orbit = self.heading.orbit
        widths, width = even_mesh(orbit, self.counts[0])[0], self.task.width(orbit)
        heading = lay_out(self.heading, widths, self._sizes(orbit), width)[0]
        # The mesh now stands still, so its part of the tangent must not say which way is forward.
        if found := corrected(heading.orbit, progress(heading.orbit, heading.tangent), width):
            self.heading = Heading(*found, 0 * heading.drift)
        self.step_size = max(self.step_size, 100 * MIN_STEP_SIZE)

    def _sizes(self, orbit: Orbit) -> Array:
        self.floors = np.maximum(self.floors, MEMORY * AMPLITUDE_RATIO * orbit.amplitudes)
        drift = DRIFT_RATIO * np.abs(orbit.mean - self._mean)
        return np.maximum(np.maximum(own_sizes(orbit), drift), self.floors)

    def _stage(self) -> str | None:
        """Take some steps on a fresh mesh, and keep those that are accurate and lead onward."""
        task, last = self.task, self.heading.orbit
        tolerance, sizes = task.accuracy.tolerance, self._sizes(last)
        widths, expected = even_mesh(last, self.counts[0])
        if expected > HEADROOM * tolerance and len(self.counts) > 1:
            del self.counts[0]
            widths, expected = even_mesh(last, self.counts[0])
        if expected > LOST:
            return "coarse"
        (orbit, tangent, _), stage, scale = lay_out(self.heading, widths, sizes, task.width(last))
        # The amplitude along the present shape, as a share of the largest so far.
        shape = (orbit.nodes - orbit.nodes.mean(axis=(0, 2), keepdims=True)) / sizes[:, None] ** 2
        size = (orbit.amplitudes / sizes).max() / (self._widest / sizes).max()
        stage = stage._replace(
            amplitude_weights=shape * size / np.vdot(shape, orbit.nodes), least=SMALLEST
        )

        curve = CycleCurve(orbit.chart, orbit.scheme, stage)
        rows, status = self._step(curve, orbit.point, tangent / scale, scale, size - SMALLEST)
        if not len(rows.point):
            self.step_size /= 8
            return None
        nodes = rows.point[:, :-2].reshape(-1, *curve.shape)
        keep_resting(nodes, orbit, sizes)
        meshes = stage.widths(np, rows.point[:, -2:])
        errors = interval_errors(orbit.chart, nodes, meshes).max(axis=1)
        allowed = (
            tolerance if len(self.counts) > 1 else max(tolerance, 5 * expected, 2 * last.error)
        )
        tangents = np.vstack([tangent / scale, rows.tangent])
        onward = forward_steps(orbit, nodes, meshes, tangents, sizes)
        good = int(np.logical_and.accumulate((errors <= allowed) & onward).sum())
        transfers = rows.record.reshape(len(nodes), -1, curve.shape[-1])
        values = rows.point[:good, -2:].tolist()
        fresh = [
            Orbit(
                orbit.chart,
                nodes[k].copy(),
                meshes[k],
                math.exp(log),
                value,
                rows.tangent[k, -1],
                errors[k],
                transfers[k].copy(),
            )
            for k, (log, value) in enumerate(values)
        ]
        self._steps = min(2 * self._steps, curve.chunk) if good == len(nodes) else max(good, 2)
        if not good:
            self.step_size = min(self.step_size, norm((rows.point[0] - orbit.point) / scale)) / 2
            return None
        self.step_size = float(rows.step_size[good - 1])
        self.heading = heading_in(stage, fresh[-1], rows.tangent[good - 1] * scale)
        count, reason = self._ending(fresh, nodes[:good], rows.monitors[:good, 0], sizes)
        self.orbits += fresh[:count]
        if count and (ending := self._watch.ending(fresh[:count], task.width(last))):
            self.orbits, reason = ending
            return reason
        if reason and count:
            self.heading = heading_in(stage, fresh[count - 1], rows.tangent[count - 1] * scale)
        if reason is None and status is Status.BOUND and good == len(nodes):
            return "bound"
        if reason is None and len(self.orbits) > task.settings.max_points:
            return "max_points"
        self._spent += nodes[:count, 0].size
        if reason is None and self._spent > task.effort:
            return "effort"
        return reason

    def _step(
        self, curve: CycleCurve, point: Array, tangent: Array, scale: Array, monitor: float
    ) -> tuple[State, Status]:
        task, kernel = self.task, kernel_for(curve)
        lower, upper = np.full((2, curve.size), [[-np.inf], [np.inf]])
        lower[-1], upper[-2:] = task.window[0], (math.log(task.max_period), task.window[1])
        # Every unknown counts as a parameter, so none is taken to run to infinity.
        limits = Limits(
            lower,
            upper,
            0,
            1,
            point,
            0,
            np.inf,
            point,
            scale,
            scale,
            scale,
            0,
            task.settings.max_step,
        )
        state = State(
            point, tangent, 0, scale, monitor, 1, np.nan, 0, 0, self.step_size, np.inf, 2, 0, 0
        )
        most = min(self._steps, task.settings.max_points + 1 - len(self.orbits))
        rows, status = kernel.run(
            kernel.states.pack(state), kernel.limits.pack(limits), curve.data, most
        )
        return kernel.states.unpack(np.ascontiguousarray(rows)), status

    def _ending(
        self, fresh: list[Orbit], nodes: Array, monitors: Array, sizes: Array
    ) -> tuple[int, str | None]:
        """How many of some new cycles belong to the family, and why it ends with them."""
        chart, (lower, upper) = fresh[0].chart, self._bounds
        tops, bottoms = nodes.max(axis=(1, 3)), nodes.min(axis=(1, 3))
        self._widest = np.maximum(self._widest, (tops - bottoms).max(axis=0))
        self._highest = np.maximum(self._highest, tops.max(axis=0))
        flags = {
            "hopf": monitors < 0,
            "vanished": ((tops < self._highest - VANISHED) & (chart.signs != 0)).any(axis=1),
            "unbounded": np.where(
                chart.signs, tops > np.log(ESCAPED**3 * chart.sizes), tops - bottoms > self._ceiling
            ).any(axis=1),
            "halved": self._halves(fresh, sizes / AMPLITUDE_RATIO),
        }
        bounded = np.isfinite(upper) | (np.isfinite(lower) & (lower != 0))
        plain = np.isfinite(lower)
        plain[chart.laws.kept[chart.signs > 0]] = False
        if (bounded | plain).any():
            flags["outside"] = np.array([clearance(orbit) < 0 for orbit in fresh])
        hits = [(int(flag.argmax()), name) for name, flag in flags.items() if flag.any()]
        index, reason = min(hits, default=(len(fresh) - 1, None))
        beyond = reason == "hopf" and monitors[index] < -SMALLEST / 2
        return index + (not beyond), reason

    def _halves(self, fresh: list[Orbit], sizes: Array) -> Array:
        """Which steps come to a period doubling from its far side. That is then `doubling`."""
        chain, found = [self.orbits[-1], *fresh], np.zeros(len(fresh), bool)
        if not any(may_be_double(orbit, sizes) for orbit in chain[::-2]):
            return found
        for k, (before, after) in enumerate(itertools.pairwise(chain)):
            self.doubling = doubling_ahead(before, after, sizes, self.task.width(after))
            if self.doubling:
                found[k] = True
                break
        return found


def clearance(orbit: Orbit) -> float:
    """How far a cycle stays inside the domain, in its own amplitudes. It is negative outside."""
    chart, (lower, upper) = orbit.chart, orbit.chart.model.bounds()
    states = orbit.states
    top, bottom = states.max(axis=1), states.min(axis=1)
    rooms = np.minimum(bottom - lower, upper - top) / np.maximum(
        top - bottom, FLAT * np.ptp(states)
    )
    rooms[chart.laws.kept[(chart.signs > 0) & (lower[chart.laws.kept] == 0)]] += 1
    return float(np.nan_to_num(rooms, nan=np.inf).min()) + 10 * orbit.error
