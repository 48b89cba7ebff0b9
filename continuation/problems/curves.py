"""Which curve in two parameters a special point starts."""

from typing import Any

import numpy as np

from continuation.engine.problem import Problem
from continuation.problems.bifurcations.map_problem import start_on_map_curve
from continuation.problems.bifurcations.starts import defining_system, start_on_curve
from continuation.problems.connections.system import CONNECTION_SYSTEMS
from continuation.problems.cycle_curves.starts import CYCLE_CURVES, from_equilibrium, through_cycle
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.system import Collocation
from continuation.problems.cycles.task import Task
from continuation.problems.kinds import IN_MAPS, KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window
from systems import checks
from systems.arrays import norm
from systems.errors import ModelError

ORBIT_SYSTEMS: dict[str, type[Collocation]] = {
    "cycles": Collocation,
    **CYCLE_CURVES,
    **CONNECTION_SYSTEMS,
}
UNFOLDED = 1e-9  # of their whole effect: the least that the parameters do to a fold's equation


def curve_through(
    point: SpecialPoint, options: Task, kind: str | None = None, which: int = 0
) -> tuple[Problem[Any], Any]:
    """The curve through a point. Where two meet, it is the other one, unless `kind` picks one.

    The `options` give the ranges, and serve a curve of cycles. `which` picks a pair of eigenvalues.
    """
    info, ranges, known = point.info, options.ranges, KINDS[point.kind]
    kinds = known.curves + tuple(born for born in known.births if born in CYCLE_CURVES)
    if is_map := point.source.discrete:
        point, kinds = point.unrolled, tuple(IN_MAPS.get(code, code) for code in known.curves)
        known = known._replace(curves=kinds)
    own = {"BP": "LP", "BPC": "LPC"}.get(info.get("curve", ""), info.get("curve"))
    if kind is None:
        kind = next((other for other in known.curves if other != own), kinds[0])
    elif kind not in kinds:
        raise ModelError(
            f"No curve of the kind {checks.quote(kind)} passes through {point.label}. Choose "
            f"from: {', '.join(kinds)}."
        )
    if kind == "TU" and not 0 < info["wavenumber"] < np.inf:
        raise ModelError(
            f"{point.label} has the wavenumber {info['wavenumber']:g}, and only Turing points "
            "with a finite wavelength can be followed."
        )
    if info["multiplicity"] > 1:
        raise ModelError(
            f"{point.label} has multiplicity {info['multiplicity']}, and only simple points can "
            "be followed. Restrict the model to a symmetric subspace, or break its symmetry."
        )
    if is_map:
        is_crossing = kind == "LP" and point.kind in ("R1", "LPPD", "LPNS")
        # At a pitchfork, the point of a curve that branches off is good to half its digits.
        kind = "BP" if is_crossing and branches_cross(point, ranges, UNFOLDED**0.5) else kind
        return start_on_map_curve(point, kind, ranges)
    if isinstance(point, OrbitPoint):
        return through_cycle(point, kind, options)
    if kind in CYCLE_CURVES:
        return from_equilibrium(point, kind, info[("omega", "omega2")[which]], options)
    if kind == "LP" and KINDS[point.kind].switch == "curve" and branches_cross(point, ranges):
        kind = "BP"
    omega = info.get("omega2", info.get("omega", 0.0)) if kind in ("HB", "TU") else 0.0
    return start_on_curve(point, kind, omega, ranges)


def branches_cross(point: SpecialPoint, ranges: dict[str, Window], least: float = UNFOLDED) -> bool:
    """Whether the zero eigenvalue belongs to a branch point, and not to a fold."""
    vector = np.array([point.at[name] for name in (*point.source.states, *ranges)])
    curve = defining_system(point.model, "LP", ranges, vector, point.scale, 0.0)
    here = curve.examine(vector)
    push = here.plane.by_parameter
    return norm(here.linear.left[0] @ push) <= least * (np.abs(push).max() + UNFOLDED**0.5)
