"""The field of typed equations."""

import functools
import math
from typing import Any

from systems import removable
from systems.equations import Equations, Translator
from systems.functions import FUNCTIONS, OPERATORS
from systems.graph import ONE, ZERO, Graph
from systems.graph_field import GraphField
from systems.parser import ExpressionError

MAX_APART = 20  # factors between the two parts of a removable 0/0; long products stay quick
LINKS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


class ToGraph(Translator[int]):
    """Adds equations to a graph. `variables` gives the node of each state and parameter."""

    def __init__(self, equations: Equations, graph: Graph, variables: dict[str, int]) -> None:
        super().__init__(equations, variables)
        self.graph = graph

    def number(self, text: str) -> int:
        return self.graph.constant(math.pi if text == "pi" else float(text))

    def apply(self, name: str, arguments: list[int]) -> int:
        function = FUNCTIONS.get(name) or OPERATORS[name]
        place = function.build(self.graph, *arguments)
        return place if name == "infinity" else self._finite(place, arguments)

    def chain(self, signs: str, parts: list[int]) -> int:
        links = self._cancelled(list(zip(signs, parts, strict=True)))
        result = ZERO if signs[0] == "+" else ONE
        for sign, part in links:
            if sign == "/" and part == ZERO and not self.checking:
                raise ExpressionError("division by zero")
            result = self.graph(LINKS[sign], result, part)
        return self._finite(result, parts)

    def _cancelled(self, links: list[tuple[str, int]]) -> list[tuple[str, int]]:
        for below, (sign, denominator) in enumerate(links):
            near = range(max(0, below - MAX_APART), min(below + MAX_APART, len(links)))
            for above in near if sign == "/" else ():
                other, numerator = links[above]
                if other == "*" and (found := removable.cancel(self.graph, numerator, denominator)):
                    links[above], links[below] = ("*", found), ("*", ONE)
                    break
        return links

    def _finite(self, place: int, parts: list[int]) -> int:
        """Refuse a constant that is NaN, or that is infinite though none of its parts is."""
        value = self.graph.value(place)
        if value is None or math.isfinite(value) or self.checking:
            return place
        if math.isnan(value) or not any(math.isinf(self.graph.value(p) or 0) for p in parts):
            raise ExpressionError(f"a constant works out to {'NaN' if value != value else value}")
        return place


class TypedField(GraphField):
    def __init__(self, equations: Equations) -> None:
        self.equations, graph = equations, Graph()
        states, parameters = (
            graph.inputs(len(equations.rates)),
            graph.inputs(len(equations.parameters)),
        )
        names = [*dict(equations.rates), *equations.parameters]
        variables = dict(zip(names, states + parameters, strict=True))
        super().__init__(graph, states, parameters, ToGraph(equations, graph, variables).rates())

    def __reduce__(self) -> tuple[Any, ...]:
        return typed_field, (self.equations,)


@functools.lru_cache(maxsize=64)
def typed_field(equations: Equations) -> TypedField:
    """The field of some equations. Equal texts give one object, and so share compiled code."""
    return TypedField(equations)
