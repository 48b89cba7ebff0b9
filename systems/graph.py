"""Expressions as one graph, in which equal subexpressions are one node."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from systems.operations import OPERATIONS

MAX_PRODUCT_POWER = 64  # whole powers up to this are products, which are exact at negative bases
ZERO, ONE, MINUS_ONE = 0, 1, 2  # every graph begins with these three constants


class Node(NamedTuple):
    """A constant, an input, or an operation on the earlier nodes `arguments`."""

    operation: str
    arguments: tuple[int, ...] = ()
    value: float = 0.0


class Graph:
    """A growing list of nodes, which are referred to by their place in it.

    `seams` are the comparisons that only choose between two forms of one smooth function.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.seams: set[int] = set()
        self._places: dict[Node, int] = {}
        for value in (0.0, 1.0, -1.0):
            self.constant(value)

    def _place(self, node: Node) -> int:
        if (place := self._places.get(node)) is None:
            first = len(self.nodes)
            self.nodes.append(node)  # other threads may add theirs in between
            place = self._places.setdefault(node, self.nodes.index(node, first))
        return place

    def constant(self, value: float) -> int:
        return self._place(Node("constant", (), value))

    def inputs(self, count: int) -> list[int]:
        """Make `count` new inputs."""
        return [self._place(Node("input", (), len(self.nodes))) for _ in range(count)]

    def value(self, place: int) -> float | None:
        """The value of a constant node, and None for any other."""
        node = self.nodes[place]
        return node.value if node.operation == "constant" else None

    def is_number(self, place: int) -> bool:
        """Whether a node is a finite constant."""
        value = self.value(place)
        return value is not None and math.isfinite(value)

    @property
    def has_infinity(self) -> bool:
        return any(Node("constant", (), end) in self._places for end in (math.inf, -math.inf))

    def __call__(self, operation: str, *arguments: int) -> int:
        """The node for an operation, simplified where that is exact."""
        if all(self.nodes[a].operation == "constant" for a in arguments):
            with np.errstate(all="ignore"):
                values = (np.float64(self.nodes[a].value) for a in arguments)
                return self.constant(float(OPERATIONS[operation].array(*values)))
        if operation in ("add", "mul") and arguments[0] > arguments[1]:
            arguments = arguments[::-1]
        if len(arguments) == 2 and (short := self._simplify(operation, *arguments)) is not None:
            return short
        if operation == "neg" and self.nodes[arguments[0]].operation == "neg":
            return self.nodes[arguments[0]].arguments[0]
        return self._place(Node(operation, arguments))

    def _simplify(self, operation: str, a: int, b: int) -> int | None:
        if operation == "add" and a == ZERO:
            return b
        if operation == "sub" and ZERO in (a, b):
            return a if b == ZERO else self("neg", b)
        if operation == "mul" and a in (ZERO, ONE, MINUS_ONE):
            return ZERO if a == ZERO else b if a == ONE else self("neg", b)
        if operation == "div" and (a == ZERO or b == ONE):
            return a
        if operation == "gate" and (self.value(a) is not None or self.is_number(b)):
            return self("mul", a, b)
        if operation == "pow" and (power := self.value(b)) is not None:
            if power == 0.5:
                return self("sqrt", a)
            if abs(power) <= MAX_PRODUCT_POWER and power.is_integer():
                product = self._whole_power(a, abs(int(power)))
                return product if power >= 0 else self("div", ONE, product)
        return None

    def _whole_power(self, base: int, power: int) -> int:
        if power == 0:
            return ONE
        half = self._whole_power(base, power // 2)
        return self("mul", self("mul", half, half), base if power % 2 else ONE)

    def choose(self, truth: int, yes: int, no: int) -> int:
        """`yes` where `truth` is 1, and `no` where it is 0."""
        return self("add", self("gate", truth, yes), self("gate", self("sub", ONE, truth), no))

    def needed(self, outputs: Iterable[int]) -> list[int]:
        """All nodes that the outputs depend on, each after its arguments."""
        seen = set(outputs)
        stack = list(seen)
        while stack:
            for argument in self.nodes[stack.pop()].arguments:
                if argument not in seen:
                    seen.add(argument)
                    stack.append(argument)
        return sorted(seen)
