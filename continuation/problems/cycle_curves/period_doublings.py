"""Period doublings in two parameters: a disturbance comes back with the opposite sign."""

import math

from continuation.problems.cycle_curves.system import CriticalCycles
from continuation.problems.cycles.normal_forms import cubic_coefficient
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.variations import OPPOSITE
from systems.arrays import Array


class PeriodDoublingSystem(CriticalCycles):
    """Its cycles shrink only into a double Hopf point whose frequencies are as 2 to 1."""

    kind, turning, centres = "PD", "GPD", ("HH",)
    meetings = ("LPPD", "R2", "PDNS")

    @staticmethod
    def angles(orbit: Orbit) -> tuple[float, ...]:
        return (math.pi,)

    @staticmethod
    def coefficient(orbit: Orbit) -> float:
        return cubic_coefficient(orbit, None)

    def twist(self, point: Array) -> Array:
        return OPPOSITE
