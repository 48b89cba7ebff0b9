"""Test functions whose signs fix the number of unstable eigenvalues."""

import math
from typing import NamedTuple

import numpy as np

from diagnostics import floquet, hurwitz, jury, spectrum
from systems.arrays import Array, Value, namespace
from systems.dynamics import ON_UNIT_CIRCLE, TINY, Dynamics, Map, exponents_of, multipliers_of

LARGE = 100.0  # the logarithm of a multiplier whose square is still far from overflow


class Tests(NamedTuple):
    """What a matrix shows.

    Attributes
    ----------
    determinant : (1,)
        Changes sign with a real eigenvalue.
    others
        For few states the Hurwitz determinants, and for more the sorted real parts.
        A map has Jury's tests, or the sorted sizes of its multipliers.
    watched
        Which of the others have a trend that is worth watching.
    record
        The matrix if the states are few, and else the real and the imaginary parts.
    """

    determinant: Value
    others: Value
    watched: Value
    stable: Value
    record: Value


class Stability:
    """How the stability of a flow follows from its Jacobian in some independent `modes`.

    Attributes
    ----------
    few
        Whether they are judged by their characteristic polynomial, with no LAPACK.
    others, record_size
        The lengths of those parts of the `Tests`.
    """

    def __init__(self, modes: int) -> None:
        self.modes, self.few = modes, modes <= hurwitz.MAX_SIZE
        self.others, self.record_size = (modes - 1, modes**2) if self.few else (modes, 2 * modes)

    def tests(self, matrix: Value, parts: Value = spectrum.sorted_parts) -> Tests:
        """`parts` gives the eigenvalues of a matrix that is too large for Hurwitz's tests."""
        if self.few:
            return polynomial_tests(hurwitz.hurwitz_tests(matrix), matrix.ravel())
        real, imaginary = parts(matrix)
        xp, (determinant, watched) = namespace(real), _least(real, imaginary)
        return Tests(determinant, real, watched, real[0] < 0, xp.concatenate([real, imaginary]))

    def exponents(self, matrix: Array, *, raw: bool = False) -> list[complex]:
        """By falling real part. Real parts within rounding are 0, unless `raw`."""
        return spectrum.eigenvalues(matrix, raw=raw)

    def is_paired(self, frequency: float) -> bool:
        """Whether an exponent with this imaginary part comes with its conjugate."""
        return frequency != 0

    def record(self, matrix: Array, values: list[complex]) -> Array:
        """The record of a matrix with these exponents, on the host."""
        return matrix.ravel() if self.few else np.append(np.real(values), np.imag(values))

    def recorded(self, records: Array) -> Array:
        """The exponents (k, modes) of the matrices with these records."""
        if self.few:
            return spectrum.many_eigenvalues(records.reshape(-1, self.modes, self.modes))
        return records[:, : self.modes] + 1j * records[:, self.modes :]


class MapStability(Stability):
    """The same for a map's Jacobian less the identity, or for that of an orbit's `points`.

    `modes` then counts those of one point. The exponents are the multipliers' logarithms.
    """

    def __init__(self, modes: int, points: int) -> None:
        super().__init__(modes)
        self.points, self.few = points, self.few and points == 1
        self.others, self.record_size = modes, modes**2 if self.few else 2 * modes

    def tests(self, matrix: Value, parts: Value = spectrum.sorted_parts) -> Tests:
        if self.few:
            return polynomial_tests(jury.jury_tests(matrix), matrix.ravel())
        if self.points == 1:
            real, imaginary = parts(matrix)
            record = namespace(real).concatenate([real, imaginary])
        else:
            values = np.array(self.exponents(matrix))
            record = np.append(values.real, values.imag)
            shifts = np.expm1(np.minimum(values.real, LARGE) + 1j * values.imag)
            real, imaginary = shifts.real, shifts.imag
        xp, square = namespace(real), real * real + imaginary * imaginary
        gaps = (2 * real + square) / (2 + 2 * real + square)  # tanh(log|multiplier|)
        gaps = xp.where(abs(gaps) > ON_UNIT_CIRCLE * self.points, gaps, 0.0)
        order, (determinant, watched) = xp.argsort(-gaps), _least(real, imaginary)
        gaps, watched = xp.take(gaps, order), xp.take(watched * 1.0, order) > 0
        return Tests(determinant / (1 + abs(determinant)), gaps, watched, gaps[0] < 0, record)

    def exponents(self, matrix: Array, *, raw: bool = False) -> list[complex]:
        if self.points == 1:
            return self._of_shifts(np.array([spectrum.eigenvalues(matrix, raw=True)]), raw)[
                0
            ].tolist()
        each, shape = np.arange(self.points), (self.points, self.modes) * 2
        return self.of_products(matrix.reshape(shape)[each, :, each - 1][None], raw)[0].tolist()

    def of_products(self, factors: Array, raw: bool = False) -> Array:
        """The exponents of the Jacobians (k, points, modes, modes) along some orbits."""
        found = floquet.product_logarithms(factors)
        sizes, angles = np.maximum(found.real, math.log(TINY)), np.nan_to_num(found.imag)
        sizes[np.abs(sizes) <= ON_UNIT_CIRCLE * self.points * (not raw)] = 0
        return np.sort(sizes + 1j * np.where(angles == -np.pi, np.pi, angles))[:, ::-1]

    @staticmethod
    def _of_shifts(values: Array, raw: bool = False) -> Array:
        noise = ON_UNIT_CIRCLE * (not raw) * np.maximum(np.abs(values).max(axis=1), 1)
        return np.sort(exponents_of(1 + values, noise[:, None]))[:, ::-1]

    def is_paired(self, frequency: float) -> bool:
        return frequency not in (0, math.pi)

    def record(self, matrix: Array, values: list[complex]) -> Array:
        shifts = multipliers_of(np.array(values)) - 1 if self.points == 1 else np.array(values)
        return super().record(matrix, shifts.tolist())

    def recorded(self, records: Array) -> Array:
        found = super().recorded(records)
        return self._of_shifts(found) if self.points == 1 else found


def stability_for(dynamics: Dynamics, modes: int) -> Stability:
    if isinstance(dynamics, Map):
        return MapStability(modes // dynamics.points, dynamics.points)
    return Stability(modes)


def polynomial_tests(tests: Value, record: Value) -> Tests:
    """From a determinant and others, all of which are positive where it is stable."""
    determinant, others = namespace(tests).split(tests, [1])
    return Tests(determinant, others, np.ones(len(others), bool), (tests > 0).all(), record)


def _least(real: Value, imaginary: Value) -> tuple[Value, Value]:
    """The smallest eigenvalue, which stands for a determinant that would overflow, and the others.

    It touches zero on the side branch of a pitchfork, which must not slow the steps.
    """
    moduli = namespace(real).hypot(real, imaginary)
    determinant = moduli.min(keepdims=True) * (1 - 2 * ((real > 0).sum() % 2))
    return determinant, (moduli > moduli.min()) | (imaginary != 0)
