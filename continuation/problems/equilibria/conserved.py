"""From a model to the curve of its equilibria, with its conservation laws taken out."""

import numpy as np

from continuation.memory import check_states
from continuation.problems.equilibria.medium import MediumSystem
from continuation.problems.equilibria.orbits import MapOrbitSystem
from continuation.problems.equilibria.system import EquilibriumSystem
from systems.arrays import Array
from systems.conservation import EXACT, Laws, find_laws
from systems.errors import ModelError
from systems.system import System

REGULAR = 1e-6  # least over largest eigenvalue, above which no law can hold
INSIDE = np.array([0.23, 0.71, 0.47])  # fractions of the range at which laws are tested


def rough_state(model: System) -> Array:
    """The model's start, with a plain value in the domain for each state that it leaves out."""
    start = model.start
    if len(start) == len(model.states):
        return np.array(list(start.values()))
    lower, upper = model.bounds()
    plain = np.where(lower >= 1, 2 * lower, np.where(upper <= 1, upper - np.abs(upper) - 1, 1.0))
    plain = np.where(np.isfinite(upper - lower), (lower + upper) / 2, plain)
    return np.array(
        [start.get(state, value) for state, value in zip(model.states, plain, strict=True)]
    )


def curve_for(
    model: System, parameter: str | None, window: tuple[float, float]
) -> EquilibriumSystem:
    """The curve in `parameter`, which is None if only the model's own values matter."""
    check_states(n := len((model := model.clocked()).states))
    if (points := model.dynamics.points) > 1:
        one = curve_for(model.plain(), parameter, window)
        return MapOrbitSystem(model, parameter, one.laws.repeated(points))
    if parameter:
        check_weights(model, parameter)
        model = model.for_ranges({parameter: window})
    system = MediumSystem if model.space else EquilibriumSystem
    curve = system(model, parameter, Laws.none(n))
    u = rough_state(model)
    sizes = np.abs(curve.eigenvalues_at(np.concatenate([u, [curve.values @ curve.free]]))).tolist()
    if not model.totals and (n == 1 or min(sizes) > REGULAR * max(sizes)):
        return curve

    values = window[0] + INSIDE * (window[1] - window[0])
    laws = find_laws(model.field, u, curve.values, curve.free, values)
    if parameter and len(
        find_laws(model.field, u, curve.values, curve.free, values[:1]).totals
    ) > len(laws.totals):
        raise ModelError(
            f"The model conserves a sum whose weights depend on {parameter}, so varying "
            f"{parameter} has no single meaning. Use the sum to eliminate one state."
        )
    return system(model, parameter, named_laws(model, laws))


def named_laws(model: System, laws: Laws) -> Laws:
    """In terms of the totals that are parameters. The start must fix each of the others."""
    laws, unnamed = _with_sources(model, laws)
    if missing := [
        state
        for state, weights in zip(model.states, unnamed.T, strict=True)
        if weights.any() and state not in model.start
    ]:
        raise ModelError(
            f"The model conserves {describe(model, unnamed[0])}, so its equilibria depend on "
            f"that total. Give a start for {', '.join(missing)}, which fixes it."
        )
    return laws


def check_weights(model: System, parameter: str) -> None:
    """Refuse to vary a parameter that a conserved total weighs its states by."""
    for total in model.weighted_by(parameter):
        raise ModelError(
            f"The conserved total {total} = {model.totals[total]} depends on the size of "
            f"{parameter}, so varying {parameter} has no single meaning: either the total or the "
            f"states could stay as they are. Set {parameter} to one value at a time, and vary "
            "another parameter."
        )


def _with_sources(model: System, laws: Laws) -> tuple[Laws, Array]:
    """The laws in terms of the totals that are parameters, and the sums that the start fixes."""
    if not model.totals:
        return laws, laws.weights
    declared, r = model.total_weights(), len(laws.totals)
    tied = np.setdiff1d(range(len(model.states)), laws.kept)
    mixtures = declared[:, tied] @ laws.weights[:, tied].T
    rest, left = mixtures.copy(), list(range(r))
    for k, (name, text) in enumerate(model.totals.items()):
        terms = np.abs(mixtures[k]) @ np.abs(laws.weights)
        if (np.abs(mixtures[k] @ laws.weights - declared[k]) > REGULAR * terms).any():
            raise ModelError(f"The equations do not conserve the total {name} = {text}.")
        pivot = int(np.abs(rest[k]).argmax())
        if abs(rest[k, pivot]) <= EXACT * np.abs(mixtures[k]).max():
            raise ModelError(f"The total {name} follows from the other totals. Leave one out.")
        rest -= np.outer(rest[:, pivot] / rest[k, pivot], rest[k])
        left.remove(pivot)
    inverse = np.linalg.inv(np.vstack([mixtures, np.eye(r)[left]]))
    picks = np.array([[name == total for name in model.parameters] for total in model.totals])
    totals, sources = inverse[:, len(picks) :] @ laws.totals[left], inverse[:, : len(picks)] @ picks
    return laws._replace(totals=totals, sources=sources), laws.weights[left]


def describe(model: System, weights: Array) -> str:
    """A conserved sum as text, such as "S + 2*P"."""
    weights = weights / np.abs(weights[weights != 0]).min() * np.sign(weights[weights != 0][0])
    terms = [
        f"{'-' if weight < 0 else '+'} {abs(weight):.6g}*{state}".replace(" 1*", " ", 1)
        for state, weight in zip(model.states, weights, strict=True)
        if weight
    ]
    return " ".join(terms).removeprefix("+ ")
