"""What one curve of cycles was asked to be, and what it begins with."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.engine.state import Settings
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.retracing import Trace
from continuation.problems.cycles.solving import Accuracy
from continuation.problems.cycles.system import Collocation, Extra
from continuation.problems.scales import Window, parameter_scale
from systems.arrays import Array
from systems.errors import ModelError
from systems.system import System

MAX_POINTS = 1500  # each way; most families have under 300, and each holds a whole orbit
BLUR = 1e-8  # of the range: the error in the parameter of a point that was found on cycles
PERIOD_RATIO = 100.0  # the default max_period, over the first period
ACCURACY = Accuracy(counts=(120, 360, 1080), degree=4, tolerance=1e-6)


def accuracy_for(intervals: int | None) -> Accuracy:
    return ACCURACY if intervals is None else replace(ACCURACY, counts=(intervals,))


def longest_for(model: System, max_period: float) -> float:
    """The period of a response is the forcing's affair, so it gets no bound by default."""
    return (
        min(max_period, float(np.finfo(float).max) ** 0.5) if model.forcing_period else max_period
    )


def cycle_settings(settings: Settings, is_given: bool) -> Settings:
    """Cycles have a lower default for `max_points`."""
    most = max(MAX_POINTS, round(15 / settings.max_step))
    return settings if is_given else settings._replace(max_points=most)


class Effort(NamedTuple):
    """The most intervals times coordinates, summed one way over cycles that no orbit shows.

    `sensitive` are those of `canards.is_sensitive`, and `unstable` all that are unstable.
    `creeping` bounds the `work` of short steps, less `PER_RANGE` for the parameter's way.
    """

    sensitive: float
    unstable: float
    creeping: float = math.inf


PER_RANGE = 1e8  # the work that a family may take for the whole range
ENDLESS = Effort(math.inf, math.inf)
THOROUGH = Effort(5e5, math.inf)  # for a family that was asked for
BRISK = Effort(1.2e5, 3.6e5, 2e6)  # in a diagram, where simulation finds the stable cycles beyond
HASTY = Effort(3e4, 9e4, 1e6)  # for the families of a cascade, and those that begin as sensitive


class Task(NamedTuple):
    """The bounds and the options of one curve, which solves a `kind` of system."""

    ranges: dict[str, Window]
    max_period: float = math.inf
    accuracy: Accuracy = ACCURACY
    least: tuple[float, ...] = (0.0,)  # of the parameters' scales, which must not vanish at zero
    known: tuple[Trace, ...] = ()  # the curve ends where it comes onto one of these
    kind: type[Collocation] = Collocation
    patience: Effort = ENDLESS
    extras: tuple[Extra, ...] = ()

    @property
    def bounds(self) -> list[Window]:
        """Of a cycle's `values`."""
        return [*self.ranges.values(), *((extra.lo, extra.hi) for extra in self.extras)]

    @property
    def window(self) -> Window:
        """The range of the one free parameter."""
        (window,) = self.ranges.values()
        return window

    def width(self, orbit: Orbit) -> Array:
        """The scales of its `values`."""
        return self.widths(orbit.values[None])[0]

    def widths(self, values: Array) -> Array:
        """The same at many values (cycle, parameter)."""
        columns = zip(values.T.tolist(), self.ranges.values(), self.least, strict=False)
        scales = [
            [max(parameter_scale(v, window), least) for v in row] for row, window, least in columns
        ]
        return np.array(scales + [[extra.scale] * len(values) for extra in self.extras]).T

    def beside(self, orbits: list[Orbit]) -> "Task":
        """With one more curve that is known."""
        return self._replace(known=(*self.known, Trace(orbits, self.kind)))

    def holds(self, orbit: Orbit) -> bool:
        pairs = zip(orbit.values, self.bounds, strict=True)
        return (
            all(lo <= value <= hi for value, (lo, hi) in pairs) and orbit.period <= self.max_period
        )

    def starting(self, period: float, values: Array, blur: float = BLUR) -> "Task":
        """For a curve that starts so. It gets the default bound on the period if need be.

        A tiny value sets the scale of its parameter, unless it is 0 within a `blur` of the range.
        """
        if period >= self.max_period:
            raise ModelError(
                f"max_period is {self.max_period:g}, but the first period is {period:g}."
            )
        most = self.max_period if self.max_period < math.inf else PERIOD_RATIO * period
        values = values[: len(self.ranges)]
        values = values * (np.abs(values) > blur * np.ptp(list(self.ranges.values()), axis=1))
        pairs = zip(values.tolist(), self.ranges.values(), strict=True)
        least = tuple(parameter_scale(v, (lo, hi)) * (lo * hi <= 0) for v, (lo, hi) in pairs)
        return self._replace(max_period=most, least=least)


class Seed(NamedTuple):
    """A cycle, the way along its family, and the least scale of each coordinate.

    `origin` is what the family grows from, as one of its own cycles, if that can be written so.
    """

    orbit: Orbit
    tangent: Array
    floors: Array
    origin: Orbit | None = None

    def reversed(self) -> "Seed":
        return self._replace(orbit=self.orbit.reversed(), tangent=-self.tangent)


class Seeds(NamedTuple):
    """Those of both legs. With none `behind`, the curve begins at its origin, for this `reason`.

    With both and a reason, the leg behind leads back to the family that this one grew from.
    """

    ahead: Seed
    behind: Seed | None = None
    reason: str = ""
