"""The curves of equilibria of many cells, evaluated together on the host."""

import numpy as np

from continuation.problems.equilibria.solving import NOISY, UNDERFLOW, VANISHING
from continuation.problems.equilibria.starts import Window
from continuation.problems.equilibria.system import EquilibriumCurve
from systems.arrays import Array


class Family:
    """One curve under many values of the other parameters. Cells run along the last axis.

    `points` (n + 1, k) end with the free parameter, whose row in `values` (m, k) is ignored.
    `lower` and `upper` (n + 1, 1) are the domain and the range.
    """

    def __init__(self, curve: EquilibriumCurve, window: Window) -> None:
        self.curve, self.window, self.model = curve, window, curve.model
        self.lower, self.upper = (
            np.append(*pair)[:, None] for pair in zip(curve.model.bounds(), window, strict=True)
        )
        periods = curve.model.periodic
        self.periods = np.array([[periods.get(name, 0.0)] for name in (*self.model.states, "")])
        self._tied = len(curve.laws.totals) > 0
        # Takes a change of the independent states and the parameter to one of all unknowns.
        self.lift = np.array([curve.lifted(axis) for axis in np.eye(curve.modes + 1)]).T

    def _at(self, points: Array, values: Array) -> Array:
        return np.where(self.curve.free[:, None] > 0, points[-1], values)

    def evaluate(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The residuals (n, k) and the Jacobians (n, n + 1, k)."""
        values, free = self._at(points, values), self.curve.free
        n, count = len(points) - 1, points.shape[1]
        if not count:
            return np.empty((n, 0)), np.empty((n, n + 1, 0))
        rates, jacobians = self.model.field.linear_many(points[:-1].T, values.T, free)
        rates, jacobians = rates.T, np.ascontiguousarray(jacobians.transpose(1, 2, 0))
        if not self._tied:
            return rates, jacobians
        laws = self.curve.laws
        gaps = laws.weights @ points[:-1] - laws.totals[:, None] - laws.sources @ values
        rows = np.column_stack([laws.weights, -laws.sources @ free])[..., None]
        return (
            np.concatenate([rates[laws.kept], gaps]),
            np.concatenate(
                [jacobians[laws.kept], np.broadcast_to(rows, (len(gaps), n + 1, count))]
            ),
        )

    def reduced(self, jacobians: Array) -> Array:
        """The Jacobians (modes, modes + 1, k) in the independent states and the parameter."""
        if not self._tied:
            return jacobians
        return np.einsum("ijk,jl->ilk", jacobians[: self.curve.modes], self.lift)

    def lifted(self, directions: Array) -> Array:
        """Directions in the independent states and the parameter, as ones in all unknowns."""
        return self.lift @ directions if self._tied else directions

    def derivatives(self, points: Array, values: Array, directions: Array) -> tuple[Array, Array]:
        """The first and second derivatives of the Jacobians along real directions (n + 1, k)."""
        u, p = points[:-1].T, self._at(points, values).T
        first, second = (
            part.transpose(1, 2, 0)
            for part in self.model.field.derivatives_many(u, p, self.curve.free, directions.T)
        )
        if not self._tied:
            return first, second
        kept, padding = self.curve.laws.kept, ((0, len(self.curve.laws.totals)), (0, 0), (0, 0))
        return np.pad(first[kept], padding), np.pad(second[kept], padding)

    def one(self, values: Array) -> EquilibriumCurve:
        """The curve of one cell."""
        changed = dict(zip(self.model.parameters, values.tolist(), strict=True))
        model = self.model.with_parameters(**changed)
        return EquilibriumCurve(model, self.curve.parameter, self.curve.laws)


def natural_sizes(jacobians: Array, sizes: Array) -> Array:
    """`newton.natural_sizes` in each cell: a state at zero gets the size at which it matters."""
    if (sizes.min(axis=0) > NOISY * sizes.max(axis=0)).all():
        return sizes
    weights = np.abs(jacobians)
    terms = weights * sizes
    felt = (terms > NOISY * terms.sum(axis=1, keepdims=True)).any(axis=0)
    sizes = np.where(felt | (sizes > VANISHING * sizes.max(axis=0)), sizes, 0.0)
    while True:
        needed = (weights * sizes).sum(axis=1, keepdims=True) / weights
        least = np.where(needed > UNDERFLOW, needed, np.inf).min(axis=0)
        found = (sizes == 0) & (least < np.inf)
        if not found.any():
            return np.where(sizes == 0, 1.0, sizes)
        sizes = np.where(found, least, sizes)
