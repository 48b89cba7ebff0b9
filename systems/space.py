"""Where a model's states diffuse: the unbounded medium, a line or a rectangle."""

import functools
import itertools
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from systems import checks
from systems.arrays import Array
from systems.derivatives import along
from systems.equations import EquationError, Equations, texts
from systems.errors import ModelError
from systems.graph import Graph
from systems.grid import CellGrid
from systems.tape import Tape
from systems.typed_field import ToGraph

NO_FLUX, PERIODIC = "no-flux", "periodic"
KEYS = ("diffusion", "length", "points", "boundary")
DEFAULT_POINTS = (400, 48)  # along a line, and along each side of a rectangle
MIN_POINTS = 4  # the coarser grid of the error estimate then has two
MAX_UNKNOWNS = (2_000_000, 500_000)  # on a line and on a rectangle; beyond, a step takes minutes
# Bytes for each unknown: the rows of a branch of 100 points, and factors with a Krylov basis.
BYTES_EACH = (9_000, 12_000)

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Diffusion:
    """The formulas of a model in space. With no `length`, the medium is unbounded.

    Attributes
    ----------
    outline
        The model's names and definitions, which the formulas may use.
    diffusion, fixed
        By state: its diffusion coefficient, and its value at the walls where that is fixed.
    """

    outline: Equations
    diffusion: Pairs
    length: tuple[str, ...] = ()
    points: tuple[int, ...] = ()
    fixed: Pairs = ()
    is_periodic: bool = False

    @staticmethod
    def checked(
        outline: Equations, diffusion: Any, length: Any, points: Any, boundary: Any
    ) -> "Diffusion":
        """From the arguments of `System.in_space`."""
        states = dict(outline.rates)
        rates = _by_state(diffusion, states, "diffusion", "{'u': 1, 'v': 'D'}")
        if not rates:
            raise ModelError("Give the diffusion of at least one state, as in {'u': 1}.")
        is_named = isinstance(boundary, str)
        if not isinstance(boundary, Mapping) and not (is_named and boundary in (NO_FLUX, PERIODIC)):
            raise ModelError(
                f"The boundary must be '{NO_FLUX}', '{PERIODIC}' or fixed values such as "
                f"{{'u': 0}}, for all sides alike, and not {checks.quote(boundary)}."
            )
        kind = boundary if is_named else ""
        fixed = () if is_named else _by_state(boundary, states, "boundary", "{'u': 0}")
        if length is None:
            if points is not None or kind != NO_FLUX:
                raise ModelError(
                    "points and boundary need a length. Without one, there is no grid."
                )
            return Diffusion(outline, rates)
        if still := [state for state, _ in fixed if state not in dict(rates)]:
            raise ModelError(f"{still[0]} does not diffuse, so it takes no value at the boundary.")
        sides = tuple(text for _, text in _formulas(_by_axis(length, "length")))
        counts = _checked_points(points, len(sides), len(states))
        return Diffusion(outline, rates, sides, counts, fixed, kind == PERIODIC)

    @functools.cached_property
    def grid(self) -> CellGrid | None:
        if not self.length:
            return None
        is_square = (
            len(self.length) == 2 and len({*zip(self.length, self.points, strict=True)}) == 1
        )
        return CellGrid(self.points, self.is_periodic, is_square)

    @functools.cached_property
    def is_fixed(self) -> Array:
        """For each state."""
        return np.array([state in dict(self.fixed) for state, _ in self.outline.rates])

    def coarser(self) -> "Diffusion":
        return replace(self, points=tuple((count + 1) // 2 for count in self.points))

    def values(self, p: Array) -> tuple[Array, Array, Array]:
        """Each state's diffusion coefficient and fixed value, and each axis's length."""
        n = len(self.outline.rates)
        found = _tapes(self)[0].at_vector(p)
        return found[:n], found[n : 2 * n], found[2 * n :]

    def couplings(self, p: Array, free: Array) -> Array:
        """D / h^2 and the fixed values, with their derivatives along `free`: (3, axes + 1, n)."""
        found = _tapes(self)[1].at_vector(np.concatenate([p, free]))
        return found.reshape(3, len(self.length) + 1, -1)

    def coordinates(self, values: Mapping[str, float]) -> list[Array]:
        """The centres of the cells along each axis, at some values of all parameters."""
        sides = self.values(np.array([values[name] for name in self.outline.parameters], float))[2]
        return [side * self.grid.centres(axis) for axis, side in enumerate(sides) if self.grid]

    def profiles(self, given: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Array]:
        """Those (cells,) of the given states that are arrays or functions of the coordinates."""
        found = {}
        for state, own in given.items():
            if callable(own):
                places = np.meshgrid(*self.coordinates(values), indexing="ij")
                try:
                    own = own(*places)
                except TypeError as error:
                    names = " and ".join("xy"[: len(places)])
                    raise ModelError(
                        f"The profile of {state} must be a function of the arrays {names}: {error}."
                    ) from error
            elif not isinstance(own, list | tuple) and not np.ndim(own):
                continue
            try:
                profile = np.full(self.points, own) if not np.ndim(own) else np.asarray(own)
                is_sound = profile.dtype.kind in "fiub" and np.isfinite(profile).all()
            except ValueError:
                is_sound = False
            if not is_sound:
                raise ModelError(f"The profile of {state} must hold finite, real numbers.")
            if profile.shape != self.points:
                raise ModelError(
                    f"The profile of {state} has the shape {profile.shape}, but the grid has "
                    f"{self.points}."
                )
            found[state] = profile.astype(float).ravel()
        return found

    def check(self, values: Mapping[str, float], where: str = "") -> None:
        """Refuse values of the parameters at which the formulas make no sense."""
        with np.errstate(all="ignore"):
            rates, fixed, sides = self.values(np.array(list(values.values()), float))
        for (state, _), rate, value in zip(self.outline.rates, rates, fixed, strict=True):
            if not 0 <= rate < np.inf:
                raise ModelError(
                    f"The diffusion of {state} is {rate:g}{where}. It must be 0 or more."
                )
            if not np.isfinite(value):
                raise ModelError(f"The boundary value of {state} is {value:g}{where}.")
        for side in sides[~((sides > 0) & (sides < np.inf))]:
            raise ModelError(f"The length is {side:g}{where}. It must be positive.")

    def check_sums(self, weights: Array) -> None:
        """Refuse conserved sums (r, n) that no diffusion evens out."""
        states = [state for state, _ in self.outline.rates]
        for row in weights:
            if not {*dict(self.diffusion)} & {*(own := list(itertools.compress(states, row)))}:
                raise ModelError(
                    f"The model conserves a sum of {', '.join(own)}, and none of those diffuses, "
                    "so each place has a total of its own. Use the sum to eliminate one state."
                )

    def table(self) -> dict[str, Any]:
        """The arguments of `System.in_space`, as a file holds them."""
        if not self.length:
            return {"diffusion": dict(self.diffusion)}
        boundary = dict(self.fixed) or (PERIODIC if self.is_periodic else NO_FLUX)
        parts = dict(self.diffusion), list(self.length), list(self.points), boundary
        return dict(zip(KEYS, parts, strict=True))

    def __str__(self) -> str:
        rates = "diffusion " + ", ".join(f"{state}: {text}" for state, text in self.diffusion)
        if not self.length:
            return f"in the unbounded medium, with {rates}"
        shape = "a line of length" if len(self.length) == 1 else "a rectangle of"
        fixed = ", ".join(f"{state} = {text}" for state, text in self.fixed)
        boundary = fixed or (PERIODIC if self.is_periodic else NO_FLUX)
        return (
            f"on {shape} {' by '.join(self.length)} ({' by '.join(map(str, self.points))} points, "
            f"boundary {boundary}), with {rates}"
        )


def _by_state(given: Any, states: Mapping[str, str], what: str, example: str) -> Pairs:
    table = checks.respelled(checks.mapping(given, f"The {what}", example), states)
    named = {
        checks.known_name(name, states, f"state in the {what},"): table[name] for name in table
    }
    return _formulas({state: named[state] for state in states if state in named}, f"{what} of ")


def _formulas(table: Mapping[str, Any], what: str = "") -> Pairs:
    """NumPy's numbers count too, and whole ones stay short."""
    plain = {key: own.item() if isinstance(own, np.generic) else own for key, own in table.items()}
    for key, own in plain.items():
        if isinstance(own, bool) or not isinstance(own, str | int | float):
            raise ModelError(
                f"The {what}{key} must be one number or one formula, not {checks.quote(own)}."
            )
    return tuple(
        (key, text if isinstance(plain[key], str) else text.removesuffix(".0"))
        for key, text in texts(plain)
    )


def _by_axis(given: Any, what: str) -> dict[str, Any]:
    is_many = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    values = list(given) if is_many else [given]
    if len(values) not in (1, 2):
        raise ModelError(
            f"{what} must be one value for a line, or a pair for a rectangle, not "
            f"{checks.quote(given)}."
        )
    return {f"{what}{' along y' * axis}": value for axis, value in enumerate(values)}


def _checked_points(points: Any, axes: int, states: int) -> tuple[int, ...]:
    given = list(
        _by_axis(DEFAULT_POINTS[axes - 1] if points is None else points, "points").values()
    )
    if len(given) > axes:
        raise ModelError(
            "points is a pair, but length is one value. A rectangle needs two lengths."
        )
    if not all(isinstance(count, numbers.Integral) and int(count) >= MIN_POINTS for count in given):
        raise ModelError(
            f"points must be whole numbers from {MIN_POINTS}, not {checks.quote(points)}."
        )
    counts = tuple([*map(int, given)] * (axes // len(given)))
    if (unknowns := states * CellGrid(counts, False, False).cells) > MAX_UNKNOWNS[axes - 1]:
        sides = " by ".join(f"{count:,}" for count in counts)
        raise ModelError(too_many(f"A grid of {sides} points", unknowns, axes))
    return counts


def too_many(what: str, unknowns: int, axes: int) -> str:
    return (
        f"{what} has {unknowns:,} unknowns, and a branch would need about "
        f"{unknowns * BYTES_EACH[axes - 1] // 10**9:,} GB of memory. The limit is "
        f"{MAX_UNKNOWNS[axes - 1]:,}{' on a rectangle' * (axes - 1)}. Take fewer points."
    )


@functools.lru_cache(maxsize=64)
def _tapes(space: Diffusion) -> tuple[Tape, Tape]:
    """Those of `values` and of `couplings`."""
    graph, (rates, definitions, names) = Graph(), space.outline
    states, parameters, free = (graph.inputs(len(part)) for part in (rates, names, names))
    formulas = [
        *((f"the diffusion of {s}", dict(space.diffusion).get(s, "0")) for s, _ in rates),
        *((f"the boundary value of {s}", dict(space.fixed).get(s, "0")) for s, _ in rates),
        *(("the length", text) for text in space.length),
    ]
    variables = dict(zip([*dict(rates), *names], states + parameters, strict=True))
    try:
        nodes = ToGraph(Equations(tuple(formulas), definitions, names), graph, variables).rates()
    except EquationError as error:
        advice = " Add a new parameter with parameters=." * ("Unknown name" in str(error))
        raise ModelError(str(error).replace("the equation for ", "") + advice) from None
    for (what, _), node in zip(formulas, nodes, strict=True):
        if not set(states).isdisjoint(graph.needed([node])):
            raise ModelError(
                f"{what[0].upper()}{what[1:]} may depend on parameters, but on no state."
            )
    n, couplings = len(rates), []
    for side, count in zip(nodes[2 * n :], space.points, strict=True):
        density = graph("div", graph.constant(float(count)), side)
        couplings += [graph("mul", rate, graph("mul", density, density)) for rate in nodes[:n]]
    couplings += nodes[n : 2 * n]
    direction = dict(zip(parameters, free, strict=True))
    first = along(graph, couplings, direction, parameters)
    second = along(graph, first, direction, parameters)
    return Tape(graph, parameters, nodes), Tape(
        graph, parameters + free, couplings + first + second
    )
