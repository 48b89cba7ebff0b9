"""Where a portrait lives: in a box of the states, or on the Poincaré sphere."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy.special import ndtri
from scipy.stats import qmc

from continuation.portraits.elements import SingularPoint
from continuation.portraits.infinity import PoincareField
from systems.arrays import Array
from systems.system import System

FAR = 1e6  # widths of the box; an orbit beyond has left for good
ON = 1e-9  # a point this near to a line or to an edge lies on it
MAX_SHARED = 40  # monomials; up to so many, all fields of one degree share one compiled integrator


class StraightLine(NamedTuple):
    """A straight line: `at(t)` gives points and unit tangents, `position(points)` gives t or NaN.

    `ts` are enough places to draw it.
    """

    at: Callable[[Array], tuple[Array, Array]]
    position: Callable[[Array], Array]
    ts: Array


class Space(ABC):
    """The flow of `system`, in which the `equilibria` lie at the `places` (k, m).

    Lengths and directions are measured after division by `units`, which makes the picture about 1
    wide. `halt` names the end of a line at which the flow turns round without an equilibrium.
    """

    halt: str

    def __init__(self, system: System, equilibria: Sequence[SingularPoint], units: Array) -> None:
        self.system, self.equilibria, self.units = system, list(equilibria), units
        self.size = len(units)
        self.places = np.array([self.embed(p)[0] for p in equilibria]).reshape(-1, self.size)
        self._values = np.array(list(system.parameters.values()))

    @abstractmethod
    def embed(self, equilibrium: SingularPoint) -> tuple[Array, Array]:
        """Its place, and the matrix that takes changes of its own variables to directions."""

    @abstractmethod
    def line(self, place: Array, direction: Array) -> StraightLine:
        """The straight line through a place."""

    @abstractmethod
    def outside(self, points: Array) -> Array:
        """For each point, "" or the reason why an orbit ends there."""

    @abstractmethod
    def seeds(self, count: int) -> Array:
        """Points that spread evenly over the picture, however many of the first are taken."""

    def tidy(self, points: Array) -> Array:
        """The points, without the drift of the integration."""
        return points

    def barriers(self, points: Array) -> Array:
        """Values (k, c) that change sign across a continuum of equilibria."""
        return np.zeros((len(points), 0))

    def at_infinity(self, points: Array) -> Array:
        return np.zeros(points.shape[:-1], bool)

    def remoteness(self, points: Array) -> Array:
        """The distance from the picture's middle, where it has an outside."""
        return np.zeros(len(points))

    def offset(self, points: Array, place: Array) -> Array:
        return self.system.shortest(points - place) / self.units

    def linear(self, points: Array) -> tuple[Array, Array]:
        """The rates (k, m) and the Jacobians (k, m, m)."""
        values = np.broadcast_to(self._values, (len(points), len(self._values)))
        rates, jacobians = self.system.field.linear_many(points, values, 0 * self._values)
        return rates, jacobians[:, :, :-1]

    @cached_property
    def faces(self) -> Array:
        """For each coordinate, whether it stays 0 once it is."""
        points = self.seeds(5)
        rates = [
            self.linear(points * (np.arange(self.size) != k))[0][:, k] for k in range(self.size)
        ]
        return ~np.any(rates, axis=1)

    @cached_property
    def room(self) -> Array:
        """For each equilibrium, the distance to the next one, but no more than 1."""
        gaps = [np.linalg.norm(self.offset(self.places, place), axis=1) for place in self.places]
        return np.array([gap[gap > 0].min(initial=1.0) for gap in gaps])


def _halton(count: int, size: int) -> Array:
    return qmc.Halton(size, seed=0).random(count)


class Box(Space):
    """The model's own states, seen in the `window` (n, 2).

    Conserved sums keep their values at the `anchor`, and allow the changes that `lift` spans.
    """

    halt = "stalled"

    def __init__(
        self,
        model: System,
        equilibria: Sequence[SingularPoint],
        window: Array,
        anchor: Array,
        lift: Array,
    ) -> None:
        super().__init__(model, equilibria, window[:, 1] - window[:, 0])
        self.window, self._anchor = window, anchor
        self.basis = np.linalg.qr(lift / self.units[:, None])[0]

    def embed(self, equilibrium: SingularPoint) -> tuple[Array, Array]:
        return equilibrium.vector, np.diag(1 / self.units)

    def line(self, place: Array, direction: Array) -> StraightLine:
        def at(t: Array) -> tuple[Array, Array]:
            return place + t[:, None] * direction * self.units, np.tile(direction, (len(t), 1))

        def position(points: Array) -> Array:
            offsets = (points - place) / self.units
            t = offsets @ direction
            aside = np.linalg.norm(offsets - t[:, None] * direction, axis=1)
            return np.where(aside <= ON * (1 + np.abs(t)), t, np.nan)

        edges = ((np.array(self.system.bounds()) - place) / (direction * self.units)).ravel()
        ts = np.append(np.linspace(0, 2, 400, endpoint=False), np.geomspace(2, FAR / 2, 200))
        return StraightLine(at, position, np.unique([*-ts, *ts, *edges[np.abs(edges) < ts[-1]]]))

    def conserves(self, direction: Array) -> bool:
        """Whether a move in this direction keeps all conserved sums."""
        return bool(np.linalg.norm(direction - self.basis @ (direction @ self.basis)) < ON)

    def remoteness(self, points: Array) -> Array:
        return np.abs(self.offset(points, self.window.mean(axis=1))).max(axis=1)

    def outside(self, points: Array) -> Array:
        lower, upper = self.system.bounds()
        beyond = np.maximum(lower - points, points - upper) / self.units
        far = self.remoteness(points) > FAR
        return np.where(beyond.max(axis=1) > ON, "domain", np.where(far, "far", ""))

    def seeds(self, count: int) -> Array:
        lo, hi = np.clip(self.window.T, *self.system.bounds())
        points = lo + (hi - lo) * _halton(count, self.size)
        if self.basis.shape[1] == self.size:
            return points
        offsets = (points - self._anchor) / self.units
        return self._anchor + offsets @ self.basis @ self.basis.T * self.units


class Sphere(Space):
    """The states u as the unit vector along (u / `scale`, 1). Its last entry is 0 at infinity.

    One field covers all charts, so an orbit passes between them with no change of variables.
    """

    halt = "rest"

    def __init__(self, whole: PoincareField, scale: Array) -> None:
        self.whole, self.scale = whole, scale
        equilibria = whole.finite + whole.equilibria
        super().__init__(_on_the_sphere(whole, scale), equilibria, np.ones(len(scale) + 1))

    def embed(self, equilibrium: SingularPoint) -> tuple[Array, Array]:
        axis = int(equilibrium.chart[1:]) - 1 if equilibrium.chart else self.size - 1
        weights = (-1 if (equilibrium.chart or "U")[0] == "V" else 1) / np.append(self.scale, 1)
        ray = np.insert(equilibrium.vector, axis, 1) * weights
        place = ray / np.linalg.norm(ray) + 0.0
        changes = np.delete(np.diag(weights), axis, axis=1)
        return place, changes - np.outer(place, place @ changes)

    def line(self, place: Array, direction: Array) -> StraightLine:
        """A great circle. Unless it lies at infinity, the half of it that begins and ends there."""
        turn = 2 * np.pi
        if height := math.hypot(place[-1], direction[-1]):
            sine, cosine, turn = place[-1] / height, direction[-1] / height, np.pi
            place, direction = cosine * place - sine * direction, sine * place + cosine * direction
            place[-1] = 0

        def at(t: Array) -> tuple[Array, Array]:
            cos, sin = (np.where(np.abs(f(t)) < 1e-15, 0, f(t))[:, None] for f in (np.cos, np.sin))
            return cos * place + sin * direction, cos * direction - sin * place

        def position(points: Array) -> Array:
            cos, sin = points @ place, points @ direction
            t = np.arctan2(np.where(np.abs(sin) < 1e-14, 0.0, sin), cos) % (2 * np.pi)
            return np.where(np.linalg.norm(at(t)[0] - points, axis=1) <= ON, t, np.nan)

        return StraightLine(at, position, np.linspace(0, turn, 721))

    def outside(self, points: Array) -> Array:
        return np.where(points[:, -1] < 0, "far", "")

    def seeds(self, count: int, at_infinity: bool = False) -> Array:
        n, shares = self.size - 1, _halton(count, self.size)
        radius = np.ones((count, 1)) if at_infinity else shares[:, :1] ** (1 / n)
        inner = radius * self.tidy(ndtri(shares[:, 1:]))
        return np.hstack([inner, np.sqrt(1 - radius**2)])

    def tidy(self, points: Array) -> Array:
        return points / np.linalg.norm(points, axis=-1, keepdims=True)

    def at_infinity(self, points: Array) -> Array:
        return points[..., -1] == 0

    def from_states(self, u: Array) -> Array:
        return self.tidy(np.concatenate([u / self.scale, np.ones((*u.shape[:-1], 1))], axis=-1))

    def homogeneous(self, polynomial: sp.Expr) -> Callable[[Array], Array]:
        """A polynomial in the states, as a function with the same sign at points (..., m)."""
        values = {sp.Symbol(name): value for name, value in self.whole.model.parameters.items()}
        states = map(sp.Symbol, self.whole.model.states)
        powers, numbers = zip(*sp.Poly(polynomial.subs(values), *states).terms(), strict=True)
        exponents = np.array(powers)
        weights = np.array(numbers, float) * (self.scale**exponents).prod(axis=1)
        degrees = exponents.sum(axis=1)
        exponents = np.column_stack([exponents, degrees.max() - degrees])
        weights /= np.abs(weights).max()
        return lambda points: (points[..., None, :] ** exponents).prod(axis=-1) @ weights

    def barriers(self, points: Array) -> Array:
        lines = self.whole.lines if self.at_infinity(points).all() else self.whole.finite_lines
        walls = [line.equations[0] for line in lines if len(line.equations) == 1]
        values = [self.homogeneous(wall)(points).round(14) for wall in walls]
        return np.reshape(values, (-1, len(points))).T


def _on_the_sphere(whole: PoincareField, scale: Array) -> System:
    """The field made homogeneous, less its radial part. The coefficients are its parameters."""
    n, degree = len(scale), whole.degree
    tables = [
        {k: float(c) * (scale**k).prod() / own for k, c in rate.items()}
        for rate, own in zip(whole.terms, scale, strict=True)
    ]
    if math.comb(n + degree, n) * n <= MAX_SHARED:
        every = [k for k in itertools.product(range(degree + 1), repeat=n) if sum(k) <= degree]
        tables = [{k: table.get(k, 0.0) for k in every} for table in tables]
    largest = max(abs(c) for table in tables for c in table.values())
    parameters, definitions = dict[str, float](), dict[str, str]()
    for row, table in enumerate(tables):
        terms = []
        for powers, coefficient in table.items():
            parameters[name := f"c{len(parameters)}"] = coefficient / largest
            factors = [f"y{j}^{k}" for j, k in enumerate((*powers, degree - sum(powers))) if k]
            terms.append("*".join([name, *factors]))
        definitions[f"p{row}"] = " + ".join(terms) or "0"
    outward = " + ".join(f"y{j}*p{j}" for j in range(n))
    definitions["radial"] = f"({outward})/({' + '.join(f'y{j}^2' for j in range(n + 1))})"
    rates = {f"y{j}": f"p{j} - y{j}*radial" for j in range(n)} | {f"y{n}": f"-y{n}*radial"}
    return System.from_equations(rates, parameters, definitions=definitions)
