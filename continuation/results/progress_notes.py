"""Words for the line of progress: the curve in hand, and what has been found."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from continuation.problems.cycles.leg import MeshLeg
from continuation.problems.cycles.problem import OrbitProblem
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.table import counted


def curve_text(problem: Any, notes: dict[str, Any]) -> str:
    """Such as "branch 2, cycles at d = 0.19". Its number is that in the table."""
    kind = problem.task.kind.kind if isinstance(problem, OrbitProblem) else problem.system.kind
    noun = KINDS[kind].plural if kind in KINDS else kind
    name = f"branch {len(notes['branches']())}, {noun}" if notes.get("branches") else noun
    if (leg := notes.get("leg")) is None:
        return f"{name}, locating special points"
    is_orbit = isinstance(leg, MeshLeg)
    values = leg.orbits[-1].values if is_orbit else leg.state.point[problem.system.count :]
    place = ", ".join(f"{p} = {v:.5g}" for p, v in zip(problem.ranges, values, strict=False))
    return f"{name} at {place}"


def found_text(branches: Sequence[Branch], others: Iterable[str] = ()) -> str:
    """Such as "found 3 branches, 1 BP, 2 HB". A point that branches share counts once."""
    points = {_identity(point, branch) for branch in branches for point in branch.special}
    kinds = Counter(sorted(kind for kind, _ in points))
    parts = [counted(len(branches), "branch", "es")] * bool(branches)
    parts += [*others, *(f"{count} {kind}" for kind, count in kinds.items())]
    return f"found {', '.join(parts)}" if parts else ""


def _identity(point: SpecialPoint, branch: Branch) -> tuple[str, Hashable]:
    """A rough one, since the thread that shows the line must leave all numerics alone."""
    if point.kind not in ("BP", "BPC") and len(branch.ranges) == 1:
        return point.kind, id(point)
    ranges = branch.ranges.items()
    return point.kind, tuple(round(point.at[name] / (hi - lo), 6) for name, (lo, hi) in ranges)
