"""Which solutions lie beyond the bounds that a model's equations keep its start within."""

import numpy as np

from continuation.problems.scales import Window
from systems.arrays import Array
from systems.system import System

ON_FACE = 1e-8  # of a state's size: half the digits, as at a degenerate point on a face
UNDERSHOOT = 1e-3  # of a cycle's swing. No cycle crosses a face, but its polynomials may


class KeptBox:
    """Those of a model's `kept_bounds` that its domain lacks. It is false if there are none."""

    def __init__(self, model: System, ranges: dict[str, Window]) -> None:
        (lower, upper), domain = model.kept_bounds(ranges), model.for_ranges(ranges).bounds()
        self.lower = np.where(lower > domain[0], lower, -np.inf)
        self.upper = np.where(upper < domain[1], upper, np.inf)
        start = model.start
        self._sizes = np.abs([start.get(state, 0.0) for state in model.states])

    def __bool__(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    def excludes(self, minima: Array, maxima: Array, scales: Array) -> Array:
        """For each solution, from the extremes (..., n) of its states and their scales."""
        slack = ON_FACE * np.maximum(self._sizes, scales) + UNDERSHOOT * (maxima - minima)
        return ((minima < self.lower - slack) | (maxima > self.upper + slack)).any(axis=-1)
