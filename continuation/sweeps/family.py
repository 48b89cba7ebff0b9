"""The curves of equilibria of many cells."""

import numpy as np

from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, periods_of
from systems.arrays import Array


class CellCurves:
    """One curve under many values of the other parameters. Cells run along the last axis.

    `points` (n + 1, k) end with the free parameter, whose row in `values` (m, k) is ignored.
    `lower` and `upper` (n + 1, 1) are the domain and the range.
    """

    def __init__(self, curve: EquilibriumSystem, window: Window) -> None:
        self.curve, self.window, self.model = curve, window, curve.model
        self.lower, self.upper = (
            np.append(*pair)[:, None] for pair in zip(curve.model.bounds(), window, strict=True)
        )
        self.periods = periods_of(self.model)[:, None]

    def evaluate(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The residuals (n, k) and the Jacobians (n, n + 1, k)."""
        residuals, jacobians = self.curve.evaluate_stack(points, values)
        return residuals, np.ascontiguousarray(jacobians)

    def one(self, values: Array) -> EquilibriumSystem:
        """The curve of one cell."""
        changed = dict(zip(self.model.parameters, values.tolist(), strict=True))
        model = self.model.with_parameters(**changed)
        return EquilibriumSystem(model, self.curve.parameter, self.curve.laws)
