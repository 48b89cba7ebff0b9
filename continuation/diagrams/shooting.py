"""The search for an orbit from one equilibrium to another, as one parameter varies.

Orbits are shot along the ways out of the first, or backwards along the ways into the second if
those are fewer. Between two that pass their goal on opposite sides, bisection finds one that comes
near. That is a guess for Newton's method.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.problems.connections.orbit import NEAR, ConnectingOrbit
from continuation.problems.connections.starts import REACH, Curve, guess_for, through
from continuation.problems.cycles.chart import Chart, felt_sizes
from continuation.problems.cycles.task import Task
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.solving import settle
from continuation.problems.scales import Window, natural_sizes
from continuation.simulation.integration import Stretch, most_steps, stretch_from
from systems.arrays import Array, true_runs
from systems.system import System

VALUES = 41  # of the parameter, over its range
HALVINGS = 36  # of the gap between two of them, unless an orbit comes `CLOSE` sooner
CANDIDATES = 6  # gaps that are halved
OFFSET = 1e-5  # of the states' sizes: where a shot begins
DIRECTIONS = 12  # random ones, where neither equilibrium has a single way
# Distances from the goal, over the largest from the start so far.
CLOSE, PASSING, HOPELESS = 1e-3, 0.3, 0.8
TOLERANCE, STEPS = 1e-9, 2048


class Shot(NamedTuple):
    """An orbit that comes within `miss` of its goal in so many `steps`, and leaves to a `side`."""

    miss: float
    value: float
    equilibria: Array
    way: int
    stretch: Stretch
    steps: int
    side: bool


class Shooting:
    """Between the `equilibria` (2, n), which belong to the model's own values."""

    def __init__(self, model: System, equilibria: Array, ranges: dict[str, Window]) -> None:
        (name, self.window), (other, _) = ranges.items()
        self.curve, self.model = curve_for(model, name, self.window), model
        self.values = np.array([model.parameters[name], model.parameters[other]])
        self.known = {float(self.values[0]): equilibria}
        point, laws = np.append(equilibria[0], self.values[0]), self.curve.laws
        rates, none = self.curve.eigenvalues_at(point).real, np.zeros(len(laws.kept))
        self.unstable, self.rate = int((rates > 0).sum()), float(np.abs(rates).min())
        chart, w = Chart(model, (name, other), laws, none, none + 1, none), equilibria[:, laws.kept]
        sizes = np.ptp(w, axis=0) * (np.ptp(w, axis=0) > OFFSET * np.abs(w).max(axis=0))
        self.is_loop = not sizes.any()
        sizes = (
            felt_sizes(chart, w[0], self.values, self.rate, none == 0) if self.is_loop else sizes
        )
        terms = np.abs(self._matrix(point)) + self.rate * np.eye(len(none))
        self.chart = replace(chart, sizes=natural_sizes(terms, sizes))
        self.sizes = np.abs(laws.lift) @ self.chart.sizes
        count = min(self.unstable, len(rates) - self.unstable)
        self.sign, rng = 1 if count == self.unstable else -1, np.random.default_rng(0)
        self.ways = rng.normal(size=(DIRECTIONS, count)) if count > 1 else np.array([[1.0], [-1.0]])

    def _matrix(self, point: Array) -> Array:
        return self.curve.matrix(self.curve.evaluate(point)[1])

    def _equilibria(self, value: float) -> Array | None:
        """From those at the nearest value, if they are still such saddles."""
        if value not in self.known:
            near = self.known[min(self.known, key=lambda other: abs(other - value))]
            anywhere = np.full(near.shape[1], np.inf)
            found = [settle(self.curve, np.append(u, value), -anywhere, anywhere) for u in near]
            for point in found:
                if (
                    point is None
                    or (self.curve.eigenvalues_at(point).real > 0).sum() != self.unstable
                ):
                    return None
            self.known[value] = np.array(found)[:, :-1]
        return self.known[value]

    def _exits(self, matrix: Array, weights: Array) -> Array:
        """The eigenvectors that grow in a shot's own time, each with a sign that is kept."""
        values, vectors = np.linalg.eig(matrix)
        order = np.argsort(-self.sign * values.real)[: self.ways.shape[1]]
        basis = (vectors.real + vectors.imag)[:, order]
        return basis * np.sign((1 + np.sqrt(np.arange(len(basis)))) * weights @ basis)

    def shoot(self, value: float, way: int) -> Shot | None:
        if (equilibria := self._equilibria(value)) is None:
            return None
        (start, goal), laws, sizes = equilibria[:: self.sign], self.curve.laws, self.sizes
        exits = self._exits(self._matrix(np.append(start, value)), 1 / self.chart.sizes)
        offset, count = laws.lift @ exits @ self.ways[way], min(STEPS, most_steps(len(start)))
        model = self.model.with_parameters(**{self.chart.free[0]: value})
        u = start + OFFSET * offset / np.abs(offset / sizes).max()
        stretch = stretch_from(model, u, sizes, self.sign, TOLERANCE, 0.0, count=count)
        if len(states := stretch.states) < 2:
            return None
        offsets = model.shortest(states - goal)
        away, gaps = (
            np.linalg.norm(x / sizes, axis=1) for x in (model.shortest(states - start), offsets)
        )
        misses = np.nan_to_num(gaps / np.maximum.accumulate(away), nan=np.inf)
        # The first passage counts, so that an orbit with one loop is preferred.
        first, stop = next(iter(true_runs(misses < PASSING)), (0, len(misses)))
        steps = first + int(misses[first:stop].argmin())
        across = self._exits(self._matrix(np.append(goal, value)).T, self.chart.sizes)[:, 0]
        side = across @ offsets[min(stop, len(misses) - 1), laws.kept] > 0
        return Shot(misses[steps], value, equilibria, way, stretch, steps + 1, side)

    def guesses(self) -> Iterator[ConnectingOrbit]:
        """Good ones first, and of those the nearest to the model's own value."""
        own, pairs = self.values[0], list[tuple[Shot, Shot]]()
        grid = sorted(
            np.linspace(*self.window, VALUES).tolist(), key=lambda value: abs(value - own)
        )
        for way in range(len(self.ways)):
            shots = sorted(
                filter(None, (self.shoot(value, way) for value in grid)),
                key=lambda shot: shot.value,
            )
            pairs += [
                (a, b)
                for a, b in itertools.pairwise(shots)
                if a.side != b.side or min(a.miss, b.miss) < CLOSE
            ]
        pairs.sort(key=lambda pair: min(shot.miss for shot in pair))
        found = [
            shot for pair in pairs[:CANDIDATES] if (shot := self._halved(*pair)).miss < HOPELESS
        ]
        for shot in sorted(found, key=lambda shot: (shot.miss > NEAR, abs(shot.value - own))):
            yield self._along(shot)
        if not self.is_loop:
            yield self._straight()

    def _halved(self, a: Shot, b: Shot) -> Shot:
        best = min(a, b, key=lambda shot: shot.miss)
        for _ in range(HALVINGS):
            if best.miss < CLOSE or not (middle := self.shoot((a.value + b.value) / 2, a.way)):
                break
            a, b = (middle, b) if middle.side == a.side else (a, middle)
            best = min(best, middle, key=lambda shot: shot.miss)
        return best

    def _along(self, shot: Shot) -> ConnectingOrbit:
        stretch, ends, kept = shot.stretch, shot.equilibria.copy(), self.curve.laws.kept
        last, goal = stretch.states[shot.steps - 1], (1 + self.sign) // 2
        ends[goal] = last - self.model.shortest(last - ends[goal])

        def path(times: Array) -> Array:
            return stretch.at(np.abs(times).ravel()).T[kept].reshape(-1, *times.shape)

        times = (self.sign * stretch.times[: shot.steps + 1])[:: self.sign]
        values, kind = np.array([shot.value, self.values[1]]), "HOM" if self.is_loop else "HET"
        return guess_for(kind, self.chart, values, ends[:, kept], times, path)

    def _straight(self) -> ConnectingOrbit:
        """A smooth step, which serves where a shot would need luck to find its direction."""
        ends = self.known[float(self.values[0])][:, self.curve.laws.kept]

        def path(times: Array) -> Array:
            share = (1 + np.tanh(self.rate * times / 2)) / 2
            return np.tensordot(ends.T, [1 - share, share], 1)

        times = np.linspace(-REACH, REACH, 61) / self.rate
        return guess_for("HET", self.chart, self.values, ends, times, path)


def connection_between(model: System, equilibria: Array, options: Task) -> Curve | None:
    """The curve through an orbit between the equilibria (2, n). The first parameter is varied."""
    guesses = Shooting(model, equilibria, options.ranges).guesses()
    return next(filter(None, (through(guess, 1, options) for guess in guesses)), None)
