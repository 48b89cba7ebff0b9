"""A curve of connections: how its cuts follow the orbit, its special points, and its ends.

The points are those of Champneys and Kuznetsov, Int. J. Bifurcation and Chaos 4 (1994).
"""

import bisect
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, State
from continuation.problems.bifurcations.special import zero_at
from continuation.problems.bifurcations.starts import defining_system
from continuation.problems.connections.orbit import (
    AIMED,
    ALLOWED,
    NEAR,
    ConnectingOrbit,
    find_spectra,
)
from continuation.problems.connections.system import centre_of
from continuation.problems.cycle_curves.plane import (
    BESIDE,
    LINGERS,
    NEAR_SADDLE,
    STUCK,
    PlaneLeg,
    PlaneOrbitProblem,
    state_scales,
)
from continuation.problems.cycles.orbit import PERIOD, Orbit, even_mesh
from continuation.problems.cycles.solving import MAX_PASSES, corrected, progress
from continuation.problems.cycles.stages import Heading
from continuation.problems.cycles.task import Seed, Task
from continuation.problems.scales import VANISHING
from systems.arrays import Array, norm

SPARE = 0.3  # of its time; an orbit that could do without more is cut back
SLACK = (2 * AIMED[0], 30 * AIMED[1])  # one that passes these is lengthened
CLEAR = 1e-9  # of the eigenvalues: a smaller saddle quantity is zero, as it is if energy is kept
REACHED = 1e-6  # a margin that is smaller at the end of a curve has passed through zero
WINDS = 0.01  # of its size; with a smaller real part, a leading pair makes a tail of over 50 turns
_WINDING = Ending(
    "codim2",
    "An equilibrium of the orbit nears a Hopf point, so a tail winds too often to be followed.",
)
_SPLITS = Ending(
    "period",
    "The orbit lingers ever longer at an equilibrium on its way, where it splits into two.",
    {"type": "no limit"},
)


def settled(
    guess: ConnectingOrbit, normal: Array | int | None, task: Task
) -> tuple[ConnectingOrbit, Array] | None:
    """The solution with tails of the right length on a mesh that suits it, and its tangent.

    It keeps one coordinate, or its place along a `normal` among the guess's unknowns. With
    neither, it keeps its size.
    """
    found, accuracy, least = None, task.accuracy, NEAR * guess.amplitudes
    for _ in range(2 * MAX_PASSES):
        count, fits = accuracy.count_for(guess), _fits(guess)
        if found and fits and count == len(guess.widths) and guess.error < accuracy.tolerance:
            break
        before, after = (min(t.excess(AIMED), 2 * guess.period) * (not fits) for t in guess.tails)
        if not guess.has_body or before + after + guess.period <= 0:
            return None
        trial = guess.lengthened(before, after)
        trial = trial.on(even_mesh(trial, count)[0], accuracy.degree)
        if normal is None:
            plane: Array | int = np.append(
                trial.nodes - trial.nodes.mean(axis=(0, 2), keepdims=True), 0 * trial.tail
            )
        elif isinstance(normal, int):
            plane = normal
        else:
            change, tail = guess.split(normal)
            times = np.clip((trial.times * trial.period - before) / guess.period, 0, 1)
            plane = normal = np.append(guess.sample(times, change).swapaxes(0, 1), tail)
        if not (result := corrected(trial, plane, task.width(trial), kind=task.kind)):
            break
        found = guess, _ = cast(tuple[ConnectingOrbit, Array], result)
        if not (guess.amplitudes > least).any():  # an equilibrium solves the same equations
            return None
    return found if found and guess.is_long_enough else None


def _fits(orbit: ConnectingOrbit) -> bool:
    spare = -sum(min(tail.excess(AIMED), 0) for tail in orbit.tails)
    return spare < SPARE * orbit.period and all(tail.excess(SLACK) <= 0 for tail in orbit.tails)


def margins(orbit: Orbit) -> Array:
    """Numbers that stay above 0 for as long as the connection is of its kind.

    They are the slowest rates on each side of the axis. At a saddle-node two more come first, which
    say that the orbit leaves and arrives on the right sides of the centre direction.
    """
    assert isinstance(orbit, ConnectingOrbit)
    count, is_central = orbit.chart.unstable, orbit.chart.kind == "SNIC"
    parts = orbit.spectra.real / (np.abs(orbit.spectra).max() or 1)
    rates = np.concatenate(
        [parts[:, max(count - 1, 0) : count], -parts[:, count + is_central :][:, :1]], axis=None
    )
    if not is_central:
        return rates
    at, k = orbit.equilibria, len(orbit.end)
    _, v, w, slopes = centre_of(orbit.chart, at[0], orbit.values, orbit.sizes, count)
    offsets = np.array([orbit.nodes[0, :, 0] - at[0], at[1] - orbit.end]) @ w
    return np.append(offsets * np.sign(slopes[:k] @ v), rates)


def _margin(place: int, orbit: Orbit) -> float:
    return float(margins(orbit)[place])


def _saddle_quantity(orbit: Orbit) -> float:
    assert isinstance(orbit, ConnectingOrbit)
    share = orbit.saddle_quantity / sum(abs(side[0]) for side in orbit.leading)
    return share * (abs(share) > CLEAR)


def _damping(orbit: Orbit) -> float:
    """The least ratio of a leading pair's real part to its size. It is 1 where there is no pair."""
    leading = (side[0] for side in cast(ConnectingOrbit, orbit).leading if len(side))
    return min((abs(value.real / abs(value)) for value in leading if value.imag), default=1.0)


def _parting(side: int, orbit: Orbit) -> float:
    """Positive for a real leading eigenvalue, negative for a pair, and 0 where two are equal."""
    values = cast(ConnectingOrbit, orbit).leading[side]
    if len(values) < 2:
        return np.nan
    first, second = values[0], values[0].conjugate() if values[0].imag else values[1]
    gap = abs(first - second) / (abs(first) + abs(second))
    return float(gap**2 * (-1 if first.imag else 1) * (gap**2 > 1e3 * np.finfo(float).eps))


class ConnectionLeg(PlaneLeg):
    """It also ends at a Bogdanov-Takens point, where a margin vanishes, and where it splits."""

    problem: "ConnectionProblem"

    def prepare(self) -> int:
        last, tangent, _ = self.heading
        if not _fits(last := cast(ConnectingOrbit, last)) and (
            found := settled(last, progress(last, tangent), self.task)
        ):
            self.heading = Heading(*found, np.zeros(len(found[0].edges)))
        return super().prepare()

    def _sound(self, rows: State) -> tuple[Array, list[Orbit]]:
        """The cuts grow stale step by step, so the last orbit vouches for those before it."""
        nodes, orbits = super()._sound(rows)
        find_spectra(fresh := cast(list[ConnectingOrbit], orbits))
        if not fresh or fresh[-1].is_long_enough:
            return nodes, orbits
        count = bisect.bisect(fresh, False, key=lambda orbit: not orbit.is_long_enough)
        # Just beyond an end, the orbit no longer comes from its equilibrium.
        count += bool((margins(fresh[count]) < 0).any() and fresh[count].truncation < ALLOWED[1])
        return nodes[:count], orbits[:count]

    def _flags(self, fresh: list[Orbit], nodes: Array, steps: Array) -> dict[str, Array]:
        flags = super()._flags(fresh, nodes, steps)
        flags["marginal"] = np.array([margins(orbit).min() < 0 for orbit in fresh])
        flags["winding"] = np.array([_damping(orbit) < WINDS for orbit in fresh])
        flags["winding"] &= _damping(fresh[-1]) < _damping(self.orbits[-1])
        if fresh[-1].slowness < LINGERS:
            flags["lingering"] = np.array([orbit.slowness < LINGERS for orbit in fresh])
        return flags

    def _centre(self, small: Orbit) -> Orbit | None:
        return self.problem.double_zero(cast(ConnectingOrbit, small))

    def conclude(self) -> None:
        super().conclude()
        if self.reason == "marginal":
            *self.orbits, beyond = self.orbits
            found, self.reason = self.problem.last_between(self.orbits[-1], beyond)
            self.orbits += [found] if found and found is not self.orbits[-1] else []


class ConnectionProblem(PlaneOrbitProblem):
    def _leg(self, seed: Seed, task: Task, limits: Limits) -> ConnectionLeg:
        leg = ConnectionLeg(seed, task, limits.max_step)
        leg.problem = self
        return leg

    def double_zero(self, small: ConnectingOrbit) -> Orbit | None:
        """The Bogdanov-Takens point beside a small orbit. It is the Hopf curve's end."""
        chart, (leaving, arriving) = small.chart, small.leading
        if not (len(leaving) and len(arriving)):
            return None
        u, square = (
            chart.states(small.equilibria[:1].T, small.values),
            (leaving[0] * arriving[0]).real,
        )
        guess = np.append(u, [*small.values[:2], 0.0])
        scale = np.append(state_scales(chart), [*self.task.width(small)[:2], abs(square)])
        curve = defining_system(self.model, "HB", self.ranges, guess, scale, 0.0)
        point = curve.project(guess, np.eye(len(guess))[-1], scale)
        if point is None or norm((point - guess) / scale) > BESIDE:
            return None
        point = np.where(np.abs(point) < VANISHING * scale, 0.0, point)
        return self.resting(small, zero_at(curve, "BT", point, scale))

    def resting(self, like: Orbit, zero: Zero) -> Orbit:
        """A Bogdanov-Takens point as an orbit of no size."""
        n = len(self.model.states)
        centre = like.chart.coordinates(zero.point[:n, None])
        values = np.append(zero.point[n : n + 2], np.resize(centre, len(like.values) - 2))
        orbit = replace(
            like, nodes=centre + 0 * like.nodes, values=values, error=0.0, critical=True
        )
        return self.mark(orbit, zero)

    def last_between(self, inside: Orbit, beyond: Orbit) -> tuple[Orbit | None, str]:
        """The orbit at which the first margin vanishes, and the reason to end there."""
        before, after, kind = margins(inside), margins(beyond), self.task.kind.kind
        place = int(np.where(after < 0, before / (before - after), np.inf).argmin())
        if not (zero := self.zero_between(inside, beyond, partial(_margin, place))):
            return None, "degenerate"
        turns = place < 2 if kind == "SNIC" else kind == "HOM" and _folds(inside, beyond)
        if turns and abs(_margin(place, zero[0])) < REACHED:
            return self.named("NCH", *zero), "codim2"
        return zero[0], "degenerate"

    def searched(self, orbits: list[Orbit]) -> list[Orbit]:
        if self.task.kind.kind == "HOM":
            orbits = self.with_zeros(orbits, "NSS", _saddle_quantity)
        if self.task.kind.kind != "SNIC":
            for side in range(2):
                orbits = self.with_zeros(orbits, "DRS", partial(_parting, side))
        return orbits

    def named(self, kind: str, orbit: Orbit, error: float = 0.0, **more: Any) -> Orbit:
        if kind == "NSS" and any(side[0].imag for side in cast(ConnectingOrbit, orbit).leading):
            kind = "NSF"
        return super().named(kind, orbit, error, **more)

    def facts(self, orbit: Orbit) -> dict[str, Any]:
        assert isinstance(orbit, ConnectingOrbit)
        return {"saddle_quantity": orbit.saddle_quantity, "truncation": orbit.truncation}

    def at_bound(self, path: Path, unknown: int) -> Ending:
        return _SPLITS if unknown == PERIOD else super().at_bound(path, unknown)

    def ending(self, path: Path, reason: str) -> Ending:
        last = path.records[-1]
        is_stuck = reason in STUCK
        if reason == "winding" or (is_stuck and _damping(last) < 3 * WINDS):
            return _WINDING
        if reason == "degenerate":
            return Ending("codim2", "An equilibrium of the orbit gains a neutral direction.")
        if is_stuck and last.slowness < NEAR_SADDLE:
            return _SPLITS
        return super().ending(path, reason)

    def stability(self, orbits: list[Orbit]) -> Array:
        """Whether a stable cycle may end on each: no second direction leads away, or a stronger."""
        chart, kind = cast(ConnectingOrbit, orbits[0]).chart, self.task.kind.kind
        if kind != "HOM":
            return np.full(len(orbits), chart.unstable == (kind == "HET"))
        attracts = [not orbit.critical and _saddle_quantity(orbit) < -1e-6 for orbit in orbits]
        return np.array(attracts) & (chart.unstable == 1)


def _folds(inside: Orbit, beyond: Orbit) -> bool:
    """Whether the saddle has met a fold between two orbits, and no Hopf point or branch point.

    At a branch point, the parameters' push along the critical direction passes through zero.
    """
    lefts, pushes = [], []
    for orbit in cast(tuple[ConnectingOrbit, ...], (inside, beyond)):
        _, matrix, by_values = orbit.chart.rates(orbit.equilibria[:1].T, orbit.values)
        values, vectors = np.linalg.eig(matrix[..., 0].T)
        if values[place := np.abs(values.real).argmin()].imag:
            return False
        lefts.append(vectors[:, place].real)
        pushes.append(lefts[-1] @ by_values[:, :2, 0])
    return bool(np.dot(*pushes) * np.dot(*lefts) > 0)
