"""An orbit from one equilibrium to another, cut off where it is near enough to each.

An end that stops at the distance d is off by about d^2, since it lies in a tangent space and not in
the manifold itself. That error then decays toward the middle of the orbit, at the slowest of the
rates across that space (Beyn, IMA J. Numer. Anal. 10, 1990).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import HARMONICS, Orbit
from continuation.problems.scales import NOISY
from systems.arrays import Array
from systems.native.terms import WIDTH

NEAR = 0.1  # of the amplitudes: a tail is the part of the orbit that is nearer to its equilibrium
# The distance of an end and the error that it leaves: at first, and at most.
AIMED, ALLOWED = (5e-3, 1e-11), (3e-2, 1e-8)
TAIL_INTERVALS = 7  # for a guess of more of a tail
THINNEST = 1e-12  # of the time; a narrower interval is only rounding


@dataclass(frozen=True, eq=False)
class ConnectionChart(Chart):
    """For a `kind` of connection, whose equilibria have so many `unstable` eigenvalues.

    The coordinates of those equilibria follow the two parameters among the values.
    """

    kind: str = "HOM"
    unstable: int = 1

    @classmethod
    def like(cls, chart: Chart, kind: str, unstable: int) -> Self:
        return cls(
            **{field.name: getattr(chart, field.name) for field in fields(Chart)},
            kind=kind,
            unstable=unstable,
        )


class Approach(NamedTuple):
    """From an end inward: the times, the distances, and the error that a cut there would leave.

    `decay` is the rate at which the distance falls further out, and `damping` that of the error.
    """

    times: Array
    distances: Array
    errors: Array
    decay: float
    damping: float

    def excess(self, bounds: tuple[float, float]) -> float:
        """The time that it lacks to keep within the bounds. It is negative if there is too much."""
        over = np.log([self.distances / bounds[0], self.errors / bounds[1]])
        if (over[:, 0] > 0).any():
            return max(over[0, 0] / self.decay, over[1, 0] / (2 * self.decay + self.damping))
        return -float(self.times[np.logical_and.accumulate((over <= 0).all(axis=0))][-1])


class ConnectingOrbit(Orbit):
    """Its `period` is the time from one cut to the other."""

    chart: ConnectionChart
    is_closed = False

    @property
    def equilibria(self) -> Array:
        """The coordinates (2, k) of those that it leaves and reaches."""
        k = len(self.chart.turns)
        return np.array([self.values[2 : 2 + k], self.values[-k:] + self.chart.turns])

    @cached_property
    def spectra(self) -> Array:
        """Their eigenvalues (2, k), by falling real part."""
        return _spectra([self])[0]

    @property
    def leading(self) -> tuple[Array, Array]:
        """The start's unstable eigenvalues and the end's stable ones, the slowest first."""
        count = self.chart.unstable
        return self.spectra[0, :count][::-1], self.spectra[1, count + (self.chart.kind == "SNIC") :]

    @property
    def saddle_quantity(self) -> float:
        """The sum of the leading real parts. A saddle-node may have them on one side alone."""
        return float(sum(side[0].real for side in self.leading if len(side)))

    @cached_property
    def tails(self) -> tuple[Approach, Approach]:
        times = np.append(self.times.T, 1) * self.period
        path = np.column_stack([self.nodes.transpose(1, 2, 0).reshape(len(self.end), -1), self.end])
        first, last = (np.abs((path.T - at) / self.sizes).max(axis=1) for at in self.equilibria)
        count, rates = self.chart.unstable, np.maximum(self.spectra.real * [[1], [-1]], 0)
        own = rates[0, count - 1], rates[1, min(count, len(self.end) - 1)]
        if self.chart.kind == "SNIC":
            across = np.abs(np.delete(self.spectra[0], count).real).min(initial=np.inf)
            own, dampings = (0.0, 0.0), (across, across)
        else:
            dampings = max(-self.spectra[0, count].real, 0), max(self.spectra[1, count - 1].real, 0)
        return (
            _tail(times, first, own[0], dampings[0]),
            _tail(self.period - times[::-1], last[::-1], own[1], dampings[1]),
        )

    @property
    def truncation(self) -> float:
        """An estimate of the error that the cuts leave, relative to the amplitudes."""
        return float(sum(tail.errors[0] for tail in self.tails))

    @property
    def has_body(self) -> bool:
        """Whether it leaves its equilibrium by more than rounding errors."""
        return bool((self.amplitudes > NOISY * self.chart.usual).any())

    @property
    def is_long_enough(self) -> bool:
        return all(tail.excess(ALLOWED) <= 0 for tail in self.tails)

    @property
    def slowness(self) -> float:
        """Between the tails."""
        before, after = (tail.times[-1] / self.period for tail in self.tails)
        speeds = self.speeds[(self.edges[:-1] >= before) & (self.edges[:-1] <= 1 - after)]
        return float(speeds.min(initial=np.inf) / self.speeds.max())

    @property
    def signature(self) -> Array:
        return np.append(0, self.values)

    @cached_property
    def harmonics(self) -> Array:
        """In their place, a mean that the tails hardly change: it is weighted by the speed."""
        weights = self.slopes**2 * self.quadrature[:, None] + np.finfo(float).tiny
        mean = (weights * self.nodes).sum(axis=(0, 2)) / weights.sum(axis=(0, 2))
        return np.vstack([mean + 0j, np.zeros((HARMONICS, len(mean)))])

    @cached_property
    def middle(self) -> float:
        """The mean time, weighted in the same way."""
        weights = ((self.slopes / self.sizes[:, None]) ** 2).sum(axis=1) * self.quadrature
        return float(self.period * (weights * self.times).sum() / weights.sum())

    def placed_like(self, twin: Orbit) -> Self:
        return self.placed(np.append(self.period, twin.values))

    def aligned(self, other: Self) -> Self:
        """With the longer of the two tails at each end. One of no size takes the other's mesh."""
        if not self.amplitudes.any():
            return replace(
                self,
                widths=other.widths,
                nodes=self.nodes[..., :1] + 0 * other.nodes,
                period=other.period,
            )
        if abs(self.period / other.period - 1) < 1e-9 or not other.amplitudes.any():
            return self
        before = other.middle - self.middle
        return self.lengthened(max(before, 0), max(other.period - self.period - before, 0))

    def toward(self, other: Self, share: float) -> Self:
        """Beside a Bogdanov-Takens point the time goes as the size to the power -1/2.

        The part of the offsets that is odd in time is a velocity, and so goes as the power 3/2.
        """
        guess = super().toward(other, share)
        if self.amplitudes.any() == other.amplitudes.any():
            return guess
        whole, size = (self, 1 - share) if self.amplitudes.any() else (other, share)
        offsets = whole.nodes - whole.equilibria[0, :, None]
        mirrored = whole.at_times(2 * whole.middle - whole.times * whole.period).swapaxes(0, 1)
        odd = (whole.nodes - mirrored) / 2
        nodes = guess.equilibria[0, :, None] + size * (offsets + (size**0.5 - 1) * odd)
        return replace(guess, nodes=nodes, period=whole.period / (size**0.5 or 1))

    def at_times(self, times: Array) -> Array:
        """The coordinates (k, ...) at any times. Beyond the cuts, the offsets just decay."""
        w = self.sample(np.clip(times / self.period, 0, 1))
        ends = zip(self.equilibria, self.tails, (-times, times - self.period), strict=True)
        for at, tail, beyond in ends:
            w = np.where(
                beyond > 0, (at + (w.T - at) * np.exp(-tail.decay * beyond.T)[..., None]).T, w
            )
        return w

    def lengthened(self, before: float, after: float) -> Self:
        """A guess with so much more time at each end, or less."""
        begin, end = -before, self.period + after
        added = np.linspace(0, 1, TAIL_INTERVALS) ** 2
        more = min(begin, 0) * added, self.period + max(after, 0) * added
        edges = np.unique(np.clip(np.concatenate([self.edges * self.period, *more]), begin, end))
        edges = edges[np.append(True, np.diff(edges) > THINNEST * (end - begin))]
        widths = np.diff(edges)
        nodes = self.at_times(edges[:-1] + self.scheme.nodes[:, None] * widths).swapaxes(0, 1)
        time = float(widths.sum())
        return replace(self, nodes=nodes, widths=widths / time, period=time, transfers=None)


def _tail(times: Array, distances: Array, decay: float, damping: float) -> Approach:
    """The distance may also fall like 1 / time, as it does toward a saddle-node."""
    distances = np.maximum.accumulate(np.maximum(distances, np.finfo(float).tiny))
    count = max(int(np.searchsorted(distances, NEAR)), 1)
    times, distances, whole = times[:count], distances[:count], times[min(count, len(times) - 1)]
    errors = distances**2 * np.exp(-np.minimum(damping * (whole - times), -math.log(1e-200)))
    return Approach(times, distances, errors + np.finfo(float).tiny, max(decay, 1 / whole), damping)


def _spectra(orbits: Sequence[ConnectingOrbit]) -> Array:
    ends = np.tile([orbit.equilibria.T for orbit in orbits], WIDTH // 2)
    tables = orbits[0].chart.table(ends, np.array([orbit.values for orbit in orbits]))
    matrices = np.moveaxis(tables[:, :, 1 : ends.shape[1] + 1, :2], -1, 1)
    values = np.linalg.eigvals(np.where(np.isfinite(matrices), matrices, 0))
    return np.sort(values.astype(complex))[..., ::-1]


def find_spectra(orbits: Sequence[ConnectingOrbit]) -> None:
    """Those of many orbits at a time."""
    for orbit, spectra in zip(orbits, _spectra(orbits) if orbits else (), strict=True):
        orbit.spectra = spectra
