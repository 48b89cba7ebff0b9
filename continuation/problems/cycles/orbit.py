"""One cycle as piecewise polynomials, its error, and the mesh that suits it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from continuation.problems.cycles.chart import Chart
from diagnostics.collocation import Scheme, gauss
from systems.arrays import EPS, Array

FLAT = 1e-5  # of the largest amplitude, or of its own size: a coordinate that varies less is steady
EVEN_SHARE = 0.08  # of the intervals; they are spread evenly, in case the estimate misses a stretch
MAX_RATIO = 4.0  # of the widths of neighbours, roughly
HARMONICS = 3  # that describe a cycle; Gauss's rule still gets these on the longest intervals


@dataclass(eq=False)
class Orbit:
    """`nodes` (degree + 1, k, N) are the coordinates on N intervals, whose `widths` add up to 1.

    Attributes
    ----------
    value
        Of the parameter.
    share
        The parameter's part of the family's scaled tangent here.
    error
        An estimate of the largest error of any coordinate, relative to its amplitude.
    transfers
        Those of `Condensed`. They are dropped once they have been used.
    exponents : (k,)
        The logarithms of the multipliers: the trivial one, then the others by falling real part.
    error_bound
        How far the real parts of those others may be off.
    critical
        Whether it is a bifurcation.
    """

    chart: Chart
    nodes: Array
    widths: Array
    period: float
    value: float
    share: float = 0.0
    error: float = 0.0
    transfers: Array | None = None
    exponents: Array = field(default_factory=lambda: np.zeros(0, complex))
    error_bound: float = math.inf
    critical: bool = False

    @property
    def scheme(self) -> Scheme:
        return gauss(len(self.nodes) - 1)

    @property
    def point(self) -> Array:
        """The unknowns of a `CycleCurve`."""
        return np.concatenate([self.nodes.ravel(), [math.log(self.period), self.value]])

    def moved_to(self, point: Array) -> "Orbit":
        """The cycle with other unknowns, on the same mesh."""
        nodes = point[:-2].reshape(self.nodes.shape)
        return Orbit(self.chart, nodes, self.widths, math.exp(point[-2]), float(point[-1]))

    @property
    def parameters(self) -> Array:
        return self.chart.mapping.fixed + self.value * self.chart.mapping.free

    @property
    def states(self) -> Array:
        """All states (n, nodes), in the order of time."""
        w = self.nodes.transpose(1, 2, 0)
        return self.chart.states(w.reshape(len(w), -1), self.value)

    @property
    def closing(self) -> Array:
        """The states (n,) at the end of the period."""
        return self.chart.states(self.nodes[0, :, :1] + self.chart.turns[:, None], self.value)[:, 0]

    @cached_property
    def edges(self) -> Array:
        return edges_of(self.widths)

    @cached_property
    def times(self) -> Array:
        """Of the nodes (degree + 1, N), as fractions of the period."""
        return self.edges[:-1] + self.scheme.nodes[:, None] * self.widths

    @cached_property
    def slopes(self) -> Array:
        """The coordinates' derivatives at the nodes, by the fraction of the period."""
        return along_nodes(self.scheme.slopes, self.nodes - self.nodes[0]) / self.widths

    @cached_property
    def amplitudes(self) -> Array:
        return np.ptp(self.nodes, axis=(0, 2))

    @property
    def mean(self) -> Array:
        return self.scheme.weights @ (self.nodes[1:] @ self.widths)

    @cached_property
    def quadrature(self) -> Array:
        """The nodes' weights (degree + 1, N) in an integral over the period, which counts as 1."""
        return np.append(0, self.scheme.weights)[:, None] * self.widths

    @cached_property
    def harmonics(self) -> Array:
        """Fourier's coefficients (HARMONICS + 1, k), less the steady gain of any angle."""
        times = self.times[:, None]
        waves = np.exp(-2j * np.pi * times * np.arange(HARMONICS + 1)[:, None])
        swing = self.nodes - self.chart.turns[:, None] * times
        mean = np.einsum("lkj,lj->k", swing, self.quadrature)
        found = np.einsum("lhj,lkj->hk", waves, (swing - mean[:, None]) * self.quadrature[:, None])
        return np.vstack([mean, found[1:]])

    def sample(self, times: Array, values: Array | None = None) -> Array:
        """The coordinates (k, ...) at fractions of the period, or other `values` at the nodes."""
        values, flat = self.nodes if values is None else values, times.ravel()
        place = np.clip(np.searchsorted(self.edges, flat, "right") - 1, 0, len(self.widths) - 1)
        basis = self.scheme.basis((flat - self.edges[place]) / self.widths[place])
        found = (values[:, :, place] * basis.T[:, None]).sum(axis=0)
        return found.reshape(len(found), *times.shape)

    def shifted(self, parts: int, times: Array | None = None, sizes: Array | None = None) -> Array:
        """The relative change (k, times) over 1 / `parts` of the period."""
        times = self.edges[:-1] if times is None else times
        turns, later = np.divmod(times + 1 / parts, 1)
        gained = self.chart.turns[:, None] * (turns - 1 / parts)
        if sizes is None:
            sizes = np.maximum(self.amplitudes, yardsticks(self.chart, self.nodes))
        return (self.sample(later) + gained - self.sample(times)) / sizes[:, None]

    def on(self, widths: Array, degree: int | None = None) -> "Orbit":
        """The same polynomials, interpolated on another mesh."""
        scheme = gauss(degree) if degree else self.scheme
        times = edges_of(widths)[:-1] + scheme.nodes[:, None] * widths
        return replace(self, nodes=self.sample(times).swapaxes(0, 1), widths=widths, transfers=None)

    def divided(self, count: int) -> "Orbit":
        """On `count` intervals that crowd where the present ones do."""
        if count == len(self.widths):
            return self
        places = np.linspace(0, len(self.widths), count + 1)
        return self.on(np.diff(np.interp(places, np.arange(len(self.edges)), self.edges)))

    @cached_property
    def errors(self) -> Array:
        """The estimate for each interval."""
        return interval_errors(self.chart, self.nodes, self.widths)


def edges_of(widths: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(widths)])


def along_nodes(matrix: Array, nodes: Array) -> Array:
    """Apply a matrix to the first axis of nodes (degree + 1, k, N)."""
    return (matrix @ nodes.reshape(len(nodes), -1)).reshape(-1, *nodes.shape[1:])


def yardsticks(chart: Chart, nodes: Array) -> Array:
    """What each coordinate's error is relative to (..., k), for nodes (..., degree + 1, k, N)."""
    top, bottom = nodes.max(axis=(-3, -1)), nodes.min(axis=(-3, -1))
    logarithmic = chart.signs != 0
    sizes = np.where(logarithmic, 1.0, np.maximum(np.maximum(top, -bottom), chart.sizes))
    least = FLAT * sizes + np.finfo(float).tiny
    return np.maximum(np.minimum(top - bottom, np.where(logarithmic, 1, np.inf)), least)


def interval_errors(chart: Chart, nodes: Array, widths: Array) -> Array:
    """Relative errors (..., N), from the jumps of the highest derivative between neighbours."""
    degree = nodes.shape[-3] - 1
    scheme, sizes = gauss(degree), yardsticks(chart, nodes)[..., None]
    weights = scheme.powers[-1] * 2**degree * math.factorial(degree)
    highest = np.einsum("l,...lkj->...kj", weights, nodes) / (
        sizes * widths[..., None, :] ** degree
    )
    jumps = np.abs(np.roll(highest, -1, axis=-1) - highest).max(axis=-2)
    jumps /= widths + np.roll(widths, -1, axis=-1)
    return scheme.error * widths ** (degree + 1) * (jumps + np.roll(jumps, 1, axis=-1))


def even_mesh(orbit: Orbit, count: int) -> tuple[Array, float]:
    """The widths of `count` intervals that share the error evenly, and the error to be expected."""
    order, widths = len(orbit.nodes), orbit.widths
    needs = (orbit.errors + EPS) ** (1 / order)
    density = needs / widths
    neighbours = np.maximum(np.roll(density, 1), np.roll(density, -1))
    # Beside a front, a long interval is given more than its own estimate asks for.
    needs = np.maximum(needs, np.minimum(neighbours * widths / MAX_RATIO, needs.mean()))
    needs += EVEN_SHARE * needs.sum() * widths
    total = edges_of(needs)
    edges = np.interp(np.linspace(0, total[-1], count + 1), total, orbit.edges)
    return np.diff(edges) / edges[-1], float((total[-1] / count) ** order)
