"""What `info` says of a large model's special point."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.path import Zero
from continuation.problems.crossings import Description
from continuation.problems.large.coarse import Coarser
from continuation.problems.large.expansion import SparseExpansion
from continuation.problems.large.system import LargeEquilibria, LargeSystem, listed
from diagnostics import coefficients
from systems.arrays import Array

MARGIN = 1e-4  # see `coefficients`; a located pattern has fewer digits than a few states do


class Located(NamedTuple):
    """A special point with the `facts` that locating it gave, and the `place` of its spectrum."""

    kind: str
    point: Array
    tangent: Array
    scale: Array
    facts: dict[str, Any]
    place: float


Describe = Callable[[Any, Located], dict[str, Any]]


def zero_of(curve: LargeSystem, found: Located, describe: Describe) -> Zero:
    """Its `info` is computed on first use."""
    info, record = (
        Description({}, partial(describe, curve, found)),
        np.array([0, np.nan, found.place]),
    )
    return Zero(
        found.kind,
        info,
        found.point,
        found.tangent,
        record,
        listed(curve.spectra[int(found.place)]),
    )


def common_info(curve: LargeSystem, found: Located) -> dict[str, Any]:
    """The facts, the residual, and on a uniform state the mode."""
    equations, point, facts = curve.equations, found.point, found.facts
    info = facts | {"residual": float(np.abs(equations.linear(point).residual).max())}
    if equations.space and (modes := equations.modes(point)):
        gaps = np.abs(modes.values - 1j * facts.get("omega", 0.0)).min(axis=1)
        numbers = np.abs(modes.numbers[:, gaps.argsort(kind="stable")[: facts["multiplicity"]]].T)
        sides = equations.space.values(equations.parameters(point))[2]
        info["mode"] = max(numbers.tolist())
        info["wavenumber"] = float(np.linalg.norm(np.pi * np.array(info["mode"]) / sides))
    return info


def with_grid_error(info: dict[str, Any], error: float) -> dict[str, Any]:
    return info | {"grid_error": error, "error": info["error"] + error}


def on_branch(curve: LargeSystem, found: Located) -> dict[str, Any]:
    """For a point in one parameter. It has a normal form, unless its facts have a type."""
    (kind, point, tangent, scale, facts, _), info = found, common_info(curve, found)
    extents, omega = curve.extents_at(point, scale), facts.get("omega", 0.0)
    near = SparseExpansion(curve.equations, point, extents, omega, facts["multiplicity"])
    if "type" not in facts:
        formulas: dict[str, Any] = {
            "LP": coefficients.fold,
            "HB": partial(coefficients.hopf, omega=omega),
            "BP": partial(coefficients.branch_point, margin=MARGIN),
        }
        info = {name: value.item() for name, value in formulas[kind](near).items()} | info
        if info["type"] == "pitchfork":
            info["criticality"] = "supercritical" if info["cubic"] < 0 else "subcritical"
    if not curve.equations.grid:
        return info
    if facts.get("type") == "pitchfork":  # seen from the side, it lies on the more symmetric branch
        tangent = coefficients.branching(near).shift
    coarser = Coarser(curve)
    start, way = map(coarser.thinned, (point, tangent))
    system = LargeEquilibria(coarser.equations, coarser.equations.subspace(start, [way]))
    return with_grid_error(
        info, coarser.error(system, start, way, extents, coarser.growth_of(near))
    )
