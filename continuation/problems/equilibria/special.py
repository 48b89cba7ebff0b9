"""Names what happens where a monitor changes sign: LP, BP, HB, BC or nothing."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.arc import norm, unit
from continuation.engine.path import Path
from continuation.engine.stepper import MAX_TURN
from continuation.problems.crossings import (
    COINCIDENT,
    CORNER_LENGTH,
    MAX_WIDENING,
    VANISHES,
    AxisCrossing,
    Bracket,
    Sample,
    zeros,
)
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics import coefficients
from diagnostics.linear import solve
from systems.arrays import EPS, Array

LOCATED = 1e-10  # scaled distance that the error of a point's location stays well below
POLE = 1e3  # times its size a little way off; such a Jacobian is growing without bound
UPRIGHT = 1e-7  # the parameter's share of the tangent
FLANK = 0.05  # scaled distance
SPLIT = 1e-7  # scaled distance within which two degenerate branch points are one


@dataclass(frozen=True)
class Description:
    """Gives a point's `info` when called. `normal_form`, if there is one, adds the type."""

    facts: dict[str, Any]
    normal_form: Callable[[], dict[str, Any]] | None

    def __call__(self) -> dict[str, Any]:
        return (self.normal_form() if self.normal_form else {}) | self.facts


class Event(NamedTuple):
    """A special point at `place`, which is a path's index plus a fraction of the next step.

    `gap` is not zero if this is no branch point, but a jump across a gap of that scaled width.
    """

    place: float
    kind: str
    describe: "Description"
    point: Array
    tangent: Array
    jacobian: Array
    values: list[complex]
    span: tuple[int, int]
    gap: float


def find_events(curve: EquilibriumCurve, path: Path) -> list[Event]:
    """All special points of a path, in order. The kind "pole" marks where the path must be cut."""
    found: list[Event] = []
    for span in path.brackets():
        step = Bracket(curve, path, *span)
        inside = _events_in(step)
        if inside and step.arc.length < CORNER_LENGTH and _is_pole(step, path):
            inside = [inside[0]._replace(kind="pole")]
        elif inside and _is_upright(step, path):
            inside = [event for event in inside if event.kind in ("HB", "BC")]
        found += inside
    events: list[Event] = []
    for event in sorted(found, key=lambda event: event.place):
        if not any(_is_repeat(event, earlier, path) for earlier in events[-3:]):
            events.append(event)
    return events


def _flanks(step: Bracket, path: Path) -> list[int]:
    """The nearest point on each side that is well away from the step, where there is one."""
    distances = np.abs((path.points - step.ends[0].point) / step.arc.scale).max(axis=1)
    away = (distances > FLANK).nonzero()[0]
    return [*away[away < step.span[0]][-1:], *away[away > step.span[1]][:1]]


def _is_pole(step: Bracket, path: Path) -> bool:
    """Whether the Jacobian passes through infinity, which changes signs with no bifurcation."""
    jacobians = [step.curve.evaluate(path.points[k])[1] for k in _flanks(step, path)]
    return bool(jacobians) and step.rows.max() > POLE * np.abs(jacobians * step.arc.scale).max()


def _is_upright(step: Bracket, path: Path) -> bool:
    """Whether this is a line of equilibria at one parameter value. A turn on it is noise."""
    if abs(path.monitors[step.span[0], 0]) > UPRIGHT:
        return False
    flanks = _flanks(step, path)
    return bool(flanks) and not path.monitors[flanks, 0].any()


def _is_repeat(event: Event, earlier: Event, path: Path) -> bool:
    """Rounding errors split a degenerate branch point, and two widened steps may overlap."""
    if event.kind != earlier.kind or event.span[0] > earlier.span[1] + MAX_WIDENING:
        return False
    distance = norm((event.point - earlier.point) / path.scales[event.span[0]])
    if COINCIDENT <= distance < SPLIT and event.kind == "BP":
        return event.describe()["type"] == earlier.describe()["type"] == "degenerate"
    return distance < COINCIDENT


def _events_in(step: Bracket) -> list[Event]:
    if sharp := _sharp_corner(step):
        if step.nullity(sharp) and not any(map(zeros, step.ends)):
            # a corner at a branch point, as for x' = p x - x |x|
            return [_event(step, "BP", AxisCrossing(sharp, 1, [], COINCIDENT), {})]
        counts = {(sum(value.real > 0 for value in end.values), zeros(end)) for end in step.ends}
        return [_corner(step, sharp, COINCIDENT)] if step.turns or len(counts) > 1 else []
    crossings = step.crossings()
    if jump := next((crossing for crossing in crossings if crossing.jump), None):
        return [_corner(step, jump.here, jump.error)]
    events = [_hopf(step, crossing) for crossing in crossings if crossing.frequencies]
    steady = [crossing for crossing in crossings if crossing.reals]
    if step.turns:
        return events + (_turning(step, steady) if steady else _turning_unchanged(step))
    return events + [_branch_point(step, crossing) for crossing in steady or _cancelling(step)]


def _turning(step: Bracket, steady: list[AxisCrossing]) -> list[Event]:
    """The parameter turns, and eigenvalues cross zero. A fold is where the curve is regular."""
    first, last = step.arc.tangents[[0, -1], -1].tolist()
    turn = step.arc.length * first / (first - last)
    nearest = min(steady, key=lambda crossing: abs(crossing.here.s - turn))
    is_fold = max(nearest.reals, step.nullity(nearest.here)) == 1
    if not is_fold:
        ranks = [abs(step.rank_test(s)) for s in (nearest.here.s, 0.0, step.arc.length)]
        is_fold = ranks[0] > 0.1 * min(ranks[1:])
    return [(_fold if is_fold and c is nearest else _branch_point)(step, c) for c in steady]


def _turning_unchanged(step: Bracket) -> list[Event]:
    """The parameter turns, but no eigenvalue crosses, as on the side branch of a pitchfork."""
    here, error = step.root(lambda s: step.arc.tangent(s)[-1])
    turn = AxisCrossing(here, 1, [], error + COINCIDENT)
    if step.rank_test(0.0) * step.rank_test(step.arc.length) > 0 and step.nullity(here) <= 1:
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
    return [_event(step, "BP", AxisCrossing(here, 1, [], error + apart), {})]


def _cancelling(step: Bracket) -> list[AxisCrossing]:
    """Two real eigenvalues that pass through zero together, in opposite directions."""
    first, last = (min(map(abs, step.moving(end)), default=0) for end in step.ends)
    if step.curve.modes < 2 or not first + last or step.arc.length > 100 * CORNER_LENGTH:
        return []
    here = step.sample(step.arc.length * first / (first + last))
    return [AxisCrossing(here, 2, [], COINCIDENT)] if step.nullity(here) == 2 else []


def _sharp_corner(step: Bracket) -> Sample | None:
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


def _event(
    step: Bracket,
    kind: str,
    crossing: AxisCrossing,
    facts: dict[str, Any],
    formula: Callable[[coefficients.Expansion], dict[str, Any]] | None = None,
) -> Event:
    """Without a `formula` for its normal form, a point is degenerate unless the facts say more."""
    arc, (a, b), here = step.arc, step.ends, crossing.here
    residual = np.abs(here.residual)
    error = crossing.error + (float((residual / step.rows).max()) if kind != "BP" else 0.0)
    # What is left of a coordinate that passes through zero here is rounding error.
    noise = np.minimum(1e-6 * np.abs(b.point - a.point), 1e-12 * arc.scale)
    point = np.where(np.abs(here.point) < noise, 0.0, here.point)
    facts = ({} if formula else {"type": "degenerate"}) | {"multiplicity": 1} | facts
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
    return Event(place, kind, describe, point, tangent, here.jacobian, here.values, step.span, gap)


def _apply(
    formula: Callable[..., dict[str, Any]],
    curve: EquilibriumCurve,
    here: Sample,
    beside: Sample,
    scale: Array,
) -> dict[str, Any]:
    if not np.isfinite(curve.evaluate(here.point)[1].sum() + here.jacobian.sum()):
        return {"type": "degenerate"}
    info, other = (
        formula(curve.expansion(at.point, at.jacobian, at.values, scale)) for at in (here, beside)
    )
    return coefficients.without_noise(info, other, min(LOCATED / abs(beside.s - here.s), 1e-3))


def _corner(step: Bracket, here: Sample, error: float) -> Event:
    facts = {"type": "corner fold" if step.turns else "corner"}
    return _event(step, "BC", AxisCrossing(here, 0, [], error), facts)


def _fold(step: Bracket, crossing: AxisCrossing) -> Event:
    here, scale = crossing.here, step.arc.scale
    # One Newton step, so that the fold can start a new run: no other parameter value would do.
    matrix = np.concatenate([here.jacobian * scale, [step.arc.tangent(here.s) / scale]])
    change = solve(matrix, np.append(here.residual, 0))
    if norm(change) < VANISHES * step.arc.length:
        point = here.point - scale * change
        here = here._replace(point=point, residual=step.curve.evaluate(point)[0])
    simple = not step.idle and step.nullity(here) <= 1
    return _event(
        step, "LP", crossing._replace(here=here), {}, coefficients.fold if simple else None
    )


def _hopf(step: Bracket, crossing: AxisCrossing) -> Event:
    omega, count = max(crossing.frequencies), len(crossing.frequencies)
    facts = {"omega": omega, "period": math.tau / omega, "multiplicity": count}
    if count > 1 or crossing.reals or any(map(zeros, step.ends)):
        return _event(step, "HB", crossing, facts | {"l1": math.nan})
    return _event(step, "HB", crossing, facts, partial(coefficients.hopf, omega=omega))


def _branch_point(step: Bracket, crossing: AxisCrossing) -> Event:
    count = max(crossing.reals, step.nullity(crossing.here))
    formula = coefficients.branch_point if count == 1 and not step.idle else None
    return _event(step, "BP", crossing, {"multiplicity": count}, formula)


def _gap(step: Bracket, here: Sample) -> float:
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
