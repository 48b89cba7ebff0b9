"""The Jacobian of a map's periodic orbit in compiled code, at a cost linear in the period."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from continuation.engine.jacobian import Jacobian
from continuation.jacobians.periodic import periodic_solver
from diagnostics import jury
from systems.arrays import Value, namespace, product
from systems.native.memory import Index, Memory, Variable, empty, loop
from systems.native.routines import Routine


@dataclass
class ShootingJacobian(Jacobian):
    """The unknowns are the n states of each of N points in turn, and then the parameter.

    `links` (n, n + 2, N) are those of `periodic.py`: each point's Jacobian, and by how much the
    next point passes its image. So they hold the residual too.
    """

    links: Value

    def solve(self, residual: Value, scale: Value, border: Value) -> Value:
        (n, _, count), xp = self.links.shape, namespace(scale)
        found = xp.empty((2, xp.size(scale)))
        _solver(n)(self.links, scale, border, found, count)
        return found.long().T

    def tests(self) -> Value:
        """`jury.product_tests` of the orbit."""
        n, _, count = self.links.shape
        _tester(n)(self.links, found := empty((n + 1,)), count)
        return found[()]


@cache
def _solver(n: int) -> Routine:
    @Routine
    def solve(links: Memory, scale: Memory, border: Memory, found: Memory, count: Index) -> None:
        size, links = n * count + 1, links.reshape(n, n + 2, count)
        scaled, rows = empty((n, n + 2, count)), empty((1, n + 2, count))
        scales, width = scale.reshape(count, n), scale.after(size - 1)[:1]
        for j in loop(count):
            columns = np.concatenate([scales[j], width, np.ones(1)])
            ahead = scales[np.where(j + 1 < count, j + 1, 0)]
            scaled[:, :, j] = links[:, :, j] * columns / ahead[:, None]
            rows[0, :, j] = np.concatenate([border.reshape(count, n)[j], np.zeros(2)])
        rows[0, n, 0] = border[size - 1]
        periodic_solver(n, 1)(scaled, rows, both := empty((2, size)), count, size)
        for side in loop(2):
            solution, wanted = both.at(side), found.reshape(2, size).at(side)
            for j in loop(count):
                wanted.reshape(count, n)[j] = solution.reshape(n, count)[:, j]
            wanted[size - 1] = solution[size - 1]

    return solve


@cache
def _tester(n: int) -> Routine:
    @Routine
    def test(links: Memory, found: Memory, count: Index) -> None:
        links = links.reshape(n, n + 2, count)
        products = [Variable(np.eye(len(part))) for part in jury.compounds(np.eye(n))]
        for j in loop(count):
            for total, part in zip(products, jury.compounds(links[:, :n, j]), strict=True):
                total.set(product(part, total.get()))
        found[: n + 1] = jury.product_tests([total.get() for total in products])

    return test
