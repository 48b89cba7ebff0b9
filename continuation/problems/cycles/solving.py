"""Newton's method for one cycle on the host: to start a family, and between its points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from continuation.engine.arc import norm, unit
from continuation.problems.cycles.direction import across_orbit
from continuation.problems.cycles.orbit import Orbit, even_mesh, yardsticks
from continuation.problems.cycles.system import CycleCurve, Stage
from systems.arrays import Array

MAX_ITERATIONS = 40  # from a simulated orbit; a point between two others takes 3
CONVERGED = 1e-9  # scaled correction
NOISY = 1e-6  # a scaled correction below this that stops shrinking is rounding error
RESTING = 1e-9  # scaled size of a state that is zero
MAX_CORRECTION = 0.05  # scaled; a longer one is cut back
AMPLITUDE_RATIO = 4.0  # scale over amplitude; a default step changes a cycle by about a tenth
PERIOD_SCALE = 8.0  # of its logarithm; a default step changes the period by at most 8%
PERIOD, PARAMETER = -2, -1  # places among the unknowns
HEADROOM = 0.3  # of the tolerance; a fresh mesh with a larger error will not last
SAME_MESH = 1e-3  # relative difference of the widths
MAX_PASSES = 8  # of solving and laying out the mesh, for a first cycle


@dataclass(frozen=True)
class Accuracy:
    """The numbers of intervals that may be used, in turn, and the error that they should keep."""

    counts: tuple[int, ...]
    degree: int
    tolerance: float

    def count_for(self, orbit: Orbit) -> int:
        """The fewest intervals that resolve a cycle, or the most that there are."""
        expected = even_mesh(orbit, 1)[1]
        order = len(orbit.nodes)
        fits = (n for n in self.counts if expected / n**order < HEADROOM * self.tolerance)
        return next(fits, self.counts[-1])


def scale_for(orbit: Orbit, sizes: Array, width: float) -> Array:
    """The scale of all unknowns, from a size for each coordinate and one for the parameter."""
    nodes, _, count = orbit.nodes.shape
    each = np.repeat(sizes * math.sqrt(nodes * count), count)
    return np.concatenate([*[each] * nodes, [PERIOD_SCALE, width]])


def own_sizes(orbit: Orbit) -> Array:
    return AMPLITUDE_RATIO * np.maximum(orbit.amplitudes, yardsticks(orbit.chart, orbit.nodes))


def still_stage(orbit: Orbit, sizes: Array) -> Stage:
    """With a fixed mesh, and the integral phase condition, whose reference is this orbit.

    As a true integral over time, it is blind to a shift of the mean and to a change of the size. So
    it holds all the way down to a Hopf point, as a plain sum over uneven intervals would not.
    """
    phase = orbit.slopes * orbit.quadrature[:, None] / sizes[:, None] ** 2
    phase /= norm((phase * sizes[:, None]).ravel()) + np.finfo(float).tiny
    origin = np.array([math.log(orbit.period), orbit.value])
    widths = orbit.widths
    return Stage(
        np.log(widths), 0 * widths, np.zeros(2), origin, phase, orbit.nodes, 0 * phase, -1.0
    )


def progress(orbit: Orbit, change: Array) -> Array:
    """The part of a change of the unknowns that neither the phase nor the mesh can have made."""
    sizes = own_sizes(orbit)[:, None]
    across = across_orbit(change[:-2].reshape(orbit.nodes.shape) / sizes, orbit.slopes / sizes)
    return np.append(across * sizes, change[-2:])


def corrected(
    guess: Orbit, normal: Array | int, width: float, floors: Array | float = 0.0
) -> tuple[Orbit, Array] | None:
    """The cycle on the guess's mesh, and the family's tangent there, or None.

    It keeps the guess's value of one unknown, or its part along a direction of the unknowns. The
    tangent points that way. `width` is the parameter's scale, and `floors` the coordinates' least.
    """
    sizes, point, previous = np.maximum(own_sizes(guess), floors), guess.point, math.inf
    curve = CycleCurve(guess.chart, guess.scheme, still_stage(guess, sizes))
    scale = scale_for(guess, sizes, width)
    border = (
        np.eye(1, len(point), len(point) + normal)[0]
        if isinstance(normal, int)
        else unit(normal / scale)
    )
    for _ in range(MAX_ITERATIONS):
        change, tangent, transfers = curve.newton(point, scale, border)
        size = norm(change)
        if not size < 1e3:
            return None
        point = point - scale * change * min(1, MAX_CORRECTION / (size or 1))
        if size < CONVERGED or previous < 2 * size < NOISY:
            break
        previous = size
    else:
        return None
    pinned = normal if isinstance(normal, int) else None
    period = guess.period if pinned == PERIOD else math.exp(point[PERIOD])
    value = guess.value if pinned == PARAMETER else float(point[PARAMETER])
    nodes, tangent = point[:-2].reshape(guess.nodes.shape), unit(tangent)
    keep_resting(nodes, guess, sizes)
    found = Orbit(guess.chart, nodes, guess.widths, period, value, tangent[-1], transfers=transfers)
    found.error = float(found.errors.max())
    return found, tangent * scale


def examined(orbit: Orbit) -> Orbit:
    """A cycle that is taken as it is, with its error and its transfers."""
    sizes = own_sizes(orbit)
    curve = CycleCurve(orbit.chart, orbit.scheme, still_stage(orbit, sizes))
    transfers = curve.linearize_on_host(orbit.point)[1].transfers(np)
    return replace(orbit, transfers=transfers, error=float(orbit.errors.max()))


def keep_resting(nodes: Array, before: Orbit, sizes: Array) -> None:
    """A state that rests at zero stays there but for rounding errors. Clear those, in place."""
    for k in np.flatnonzero(~before.nodes.any(axis=(0, 2))).tolist():
        if np.abs(nodes[..., k, :]).max() < RESTING * sizes[k]:
            nodes[..., k, :] = 0


def resolved(guess: Orbit, width: float, accuracy: Accuracy) -> tuple[Orbit, Array] | None:
    """The cycle at a rough guess's parameter value, on a mesh that is fine enough."""
    found, counts = None, list(accuracy.counts)
    for _ in range(MAX_PASSES):
        while len(counts) > 1 and found and even_mesh(guess, counts[0])[1] > accuracy.tolerance / 2:
            del counts[0]
        trial = guess.on(even_mesh(guess, counts[0])[0], accuracy.degree)
        if result := corrected(trial, PARAMETER, width):
            found, guess = result, result[0]
            if guess.error <= accuracy.tolerance:
                break
        elif len(counts) > 1:
            del counts[0]
        else:
            break
    return found


class Between:
    """The family from one cycle, at the fraction 0, to a neighbour, at 1.

    Both meshes crowd at the same features. So blending them interval by interval moves a front,
    where blending at equal times would give two half fronts.
    """

    def __init__(self, first: Orbit, last: Orbit, width: float) -> None:
        count = max(len(first.widths), len(last.widths))
        pairs = [(first.divided(count), last.divided(count))]
        if np.abs(np.log(pairs[0][0].widths / pairs[0][1].widths)).max() > SAME_MESH:
            # The meshes were laid out apart. Take the two that differ least in their nodes.
            fresh = [orbit.on(even_mesh(orbit, count)[0]) for orbit in (first, last)]
            pairs += [(fresh[0], fresh[1]), (first.on(pairs[0][1].widths), pairs[0][1])]
        sizes = np.maximum(own_sizes(first), own_sizes(last))[:, None]
        self.first, self.last = min(
            pairs, key=lambda p: norm(((p[1].nodes - p[0].nodes) / sizes).ravel())
        )
        # A state may be steady somewhere in the step, and yet move much from one end to the other.
        self.width, self._floors = width, np.maximum(sizes[:, 0], np.abs(last.mean - first.mean))
        self._chord = self.last.point - self.first.point
        wide = max(self.first, self.last, key=lambda orbit: orbit.amplitudes.sum())
        self._normal = progress(wide, self._chord)

    def guess(self, fraction: float) -> Orbit:
        first, last = self.first, self.last
        point = first.point + fraction * self._chord
        widths = first.widths * (last.widths / first.widths) ** fraction
        nodes = point[:-2].reshape(first.nodes.shape)
        period, value = math.exp(point[PERIOD]), float(point[PARAMETER])
        return Orbit(first.chart, nodes, widths / widths.sum(), period, value)

    def at(self, fraction: float) -> Orbit | None:
        found = corrected(self.guess(fraction), self._normal, self.width, self._floors)
        return found and found[0]

    def where(self, unknown: int, level: float) -> Orbit | None:
        """The cycle at which the period or the parameter has a value between those at the ends."""

        def offset(orbit: Orbit) -> float:
            return (orbit.period if unknown == PERIOD else orbit.value) - level

        def pinned(orbit: Orbit) -> Orbit:
            return (
                replace(orbit, period=level) if unknown == PERIOD else replace(orbit, value=level)
            )

        lo, hi, below, above = 0.0, 1.0, offset(self.first), offset(self.last)
        orbit = None
        # Beside a fold, pinning the value may fail or land on the wrong side. Then come nearer.
        for attempt in range(MAX_ITERATIONS):
            fraction = lo + (hi - lo) * (0.5 if attempt % 2 else below / (below - above))
            if (orbit := self.at(fraction)) is None or not offset(orbit):
                break
            if found := corrected(pinned(orbit), unknown, self.width, self._floors):
                scale = scale_for(orbit, self._floors, self.width)
                moved = norm((found[0].point - orbit.point) / scale)
                if (
                    moved
                    < 0.5 * min(fraction - lo, hi - fraction) * norm(self._chord / scale) + NOISY
                ):
                    found[0].share = orbit.share
                    return found[0]
            if (offset(orbit) < 0) == (below < 0):
                lo, below = fraction, offset(orbit)
            else:
                hi, above = fraction, offset(orbit)
        return orbit and pinned(orbit)
