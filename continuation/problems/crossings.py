"""A short step in which something happens, and the eigenvalues that cross the axis within it.

On such a step a cubic is the curve to rounding. So each crossing is the zero of one scalar
function along the cubic, and no linear system is solved where the curve is singular.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from continuation.engine.bracket import Bracket
from continuation.engine.path import Path
from continuation.problems.steady import SteadySystem
from diagnostics.linear import row_sizes
from systems.arrays import EPS, Array

COINCIDENT = 1e-9  # scaled distance within which eigenvalues cross as one
VANISHES = 1e-4  # of its values at the step's ends; anything larger has not passed through zero
CORNER_LENGTH = 1e-5  # the engine narrows the step across a corner to less than this
MAX_WIDENING = 8  # points added to each side of a step whose ends are within rounding of the event
APART = 10  # times their movement: frequencies that differ by more belong to different modes


class Sample(NamedTuple):
    """The curve at the distance `s` along the step."""

    s: float
    point: Array
    residual: Array
    jacobian: Array
    values: list[complex]


class AxisCrossing(NamedTuple):
    """Where `reals` real eigenvalues, and a pair for each of the `frequencies`, cross together.

    `error` is that of the place, as a scaled distance. With `jump`, they cross by a jump.
    """

    here: Sample
    reals: int
    frequencies: list[float]
    error: float
    jump: bool = False


C = TypeVar("C", bound=SteadySystem)
Choice = Callable[[Sample], list[complex]]  # picks eigenvalues, by falling real part


def neutral_modes(sample: Sample) -> int:
    return sum(value.real == 0 for value in sample.values)


class SpectralBracket(Bracket[Sample], Generic[C]):
    """The step between two indices of a path.

    Attributes
    ----------
    turns
        Whether the first test changes sign. On a branch of equilibria, the parameter turns.
    idle
        The number of eigenvalues that stay on the axis, as they do all along some branches.
    """

    def __init__(self, curve: C, path: Path, first: int, last: int) -> None:
        self.curve: C = curve
        self.turns = bool(path.tests[first, 0] * path.tests[last, 0] < 0)
        (first, a), (last, b) = self._clear_end(path, first, -1), self._clear_end(path, last, 1)
        self.span, self.arc = (first, last), path.arc(first, last)
        self.ends = a, b._replace(s=self.arc.length)
        super().__init__(*self.ends, self.arc.length)
        self.idle = min(neutral_modes(a), neutral_modes(b))

    @cached_property
    def rows(self) -> Array:
        """The size of each row of the scaled Jacobian, from the ends, where no row vanishes."""
        return row_sizes(np.maximum(*(np.abs(end.jacobian) for end in self.ends)) * self.arc.scale)

    def _clear_end(self, path: Path, index: int, outward: int) -> tuple[int, Sample]:
        """The nearest point at which the eigenvalues show the signs that the tests show."""
        for _ in range(MAX_WIDENING):
            sample, found = self.computed(path, index), index
            index += outward
            unclear = neutral_modes(sample) and path.tests[found].all()
            if not (unclear and 0 <= index < len(path.points)):
                break
        return found, sample

    def solve(self, s: float) -> Sample:
        return self.sample_at(s, self.arc.point(s))

    def sample(self, s: float) -> Sample:
        return cast(Sample, self.at(s))

    @abstractmethod
    def computed(self, path: Path, index: int) -> Sample:
        """A point of the path, where real parts within rounding are 0."""

    @abstractmethod
    def sample_at(self, s: float, point: Array) -> Sample:
        """Any point, with its eigenvalues as they come."""

    def root(self, test: Callable[[Sample], float]) -> tuple[Sample, float]:
        """The sample at which a test vanishes, and the error of its distance."""
        s, error = self.zero(test)
        return self.sample(s), error

    def moving(self, sample: Sample) -> list[complex]:
        """The eigenvalues that are not idle."""
        values = list(sample.values)
        for _ in range(self.idle):
            values.remove(min(values, key=lambda value: abs(value.real)))
        return values

    def nullity(self, here: Sample) -> int:
        """How many eigenvalues vanish here, counting those that only touch zero."""
        a, b, sizes = (sorted(map(abs, sample.values)) for sample in (*self.ends, here))
        return max(
            (k + 1 for k, size in enumerate(sizes) if size < VANISHES * max(a[k], b[k])), default=0
        )

    def crossings(self) -> list[AxisCrossing]:
        """The crossings in order. Eigenvalues that cross together make one."""
        found = (crossing for choose in self._modes() for crossing in self._crossings_among(choose))
        merged: list[AxisCrossing] = []
        for new in sorted(found, key=lambda crossing: crossing.here.s):
            if merged and new.here.s - merged[-1].here.s < COINCIDENT and not new.jump:
                old = merged.pop()
                new = old._replace(
                    reals=old.reals + new.reals, frequencies=old.frequencies + new.frequencies
                )
            merged.append(new)
        return merged

    def _modes(self) -> list[Choice]:
        """Split the eigenvalues near the axis by frequency, so that opposite crossings show."""
        if len(self.ends[0].values) < 3:
            return [self.moving]
        a, b = (np.array(self.moving(end)) for end in self.ends)
        moves = np.abs(a[:, None] - b).min(axis=1, initial=np.inf)
        near = (np.abs(a.real) <= 2 * moves) & (a.imag >= 0)
        heights, gap = np.sort(a.imag[near]), APART * moves[near].max(initial=0)
        bands = np.split(heights, 1 + (np.diff(heights) > gap).nonzero()[0])
        if len(bands) < 2:
            return [self.moving]

        def band(centre: float, count: int) -> Choice:
            def choose(sample: Sample) -> list[complex]:
                order = sorted(
                    self.moving(sample), key=lambda v: abs(complex(v.real, abs(v.imag) - centre))
                )
                return sorted(order[:count], key=lambda v: (-v.real, -v.imag))

            return choose

        is_paired = self.curve.stability.is_paired
        return [band(float(b.mean()), len(b) + sum(map(is_paired, b.tolist()))) for b in bands]

    def _crossings_among(self, choose: Choice) -> Iterator[AxisCrossing]:
        before, after = map(choose, self.ends)
        counts = [sum(value.real > 0 for value in values) for values in (before, after)]
        pending, length = list(range(min(counts), max(counts))), self.arc.length
        while pending:
            k = pending[0]
            ends = abs(before[k].real), abs(after[k].real)
            if not min(ends):
                yield self._collision(choose, k, len(pending))
                return
            here, error = self.root(lambda at, k=k: choose(at)[k].real)  # type: ignore[misc]
            values = choose(here)
            left = abs(values[k].real)
            if length < CORNER_LENGTH and not left <= max(0.5 * min(ends), 1e-6 * max(ends)):
                yield AxisCrossing(here, 0, [], error, jump=True)
                return
            near = min(COINCIDENT / length, 0.1)
            group = [
                j
                for j in pending
                if abs(values[j].real) <= left + near * abs(after[j].real - before[j].real)
            ] or [k]
            pending = [j for j in pending if j not in group]
            error += EPS * max(map(abs, values)) * length / sum(ends)
            frequencies = [values[j].imag for j in group if values[j].imag > VANISHES * sum(ends)]
            turning = len(frequencies) + sum(map(self.curve.stability.is_paired, frequencies))
            yield AxisCrossing(here, max(0, len(group) - turning), frequencies, error)

    def _collision(self, choose: Choice, k: int, count: int) -> AxisCrossing:
        """Eigenvalues that meet on the axis and leave it, as they do where energy is conserved."""

        def lead(sample: Sample) -> float:
            """The square of their half difference: positive off the axis, and negative on it."""
            values = choose(sample)
            if height and not self.curve.stability.is_paired(height):  # they meet at -1
                values = [complex(value.real, value.imag % (2 * height)) for value in values]
            pair = sorted(values, key=lambda value: abs(value - 1j * height))[:2]
            return ((pair[0] - pair[-1]) ** 2).real

        off = max((choose(end)[k] for end in self.ends), key=lambda value: value.real)
        height = abs(off.imag)
        here, error = self.root(lead)
        return (
            AxisCrossing(here, 0, [height], error)
            if height
            else AxisCrossing(here, count, [], error)
        )


@dataclass(frozen=True)
class Description:
    """Gives a point's `info` when called. `normal_form`, if there is one, adds the type."""

    facts: dict[str, Any]
    normal_form: Callable[[], dict[str, Any]] | None

    @cached_property
    def _form(self) -> dict[str, Any]:
        return self.normal_form() if self.normal_form else {}

    def __call__(self) -> dict[str, Any]:
        return self._form | self.facts
