"""Locates and names what happens in a short step in which a monitor changes sign.

On such a step a cubic is the curve to rounding. So each point is the zero of one scalar function
along the cubic, and no linear system is solved where the curve is singular.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.curves.equilibria import EquilibriumCurve
from continuation.engine.arc import find_root, norm, unit
from continuation.engine.path import Path
from diagnostics import coefficients, spectrum
from diagnostics.linear import row_sizes
from systems.arrays import EPS, Array

TOGETHER = 1e-9  # scaled distance within which eigenvalues cross as one event
VANISHES = 1e-4  # of its values at the step's ends; anything larger has not passed through zero
CORNER = 0.12  # radians within one short step; a smooth curve turns less than a tenth of that
CORNER_LENGTH = 1e-5  # the engine narrows the step across a corner to less than this
MAX_WIDENING = 8  # points added to each side of a step whose ends are within rounding of the event


class Sample(NamedTuple):
    """The curve at the distance `s` along the step."""

    s: float
    point: Array
    residual: Array
    jacobian: Array
    values: list[complex]


class Event(NamedTuple):
    """A special point at `place`, which is a path's index plus a fraction of the next step.

    `gap` is not zero if this is no branch point, but a jump across a gap of that scaled width.
    """

    place: float
    kind: str
    info: dict[str, Any]
    point: Array
    tangent: Array
    jacobian: Array
    values: list[complex]
    span: tuple[int, int]
    gap: float


def find_events(curve: EquilibriumCurve, path: Path) -> list[Event]:
    """All special points of a path, in order."""
    events: list[Event] = []
    for first, last in path.brackets():
        for event in _Bracket(curve, path, first, last).events():
            twin = events and (events[-1].kind, round(events[-1].place)) == (
                event.kind,
                round(event.place),
            )
            if not twin or norm((event.point - events[-1].point) / path.scales[first]) > TOGETHER:
                events.append(event)
    return sorted(events, key=lambda event: event.place)


def _zeros(sample: Sample) -> int:
    return sum(value.real == 0 for value in sample.values)


class _Bracket:
    def __init__(self, curve: EquilibriumCurve, path: Path, first: int, last: int) -> None:
        self.curve, self.path = curve, path
        self.turns = path.monitors[first, 0] * path.monitors[last, 0] < 0
        (first, a), (last, b) = self._clear_end(first, -1), self._clear_end(last, 1)
        self.span, self.arc = (first, last), path.arc(first, last)
        self.ends = a, b._replace(s=self.arc.length)
        self._samples = {end.s: end for end in self.ends}
        # Eigenvalues that stay on the axis, as they do all along some branches, are no events.
        self.idle = min(_zeros(a), _zeros(b))
        self.rows = row_sizes(
            np.concatenate([a.jacobian, b.jacobian], axis=1) * np.tile(self.arc.scale, 2)
        )

    def _clear_end(self, index: int, outward: int) -> tuple[int, Sample]:
        """The nearest point at which the eigenvalues show the signs that the monitors show."""
        for _ in range(MAX_WIDENING):
            point = self.path.points[index]
            residual, jacobian = self.curve.evaluate(point)
            if self.curve.few:
                values = spectrum.eigenvalues(self.curve.matrix(jacobian))
            else:
                values = self.curve.eigenvalues(self.path.records[index, None])[0].tolist()
            sample, found = Sample(0.0, point, residual, jacobian, values), index
            index += outward
            if not (
                _zeros(sample)
                and self.path.monitors[found].all()
                and 0 <= index < len(self.path.points)
            ):
                break
        return found, sample

    def sample(self, s: float) -> Sample:
        if s not in self._samples:
            point = self.arc.point(s)
            residual, jacobian = self.curve.evaluate(point)
            values = spectrum.eigenvalues(self.curve.matrix(jacobian))
            self._samples[s] = Sample(s, point, residual, jacobian, values)
        return self._samples[s]

    def moving(self, sample: Sample) -> list[complex]:
        """The eigenvalues that are not idle, by falling real part."""
        values = list(sample.values)
        for _ in range(self.idle):
            values.remove(min(values, key=lambda value: abs(value.real)))
        return values

    def events(self) -> list[Event]:
        before, after = map(self.moving, self.ends)
        counts = [sum(value.real > 0 for value in values) for values in (before, after)]
        pending = list(range(min(counts), max(counts)))
        if not (pending or self.turns):
            return []
        first, last = (unit(tangent / self.arc.scale) for tangent in self.arc.tangents[[0, -1]])
        if self.arc.length < CORNER_LENGTH and norm(last - first) > CORNER:
            return [self._corner(self.ends[0], self.arc.length)]

        events, steady = [], []
        while pending:
            k = pending[0]
            ends = before[k].real, after[k].real
            s, error = find_root(
                lambda s, k=k: self.moving(self.sample(s))[k].real, self.arc.length, *ends
            )  # type: ignore[misc]
            here = self.sample(s)
            values = self.moving(here)
            if self._jumps(k, here):
                return [*events, self._corner(here, self.arc.length)]
            near = min(TOGETHER / self.arc.length, 0.1)
            group = [
                j
                for j in pending
                if j == k
                or abs(values[j].real)
                <= abs(values[k].real) + near * abs(after[j].real - before[j].real)
            ]
            pending = [j for j in pending if j not in group]
            rate = abs(ends[0] - ends[1])
            error += EPS * max(map(abs, here.values)) * self.arc.length / rate
            frequencies = [values[j].imag for j in group if values[j].imag > VANISHES * rate]
            if frequencies:
                events.append(self._hopf(here, frequencies, error))
            if len(group) > 2 * len(frequencies):
                steady.append((here, len(group) - 2 * len(frequencies), error))
        return events + self._steady(steady)

    def _jumps(self, k: int, here: Sample) -> bool:
        """Whether a real part changes sign by a jump. One that is continuous is ~0 at its root."""
        if self.arc.length > CORNER_LENGTH:
            return False
        ends = [abs(self.moving(end)[k].real) for end in self.ends]
        left = abs(self.moving(here)[k].real)
        return not left <= max(0.5 * min(ends), 1e-6 * max(ends))

    def _steady(self, crossings: list[tuple[Sample, int, float]]) -> list[Event]:
        """Tell folds from branch points. At a fold, one eigenvalue crosses and the curve turns."""
        if not self.turns:
            return [self._branch_point(*crossing) for crossing in crossings]
        shares = [float(tangent[-1]) for tangent in self.arc.tangents[[0, -1]]]
        if not crossings:
            # No eigenvalue crosses: the side branch of a pitchfork, or two crossings that cancel.
            s, error = find_root(
                self._rank_test, self.arc.length, *map(self._rank_test, self._end_places())
            )
            found = self._branch_point(self.sample(s), 1, error)
            if found.info["type"] != "transcritical":
                return [found]
            s, error = find_root(lambda s: self.arc.tangent(s)[-1], self.arc.length, *shares)
            return [found, self._fold(self.sample(s), error)]
        turn = self.arc.length * shares[0] / (shares[0] - shares[1])
        nearest = min(crossings, key=lambda crossing: abs(crossing[0].s - turn))
        return [
            self._fold(here, error)
            if here is nearest[0] and max(count, self._nullity(here)) == 1
            else self._branch_point(here, count, error)
            for here, count, error in crossings
        ]

    def _end_places(self) -> tuple[float, float]:
        return 0.0, self.arc.length

    def _rank_test(self, s: float) -> float:
        """The least singular value of the bordered Jacobian, with the sign of its determinant."""
        scale = self.arc.scale
        jacobian = self.curve.evaluate(self.arc.point(s))[1] * scale / self.rows[:, None]
        matrix = np.concatenate([jacobian, [self.arc.tangent(s) / scale]])
        return float(np.linalg.slogdet(matrix).sign * np.linalg.svd(matrix, compute_uv=False)[-1])

    def _nullity(self, here: Sample) -> int:
        """How many eigenvalues vanish here, counting those that only touch zero."""
        a, b, sizes = (sorted(map(abs, self.moving(sample))) for sample in (*self.ends, here))
        return sum(size < VANISHES * max(ends) for size, *ends in zip(sizes, a, b, strict=True))

    def _event(
        self, kind: str, here: Sample, error: float, info: dict[str, Any], gap: float = 0.0
    ) -> Event:
        scale, (a, b) = self.arc.scale, self.ends
        error += float((np.abs(here.residual) / self.rows).max()) * (kind != "BP")
        point = np.where(
            np.abs(here.point) < TOGETHER * np.maximum(abs(a.point), abs(b.point)), 0.0, here.point
        )
        info.setdefault("multiplicity", 1)
        info["residual"] = float(np.abs(here.residual).max())
        info["error"] = float(error * scale[-1] + EPS * abs(point[-1]))
        step, fraction = self.arc.locate(here.s)
        place, tangent = self.span[0] + step + fraction, self.arc.tangent(here.s)
        return Event(place, kind, info, point, tangent, here.jacobian, here.values, self.span, gap)

    def _expansion(self, here: Sample) -> coefficients.Expansion:
        return self.curve.expansion(here.point, here.jacobian, here.values, self.arc.scale)

    def _corner(self, here: Sample, error: float) -> Event:
        return self._event("BC", here, error, {"type": "corner fold" if self.turns else "corner"})

    def _fold(self, here: Sample, error: float) -> Event:
        info = {"type": "degenerate"} if self.idle else coefficients.fold(self._expansion(here))
        return self._event("LP", here, error, info)

    def _hopf(self, here: Sample, frequencies: list[float], error: float) -> Event:
        omega = max(frequencies)
        info: dict[str, Any] = {"type": "degenerate", "l1": math.nan}
        if _zeros(here) <= 2 and len(frequencies) == 1 and not self.idle:
            info = coefficients.hopf(self._expansion(here), omega)
        info |= {"omega": omega, "period": math.tau / omega, "multiplicity": len(frequencies)}
        return self._event("HB", here, error, info)

    def _branch_point(self, here: Sample, count: int, error: float) -> Event:
        multiplicity = max(count, self._nullity(here))
        info: dict[str, Any] = {"type": "degenerate"}
        if multiplicity == 1 and not self.idle:
            info = coefficients.branching(self._expansion(here)).info()
        info["multiplicity"] = multiplicity
        return self._event("BP", here, error, info, self._gap(here))

    def _gap(self, here: Sample) -> float:
        """The distance between the curves at a seeming branch point, or 0 if they meet.

        The equation that loses its linear part there reads c + x^T H x / 2 = 0. Two curves cross
        if c = 0, and otherwise they miss each other by about sqrt(|c| / |H|).
        """
        if not here.residual.any():
            return 0.0
        scale, (a, b) = self.arc.scale, self.ends
        matrix = here.jacobian * scale / self.rows[:, None]
        left = np.linalg.svd(matrix)[0][:, -1] / self.rows
        constant = abs(left @ here.residual)
        hessian = norm(left @ (b.jacobian - a.jacobian) * scale) / self.arc.length
        terms = np.abs(left) @ np.abs(here.jacobian) @ np.abs(here.point)
        terms += hessian * (1 + np.abs(here.point / scale).max() ** 2)
        return 0.0 if constant <= 16 * EPS * terms else math.sqrt(constant / hessian)
