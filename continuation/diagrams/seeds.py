"""Where a diagram starts its orbits."""

from collections.abc import Iterator, Sequence

import numpy as np

from continuation.attractors.rest import unstable_directions
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import VANISHING, natural_sizes, periods_of
from continuation.results.branch import Branch
from continuation.results.crossings import interpolated
from continuation.results.cycles import CycleBranch
from systems.arrays import Array

NUDGE = 1e-2  # of the states' sizes, off a solution and off any symmetry of the start
MAX_BESIDE = 8  # starts beside unstable equilibria, and as many beside unstable cycles
FAR = 3.0  # times the states' sizes: how far the random starts lie
FAR_STARTS = 2
FORCED_STARTS = 6  # in their place: subharmonics lie on no known branch, and have narrow basins
LAGS = (0.3, 0.7)  # of the forcing's period, for starts on a stable response
HALVINGS = 12  # of a move that leaves the domain


def usual_sizes(curve: EquilibriumSystem, u: Array) -> Array:
    """The sizes of the states u (k, n). One that is zero has the size at which it matters."""
    point = np.append(u[0], curve.values @ curve.free)
    jacobian = np.nan_to_num(curve.evaluate(point)[1][:, :-1], posinf=0, neginf=0)
    periods = periods_of(curve.model)
    return np.where(periods > 0, periods, natural_sizes(jacobian, np.abs(u).max(axis=0)))


class Seeding:
    """The starts at the value of a `curve`'s parameter, all within the `box` (2, n)."""

    def __init__(
        self,
        curve: EquilibriumSystem,
        branches: Sequence[Branch],
        box: Array,
        rng: np.random.Generator,
    ) -> None:
        self.curve, self.box, self.rng = curve, box, rng
        self.value = float(curve.values @ curve.free)
        guesses = (
            guess.point
            for branch in branches
            if branch.kind == "equilibria"
            for guess in interpolated(branch, -1, np.array([self.value]))
        )
        self.equilibria = [point for point in guesses if self._holds(point[:-1])]
        self.cycles = [
            (family.orbits[k].states.T, bool(family.stable_steps()[min(k, len(family) - 2)]))
            for family in branches
            if isinstance(family, CycleBranch) and len(family) > 1
            for k, *_ in family._crossings(family.parameter, self.value)
        ]
        self.start = rough_state(curve.model)
        states = [self.start, *(p[:-1] for p in self.equilibria), *(u for u, _ in self.cycles)]
        self.sizes = usual_sizes(curve, np.vstack(states))

    def _holds(self, u: Array) -> bool:
        slack = 1e-9 * np.abs(u).max()
        return bool(((self.box[0] - slack <= u) & (u <= self.box[1] + slack)).all())

    def moved(self, u: Array, change: Array | float = 0.0) -> Array:
        """A place near u + change: inside the box, off its faces, and with the right totals."""
        laws, (lower, upper) = self.curve.laws, self.box
        u = laws.states(np.clip(u, lower, upper)[laws.kept], self.curve.values)
        inward = np.where(u + NUDGE * self.sizes < upper, 1, -1)
        size = np.where(
            np.abs(u) > VANISHING * self.sizes, np.minimum(np.abs(u), self.sizes), self.sizes
        )
        change = change + NUDGE**1.5 * size * inward * self.rng.uniform(0.5, 1, len(u))
        for halving in range(HALVINGS):
            goal = u + change / 2**halving
            # A state that would cross a bound comes near to it instead.
            goal = np.where(goal <= lower, lower + (u - lower) / 10 + NUDGE**2 * size, goal)
            goal = np.where(goal >= upper, upper - (upper - u) / 10 - NUDGE**2 * size, goal)
            goal = laws.states(goal[laws.kept], self.curve.values)
            if self._holds(goal) and np.isfinite(self.curve.model(goal)).all():
                return np.asarray(goal)
        return np.asarray(u)

    def starts(self) -> Iterator[Array]:
        """The model's start, places beside what is unstable, and some that are far from those."""
        yield self.moved(self.start)
        exits = [(p[:-1], unstable_directions(self.curve, p)[:2]) for p in self.equilibria]
        exits.sort(key=lambda pair: -np.count_nonzero(pair[0]))
        beside = [
            (u, NUDGE * way / np.abs(way / self.sizes).max()) for u, ways in exits for way in ways
        ]
        yield from (self.moved(*pair) for pair in beside[:MAX_BESIDE])
        beside = [
            (u[k], sign * 5 * NUDGE * (u[k] - u.mean(axis=0)))
            for u, stable in self.cycles
            for k in [np.abs((u - u.mean(axis=0)) / self.sizes).max(axis=1).argmax()]
            for sign in (1, -1)
            if not stable and self._holds(u[k])
        ]
        for k in self.rng.permutation(len(beside))[:MAX_BESIDE]:
            yield self.moved(*beside[k])
        # An entrained oscillator may lock in another phase too.
        locked = [u for u, stable in self.cycles if stable and self.curve.model.forcing_period]
        for lag in LAGS if locked else ():
            u = self.rng.choice(locked[self.rng.integers(len(locked))])
            yield self.moved(np.append(u[:-1], u[-1] + lag))
        for _ in range(FORCED_STARTS if self.curve.model.forcing_period else FAR_STARTS):
            reach = FAR ** self.rng.uniform(-1, 1) * self.sizes
            yield self.moved(self.start, reach * self.rng.uniform(-1, 1, len(reach)))
