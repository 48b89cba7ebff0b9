"""All branches of a model in one range."""

import dataclasses
import itertools
from collections import Counter
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from continuation.engine.arc import unit
from continuation.results import crossings
from continuation.results.branch import Branch
from continuation.results.points import Equilibrium, SpecialPoint, named_values
from continuation.results.result import Result
from systems.arrays import numerics, true_runs
from systems.field import MissingField

if TYPE_CHECKING:
    import xarray as xr

    from continuation.results.table import Table

SAME_WAY = 0.999  # cosine between two tangents
TOUCH_STEPS = 8  # a neutral stretch with fewer steps is one point where a real part touches zero
SAME_VALUE = 1e-11  # of the parameter's scale; values nearer than this are one


class Regime(NamedTuple):
    """An interval of the parameter, and the stable equilibria at its middle.

    `branches` gives the index of each attractor's branch in the diagram.
    """

    lo: float
    hi: float
    attractors: list[Equilibrium]
    branches: list[int]


class Diagram(Result):
    """`branches` lists the branches. `special` has each point once, by rising parameter value."""

    def __init__(self, branches: list[Branch]) -> None:
        first = branches[0]
        super().__init__(first.model, first.ranges, relabel(branches), first.settings)
        self._branches = branches

    @property
    def branches(self) -> list[Branch]:
        return self._branches

    @cached_property
    def data(self) -> "xr.DataTree":
        """The special points at the root, and a child for each branch. Built on first use."""
        from continuation.results.layout import diagram_tree

        return diagram_tree(self)

    @numerics
    def regimes(self) -> list[Regime]:
        """The intervals of the parameter in which the same equilibria are stable."""
        lo, hi = self.ranges[self.parameter]
        marks = {lo, hi}
        for branch in self.branches:
            indices = [0, -1, *(point.index for point in branch.special)]
            indices += _stability_edges(branch)
            marks.update(branch.samples.points[indices, -1].tolist())
        finest = min(branch.samples.scales[:, -1].min() for branch in self.branches)
        found: list[tuple[list[tuple[int, int]], float, float]] = []
        for left, right in itertools.pairwise(sorted(marks)):
            if right - left <= SAME_VALUE * finest:
                continue
            stretches = [stretch for stretch, _ in self._stable((left + right) / 2)]
            left = found[-1][2] if found else lo
            if found and found[-1][0] == stretches:
                left = found.pop()[1]
            found.append((stretches, left, right))
        found[-1] = (*found[-1][:2], hi)
        return [self._regime(left, right) for _, left, right in found]

    def _stable(self, value: float) -> list[tuple[tuple[int, int], crossings.Crossing]]:
        """The stable solutions at a value, each with the stable stretch of the branch it is on."""
        found = []
        for number, branch in enumerate(self.branches):
            steps = branch.stable_steps()
            turning = np.diff(np.sign(np.diff(branch.samples.points[:, -1])), prepend=0) != 0
            stretches = np.cumsum(~steps | turning & ~branch.samples.stable[:-1])
            for crossing in crossings.interpolated(branch, -1, np.array([value])):
                step = min(crossing.place, len(steps) - 1)
                if steps[step]:
                    found.append(((number, int(stretches[step])), crossing))
        return found

    def _regime(self, lo: float, hi: float) -> Regime:
        return Regime(lo, hi, *self.attractors((lo + hi) / 2))

    def attractors(self, value: float) -> tuple[list[Equilibrium], list[int]]:
        """What is stable at a value of the parameter, and on which branches. Not public."""
        attractors, numbers = [], []
        for (number, _), crossing in self._stable(value):
            branch = self.branches[number]
            if isinstance(self.model.field, MissingField):
                at = named_values(self.model, self.parameter, crossing.point)
                nearest = crossing.place + (not branch.samples.stable[crossing.place])
                attractors.append(Equilibrium(at, branch.eigenvalues[nearest], self.model))
            else:
                attractors.append(branch.solution(crossing, -1))
            numbers.append(number)
        return attractors, numbers

    def table(self) -> "Table":
        from continuation.results.summaries import diagram_table

        return diagram_table(self)


def _stability_edges(branch: Branch) -> list[int]:
    """Where stability gives way to a neutral stretch, which takes no special point."""
    steps = branch.stable_steps()
    return [
        edge
        for first, stop in (true_runs(~steps) if steps.any() else [])
        if stop - first > TOUCH_STEPS and not branch.eigenvalues[first + 1 : stop, 0].real.any()
        for edge in (first, stop)
    ]


def _meet(point: SpecialPoint, other: SpecialPoint, same_branch: bool) -> bool:
    """Two points of one branch are distinct, however close, unless it crosses itself there."""
    shared = point.kind in ("BP", "BPC", "PD") or len(point.free) > 1
    if not (shared and point.coincides(other)):
        return False
    if len(point.free) > 1:
        return True
    cosine = unit(point.tangent / point.scale) @ unit(other.tangent / point.scale)
    return not same_branch or bool(cosine < SAME_WAY)


def relabel(branches: list[Branch]) -> list[SpecialPoint]:
    """Number the points across all branches. One that two branches share gets one label."""
    groups: list[list[tuple[Branch, int]]] = []
    points: list[SpecialPoint] = []
    for branch in branches:
        for place, point in enumerate(branch.special):
            twins = (
                k
                for k, other in enumerate(points)
                if _meet(point, other, groups[k][0][0] is branch)
            )
            twin = next(twins, len(points))
            if twin == len(points):
                points.append(point)
                groups.append([])
            groups[twin].append((branch, place))

    def order(k: int) -> tuple[float, ...]:
        n, vector = len(points[k].source.states), points[k].vector.tolist()
        return *(float(f"{value:.10g}") for value in vector[n:]), *vector[:n]

    numbers, special = Counter[str](), []
    for k in sorted(range(len(points)), key=order):
        numbers[points[k].kind] += 1
        label = f"{points[k].kind}{numbers[points[k].kind]}"
        for branch, place in groups[k]:
            branch.special[place] = dataclasses.replace(branch.special[place], label=label)
        branch, place = groups[k][0]
        special.append(branch.special[place])
    return special
