"""Bounds that nobody declared, and that last only as long as they can be proved.

No orbit leaves a box of states if no rate points outward on any of its faces (Nagumo's
condition). Interval arithmetic shows that for whole faces and whole ranges of the parameters.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from systems.intervals import EVERYTHING, Interval, enclosure
from systems.typed_field import TypedField


class InvariantBox(NamedTuple):
    """Bounds that no orbit crosses, for any values of the parameters within their `ranges`.

    Attributes
    ----------
    bounds
        By the number of the state. One that loses its lower bound loses the upper one too.
    ranges
        One for each parameter.
    shown
        The states whose bounds belong to the domain. The others only serve the proof.
    """

    field: TypedField
    bounds: dict[int, Interval]
    ranges: Sequence[Interval]
    shown: frozenset[int]

    def proved(self) -> "InvariantBox":
        """As many of the bounds, which may be mere guesses, as hold together."""
        # Most hold for all values of the same signs, and then later values need no new proof.
        wide = _same_signs(self.ranges)
        bounds = lasting = _proved(self.field, self.bounds, wide)
        if lasting != self.bounds:
            bounds = _proved(self.field, self.bounds, self.ranges)
        return self._replace(bounds=bounds, ranges=wide if bounds == lasting else self.ranges)

    def for_ranges(self, ranges: Sequence[Interval]) -> "InvariantBox":
        """Those of the bounds that hold in other ranges too."""
        pairs = zip(self.ranges, ranges, strict=True)
        if not self.bounds or all(lo <= first and last <= hi for (lo, hi), (first, last) in pairs):
            return self
        return self._replace(ranges=ranges).proved()

    def lasting(self) -> "InvariantBox":
        """Those of the bounds that hold as long as no parameter changes its sign."""
        return self.for_ranges(_same_signs(self.ranges))

    def around(self, point: Mapping[int, float]) -> "InvariantBox":
        """What is left without the bounds that some states of a point lie beyond."""
        kept = {
            state: (lo, hi if point.get(state, lo) <= hi else math.inf)
            for state, (lo, hi) in self.bounds.items()
            if point.get(state, lo) >= lo
        }
        return self if kept == self.bounds else self._replace(bounds=kept).proved()


def _same_signs(ranges: Sequence[Interval]) -> list[Interval]:
    """The ranges, widened to all values of their signs. A parameter at 0 may become positive."""
    least = math.ulp(0.0)
    return [
        (
            -math.inf if lo < 0 else min(lo, least),
            math.inf if hi > 0 or lo == 0 else max(hi, -least),
        )
        for lo, hi in ranges
    ]


def _proved(
    field: TypedField, guesses: Mapping[int, Interval], ranges: Sequence[Interval]
) -> dict[int, Interval]:
    """Drop each bound that fails, and check again those whose proof rested on it."""
    graph, nodes = field.graph, field.state_nodes
    box = dict(zip(field.parameter_nodes, ranges, strict=True))
    box |= {node: guesses.get(state, EVERYTHING) for state, node in enumerate(nodes)}
    users = defaultdict(set)
    waiting = dict.fromkeys(guesses)

    def rate(state: int, places: list[int], at: float) -> Interval:
        return enclosure(graph, places, lambda p: (at, at) if p == nodes[state] else box[p])

    while waiting:
        batch, waiting = waiting, {}
        for state in batch:
            waiting.pop(state, None)
            lo, hi = box[nodes[state]]
            if (lo, hi) == EVERYTHING:
                continue
            places = graph.needed([field.rate_nodes[state]])
            for place in box.keys() & places:
                users[place].add(state)
            if rate(state, places, lo)[0] < 0:
                box[nodes[state]] = EVERYTHING
            elif hi < math.inf and rate(state, places, hi)[1] > 0:
                box[nodes[state]] = (lo, math.inf)
            else:
                continue
            waiting |= dict.fromkeys(users[nodes[state]] - {state})
    return {state: box[nodes[state]] for state in guesses if box[nodes[state]] != EVERYTHING}
