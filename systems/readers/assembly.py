"""From a reader's draft to the recipe for a model."""

from collections.abc import Mapping
from contextlib import suppress
from typing import TypeVar

from systems.forcing import TIME
from systems.parser import ExpressionError, Tree, parse
from systems.readers import trees
from systems.readers.autonomy import settle_outside
from systems.readers.draft import Draft, Formula, written
from systems.readers.initial import settle_initial
from systems.readers.recipe import Recipe
from systems.writer import write

T = TypeVar("T")


def finish(draft: Draft) -> Recipe:
    """The model, if it is an ODE, a forced one or a map. Unused definitions are left out."""
    if not draft.rates:
        raise draft.error(None, "there is no differential equation in this file.")
    roots = _in_period(draft)
    _check_faults(draft, roots)
    start = settle_initial(draft)
    found = settle_outside(draft)
    roots += [*draft.rates.values(), *draft.auxiliary.values(), *draft.totals.values()]
    used = draft.reached(roots, draft.definitions)
    definitions = {name: each for name, each in draft.definitions.items() if name in used}
    bodies = [*roots, *(each.body for each in definitions.values())]
    if is_forced := bool(found or draft.forcing_period):
        _free_time(draft, definitions)
    elif draft.times and any(_has_time(draft, body) for body in bodies):
        draft.parameters[draft.time] = 0.0
    # All else that is left of the outside has been switched off, so any value will do.
    outside = dict.fromkeys(draft.outside, "0")
    outside |= dict.fromkeys(draft.times, TIME if is_forced else draft.time)
    names = draft.renamed

    def keyed(table: Mapping[str, T]) -> dict[str, T]:
        return {names.get(name, name): value for name, value in table.items()}

    def text(tree: Tree) -> str:
        return write(trees.renamed(tree, names), outside)

    rates, totals, auxiliary = (
        {name: text(tree) for name, tree in keyed(table).items()}
        for table in (draft.rates, draft.totals, draft.auxiliary)
    )
    definitions = {
        name: Formula(trees.renamed(body, names), tuple(names.get(a, a) for a in own))
        for name, (body, own) in keyed(definitions).items()
    }
    arguments = {
        "equations": rates,
        "parameters": keyed(draft.parameters),
        "definitions": written(definitions, outside),
        "start": keyed(start),
        "periodic": keyed(draft.periodic),
        "totals": totals,
        "auxiliary": {name: own for name, own in auxiliary.items() if name not in totals},
        "name": draft.title,
        "discrete": draft.discrete,
        "forcing_period": text(found) if found else draft.forcing_period,
    }
    return Recipe(arguments, _values_left(draft), draft.placing, dict.fromkeys(draft.notes))


def _in_period(draft: Draft) -> list[Tree]:
    """The user's period, if there is one. A fault in it is named when the model is made."""
    with suppress(ExpressionError):
        return [parse(draft.forcing_period, dots=True)] if draft.forcing_period else []
    return []


def _has_time(draft: Draft, formula: Tree) -> bool:
    return any(n.kind == "outside" and draft.outside[n.text].is_time for n in trees.nodes(formula))


def _free_time(draft: Draft, definitions: Mapping[str, Formula]) -> None:
    """Give another name to whatever the file calls t, since a forced model's time has that one."""
    if line := draft.lines.get(TIME):
        draft.renamed[TIME] = new = draft.fresh(TIME, line)
        draft.note(line, f"{TIME} is the time in a forced model, so this {TIME} is named {new}.")
    elif any(TIME in own and _has_time(draft, body) for body, own in definitions.values()):
        draft.renamed[TIME] = draft.fresh(f"{TIME}_argument")


def _values_left(draft: Draft) -> dict[str, float]:
    """The user's values that have had no effect yet. They are totals, or else mistakes."""
    left = {n: v for n, v in draft.given.items() if n in draft.totals or n not in draft.taken}
    if left.get(draft.event_switch) == 0:
        del left[draft.event_switch]
    for name in left:
        if name in draft.rates:
            raise draft.error(
                draft.lines[name],
                f"{name} is a state, not a parameter. To change its start, use --start {name}="
                f"{left[name]:g} (in Python, with_start).",
            )
        if name in draft.definitions and draft.definitions[name].arguments:
            raise draft.error(draft.lines[name], f"{name} is a function, so it takes no value.")
    return left


def _check_faults(draft: Draft, more: list[Tree]) -> None:
    if not draft.faults:
        return
    roots = [*draft.rates.values(), *draft.auxiliary.values(), *draft.initial.values()]
    used = draft.reached([*roots, *more], draft.definitions)
    for name, fault in draft.faults.items():
        if name in used or name in draft.rates:
            raise draft.error(draft.lines[name], fault)
        draft.note(draft.lines[name], f"{fault} Nothing uses {name}, so it is left out.")
