"""From a reader's draft to the recipe for a model."""

from systems.readers import trees
from systems.readers.autonomy import make_autonomous
from systems.readers.draft import Draft, written
from systems.readers.initial import settle_initial
from systems.readers.recipe import Recipe


def finish(draft: Draft) -> Recipe:
    """The model, once it is known to be an autonomous ODE. Unused definitions are left out."""
    if not draft.rates:
        raise draft.error(None, "there is no differential equation in this file.")
    _check_faults(draft)
    start = settle_initial(draft)
    make_autonomous(draft)
    roots = [*draft.rates.values(), *draft.auxiliary.values(), *draft.totals.values()]
    used = draft.reached(roots, draft.definitions)
    definitions = {name: found for name, found in draft.definitions.items() if name in used}
    # What is left of the outside has been switched off, so any value will do.
    outside = {key: draft.time if found.is_time else "0" for key, found in draft.outside.items()}
    for body in (*roots, *(found.body for found in definitions.values())) if outside else ():
        if any(n.kind == "outside" and draft.outside[n.text].is_time for n in trees.nodes(body)):
            draft.parameters[draft.time] = 0.0
    rates, totals, auxiliary = (
        {name: trees.write(tree, outside) for name, tree in table.items()}
        for table in (draft.rates, draft.totals, draft.auxiliary)
    )
    arguments = {
        "equations": rates,
        "parameters": draft.parameters,
        "definitions": written(definitions, outside),
        "start": start,
        "periodic": draft.periodic,
        "totals": totals,
        "auxiliary": {name: text for name, text in auxiliary.items() if name not in totals},
        "name": draft.title,
    }
    return Recipe(arguments, _values_left(draft), draft.placing, dict.fromkeys(draft.notes))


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


def _check_faults(draft: Draft) -> None:
    if not draft.faults:
        return
    roots = [*draft.rates.values(), *draft.auxiliary.values(), *draft.initial.values()]
    used = draft.reached(roots, draft.definitions)
    for name, fault in draft.faults.items():
        if name in used or name in draft.rates:
            raise draft.error(draft.lines[name], fault)
        draft.note(draft.lines[name], f"{fault} Nothing uses {name}, so it is left out.")
