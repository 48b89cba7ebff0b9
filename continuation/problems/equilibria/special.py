"""Names what happens where a test changes sign: LP, BP, HB, BC or nothing, and in a map PD or NS.

The conditions are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from continuation.engine.path import POLE, Path, Zero
from continuation.engine.stepper import MAX_TURN
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.crossings import (
    COINCIDENT,
    CORNER_LENGTH,
    VANISHES,
    AxisCrossing,
    Description,
    Sample,
    SpectralBracket,
    neutral_modes,
)
from continuation.problems.equilibria.system import EquilibriumSystem
from diagnostics import coefficients
from systems.arrays import EPS, Array, norm, unit

LOCATED = 1e-10  # scaled distance that the error of a point's location stays well below
AT_POLE = 1e3  # times its size a little way off; such a Jacobian is growing without bound
UPRIGHT = 1e-7  # the parameter's share of the tangent
RESONANT = 1e-8  # radians
FLANK = 0.05  # scaled distance


class EquilibriumBracket(SpectralBracket[EquilibriumSystem]):
    """A step of a branch of equilibria."""

    def __init__(self, curve: EquilibriumSystem, path: Path, first: int, last: int) -> None:
        super().__init__(curve, path, first, last)
        self._is_regular = path.tests[first, 1] * path.tests[last, 1] > 0

    def solve(self, s: float) -> Sample:
        """A long orbit magnifies the cubic's error, so it is solved for, unless at a BP."""
        point, scale = self.arc.point(s), self.arc.scale
        if self.curve.period > 1 and self._is_regular:
            found = self.curve.project(point, self.arc.tangent(s) / scale, scale)
            point = point if found is None else found
        return self.sample_at(s, point)

    def computed(self, path: Path, index: int) -> Sample:
        residual, jacobian = self.curve.evaluate(path.points[index])
        if self.curve.few or self.curve.period > 1:
            values = self.curve.stability.exponents(self.curve.matrix(jacobian))
        else:
            values = self.curve.eigenvalues(path.points, path.records[index, None])[0].tolist()
        return Sample(0.0, path.points[index], residual, jacobian, values)

    def sample_at(self, s: float, point: Array) -> Sample:
        residual, jacobian = self.curve.evaluate(point)
        values = self.curve.stability.exponents(self.curve.matrix(jacobian), raw=True)
        return Sample(s, point, residual, jacobian, values)

    def rank_test(self, here: Sample) -> float:
        """The least singular value of the bordered Jacobian, with the sign of its determinant."""
        scale = self.arc.scale
        jacobian = here.jacobian * scale / self.rows[:, None]
        matrix = np.concatenate([jacobian, [self.arc.tangent(here.s) / scale]])
        if not np.isfinite(matrix).all():
            return math.nan
        return float(np.linalg.slogdet(matrix).sign * np.linalg.svd(matrix, compute_uv=False)[-1])


def zeros_on(curve: EquilibriumSystem, path: Path) -> list[Zero]:
    """All special points of a path, and its poles."""
    found: list[Zero] = []
    for span in path.brackets():
        step = EquilibriumBracket(curve, path, *span)
        inside = _zeros_in(step)
        if inside and step.arc.length < CORNER_LENGTH and _is_pole(step, path):
            inside = [inside[0]._replace(kind=POLE)]
        elif inside and _is_upright(step, path):
            inside = [zero for zero in inside if zero.kind not in ("LP", "BP")]
        found += inside
    return found


def _flanks(step: EquilibriumBracket, path: Path) -> list[int]:
    """The nearest point on each side that is well away from the step, where there is one."""
    distances = np.abs((path.points - step.ends[0].point) / step.arc.scale).max(axis=1)
    away = (distances > FLANK).nonzero()[0]
    return [*away[away < step.span[0]][-1:], *away[away > step.span[1]][:1]]


def _is_pole(step: EquilibriumBracket, path: Path) -> bool:
    """Whether the Jacobian passes through infinity, which changes signs with no bifurcation."""
    jacobians = [step.curve.evaluate(path.points[k])[1] for k in _flanks(step, path)]
    return bool(jacobians) and step.rows.max() > AT_POLE * np.abs(jacobians * step.arc.scale).max()


def _is_upright(step: EquilibriumBracket, path: Path) -> bool:
    """Whether this is a line of equilibria at one parameter value. A turn on it is noise."""
    if abs(path.tests[step.span[0], 0]) > UPRIGHT:
        return False
    flanks = _flanks(step, path)
    return bool(flanks) and not path.tests[flanks, 0].any()


def _zeros_in(step: EquilibriumBracket) -> list[Zero]:
    if sharp := _sharp_corner(step):
        if step.nullity(sharp) and not any(map(neutral_modes, step.ends)):
            # a corner at a branch point, as for x' = p x - x |x|
            return [_zero(step, "BP", AxisCrossing(sharp, 1, [], COINCIDENT), {})]
        counts = {
            (sum(value.real > 0 for value in end.values), neutral_modes(end)) for end in step.ends
        }
        return [_corner(step, sharp, COINCIDENT)] if step.turns or len(counts) > 1 else []
    crossings = step.crossings()
    if jump := next((crossing for crossing in crossings if crossing.jump), None):
        return [_corner(step, jump.here, jump.error)]
    oscillation = _on_circle if step.curve.model.discrete else _hopf
    found = [oscillation(step, crossing) for crossing in crossings if crossing.frequencies]
    steady = [crossing for crossing in crossings if crossing.reals]
    if step.turns:
        return found + (_turning(step, steady) if steady else _turning_unchanged(step))
    return found + [_branch_point(step, crossing) for crossing in steady or _cancelling(step)]


def _turning(step: EquilibriumBracket, steady: list[AxisCrossing]) -> list[Zero]:
    """The parameter turns, and eigenvalues cross zero. A fold is where the curve is regular."""
    first, last = step.arc.tangents[[0, -1], -1].tolist()
    turn = step.arc.length * first / (first - last)
    nearest = min(steady, key=lambda crossing: abs(crossing.here.s - turn))
    is_fold = max(nearest.reals, step.nullity(nearest.here)) == 1
    if not is_fold:
        ranks = [abs(step.rank_test(at)) for at in (nearest.here, *step.ends)]
        is_fold = ranks[0] > 0.1 * min(ranks[1:])
    return [(_fold if is_fold and c is nearest else _branch_point)(step, c) for c in steady]


def _turning_unchanged(step: EquilibriumBracket) -> list[Zero]:
    """The parameter turns, but no eigenvalue crosses, as on the side branch of a pitchfork."""
    here, error = step.root(lambda at: step.arc.tangent(at.s)[-1])
    turn = AxisCrossing(here, 1, [], error + COINCIDENT)
    if math.prod(map(step.rank_test, step.ends)) > 0 and step.nullity(here) <= 1:
        return [_fold(step, turn)]
    if step.nullity(here) > 1 or step.idle:
        return [_branch_point(step, turn)]
    here, error = step.root(step.rank_test)
    found = _branch_point(step, AxisCrossing(here, 1, [], error))
    if found.describe()["type"] != "transcritical":
        return [found]
    # Then one eigenvalue has crossed twice, here and at a fold, or else the curve is not smooth.
    apart, misfit = abs(turn.here.s - here.s), (np.abs(turn.here.residual) / step.rows).max()
    if apart > COINCIDENT and misfit < 1e-3 * apart:
        return [found, _fold(step, turn)]
    return [_zero(step, "BP", AxisCrossing(here, 1, [], error + apart), {})]


def _cancelling(step: EquilibriumBracket) -> list[AxisCrossing]:
    """Two real eigenvalues that pass through zero together, in opposite directions."""
    first, last = (min(map(abs, step.moving(end)), default=0) for end in step.ends)
    if step.curve.modes < 2 or not first + last or step.arc.length > 100 * CORNER_LENGTH:
        return []
    here = step.sample(step.arc.length * first / (first + last))
    return [AxisCrossing(here, 2, [], COINCIDENT)] if step.nullity(here) == 2 else []


def _sharp_corner(step: EquilibriumBracket) -> Sample | None:
    """Where the tangents meet, if the curve turns by more than any smooth step does."""
    arc = step.arc
    for k in range(len(arc.points) - 1):
        first, last = (unit(tangent / arc.scale) for tangent in arc.tangents[k : k + 2])
        if norm(last - first) > MAX_TURN:
            chord = (arc.points[k + 1] - arc.points[k]) / arc.scale
            along = np.linalg.lstsq(np.array([first, last]).T, chord)[0][0]
            point = arc.points[k] + along * first * arc.scale
            return step.sample_at(
                min(max(arc.knots[k] + along, arc.knots[k]), arc.knots[k + 1]), point
            )
    return None


def _zero(
    step: EquilibriumBracket,
    kind: str,
    crossing: AxisCrossing,
    facts: dict[str, Any],
    formula: Callable[[coefficients.Expansion], dict[str, Any]] | None = None,
) -> Zero:
    """Without a `formula` for its normal form, a point is degenerate unless the facts say more."""
    arc, (a, b), here = step.arc, step.ends, crossing.here
    residual = np.abs(here.residual)
    error = crossing.error + (float((residual / step.rows).max()) if kind != "BP" else 0.0)
    # What is left of a coordinate that passes through zero here is rounding error.
    noise = np.minimum(1e-6 * np.abs(b.point - a.point), 1e-12 * arc.scale)
    point = np.where(np.abs(here.point) < noise, 0.0, here.point)
    facts = ({} if formula else {"type": "degenerate"}) | {"multiplicity": 1} | facts
    facts |= {"period": step.curve.period} if step.curve.model.discrete else {}
    facts["residual"] = float(residual.max())
    facts["error"] = float(error * arc.scale[-1] + EPS * abs(point[-1]))
    beside = a if here.s > arc.length / 2 else b
    normal_form = formula and partial(
        _apply, formula, step.curve, here._replace(point=point), beside, arc.scale.copy()
    )
    index, fraction = arc.locate(here.s)
    place, tangent = step.span[0] + index + fraction, arc.tangent(here.s)
    gap = _gap(step, here) if kind == "BP" and facts["multiplicity"] == 1 else 0.0
    describe = Description(facts | ({"gap": gap} if gap else {}), normal_form)
    record = step.curve.stability.record(step.curve.matrix(here.jacobian), here.values)
    record = np.append(0.0, record)[: step.curve.record_size]
    values = np.array(here.values)
    return Zero(kind, describe, point, tangent, record, values, place, step.span, gap)


def _apply(
    formula: Callable[..., dict[str, Any]],
    curve: EquilibriumSystem,
    here: Sample,
    beside: Sample,
    scale: Array,
) -> dict[str, Any]:
    if not np.isfinite(curve.evaluate(here.point)[1].sum() + here.jacobian.sum()):
        return {"type": "degenerate"}
    info, other = (
        formula(curve.expansion(at.point, at.jacobian, at.values, scale)) for at in (here, beside)
    )
    kind = coefficients.without_noise(info, other, min(LOCATED / abs(beside.s - here.s), 1e-3))
    info = {name: value.item() for name, value in (info | {"type": kind}).items()}
    for name in info.keys() & {"quadratic", "cubic", "mixed", "transversality"}:
        info[name] *= curve.period  # each point of an orbit adds as much
    if "coefficient" in info:
        info["criticality"] = info["type"]
    if kind == "pitchfork":
        info["criticality"] = "supercritical" if info["cubic"] < 0 else "subcritical"
    return info


def _corner(step: EquilibriumBracket, here: Sample, error: float) -> Zero:
    facts = {"type": "corner fold" if step.turns else "corner"}
    return _zero(step, "BC", AxisCrossing(here, 0, [], error), facts)


def _fold(step: EquilibriumBracket, crossing: AxisCrossing) -> Zero:
    here, scale = crossing.here, step.arc.scale
    # One Newton step, so that the fold can start a new run: no other parameter value would do.
    change = DenseJacobian(here.jacobian).solve(
        here.residual, scale, step.arc.tangent(here.s) / scale
    )[:, 0]
    if norm(change) < VANISHES * step.arc.length:
        point = here.point - scale * change
        here = here._replace(point=point, residual=step.curve.evaluate(point)[0])
    simple = not step.idle and step.nullity(here) <= 1
    return _zero(
        step, "LP", crossing._replace(here=here), {}, coefficients.fold if simple else None
    )


def _hopf(step: EquilibriumBracket, crossing: AxisCrossing) -> Zero:
    omega, count = max(crossing.frequencies), len(crossing.frequencies)
    facts = {"omega": omega, "period": math.tau / omega, "multiplicity": count}
    if count > 1 or crossing.reals or any(map(neutral_modes, step.ends)):
        return _zero(step, "HB", crossing, facts | {"l1": math.nan})
    return _zero(step, "HB", crossing, facts, partial(coefficients.hopf, omega=omega))


def _on_circle(step: EquilibriumBracket, crossing: AxisCrossing) -> Zero:
    angle, count = max(crossing.frequencies), len(crossing.frequencies)
    kind = "PD" if angle == math.pi else "NS"
    facts: dict[str, Any] = {"angle": angle} if kind == "NS" else {}
    if count > 1 or crossing.reals or any(map(neutral_modes, step.ends)):
        return _zero(step, kind, crossing, facts | {"multiplicity": count, "coefficient": math.nan})
    # In a strong resonance, further terms of the normal form decide what is born.
    if any(abs(angle - math.tau / turns) < RESONANT for turns in (3, 4)):
        facts |= {"type": "degenerate", "criticality": "degenerate"}
    return _zero(step, kind, crossing, facts, partial(coefficients.on_circle, angle=angle))


def _branch_point(step: EquilibriumBracket, crossing: AxisCrossing) -> Zero:
    count = max(crossing.reals, step.nullity(crossing.here))
    formula = coefficients.branch_point if count == 1 and not step.idle else None
    return _zero(step, "BP", crossing, {"multiplicity": count}, formula)


def _gap(step: EquilibriumBracket, here: Sample) -> float:
    """The distance between the curves at a seeming branch point, or 0 if they meet.

    The equation that loses its linear part there reads c + x^T H x / 2 = 0. Two curves cross if
    c = 0, and otherwise they miss each other by about sqrt(|c| / |H|).
    """
    scale, (a, b) = step.arc.scale, step.ends
    if not (np.abs(here.residual) > 16 * EPS * step.rows).any():
        return 0.0
    matrix = here.jacobian * scale / step.rows[:, None]
    if not np.isfinite(matrix).all():
        return 0.0
    left = np.linalg.svd(matrix)[0][:, -1] / step.rows
    constant = abs(left @ here.residual)
    change = max(norm(left @ (end.jacobian - here.jacobian) * scale) for end in (a, b))
    hessian = 2 * change / step.arc.length
    terms = np.abs(left) @ np.abs(here.jacobian) @ np.abs(here.point)
    terms += hessian * (1 + np.abs(here.point / scale).max() ** 2)
    return 0.0 if constant <= 16 * EPS * terms else math.sqrt(constant / hessian)
