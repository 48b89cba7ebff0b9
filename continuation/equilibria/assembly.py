"""From a path and its events to a `Branch`: merged, cut at the bounds, ordered and labelled."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from continuation.curves.equilibria import EquilibriumCurve
from continuation.engine.arc import Arc, norm
from continuation.engine.path import Path
from continuation.engine.state import Limits
from continuation.engine.stepper import ON_BOUND, SLACK
from continuation.equilibria import ends
from continuation.equilibria.events import Event
from continuation.results.branch import Branch
from continuation.results.points import End, Samples, Settings, SpecialPoint, named_values
from diagnostics import spectrum
from systems.arrays import EPS, Array

ROUNDING = 1e-20  # of its scale; the noise on a state that rests on a bound is far below this
SAME_POINT = 1e-12  # scaled distance within which a special point replaces a computed one


@dataclass
class _Draft:
    """The points in the making. `parts` are the points, tangents, scales and records."""

    curve: EquilibriumCurve
    parts: list[Array]
    origin: int
    events: list[tuple[int, Event]]

    def reverse(self) -> None:
        last = len(self.parts[0]) - 1
        self.parts[1] *= -1
        self.parts, self.origin = [part[::-1] for part in self.parts], last - self.origin
        self.events = [(last - index, event) for index, event in reversed(self.events)]

    def keep(self, count: int) -> None:
        self.parts = [part[:count] for part in self.parts]
        self.events = [(index, event) for index, event in self.events if index < count]


def assemble(
    curve: EquilibriumCurve,
    path: Path,
    events: list[Event],
    reasons: tuple[str, str],
    limits: Limits,
    settings: Settings,
) -> Branch:
    """`reasons` are those of the backward and of the forward leg."""
    for event in events:
        # On a branch that lies in a face of the domain, rounding must not put a point off it.
        for bound, sign in ((limits.lower, 1), (limits.upper, -1)):
            inward = (event.point - bound) / path.scales[event.span[0]] * sign
            near = (inward > -SLACK) & (inward < ROUNDING)
            event.point[near] = bound[near]
    draft = _merge(curve, path, events)
    if reasons[1] == "closed":
        _close(draft)
        outcomes = [("closed", "")] * 2
    else:
        outcomes = [_finish(draft, reasons[1], limits, settings)]
        draft.reverse()
        outcomes.append(_finish(draft, reasons[0], limits, settings))
        first, last = draft.parts[0][0].tolist(), draft.parts[0][-1].tolist()
        if (first[-1], first) > (last[-1], last):
            draft.reverse()
            outcomes.reverse()
    return _branch(draft, outcomes, limits, settings)


def _merge(curve: EquilibriumCurve, path: Path, events: list[Event]) -> _Draft:
    parts = [path.points, path.tangents, path.scales, path.records]
    pieces, placed, done, count, origin = [], [], 0, 0, path.origin
    for event in events:
        nearest = round(event.place)
        scale = path.scales[nearest]
        same = nearest >= done and norm((event.point - path.points[nearest]) / scale) < SAME_POINT
        before = max(done, nearest if same else int(event.place) + 1)
        record = curve.record(event.jacobian, event.values, stable=False)
        pieces.append([part[done:before] for part in parts])
        pieces.append([event.point[None], event.tangent[None], scale[None], record[None]])
        count += before - done + 1
        placed.append((count - 1, event))
        done = before + same
        origin += not same and before <= path.origin
    pieces.append([part[done:] for part in parts])
    return _Draft(curve, list(map(np.concatenate, zip(*pieces, strict=True))), origin, placed)


def _close(draft: _Draft) -> None:
    """Make a closed branch begin and end at its lowest parameter value, lower states first."""
    points = draft.parts[0]
    count, lowest, turns = len(points) - 1, int(points[:-1, -1].argmin()), points[-1] - points[0]
    draft.parts = [np.concatenate([part[lowest:-1], part[: lowest + 1]]) for part in draft.parts]
    draft.events = [((index - lowest) % count, event) for index, event in draft.events]
    points = draft.parts[0]
    points[count - lowest :] += turns
    if (points[1] - points[0]).tolist() > (points[-2] - points[-1]).tolist():
        draft.reverse()
    moved = [(index % count, event) for index, event in draft.events]
    draft.events = sorted(moved, key=lambda pair: pair[0])


def _finish(draft: _Draft, reason: str, limits: Limits, settings: Settings) -> tuple[str, str]:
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
            return _bound(curve, int(met.nonzero()[0][-1]))
        step = slice(beyond - 1, beyond + 1)
        arc = Arc(points[step], tangents[step], scales[step])
        s, point, index = ends.cut(curve, arc, limits)
        if s > ON_BOUND:
            jacobian = curve.evaluate(point)[1]
            values = spectrum.eigenvalues(curve.matrix(jacobian))
            record = curve.record(jacobian, values, spectrum.is_stable(values))
            for part, row in zip(
                draft.parts, (point, arc.tangent(s), arc.scale, record), strict=True
            ):
                part[beyond] = row
            draft.events = [pair for pair in draft.events if pair[0] < beyond]
            draft.keep(beyond + 1)
        else:
            points[beyond - 1] = point
            draft.keep(beyond)
        return _bound(curve, index)
    if reason in ("bound", "edge", "stalled"):
        if found := ends.reached(points[-1], tangents[-1], scales[-1], limits):
            points[-1, found[0]] = found[1]
            return _bound(curve, found[0])
        if reason == "edge":
            return "domain", "the equations are not defined beyond this point."
        return "stalled", ends.explain_stall(curve, points[-1], tangents[-1], scales[-1])
    if reason == "unbounded":
        state = curve.model.states[int(np.abs(points[-1] / limits.far).argmax())]
        return reason, f"{state} grows without bound."
    return reason, f"it reached max_points = {settings.max_points}. Raise that, or max_step."


def _bound(curve: EquilibriumCurve, index: int) -> tuple[str, str]:
    if index == curve.size - 1:
        return "range", ""
    return "domain", f"{curve.model.states[index]} is at the edge of its domain."


def _branch(
    draft: _Draft, outcomes: list[tuple[str, str]], limits: Limits, settings: Settings
) -> Branch:
    curve, (points, tangents, scales, records) = draft.curve, draft.parts
    model, name = curve.model, curve.parameter or ""
    if model.periodic:
        middle = points[len(points) // 2, :-1]
        points[:, :-1] += model.wrap(middle) - middle
    for end, inner in ((0, 1), (-1, -2)) if len(points) > 1 else ():
        points[end, np.abs(points[end]) < EPS * np.abs(points[inner])] = 0  # landed on zero
    special, numbers = [], Counter[str]()
    for index, event in draft.events:
        numbers[event.kind] += 1
        at = named_values(model, name, points[index])
        label = f"{event.kind}{numbers[event.kind]}"
        values = np.array(event.values)
        special.append(
            SpecialPoint(
                event.kind,
                label,
                at,
                event.describe,
                values,
                index,
                (name,),
                tangents[index],
                scales[index],
                model,
            )
        )
    finals = [
        End(reason, named_values(model, name, point), message)
        for point, (reason, message) in zip(points[[0, -1]], outcomes, strict=True)
    ]
    window = float(limits.lower[-1]), float(limits.upper[-1])
    samples = Samples(
        points, tangents, scales, records[:, 0] > 0, partial(curve.eigenvalues, records)
    )
    return Branch(model, {name: window}, samples, special, (finals[0], finals[1]), settings)
