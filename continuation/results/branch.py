"""One branch of solutions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.bifurcations.starts import defining_system
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.kinds import label_for
from continuation.problems.points import (
    End,
    Equilibrium,
    SpecialPoint,
    equilibrium_at,
    named_values,
    names_of,
)
from continuation.problems.scales import Window
from continuation.problems.steady import SteadySystem
from continuation.results import crossings
from continuation.results.contents import Arrays, BranchContents, Mark, Samples
from continuation.results.crossings import Crossing
from continuation.results.layout import Group, branch_group
from continuation.results.result import Result
from continuation.results.summaries import branch_table
from continuation.results.table import Table
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr


class Branch(Result, BranchContents):
    """One curve, as `follow_equilibria`, `follow_cycles` and `follow_bifurcation` give it.

    A curve of equilibria runs from the end with the lower parameter value. `branch["x"]` is a
    state, a parameter or any array of `data`, along the branch.

    Attributes
    ----------
    kind : str
        "equilibria", "cycles", or in two parameters the kind of its points, such as "LP".
    special : list of SpecialPoint
        In order along the curve.
    ends : tuple of End
        The two ends, each with its `reason`.
    model : System
        What was run.
    ranges : dict
        `(lo, hi)` for each free parameter.
    settings
        Its `max_step` and `max_points`.
    """

    def __init__(
        self,
        model: System,
        ranges: dict[str, Window],
        samples: Samples,
        special: Sequence[Mark | SpecialPoint],
        ends: Sequence[Ending | End],
        settings: Settings,
        kind: str = "equilibria",
    ) -> None:
        self.model, self.ranges, self.settings = model, ranges, settings
        self.samples, self.kind = samples, kind
        first, last = map(self._end, ends, (0, -1))
        self.ends, self.special, numbers = (first, last), [], Counter[str]()
        for point in special:
            numbers[point.kind] += 1
            label = point.label or label_for(point.kind, numbers[point.kind])
            self.special.append(self._point(point, label) if isinstance(point, Mark) else point)

    def _end(self, end: Ending | End, index: int) -> End:
        if isinstance(end, End):
            return end
        return End(end.reason, self._at(index), end.message, dict(end.info))

    def _at(self, index: int) -> dict[str, float]:
        return named_values(self.model, tuple(self.ranges), self.samples.points[index])

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        k, shown = mark.place, slice(len(self.unknowns))
        values = self.eigenvalues[k] if mark.eigenvalues is None else mark.eigenvalues
        along = (
            k,
            tuple(self.ranges),
            self.samples.tangents[k, shown],
            self.samples.scales[k, shown],
        )
        return SpecialPoint(
            mark.kind, label, self._at(k), mark.describe, values, *along, self.model
        )

    @property
    def branches(self) -> list["Branch"]:
        """A list of this one branch, so that it can stand in for a diagram."""
        return [self]

    @property
    def whole(self) -> "Branch":
        """For the toolkit's own use: itself, unless its points are periodic orbits of a map."""
        return self

    @cached_property
    def data(self) -> "xr.Dataset":
        """The branch as a Dataset. It is built on first use."""
        return branch_group(self).dataset()

    def _groups(self) -> dict[str, Group]:
        return {"/": branch_group(self)}

    def table(self) -> Table:
        return branch_table(self)

    def __getitem__(self, name: str) -> "xr.DataArray":
        name = checks.spelled(name, names_of(self.model))
        if name in self.model.states:
            return self.data["state"].sel(component=name, drop=True).rename(name)
        if name in self.ranges:
            return self.data["parameter"].sel(free=name, drop=True).rename(name)
        if name in self.model.parameters or name in self.model.auxiliary:
            return (
                self[self.parameter].copy(data=self._values(name, self.samples.points)).rename(name)
            )
        known = [*self.unknowns, *self.model.auxiliary, *map(str, self.data.variables)]
        return self.data[checks.known_name(name, known, "name")]

    @numerics
    def at(self, /, **value: float) -> list[Any]:
        """The exact solutions at one value, such as `at(d=0.19)`.

        Parameters
        ----------
        **value : float
            Of one free parameter. On equilibria it may be a state's, and on cycles the "period".

        Returns
        -------
        list of Equilibrium or of Cycle
            In order along the branch. It is empty if the branch has none there.
        """
        if len(value) != 1:
            raise ModelError(f"Give one value, as in at({self.parameter}=0.5).")
        ((name, given),) = value.items()
        name = checks.known_name(name, *self._selectors())
        level = checks.number(given, f"The value of '{name}'")
        return [self._solution(crossing, name) for crossing in self._crossings(name, level)]

    def _selectors(self) -> tuple[Sequence[str], str]:
        """The names that `at` takes, and what they are."""
        return self.unknowns, "state or free parameter"

    @cached_property
    def curve(self) -> SteadySystem:
        """The defining system, for the toolkit's own use."""
        return curve_for(self.model, self.parameter, self.ranges[self.parameter])

    def _crossings(self, name: str, level: float) -> Iterator[Crossing]:
        """Where the branch passes a value of an unknown."""
        column, values = self.unknowns.index(name), np.array([level])
        if period := self.model.periodic.get(name):
            turns = (self.samples.points[:, column] - level) / period
            values = level + period * np.arange(np.ceil(turns.min()), turns.max() + 1e-12)
        return crossings.interpolated(self, column, values)

    def _solution(self, crossing: Crossing, name: str) -> Any:
        """The exact solution at a crossing."""
        point = crossings.exact(self.curve, crossing, self.unknowns.index(name))
        at = named_values(self.model, tuple(self.ranges), point)
        return equilibrium_at(self.model, at, self.curve.eigenvalues_at(point))

    def _check_index(self, index: Any, what: str) -> None:
        if not isinstance(index, int | np.integer) or not -len(self) <= index < len(self):
            raise ModelError(
                f"The branch has {len(self)} {what}s, and none at {checks.quote(index)}."
            )

    def _sketch(self, crossing: Crossing) -> Any:
        """The stable solution at a crossing of the parameter, as far as known with no field."""
        at = named_values(self.model, self.parameter, crossing.point)
        nearest = crossing.place + (not self.samples.stable[crossing.place])
        return Equilibrium(at, self.eigenvalues[nearest], self.model)


class BifurcationBranch(Branch):
    """A curve of folds, Hopf points or branch points, with `l1` at each point of a Hopf curve.

    A map has curves of PD and NS in place of that, and `l1` is their cubic coefficient.

    A point counts as stable if all of its other eigenvalues have negative real parts, so that the
    bifurcation is one of an attractor.
    """

    l1: Array

    @property
    def omega(self) -> Array:
        """The frequency at each point. It is 0 on a curve of folds or of branch points.

        For a map it is the angle of the critical multiplier.
        """
        if self.kind in ("PD", "NS"):
            return np.arccos(
                self.samples.points[:, -1] if self.kind == "NS" else -np.ones(len(self))
            )
        if self.kind == "TU":  # it keeps the frequency in place of a coefficient
            return self.l1
        return np.sqrt(self.samples.points[:, -1]) if self.kind == "HB" else np.zeros(len(self))

    def _arrays(self) -> Arrays:
        own: Arrays = {"omega": (("point",), self.omega), "l1": (("point",), self.l1)}
        if self.model.discrete:
            own = {"coefficient": own["l1"]} | (
                {"angle": own["omega"]} if self.kind == "NS" else {}
            )
        if self.kind == "TU":
            own = {
                "omega": own["omega"],
                "wavenumber": (("point",), self.samples.points[:, -1] ** 0.5),
            }
        return super()._arrays() | (own if self.kind in ("HB", "PD", "NS", "TU") else {})

    @cached_property
    def curve(self) -> SteadySystem:
        """The defining system, for the toolkit's own use."""
        k = len(self) // 2
        place = self.samples.points[k], self.samples.scales[k], float(self.omega[k])
        return defining_system(self.model, self.kind, self.ranges, *place)
