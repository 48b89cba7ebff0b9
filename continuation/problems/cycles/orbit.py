"""One cycle as piecewise polynomials, its error, and the mesh that suits it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.corners import crossings, nearest_edges, onto_corners
from continuation.problems.cycles.sides import Sides, sides_at
from diagnostics.collocation import Scheme, gauss, sampled
from systems.arrays import EPS, Array, rolled

FLAT = 1e-5  # of the largest amplitude, or of its own size: a coordinate that varies less is steady
EVEN_SHARE = 0.08  # of the intervals; they are spread evenly, in case the estimate misses a stretch
MAX_RATIO = 4.0  # of the widths of neighbours, roughly
SLIVER = EPS ** (1 / 8)  # of a neighbour's width; a narrower interval's top derivative is rounding
PERIOD, PARAMETER = 0, 1  # places among a cycle's coordinates; further parameters follow
HARMONICS = 3  # that describe a cycle; Gauss's rule still gets these on the longest intervals


@dataclass(eq=False)
class Orbit:
    """`nodes` (degree + 1, k, N) are the coordinates on N intervals, whose `widths` add up to 1.

    Attributes
    ----------
    values : (q,)
        Of the free parameters.
    tangent : (1 + q,)
        The period's and the parameters' parts of the family's scaled tangent here.
    error
        An estimate of the largest error of any coordinate, relative to its amplitude.
    transfers
        Those of `CollocationJacobian`. They are dropped once they have been used.
    exponents : (k,)
        The logarithms of the multipliers: the trivial one, then the others by falling real part.
    error_bound
        How far the real parts of those others may be off.
    critical
        Whether it is a bifurcation.
    coefficient
        That of its normal form, once a curve of bifurcations has asked for it.
    """

    chart: Chart
    nodes: Array
    widths: Array
    period: float
    values: Array
    tangent: Array = field(default_factory=lambda: np.zeros(2))
    error: float = 0.0
    transfers: Array | None = None
    exponents: Array = field(default_factory=lambda: np.zeros(0, complex))
    error_bound: float = math.inf
    critical: bool = False
    coefficient: float | None = None

    is_closed: ClassVar[bool] = True

    @property
    def scheme(self) -> Scheme:
        return gauss(len(self.nodes) - 1)

    @property
    def value(self) -> float:
        """Of the one free parameter, or of the last."""
        return self.values.item(-1)

    @property
    def share(self) -> float:
        """That parameter's part of the tangent."""
        return self.tangent.item(-1)

    @property
    def multiple(self) -> int:
        """Its period in those of the forcing, or 0 if there is none."""
        return round(self.chart.turns[-1]) if self.chart.is_forced else 0

    @property
    def zero_time(self) -> float:
        """The fraction of the period at which the time is 0. Forcing leaves no choice in that."""
        if not self.chart.is_forced:
            return 0.0
        clock = self.nodes[0, -1, 0]
        return float((np.rint(clock) - clock) / self.multiple)

    def coordinates_at(self, times: Array) -> Array:
        """Those (k, times) at any fractions of the period after the `zero_time`."""
        turns, phases = np.divmod(times + self.zero_time, 1)
        w = self.sample(phases) + self.chart.turns[:, None] * turns
        if self.chart.is_forced:
            w[-1] = times * self.multiple
        return w

    @property
    def work(self) -> int:
        """Its intervals times the square of its coordinates. A million takes about a second."""
        return len(self.widths) * self.nodes.shape[1] ** 2

    @property
    def coordinates(self) -> Array:
        """The period, and the free parameters."""
        return np.array([self.period, *self.values.tolist()])

    @property
    def tail(self) -> Array:
        """The same, with the period's logarithm."""
        return np.array([math.log(self.period), *self.values.tolist()])

    @property
    def point(self) -> Array:
        """The unknowns of `Collocation`."""
        return np.concatenate([self.nodes.ravel(), self.tail])

    def split(self, unknowns: Array) -> tuple[Array, Array]:
        """The nodes and the tail of a vector like `point`."""
        return unknowns[: self.nodes.size].reshape(self.nodes.shape), unknowns[self.nodes.size :]

    def moved_to(self, point: Array, widths: Array | None = None) -> Self:
        """The cycle with other unknowns, by default on the same mesh."""
        (nodes, tail), widths = self.split(point), self.widths if widths is None else widths
        return type(self)(self.chart, nodes, widths, math.exp(tail[0]), tail[1:].copy(), 0 * tail)

    def placed(self, coordinates: Array) -> Self:
        """The same nodes, with another period or other parameters."""
        return replace(self, period=float(coordinates[0]), values=coordinates[1:].copy())

    def placed_like(self, twin: "Orbit") -> Self:
        """With exactly the `signature` of the same orbit, as it was computed elsewhere."""
        return self.placed(twin.coordinates)

    def aligned(self, other: Self) -> Self:
        """In the times of a neighbour on its curve. The phase condition has seen to that."""
        return self

    def toward(self, other: Self, share: float) -> Self:
        """A guess of the orbit a share of the way to a neighbour with as many intervals."""
        widths, point = self.widths * (other.widths / self.widths) ** share, self.point
        return self.moved_to(point + share * (other.point - point), widths / widths.sum())

    def reversed(self) -> Self:
        """As a point of the family that is run backwards."""
        return replace(self, tangent=-self.tangent)

    @property
    def parameters(self) -> Array:
        return self.chart.numbers.parameters(self.values)

    @property
    def states(self) -> Array:
        """All states (n, nodes), in the order of time."""
        w = self.nodes.transpose(1, 2, 0)
        return self.chart.states(w.reshape(len(w), -1), self.values)

    @property
    def closing(self) -> Array:
        """The states (n,) at the end of the period."""
        return self.chart.states(self.end[:, None], self.values)[:, 0]

    @property
    def end(self) -> Array:
        """The same as coordinates (k,)."""
        if self.is_closed:
            return self.nodes[0, :, 0] + self.chart.turns
        return self.scheme.end @ self.nodes[..., -1]

    @property
    def joined(self) -> Array | None:
        """Which intervals lead on to the next, unless all do."""
        return None if self.is_closed else np.arange(len(self.widths)) < len(self.widths) - 1

    @property
    def signature(self) -> Array:
        """The part of `tail` that is the same however the orbit was computed."""
        return self.tail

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

    @property
    def speeds(self) -> Array:
        """At the mesh points, in amplitudes for each period."""
        return np.abs(self.slopes[0] / self.sizes[:, None]).max(axis=0)

    @property
    def slowness(self) -> float:
        """Its least speed over its largest. That is tiny where it lingers at an equilibrium."""
        return float((speeds := self.speeds).min() / speeds.max())

    @cached_property
    def amplitudes(self) -> Array:
        return np.ptp(self.nodes, axis=(0, 2))

    @cached_property
    def sizes(self) -> Array:
        """The amplitudes, but never less than a steady coordinate's yardstick."""
        return np.maximum(self.amplitudes, yardsticks(self.chart, self.nodes))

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
        return sampled(self.nodes if values is None else values, self.edges, self.widths, times)

    def shifted(self, parts: int, times: Array | None = None, sizes: Array | None = None) -> Array:
        """The relative change (k, times) over 1 / `parts` of the period."""
        times = self.edges[:-1] if times is None else times
        turns, later = np.divmod(times + 1 / parts, 1)
        # A part of the period repeats only if each angle gains whole turns in it.
        whole = self.chart.turns / parts - self.chart.shortest(self.chart.turns / parts)
        gained = self.chart.turns[:, None] * turns - whole[:, None]
        sizes = self.sizes if sizes is None else sizes
        return (self.sample(later) + gained - self.sample(times)) / sizes[:, None]

    def on(self, widths: Array, degree: int | None = None) -> Self:
        """The same polynomials, interpolated on another mesh."""
        scheme = gauss(degree) if degree else self.scheme
        times = edges_of(widths)[:-1] + scheme.nodes[:, None] * widths
        return replace(self, nodes=self.sample(times).swapaxes(0, 1), widths=widths, transfers=None)

    def divided(self, count: int) -> Self:
        """On `count` intervals that crowd where the present ones do."""
        if count == len(self.widths):
            return self
        places = np.linspace(0, len(self.widths), count + 1)
        return self.on(np.diff(np.interp(places, np.arange(len(self.edges)), self.edges)))

    @cached_property
    def corners(self) -> Array:
        """The fractions of the period at which it crosses a switching function of the field."""
        if not self.chart.model.field.has_switches:
            return np.zeros(0)
        return crossings(self.chart, self.nodes, self.end, self.edges, self.values)

    @cached_property
    def _after_corners(self) -> Array:
        """The intervals that begin nearer to a corner than any collocation point is."""
        widths, (after, misses) = self.widths, nearest_edges(self.edges, self.corners)
        return after[misses < self.scheme.nodes[1] * np.minimum(widths[after - 1], widths[after])]

    @property
    def sides(self) -> Sides | None:
        """Of the corners that lie on mesh points, if there are any."""
        if not (len(self.corners) and len(self._after_corners)):
            return None
        sizes = yardsticks(self.chart, self.nodes)
        return sides_at(self.chart, self.nodes[0], self._after_corners, self.values, sizes)

    def fitted(self) -> Self:
        """On a mesh like the present one, with a point on each corner."""
        if not len(self.corners):
            return self
        return self.on(np.diff(onto_corners(self.edges, self.corners)))

    @cached_property
    def errors(self) -> Array:
        """The estimate for each interval, as far as the field is smooth in it."""
        if not self.chart.model.field.has_switches:
            return interval_errors(self.chart, self.nodes, self.widths, self.joined)
        joined = np.abs(np.log(rolled(self.widths, -1) / self.widths)) < -math.log(SLIVER)
        joined[self._after_corners - 1] = False
        joined[-1] &= self.is_closed
        return interval_errors(self.chart, self.nodes, self.widths, joined)


def edges_of(widths: Array) -> Array:
    return np.concatenate([[0.0], widths.cumsum()])


def along_nodes(matrix: Array, nodes: Array) -> Array:
    """Apply a matrix to the first axis of nodes (degree + 1, k, N)."""
    return (matrix @ nodes.reshape(len(nodes), -1)).reshape(-1, *nodes.shape[1:])


def yardsticks(chart: Chart, nodes: Array) -> Array:
    """What each coordinate's error is relative to (..., k), for nodes (..., degree + 1, k, N)."""
    top, bottom = nodes.max(axis=-3).max(axis=-1), nodes.min(axis=-3).min(axis=-1)
    logarithmic = chart.signs != 0
    sizes = np.where(logarithmic, 1.0, np.maximum(np.maximum(top, -bottom), chart.sizes))
    least = FLAT * sizes + np.finfo(float).tiny
    return np.maximum(np.minimum(top - bottom, np.where(logarithmic, 1, np.inf)), least)


def interval_errors(
    chart: Chart, nodes: Array, widths: Array, joined: Array | None = None
) -> Array:
    """Relative errors (..., N), from the jumps of the highest derivative between neighbours.

    The estimate and `even_mesh` follow Russell and Christiansen, SIAM J. Numer. Anal. 15 (1978).
    Where an interval is not `joined` smoothly to the next, the jump is inferred from its own side.
    """
    degree = nodes.shape[-3] - 1
    scheme, sizes = gauss(degree), yardsticks(chart, nodes)[..., None]
    weights = scheme.powers[-1] * 2**degree * math.factorial(degree)
    flat, powers = nodes.reshape(*nodes.shape[:-2], -1), math.prod([widths] * degree)
    highest = np.einsum("l,...lj->...j", weights, flat).reshape(*sizes.shape[:-1], -1)
    highest /= sizes * np.asarray(powers)[..., None, :]
    jumps = np.abs(rolled(highest, -1) - highest).max(axis=-2)
    jumps /= widths + rolled(widths, -1)
    before, after = rolled(jumps, 1), jumps
    if joined is not None:
        after = np.where(joined, jumps, 0)
        before, earlier, later = (rolled(after, shift) for shift in (1, 2, -1))
        after, before = (
            np.where(joined, after, _extrapolated(before, earlier)),
            np.where(rolled(joined, 1), before, _extrapolated(after, later)),
        )
    return scheme.error * powers * widths * (after + before)


def _extrapolated(near: Array, far: Array) -> Array:
    """The next of some sizes that may grow geometrically, as toward the start of a fast decay."""
    return near * np.maximum(near / (np.maximum(far, near / MAX_RATIO) + np.finfo(float).tiny), 1)


def even_mesh(orbit: Orbit, count: int) -> tuple[Array, float]:
    """The widths of `count` intervals that share the error evenly, and the error to be expected.

    A mesh point lies on each corner.
    """
    order, widths = len(orbit.nodes), orbit.widths
    needs = (orbit.errors + EPS) ** (1 / order)
    density = needs / widths
    neighbours = np.maximum(rolled(density, 1), rolled(density, -1))
    # Beside a front, a long interval is given more than its own estimate asks for.
    needs = np.maximum(needs, np.minimum(neighbours * widths / MAX_RATIO, needs.mean()))
    needs += EVEN_SHARE * needs.sum() * widths
    total = edges_of(needs)
    edges = np.interp(np.linspace(0, total[-1], count + 1), total, orbit.edges)
    if len(orbit.corners):
        edges = onto_corners(edges / edges[-1], orbit.corners)
    return np.diff(edges) / edges[-1], float((total[-1] / count) ** order)


def clearance(orbit: Orbit) -> float:
    """How far a cycle stays inside the domain, in its own amplitudes. It is negative outside."""
    chart, (lower, upper) = orbit.chart, orbit.chart.model.bounds()
    states = orbit.states
    top, bottom = states.max(axis=1), states.min(axis=1)
    rooms = np.minimum(bottom - lower, upper - top) / np.maximum(
        top - bottom, FLAT * np.ptp(states)
    )
    rooms[chart.laws.kept[(chart.signs > 0) & (lower[chart.laws.kept] == 0)]] += 1
    return float(np.nan_to_num(rooms, nan=np.inf).min()) + 10 * orbit.error
