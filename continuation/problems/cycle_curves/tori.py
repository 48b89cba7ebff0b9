"""Neimark-Sacker points in two parameters: a pair of multipliers lies on the unit circle.

The extra unknown kappa is the cosine of their angle. As on a Hopf curve, each of v, w and g has the
form e x + y with real x and y, here with e^2 = 2 kappa e - 1. So g = 0 is two equations, which stay
regular at kappa = 1 and -1. There the curve ends, since beyond lie only neutral saddles.
"""

import math

import numpy as np

from continuation.problems.cycle_curves.system import CriticalCycles
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.normal_forms import cubic_coefficient
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.system import Extra
from continuation.problems.cycles.variations import Mode, Variations
from systems.arrays import Array

RESONANCES = {1.0: "R1", -1.0: "R2", -0.5: "R3", 0.0: "R4"}  # by kappa


def angle_of(orbit: Orbit) -> float:
    return math.acos(min(max(orbit.values[-1], -1.0), 1.0))


class TorusSystem(CriticalCycles):
    kind, turning, centres = "NS", "CH", ("ZH", "HH")
    meetings = ("LPNS", "PDNS", "NSNS")

    @classmethod
    def extras(cls, chart: Chart) -> tuple[Extra, ...]:
        return (Extra(2.0, -1.0, 1.0),)

    @staticmethod
    def angles(orbit: Orbit) -> tuple[float, ...]:
        return angle_of(orbit), -angle_of(orbit)

    @staticmethod
    def coefficient(orbit: Orbit) -> float:
        return cubic_coefficient(orbit, angle_of(orbit)) if abs(orbit.values[-1]) < 1 else math.nan

    def twist(self, point: Array) -> Array:
        """The product with 1 / e = 2 kappa - e."""
        return np.array([[0, -1], [1, 2 * point[-1]]])

    def real_part(self, point: Array, parts: Array) -> Array:
        return point[-1] * parts[0] + parts[1]

    def conditions(self, near: Variations, mode: Mode, borders: Array) -> tuple[Array, Array]:
        kappa, last = near.point[-1], near.section[0] - 1
        (xx, xy), (yx, yy) = near.slopes(mode.left, mode.right, self.changes(mode))
        slopes = -np.array([2 * kappa * xx + xy + yx, yy - xx])
        # The twist depends on kappa too. It acts on what arrives over the last interval.
        arrived = near.transfers[..., last] @ mode.right[1, :, last]
        arrived += mode.delay[1] * near.pushes[0, :, last]
        slopes[:, -1] -= 2 * np.linalg.solve(self.twist(near.point), mode.left[..., last]) @ arrived
        return mode.gap, slopes
