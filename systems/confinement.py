"""The bounds that equations with no domain keep their concentrations and gates within.

They are guessed from the form of the equations, and then proved. Unlike a domain they end no
branch: they only tell which solutions an orbit from the start can never come near.
"""

import functools
import math

from systems.intervals import EVERYTHING, Interval
from systems.invariance import Faces
from systems.mirrors import mirrored_states
from systems.typed_field import TypedField

GATE = 1.0  # the upper bound of a fraction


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
    amounts, potentials = _thresholds(field, ranges)
    # A current keeps its sign below its reversal potential, and coupled voltages need one bound.
    highest = max(potentials.values(), default=math.inf)
    mirrored, guesses = mirrored_states(field), {}
    for state, first in enumerate(start):
        if given[state] is None and state not in mirrored:
            ceiling = highest if state in potentials else amounts.get(state, math.inf)
            guesses[state] = (
                0.0 if first >= 0 else -math.inf,
                ceiling if first <= ceiling else math.inf,
            )
    assumed = {state: ends for state, ends in enumerate(given) if ends}
    faces = Faces(field, assumed | guesses, ranges)
    faces.prove(guesses, one_sided=True)

    # The bound 1 is added only where nothing rests above it: it must not cut off a high state.
    gates = [k for k in guesses if faces[k] == (0, math.inf) and start[k] <= GATE]
    while closed := [k for k in gates if faces.rate(k, (GATE, math.inf))[1] <= 0]:
        for state in closed:
            faces[state] = (0.0, GATE)
            gates.remove(state)

    def shown(state: int) -> Interval:
        """A bound on a quantity with a sign only serves the proof."""
        lo, hi = faces[state]
        if state in assumed or lo < 0:
            return assumed.get(state, EVERYTHING)
        return lo, hi if hi in (GATE, amounts.get(state)) else math.inf

    return tuple(map(shown, range(len(start))))


def _thresholds(
    field: TypedField, ranges: tuple[Interval, ...]
) -> tuple[dict[int, float], dict[int, float]]:
    """By state x, the largest positive c of the terms c - x, and of the factors x - c.

    The first is the whole amount of which x is a part, and the second a reversal potential.
    """
    graph, states = field.graph, {node: k for k, node in enumerate(field.state_nodes)}
    largest = {node: hi for node, (_, hi) in zip(field.parameter_nodes, ranges, strict=True)}
    places = graph.needed(field.rate_nodes)
    factors = {a for p in places if graph.nodes[p].operation == "mul" for a in graph.nodes[p][1]}
    amounts: dict[int, float] = {}
    potentials: dict[int, float] = {}
    for place in places:
        operation, arguments, _ = graph.nodes[place]
        if operation != "sub":
            continue
        forms = [(amounts, *arguments), (potentials, *arguments[::-1])]
        for found, level, node in forms[: 1 + (place in factors)]:
            value = largest.get(level, graph.value(level) or 0.0)
            if node in states and value > found.get(states[node], 0.0):
                found[states[node]] = value
    return amounts, potentials
