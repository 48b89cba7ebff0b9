"""From a path and its events to a `Branch`: merged, cut at the bounds, ordered and labelled."""

from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from continuation.engine.arc import Arc, norm
from continuation.engine.path import Path
from continuation.engine.state import Limits
from continuation.engine.stepper import ON_BOUND, SLACK
from continuation.problems.bifurcations.system import BifurcationCurve
from continuation.problems.equilibria.ends import Steady, cut, explain_stall, reached
from continuation.problems.equilibria.special import Event
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import End, Samples, Settings, SpecialPoint, named_values
from continuation.results.branch import Branch
from diagnostics import spectrum
from systems.arrays import EPS, Array

ROUNDING = 1e-20  # of its scale; the noise on a state that rests on a bound is far below this
SAME_POINT = 1e-12  # scaled distance within which a special point replaces a computed one


class Record(Protocol):
    """Gives the record of a point that was found on the host, perhaps at an event."""

    def __call__(self, point: Array, event: Event | None = None) -> Array: ...


@dataclass
class Draft:
    """The points in the making. `parts` are the points, tangents, scales and records.

    `outcomes` has the reason and its explanation for each end.
    """

    curve: Steady
    record: Record
    parts: list[Array]
    origin: int
    events: list[tuple[int, Event]]
    outcomes: list[tuple[str, str]] = field(default_factory=list)

    @property
    def lead(self) -> int:
        """The column of the first free parameter."""
        return len(self.curve.model.states)

    def reverse(self) -> None:
        last = len(self.parts[0]) - 1
        self.parts[1] *= -1
        self.outcomes.reverse()
        self.parts, self.origin = [part[::-1] for part in self.parts], last - self.origin
        self.events = [(last - index, event) for index, event in reversed(self.events)]

    def keep(self, count: int) -> None:
        self.parts = [part[:count] for part in self.parts]
        self.events = [(index, event) for index, event in self.events if index < count]

    def special(self, free: tuple[str, ...]) -> list[SpecialPoint]:
        """The events as points, numbered along the branch."""
        (points, tangents, scales, _), model = self.parts, self.curve.model
        found, numbers, shown = [], Counter[str](), slice(self.lead + len(free))
        for index, event in self.events:
            numbers[event.kind] += 1
            label = f"{event.kind}{numbers[event.kind]}"
            at, values = named_values(model, free, points[index]), np.array(event.values)
            place = index, free, tangents[index, shown], scales[index, shown]
            found.append(SpecialPoint(event.kind, label, at, event.describe, values, *place, model))
        return found

    def ends(self, free: tuple[str, ...]) -> tuple[End, End]:
        first, last = (
            End(reason, named_values(self.curve.model, free, point), message)
            for point, (reason, message) in zip(self.parts[0][[0, -1]], self.outcomes, strict=True)
        )
        return first, last


def assemble(
    curve: EquilibriumCurve,
    path: Path,
    events: list[Event],
    reasons: tuple[str, str],
    limits: Limits,
    settings: Settings,
) -> Branch:
    """A branch of equilibria. `reasons` are those of the backward and of the forward leg."""

    def record(point: Array, event: Event | None = None) -> Array:
        if event:
            return curve.record(event.jacobian, event.values, stable=False)
        jacobian = curve.evaluate(point)[1]
        values = spectrum.eigenvalues(curve.matrix(jacobian))
        return curve.record(jacobian, values, spectrum.is_stable(values))

    draft = finished(curve, record, path, events, reasons, limits, settings)
    (points, tangents, scales, records), free = draft.parts, (curve.parameter or "",)
    samples = Samples(
        points, tangents, scales, records[:, 0] > 0, partial(curve.eigenvalues, records)
    )
    ranges = {free[0]: (float(limits.lower[-1]), float(limits.upper[-1]))}
    return Branch(curve.model, ranges, samples, draft.special(free), draft.ends(free), settings)


def finished(
    curve: Steady,
    record: Record,
    path: Path,
    events: list[Event],
    reasons: tuple[str, str],
    limits: Limits,
    settings: Settings,
) -> Draft:
    """Merge the events into the path, cut it at the bounds, and put it in order."""
    for event in events:
        # On a branch that lies in a face of the domain, rounding must not put a point off it.
        for bound, sign in ((limits.lower, 1), (limits.upper, -1)):
            inward = (event.point - bound) / path.scales[event.span[0]] * sign
            near = (inward > -SLACK) & (inward < ROUNDING)
            event.point[near] = bound[near]
    draft = _merge(curve, record, path, events)
    if reasons[1] == "closed":
        _close(draft)
        draft.outcomes = [("closed", "")] * 2
    else:
        forward = _finish(draft, reasons[1], limits, settings)
        draft.reverse()
        draft.outcomes = [forward, _finish(draft, reasons[0], limits, settings)]
        first, last = draft.parts[0][0].tolist(), draft.parts[0][-1].tolist()
        if (first[draft.lead], first) > (last[draft.lead], last):
            draft.reverse()
    points, model = draft.parts[0], curve.model
    if model.periodic:
        middle = points[len(points) // 2, : draft.lead]
        points[:, : draft.lead] += model.wrap(middle) - middle
    for end, inner in ((0, 1), (-1, -2)) if len(points) > 1 else ():
        points[end, np.abs(points[end]) < EPS * np.abs(points[inner])] = 0  # landed on zero
    return draft


def _merge(curve: Steady, record: Record, path: Path, events: list[Event]) -> Draft:
    parts = [path.points, path.tangents, path.scales, path.records]
    pieces, placed, done, count, origin = [], [], 0, 0, path.origin
    for event in events:
        nearest = round(event.place)
        scale = path.scales[nearest]
        same = nearest >= done and norm((event.point - path.points[nearest]) / scale) < SAME_POINT
        before = max(done, nearest if same else int(event.place) + 1)
        kept = record(event.point, event)
        pieces.append([part[done:before] for part in parts])
        pieces.append([event.point[None], event.tangent[None], scale[None], kept[None]])
        count += before - done + 1
        placed.append((count - 1, event))
        done = before + same
        origin += not same and before <= path.origin
    pieces.append([part[done:] for part in parts])
    return Draft(
        curve, record, list(map(np.concatenate, zip(*pieces, strict=True))), origin, placed
    )


def _close(draft: Draft) -> None:
    """Make a closed branch begin and end at its lowest parameter value, lower states first."""
    points = draft.parts[0]
    count, lowest, turns = (
        len(points) - 1,
        int(points[:-1, draft.lead].argmin()),
        points[-1] - points[0],
    )
    draft.parts = [np.concatenate([part[lowest:-1], part[: lowest + 1]]) for part in draft.parts]
    draft.events = [((index - lowest) % count, event) for index, event in draft.events]
    points = draft.parts[0]
    points[count - lowest :] += turns
    if (points[1] - points[0]).tolist() > (points[-2] - points[-1]).tolist():
        draft.reverse()
    moved = [(index % count, event) for index, event in draft.events]
    draft.events = sorted(moved, key=lambda pair: pair[0])


def _finish(draft: Draft, reason: str, limits: Limits, settings: Settings) -> tuple[str, str]:
    """End the branch properly at its last point. Returns the reason, and its explanation."""
    curve, (points, tangents, scales, _) = draft.curve, draft.parts
    onward = points[draft.origin :]
    outside = ((onward < limits.lower) | (onward > limits.upper)).any(axis=1)
    outside[0] = False
    for index, _ in draft.events:
        # A special point on the edge is where the branch ends, on whichever side it was rounded.
        if index >= draft.origin and outside[index - draft.origin : index - draft.origin + 2].any():
            bounds = np.where(
                points[index] - limits.lower < limits.upper - points[index],
                limits.lower,
                limits.upper,
            )
            near = np.abs(bounds - points[index]) < ON_BOUND * scales[index]
            points[index, near] = bounds[near]
            outside[index - draft.origin] = (
                (points[index] < limits.lower) | (points[index] > limits.upper)
            ).any()
    if outside.any():
        beyond = draft.origin + int(outside.argmax())
        last = points[beyond - 1]
        met = ((last == limits.lower) & (points[beyond] < last)) | (
            (last == limits.upper) & (points[beyond] > last)
        )
        if met.any():
            draft.keep(beyond)
            return _bound(curve, limits, int(met.nonzero()[0][-1]))
        step = slice(beyond - 1, beyond + 1)
        arc = Arc(points[step], tangents[step], scales[step])
        s, point, index = cut(curve, arc, limits)
        if s > ON_BOUND:
            record = draft.record(point)
            for part, row in zip(
                draft.parts, (point, arc.tangent(s), arc.scale, record), strict=True
            ):
                part[beyond] = row
            draft.events = [pair for pair in draft.events if pair[0] < beyond]
            draft.keep(beyond + 1)
        else:
            points[beyond - 1] = point
            draft.keep(beyond)
        return _bound(curve, limits, index)
    if reason in ("bound", "edge", "stalled"):
        if found := reached(points[-1], tangents[-1], scales[-1], limits):
            points[-1, found[0]] = found[1]
            return _bound(curve, limits, found[0])
        if reason == "edge":
            return "domain", "the equations are not defined beyond this point."
        return "stalled", explain_stall(curve, points[-1], tangents[-1], scales[-1])
    if reason == "unbounded":
        state = curve.model.states[int(np.abs(points[-1] / limits.far).argmax())]
        return reason, f"{state} grows without bound."
    return reason, f"it reached max_points = {settings.max_points}. Raise that, or max_step."


def _bound(curve: Steady, limits: Limits, index: int) -> tuple[str, str]:
    if limits.is_parameter[index]:
        return "range", ""
    if isinstance(curve, BifurcationCurve) and index >= len(curve.model.states):
        return "codim2", curve.limit
    return "domain", f"{curve.model.states[index]} is at the edge of its domain."
