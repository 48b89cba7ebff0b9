"""Bounds that nobody declared, and that last only as long as they can be proved.

No orbit leaves a box of states if no rate points outward on any of its faces (Nagumo's
condition). Interval arithmetic shows that for whole faces and whole ranges of the parameters.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from systems.intervals import EVERYTHING, Interval, enclosure
from systems.rational import RationalForms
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
    faces = Faces(field, guesses, ranges)
    faces.prove(guesses)
    return {state: faces[state] for state in guesses if faces[state] != EVERYTHING}


class Faces:
    """The rates on the faces of a box. It maps the number of each state to its present bounds."""

    def __init__(
        self, field: TypedField, bounds: Mapping[int, Interval], ranges: Sequence[Interval]
    ) -> None:
        self._graph, self._nodes = field.graph, field.state_nodes
        self._box = dict(zip(field.parameter_nodes, ranges, strict=True))
        self._box |= {node: bounds.get(state, EVERYTHING) for state, node in enumerate(self._nodes)}
        self._places = cache(lambda state: field.graph.needed([field.rate_nodes[state]]))

    def __getitem__(self, state: int) -> Interval:
        return self._box[self._nodes[state]]

    def __setitem__(self, state: int, bounds: Interval) -> None:
        self._box[self._nodes[state]] = bounds

    def enclose(self, state: int, at: Interval, *, cancel: bool = False) -> Interval:
        """The limits of a state's rate where it lies in `at`, and all others in the box."""
        own, box = self._nodes[state], self._box
        narrow = RationalForms(self._graph) if cancel else None
        return enclosure(
            self._graph, self._places(state), lambda p: at if p == own else box[p], narrow
        )

    def holds(self, state: int, at: Interval, sign: int) -> bool:
        """Whether the rate is sure to have this sign there, or to be zero."""
        return all(sign * end >= 0 for end in self.enclose(state, at))

    def proved_sides(self, state: int) -> Interval:
        """Those of a state's bounds that hold. The upper one goes with the lower one."""
        lo, hi = self[state]
        if not self.holds(state, (lo, lo), 1):
            return EVERYTHING
        return lo, hi if hi < math.inf and self.holds(state, (hi, hi), -1) else math.inf

    def prove(self, states: Iterable[int]) -> None:
        """Drop each bound of the `states` that fails, and check again those that rested on it."""
        users = defaultdict(set)
        waiting = dict.fromkeys(states)
        while waiting:
            batch, waiting = waiting, {}
            for state in batch:
                waiting.pop(state, None)
                if self[state] == EVERYTHING:
                    continue
                for place in self._box.keys() & self._places(state):
                    users[place].add(state)
                if (kept := self.proved_sides(state)) != self[state]:
                    self[state] = kept
                    waiting |= dict.fromkeys(users[self._nodes[state]] - {state})
