"""Names what happens where a test changes sign on a branch of a large model: LP, BP or HB."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.bracket import ArcSegment
from continuation.engine.path import Path, Zero
from continuation.engine.roots import find_root
from continuation.problems.crossings import (
    AxisCrossing,
    Sample,
    SpectralBracket,
    neutral_modes,
)
from continuation.problems.large.description import Describe, Located, zero_of
from continuation.problems.large.system import LargeSystem
from diagnostics.rightmost import LeadingSpectrum
from systems.arrays import EPS, Array

MAX_NEUTRAL = 30  # points that a crossing may spend within rounding of the axis
ROUNDED = 1 / 8  # of the noise, which allows for several roundings
SPARE = 16  # stand-ins for the stable eigenvalues that were not sought
TOUCHING = 0.1  # of their sizes at the step's ends: eigenvalues that vanish at a pitchfork
ON_FACE = 1e-4  # of its change in the step
_NOTHING = np.zeros(0)


class LargeBracket(SpectralBracket[LargeSystem]):
    """A step of a large curve, whose special points get their `info` from `describe`."""

    resolution = 1e-11

    def __init__(
        self, curve: LargeSystem, path: Path, span: tuple[int, int], describe: Describe
    ) -> None:
        ends = (curve.spectra[int(place)].values for place in path.records[[*span], 2])
        self._far = -2 * max(np.abs(values).max(initial=0) for values in ends) or -1.0
        self._describe, self._places = describe, dict[int, float]()  # by each sample's point
        super().__init__(curve, path, *span)

    def _clear_end(self, path: Path, index: int, outward: int) -> tuple[int, Sample]:
        """On a fine grid, an eigenvalue may be within rounding of the axis for several steps."""
        some = [
            k
            for k in range(index, index + outward * MAX_NEUTRAL, outward)
            if 0 <= k < len(path.points)
        ]
        return min(
            ((k, self.computed(path, k)) for k in some), key=lambda end: neutral_modes(end[1])
        )

    def _sample(self, s: float, point: Array, spectrum: LeadingSpectrum, place: float) -> Sample:
        self._places[hash(point.tobytes())], values = (
            place,
            self.curve.others(point, spectrum).values,
        )
        return Sample(s, point, _NOTHING, _NOTHING, values.tolist() + [complex(self._far)] * SPARE)

    def computed(self, path: Path, index: int) -> Sample:
        place = path.records[index, 2]
        return self._sample(0.0, path.points[index], self.curve.spectra[int(place)], place)

    def solve(self, s: float) -> Sample:
        return self.sample_at(s, ArcSegment(self.curve, self.arc).solve(s))

    def sample_at(self, s: float, point: Array) -> Sample:
        return self._sample(s, point, *self.curve.examined(point, raw=True))

    def root(self, test: Callable[[Sample], float]) -> tuple[Sample, float]:
        """The search ends at a real part that is as small as one rounding of the diagonal."""
        least, change = ROUNDED * self.curve.noise, abs(test(self.ends[1]) - test(self.ends[0]))
        here, error = super().root(lambda at: test(at) * (abs(test(at)) > least))
        return here, error + self.length * least / max(change, least, EPS**2)

    def crossings(self) -> list[AxisCrossing]:
        """One that only fades into rounding, or out of it, has not crossed."""
        return super().crossings() if len({*map(neutral_modes, self.ends)}) == 1 else []

    def vanishing(self, here: Sample) -> int:
        """How many eigenvalues touch zero, as they do with the square of the distance."""
        a, b, sizes = (sorted(map(abs, sample.values)) for sample in (*self.ends, here))
        return sum(size <= TOUCHING * max(ends) for size, *ends in zip(sizes, a, b, strict=False))

    def dips(self, here: Sample) -> bool:
        """Whether an eigenvalue nears zero. If none does, only rounding has turned the curve."""
        a, b, least = (min(map(abs, sample.values)) for sample in (*self.ends, here))
        return not min(a, b) or least < (a + b) / 4

    def zero_at(self, kind: str, crossing: AxisCrossing, facts: dict[str, Any]) -> Zero:
        here, arc, curve = crossing.here, self.arc, self.curve
        point, tangent = here.point.copy(), arc.tangent(here.s)
        noise = np.minimum(
            1e-6 * np.abs(self.ends[1].point - self.ends[0].point), 1e-12 * arc.scale
        )
        point[curve.count :][(np.abs(point) < noise)[curve.count :]] = 0
        # A state that reaches a face of the domain here is known to rest on it.
        profile, change = (
            curve.equations.profile(v) for v in (point, self.ends[1].point - self.ends[0].point)
        )
        for face in map(curve.equations.profile, curve.equations.bounds):
            is_on = np.abs(profile - face).max(axis=0) < ON_FACE * np.abs(change).max(axis=0)
            profile[:, is_on] = face[:, is_on]
        error = crossing.error * arc.scale[curve.count] + EPS * abs(point[curve.count])
        place, facts = self._places[hash(here.point.tobytes())], facts | {"error": float(error)}
        zero = zero_of(
            curve, Located(kind, point, tangent, arc.scale, facts, place), self._describe
        )
        index, fraction = arc.locate(here.s)
        return zero._replace(place=self.span[0] + index + fraction, span=self.span)


def turn_of(arc: Arc) -> tuple[float, float]:
    """Where the parameter turns within a step, and the error of that."""
    first, last = (arc.tangent(s)[-1] for s in (0, arc.length))
    return find_root(lambda s: arc.tangent(s)[-1], arc.length, first, last)


def zeros_in(step: LargeBracket) -> Iterator[Zero]:
    """The special points in a step of a branch of equilibria."""
    crossings, curve, arc = step.crossings(), step.curve, step.arc
    for crossing in (each for each in crossings if each.frequencies):
        omega, count = max(crossing.frequencies), len(crossing.frequencies)
        facts = {"omega": omega, "period": math.tau / omega, "multiplicity": count}
        is_simple = count == 1 and not crossing.reals and not step.idle
        yield step.zero_at("HB", crossing, facts | ({} if is_simple else _plain(step, l1=math.nan)))
    reals = [crossing for crossing in crossings if crossing.reals]
    if step.turns:
        s, error = turn_of(arc)
        own = min(reals, key=lambda crossing: abs(crossing.here.s - s), default=None)
        if own and own.reals % 2 and not curve.is_mirrored(arc.point(s), arc.tangent(s), arc.scale):
            yield step.zero_at(
                "LP",
                own,
                {"multiplicity": own.reals} | (_plain(step) if own.reals > 1 or step.idle else {}),
            )
        elif step.dips(here := step.sample(s)) or own:
            seen = {"multiplicity": max(1, step.vanishing(here) - step.idle), "type": "pitchfork"}
            yield step.zero_at("BP", AxisCrossing(here, 1, [], error), seen)
        reals = [crossing for crossing in reals if crossing is not own]
    for crossing in reals:
        is_simple = crossing.reals == 1 and not step.idle
        yield step.zero_at(
            "BP", crossing, {"multiplicity": crossing.reals} | ({} if is_simple else _plain(step))
        )


def _plain(step: LargeBracket, **more: float) -> dict[str, Any]:
    """For a point that has no normal form. On a grid, symmetry is what doubles an eigenvalue."""
    is_symmetric = step.curve.equations.grid and not step.idle
    return {"type": "symmetry-breaking" if is_symmetric else "degenerate", **more}
