"""Which curve in two parameters a special point starts."""

from typing import Any

import numpy as np

from continuation.engine.problem import Problem
from continuation.problems.bifurcations.starts import defining_system, start_on_curve
from continuation.problems.cycles.period_doublings import PeriodDoublingSystem
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.switching import curve_of_cycles
from continuation.problems.cycles.system import Collocation
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window
from systems import checks
from systems.arrays import norm
from systems.errors import ModelError

ORBIT_SYSTEMS = {system.kind: system for system in (Collocation, PeriodDoublingSystem)}
UNFOLDED = 1e-9  # of their whole effect: the least that the parameters do to a fold's equation


def curve_through(
    point: SpecialPoint, ranges: dict[str, Window], kind: str | None = None
) -> tuple[Problem[Any], Any]:
    """The curve through a point. Where two meet, it is the other one, unless `kind` picks one."""
    info, kinds = point.info, KINDS[point.kind].curves
    own = "LP" if info.get("curve") == "BP" else info.get("curve")
    if kind is None:
        kind = next((other for other in kinds if other != own), kinds[0])
    elif kind not in kinds:
        raise ModelError(
            f"No curve of the kind {checks.quote(kind)} passes through {point.label}. Choose "
            f"from: {', '.join(kinds)}."
        )
    if info["multiplicity"] > 1:
        raise ModelError(
            f"{point.label} has multiplicity {info['multiplicity']}, and only simple points can "
            "be followed. Restrict the model to a symmetric subspace, or break its symmetry."
        )
    if isinstance(point, OrbitPoint):
        return curve_of_cycles(point, ORBIT_SYSTEMS[kind], ranges)
    if kind == "LP" and KINDS[point.kind].switch == "curve" and _branches_cross(point, ranges):
        kind = "BP"
    omega = info.get("omega2", info.get("omega", 0.0)) if kind == "HB" else 0.0
    return start_on_curve(point, kind, omega, ranges)


def _branches_cross(point: SpecialPoint, ranges: dict[str, Window]) -> bool:
    """Whether the zero eigenvalue belongs to a branch point, and not to a fold."""
    vector = np.array([point.at[name] for name in (*point.source.states, *ranges)])
    curve = defining_system(point.model, "LP", ranges, vector, point.scale, 0.0)
    here = curve.examine(vector)
    push = here.plane.by_parameter
    return norm(here.linear.left[0] @ push) <= UNFOLDED * (np.abs(push).max() + UNFOLDED**0.5)
