"""A local field's eigenvalues with their errors, its invariant subspaces, and its Jordan basis."""

from typing import NamedTuple

import numpy as np

from diagnostics import spectrum
from diagnostics.taylor import MARGIN, LocalField, balance
from systems.arrays import Array

NEGLIGIBLE = 1e-12  # of a basis vector; a smaller entry is rounding
INDEPENDENT = 1e-6  # the least share of a unit vector that makes it independent of others


class Spectrum(NamedTuple):
    """The eigenvalues of the states by falling real part, and how well each is known.

    Those that cannot be told apart are equal, and real or imaginary parts within the error are 0.
    """

    values: Array
    errors: Array

    @property
    def central(self) -> Array:
        """Which eigenvalues lie on the imaginary axis."""
        return self.values.real == 0


class Jordan(NamedTuple):
    """jacobian @ basis = basis @ matrix. A complex eigenvector is followed by its conjugate."""

    basis: Array
    inverse: Array
    matrix: Array


def spectrum_of(local: LocalField) -> Spectrum:
    """Rounding splits a multiple eigenvalue widely, but hardly moves the mean of the parts."""
    from scipy.optimize import linear_sum_assignment
    from scipy.sparse.csgraph import connected_components

    n = local.frame.moving
    values, *others = (
        np.array(spectrum.eigenvalues(g.jacobian[:n, :n], raw=True)) for g in (local, *local.twins)
    )
    moves = np.array(
        [o[linear_sum_assignment(np.abs(values[:, None] - o) ** 2)[1]] - values for o in others]
    )
    floor = spectrum.NOISE * np.abs(values).max()
    radii = MARGIN * np.abs(moves).max(axis=0) + floor
    groups = connected_components(
        np.abs(values[:, None] - values) <= np.minimum.outer(radii, radii)
    )
    mean = (groups[1][:, None] == groups[1]) / np.bincount(groups[1])[groups[1]]
    values, errors = values @ mean, MARGIN * np.abs(moves @ mean).max(axis=0) + floor
    real, imaginary = (np.where(np.abs(x) <= errors, 0.0, x) for x in (values.real, values.imag))
    values = real + 1j * imaginary
    order = np.lexsort((-imaginary, -np.abs(imaginary), -real))
    return Spectrum(values[order], errors[order])


def subspace(matrix: Array, values: Array, chosen: Array) -> Array:
    """A basis (k, c) of the invariant subspace of the `chosen` among the eigenvalues `values`."""
    from scipy.linalg import schur

    def wanted(real: complex, imaginary: float = 0.0) -> bool:
        return bool(chosen[np.abs(values - real - 1j * imaginary).argmin()])

    balanced, scale = balance(matrix)
    is_real = np.isclose(values[chosen].imag.sum(), 0, atol=NEGLIGIBLE * np.abs(values).max())
    vectors = schur(balanced, "real" if is_real else "complex", sort=wanted)[1][:, : chosen.sum()]
    return scale[:, None] * np.where(np.abs(vectors) < NEGLIGIBLE, 0, vectors)


def best_rows(basis: Array, first: list[int]) -> list[int]:
    """Rows of a basis that serve well as its coordinates: those of `first` that can, then more."""
    rest, rows = np.linalg.qr(basis)[0], list[int]()
    while len(rows) < basis.shape[1]:
        sizes = np.linalg.norm(rest, axis=1)
        able = [row for row in first if sizes[row] > INDEPENDENT**2]
        rows.append(able[0] if able else int((sizes > (1 - INDEPENDENT) * sizes.max()).argmax()))
        unit = rest[rows[-1]] / sizes[rows[-1]]
        rest = rest - np.outer(rest @ unit.conj(), unit)
    return sorted(rows)


def over(basis: Array, rows: list[int]) -> Array:
    """The basis of the same subspace that is the identity in the given rows."""
    result = np.linalg.solve(basis[rows].T, basis.T).T
    result[rows] = np.eye(len(rows))
    return result


def jordan(local: LocalField, values: Array) -> Jordan:
    """Eigenvectors have length 1 in all states, and a positive first entry. `values` are sorted."""
    columns: list[tuple[complex, Array, int]] = []  # with the place in its Jordan chain
    for value in dict.fromkeys(values[values.imag >= 0].tolist()):
        basis = subspace(local.jacobian, values, values == value)
        rows = best_rows(basis, [])
        basis = over(basis, rows)
        (nilpotent,) = local.cleaned(
            lambda twin: [twin.jacobian[rows] @ basis - value * np.eye(len(rows))]  # noqa: B023
        )
        for chain in _chains(nilpotent if value.imag else nilpotent.real):
            whole = local.frame.lift @ basis @ chain[0]
            first = whole[(np.abs(whole) > NEGLIGIBLE * np.abs(whole).max()).argmax()]
            factor = abs(first) / first / np.linalg.norm(whole)
            for link, vector in enumerate(chain):
                columns.append((value, basis @ vector * factor, link))
                if value.imag:
                    columns.append((value.conjugate(), columns[-1][1].conj(), link))
    diagonal, vectors, links = (np.array(part) for part in zip(*columns, strict=True))
    matrix = np.diag(diagonal if diagonal.imag.any() else diagonal.real)
    for column in np.flatnonzero(links):
        matrix[column - 1 - bool(diagonal[column].imag), column] = 1
    return Jordan(vectors.T, np.linalg.inv(vectors.T), matrix)


def _chains(nilpotent: Array) -> list[list[Array]]:
    """The Jordan chains of a matrix that is nilpotent but for noise, each from its eigenvector."""
    size = len(nilpotent)
    if size == 1 or not nilpotent.any():
        return [[unit] for unit in np.eye(size)]
    unit_sized, kernels = nilpotent / np.abs(nilpotent).max(), [np.zeros((size, 0))]
    while (known := kernels[-1].shape[1]) < size:
        outside = np.eye(size) - kernels[-1] @ kernels[-1].conj().T
        _, sizes, vectors = np.linalg.svd(outside @ unit_sized)
        count = max(known + 1, int((sizes < INDEPENDENT).sum()))
        kernels.append(vectors[-count:].conj().T)
    chains: list[list[Array]] = []
    for level in range(len(kernels) - 1, 0, -1):
        taken = np.column_stack([kernels[level - 1], *(chain[level - 1] for chain in chains)])
        fresh = kernels[level] - taken @ np.linalg.pinv(taken) @ kernels[level]
        for top in np.linalg.svd(fresh)[0].T[: kernels[level].shape[1] - taken.shape[1]]:
            chains.append([np.linalg.matrix_power(nilpotent, k) @ top for k in range(level)][::-1])
    return chains
