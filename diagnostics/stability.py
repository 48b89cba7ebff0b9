"""Test functions whose signs fix the number of unstable eigenvalues."""

from typing import NamedTuple

import numpy as np

from diagnostics import hurwitz, spectrum
from systems.arrays import Array, Value, namespace


class Tests(NamedTuple):
    """What a matrix shows.

    Attributes
    ----------
    determinant : (1,)
        Changes sign with a real eigenvalue.
    others
        For few states the Hurwitz determinants, and for more the sorted real parts.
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


def is_few(modes: int) -> bool:
    """Whether so many states are judged by their characteristic polynomial, with no LAPACK."""
    return modes <= hurwitz.MAX_SIZE


def sizes(modes: int) -> tuple[int, int]:
    """The lengths of `others` and of `record`."""
    return (modes - 1, modes**2) if is_few(modes) else (modes, 2 * modes)


def stability_tests(matrix: Value, parts: Value = spectrum.sorted_parts) -> Tests:
    """`parts` gives the eigenvalues of a matrix that is too large for Hurwitz's tests."""
    xp = namespace(matrix)
    if is_few(len(matrix)):
        tests = hurwitz.hurwitz_tests(matrix)
        determinant, others = xp.split(tests, [1])
        watched = np.ones(len(others), bool)
        return Tests(determinant, others, watched, (tests > 0).all(), matrix.ravel())
    real, imaginary = parts(matrix)
    moduli = xp.hypot(real, imaginary)
    # The smallest eigenvalue stands for the determinant, which would overflow.
    determinant = moduli.min(keepdims=True) * (1 - 2 * ((real > 0).sum() % 2))
    # It touches zero on the side branch of a pitchfork, which must not slow the steps.
    watched = (moduli > moduli.min()) | (imaginary != 0)
    return Tests(determinant, real, watched, real[0] < 0, xp.concatenate([real, imaginary]))


def record(matrix: Array, values: list[complex]) -> Array:
    """The record of a matrix with these eigenvalues, on the host."""
    return matrix.ravel() if is_few(len(matrix)) else np.append(np.real(values), np.imag(values))


def eigenvalues(records: Array, modes: int) -> Array:
    """The eigenvalues (k, modes) of the matrices with these records."""
    if is_few(modes):
        return spectrum.many_eigenvalues(records.reshape(-1, modes, modes))
    return records[:, :modes] + 1j * records[:, modes:]
