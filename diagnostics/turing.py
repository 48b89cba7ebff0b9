"""The stability of a uniform state against waves of every length.

A wave with the wavenumber k grows like an eigenvalue of J - q D, where q = k^2 (Murray,
Mathematical Biology II, chapter 2). It is neutral where that matrix is singular, or where its
bialternate product with the identity is, which holds the sums of two eigenvalues. Those q are
themselves eigenvalues, so no narrow band is missed. A band opens where two of them meet.
"""

from typing import NamedTuple

import numpy as np

from diagnostics.linear import solve
from diagnostics.spectrum import NOISE, stack_eigenvalues
from systems.arrays import Array
from systems.system import System

ALWAYS_DOUBLE = 1e-13  # squared relative gap of two roots that are equal by the model's structure


class Medium(NamedTuple):
    """The reactions' Jacobian, the diffusion `rates`, and the number of conservation `laws`."""

    matrix: Array
    rates: Array = np.zeros(0)
    laws: int = 0

    def shifted(self, shifts: Array) -> Array:
        """The eigenvalues (k, n) of the matrix less each diagonal (k, n)."""
        stack = self.matrix[..., None] - np.eye(len(self.matrix))[..., None] * shifts.T
        return (
            np.nan_to_num(stack_eigenvalues(stack).T)
            if np.isfinite(stack).all()
            else np.nan * shifts + 0j
        )

    def eigenvalues(self, squares: Array) -> Array:
        """At each of some q, by falling real part."""
        return np.sort(self.shifted(squares[:, None] * self.rates))[:, ::-1]

    def roots(self, is_oscillatory: bool) -> Array:
        """The q at which an eigenvalue is zero, or two add up to zero. Most are not positive."""
        matrix, rates, zeros = self
        if is_oscillatory:
            (i, j), (k, m) = np.tril_indices(len(rates), -1), np.tril_indices(len(rates), -1)
            i, j, same = i[:, None], j[:, None], np.eye(len(rates))
            matrix = (
                matrix[i, k] * same[j, m]
                + same[i, k] * matrix[j, m]
                - matrix[i, m] * same[j, k]
                - same[i, m] * matrix[j, k]
            )
            rates, zeros = rates[k] + rates[m], zeros * (zeros - 1) // 2
        moves, stays = rates > 0, rates <= 0
        inner = matrix[moves][:, moves]
        if stays.any():
            inner = inner - matrix[moves][:, stays] @ solve(
                matrix[stays][:, stays], matrix[stays][:, moves]
            )
        if not np.isfinite(inner := inner / rates[moves, None]).all():
            return np.zeros(0, complex)
        found = np.linalg.eigvals(inner).astype(complex)
        # Beside a root that is always zero, only the sum with it is accurate.
        found = found[np.abs(found).argsort()]
        found[zeros : zeros + 1] += found[:zeros].sum() * (
            np.abs(found[zeros : zeros + 1]) < 1e3 * np.abs(found[:zeros]).sum()
        )
        return found[zeros:]

    def shortest(self) -> complex:
        """The leading eigenvalue of the shortest waves: that of the states that do not diffuse."""
        stays = self.rates <= 0
        inner = np.nan_to_num(self.matrix[stays][:, stays])
        return complex(np.sort(np.linalg.eigvals(inner) + 0j)[-1]) if stays.any() else -1.0

    def samples(self, roots: Array) -> Array:
        """One q between each two of these neutral ones, and one beyond each end."""
        edges = np.sort(roots.real[(roots.imag == 0) & (roots.real > 0)])
        if not len(edges):
            return np.abs(self.matrix).max(keepdims=True)[0] / (self.rates.max() or 1.0)
        return np.append((np.append(0, edges[:-1]) + edges) / 2, 2 * edges[-1])

    def has_band(self, roots: Array | None = None) -> bool:
        """Whether any wave grows. `roots` are those of both sorts."""
        roots = np.append(self.roots(False), self.roots(True)) if roots is None else roots
        return bool(self.grows(self.samples(roots)).any())

    def grows(self, squares: Array) -> Array:
        """At each of some q."""
        return self.eigenvalues(squares)[:, 0].real > NOISE * np.abs(self.matrix.diagonal()).max()


def medium_at(model: System, u: Array, p: Array, laws: int = 0) -> Medium:
    """For a model in space."""
    assert model.space
    return Medium(model.field.linear(u, p, 0 * p)[1][:, :-1], model.space.values(p)[0], laws)


def squared_gaps(roots: Array) -> tuple[Array, Array]:
    """For any two real roots or a complex pair: (difference / sum of sizes)^2, and the mean."""
    first, second = (roots[index] for index in np.tril_indices(len(roots), -1))
    is_pair = ((first.imag == 0) & (second.imag == 0)) | (first == second.conj())
    first, second = first[is_pair], second[is_pair]
    gaps = ((first - second) / (np.abs(first) + np.abs(second))) ** 2
    return np.nan_to_num(gaps.real), (first + second).real / 2


def discriminant(roots: Array) -> float:
    """A continuous function that changes sign where two roots meet."""
    gaps = squared_gaps(roots)[0]
    gaps = gaps[np.abs(gaps) > ALWAYS_DOUBLE]
    return float(np.abs(gaps).min(initial=1.0) * (-1) ** np.count_nonzero(gaps < 0))


def meeting(roots: Array, square: float) -> tuple[float, float]:
    """The squared difference and the mean of the two roots nearest to a q."""
    if len(roots) < 2:
        return np.nan, np.nan
    first, second = roots[np.abs(roots - square).argsort()[:2]]
    return float(((first - second) ** 2).real), float((first + second).real / 2)
