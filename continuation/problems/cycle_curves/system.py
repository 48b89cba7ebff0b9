"""What the curves of bifurcations of cycles share.

Each is a minimally extended system: the collocation's equations, and g = 0 for the disturbance of
`cycles/variations.py`. The steps run in NumPy, and call compiled routines for the long sums.
"""

import math
from functools import cached_property

import numpy as np

from continuation.jacobians.collocation import CollocationJacobian
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.equations import Stage
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.solving import roomy_sizes
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.variations import (
    SAME,
    Mode,
    Variations,
    any_borders,
    with_conditions,
)
from diagnostics.collocation import Scheme
from systems.arrays import Array, unit

TWINS = 1e-2  # a multiplier this near to a critical one shares the errors of a double eigenvalue


def misses_of(exponents: Array, angle: float) -> Array:
    """Their differences from the exponent of a multiplier on the unit circle."""
    return exponents.real + 1j * ((exponents.imag - angle + np.pi) % (2 * np.pi) - np.pi)


class CriticalCycles(Collocation):
    """The borders are b and c, in units of the states' sizes. These defaults are for a real mode.

    Attributes
    ----------
    meetings
        The kind of point at which another multiplier is 1, is -1, or is one of a pair.
    centres
        The bifurcations of equilibria into which such cycles may shrink.
    turning
        The kind of point at which the `coefficient` vanishes.
    """

    compiled = None
    meetings: tuple[str, str, str]
    centres: tuple[str, ...]
    turning = ""

    def __init__(self, chart: Chart, scheme: Scheme, stage: Stage) -> None:
        super().__init__(chart, scheme, stage)
        self.border_size = 2 * stage.reference[0].size

    @cached_property
    def sizes(self) -> Array:
        stage = self.stage
        return roomy_sizes(
            Orbit(self.chart, stage.reference, np.exp(stage.logs), 1.0, stage.origin[1:])
        )

    @staticmethod
    def angles(orbit: Orbit) -> tuple[float, ...]:
        """Those of the multipliers that the system holds on the unit circle."""
        return (0.0,)

    @staticmethod
    def coefficient(orbit: Orbit) -> float:
        """The one of the normal form that decides the criticality, if there is one."""
        return math.nan

    @classmethod
    def free_exponents(cls, orbit: Orbit) -> Array:
        """Of one that meets a critical one only their sum is accurate, so it gets all of that."""
        others, angles = orbit.exponents[1:], cls.angles(orbit)
        if len(others) == len(angles):
            return others[:0]
        for angle in angles:
            misses = misses_of(others, angle)
            own, *rest = np.abs(misses).argsort()
            if len(angles) == 1 and rest and abs(misses[rest[0]]) < TWINS:
                others = others.copy()
                others[rest[0]] = (misses[own] + misses[rest[0]]).real + 1j * angle
            others = np.delete(others, own)
        return np.sort(others)[::-1]

    def twist(self, point: Array) -> Array:
        """What undoes the critical multiplier."""
        return SAME

    def real_part(self, point: Array, parts: Array) -> Array:
        """Of a mode's vector."""
        return parts[0]

    def conditions(self, near: Variations, mode: Mode, borders: Array) -> tuple[Array, Array]:
        """Their values, and their derivatives by all unknowns."""
        return mode.gap, -near.slopes(mode.left, mode.right, self.changes(mode))[0]

    def changes(self, mode: Mode) -> Array:
        """Those of q (parts, r) that go with a mode."""
        return mode.delay[:, None] * np.eye(1, self.tail)

    def examine(self, point: Array, borders: Array) -> tuple[Variations, Mode]:
        near = Variations(self, point, self.sizes)
        return near, near.mode(self.twist(point), borders.reshape(2, len(self.sizes), -1))

    def linearize(
        self, point: Array, borders: Array, data: Array
    ) -> tuple[Array, CollocationJacobian]:
        near, mode = self.examine(point, borders)
        conditions = self.conditions(near, mode, borders.reshape(2, len(self.sizes), -1))
        near.jacobian.extra = self._borders(point, mode, borders)
        return with_conditions(near.residual, near.jacobian, *conditions)

    def _borders(self, point: Array, mode: Mode, old: Array) -> Array:
        vectors = (self.real_part(point, parts).ravel() for parts in (mode.left, mode.right))
        new = np.concatenate(list(map(unit, vectors)))
        return new if np.isfinite(new.sum()) else old

    def adapt(
        self, point: Array, jacobian: CollocationJacobian, borders: Array, data: Array
    ) -> Array:
        return jacobian.extra

    def borders_at(self, point: Array) -> Array:
        plain = any_borders(*self.shape[1:]).ravel()
        return self._borders(point, self.examine(point, plain)[1], plain)
