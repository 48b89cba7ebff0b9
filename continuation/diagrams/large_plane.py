"""The curves of a large model in a plane. Its slices hold the seeded branches, and no patterns."""

from typing import Any, cast

from continuation.diagrams.large import explore_large, holds
from continuation.diagrams.planes import PlaneExplorer
from continuation.engine.problem import Problem
from continuation.engine.state import LARGE_STEP, Settings
from continuation.problems.large.curves import start_on_curve
from continuation.problems.large.equations import LargeEquations
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.large_branch import LargeBranch
from continuation.results.profiles import ProfilePoint
from systems.arrays import Array
from systems.system import System


class LargePlaneExplorer(PlaneExplorer):
    max_branches = 24

    def slice_of(self, model: System, free: str, window: Window) -> Diagram:
        equations = LargeEquations(model, {free: window})
        return explore_large(equations, Settings(LARGE_STEP), simulates=False, switches=False)

    def curve_through(self, point: SpecialPoint) -> tuple[Problem[Any], Any]:
        states = cast(ProfilePoint, point).states
        return start_on_curve(LargeEquations(point.model, self.ranges), point, states, None)

    def points_of(self, branch: Branch) -> Array:
        return cast(LargeBranch, branch).full.points

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        return []

    def holds(self, branch: Branch, point: Array) -> bool:
        return holds(cast(LargeBranch, branch), point)
