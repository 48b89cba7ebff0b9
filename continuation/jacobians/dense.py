"""A Jacobian with all of its entries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from continuation.engine.jacobian import Jacobian
from diagnostics.elimination import Method
from diagnostics.linear import row_sizes, solve
from systems.arrays import Array, Value, namespace


@dataclass
class DenseJacobian(Jacobian):
    """`method` says how compiled code solves. `extra` is what a system keeps for its tests."""

    matrix: Value
    method: Method = Method.LAPACK
    extra: Value = ()

    def solve(self, residual: Value, scale: Value, border: Value) -> Value:
        xp, last = namespace(residual), np.eye(1, len(scale), len(scale) - 1)[0]
        matrix = xp.concatenate([self.matrix * scale, border[None]])
        sides = xp.stack([xp.concatenate([residual, np.zeros(1)]), last], axis=1)
        solution = solve(matrix, sides, self.method)
        if xp is np and not residual.any():  # a solution needs no correction, whatever the matrix
            solution[:, 0] = 0
        return solution

    def tangent(self, residual: Array, scale: Array, heading: Array) -> Array | None:
        return null_vector(self.matrix, scale)

    @classmethod
    def least_singular(cls, jacobians: Sequence[Self], scales: Array) -> Array:
        matrices = np.array([jacobian.matrix for jacobian in jacobians]) * scales[:, None]
        if not np.isfinite(matrices).all():
            return np.ones(len(jacobians))
        matrices /= row_sizes(np.abs(matrices[[0, -1]]).max(axis=0))[:, None]
        return np.linalg.svd(matrices, compute_uv=False)[:, -1]


def null_vector(matrix: Array, scale: Array) -> Array | None:
    """The scaled unit null vector of a matrix (n, n + 1), or None if that is not finite."""
    matrix = matrix * scale
    if not np.isfinite(matrix).all():
        return None
    return np.linalg.svd(matrix / row_sizes(matrix)[:, None])[2][-1]
