"""A large model near a special point, for the formulas of its normal form."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from continuation.problems.large.equations import LargeEquations
from systems.arrays import Array, Value

ITERATIONS = 3  # each gains the ratio of the critical eigenvalue's error to the next eigenvalue


class SparseExpansion:
    """As `Expansion`, where `count` modes have the eigenvalue i `omega`.

    `way` is the unit vector that picks one of them. On a grid, a mode has the mean square 1, so
    that coefficients do not depend on the number of points.
    """

    def __init__(
        self, equations: LargeEquations, point: Array, scale: Array, omega: float, count: int = 1
    ) -> None:
        self.equations, self._whole, self._value = equations, point, 1j * omega if omega else 0.0
        self.point, self.scale = point[: equations.size + 1], scale[: equations.size + 1]
        _, self.pencil, columns, _ = equations.linear(point)
        self.by_parameter, self.way = columns[:, 0], np.eye(count)[0]

    @cached_property
    def bases(self) -> tuple[Array, Array]:
        """The right modes (size, count), which are orthogonal, and the left ones, their duals."""
        inverse, mass = self.pencil.inverse(self._value, False), self.pencil.mass[:, None]
        right, left = np.random.default_rng(0).standard_normal((2, len(mass), len(self.way)))
        for _ in range(ITERATIONS):
            right = np.linalg.qr(np.nan_to_num(inverse(mass * right)))[0]
            left = np.linalg.qr(np.nan_to_num(inverse(mass * left, True)))[0]
        sizes = np.abs(right)
        first = right[(sizes > 1e-3 * sizes.max(axis=0)).argmax(axis=0), range(len(self.way))]
        right = right * (np.abs(first) / first * np.sqrt(len(mass) // self.equations.n))
        return right, left @ np.linalg.pinv(right.T @ (mass * left))

    def mode(self, value: Value) -> tuple[Array, Array]:
        right, left = self.bases
        return np.append(right @ self.way, 0), left @ self.way

    def derivatives(self, v: Array) -> tuple[Value, Value]:
        first, second = (
            hstack([matrix, csr_array(column[:, None])], "csr")
            for matrix, column in self.equations.derivatives(self._whole, v)
        )
        return first, second

    def resolve(self, value: Value, side: Array) -> Array:
        return -self.pencil.inverse(value)(side)

    def solve_apart(self, v: Array, w: Array, sides: Array) -> Array:
        right, left = (self.pencil.mass[:, None] * part for part in self.bases)
        x, y = self.pencil.bordered(right, left.T).solve(sides)
        return np.vstack([x, self.way @ y])
