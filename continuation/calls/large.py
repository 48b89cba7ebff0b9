"""What the public calls do for a model with a sparse Jacobian. Importing this imports SciPy."""

from collections.abc import Iterator

import numpy as np

from continuation.diagrams.cycles import is_too_large
from continuation.diagrams.large import explore_large
from continuation.diagrams.large_plane import LargePlaneExplorer
from continuation.diagrams.whole_plane import plane_diagram
from continuation.engine.state import Settings
from continuation.memory import memory
from continuation.problems.large.curves import start_on_curve
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.starts import first_point, start_at
from continuation.problems.large.switching import departures
from continuation.problems.scales import Window
from continuation.results.branch import Branch
from continuation.results.building import follow_branch
from continuation.results.diagram import Diagram
from continuation.results.profiles import ProfilePoint
from systems.system import System

BYTES_A_POINT = 8 * 12  # for each unknown, at the peak


def fitting(equations: LargeEquations, settings: Settings) -> Settings:
    """With no more points each way than the memory holds."""
    most = memory() // (2 * BYTES_A_POINT * equations.size)
    return settings._replace(max_points=min(settings.max_points, most))


def branch_through_start(model: System, ranges: dict[str, Window], settings: Settings) -> Branch:
    equations = LargeEquations(model, ranges)
    return follow_branch(*start_at(equations, first_point(equations)), fitting(equations, settings))


def large_diagram(
    model: System, name: str, window: Window, settings: Settings, cycles: bool
) -> Diagram:
    equations = LargeEquations(model, {name: window})
    result = explore_large(equations, fitting(equations, settings), simulates=cycles)
    if cycles and not model.space:
        is_too_large(equations.size, (point.kind for point in result.special))
    return result


def large_plane(model: System, ranges: dict[str, Window], settings: Settings) -> Diagram:
    settings = fitting(LargeEquations(model, ranges), settings)
    return plane_diagram(model, ranges, settings, None, LargePlaneExplorer)


def branches_from(
    point: ProfilePoint, ranges: dict[str, Window], settings: Settings, first: int
) -> Iterator[Branch | None]:
    """Each other branch through a branch point. Those before the `first` are only counted."""
    equations = LargeEquations(point.model, ranges)
    vector = np.append(point.states, point.at[point.free[0]])
    for number, (problem, start, _) in enumerate(
        departures(equations, point, vector, point.direction)
    ):
        yield (
            follow_branch(problem, start, fitting(equations, settings)) if number == first else None
        )


def curve_from(
    point: ProfilePoint, ranges: dict[str, Window], kind: str | None, settings: Settings
) -> Branch:
    equations = LargeEquations(point.model, ranges)
    return follow_branch(
        *start_on_curve(equations, point, point.states, kind), fitting(equations, settings)
    )
