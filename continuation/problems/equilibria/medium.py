"""Uniform states of the unbounded medium, which are stable only if no wave grows on them."""

import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np

from continuation.engine.bracket import ArcSegment
from continuation.engine.defining_system import Reading
from continuation.engine.path import Path, Zero
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.crossings import VANISHES, Description
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics.turing import ALWAYS_DOUBLE, Medium, discriminant, medium_at, meeting, squared_gaps
from systems.arrays import EPS, Array
from systems.conservation import Laws
from systems.errors import ModelError
from systems.system import System

MAX_STATES = 40  # the test for oscillatory waves has a matrix of half their square
BESIDE = np.array([1.0, 0.99, 1.01])  # times a q: where the growth shows whether it has a peak
ON_AXIS = 1e-6  # of the largest eigenvalue


def peak_frequency(medium: Medium, square: float) -> float | None:
    """That of the wave whose growth has a peak of zero at a q, if there is one."""
    here, *beside = medium.eigenvalues(square * BESIDE)
    own = here[np.abs(here.real).argmin()]
    is_peak = all(values[np.abs(values - own).argmin()].real < own.real for values in beside)
    return abs(own.imag) if is_peak and abs(own.real) <= ON_AXIS * np.abs(here).max() else None


def wave_facts(square: float, omega: float) -> dict[str, Any]:
    """What `info` says of a critical wave."""
    wavenumber = math.sqrt(max(square, 0))
    facts = {
        "wavenumber": wavenumber,
        "wavelength": math.tau / wavenumber if square > 0 else math.inf,
    }
    return facts | ({"omega": omega} if omega else {})


class MediumSystem(EquilibriumSystem):
    """The further tests vanish where a band of waves opens.

    It may be stationary or oscillatory, or begin at the shortest waves or at the longest.
    """

    def __init__(self, model: System, parameter: str | None, laws: Laws) -> None:
        if len(model.states) > MAX_STATES:
            raise ModelError(
                f"The unbounded medium takes at most {MAX_STATES} states, and this model has "
                f"{len(model.states)}. Give a length, for a line."
            )
        assert model.space
        model.space.check_sums(laws.weights)
        super().__init__(model, parameter, laws)
        self.parity = np.append(self.parity, np.ones(_TESTS))

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        return None

    def medium(self, point: Array) -> Medium:
        return medium_at(self.model, point[:-1], self._at(point), len(self.laws.totals))

    def read(self, point: Array, jacobian: DenseJacobian, tangent: Array, data: Array) -> Reading:
        (tests, watched, record), medium = (
            super().read(point, jacobian, tangent, data),
            self.medium(point),
        )
        still, waving = medium.roots(False), medium.roots(True)
        record[0] = record[0] and not medium.has_band(np.append(still, waving))
        own = [discriminant(still), discriminant(waving), *(test(medium) for test, *_ in _AT_ENDS)]
        return Reading(np.append(tests, own), np.append(watched, np.ones(_TESTS, bool)), record)

    def further_zeros(self, path: Path) -> Iterator[Zero]:
        for first, last in path.brackets():
            step = ArcSegment(self, path.arc(first, last))
            for which in np.flatnonzero(np.prod(path.tests[[first, last], -_TESTS:], axis=0) < 0):
                if found := self._onset(step, int(which)):
                    yield self._zero(step, (first, last), *found)

    def _onset(self, step: ArcSegment, which: int) -> tuple[float, float, dict[str, Any]] | None:
        """Its distance along a step, the error of that, and its wave. Most zeros are none."""
        test, square, must_oscillate = _AT_ENDS[max(which - 2, 0)]
        if which < 2:
            gaps, means = squared_gaps(self.medium(step.arc.points[0]).roots(bool(which)))
            near = means[np.where(np.abs(gaps) > ALWAYS_DOUBLE, np.abs(gaps), np.inf).argmin()]

            def test(medium: Medium) -> float:
                return meeting(medium.roots(bool(which)), near)[0]

        s, error = step.zero(lambda point: test(self.medium(point)))
        medium, *ends = (self.medium(step.solve(at)) for at in (s, 0, step.length))
        if not abs(test(medium)) <= VANISHES * sum(abs(test(end)) for end in ends):
            return None
        if which >= 2:
            # A root at zero may be the reactions' own bifurcation, or two modes that cancel.
            if not square and not self._opens(ends, must_oscillate):
                return None
            wave = wave_facts(square, abs(medium.shortest().imag) if square else 0.0)
            return s, error, wave | ({"type": "oscillatory"} if must_oscillate else {})
        square = meeting(medium.roots(bool(which)), near)[1]
        omega = peak_frequency(medium, square) if square > 0 else None
        return (
            None
            if omega is None or bool(omega) != bool(which)
            else (s, error, wave_facts(square, omega))
        )

    @staticmethod
    def _opens(ends: list[Medium], is_oscillatory: bool) -> bool:
        """Whether the longest waves differ between a step's ends, and the uniform mode does not."""

        def unstable(medium: Medium) -> tuple[int, int]:
            square = np.abs(medium.roots(is_oscillatory)).min() / 2
            flat, wave = medium.eigenvalues(np.array([0, square]))
            own = flat[np.abs(flat).argsort()[medium.laws :]]
            return int((own.real > 0).sum()), int((wave.real > 0).sum())

        first, last = map(unstable, ends)
        return first[0] == last[0] and first[1] != last[1]

    def _zero(
        self, step: ArcSegment, span: tuple[int, int], s: float, error: float, wave: dict[str, Any]
    ) -> Zero:
        point, arc = step.solve(s), step.arc
        facts = {
            "type": "oscillatory" if "omega" in wave else "stationary",
            "multiplicity": 1,
        } | wave
        facts["residual"] = float(np.abs(self.evaluate(point)[0]).max())
        facts["error"] = float(error * arc.scale[-1] + EPS * abs(point[-1]))
        record, (index, fraction) = step.row(s, point)[-1], arc.locate(s)
        record[0] = 0
        rest = record, self.eigenvalues_at(point), span[0] + index + fraction, span
        return Zero("TU", Description(facts, None), point, arc.tangent(s), *rest)


def _longest(medium: Medium, is_oscillatory: bool) -> float:
    """The long waves of conserved sums begin to grow where one more root passes through zero."""
    roots = medium.roots(is_oscillatory) if medium.laws > is_oscillatory else np.zeros(0)
    return (
        float(np.abs(roots).min() * (-1) ** np.count_nonzero(roots.real < 0)) if len(roots) else 1.0
    )


# Those of a band at either end of the wavenumbers, each with its q and whether it must oscillate.
_AT_ENDS: list[tuple[Callable[[Medium], float], float, bool]] = [
    (lambda medium: medium.shortest().real, math.inf, False),
    (partial(_longest, is_oscillatory=False), 0.0, False),
    (partial(_longest, is_oscillatory=True), 0.0, True),
]
_TESTS = 2 + len(_AT_ENDS)
