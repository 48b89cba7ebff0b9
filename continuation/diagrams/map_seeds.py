"""Where the diagram of a map starts its orbits, at many values at once."""

from collections.abc import Sequence

import numpy as np

from continuation.diagrams.seeds import FAR, NUDGE, usual_sizes
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.results.branch import Branch
from continuation.results.pictures import in_view
from continuation.simulation.iteration import Swarm
from systems.arrays import Array

BESIDE, ANYWHERE = 4, 3  # starts at each value beside known solutions, and at random


def along(branch: Branch, values: Array, *, is_stable: bool) -> tuple[Array, Array]:
    """Where the stable steps of a branch, or else the others, pass some rising values.

    Returns the value's place, and the orbit (k, period, n) on the step's chord.
    """
    points, n = branch.whole.samples.points, len(branch.model.states)
    steps = np.flatnonzero(branch.stable_steps() == is_stable)
    before, after = points[steps, -1], points[steps + 1, -1]
    first = values.searchsorted(np.minimum(before, after))
    counts = values.searchsorted(np.maximum(before, after), "right") - first
    places = np.arange(counts.sum()) + np.repeat(first - (counts.cumsum() - counts), counts)
    a, b = (points[np.repeat(steps + k, counts)] for k in (0, 1))
    shares = np.nan_to_num((values[places] - a[:, -1]) / (b - a)[:, -1])[:, None]
    return places, (a + shares * (b - a))[:, :-1].reshape(
        len(places), (points.shape[1] - 1) // n, n
    )


class MapSeeding:
    """`sizes` are usual for the states, by the start and the `branches`."""

    def __init__(self, curve: EquilibriumSystem, branches: list[Branch]) -> None:
        self.curve, self.branches, self.rng = curve, branches, np.random.default_rng(0)
        self.start, n = rough_state(curve.model), curve.size - 1
        shown = [np.abs(b.samples.points[in_view(b), :n]) for b in branches]
        usual = [np.quantile(part, 0.75, axis=0) for part in shown if len(part)]
        self.sizes = usual_sizes(curve, np.array([self.start, *usual]))

    def lanes(self, values: Array, carried: Sequence[list[Array]]) -> Swarm:
        """For each of some rising values the same number of orbits, with any `carried` starts."""
        curve = self.curve
        rng = self.rng
        shape = (len(values), 1 + BESIDE + ANYWHERE, len(self.start))
        centres = np.tile(self.start, (*shape[:2], 1))
        reach = FAR ** rng.uniform(-2, 1, (*shape[:2], 1))
        reach[:, 0] = NUDGE**1.5
        # Each slot draws one of the unstable solutions, most often one of low period.
        ranks = np.full((len(values), BESIDE), np.inf)
        for branch in self.branches:
            places, points = along(branch, values, is_stable=False)
            for slot in range(BESIDE):
                draws = rng.random(len(places)) * points.shape[1]
                wins = np.flatnonzero(draws < ranks[places, slot])
                wins = wins[np.argsort(-draws[wins])]
                ranks[places[wins], slot] = draws[wins]
                centres[places[wins], 1 + slot] = points[wins, 0]
        reach[:, 1 : 1 + BESIDE][ranks < np.inf] = NUDGE
        for row, (own, starts) in enumerate(zip(centres, carried, strict=False)):
            for slot, u in enumerate(starts[: BESIDE + 1], 1):
                own[slot], reach[row, slot] = u, NUDGE**2
        u = self._inside(centres, centres + reach * self.sizes * rng.uniform(-1, 1, shape))
        p = np.where(curve.free[:, None], np.repeat(values, shape[1]), curve.values[:, None])
        u = u.reshape(-1, shape[2]).T
        return Swarm.starting(self._lawful(u, p), p)

    def _inside(self, centres: Array, goals: Array) -> Array:
        """A state that would cross a bound is reflected, or else stays between its bounds."""
        lower, upper = self.curve.model.bounds()
        goals = np.where(
            goals < lower, 2 * lower - goals, np.where(goals > upper, 2 * upper - goals, goals)
        )
        anywhere = lower + self.rng.random(goals.shape) * (upper - lower)
        return np.where(
            (goals <= lower) | (goals >= upper),
            np.where(np.isfinite(anywhere), anywhere, centres),
            goals,
        )

    def _lawful(self, u: Array, p: Array) -> Array:
        """With the right totals. A start that is then outside moves toward the model's."""
        laws, (lower, upper) = self.curve.laws, self.curve.model.bounds()
        u, safe = (
            laws.states(u[laws.kept], p),
            laws.states(self.start[laws.kept, None] + np.zeros(u.shape[1]), p),
        )
        for _ in range(8 * bool(len(laws.totals))):
            is_out = ((lower > u.T) | (upper < u.T)).any(axis=1)
            u = np.where(is_out, (u + safe) / 2, u)
        return u
