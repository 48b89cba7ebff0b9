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

LEEWAY = 1e-4  # of kappa; steps of a usual length then get past a place where it touches 1 or -1


def angle_of(orbit: Orbit) -> float:
    return math.acos(min(max(orbit.values[-1], -1.0), 1.0))


def touch_between(before: Orbit, first: Orbit, last: Orbit, level: float) -> float | None:
    """The share of a step at which kappa touches 1 or -1, with the cycle `before` that step.

    In a symmetric model the pair may pass through the real axis, and the curve goes on. The gap to
    the level then falls with the square of its slope, and else only toward some least gap.
    """
    gaps = [abs(level - orbit.value) for orbit in (before, first, last)]
    if not first.share * level > 0 > last.share * level or max(gaps[1:]) > 100 * LEEWAY:
        return None
    least = gaps[1] - (gaps[0] - gaps[1]) / ((before.share / first.share) ** 2 - 1 or math.nan)
    return 1 / (1 + math.sqrt(gaps[2] / gaps[1])) if least < gaps[1] / 4 else None


class TorusSystem(CriticalCycles):
    kind, turning, centres = "NS", "CH", ("ZH", "HH")
    meetings = ("LPNS", "PDNS", "NSNS")

    @classmethod
    def extras(cls, chart: Chart) -> tuple[Extra, ...]:
        return (Extra(2.0, -1.0, 1.0, LEEWAY),)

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
