"""A curve of a large model. On a grid, its points show as the means of their profiles."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from continuation.engine.arc import Arc
from continuation.engine.path import Ending
from continuation.engine.state import Settings
from continuation.problems.points import End, SpecialPoint, named_values, names_of
from continuation.problems.scales import VANISHING, Window, split_parameters
from continuation.results import crossings
from continuation.results.branch import BifurcationBranch
from continuation.results.contents import Arrays, Contents, Mark, Samples
from continuation.results.crossings import Crossing
from continuation.results.profiles import (
    AXES,
    MEASURES,
    Profile,
    ProfilePoint,
    is_uniform,
    measures_of,
    profile_noun,
)
from systems import checks
from systems.arrays import Array, numerics
from systems.system import System

if TYPE_CHECKING:
    import xarray as xr

    from continuation.problems.large.system import LargeSystem

PARTS = 4  # of each step, as it is drawn
COARSE = 5e-3  # of the parameter or of its range: a grid's error that is worth a warning
TOO_COARSE = "The grid is too coarse:"
ROUGH = 0.3  # of a profile's height: a step between two cells that no smooth profile has


class Whole(NamedTuple):
    """A branch in all its unknowns, as `crossings` reads it."""

    samples: Samples
    ends: tuple[End, End]
    special: list[SpecialPoint]


class LargeBranch(BifurcationBranch):
    """Its `eigenvalues` are the unstable ones and some more, filled up with NaN.

    Attributes
    ----------
    full
        The samples in all unknowns.
    certain
        At which points every unstable eigenvalue is known to be among them.
    """

    def __init__(
        self,
        model: System,
        ranges: dict[str, Window],
        full: Samples,
        special: Sequence[Mark],
        ends: Sequence[Ending],
        settings: Settings,
        kind: str,
        certain: Array,
    ) -> None:
        self.full, self.certain, self.measures = full, certain, measures_of(model)
        self._grid, n = model.space.grid if model.space else None, len(model.states)
        self._count = n * (self._grid.cells if self._grid else 1)

        def means(part: Array) -> Array:
            profiles = part[:, : self._count].reshape(len(part), -1, n)
            return np.hstack([profiles.mean(axis=1), part[:, self._count :]])

        samples = Samples(*map(means, full[:3]), *full[3:]) if self._grid else full  # type: ignore[call-arg, arg-type]
        super().__init__(model, ranges, samples, special, ends, settings, kind)

    def _leading(self, index: int) -> Array:
        return self.eigenvalues[index][np.isfinite(self.eigenvalues[index])]

    def _point(self, mark: Mark, label: str) -> SpecialPoint:
        plain = super()._point(mark._replace(eigenvalues=self._leading(mark.place)), label)
        states, direction = (
            self.full.points[mark.place, : self._count],
            self.full.tangents[mark.place],
        )
        return ProfilePoint(**vars(plain), states=states, direction=direction)

    @cached_property
    def unstable_count(self) -> Array:
        """The number of eigenvalues with a positive real part, at each point."""
        return np.count_nonzero(self.eigenvalues.real > 0, axis=1)

    @cached_property
    def is_uniform(self) -> bool:
        """Whether it lies on a grid, and each state is the same all over that."""
        some = self.full.points[[0, len(self) // 3, len(self) // 2, -1], : self._count]
        return bool(self._grid) and all(is_uniform(self.model, states) for states in some)

    @property
    def noun(self) -> str:
        """What the points are, in words."""
        if self._grid and self.kind == "equilibria":
            return "uniform states" if self.is_uniform else f"{profile_noun(self.model)}s"
        return super().noun

    @cached_property
    def curve(self) -> "LargeSystem":
        """The defining system, for the toolkit's own use."""
        from continuation.problems.large.curves import system_through

        k = len(self) // 2
        return system_through(
            self.model,
            self.ranges,
            self.kind,
            self.full.points,
            self.full.tangents[k],
        )

    @numerics
    def solution(self, index: int) -> Profile:
        """The equilibrium at one of the branch's points.

        Parameters
        ----------
        index : int
            A negative one counts from the end.

        Returns
        -------
        Equilibrium
            With its `profile`.
        """
        self._check_index(index, "point")
        return self._profile(self.full.points[index], self._leading(index))

    def _profile(self, point: Array, eigenvalues: Array) -> Profile:
        states = point[: self._count]
        means = states.reshape(-1, len(self.model.states)).mean(axis=0)
        at = named_values(self.model, tuple(self.ranges), np.append(means, point[self._count :]))
        return Profile(at, eigenvalues, self.model, states)

    def _selectors(self) -> tuple[Sequence[str], str]:
        return (list(self.ranges), "free parameter") if self._grid else super()._selectors()

    @cached_property
    def _columns_of(self) -> dict[str, int]:
        """The place of each free parameter among all unknowns, and with no grid of each state."""
        first = self._count - len(self.model.states)
        return {
            name: k
            for k, name in enumerate(self.unknowns, first)
            if k >= self._count or not self._grid
        }

    def _crossings(self, name: str, level: float) -> Iterator[Crossing]:
        whole: Any = Whole(self.full, self.ends, self.special)
        return crossings.interpolated(whole, self._columns_of[name], np.array([level]))

    def _solution(self, crossing: Crossing, name: str) -> Profile:
        point = crossings.exact(self.curve, crossing, self._columns_of[name])
        return self._profile(point, self.curve.eigenvalues_at(point))

    def _sketch(self, crossing: Crossing) -> Profile:
        nearest = crossing.place + (not self.samples.stable[crossing.place])
        return self._profile(crossing.point, self._leading(nearest))

    def __getitem__(self, name: str) -> "xr.DataArray":
        name = checks.spelled(name, names_of(self.model))
        if name in self.measures or name in self.model.auxiliary:
            return self[self.parameter].copy(data=self._envelope(name)[0]).rename(name)
        return super().__getitem__(name)

    def _values(self, name: str, points: Array) -> Array:
        """At the `samples`, or at points with all unknowns. A quantity on a grid gives its mean."""
        points = self.full.points if points is self.samples.points else points
        if name in self._columns_of:
            return points[:, self._columns_of[name]]
        profiles = points[:, : self._count].reshape(len(points), -1, len(self.model.states))
        if name in self.measures:
            measure, which = self.measures[name]
            return MEASURES[measure](profiles[..., which].reshape(len(points), -1), 1)
        if name in self.model.states:
            return profiles[..., self.model.states.index(name)].mean(axis=1)
        if name not in self.model.auxiliary:
            return np.full(len(points), self.model.parameters.get(name, np.nan))
        return self.model.observe(name, profiles, self._parameters_at(points)[:, None]).mean(axis=1)

    def _parameters_at(self, points: Array) -> Array:
        """All of them (k, m), at points with all unknowns."""
        fixed, free = split_parameters(self.model, self.ranges)
        return fixed + points[:, self._count : self._count + len(free)] @ free

    def _outline(self, name: str) -> tuple[Array, int]:
        """Step by step, since all the points between would not fit in memory."""
        parts = []
        for k in range(len(self) - 1):
            arc = Arc(*(part[k : k + 2] for part in self.full[:3]))
            parts.append(
                self._values(
                    name, np.array([arc.point(arc.length * j / PARTS) for j in range(PARTS)])
                )
            )
        return np.concatenate([*parts, self._values(name, self.full.points[-1:])])[None], PARTS

    def _arrays(self) -> Arrays:
        arrays = super()._arrays() | {
            "unstable_count": (("point",), self.unstable_count),
            "certain": (("point",), self.certain),
        }
        if not (self._grid and self.model.space):
            return arrays | {
                name: (("point",), self._envelope(name)[0])
                for name in MEASURES
                if name in self.measures
            }
        axes, shape = AXES[: len(self._grid.points)], (len(self), *self._grid.points, -1)
        values = self._parameters_at(self.full.points)
        lengths = np.array([self.model.space.values(p)[2] for p in values])
        for k, (axis, sides) in enumerate(zip(axes, lengths.T, strict=True)):
            arrays[axis] = (axis,), self._grid.centres(k) * (1 if np.ptp(sides) else sides[0])
            arrays[f"length_{axis}"] = ("point",), sides
        profiles, tangents = (
            part[:, : self._count].reshape(shape).copy() for part in self.full[:2]
        )
        flat, along = profiles.reshape(len(self), self._grid.cells, -1), ("point", "component")
        return arrays | {
            "norm": (along, MEASURES["norm"](flat, 1)),
            "minimum": (along, flat.min(axis=1)),
            "maximum": (along, flat.max(axis=1)),
            "profile": (("point", *axes, "component"), profiles),
            "profile_tangent": (("point", *axes, "component"), tangents),
        }

    def _span(self, first: int, stop: int) -> str:
        values = self._values(self.parameter, self.full.points[first:stop])
        return f"from {self.parameter} = {values.min():.6g} to {values.max():.6g}"

    def _doubts(self) -> Iterator[tuple[int, str]]:
        name = self.parameter
        for first in np.flatnonzero(~self.certain)[:1].tolist():
            span = self._span(first, len(self) - int(self.certain[::-1].argmin()))
            yield (
                first,
                (
                    f"Not every unstable eigenvalue could be found {span}, so special points may "
                    "be missing there. Hundreds may be unstable, or many may lie on the axis."
                ),
            )
        # Between two points whose eigenvalues all have a sign, the count changes at special ones.
        marked = [point.index for point in self.special]
        marked += [len(self) - 1] * (0 in marked and self.ends[0].reason == "closed")
        clear = np.flatnonzero(self.certain & (self.eigenvalues.real != 0).all(axis=1))
        for index, later in itertools.pairwise(clear.tolist() if len(self.ranges) == 1 else ()):
            if self.unstable_count[index] == self.unstable_count[later] or any(
                index <= k <= later for k in marked
            ):
                continue
            yield (
                index,
                (
                    f"Stability changes near {name} = {self._at(index)[name]:.6g}, but no special "
                    "point could be located there. Try a narrower range around it."
                ),
            )
        if not self._grid:
            return
        if coarse := coarse_points(self):
            yield coarse[0].index, coarse_text(coarse, name)
            return
        largest = np.abs(self.full.points[:, : self._count]).max(axis=0)
        least = VANISHING * largest.reshape(self._grid.cells, -1).max(axis=0)
        rough = np.flatnonzero([self._is_rough(point, least) for point in self.full.points])
        if len(rough):
            yield (
                int(rough[0]),
                (
                    f"The grid is too coarse {self._span(rough[0], rough[-1] + 1)}, where the "
                    "profiles jump from one point to the next. Take more points."
                ),
            )

    def _is_rough(self, point: Array, least: Array) -> bool:
        """Each state's height counts as no less than its `least`, below which it is rounding."""
        assert self._grid
        profile, axes = (
            self._grid.shaped(point[: self._count]),
            tuple(range(len(self._grid.points))),
        )
        heights = np.maximum(np.ptp(profile, axis=axes), 1e-2 * np.abs(profile).max(axis=axes))
        heights = np.maximum(heights, least)
        return any(
            (np.abs(np.diff(profile, 2, axis)).max(axis=axes) > ROUGH * heights).any()
            for axis in axes
        )


def coarse_points(result: Contents) -> list[SpecialPoint]:
    """The special points that the grid places badly."""
    name, (lo, hi) = next(iter(result.ranges.items()))
    return [
        point
        for point in result.special
        if not point.info.get("grid_error", 0)
        <= COARSE * np.clip(abs(point.at[name]), (hi - lo) / 10, hi - lo)
    ]


def coarse_text(points: list[SpecialPoint], name: str) -> str:
    worst = max(points, key=lambda point: np.nan_to_num(point.info["grid_error"], nan=-1))
    error, others = (
        worst.info["grid_error"],
        [point.label for point in points if point is not worst],
    )
    how = (
        f"has an error of about {error:.2g}"
        if error >= 0
        else "is lost on a grid of half the points"
    )
    more = " ".join(others[: checks.MAX_LISTED] + ["and more"] * (len(others) > checks.MAX_LISTED))
    more = f" Also in doubt: {more}." * bool(others)
    where = f"{worst.label} at {name} = {worst.at[name]:.6g}"
    return f"{TOO_COARSE} {where} {how}.{more} Take more points."
