"""Whether a cycle lies on a family that has been traced, whatever its phase and its mesh.

Cycles are compared by their periods, their parameters and their first Fourier coefficients. A chord
only names the candidates. The cycle is then computed in that step, since two families may run close
together, as mirror images and the sheets of a canard explosion do.
"""

from collections.abc import Sequence

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.segment import OrbitSegment
from continuation.problems.cycles.solving import CONVERGED, PERIOD_SCALE, own_sizes
from continuation.problems.cycles.system import Collocation
from systems.arrays import Array, Value, norm, unit

NEAR_CHORD = 0.2  # of its length; the engine's limit on a step's turn keeps the family much nearer
SAME = 1e-5  # scaled distance of two cycles that are one, beside their own errors


def offsets(orbits: Sequence[Orbit], target: Orbit, width: Value) -> Array:
    """The scaled differences (cycle, feature) from the target. `width` is the parameter's scale."""
    chart, sizes = target.chart, own_sizes(target)
    own, theirs = target.harmonics / sizes, np.array([orbit.harmonics for orbit in orbits]) / sizes
    means = (theirs[:, 0] - own[0]).real * sizes
    if chart.is_forced:
        means, swings = _by_clock(orbits, target, means, theirs[:, 1:], sizes)
    else:
        # A shift in time turns each harmonic as a whole, so turn it to where it differs least.
        products = (theirs[:, 1:] * own[1:].conj()).sum(axis=2, keepdims=True)
        swings = theirs[:, 1:] * np.exp(-1j * np.angle(products)) - own[1:]
        if chart.turns.any():  # it also moves all angles that go round, but not one against another
            lead = np.where(chart.turns != 0, np.abs(chart.turns), np.inf).argmin()
            means -= means[:, lead, None] * chart.turns / chart.turns[lead]
    means, swings = chart.shortest(means) / sizes, swings.reshape(len(orbits), -1)
    places = (_places(orbits) - _places([target])) / np.append(PERIOD_SCALE, width)
    return np.hstack([places, means, swings.real, swings.imag])


def _by_clock(
    orbits: Sequence[Orbit], target: Orbit, means: Array, harmonics: Array, sizes: Array
) -> tuple[Array, Array]:
    """The offsets of both, after the best shift. A response shifts by whole periods alone."""
    lags = np.array([orbit.zero_time for orbit in orbits]) - target.zero_time
    shifts = (lags + np.arange(target.multiple)[:, None] / target.multiple)[..., None]
    turns = np.exp(2j * np.pi * shifts * np.arange(1, harmonics.shape[1] + 1))
    swings = harmonics * turns[..., None] - target.harmonics[1:] / sizes
    means = target.chart.shortest(means + shifts * target.chart.turns)
    misses = np.abs(swings).sum(axis=(2, 3)) + np.abs(means / sizes).sum(axis=2)
    best = misses.argmin(axis=0), np.arange(len(orbits))
    return means[best], swings[best]


def _places(orbits: Sequence[Orbit]) -> Array:
    return np.array([orbit.signature for orbit in orbits])


def are_same(orbit: Orbit, other: Orbit, width: Value) -> bool:
    return _comparable(orbit, other) and (
        norm(offsets([orbit], other, width)[0]) < SAME + orbit.error + other.error
    )


def _comparable(orbit: Orbit, other: Orbit) -> bool:
    """A family keeps its logarithms, and the turns of its angles."""
    mine, its = orbit.chart, other.chart
    return mine is its or (
        np.array_equal(mine.signs, its.signs) and np.allclose(mine.turns, its.turns)
    )


class Trace:
    """Successive cycles of one curve, which solve a `kind` of system."""

    def __init__(self, orbits: Sequence[Orbit], kind: type[Collocation]) -> None:
        self.orbits, self.kind, self._places = list(orbits), kind, _places(orbits)

    def extend(self, orbits: Sequence[Orbit]) -> None:
        self.orbits += orbits
        self._places = np.concatenate([self._places, _places(orbits)])

    def candidates(self, targets: Sequence[Orbit], width: Value) -> Array:
        """Which steps (target, step) pass a target's period and parameter."""
        places, wanted = (
            part / np.append(PERIOD_SCALE, width) for part in (self._places, _places(targets))
        )
        middles, halves = (places[1:] + places[:-1]) / 2, np.abs(np.diff(places, axis=0)) / 2
        errors = max(target.error for target in targets)
        reach = halves + 2 * NEAR_CHORD * halves.max(axis=1, keepdims=True) + SAME + errors
        near = [
            np.abs(column[:, None] - middle) < far
            for column, middle, far in zip(wanted.T, middles.T, reach.T, strict=True)
        ]
        return np.logical_and.reduce(near)

    def alike(self, target: Orbit, candidates: Array) -> Array:
        """Those of some steps whose amplitudes are about the target's.

        A response's period follows from its parameter, so all sheets of a fold are candidates.
        """
        if not target.chart.is_forced or not _comparable(self.orbits[0], target):
            return candidates
        found, own = candidates.copy(), target.amplitudes
        for k in np.flatnonzero(candidates).tolist():
            first, last = self.orbits[k].amplitudes, self.orbits[k + 1].amplitudes
            reach = np.abs(last - first) + NEAR_CHORD * np.maximum(first, target.sizes)
            found[k] = (np.abs(own - first) <= reach).all()
        return found

    def locate(self, target: Orbit, candidates: Array, width: Value) -> tuple[int, Orbit] | None:
        """The step that holds the target, and the target in the phase of that step."""
        steps = np.flatnonzero(candidates).tolist()
        if not steps or not _comparable(self.orbits[0], target):
            return None
        before, after = (
            offsets([self.orbits[k + s] for k in steps], target, width) for s in (0, 1)
        )
        chords = after - before
        squares = (chords * chords).sum(axis=1)
        fractions = -(before * chords).sum(axis=1) / squares
        misses = ((before + fractions[:, None] * chords) ** 2).sum(axis=1)
        near = (fractions > 0) & (fractions <= 1) & (misses < NEAR_CHORD**2 * squares)
        # A step that is shorter than the error has no direction.
        for i in np.flatnonzero(near & (squares > target.error**2)).tolist():
            between = OrbitSegment(
                self.orbits[steps[i]], self.orbits[steps[i] + 1], width, self.kind
            )
            if found := _nearest(between, target, unit(chords[i])):
                return steps[i], found
        return None


def _nearest(between: OrbitSegment, target: Orbit, way: Array) -> Orbit | None:
    """The cycle of a step that is the target. The step's offsets change along `way`."""

    def ahead(orbit: Orbit) -> float:
        distance = float(offsets([orbit], target, between.width)[0] @ way)
        return distance * (abs(distance) > CONVERGED)

    found = between.at(between.zero(ahead)[0])
    same = found is not None and are_same(found, target, between.width)
    return found.placed_like(target) if found and same else None


class Retracing:
    """Ends a growing family where it comes onto itself, or onto one of the `known` ones."""

    def __init__(self, own: Trace, known: Sequence[Trace]) -> None:
        self.own, self.known = own, known
        self._touched: Trace | None = None

    def ending(self, fresh: list[Orbit], width: Value) -> tuple[list[Orbit], str] | None:
        """With some more cycles: all that are to be kept and the reason, if the family ends.

        The reason is closed, joined or retraced. Families may cross at a branch point, so it takes
        two cycles in a row on the same one.
        """
        count, traces = len(self.own.orbits), [self.own, *self.known]
        self.own.extend(fresh)
        tables = [trace.candidates(fresh, width) for trace in traces]
        # Of its own steps, only those that end before a cycle.
        tables[0] &= np.tri(len(fresh), count + len(fresh) - 1, count - 2, dtype=bool)
        suspect = np.any([table.any(axis=1) for table in tables], axis=0).tolist()
        for k, orbit in enumerate(fresh):
            pairs = zip(traces, tables, strict=True) if suspect[k] else ()
            alike = ((trace, trace.alike(orbit, table[k])) for trace, table in pairs)
            hit = next((trace for trace, some in alike if trace.locate(orbit, some, width)), None)
            if hit and hit is self._touched:
                return self._cut(hit, Trace(self.own.orbits[: count + k], self.own.kind), width)
            self._touched = hit
        return None

    def _cut(self, met: Trace, chain: Trace, width: Value) -> tuple[list[Orbit], str]:
        """The last cycle of the chain lies on what it met. Stop at the end that it came in by."""
        itself = met is self.own
        for end in met.orbits[:1] if itself else (met.orbits[0], met.orbits[-1]):
            steps = chain.candidates([end], width)[0]
            steps[:1] &= not are_same(chain.orbits[0], end, width)
            if found := chain.locate(end, steps, width):
                return [*chain.orbits[: found[0] + 1], found[1]], "closed" if itself else "joined"
        return chain.orbits[:-1], "retraced" if itself else "joined"
