"""Names what happens where a monitor changes sign: LP, BP, HB, BC or nothing."""

import math
from typing import Any, NamedTuple

import numpy as np

from continuation.curves.equilibria import EquilibriumCurve
from continuation.engine.arc import norm, unit
from continuation.engine.path import Path
from continuation.engine.stepper import MAX_TURN
from continuation.equilibria.bracket import (
    CORNER_LENGTH,
    MAX_WIDENING,
    TOGETHER,
    VANISHES,
    Bracket,
    Crossing,
    Sample,
)
from diagnostics import coefficients
from diagnostics.linear import solve
from systems.arrays import EPS, Array


SPLIT = 1e-7  # scaled distance within which two degenerate branch points are one


class Event(NamedTuple):
    """A special point at `place`, which is a path's index plus a fraction of the next step.

    `gap` is not zero if this is no branch point, but a jump across a gap of that scaled width.
    """

    place: float
    kind: str
    info: dict[str, Any]
    point: Array
    tangent: Array
    jacobian: Array
    values: list[complex]
    span: tuple[int, int]
    gap: float


def find_events(curve: EquilibriumCurve, path: Path) -> list[Event]:
    """All special points of a path, in order."""
    found = (e for span in path.brackets() for e in _events_in(Bracket(curve, path, *span)))
    events: list[Event] = []
    for event in sorted(found, key=lambda event: event.place):
        if not any(_is_repeat(event, earlier, path) for earlier in events[-3:]):
            events.append(event)
    return events


def _is_repeat(event: Event, earlier: Event, path: Path) -> bool:
    """Rounding errors split a degenerate branch point, and two widened steps may overlap."""
    if event.kind != earlier.kind or event.span[0] > earlier.span[1] + MAX_WIDENING:
        return False
    blurred = event.kind == "BP" and event.info["type"] == earlier.info["type"] == "degenerate"
    distance = norm((event.point - earlier.point) / path.scales[event.span[0]])
    return distance < (SPLIT if blurred else TOGETHER)


def _events_in(step: Bracket) -> list[Event]:
    if sharp := _sharp_corner(step):
        counts = {sum(value.real > 0 for value in end.values) for end in step.ends}
        return [_corner(step, sharp, TOGETHER)] if step.turns or len(counts) > 1 else []
    crossings = step.crossings()
    if jump := next((crossing for crossing in crossings if crossing.jump), None):
        return [_corner(step, jump.here, jump.error)]
    events = [_hopf(step, crossing) for crossing in crossings if crossing.frequencies]
    steady = [crossing for crossing in crossings if crossing.reals]
    if step.turns:
        return events + (_turning(step, steady) if steady else _turning_unchanged(step))
    return events + [_branch_point(step, crossing) for crossing in steady or _cancelling(step)]


def _turning(step: Bracket, steady: list[Crossing]) -> list[Event]:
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
    turn = Crossing(here, 1, [], error + TOGETHER)
    if step.rank_test(0.0) * step.rank_test(step.arc.length) > 0 and step.nullity(here) <= 1:
        return [_fold(step, turn)]
    if step.nullity(here) > 1 or step.idle:
        return [_branch_point(step, turn)]
    here, error = step.root(step.rank_test)
    found = _branch_point(step, Crossing(here, 1, [], error))
    # If it is no pitchfork, then one eigenvalue has crossed twice: here, and at a fold.
    return [found, _fold(step, turn)] if found.info["type"] == "transcritical" else [found]


def _cancelling(step: Bracket) -> list[Crossing]:
    """Two real eigenvalues that pass through zero together, in opposite directions."""
    first, last = (min(map(abs, step.moving(end)), default=0) for end in step.ends)
    if step.curve.modes < 2 or not first + last or step.arc.length > 100 * CORNER_LENGTH:
        return []
    here = step.sample(step.arc.length * first / (first + last))
    return [Crossing(here, 2, [], TOGETHER)] if step.nullity(here) == 2 else []


def _sharp_corner(step: Bracket) -> Sample | None:
    """Where the tangents meet, if the curve turns by more than any smooth step does."""
    arc = step.arc
    for k in range(len(arc.points) - 1 if arc.length < 10 * CORNER_LENGTH else 0):
        first, last = (unit(tangent / arc.scale) for tangent in arc.tangents[k : k + 2])
        if norm(last - first) > MAX_TURN:
            chord = (arc.points[k + 1] - arc.points[k]) / arc.scale
            along = np.linalg.lstsq(np.array([first, last]).T, chord)[0][0]
            point = arc.points[k] + along * first * arc.scale
            middle = step.sample((arc.knots[k] + arc.knots[k + 1]) / 2)
            return middle._replace(point=point, residual=step.curve.evaluate(point)[0])
    return None


def _event(
    step: Bracket, kind: str, here: Sample, error: float, info: dict[str, Any], gap: float = 0.0
) -> Event:
    arc, (a, b) = step.arc, step.ends
    if kind != "BP":
        error += float((np.abs(here.residual) / step.rows).max())
    # What is left of a coordinate that passes through zero here is rounding error.
    point = np.where(
        np.abs(here.point) < 1e-10 * np.maximum(abs(a.point), abs(b.point)), 0.0, here.point
    )
    info.setdefault("multiplicity", 1)
    info["residual"] = float(np.abs(here.residual).max())
    info["error"] = float(error * arc.scale[-1] + EPS * abs(point[-1]))
    index, fraction = arc.locate(here.s)
    place, tangent = step.span[0] + index + fraction, arc.tangent(here.s)
    return Event(place, kind, info, point, tangent, here.jacobian, here.values, step.span, gap)


def _expansion(step: Bracket, here: Sample) -> coefficients.Expansion:
    return step.curve.expansion(here.point, here.jacobian, here.values, step.arc.scale)


def _corner(step: Bracket, here: Sample, error: float) -> Event:
    return _event(step, "BC", here, error, {"type": "corner fold" if step.turns else "corner"})


def _fold(step: Bracket, crossing: Crossing) -> Event:
    here, scale = crossing.here, step.arc.scale
    # One Newton step, so that the fold can start a new run: no other parameter value would do.
    matrix = np.concatenate([here.jacobian * scale, [step.arc.tangent(here.s) / scale]])
    change = solve(matrix, np.append(here.residual, 0))
    if norm(change) < VANISHES * step.arc.length:
        point = here.point - scale * change
        here = here._replace(point=point, residual=step.curve.evaluate(point)[0])
    simple = not step.idle and step.nullity(here) <= 1
    info = coefficients.fold(_expansion(step, here)) if simple else {"type": "degenerate"}
    return _event(step, "LP", here, crossing.error, info)


def _hopf(step: Bracket, crossing: Crossing) -> Event:
    here, omega = crossing.here, max(crossing.frequencies)
    info: dict[str, Any] = {"type": "degenerate", "l1": math.nan}
    on_axis = any(value.real == 0 for end in step.ends for value in end.values)
    if len(crossing.frequencies) == 1 and not on_axis and not crossing.reals:
        info = coefficients.hopf(_expansion(step, here), omega)
    info |= {"omega": omega, "period": math.tau / omega, "multiplicity": len(crossing.frequencies)}
    return _event(step, "HB", here, crossing.error, info)


def _branch_point(step: Bracket, crossing: Crossing) -> Event:
    here = crossing.here
    multiplicity = max(crossing.reals, step.nullity(here))
    info: dict[str, Any] = {"type": "degenerate"}
    if multiplicity == 1 and not step.idle:
        info = coefficients.branching(_expansion(step, here)).info()
    info["multiplicity"] = multiplicity
    gap = _gap(step, here) if multiplicity == 1 and here.residual.any() else 0.0
    return _event(step, "BP", here, crossing.error, info, gap)


def _gap(step: Bracket, here: Sample) -> float:
    """The distance between the curves at a seeming branch point, or 0 if they meet.

    The equation that loses its linear part there reads c + x^T H x / 2 = 0. Two curves cross if
    c = 0, and otherwise they miss each other by about sqrt(|c| / |H|).
    """
    scale, (a, b) = step.arc.scale, step.ends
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
