"""All branches of a model in one range."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import parameter_scale
from continuation.results.attractors import Band
from continuation.results.branch import Branch
from continuation.results.crossings import Crossing
from continuation.results.layout import Group, diagram_groups
from continuation.results.regimes import Regime
from continuation.results.result import Result
from continuation.results.summaries import diagram_table
from continuation.results.table import Table
from systems.arrays import numerics, true_runs, unit
from systems.errors import ConvergenceError
from systems.field import MissingField

if TYPE_CHECKING:
    import xarray as xr

SAME_WAY = 0.999  # cosine between two tangents
TOUCH_STEPS = 8  # a neutral stretch with fewer steps is one point where a real part touches zero
SAME_VALUE = 1e-11  # of the parameter's scale; values nearer than this are one
SAME_CYCLE = 1e-7  # the same for values that come from cycles


class Diagram(Result):
    """All branches in a range, or all curves in a plane, as `diagram` gives them.

    Attributes
    ----------
    special : list of SpecialPoint
        Each point once, by rising parameter value.
    model : System
        What was run.
    ranges : dict
        `(lo, hi)` for each free parameter.
    settings
        Its `max_step` and `max_points`.
    """

    bands: Sequence[Band] = ()

    def __init__(self, branches: list[Branch]) -> None:
        self.model = branches[0].model
        self.ranges = branches[0].ranges
        self.settings = branches[0].settings
        self._branches, self.special = branches, relabel(branches)

    @property
    def branches(self) -> list[Branch]:
        """The branches, of equilibria first and then of cycles."""
        return self._branches

    @cached_property
    def data(self) -> "xr.DataTree":
        """The special points at the root, and a child for each branch. Built on first use."""
        import xarray as xr

        return xr.DataTree.from_dict(
            {path: group.dataset() for path, group in self._groups().items()}
        )

    def _groups(self) -> dict[str, Group]:
        return diagram_groups(self, {})

    @numerics
    def regimes(self) -> list[Regime]:
        """The intervals of the parameter in which the same equilibria and cycles are stable.

        Returns
        -------
        list of Regime
            By rising parameter value.
        """
        found = []
        for (_, known), lo, hi in self._intervals():
            found.append(Regime(lo, hi, *self.attractors((lo + hi) / 2)))
            found[-1].known = known
        return found

    def _gaps(self) -> list[tuple[float, float]]:
        """The regimes with nothing stable, into which no known family leads."""
        return [(lo, hi) for (stable, known), lo, hi in self._intervals() if known and not stable]

    def _marks(self) -> list[float]:
        """The values at which the attractors may change."""
        lo, hi = self.ranges[self.parameter]
        marks = {lo, hi}
        for branch in self.branches:
            indices = [0, -1, *(point.index for point in branch.special)]
            if branch.kind != "cycles":
                marks.update(branch.samples.points[indices + _stability_edges(branch), -1].tolist())
                continue
            values = branch.samples.points[indices, -1].tolist()
            for k, end in enumerate(branch.ends):
                values += [end.info["limit"]] if "limit" in end.info else []
                values[k] = end.info["limit"] if end.info.get("equilibria") else values[k]
            for value in values:
                blur = SAME_CYCLE * max(
                    parameter_scale(value, (lo, hi)), branch.samples.scales[:, -1].min()
                )
                if lo < value < hi and all(abs(value - mark) > blur for mark in marks):
                    marks.add(value)
        return sorted(marks)

    def _intervals(self) -> list[tuple[tuple[list[tuple[int, int]], bool], float, float]]:
        """Each with its stable stretches of branches, and whether those are known to be all."""
        lo, hi = self.ranges[self.parameter]
        finest = min(branch.samples.scales[:, -1].min() for branch in self.branches)
        unknown = [span for branch in self.branches for span in _given_up(branch)]
        found: list[Any] = []
        for left, right in itertools.pairwise(self._marks()):
            if right - left <= SAME_VALUE * finest:
                continue
            middle = (left + right) / 2
            known = not any(min(span) < middle < max(span) for span in unknown)
            content = [stretch for stretch, _ in self._stable(middle)], known
            left = found[-1][2] if found else lo
            if found and found[-1][0] == content:
                left = found.pop()[1]
            found.append((content, left, right))
        found[-1] = (*found[-1][:2], hi)
        return found

    def _stable(self, value: float) -> list[tuple[tuple[int, int], Crossing]]:
        """The stable solutions at a value, each with the stable stretch of the branch it is on."""
        found = []
        for number, branch in enumerate(self.branches):
            steps = branch.stable_steps()
            turning = np.diff(np.sign(np.diff(branch.samples.points[:, -1])), prepend=0) != 0
            stretches = np.cumsum(~steps | turning & ~branch.samples.stable[:-1])
            for crossing in branch._crossings(self.parameter, value) if len(steps) else []:
                step = min(crossing.place, len(steps) - 1)
                if steps[step]:
                    found.append(((number, int(stretches[step])), crossing))
        return found

    def attractors(self, value: float) -> tuple[list[Any], list[int]]:
        """What is stable at one value of the parameter.

        Parameters
        ----------
        value : float
            Within the range.

        Returns
        -------
        attractors : list of Equilibrium and Cycle
            The stable solutions.
        branches : list of int
            The index of each one's branch.
        """
        attractors, numbers = [], []
        for (number, _), crossing in self._stable(value):
            branch, exact = self.branches[number], None
            if not isinstance(self.model.field, MissingField):
                with suppress(ConvergenceError):
                    exact = branch._solution(crossing, self.parameter)
            attractors.append(exact or branch._sketch(crossing))
            numbers.append(number)
        return attractors, numbers

    def table(self) -> Table:
        return diagram_table(self, self.regimes())


def _given_up(branch: Branch) -> Iterator[tuple[float, float]]:
    """The stretches of the parameter into which a family of cycles was heading when it stopped."""
    values = branch.samples.points[:, -1]
    for end, order in zip(branch.ends, (values, values[::-1]), strict=True):
        stopped = end.reason in ("period", "stalled", "max_points") and not end.info.get(
            "equilibria"
        )
        if branch.kind == "cycles" and stopped:
            behind = order[np.abs(order - order[0]) > SAME_CYCLE * branch.samples.scales[0, -1]]
            if len(behind):
                yield order[0], end.info.get("limit", np.sign(order[0] - behind[0]) * np.inf)
            elif end.reason != "period":
                yield -np.inf, np.inf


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
    shared = KINDS[point.kind].switch or len(point.free) > 1
    if not (shared and point.coincides(other)):
        return False
    if len(point.free) > 1 or point.kind != "BP":
        return len(point.free) > 1 or not same_branch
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
