"""The bounds that equations with no domain keep their concentrations and gates within.

They are guessed from the form of the equations, and then proved. Unlike a domain they end no
branch: they only tell which solutions an orbit from the start can never come near.
"""

import functools
import math

from systems.intervals import EVERYTHING, Interval, enclosure
from systems.invariance import Faces
from systems.mirrors import mirrored_states
from systems.typed_field import TypedField

GATE = 1.0  # the upper bound of a fraction
A_LITTLE = 1e-3  # of a whole amount


@functools.lru_cache(maxsize=64)
def confining_box(
    field: TypedField,
    start: tuple[float, ...],
    given: tuple[Interval | None, ...],
    ranges: tuple[Interval, ...],
) -> tuple[Interval, ...]:
    """Bounds for each state that hold the `start`, whatever the parameters are in their `ranges`.

    A state whose bounds are `given` keeps them. One that has a mirror image gets none, since its
    negative values mean as much as its positive ones.
    """
    amounts, potentials = _ceilings(field, start, ranges)
    # A current keeps its sign below its reversal potential, and coupled voltages need one bound.
    highest = max(potentials.values(), default=math.inf)
    mirrored, guesses = mirrored_states(field), {}
    for state, first in enumerate(start):
        if given[state] is None and state not in mirrored:
            ceiling = max(highest if state in potentials else 0, amounts.get(state, 0)) or math.inf
            guesses[state] = (
                0.0 if first >= 0 else -math.inf,
                ceiling if first <= ceiling else math.inf,
            )
    assumed = {state: ends for state, ends in enumerate(given) if ends}
    faces = _OpenFaces(field, assumed | guesses, ranges)
    faces.prove(guesses)

    # The bound 1 is added only where nothing rests above it: it must not cut off a high state.
    gates = [k for k in guesses if faces[k] == (0, math.inf) and start[k] <= GATE]
    while closed := [k for k in gates if faces.holds(k, (GATE, math.inf), -1)]:
        for state in closed:
            faces[state] = (0.0, GATE)
            gates.remove(state)
            amounts[state] = GATE

    def shown(state: int) -> Interval:
        """A reversal potential only serves the proof."""
        lo, hi = faces[state]
        if state in assumed or lo < 0:
            return assumed.get(state, EVERYTHING)
        return lo, hi if hi == amounts.get(state) else math.inf

    return tuple(map(shown, range(len(start))))


class _OpenFaces(Faces):
    """Tries harder, since these equations are not sums of reactions. Either bound may go alone."""

    def holds(self, state: int, at: Interval, sign: int) -> bool:
        if super().holds(state, at, sign):
            return True
        return all(sign * end >= 0 for end in self.enclose(state, at, cancel=True))

    def proved_sides(self, state: int) -> Interval:
        lo, hi = self[state]
        if lo == 0 and not (self.holds(state, (lo, lo), 1) or self._is_undefined_at_zero(state)):
            lo = -math.inf
        return lo, hi if hi < math.inf and self.holds(state, (hi, hi), -1) else math.inf

    def _is_undefined_at_zero(self, state: int) -> bool:
        """Whether the rate has a term that is divided by the state. No orbit passes 0 then."""
        vanishing, undefined = {self._nodes[state]}, set[int]()
        for place in (places := self._places(state)):
            operation, arguments, _ = self._graph.nodes[place]
            if operation == "mul" and vanishing.intersection(arguments):
                vanishing.add(place)
            elif operation == "div":
                if arguments[0] in undefined or arguments[1] in vanishing:
                    undefined.add(place)
            elif operation in ("add", "sub", "neg", "mul") and undefined.intersection(arguments):
                undefined.add(place)
        return places[-1] in undefined


def _ceilings(
    field: TypedField, start: tuple[float, ...], ranges: tuple[Interval, ...]
) -> tuple[dict[int, float], dict[int, float]]:
    """By state x, the largest whole amount c of which it is a part, and reversal potential e.

    The first shows as c - x, and the second as a factor x - e. Each is positive, and a number or a
    parameter.
    """
    graph, states = field.graph, {node: k for k, node in enumerate(field.state_nodes)}
    largest = {node: hi for node, (_, hi) in zip(field.parameter_nodes, ranges, strict=True)}
    point = largest | dict(zip(field.state_nodes, start, strict=True))
    places = graph.needed(field.rate_nodes)
    products = (graph.nodes[p] for p in places if graph.nodes[p].operation in ("mul", "div", "neg"))
    factors = {factor for node in products for factor in node.arguments}
    amounts: dict[int, float] = {}
    potentials: dict[int, float] = {}

    def level(node: int) -> float:
        return largest.get(node, graph.value(node) or 0.0)

    for place in (p for p in places if graph.nodes[p].operation == "sub"):
        left, right = graph.nodes[place].arguments
        if right in states and level(left) > amounts.get(k := states[right], 0):
            if _is_source(field, k, place, point | {right: level(left)}):
                amounts[k] = level(left)
        elif left in states and place in factors and level(right) > potentials.get(states[left], 0):
            potentials[states[left]] = level(right)
    return amounts, potentials


def _is_source(field: TypedField, state: int, rest: int, point: dict[int, float]) -> bool:
    """Whether the node `rest`, c - x, feeds x as an inactive form does, at a point with x = c.

    A threshold does the opposite, and what lies above a threshold must not be cut off.
    """
    places, whole = field.graph.needed([field.rate_nodes[state]]), point[field.state_nodes[state]]

    def rate(value: float) -> Interval:
        return enclosure(
            field.graph,
            places,
            lambda place: (point[place], point[place]),
            lambda place, limits: (value, value) if place == rest else limits,
        )

    return rate(A_LITTLE * whole)[0] >= rate(0.0)[1]
