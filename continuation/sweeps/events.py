"""Locates and names what happened in many short steps at once.

A step is accepted only if the eigenvalues and the tests tell the same plain story: nothing, or
one simple fold, branch point or Hopf point, or in a map a period doubling or Neimark-Sacker point.
Any other sends its cell to the serial code.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.engine.newton import Convergence, newton_stack
from continuation.problems.crossings import VANISHES
from continuation.problems.equilibria.special import LOCATED, RESONANT
from continuation.sweeps import forms, stacks
from continuation.sweeps.family import CellCurves
from continuation.sweeps.findings import BP, HB, LP, NS, PD, TYPES, Special, blank
from continuation.sweeps.forms import MARGIN, Linearised
from continuation.sweeps.lanes import Halt
from continuation.sweeps.stacks import take
from continuation.sweeps.walk import Steps
from diagnostics import coefficients
from diagnostics.coefficients import Expansion
from diagnostics.spectrum import NOISE
from systems.arrays import EPS, Array, Value, dot, norm, pick, times

# On so short a step, 3 reach rounding. A zero that rounding hides by more than 1e-11 is not plain.
LOCATING = Convergence(12, 1e-13, at_last=1e-11)


class Cubics(NamedTuple):
    """Hermite's cubic on each step, in the fraction x of the step. `length` is scaled."""

    start: Array
    linear: Array
    square: Array
    cube: Array
    length: Array

    @staticmethod
    def on(steps: Steps) -> "Cubics":
        chord = steps.after - steps.before
        length = norm(chord / steps.scale)
        first, last = (t * (length / norm(t / steps.scale)) for t in (steps.first, steps.last))
        return Cubics(
            steps.before, first, 3 * chord - 2 * first - last, first + last - 2 * chord, length
        )

    def point(self, x: Array) -> Array:
        return self.start + x * (self.linear + x * (self.square + x * self.cube))

    def tangent(self, x: Array) -> Array:
        return self.linear + x * (2 * self.square + 3 * x * self.cube)


def zeros_of_steps(
    function: Callable[[Array, Array], Array], first: Array, last: Array, length: Array
) -> Array:
    """The zeros in [0, 1] by the secant method, from the values at the ends. NaN where it fails.

    The function takes fractions, and the places of the steps that they belong to.
    """
    nearer = np.abs(first) < np.abs(last)
    old, values = 1.0 - nearer, np.where(nearer, first, last)

    def step(x: Array, places: Array) -> tuple[Array, Array]:
        new, value = function(x, places), values[places]
        change = np.where(new != value, new * (x - old[places]) / (new - value), 0.0)
        old[places], values[places] = x, new
        return x - change, np.abs(change) * length[places]

    x = newton_stack(step, first / (first - last), LOCATING)[0]
    return np.where((x >= 0) & (x <= 1), x, np.nan)


def _falling(near: Linearised) -> Array:
    real = near.eigenvalues.real
    return (
        np.array([real.max(axis=0), real.min(axis=0)])
        if len(real) == 2
        else -np.sort(-real, axis=0)
    )


def _crossing(family: CellCurves, cubics: Cubics, a: Linearised, b: Linearised) -> Array:
    """Where the eigenvalue that changes sides is on the axis."""
    rank = np.minimum(*((end.eigenvalues.real > 0).sum(axis=0) for end in (a, b)))

    def real_part(x: Array, places: Array) -> Array:
        at = Linearised.at(family, take(cubics, places).point(x), a.values[:, places])
        return pick(_falling(at), rank[places])

    return zeros_of_steps(
        real_part, pick(_falling(a), rank), pick(_falling(b), rank), cubics.length
    )


def _loss_of_rank(family: CellCurves, cubics: Cubics, a: Linearised, scale: Array) -> Array:
    """Where the bordered Jacobian is singular. On a pitchfork's side branch nothing crosses."""
    rows = np.abs(family.evaluate(a.point, a.values)[1] * scale).max(axis=1, keepdims=True)

    def determinant(x: Array, places: Array) -> Array:
        some, sizes = take(cubics, places), scale[:, places]
        jacobians = (
            family.evaluate(some.point(x), a.values[:, places])[1] * sizes / rows[..., places]
        )
        matrices = np.concatenate([jacobians, [some.tangent(x) / sizes]])
        return np.linalg.det(np.moveaxis(np.nan_to_num(matrices), -1, 0))

    every = np.arange(len(cubics.length))
    first, last = (determinant(end + 0.0 * every, every) for end in (0, 1))
    return zeros_of_steps(determinant, first, last, cubics.length)


def _meets(here: Expansion, beside: Expansion, gap: Array, left: Array, distance: Array) -> Array:
    """Whether two branches truly meet here, and the step has not jumped a gap between them."""
    change = times((beside.jacobian - here.jacobian).swapaxes(0, 1), left)
    terms = dot(np.abs(left), times(np.abs(here.jacobian), np.abs(here.point)))
    hessian = norm(change * here.scale) / distance
    terms += hessian * (1 + np.abs(here.point / here.scale).max(axis=0) ** 2)
    return np.abs(gap) <= 8 * EPS * terms


def _examined(
    family: CellCurves,
    here: Linearised,
    beside: Linearised,
    scale: Array,
    distance: Array,
    turned: Array,
    *,
    kind: int,
) -> tuple[Array, ...]:
    """The type, the `details` and the `forms.traits`. `beside` is a scaled `distance` away."""
    sizes, is_pair, is_steady = np.abs(here.eigenvalues.real), kind in (HB, NS), kind in (LP, BP)
    omega = np.abs(pick(here.eigenvalues.imag, sizes.argmin(axis=0))) * (not is_steady)
    blur = MARGIN * VANISHES * np.abs(beside.nearest(1j * omega).real)
    plain = (sizes <= blur).sum(axis=0) == 1 + is_pair
    if is_pair:
        plain &= omega > blur
    if kind == PD:
        plain &= omega == np.pi
    if kind == NS:
        plain &= omega < np.pi - blur
        for turns in (3, 4):
            plain &= np.abs(omega - 2 * np.pi / turns) > MARGIN * RESONANT

    near, other = (at.expansion(family, scale) for at in (here, beside))
    formulas: dict[int, Value] = {LP: coefficients.fold, BP: coefficients.branch_point}
    formulas[HB] = partial(coefficients.hopf, omega=omega)
    formula = formulas.get(kind, partial(coefficients.on_circle, angle=omega))
    info = formula(near, margin=MARGIN)
    names = coefficients.without_noise(
        info, formula(other), MARGIN * np.minimum(LOCATED / distance, 1e-3)
    )
    right, left = near.mode(0.0) if is_steady else forms.critical_mode(family, near, 1j * omega)
    if kind == BP:
        plain &= _meets(near, other, dot(left, here.residual[: len(left)]), left, distance)
        plain &= ~turned | (names == "pitchfork")
    types: Value = sum(
        code * (plain & (names == name)) for code, name in enumerate(TYPES) if name != "degenerate"
    )
    absent = distance * np.nan
    kept = omega if is_pair else absent, info.get("l1", info.get("coefficient", absent))
    return types, *kept, *forms.traits(kind, here, beside, omega, left * right[:-1])


def _named(
    family: CellCurves, kind: int, steps: Steps, a: Linearised, b: Linearised, x: Array
) -> Special:
    """The points at the fractions x of the steps. The type is 0 where anything is unclear."""
    cubics = Cubics.on(steps)
    point = cubics.point(x)
    # What is left of a coordinate that passes through zero here is rounding error.
    point[np.abs(point) < np.minimum(1e-6 * np.abs(b.point - a.point), 1e-12 * steps.scale)] = 0
    here = Linearised.at(family, point, a.values)
    beside = Linearised(*(np.where(x > 0.5, *pair) for pair in zip(a, b, strict=True)))
    distance, turned = np.maximum(x, 1 - x) * cubics.length, steps.halt & Halt.TURN > 0
    types, omega, l1, sense, mode = family.apply(
        _examined, here, beside, steps.scale, distance, turned, kind=kind
    )
    kinds = np.full(len(x), kind, np.int8)
    return Special(
        steps.lane, kinds, types.astype(np.int8), point, omega, l1, sense.astype(np.int8), mode
    )


class Events(NamedTuple):
    """The `special` points, the `step` and the fraction `x` of each, and the `unclear` steps."""

    special: Special
    step: Array
    x: Array
    unclear: Array


def find_events(family: CellCurves, steps: Steps, values: Array) -> Events:
    """Examine the steps in which a test changed sign. `values` (m, k) belong to the steps."""
    places = np.flatnonzero(steps.halt)
    steps, values = take(steps, places), values[:, places]
    a, b = (Linearised.at(family, point, values) for point in (steps.before, steps.after))
    change = np.abs((a.eigenvalues.real > 0).sum(axis=0) - (b.eigenvalues.real > 0).sum(axis=0))
    clear = np.logical_and(
        *((np.abs(e.eigenvalues.real) > NOISE * np.abs(e.eigenvalues)).all(axis=0) for e in (a, b))
    )
    story = np.where(clear, steps.halt & (Halt.TURN | Halt.RANK), -1)
    side = (story == Halt.TURN | Halt.RANK) & (change == 0)
    is_map = family.model.discrete
    cases = [
        (LP, (story == Halt.TURN) & (change == 1)),
        (BP, (story == Halt.RANK) & (change == 1)),
        (NS if is_map else HB, (story == 0) & (change == 2)),
        (PD, (story == 0) & (change == 1) & is_map),
        (BP, side),
    ]
    plain = (story == 0) & (change == 0)  # a neutral saddle, or a lower Hurwitz determinant
    special, found, fractions = [blank(len(steps.after), 0).special], [places[:0]], [np.zeros(0)]
    for kind, which in cases:
        if which.any():
            some, first, last = take(steps, which), take(a, which), take(b, which)
            if which is side:
                x = _loss_of_rank(family, Cubics.on(some), first, some.scale)
            else:
                x = _crossing(family, Cubics.on(some), first, last)
            special.append(_named(family, kind, some, first, last, x))
            plain[which] = special[-1].type > 0
            found.append(places[which])
            fractions.append(x)
    return Events(
        stacks.joined(special), np.concatenate(found), np.concatenate(fractions), places[~plain]
    )
