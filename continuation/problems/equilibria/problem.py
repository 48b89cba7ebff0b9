"""A branch of equilibria in one parameter."""

from continuation.engine.path import Path, Zero
from continuation.problems.crossings import COINCIDENT, MAX_WIDENING
from continuation.problems.equilibria.special import zeros_on
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window
from continuation.problems.steady import SteadyProblem
from systems.arrays import Array, norm

SPLIT = 1e-7  # scaled distance within which two degenerate branch points are one


class EquilibriumProblem(SteadyProblem):
    """The branches of a system within the `window` of its parameter."""

    system: EquilibriumSystem

    def __init__(self, system: EquilibriumSystem, window: Window) -> None:
        super().__init__(system, {system.parameter or "": window})

    def zeros(self, path: Path) -> list[Zero]:
        return [*zeros_on(self.system, path), *self.system.further_zeros(path)]

    def is_repeat(self, zero: Zero, earlier: Zero, scale: Array) -> bool:
        """Rounding errors split a degenerate branch point, and two widened steps may overlap."""
        if zero.span[0] > earlier.span[1] + MAX_WIDENING:
            return False
        distance = norm((zero.point - earlier.point) / scale)
        if COINCIDENT <= distance < SPLIT and zero.kind == "BP":
            return zero.describe()["type"] == earlier.describe()["type"] == "degenerate"
        return distance < COINCIDENT
