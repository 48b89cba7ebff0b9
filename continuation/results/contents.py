"""What a result holds. Its tables, files and pictures are made from this alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.arc import cubics
from continuation.engine.state import Settings
from continuation.problems.curves import ORBIT_SYSTEMS
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.equilibria.outside import KeptBox
from continuation.problems.kinds import CONNECTIONS, KINDS
from continuation.problems.points import End, SpecialPoint
from continuation.problems.scales import Window, split_parameters
from systems.arrays import Array, numerics
from systems.system import System

SMOOTH_POINTS = 2000  # a branch with fewer points is drawn along its cubics
Arrays = dict[str, tuple[tuple[str, ...], Array]]  # each with its dimensions


class Samples(NamedTuple):
    """A branch's points (k, size): the states, the free parameters, and any unknown of its own.

    With the `tangents` and `scales` they give a smooth curve. `spectra()` computes the
    eigenvalues (k, modes).
    """

    points: Array
    tangents: Array
    scales: Array
    stable: Array
    spectra: Callable[[], Array]


class Mark(NamedTuple):
    """A special point at the `place` of one of a branch's points, before it is complete."""

    kind: str
    place: int
    describe: Callable[[], dict[str, Any]]
    label: str = ""
    eigenvalues: Array | None = None


class Contents(ABC):
    """The `model` and `ranges` of a run, its `settings`, and its `special` points."""

    model: System
    ranges: dict[str, Window]
    settings: Settings
    special: list[SpecialPoint]

    @property
    def incomplete(self) -> bool:
        """Whether the run was interrupted, so that this is only what it had found."""
        return any(end.reason == "interrupted" for b in self.branches for end in b.ends)

    @property
    def parameter(self) -> str:
        """The name of the free parameter, or of the first if there are two."""
        return next(iter(self.ranges))

    @property
    @abstractmethod
    def branches(self) -> Sequence["BranchContents"]:
        """The branches that make up this result."""


class BranchContents(Contents):
    """The points of one curve. These defaults are those for equilibria."""

    kind = "equilibria"
    measures: Mapping[str, Any] = MappingProxyType({})  # of a large model's profiles, by name
    samples: Samples
    ends: tuple[End, End]
    orbits: list[Orbit]  # if it `has_orbits`

    def __len__(self) -> int:
        return len(self.samples.points)

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of what varies along the branch: the states, then the free parameters."""
        return (*self.model.states, *self.ranges)

    @cached_property
    @numerics
    def eigenvalues(self) -> Array:
        """The eigenvalues (point, mode), by falling real part. For a map, its multipliers."""
        return self.samples.spectra()

    @cached_property
    def _exponents(self) -> Array:
        return self.model.dynamics.exponents(self.eigenvalues)

    @cached_property
    def outside(self) -> Array:
        """Which points lie beyond the bounds that the equations keep the start's orbit within."""
        return self._outside_of(self.model)

    def _outside_of(self, model: System) -> Array:
        """The same for another start. A curve that began at a special point has that as its own."""
        if not (box := KeptBox(model, self.ranges)):
            return np.zeros(len(self), bool)
        values = np.transpose([self._envelope(state) for state in self.model.states], (1, 2, 0))
        scales = self.samples.scales[:, : len(self.model.states)]
        return box.excludes(values.min(axis=0), values.max(axis=0), scales)

    @property
    def noun(self) -> str:
        """What the points are, in words."""
        if self.model.discrete and self.kind == "equilibria":
            return "fixed points"
        return KINDS[self.kind].plural if self.kind in KINDS else self.kind

    def stable_steps(self) -> Array:
        """Which steps between two points are stable. That changes only at special points.

        Returns
        -------
        array of bool
            One shorter than the branch.
        """
        stable = self.samples.stable
        return stable[:-1] | stable[1:]

    def _neutral(self) -> Array:
        """At which points the leading eigenvalue lies on the imaginary axis."""
        return self._exponents[:, 0].real == 0

    def _values(self, name: str, points: Array) -> Array:
        """An unknown or an auxiliary quantity at points (k, size). Any other name gives NaN."""
        if name in self.unknowns:
            return points[:, self.unknowns.index(name)]
        if name not in self.model.auxiliary:
            return np.full(len(points), self.model.parameters.get(name, np.nan))
        fixed, free = split_parameters(self.model, self.ranges)
        u, values = np.split(points[:, : len(self.unknowns)], [len(self.model.states)], axis=1)
        return self.model.observe(name, u, fixed + values @ free)

    def _envelope(self, name: str) -> Array:
        """A quantity's one value (1, point), or on cycles its maxima and minima (2, point)."""
        return self._values(name, self.samples.points)[None]

    def _outline(self, name: str) -> tuple[Array, int]:
        """The envelope as it is drawn, with this many entries for each step."""
        points, parts = self._smooth_points()
        return self._values(name, points)[None], parts

    def _smooth_points(self, lines: int = 1) -> tuple[Array, int]:
        """With further points on the cubics, unless so many `lines` would have too many."""
        points = self.samples.points
        parts = min(4, 1 + SMOOTH_POINTS // (lines * len(points)))
        between = (
            np.vander(np.arange(parts) / parts, 4, increasing=True) @ cubics(*self.samples[:3])[0]
        )
        between = np.where(np.isfinite(between), between, points[:-1, None])
        return np.vstack([between.reshape(-1, points.shape[1]), points[-1]]), parts

    def _orbit(self, name: str, index: int) -> Array | None:
        """A quantity along the orbit at a point, if that is a cycle."""
        return None

    def _arrays(self) -> Arrays:
        """The arrays of `data` that depend on the kind of branch."""
        return {
            "eigenvalue_real": (("point", "mode"), self.eigenvalues.real),
            "eigenvalue_imag": (("point", "mode"), self.eigenvalues.imag),
        }

    def _attributes(self) -> dict[str, Any]:
        return {"kind": self.kind}

    def _doubts(self) -> Iterator[tuple[int, str]] | None:
        """What may be wrong, each with a point's index, where the usual checks do not apply."""
        return None

    def _notes(self) -> list[str]:
        """What a table should say of the branch, each after the words "Branch 1"."""
        return []

    @property
    def of_cycles(self) -> bool:
        """Whether each point is a limit cycle."""
        return self.has_orbits and self.kind not in CONNECTIONS.values()

    @property
    def has_orbits(self) -> bool:
        """Whether each point is a limit cycle or a connection, known by collocation."""
        return self.kind in ORBIT_SYSTEMS and not self.model.discrete
