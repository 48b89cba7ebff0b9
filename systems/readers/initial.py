"""Initial values that are formulas: the start, and parameters that are computed from it."""

import math

import numpy as np

from systems.derivatives import gradients
from systems.graph import ONE
from systems.readers import trees
from systems.readers.draft import Draft, Formula
from systems.tape import Tape


def settle_initial(draft: Draft) -> dict[str, float]:
    """The start. Each other name with an initial formula becomes a definition or a parameter."""
    varying = draft.varying() if draft.initial.keys() - draft.rates.keys() else set()
    for name in [n for n in draft.initial if n not in draft.rates and n not in varying]:
        draft.definitions[name] = Formula(draft.initial.pop(name))
    known = {n: float(tree.text) for n, tree in draft.initial.items() if tree.kind == "number"}
    formulas = {name: tree for name, tree in draft.initial.items() if name not in known}
    graph, inputs, outputs = draft.expand({name: trees.name(name) for name in formulas}, formulas)
    at = dict.fromkeys(inputs, 0.0) | {"pi": math.pi} | draft.parameters | known
    with np.errstate(all="ignore"):
        values = Tape(graph, list(inputs.values()), outputs).at([at[name] for name in inputs])
    for name, value in zip(formulas, values, strict=True):
        if not math.isfinite(value):
            raise draft.error(draft.lines[name], f"the initial value of {name} is {value}.")
        known[name] = float(value)
    if formulas and draft.totals:
        _link_totals(draft)
    draft.parameters |= {name: known[name] for name in draft.initial if name not in draft.rates}
    return {state: known[state] for state in draft.rates}


def _link_totals(draft: Draft) -> None:
    """Deal with the parameters that set a conserved total through initial values.

    Varying one would seem to do nothing. So if it equals the total, it takes the total's place.
    Otherwise it becomes a constant, unless the rates need it.
    """
    graph, inputs, outputs = draft.expand(draft.totals, draft.initial)
    weights = draft.reached(draft.totals.values(), draft.definitions)
    needed = draft.reached(draft.rates.values(), draft.definitions)
    names = [name for name in inputs if name in draft.parameters and name not in weights]
    rows = gradients(graph, outputs, {inputs[name]: {k: ONE} for k, name in enumerate(names)})
    at = [draft.parameters.get(name, math.pi * (name == "pi")) for name in inputs]
    slopes = [node for row in rows for node in row.values()]
    with np.errstate(all="ignore"):
        values = Tape(graph, list(inputs.values()), outputs + slopes).at(at)
    sums, slope = values[: len(outputs)], iter(values[len(outputs) :])
    loose: dict[str, str] = {}
    for total, value, row in zip(list(draft.totals), sums, rows, strict=True):
        sources = {names[k]: change for k in row if (change := next(slope))}
        name = next(iter(sources), "")
        is_same = sources == {name: 1} and math.isclose(value, draft.parameters[name])
        if is_same and name not in draft.totals:
            draft.totals[name] = draft.totals.pop(total)
        else:
            loose |= dict.fromkeys(sources, total)
    for name, total in loose.items():
        if name in needed or name in draft.totals:
            draft.note(
                draft.lines[name],
                f"{name} helps to set the conserved total {total}. That is a parameter of its own, "
                f"and does not follow when {name} is varied.",
            )
        else:
            draft.freeze(name)
