"""What a sweep holds. Its table, its picture and its branches are made from this alone."""

import numpy as np

from continuation.sweeps import stacks
from continuation.sweeps.findings import Branches, Findings, Special, details
from continuation.sweeps.labels import Labels
from continuation.sweeps.plan import Plan
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError


class SweepContents:
    """The plan, what was found, the labels of the special points, and the points that were kept."""

    incomplete = False

    def __init__(self, plan: Plan, found: Findings, labels: Labels, branches: Branches) -> None:
        self.plan, self.found, self.labelling, self.stored = plan, found, labels, branches
        self.model, self.parameter, self.settings = plan.model, plan.parameter, plan.settings
        self.ranges, self.labels = {plan.parameter: plan.window}, tuple(labels.names)

    def __len__(self) -> int:
        return self.plan.grid.size

    def _points_of(self, label: str) -> Special:
        """The special points that have a label."""
        if not isinstance(label, str) or label not in self.labels:
            known = (
                f"The labels are {', '.join(self.labels)}." if self.labels else "No cell has one."
            )
            raise ModelError(f"There is no point {checks.quote(label)} in this sweep. {known}")
        return stacks.take(self.found.special, self.labelling.place == self.labels.index(label))

    @numerics
    def _located(self, label: str, name: str | None = None) -> Array:
        """`location` as a plain array with one entry for each cell."""
        special, model = self._points_of(label), self.model
        unknowns = [*model.states, self.parameter]
        known = [*unknowns, *model.auxiliary, *details(model)]
        name = checks.known_name(self.parameter if name is None else name, known, "quantity")
        values = np.full(len(self), np.nan)
        if name in unknowns:
            values[special.cell] = special.point[unknowns.index(name)]
        elif name in model.auxiliary:
            values[special.cell] = self._observed(name, special.cell, special.point)
        else:
            values[special.cell] = getattr(special, details(model)[name])
        return values

    def _observed(self, name: str, cells: Array, points: Array) -> Array:
        values = self.plan.grid.values(self.model, cells)
        values[list(self.model.parameters).index(self.parameter)] = points[-1]
        return self.model.observe(name, points[:-1].T, values.T)
