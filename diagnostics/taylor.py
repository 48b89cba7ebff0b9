"""A field near one of its equilibria, as the source of power series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from diagnostics import linear
from systems.arrays import Array
from systems.conservation import Laws
from systems.field import Field
from systems.monomials import Monomials
from systems.series import compose

TOLERANCE = 1e-8  # a double root is known to half of the digits
TWINS = 2  # disturbed copies; with one, the disturbances would too often cancel by chance
MARGIN = 10.0  # a number is zero unless it is this many times its change in the twins


class Frame(NamedTuple):
    """Which of the N states and m parameters vary, and which of those are the k variables.

    The others that vary are tied to the variables by conservation laws. A parameter that is a
    variable has the rate 0.

    Attributes
    ----------
    kept : (k,)
        The places of the variables among the states and parameters, in rising order.
    lift : (N + m, k)
        Takes a change of the variables to the change of all states and parameters.
    """

    kept: Array
    lift: Array
    states: int

    @property
    def moving(self) -> int:
        """How many of the variables are states. They come first."""
        return int((self.kept < self.states).sum())

    @staticmethod
    def under(
        conserved: Laws, count: int, free: Sequence[int] = (), wanted: Sequence[int] = ()
    ) -> "Frame":
        """With `count` parameters, of which those at `free` vary. `wanted` states are not tied."""
        states, laws = len(conserved.lift), conserved.gap_slopes(np.eye(count))
        laws = laws[np.count_nonzero(laws, axis=1) > 1]  # x' = 0 is kept as a direction
        lift, kept = np.eye(laws.shape[1]), {*range(states), *free}
        spare = np.array([1e-6 if state in wanted else 1.0 for state in range(states)])
        for law in laws:
            law = law @ lift
            tied = int((np.abs(law[:states]) * spare)[::-1].argmax())
            tied = states - 1 - tied
            lift -= np.outer(lift[:, tied], law / law[tied])
            kept.remove(tied)
        return Frame(np.array(sorted(kept)), lift[:, sorted(kept)], states)


class SeriesSource(Protocol):
    """What the recursions need. The numbers in the arrays are floats, or exact objects."""

    @property
    def jacobian(self) -> Array:
        """The linear part (k, k)."""

    def rates(self, monomials: Monomials, change: Array) -> Array:
        """The series (k, M) of the variables' rates, for series (k, M) of their changes."""

    def sylvester(self, left: Array, right: Array, side: Array) -> Array:
        """The X for which left @ X - X @ right = side."""


@dataclass(frozen=True, eq=False)
class LocalField:
    """A field in floating point, with a sense of which of its results are only noise.

    `point` (N + m,) holds the states and the parameters, and each is known to `tolerance` times
    its entry in `sizes`. A computation is repeated on twins that are disturbed by that much, and
    what changes as much as its own size is zero. This needs no scale for the result.
    """

    field: Field
    point: Array
    frame: Frame
    sizes: Array
    tolerance: float
    twin: int = 0

    def _shaken(self, values: Array, seed: int) -> Array:
        if not self.twin:
            return values
        shakes = np.random.default_rng([self.twin, seed]).uniform(-1, 1, values.shape)
        return values * (1 + self.tolerance * shakes)

    def rates(self, monomials: Monomials, change: Array) -> Array:
        inputs, n = self._shaken(self.frame.lift @ change, 0), self.frame.states
        inputs[:, 0] = self.point
        rates = np.zeros_like(inputs)
        rates[:n, 1:] = compose(self.field, monomials, inputs[:n], inputs[n:])[:, 1:]
        return self._shaken(rates[self.frame.kept], 1)

    @cached_property
    def jacobian(self) -> Array:
        k = len(self.frame.kept)
        return self.rates(Monomials(k, 1), np.eye(k, k + 1, 1))[:, 1:]

    def sylvester(self, left: Array, right: Array, side: Array) -> Array:
        from scipy.linalg import solve_sylvester

        if not right.any():
            return linear.solve(left, side)
        if not np.isfinite(side).all():
            return side * np.nan
        balanced, scale = balance(left)
        return scale[:, None] * solve_sylvester(balanced, -right, side / scale[:, None])

    @cached_property
    def twins(self) -> list["LocalField"]:
        """Disturbed copies. A parameter that must stay whole, as in (-1)^n, is left alone."""
        twins = []
        for number in range(1, TWINS + 1):
            rng = np.random.default_rng(number)
            shift = self.tolerance * self.sizes * rng.uniform(-1, 1, len(self.point))
            twin = replace(self, point=self.point + shift, twin=number)
            twins.append(twin if np.isfinite(twin.jacobian).all() else replace(self, twin=number))
        return twins

    def cleaned(self, compute: Callable[["LocalField"], Sequence[Array]]) -> list[Array]:
        """The arrays that `compute` gives, with 0 for each entry that is only noise."""
        runs = zip(*(compute(local) for local in (self, *self.twins)), strict=True)
        return [_significant(np.array(run)) for run in runs]

    def is_smooth(self, order: int) -> bool:
        """Whether the field has one finite Taylor series up to `order`, from opposite sides."""
        line = Monomials(1, order)
        direction = np.random.default_rng(0).uniform(0.5, 1, (len(self.frame.kept), 1))
        ahead, behind = (
            self.rates(line, line.affine(0 * direction[:, 0], side * direction)) for side in (1, -1)
        )
        gap = np.abs(ahead - behind * (-1) ** line.degrees)
        return bool((gap <= self.tolerance * np.abs(ahead).max(axis=0)).all())


def _significant(runs: Array) -> Any:
    if np.iscomplexobj(runs):
        return _significant(runs.real) + 1j * _significant(runs.imag)
    changes = np.nan_to_num(np.abs(runs[1:] - runs[0]), posinf=0).max(axis=0)
    return np.where(np.abs(runs[0]) <= MARGIN * changes, 0.0, runs[0])


def balance(matrix: Array) -> tuple[Array, Array]:
    """The matrix in units that make its rows and columns alike in size, and those units.

    No entry is made much smaller than the largest eigenvalue. Otherwise the couplings of a
    triangular matrix would shrink to its zero eigenvalue, and be lost in rounding.
    """
    from scipy.linalg import matrix_balance

    sizes = np.abs(matrix)
    np.fill_diagonal(sizes, np.abs(np.linalg.eigvals(matrix)).max())
    scale = matrix_balance(sizes, permute=False, separate=True)[1][0]
    return matrix * scale / scale[:, None], scale
