"""One branch of solutions."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from continuation.inputs.arguments import names_of
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import (
    End,
    Equilibrium,
    Samples,
    Settings,
    SpecialPoint,
    named_values,
)
from continuation.results import crossings
from continuation.results.crossings import Crossing
from continuation.results.result import Result
from diagnostics import spectrum
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr

    from continuation.results.table import Table


class Branch(Result):
    """A curve of equilibria, from the end with the lower parameter value to the other.

    `branch["x"]` is a state, the free parameter or any array of `data`, along the branch.

    Attributes
    ----------
    special
        The special points, in order along the curve.
    ends
        The two ends, each with its `reason`.
    """

    kind = "equilibria"

    def __init__(
        self,
        model: System,
        ranges: dict[str, tuple[float, float]],
        samples: Samples,
        special: list[SpecialPoint],
        ends: tuple[End, End],
        settings: Settings,
    ) -> None:
        super().__init__(model, ranges, special, settings)
        self.samples, self.ends = samples, ends

    def __len__(self) -> int:
        return len(self.samples.points)

    @property
    def branches(self) -> list["Branch"]:
        return [self]

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of what varies along the branch: the states, then the free parameters."""
        return (*self.model.states, *self.ranges)

    @cached_property
    @numerics
    def eigenvalues(self) -> Array:
        """The eigenvalues (point, mode), by falling real part."""
        return self.samples.spectra()

    @property
    def noun(self) -> str:
        """What the points are, in words."""
        return self.kind

    def values(self, name: str, points: Array) -> Array:
        """An unknown or an auxiliary quantity at points (k, size) of the branch. Not public."""
        if name in self.unknowns:
            return points[:, self.unknowns.index(name)]
        values = np.tile(list(self.model.parameters.values()), (len(points), 1))
        for free in self.ranges:
            values[:, list(self.model.parameters).index(free)] = self.values(free, points)
        return self.model.observe(name, points[:, : len(self.model.states)], values)

    def arrays(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """The arrays of `data` that depend on the kind of branch. Not public."""
        return {
            "eigenvalue_real": (("point", "mode"), self.eigenvalues.real),
            "eigenvalue_imag": (("point", "mode"), self.eigenvalues.imag),
        }

    @cached_property
    def data(self) -> "xr.Dataset":
        """The branch as a Dataset. It is built on first use."""
        from continuation.results.layout import branch_group

        return branch_group(self).dataset()

    def __getitem__(self, name: str) -> "xr.DataArray":
        name = checks.spelled(name, names_of(self.model))
        if name in self.model.states:
            return self.data["state"].sel(component=name, drop=True).rename(name)
        if name in self.ranges:
            return self.data["parameter"].sel(free=name, drop=True).rename(name)
        if name in self.model.parameters or name in self.model.auxiliary:
            values = np.full(len(self), self.model.parameters.get(name, np.nan))
            if name in self.model.auxiliary:
                values = self.values(name, self.samples.points)
            return self[self.parameter].copy(data=values).rename(name)
        known = [*self.unknowns, *self.model.auxiliary, *map(str, self.data.variables)]
        return self.data[checks.known_name(name, known, "name")]

    @numerics
    def at(self, /, **value: float) -> list[Equilibrium]:
        """The exact solutions at one value of the parameter or of a state, such as `at(d=0.19)`.

        They come in order along the branch. The list is empty if the branch has none there.
        """
        if len(value) != 1:
            raise ModelError(f"Give one value, as in at({self.parameter}=0.5).")
        ((name, given),) = value.items()
        name = checks.known_name(name, self.unknowns, "state or free parameter")
        column = self.unknowns.index(name)
        values = np.array([checks.number(given, f"The value of '{name}'")])
        if period := self.model.periodic.get(name):
            turns = (self.samples.points[:, column] - values[0]) / period
            values = values[0] + period * np.arange(np.ceil(turns.min()), turns.max() + 1e-12)
        return [
            self.solution(found, column) for found in crossings.interpolated(self, column, values)
        ]

    @cached_property
    def curve(self) -> EquilibriumCurve:
        """The defining system. Not public."""
        return curve_for(self.model, self.parameter, self.ranges[self.parameter])

    def solution(self, crossing: Crossing, column: int) -> Equilibrium:
        """The exact solution at an interpolated crossing, with the same value in `column`."""
        point = crossings.exact(self.curve, crossing, column)
        values = spectrum.eigenvalues(self.curve.matrix(self.curve.evaluate(point)[1]))
        return Equilibrium(
            named_values(self.model, self.parameter, point), np.array(values), self.model
        )

    def crossings(self, value: float) -> Iterator[Crossing]:
        """Where the branch passes a value of its parameter. Not public."""
        return crossings.interpolated(self, -1, np.array([value]))

    def sketch(self, crossing: Crossing) -> Equilibrium:
        """The stable solution at a crossing, as far as it is known with no field. Not public."""
        at = named_values(self.model, self.parameter, crossing.point)
        nearest = crossing.place + (not self.samples.stable[crossing.place])
        return Equilibrium(at, self.eigenvalues[nearest], self.model)

    def stable_steps(self) -> Array:
        """Whether each step between two points is stable. It changes only at special points."""
        stable = self.samples.stable
        return stable[:-1] | stable[1:]

    def table(self) -> "Table":
        from continuation.results.summaries import branch_table

        return branch_table(self)
