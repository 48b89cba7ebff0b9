"""Limit cycles around an equilibrium in the plane, as fixed points of the return map of a ray.

An orbit takes thousands of turns to close in on a weak cycle. A bracket takes about ten.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from continuation.portraits.elements import LimitCycle
from continuation.portraits.following import CLOSED, STILL, TOLERANCE
from continuation.portraits.spaces import ON, Box
from continuation.simulation.integration import Stretch, stretch_from
from systems.arrays import Array

RADII = np.append(np.geomspace(1e-3, 0.08, 6), np.linspace(0.12, 1, 12))  # shares of the ray
BEYOND = 6  # further radii, outside the window
BESIDE = np.array([0.98, 1.02])  # times the radius of a known cycle
MAX_STRETCHES = 8  # for one turn
NOISE = 1e-8  # of the radius; a turn that moves less says nothing, as around a centre


class _NoReturn(Exception):
    """The orbit does not come round."""


class ReturnMap:
    """The ray runs from the `centre` to the farther edge of the window, along the first state."""

    def __init__(self, space: Box, centre: Array) -> None:
        self.space, self.centre = space, centre
        moves = np.abs(space.basis).max(axis=1) > ON
        across = space.basis @ space.basis[k := int(moves.argmax())]
        reach = max((space.window[k] - centre[k]) / space.units[k], key=abs)
        self.along = across * reach / across[k]
        self._plane = space.basis @ np.array([1, 1j]) / (self.along @ space.basis @ [1, 1j])

    def polar(self, states: Array) -> Array:
        """As complex numbers, for which the ray runs from 0 to 1."""
        return np.asarray((states - self.centre) / self.space.units @ self._plane)

    def turn(self, radius: float, sign: int) -> tuple[Array, float]:
        """The points and the time of an orbit from the ray and back, in the direction `sign`."""
        space, angle, time, step = self.space, 0.0, 0.0, 0.0
        points = (self.centre + radius * self.along * space.units)[None]
        for _ in range(MAX_STRETCHES):
            run = stretch_from(space.system, points[-1], space.units, sign, TOLERANCE, step)
            if not len(run.pieces) or np.abs((run.last - points[-1]) / space.units).max() < STILL:
                break
            places = self.polar(np.vstack([points[-1], run.states]))
            angles = angle + np.angle(places[1:] / places[:-1]).cumsum()
            if (is_round := np.abs(angles) >= 2 * np.pi).any():
                k = int(is_round.argmax())
                end = self._crossing(run, *run.times[k : k + 2])
                return np.vstack([points, run.states[:k], run.at(np.array([end]))]), time + end
            if run.stuck or (space.outside(run.states) != "").any():
                break
            points, angle = np.vstack([points, run.states]), angles[-1]
            time, step = time + run.times[-1], float(np.diff(run.times)[-1])
        raise _NoReturn

    def _crossing(self, run: Stretch, begin: float, end: float) -> float:
        def height(time: float) -> float:
            return float(self.polar(run.at(np.array([time]))[0]).imag)

        if not height(begin) * height(end) <= 0:
            raise _NoReturn
        return float(brentq(height, begin, end, xtol=1e-13 * (end - begin)))

    def gain(self, radius: float, sign: int) -> float:
        """How far out one turn takes an orbit, as a share of its radius."""
        return float(self.polar(self.turn(radius, sign)[0][-1]).real) / radius - 1


def cycles_around(
    space: Box, centre: Array, sign: int, known: Sequence[LimitCycle], reach: float
) -> Iterator[LimitCycle]:
    """The stable ones, or for the `sign` -1 the unstable ones, also close to those `known`.

    They are sought up to `reach` times as far as the edge of the window.
    """
    ray, gains = ReturnMap(space, centre), dict[float, float]()
    radii = [RADII, np.geomspace(1, reach, BEYOND)]
    for places in (ray.polar(cycle.points) for cycle in known):
        crosses = (places.imag[:-1] * places.imag[1:] <= 0) & (places.real[1:] > 0)
        radii += [BESIDE * radius for radius in places.real[1:][crosses]]
    for radius in np.unique(np.concatenate(radii)).tolist():
        with suppress(_NoReturn):
            gains[radius] = ray.gain(radius, sign)
    for inner, outer in itertools.pairwise(gains):
        if gains[inner] > NOISE and gains[outer] < -NOISE:
            with suppress(_NoReturn):
                radius = brentq(ray.gain, inner, outer, args=(sign,), rtol=NOISE)
                if abs(ray.gain(radius, sign)) < CLOSED:  # and not a jump, as at a separatrix
                    points, period = ray.turn(radius, sign)
                    yield LimitCycle(points[::sign], sign > 0, period)
