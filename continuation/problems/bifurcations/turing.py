"""Turing points of the unbounded medium in two parameters."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from continuation.engine.defining_system import Reading
from continuation.engine.path import Path, Zero
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.bifurcations.problem import BifurcationProblem
from continuation.problems.crossings import Description, Sample, SpectralBracket
from continuation.problems.equilibria.medium import peak_frequency, wave_facts
from continuation.problems.kinds import KINDS
from continuation.problems.scales import Window, split_parameters
from continuation.problems.steady import SteadyProblem, SteadySystem
from diagnostics.stability import Stability
from diagnostics.turing import Medium, medium_at, meeting
from systems.arrays import EPS, Array
from systems.conservation import Laws
from systems.system import System

DIFFERENCE = 1e-5  # relative; central differences then keep ten digits
LEAST_SIZE = 1e-4  # of an unknown's first scale, for its differences


class TuringSystem(SteadySystem):
    """f = 0, and two of the neutral q of `diagnostics.turing` meet at the extra unknown.

    Their squared difference and their mean are smooth through the meeting. Differences give the
    derivatives of those, which cost the tangent some digits, but not the points. The tests and the
    record are those of the reactions alone, after the wave's frequency.
    """

    kind, extras, tolerance = "TU", 1, 1e-11
    limit = "the wavenumber has fallen to zero."

    def __init__(
        self, model: System, ranges: dict[str, Window], laws: Laws, scale: Array, omega: float
    ) -> None:
        self.model, self.ranges, self.laws, self.is_oscillatory = model, ranges, laws, bool(omega)
        self._fixed, self._free = split_parameters(model, ranges)
        self.size, self.stability = len(model.states) + 3, Stability(len(laws.kept))
        self.parity, self.record_size = (
            np.ones(1 + self.stability.others),
            2 + self.stability.record_size,
        )
        self._least = LEAST_SIZE * scale[: self.size - 1]

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        return None

    def _split(self, point: Array) -> tuple[Array, Array]:
        return point[: self.count], self._fixed + point[self.count : self.count + 2] @ self._free

    def medium(self, point: Array) -> Medium:
        return medium_at(self.model, *self._split(point), len(self.laws.totals))

    def _equilibrium(self, point: Array) -> tuple[Array, Array]:
        u, p = self._split(point)
        (rates, first), (_, second) = (self.model.field.linear(u, p, free) for free in self._free)
        return self.laws.constrain((rates, np.hstack([first, second[:, -1:]])), u, p, self._free)

    def matrix(self, point: Array) -> Array:
        """That of the reactions, in the independent states."""
        rows = self._equilibrium(point)[1][: len(self.laws.kept)]
        return self.laws.reduced(rows, self._free)[:, :-2]

    def evaluate(self, point: Array) -> tuple[Array, Array]:
        def pair(at: Array) -> Array:
            return np.array(meeting(self.medium(at).roots(self.is_oscillatory), point[-1]))

        steps = DIFFERENCE * np.maximum(np.abs(point[:-1]), self._least)
        moves = np.eye(self.size - 1, self.size) * steps[:, None]
        slopes = np.array([pair(point + move) - pair(point - move) for move in moves]).T / (
            2 * steps
        )
        rates, jacobian = self._equilibrium(point)
        matrix = np.column_stack([np.vstack([jacobian, slopes]), -np.eye(self.size - 1)[-1]])
        return np.append(rates, pair(point) - [0, point[-1]]), matrix

    def linearize(self, point: Array, borders: Array, data: Array) -> tuple[Array, DenseJacobian]:
        residual, matrix = self.evaluate(point)
        return residual, DenseJacobian(matrix)

    def read(self, point: Array, jacobian: Any, tangent: Array, data: Array) -> Reading:
        tests, medium = self.stability.tests(self.matrix(point)), self.medium(point)
        values = medium.eigenvalues(point[-1:])[0]
        is_stable = (
            tests.stable and peak_frequency(medium, point[-1]) is not None and not medium.has_band()
        )
        omega = abs(values[np.abs(values.real).argmin()].imag) * self.is_oscillatory
        return Reading(
            np.append(tests.determinant, tests.others),
            np.append(True, tests.watched),
            np.concatenate([[is_stable, omega], tests.record]),
        )

    def eigenvalues(self, points: Array, records: Array) -> Array:
        return self.stability.recorded(records[:, 2:])

    def eigenvalues_at(self, point: Array) -> Array:
        return np.array(self.stability.exponents(self.matrix(point)))


class TuringBracket(SpectralBracket[TuringSystem]):
    def computed(self, path: Path, index: int) -> Sample:
        return self.sample_at(0.0, path.points[index])

    def sample_at(self, s: float, point: Array) -> Sample:
        matrix = self.curve.matrix(point)
        return Sample(s, point, point[:0], matrix, self.curve.stability.exponents(matrix, raw=True))


class TuringProblem(BifurcationProblem):
    """Its special points are where the reactions alone have a Hopf point or a zero eigenvalue."""

    system: TuringSystem  # type: ignore[assignment]

    def zeros(self, path: Path) -> list[Zero]:
        curve, found = self.system, []
        for step in (TuringBracket(curve, path, *span) for span in path.brackets()):
            for (s, point, _, _, values), reals, frequencies, error, _ in step.crossings():
                if not point[-1] > step.arc.scale[-1] * step.arc.length:
                    continue  # the curve ends there, since the wave itself has become uniform
                kind, tangent = "TH" if frequencies else "TZ", step.arc.tangent(s)
                facts = {"type": KINDS[kind].noun, "curve": "TU"} | wave_facts(
                    point[-1], max(frequencies, default=0)
                )
                facts["multiplicity"] = reals + len(frequencies)
                facts["residual"] = float(np.abs(curve.evaluate(point)[0][: curve.count]).max())
                facts["error"] = float(
                    error * step.arc.scale[curve.count] + EPS * abs(point[curve.count])
                )
                record, (index, fraction) = (
                    curve.read(point, None, tangent, curve.data).record,
                    step.arc.locate(s),
                )
                rest = record, np.array(values), step.span[0] + index + fraction, step.span
                found.append(Zero(kind, Description(facts, None), point, tangent, *rest))
        return found

    def conclude(self, path: Path) -> None:
        SteadyProblem.conclude(self, path)
        for index, _ in path.zeros:
            path.records[index, 0] = 0
