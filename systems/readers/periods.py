"""The period of rates that hold the time only in sines and cosines, as a formula of parameters.

Each such wave has the argument w*t + c, where the frequency w holds only numbers and parameters.
If the frequencies are whole multiples of one, w0, the rates repeat after 2*pi/w0. They do so after
half of that if the waves which then change sign do so in pairs, as in sin(w*t)^2.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from systems.functions import FUNCTIONS
from systems.graph import ONE, ZERO, Graph
from systems.parser import Tree
from systems.readers import trees
from systems.readers.draft import Draft, Expanded
from systems.tape import Tape

MAX_TURNS = 64  # of the slowest wave in one period; 1 and 1.414 stand for an irrational ratio
MAX_SIZE = 500  # operations in the formula of a frequency
MAX_WHOLE = 100  # above or below the line of a fraction; with larger ones a decimal is plainer
ROUNDING = 1e-14  # of a product of a few numbers

_LINEAR = ("add", "sub", "neg")
_PRODUCTS = ("mul", "gate", "div")


class Period(NamedTuple):
    """The outcome of the search.

    Attributes
    ----------
    formula
        None if no period was found.
    obstacles
        The keys of the uses of time that stand in its way.
    by_value
        Whether the frequencies are commensurate only at the parameters' present values.
    """

    formula: Tree | None
    obstacles: frozenset[str] = frozenset()
    by_value: bool = False


class _Monomial(NamedTuple):
    """A number times whole powers of some nodes."""

    factor: float
    powers: dict[int, int]


def find_period(draft: Draft, zeros: Collection[str] = ()) -> Period:
    """The least common period of the waves in the rates, with some parameters taken as 0."""
    used = draft.reached(draft.rates.values(), draft.definitions)
    named = {n: trees.name(n) for n, d in draft.definitions.items() if n in used and not d[1]}
    graph, inputs, outputs = draft.expand(
        draft.rates | named, dict.fromkeys(zeros, trees.number(0))
    )
    rates = Expanded(graph, inputs, outputs[: len(draft.rates)])
    waves, obstacles = _waves(draft, rates)
    if obstacles or not waves:
        return Period(None, obstacles)
    names = dict(zip(outputs[len(draft.rates) :], named, strict=True))
    names |= {node: name for name, node in inputs.items()}
    known = {inputs["pi"]: math.pi} if "pi" in inputs and "pi" not in draft.lines else {}
    frequencies = _monomials(graph, list(waves.values()), known)
    atoms = sorted({node for frequency in frequencies for node in frequency.powers})
    at = [draft.parameters.get(name, known.get(node, 0.0)) for name, node in inputs.items()]
    with np.errstate(all="ignore"):
        values = Tape(graph, list(inputs.values()), [*waves.values(), *atoms]).at(at)
    slowest = frequencies[int(np.argmin(np.abs(values[: len(waves)])))]
    by_value = any(frequency.powers != slowest.powers for frequency in frequencies)
    turns = _turns(values[: len(waves)] if by_value else [each.factor for each in frequencies])
    written = _written(graph, slowest.powers, names)
    if not turns or written is None:
        return Period(None, draft.times)
    for node, value in zip(atoms, values[len(waves) :], strict=True):
        if value < 0 and slowest.powers.get(node, 0) % 2:
            written[node] = trees.call("abs", written[node])
    angle = math.pi if _repeats_halfway(rates, dict(zip(waves, turns, strict=True))) else math.tau
    factor = angle * turns[frequencies.index(slowest)] / abs(slowest.factor)
    above, below = _tidy(factor, trees.number(math.pi) if "pi" in draft.lines else trees.name("pi"))
    for node, power in slowest.powers.items():
        raised = trees.operator("^", written[node], trees.number(abs(power)))
        (below if power > 0 else above).append(raised if abs(power) > 1 else written[node])
    top, bottom = trees.product(*above), trees.product(*below)
    formula = top if bottom == trees.number(1) else trees.quotient(top, bottom)
    return Period(formula, by_value=by_value)


def _waves(draft: Draft, rates: Expanded) -> tuple[dict[int, int], frozenset[str]]:
    """The frequency's node for each wave's, and the uses of time that reach a rate in no wave."""
    graph, inputs, outputs = rates
    bare = {inputs[key]: frozenset([key]) for key in draft.times}
    slopes = dict.fromkeys(bare, ONE)
    moving = {node for name, node in inputs.items() if name in draft.rates or name in draft.outside}
    waves = {}
    for place in graph.needed(outputs):
        operation, arguments, _ = graph.nodes[place]
        if not moving.isdisjoint(arguments):
            moving.add(place)
        if not (timed := [argument for argument in arguments if argument in bare]):
            continue
        is_affine = all(argument in slopes for argument in timed)
        if is_affine and operation in ("sin", "cos"):
            if slopes[timed[0]] != ZERO:
                waves[place] = slopes[timed[0]]
            continue
        bare[place] = frozenset().union(*(bare[argument] for argument in timed))
        if is_affine and operation in _LINEAR:
            slopes[place] = graph(operation, *(slopes.get(a, ZERO) for a in arguments))
        elif is_affine and operation in _PRODUCTS:
            is_scaled = sum(argument in moving for argument in arguments) == 1
            if is_scaled and not (operation == "div" and arguments[1] in moving):
                slopes[place] = graph(operation, *(slopes.get(a, a) for a in arguments))
    return waves, frozenset().union(*(bare.get(output, ()) for output in outputs))


def _monomials(graph: Graph, nodes: list[int], known: dict[int, float]) -> list[_Monomial]:
    """Each node with its like factors collected. A sum of unlike terms is one factor."""
    found: dict[int, _Monomial] = {}
    for place in graph.needed(nodes):
        operation, arguments, value = graph.nodes[place]
        parts, sign = [found[a] for a in arguments], -1 if operation in ("sub", "div") else 1
        own = _Monomial(1.0, {place: 1})
        if operation == "constant" or place in known:
            own = _Monomial(known.get(place, value), {})
        elif operation == "neg":
            own = _Monomial(-parts[0].factor, parts[0].powers)
        elif operation in ("add", "sub") and parts[0].powers == parts[1].powers:
            own = _Monomial(parts[0].factor + sign * parts[1].factor, parts[0].powers)
        elif operation in ("mul", "div") and parts[1].factor:
            (a, above), (b, other) = parts
            powers = defaultdict(int, above)
            for node, power in other.items():
                powers[node] += sign * power
            own = _Monomial(a * b if sign > 0 else a / b, {n: p for n, p in powers.items() if p})
        found[place] = own
    return [found[node] for node in nodes]


def _turns(frequencies: Collection[float]) -> list[int]:
    """How often each wave repeats in their least common period. Empty if they have none."""
    slowest = min(map(abs, frequencies))
    ratios = [abs(float(each)) / float(slowest) if slowest else math.nan for each in frequencies]
    if not all(map(math.isfinite, ratios)):
        return []
    fractions = [Fraction(ratio).limit_denominator(MAX_TURNS) for ratio in ratios]
    least = math.lcm(*(fraction.denominator for fraction in fractions))
    if least > MAX_TURNS or not all(map(_is_same, fractions, ratios)):
        return []
    return [int(fraction * least) for fraction in fractions]


def _is_same(a: Fraction | float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=ROUNDING)


def _repeats_halfway(rates: Expanded, turns: dict[int, int]) -> bool:
    """Whether the rates are provably the same after half of the waves' common period."""
    graph, _, outputs = rates
    signs: dict[int, int] = {}  # the factor that a node gains in that time, or 0 if it has none
    for place in graph.needed(outputs):
        operation, arguments, _ = graph.nodes[place]
        parts = [signs[argument] for argument in arguments]
        if place in turns:
            sign = (-1) ** (turns[place] % 2) if parts == [1] else 0
        elif operation in _PRODUCTS:
            sign = math.prod(parts)
        elif operation in _LINEAR:
            sign = parts[0] if len(set(parts)) == 1 else 0
        else:
            sign = int(all(part == 1 for part in parts))
        if signs.setdefault(place, sign) == -1:
            signs[FUNCTIONS["abs"].build(graph, place)] = 1
    return all(signs[output] == 1 for output in outputs)


def _written(graph: Graph, nodes: Collection[int], names: dict[int, str]) -> dict[int, Tree] | None:
    """The nodes as trees, in the file's names where it has any. None if one is too long."""
    found: dict[int, Tree] = {}
    sizes: dict[int, int] = {}
    for place in graph.needed(nodes):
        if place in names and graph.value(place) is None:
            found[place], sizes[place] = trees.name(names[place]), 1
        else:
            found[place] = trees.of_node(graph, place, found)
            sizes[place] = 1 + sum(sizes[argument] for argument in graph.nodes[place].arguments)
    return found if all(sizes[node] <= MAX_SIZE for node in nodes) else None


def _tidy(value: float, pi: Tree) -> tuple[list[Tree], list[Tree]]:
    """A positive number as factors above and below a line, in the form that a person would use."""
    for rest, unit in ((value, []), (value / math.pi, [pi])):
        fraction = Fraction(rest).limit_denominator(MAX_WHOLE)
        if _is_same(fraction, rest) and fraction.numerator <= MAX_WHOLE:
            return [trees.number(fraction.numerator), *unit], [trees.number(fraction.denominator)]
    if decimal := _short(value):
        return [trees.number(decimal)], []
    if decimal := _short(1 / value):
        return [], [trees.number(decimal)]
    if not _short(frequency := math.tau / value) and (decimal := _short(value / math.pi)):
        return [trees.number(decimal), pi], []
    return [trees.number(2), pi], [trees.number(_short(frequency) or frequency)]


def _short(value: float) -> float | None:
    """The decimal of a few digits that differs from the value only by rounding, if there is one."""
    return decimal if _is_same(decimal := float(f"{value:.10g}"), value) else None
