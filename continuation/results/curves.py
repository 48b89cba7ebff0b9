"""A branch of bifurcation points in two parameters."""

from functools import cached_property
from typing import Any

import numpy as np

from continuation.problems.bifurcations.starts import defining_system
from continuation.problems.bifurcations.system import BifurcationCurve
from continuation.problems.points import Equilibrium, named_values
from continuation.results import crossings
from continuation.results.branch import Branch
from systems.arrays import Array

NOUNS = {"LP": "folds", "HB": "Hopf points", "BP": "branch points"}


class BifurcationBranch(Branch):
    """A curve of folds, Hopf points or branch points. A point counts as stable if all of its other
    eigenvalues have negative real parts, so that the bifurcation is one of an attractor.
    """

    def __init__(self, *parts: Any, kind: str, l1: Array) -> None:
        super().__init__(*parts)
        self.kind, self.l1 = kind, l1

    @property
    def noun(self) -> str:
        return NOUNS[self.kind]

    @property
    def omega(self) -> Array:
        """The frequency at each point. It is 0 on a curve of folds or of branch points."""
        return np.sqrt(self.samples.points[:, -1]) if self.kind == "HB" else np.zeros(len(self))

    def arrays(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        own = {"omega": (("point",), self.omega), "l1": (("point",), self.l1)}
        return super().arrays() | (own if self.kind == "HB" else {})

    @cached_property
    def curve(self) -> BifurcationCurve:  # type: ignore[override]
        middle = len(self) // 2
        point, scale = self.samples.points[middle], self.samples.scales[middle]
        omega = float(self.omega[middle])
        return defining_system(self.model, self.kind, self.ranges, point, scale, omega)

    def solution(self, crossing: crossings.Crossing, column: int) -> Equilibrium:
        point = crossings.exact(self.curve, crossing, column)
        values = self.curve.eigenvalues(point[None], self.curve.record_at(point)[None])[0]
        return Equilibrium(named_values(self.model, tuple(self.ranges), point), values, self.model)
