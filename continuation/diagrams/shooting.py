"""The search for an orbit from one equilibrium to another, as one parameter varies.

Orbits are shot along the one way out of the first, or backwards along the one way into the second.
Those that pass nearest to the other are the guesses for Newton's method.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.problems.connections.orbit import NEAR
from continuation.problems.connections.starts import Curve, guess_for, through
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.task import Task
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.starts import sizes_at
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window
from continuation.simulation.integration import Stretch, most_steps, stretch_from
from systems.arrays import Array
from systems.system import System

VALUES = 41  # of the parameter, over its range
ZOOMS, FINER = 4, 7  # rounds of so many values, around each of those that came nearest
CANDIDATES = 4
OFFSET = 1e-5  # of the states' sizes: where a shot begins
DIRECTIONS = 12  # random ones, where neither equilibrium has a single way
LEFT = 0.5  # of its way so far; an orbit has come back toward its start once it is nearer than this
TOLERANCE, STEPS = 1e-7, 1024


class Shot(NamedTuple):
    """An orbit that comes within `miss` of its goal after so many `steps`."""

    miss: float
    value: float
    equilibria: Array
    way: int
    stretch: Stretch
    steps: int
    sign: int


class Shooting:
    """Between the `equilibria` (2, n), which belong to the `curve`'s own value."""

    def __init__(self, curve: EquilibriumSystem, equilibria: Array, window: Window) -> None:
        self.curve, self.window, self.own = curve, window, float(curve.values @ curve.free)
        self.known = {self.own: equilibria}
        point = np.append(np.abs(equilibria).max(axis=0), self.own)
        values = curve.eigenvalues_at(np.append(equilibria[0], self.own))
        self.unstable, self.modes = int((values.real > 0).sum()), len(values)
        self.sign = 1 if self.unstable <= self.modes - self.unstable else -1
        terms = np.abs(curve.evaluate(np.append(equilibria[0], self.own))[1])
        terms[np.arange(self.modes), curve.laws.kept] += np.abs(values).min()
        self.sizes = sizes_at(point, terms, window)[:-1]
        count = min(self.unstable, self.modes - self.unstable)
        self.mixtures = (
            np.random.default_rng(0).normal(size=(DIRECTIONS, count))
            if count > 1
            else np.array([[1.0], [-1.0]])
        )

    def _equilibria(self, value: float) -> Array | None:
        """From those at the nearest value, if they are still there."""
        if value not in self.known:
            near = self.known[min(self.known, key=lambda other: abs(other - value))]
            anywhere = np.full(near.shape[1], np.inf)
            found = [settle(self.curve, np.append(u, value), -anywhere, anywhere) for u in near]
            if any(
                point is None or (self.curve.eigenvalues_at(point).real > 0).sum() != self.unstable
                for point in found
            ):
                return None
            self.known[value] = np.array(found)[:, :-1]
        return self.known[value]

    def shoot(self, value: float, way: int) -> Shot | None:
        if (equilibria := self._equilibria(value)) is None:
            return None
        curve, (start, goal) = self.curve, equilibria[:: self.sign]
        values, vectors = np.linalg.eig(curve.matrix(curve.evaluate(np.append(start, value))[1]))
        order = np.argsort(-self.sign * values.real)[: self.mixtures.shape[1]]
        basis = curve.laws.lift @ (vectors.real + vectors.imag)[:, order]
        basis *= np.sign((1 + np.sqrt(np.arange(len(start)))) / self.sizes @ basis)
        offset = basis @ self.mixtures[way]
        model = curve.model.with_parameters(**{curve.parameter or "": value})
        u = start + OFFSET * offset / np.abs(offset / self.sizes).max()
        stretch = stretch_from(
            model, u, self.sizes, self.sign, TOLERANCE, 0.0, count=min(STEPS, most_steps(len(u)))
        )
        if len(stretch.pieces) < 2:
            return None
        away, gaps = (
            np.linalg.norm(offsets / self.sizes, axis=1)
            for offsets in (stretch.states - start, model.shortest(stretch.states - goal))
        )
        misses = np.nan_to_num(gaps / np.maximum.accumulate(away), nan=np.inf)
        steps = int(misses.argmin())
        return Shot(misses[steps], value, equilibria, way, stretch, steps + 1, self.sign)

    def best(self) -> Iterator[Shot]:
        """The nearest shots, each from another dip of the miss."""
        grid, dips = np.linspace(*self.window, VALUES), []
        for way in range(len(self.mixtures)):
            order = sorted(grid.tolist(), key=lambda value: abs(value - self.own))
            shots = {value: self.shoot(value, way) for value in order}
            misses = np.pad(
                [shot.miss if (shot := shots[value]) else np.inf for value in grid.tolist()],
                1,
                constant_values=np.inf,
            )
            lowest = (
                (misses[1:-1] <= misses[:-2]) & (misses[1:-1] < misses[2:]) & (misses[1:-1] < LEFT)
            )
            dips += [shot for value in grid[lowest].tolist() if (shot := shots[value])]
        found = [
            self._refined(shot, grid[1] - grid[0])
            for shot in sorted(dips, key=lambda shot: shot.miss)[:CANDIDATES]
        ]
        yield from sorted(found, key=lambda shot: (shot.miss > NEAR, abs(shot.value - self.own)))

    def _refined(self, shot: Shot, reach: float) -> Shot:
        for zoom in range(ZOOMS):
            values = np.clip(
                shot.value + reach / (FINER // 2) ** zoom * np.linspace(-1, 1, FINER), *self.window
            )
            shots = filter(None, (self.shoot(value, shot.way) for value in values.tolist()))
            shot = min([shot, *shots], key=lambda other: other.miss)
        return shot


def connection_between(model: System, equilibria: Array, options: Task) -> Curve | None:
    """The curve through an orbit between the equilibria (2, n). The first parameter is varied."""
    (name, window), (other, _) = options.ranges.items()
    search = Shooting(curve := curve_for(model, name, window), equilibria, window)
    kept, none = curve.laws.kept, np.zeros(len(curve.laws.kept))
    chart = Chart(model, (name, other), curve.laws, none, search.sizes[kept], none)
    is_loop = np.abs(model.shortest(equilibria[1] - equilibria[0]) / search.sizes).max() < OFFSET
    for shot in search.best():
        stretch, ends, sign = shot.stretch, shot.equilibria.copy(), shot.sign
        last = stretch.states[shot.steps - 1]
        ends[(1 + sign) // 2] = last - model.shortest(last - ends[(1 + sign) // 2])
        times = (sign * stretch.times[: shot.steps + 1])[::sign]

        def path(times: Array, stretch: Stretch = stretch) -> Array:
            return stretch.at(np.abs(times).ravel()).T[kept].reshape(-1, *times.shape)

        values = np.array([shot.value, model.parameters[other]])
        guess = guess_for("HOM" if is_loop else "HET", chart, values, ends[:, kept], times, path)
        if found := through(guess, 1, options):
            return found
    return None
