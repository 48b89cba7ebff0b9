"""From some successive states of a map to the periodic orbit beside them."""

import numpy as np

from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.search import BLUR
from continuation.problems.equilibria.solving import SETTLING, settle
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.rotations import lower_periods, spread
from continuation.problems.scales import Window
from systems.arrays import Array
from systems.dynamics import TINY
from systems.system import System

REPEATED = 1e-7  # of the states' sizes; an orbit that misses a lower period by less has that one
NEAR_ORBIT = SETTLING._replace(iterations=30)


class OrbitSystems(dict[int, EquilibriumSystem]):
    """Those of a map in one parameter, by their period."""

    def __init__(self, model: System, parameter: str | None, window: Window) -> None:
        super().__init__({1: curve_for(model, parameter, window)})
        self.model, self.parameter, self.window = self[1].model, parameter, window

    def __missing__(self, period: int) -> EquilibriumSystem:
        return self.setdefault(
            period, curve_for(self.model.unrolled(period), self.parameter, self.window)
        )

    def of(self, point: Array) -> EquilibriumSystem:
        """The one that a point belongs to."""
        return self[(len(point) - 1) // len(self.model.states)]

    def least(self, point: Array) -> Array:
        """An orbit at its least period."""
        model, n = self.of(point).model, len(self.model.states)
        sizes = np.abs(point[:-1]).reshape(-1, n).max(axis=0)
        sizes = np.maximum(
            sizes, [self.model.periodic.get(s, REPEATED * sizes.max()) for s in self.model.states]
        )
        for period in lower_periods(model):
            miss = (np.abs(spread(model, point, period)[:-1]).reshape(-1, n) / (sizes + TINY)).max()
            if miss <= REPEATED or (miss <= BLUR and self._is_critical(point)):
                return np.append(point[: period * n], point[-1])
        return point

    def _is_critical(self, point: Array) -> bool:
        """At a doubling, rounding leaves an orbit only a third of its digits."""
        return bool(np.abs(self.of(point).eigenvalues_at(point)).min() < REPEATED)

    def near(self, states: Array, value: float) -> Array | None:
        """The orbit that Newton's method finds from states (period, n), at its least period."""
        guess = np.append(states, value)
        while True:
            curve = self.of(guess)
            lower, upper = curve.model.bounds()
            guess[:-1] = np.clip(guess[:-1], lower, upper)
            point = settle(curve, guess, lower, upper, NEAR_ORBIT)
            if point is None or (guess := self.least(point)) is point:
                return point
