"""One curve of bifurcations, from its start to its finished points."""

from functools import partial

import numpy as np

from continuation.engine.driver import Walker
from continuation.engine.path import join
from continuation.engine.stepper import SLACK
from continuation.problems.bifurcations.special import TOUCHES, event_at, find_events
from continuation.problems.bifurcations.starts import Start
from continuation.problems.equilibria.assembly import Draft, finished
from continuation.problems.equilibria.special import Event
from continuation.problems.points import Samples, Settings
from continuation.results.curves import BifurcationBranch
from systems.arrays import Array


def trace(start: Start, settings: Settings) -> BifurcationBranch:
    """Walk both ways, and find the points of codimension two."""
    curve, (point, tangent, scale, step), limits = start
    # A state that rests on a face stays there but for rounding errors, which are no way out.
    n = len(curve.model.states)
    on_face = (point == limits.lower) | (point == limits.upper) | (point == 0)
    resting = on_face & (np.abs(tangent) < SLACK) & (np.arange(curve.size) < n)
    tangent = np.where(resting, 0.0, tangent)

    walker = Walker(curve, settings.max_points)
    forward, backward = walker.start(point, tangent, scale, step, limits), None
    if forward.reason != "closed":
        backward = walker.start(point, -tangent, scale, step, limits)
        if backward.reason == "closed":
            forward, backward = backward, None
    path = join(walker, forward, backward)
    resting &= (np.abs(path.points - point) < SLACK * path.scales).all(axis=0)
    path.points[:, resting], path.tangents[:, resting] = point[resting], 0

    def record(point: Array, event: Event | None = None) -> Array:
        return curve.record_at(point)

    reasons = (backward or forward).reason, forward.reason
    draft = finished(curve, record, path, find_events(curve, path), reasons, limits, settings)
    if curve.kind == "HB":
        _end_in_double_zeros(start, draft)
    points, tangents, scales, records = draft.parts
    stable, l1 = records[:, 0] > 0, records[:, 1].copy()
    for index, event in draft.events:
        stable[index] &= event.kind in ("CP", "GH")
        l1[index] = {"GH": 0.0, "HH": l1[index]}.get(event.kind, np.nan)
    samples = Samples(points, tangents, scales, stable, partial(curve.eigenvalues, points, records))
    free = tuple(curve.ranges)
    parts = curve.model, curve.ranges, samples, draft.special(free), draft.ends(free), settings
    return BifurcationBranch(*parts, kind=curve.kind, l1=l1)


def _end_in_double_zeros(start: Start, draft: Draft) -> None:
    """Mark each end at which the frequency has fallen to zero as a Bogdanov-Takens point."""
    points, _, scales, _ = draft.parts
    for end, index in enumerate((0, len(points) - 1)):
        reason = draft.outcomes[end][0]
        if reason in ("codim2", "domain") and points[index, -1] <= TOUCHES**2 * points[:, -1].max():
            points[index, -1] = 0
            event = event_at(start.curve, "BT", points[index].copy(), scales[index])
            draft.events = [pair for pair in draft.events if pair[0] != index]
            draft.events.insert(end * len(draft.events), (index, event))
            draft.outcomes[end] = "codim2", start.curve.limit
