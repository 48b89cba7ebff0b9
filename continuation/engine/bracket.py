"""The curve within one step: where a function of it vanishes, and where an unknown has a value."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from continuation.engine.arc import Arc
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.roots import find_root
from systems.arrays import Array, Value, norm

EXACT_STEP = 1e-3  # scaled length of a step on which the cubic is exact to rounding
STRAYS = 0.01  # of a step's length: how far from the cubic Newton's method may lead

S = TypeVar("S")


class Bracket(ABC, Generic[S]):
    """The solutions from the distance 0 to `length`. `known` has those that were asked for.

    A zero is located to rounding, or to the distance `resolution`.
    """

    resolution = 0.0

    def __init__(self, first: S, last: S, length: float) -> None:
        self.length = length
        self.known: dict[float, S | None] = {length: last, 0.0: first}

    @abstractmethod
    def solve(self, s: float) -> S | None:
        """The solution at a distance, or None if it cannot be computed."""

    def at(self, s: float) -> S | None:
        if s not in self.known:
            self.known[s] = self.solve(s)
        return self.known[s]

    def zero(
        self, test: Callable[[S], float], lo: float = 0.0, hi: float | None = None
    ) -> tuple[float, float]:
        """The distance at which a test vanishes, and its error. The ends differ in sign."""

        def value(s: float) -> float:
            return math.nan if (solution := self.at(s)) is None else test(solution)

        hi = self.length if hi is None else hi
        s, error = find_root(
            lambda s: value(lo + s), hi - lo, value(lo), value(hi), self.resolution
        )
        return lo + s, error


class Segment(Bracket[S]):
    """A step of any length. An `unknown` is a column of the path's points."""

    @abstractmethod
    def coordinates(self, solution: S) -> Array:
        """A solution as a point of the path."""

    @abstractmethod
    def moved(self, solution: S, unknown: int, level: float) -> S:
        """The solution with one unknown changed, and no other."""

    @abstractmethod
    def estimate(self, unknown: int, level: float) -> float:
        """The distance at which interpolation gives an unknown a value."""

    @abstractmethod
    def pinned(self, s: float, unknown: int, level: float) -> S | None:
        """Newton's method from that distance with the unknown fixed, unless it strays."""

    @abstractmethod
    def row(self, s: float, solution: S) -> tuple[Value, ...]:
        """The `Path.parts` of a solution."""

    def where(self, s: float, unknown: int, level: float) -> S | None:
        """The solution at which an unknown has exactly a value, from the `estimate` s."""
        found = self.pinned(s, unknown, level)
        if found is None:  # the curve nearly lies in the plane, as at a fold: search along it
            found = self.at(self.zero(lambda at: self.coordinates(at)[unknown] - level)[0])
        return None if found is None else self.moved(found, unknown, level)


class ArcSegment(Segment[Array]):
    """A step of a system with fixed unknowns, along its cubic."""

    def __init__(self, system: DefiningSystem, arc: Arc) -> None:
        super().__init__(arc.points[0], arc.points[-1], arc.length)
        self.system, self.arc = system, arc

    def solve(self, s: float) -> Array:
        guess, scale = self.arc.point(s), self.arc.scale
        if self.length < EXACT_STEP / 2:
            return guess
        point = self.system.project(guess, self.arc.tangent(s) / scale, scale)
        return guess if point is None else point

    def coordinates(self, solution: Array) -> Array:
        return solution

    def moved(self, solution: Array, unknown: int, level: float) -> Array:
        solution = solution.copy()
        solution[unknown] = level
        return solution

    def _axis(self, unknown: int) -> Array:
        return self.moved(0 * self.arc.scale, unknown, 1.0)

    def estimate(self, unknown: int, level: float) -> float:
        return self.arc.crossing(self._axis(unknown), level)

    def pinned(self, s: float, unknown: int, level: float) -> Array | None:
        guess, scale = self.moved(self.arc.point(s), unknown, level), self.arc.scale
        point = self.system.project(guess, self._axis(unknown), scale)
        near = point is not None and norm((point - guess) / scale) <= STRAYS * self.length
        return point if near else None

    def row(self, s: float, solution: Array) -> tuple[Value, ...]:
        system, tangent, scale = self.system, self.arc.tangent(s), self.arc.scale
        jacobian = system.linearize_at(solution)[1]
        record = system.read(solution, jacobian, tangent / scale, system.data).record
        return solution, tangent, scale, record
