"""The meaning of XPPAUT's names and built-in functions, in the terms of our own equations."""

import math
import string
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager

from systems import checks
from systems.equations import MAX_EXPANSION
from systems.functions import ALIASES, FUNCTIONS, OPERATORS
from systems.graph import Graph
from systems.parser import MAX_DEPTH, ExpressionError, Tree, parse
from systems.readers import trees
from systems.readers.draft import Draft, Formula
from systems.readers.ode.grammar import OdeParser
from systems.typed_field import LINKS

_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_LACKING = ("besselj", "bessely", "besseli", "lgamma", "hom_bcs")
_ARITIES = {"shift": 2, "sum": 3, "delay": 2, "del_shft": 3, "ran": 1, "poisson": 1, "normal": 2}
# XPPAUT adds b to a negative remainder of C's fmod, whatever the sign of b.
_MOD = Formula(parse("mod(a, abs(b)) + (b - abs(b))*(a < 0 and mod(a, abs(b)) > 0)"), ("a", "b"))


def folded(name: str) -> str:
    """The name without case. As in XPPAUT, Greek letters keep theirs."""
    return name.translate(_LOWER)


def _is_positive(tree: Tree) -> bool:
    return tree.kind == "number" and float(tree.text) > 0


class OdeFormulas:
    """Resolves formulas against the names that a file declares.

    Attributes
    ----------
    spelling
        Each name as it was declared, by its folded form.
    functions
        The same for functions.
    lookups
        Tables and networks, each of which takes its resolved argument to a tree.
    """

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.spelling: dict[str, str] = {}
        self.functions: dict[str, str] = {}
        self.lookups: dict[str, Callable[[Tree], Tree]] = {}
        self.structural: dict[str, None] = {}  # the parameters that sizes and indices depend on
        self._places: dict[str, tuple[list[str], int]] = {}
        self._terms, self._owner, self._line = 0, "", 0
        self._mod = ""

    def count_in_order(self, names: list[str]) -> None:
        """Let `shift` step along these names."""
        self._places |= {name: (names, place) for place, name in enumerate(names)}

    def inside(self, owner: str, line: int) -> AbstractContextManager[None]:
        """Say whose formula is being read, for messages."""
        self._owner, self._line = owner, line
        return self.draft.reading(owner, line)

    def read(self, text: str, local: Mapping[str, Tree] | None = None) -> Tree:
        return self.resolve(OdeParser(text).whole(), local or {})

    def spend(self, terms: int) -> None:
        self._terms += terms
        if self._terms > MAX_EXPANSION:
            raise ExpressionError(f"the model expands to more than {MAX_EXPANSION:,} terms")

    def resolve(self, tree: Tree, local: Mapping[str, Tree]) -> Tree:
        self.spend(1)
        key = folded(tree.text)
        if tree.kind == "name":
            return local.get(key) or self._name(tree.text)
        if tree.kind == "call" and key not in self.functions and key not in self.lookups:
            return self._builtin(key, tree, local)
        parts = tuple(self.resolve(part, local) for part in tree.parts)
        if tree.kind != "call":
            return Tree(tree.kind, tree.text, parts)
        if key in self.functions:
            return trees.call(self.functions[key], *parts)
        if len(parts) != 1:
            raise ExpressionError(f"wrong number of arguments to {tree.text}", "It takes 1.")
        return self.lookups[key](parts[0])

    def _name(self, name: str) -> Tree:
        key = folded(name)
        if key in self.spelling:
            return trees.name(self.spelling[key])
        if key == "t":
            return self.draft.use_time(self._owner, self._line)
        if key == "pi":
            return trees.name("pi")
        advice = checks.hint(name, self.spelling.values())
        if key in self.functions:
            advice = "The function needs its arguments."
        raise ExpressionError(f"unknown name {checks.quote(name)}", advice)

    def _builtin(self, key: str, tree: Tree, local: Mapping[str, Tree]) -> Tree:
        if len(tree.parts) != (arity := _ARITIES.get(key, len(tree.parts))):
            raise ExpressionError(f"wrong number of arguments to {key}", f"It takes {arity}.")
        if key == "sum":
            first, last = (self.whole_number(self.resolve(end, local)) for end in tree.parts[:2])
            self.spend(max(0, last - first))
            indices = map(trees.number, range(first, last + 1))
            return trees.total(self.resolve(tree.parts[2], {**local, "i'": i}) for i in indices)
        parts = [self.resolve(part, local) for part in tree.parts]
        if key in ("shift", "del_shft"):
            parts[:2] = [self.shifted(parts[0], self.whole_number(parts[1]))]
            if key == "shift":
                return parts[0]
        if key in _ARITIES:
            # Each is a centre, plus a spread that switches it off at 0.
            what = "a delay" if "del" in key else "random numbers"
            outside = self.draft.from_outside(f"{what}, in {key}(...)", self._owner, self._line)
            return trees.total([*parts[:-1], trees.product(parts[-1], outside)])
        if key == "mod" and len(parts) == 2 and not _is_positive(parts[1]):
            self._mod = self._mod or self.draft.fresh("signed_mod")
            self.draft.definitions[self._mod] = _MOD
            return trees.call(self._mod, *parts)
        if key in _LACKING:
            raise ExpressionError(f"the function {key} is not available,")
        if (ours := "floor" if key == "flr" else key) not in FUNCTIONS and ours not in ALIASES:
            advice = checks.hint(tree.text, [*self.functions.values(), *FUNCTIONS])
            if key in self.spelling or key in local:
                advice = f"To multiply, write {tree.text}*(...)."
            raise ExpressionError(f"unknown function {checks.quote(tree.text)}", advice)
        return trees.call(ours, *parts)

    def shifted(self, origin: Tree, offset: int) -> Tree:
        """The name that was declared `offset` places after `origin`."""
        names, place = self._places.get(origin.text if origin.kind == "name" else "", ([], 0))
        if not 0 <= place + offset < len(names):
            raise ExpressionError(f"no name is declared {offset} places after {origin.text}")
        return trees.name(names[place + offset])

    def whole_number(self, tree: Tree) -> int:
        """The whole part of a constant. The parameters in it can no longer be varied."""
        if tree.kind == "number":
            return int(float(tree.text))
        value = self._value(tree, MAX_DEPTH)
        if not math.isfinite(value):
            used = (
                self.draft.reached([tree], self.draft.definitions) & self.draft.definitions.keys()
            )
            bodies = [tree, *(self.draft.definitions[name].body for name in sorted(used))]
            keys = (n.text for body in bodies for n in trees.nodes(body) if n.kind == "outside")
            advice = next((f"It depends on {self.draft.outside[key].what}." for key in keys), "")
            raise ExpressionError("an index or a limit is not a constant number", advice)
        return int(value)

    def _value(self, tree: Tree, depth: int, local: Mapping[str, float] = {}) -> float:
        """The value of a tree of numbers, parameters and earlier definitions, or else NaN."""
        self.spend(1)
        kind, text, parts = tree
        if kind == "number" or tree == trees.name("pi"):
            return math.pi if text == "pi" else float(text)
        if kind == "name" and text in local:
            return local[text]
        if kind == "name" and text in self.draft.parameters:
            self.structural[text] = None
            return self.draft.parameters[text]
        if kind == "name" and text in self.draft.definitions and depth > 0:
            return self._value(self.draft.definitions[text].body, depth - 1)
        values = [self._value(part, depth - 1, local) for part in parts]
        if kind == "call" and text == self._mod:
            return self._value(_MOD.body, depth, dict(zip(_MOD.arguments, values, strict=True)))
        graph = Graph()
        nodes = [graph.constant(value) for value in values]
        if kind in ("sum", "product"):
            node = nodes[0]
            for sign, other in zip(text[1:], nodes[1:], strict=True):
                node = graph(LINKS[sign], node, other)
        else:
            function = (FUNCTIONS | OPERATORS).get(ALIASES.get(text, text))
            if not parts or not function or function.arity not in (0, len(parts)):
                return math.nan
            node = function.build(graph, *nodes)
        return graph.nodes[node].value
