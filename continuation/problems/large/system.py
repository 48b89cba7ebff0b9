"""Equilibria of a large model in one parameter, and what its curves in two share with them."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np

from continuation.engine.defining_system import Reading
from continuation.engine.newton import Convergence
from continuation.engine.state import Limits, State
from continuation.jacobians.sparse import SparseJacobian
from continuation.problems.equilibria.system import VERTICAL
from continuation.problems.large import scales
from continuation.problems.large.equations import LargeEquations
from continuation.problems.steady import SteadySystem
from diagnostics.pencil import Subspace
from diagnostics.rightmost import TRUSTED, LeadingSpectrum
from diagnostics.stability import Stability
from systems.arrays import Array

OF_STEP = 1e-3  # the largest last correction in a hairpin, whose steps are near the tolerance
CLASSES = 7  # of eigenvalues, by their rank. Only twice so many that cross at once would cancel
LISTED = 1e-3  # of an eigenvalue: the largest error of one that a result lists
WANTED = 8  # eigenvalues of a single solution


class LargeSystem(SteadySystem):
    """The curve lies in a `subspace`.

    A record is 1 for a stable point, a coefficient, and the point's place in `spectra`.

    After two tests of the curve's own come those of stability. The real parts are ranked, and dealt
    into classes in turn. A class's test is the size of its member nearest to the axis, with the
    sign -1 for each that is unstable. So any crossing changes a sign, however many are unstable.
    """

    extras, record_size, attempts = 0, 3, 16
    # The point is exact to the square of this, and rounding in a fine grid allows little less.
    tolerance = 1e-7
    finest = 2e-4  # which eigenvalues are found may change at once, and a test then jumps
    projection = Convergence(12, 1e-9, noise=1e-6, quadratic=True, at_last=1e-7, longest=1.0)
    is_sparse, limit = True, ""

    def __init__(self, equations: LargeEquations, subspace: Subspace) -> None:
        self.equations, self.subspace = equations, subspace
        self.model, self.ranges = equations.model, equations.ranges
        self.size = equations.size + len(equations.free) + self.extras
        self.stability, self.spectra = Stability(equations.size), list[LeadingSpectrum]()
        self.parity = np.array([-1.0 if len(self.ranges) == 1 else 1.0] * 2 + [1.0] * CLASSES)
        self._rate: float | None = None
        self.noise = 0.0  # of the real parts, at the point that was last examined

    @property
    def count(self) -> int:
        return self.equations.size

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        return None

    @abstractmethod
    def own_tests(
        self, point: Array, jacobian: SparseJacobian, tangent: Array, least: float
    ) -> Array:
        """Two tests and a coefficient. `least` changes sign with each real eigenvalue."""

    def others(self, point: Array, spectrum: LeadingSpectrum) -> LeadingSpectrum:
        """Less the eigenvalues that the curve holds on the axis."""
        return spectrum

    def extents_at(self, point: Array, scale: Array) -> Array:
        """The size of a large change of each unknown, on a branch with this `scale` there."""
        return np.append(scales.extents_at(self.equations, point, scale), scale[self.count :])

    def is_mirrored(self, point: Array, tangent: Array, scale: Array) -> bool:
        """See `LargeEquations`."""
        return self.equations.is_mirrored(point, tangent, self.extents_at(point, scale))

    def tolerance_for(self, length: float) -> float:
        return min(self.tolerance, OF_STEP * length)

    def rescaled(self, old: State, point: Array, direction: Array, limits: Limits) -> Array:
        return scales.rescaled(self.equations, old, point, direction, limits)

    def examined(self, point: Array, *, raw: bool = False) -> tuple[LeadingSpectrum, float]:
        """Its spectrum, where real parts within rounding are 0 unless `raw`, and its place."""
        found, noise = self.equations.spectrum(point, self._rate)
        self.noise = noise
        if len(sizes := np.sort(np.abs(found.values))[:4]) and sizes[-1] > 1e6 * noise:
            self._rate = float(sizes[-1])
        self.spectra.append(cleaned := _cleaned(found, noise))
        return found if raw else cleaned, len(self.spectra) - 1.0

    def read(self, point: Array, jacobian: SparseJacobian, tangent: Array, data: Array) -> Reading:
        spectrum, place = self.examined(point)
        values, errors, is_complete = self.others(point, spectrum)
        is_stable = is_complete and bool((values.real < 0).all())
        values, errors = values[values.real != 0], errors[values.real != 0]
        if not len(values):
            values, errors = np.array([-1.0 + 0j]), np.array([np.inf])
        sizes, unstable = np.abs(values.real), np.count_nonzero(values.real > 0)
        # The next to cross in each class, from either side, and then the nearer of those.
        ranks = unstable + np.arange(CLASSES)
        stable, growing = np.minimum(ranks, len(values) - 1), ranks - CLASSES
        nearest = np.where(
            (growing >= 0) & (sizes[growing.clip(0)] < sizes[stable]), growing, stable
        )
        nearest = np.where((ranks >= len(values)) & (growing >= 0), growing, nearest)
        is_trusted, smallest = errors <= TRUSTED * sizes, np.abs(values).argmin()
        # The smallest touches zero on the side branch of a pitchfork, which must not slow steps.
        is_touching = (values[nearest].imag == 0) & (
            np.abs(values[nearest]) < 2 * abs(values[smallest])
        )
        watched = is_trusted[nearest] & ~is_touching & (np.abs(nearest - unstable + 0.5) < 1)
        tests, flags = np.empty(CLASSES), np.empty(CLASSES, bool)
        tests[ranks % CLASSES] = sizes[nearest] * (-1.0) ** (ranks // CLASSES)
        flags[ranks % CLASSES] = watched
        own = self.own_tests(point, jacobian, tangent, abs(values[smallest]) * (-1.0) ** unstable)
        is_regular = len(self.ranges) == 1
        return Reading(
            np.concatenate([own[:2], tests]),
            np.concatenate([[is_regular, is_trusted[smallest]], flags]),
            np.array([is_stable, own[2], place]),
        )

    def evaluate(self, point: Array) -> tuple[Array, Array]:
        raise NotImplementedError("A large system has no dense matrix.")

    def eigenvalues(self, points: Array, records: Array) -> Array:
        """The leading ones, filled up with NaN."""
        rows = [listed(self.spectra[int(place)]) for place in records[:, 2]]
        found = np.full((len(rows), max(1, *map(len, rows))), complex(np.nan, np.nan))
        for row, values in zip(found, rows, strict=True):
            row[: len(values)] = values
        return found

    def certain(self, records: Array) -> Array:
        """At which points the list holds every unstable eigenvalue."""
        return np.array([self.spectra[int(place)].is_complete for place in records[:, 2]])

    def eigenvalues_at(self, point: Array) -> Array:
        return listed(_cleaned(*self.equations.spectrum(point, None, WANTED)))


def _cleaned(found: LeadingSpectrum, noise: float) -> LeadingSpectrum:
    values = np.where(np.abs(found.values.real) <= noise, 1j * found.values.imag, found.values)
    return found._replace(values=values)


def listed(spectrum: LeadingSpectrum) -> Array:
    """The rightmost eigenvalue, and the next ones for as long as they are accurate."""
    values, errors, _ = spectrum
    return values[
        np.logical_and.accumulate(
            (errors <= LISTED * np.abs(values)) | (values.real == values.real[:1])
        )
    ]


class LargeEquilibria(LargeSystem):
    """f(u, p) = 0, with the tests for folds and branch points of `EquilibriumSystem`."""

    kind = "equilibria"

    def linearize(self, point: Array, borders: Array, data: Array) -> tuple[Array, SparseJacobian]:
        residual, pencil, columns, _ = self.equations.linear(point)
        return residual, SparseJacobian(
            pencil.within(self.subspace.holding(point, residual, columns)),
            columns,
            np.zeros((0, self.size)),
        )

    def own_tests(
        self, point: Array, jacobian: SparseJacobian, tangent: Array, least: float
    ) -> Array:
        share = tangent[-1]
        return np.array([share, least / share, np.nan] if abs(share) > VERTICAL else [0, 0, np.nan])
