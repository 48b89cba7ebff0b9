"""Responses that grow from the equilibria of the unforced model, whether stable or not.

That model has the field's mean g over the forcing's period. Its equilibria are the responses of
g + s (f - g) at the strength s = 0, and each is continued to s = 1, round any folds.
"""

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.path import Path
from continuation.engine.state import Settings
from continuation.problems.cycles.chart import chart_for, response_sizes
from continuation.problems.cycles.orbit import PARAMETER, Orbit
from continuation.problems.cycles.problem import OrbitProblem
from continuation.problems.cycles.solving import Accuracy, corrected, resolved, roomy_sizes
from continuation.problems.cycles.starts import both_ways, with_response_sizes
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.task import Seeds, Task
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.system import EquilibriumSystem
from systems.arrays import Array, Value
from systems.field import Field, HostField

PHASES = (np.arange(12) + 0.37) / 12  # their mean is exact up to the eleventh harmonic
ROUGH = Accuracy(counts=(32, 120, 360), degree=4, tolerance=1e-4)
STRIDES = Settings(max_step=0.15, max_points=80)
SEEDS, MOST = 64, 8  # of the search for equilibria, and the equilibria that are continued


class MeanField(HostField):
    """The mean of a clocked field. The clock rests at 0."""

    def __init__(self, field: Field) -> None:
        super().__init__(elementary=False)
        self.field = field

    def linear_many(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        every = np.tile(u, (len(PHASES), 1))
        every[:, -1] = np.repeat(PHASES, len(u))
        parts = self.field.linear_many(every, np.tile(p, (len(PHASES), 1)), free)
        rates, jacobians = (part.reshape(len(PHASES), len(u), *part.shape[1:]) for part in parts)
        means = rates.mean(axis=0)
        means[np.abs(means) < 1e-14 * np.abs(rates).max(axis=0)] = 0
        jacobians = jacobians.mean(axis=0)
        jacobians[:, -1], jacobians[:, :, -2] = 0, 0
        means[:, -1], jacobians[:, -1, -2] = -u[:, -1], -1
        return means, jacobians


class WeakenedForcing(Collocation):
    """Its one free parameter is the strength s."""

    compiled = None

    def table(self, point: Value, data: Value) -> Value:
        own, degree, (_, k, count) = super().table(point, data), self.scheme.degree, self.shape
        nodes = np.tile(point[: -self.tail].reshape(self.shape)[1:], (len(PHASES), 1, 1))
        nodes[:, -1] = np.repeat(PHASES, degree)[:, None]
        mean = self.chart.table(nodes, point[-1:]).reshape(-1, degree, k, k + 2, count).mean(axis=0)
        mean[:, :, k] = 0
        table = mean + point[-1] * (own - mean)
        table[:, :, -1] = (own - mean)[:, :, 0]
        return table


def unforced_equilibria(curve: EquilibriumSystem) -> list[Array]:
    """Their states, at the model's own parameters. The nearest to its start comes first."""
    model, value = copy.copy(curve.model), float(curve.values @ curve.free)
    model.given = MeanField(model.given)
    search = Search(EquilibriumSystem(model, curve.parameter, curve.laws), (value, value))
    found = search.round(np.array([value]), [np.empty((0, len(model.states)))], SEEDS)
    start, sizes = rough_state(model), search.usual()
    return sorted((point[:-1] for point in found), key=lambda u: np.abs((u - start) / sizes).max())


def responses_from_rest(curve: EquilibriumSystem, task: Task) -> Iterator[Orbit]:
    """Those at the model's own parameters."""
    model, value = curve.model, np.array([curve.values @ curve.free])
    homotopy = Task({"": (0.0, 1.0)}, np.finfo(float).max, ROUGH, (1.0,), kind=WeakenedForcing)
    count, turns = ROUGH.counts[0], np.eye(len(curve.laws.kept))[-1]
    for u in unforced_equilibria(curve)[:MOST]:
        chart = chart_for(model, task.ranges, curve.laws, u[:, None], value, turns)
        chart = replace(chart, free=("",), sizes=response_sizes(curve, u[None])[curve.laws.kept])
        nodes = np.tile(chart.coordinates(u[:, None]), (ROUGH.degree + 1, 1, count))
        rest = Orbit(chart, nodes, np.full(count, 1 / count), model.period_at(), np.zeros(1))
        nodes[:, -1] = rest.times
        rest = with_response_sizes(rest, np.ones(1), WeakenedForcing)
        if not (
            first := corrected(rest, PARAMETER, np.ones(1), roomy_sizes(rest), WeakenedForcing)
        ):
            continue
        path = follow(_Homotopy(model, homotopy), Seeds(both_ways(*first).ahead), STRIDES)
        if (last := path.records[-1]).value == 1:
            guess = replace(last, chart=replace(last.chart, free=tuple(task.ranges)), values=value)
            if found := resolved(guess, task.width(guess), task.accuracy):
                yield found[0]


class _Homotopy(OrbitProblem):
    """It needs no multipliers."""

    def locate(self, path: Path) -> Path:
        return path

    def conclude(self, path: Path) -> None:
        path.records[-1] = path.records[-1].placed(path.points[-1])
