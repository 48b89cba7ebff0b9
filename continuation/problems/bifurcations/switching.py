"""Which curve a special point starts."""

import numpy as np

from continuation.engine.arc import norm
from continuation.problems.bifurcations.starts import Start, defining_system, start_at
from continuation.problems.equilibria.starts import Window
from continuation.problems.points import SpecialPoint
from systems import checks
from systems.errors import ModelError

# The kinds of curve through each kind of point. "LP" stands for any zero eigenvalue.
THROUGH = {
    "LP": ("LP",),
    "HB": ("HB",),
    "BP": ("BP",),
    "CP": ("LP",),
    "GH": ("HB",),
    "BT": ("LP", "HB"),
    "ZH": ("LP", "HB"),
    "HH": ("HB",),
}
CROSSROADS = ("BT", "ZH", "HH")  # where two curves meet
UNFOLDED = 1e-9  # of their whole effect: the least that the parameters do to a fold's equation


def start_from(
    point: SpecialPoint,
    ranges: dict[str, Window],
    max_step: float,
    kind: str | None = None,
) -> Start:
    """The curve through a point. Where two meet, it is the other one, unless `kind` picks one."""
    info, kinds = point.info, THROUGH[point.kind]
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
    if kind == "LP" and point.kind in CROSSROADS and _branches_cross(point, ranges):
        kind = "BP"
    omega = info.get("omega2", info.get("omega", 0.0)) if kind == "HB" else 0.0
    return start_at(point, kind, omega, ranges, max_step)


def _branches_cross(point: SpecialPoint, ranges: dict[str, Window]) -> bool:
    """Whether the zero eigenvalue belongs to a branch point, and not to a fold."""
    vector = np.array([point.at[name] for name in (*point.source.states, *ranges)])
    curve = defining_system(point.model, "LP", ranges, vector, point.scale, 0.0)
    here = curve.examine(vector)
    push = here.plane.by_parameter
    return norm(here.linear.left[0] @ push) <= UNFOLDED * (np.abs(push).max() + UNFOLDED**0.5)
