"""The curves of equilibria of many cells."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, periods_of
from continuation.sweeps.curve import LaneSystem, StagedStackSystem
from diagnostics.linear import MAX_ELIMINATED
from systems import trees
from systems.arrays import Array, Value, namespace
from systems.native.columns import Columnwise
from systems.native.routines import COMPILING

MAX_OPERATIONS = 600  # in the field; a normal form holds its higher derivatives many times


def _is_small(curve: EquilibriumSystem) -> bool:
    field = curve.model.field
    is_short = field.native and field.native.operations <= MAX_OPERATIONS
    return is_short and curve.size <= MAX_ELIMINATED


class CellCurves:
    """One curve under many values of the other parameters. Cells run along the last axis.

    `points` (n + 1, k) end with the free parameter, whose row in `values` (m, k) is ignored.
    `lower` and `upper` (n + 1, 1) are the domain and the range. Formulas are compiled if the sweep
    `is_large` enough to repay that, and the model is small.
    """

    def __init__(
        self,
        curve: EquilibriumSystem,
        window: Window,
        stop: threading.Event | None = None,
        *,
        is_large: bool = False,
    ) -> None:
        self.curve, self.window, self.model, self._stop = curve, window, curve.model, stop
        self.lower, self.upper = (
            np.append(*pair)[:, None] for pair in zip(curve.model.bounds(), window, strict=True)
        )
        self.periods = periods_of(self.model)[:, None]
        self._compiles = is_large and _is_small(curve)
        self._fixed = LaneSystem.fixed(curve)

    def check(self) -> None:
        """Give up if the sweep was stopped. Ctrl-C itself reaches only the main thread."""
        if self._stop and self._stop.is_set():
            raise CancelledError

    def apply(self, formula: Callable[..., Any], *stacks: Any, **options: Any) -> Any:
        """`formula(family, *stacks, **options)`, for records of stacks.

        It may be compiled once for all ranges and values, so it must not read those from the
        family. Its whole numbers may come back as floats.
        """
        self.check()
        if not self._compiles:
            return formula(self, *stacks, **options)

        def staged(totals: Value, *stacks: Any) -> Any:
            family = CellCurves(StagedStackSystem(self.curve, totals), self.window)
            return formula(family, *stacks, **options)

        count = trees.leaves(stacks[0])[0].shape[-1]
        arguments = self.curve.laws.totals[:, None].repeat(count, axis=1), *stacks
        key, compiled = (formula, *options.values(), self._fixed), self.model.field.compiled
        if key not in compiled:
            with COMPILING:
                compiled[key] = compiled.get(key) or Columnwise(staged, arguments)
        return compiled[key](*arguments)

    def evaluate(self, points: Array, values: Array) -> tuple[Array, Array]:
        """The residuals (n, k) and the Jacobians (n, n + 1, k)."""
        return self.apply(CellCurves._evaluate, points, values)

    def _evaluate(self, points: Array, values: Array) -> tuple[Array, Array]:
        residuals, jacobians = self.curve.evaluate_stack(points, values)
        return residuals, np.ascontiguousarray(jacobians) if namespace(points) is np else jacobians

    def one(self, values: Array) -> EquilibriumSystem:
        """The curve of one cell."""
        changed = dict(zip(self.model.parameters, values.tolist(), strict=True))
        model = self.model.with_parameters(**changed)
        return EquilibriumSystem(model, self.curve.parameter, self.curve.laws)
