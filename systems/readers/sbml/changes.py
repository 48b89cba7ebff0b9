"""Rates of change inside formulas: SBML's rateOf, and the growth of a compartment."""

from systems.derivatives import gradients
from systems.graph import ONE
from systems.parser import Tree
from systems.readers import trees
from systems.readers.draft import Draft, Formula


class Changes:
    """Hands out a name for each rate of change, and defines it once all rates are known."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._names: dict[str, str] = {}

    def of(self, name: str, line: int) -> Tree:
        if name not in self._names:
            self._names[name] = self.draft.fresh(f"rate_of_{name}", line)
        return trees.name(self._names[name])

    def define(self) -> None:
        draft = self.draft
        formulas = [name for name in self._names if name not in draft.rates]
        bodies = {name: self._by_chain_rule(name) for name in formulas}
        for name, own in self._names.items():
            draft.definitions[own] = Formula(bodies.get(name) or draft.rates[name])

    def _by_chain_rule(self, name: str) -> Tree:
        draft, line = self.draft, self.draft.lines[self._names[name]]
        graph, inputs, outputs = draft.expand({name: trees.name(name)}, {})
        if not inputs.keys().isdisjoint(self._names.values()):
            raise draft.error(line, f"the rate of {name} needs a second derivative in time.")
        leaves = {
            node: Tree("outside", key) if key in draft.outside else trees.name(key)
            for key, node in inputs.items()
        }
        moving = [key for key in inputs if key in draft.rates or key in draft.outside]
        (row,) = gradients(graph, outputs, {inputs[key]: {k: ONE} for k, key in enumerate(moving)})
        for place in graph.needed(row.values()):
            if place not in leaves:
                own = draft.fresh(f"d{name}_{place}", line)
                draft.definitions[own] = Formula(trees.of_node(graph, place, leaves))
                leaves[place] = trees.name(own)
        speeds = (self.of(moving[k], line) if moving[k] in draft.rates else None for k in row)
        slopes = (leaves[node] for node in row.values())
        return trees.total(map(trees.product, slopes, (s or trees.number(1) for s in speeds)))
