"""A model as a reader finds it in a file, with the line of each part."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from systems.equations import EquationError, Equations
from systems.errors import ModelError
from systems.graph import Graph
from systems.parser import ExpressionError, Tree
from systems.readers import trees
from systems.readers.recipe import Request
from systems.typed_field import ToGraph
from systems.writer import write


class Formula(NamedTuple):
    """A named expression, or a function if it has arguments."""

    body: Tree
    arguments: tuple[str, ...] = ()

    def uses(self) -> set[str]:
        """The names of the variables and functions in the body."""
        found = list(trees.nodes(self.body))
        names = {node.text for node in found if node.kind == "name"} - set(self.arguments)
        return names | {node.text for node in found if node.kind == "call"}


class Outside(NamedTuple):
    """One use of time, noise or a past state: `what` in words, and the part that holds it."""

    what: str
    owner: str
    line: int
    is_time: bool


class Expanded(NamedTuple):
    """Expressions as a graph, with the node of each name that nothing defines."""

    graph: Graph
    inputs: dict[str, int]
    outputs: list[int]


class Draft:
    """What a reader collects. `assembly.finish` makes a `Recipe` from it.

    Attributes
    ----------
    given
        The user's values. They replace the file's, and turn a definition into a parameter.
    forcing_period, varied
        See `Request`.
    taken
        The names among those that have had their effect.
    initial
        The value at time 0 of each state, and of each parameter that is computed from those.
    faults
        For a name with no usable value, why. That is an error only if the name is used.
    notes
        Warnings, which are issued if the model is not refused.
    time
        The name under which time can be held fixed.
    renamed
        The model's name for each of the file's that it cannot keep.
    """

    def __init__(self, path: Path, request: Request) -> None:
        self.path, self.given, self.title, self.time = path, dict(request.values), path.stem, "t"
        self.forcing_period, self.varied = request.forcing_period, request.varied
        self.discrete = False
        self.renamed: dict[str, str] = {}
        self.taken: set[str] = set()
        self.rates: dict[str, Tree] = {}
        self.definitions: dict[str, Formula] = {}
        self.parameters: dict[str, float] = {}
        self.initial: dict[str, Tree] = {}
        self.auxiliary: dict[str, Tree] = {}
        self.totals: dict[str, Tree] = {}
        self.periodic: dict[str, float] = {}
        self.outside: dict[str, Outside] = {}
        self.lines: dict[str, int] = {}
        self.faults: dict[str, str] = {}
        self.notes: list[str] = []

    def placed(self, line: int | None, message: str) -> str:
        return f"{self.path}{f', line {line}' if line else ''}: {message}"

    def error(self, line: int | None, message: str) -> ModelError:
        return ModelError(self.placed(line, message))

    def note(self, line: int | None, message: str) -> None:
        self.notes.append(self.placed(line, message))

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Add the file, and the line if it is known, to errors of the equations."""
        try:
            yield
        except ModelError as error:
            key = error.key.partition("(")[0] if isinstance(error, EquationError) else ""
            raise self.error(self.lines.get(key), str(error)) from None

    @contextmanager
    def reading(self, owner: str, line: int) -> Iterator[None]:
        """Say whose formula is at fault, if one is."""
        try:
            yield
        except ExpressionError as error:
            message = f"{error.cause} in the formula for {owner}. {error.advice}"
            raise self.error(line, message.strip()) from None

    def fresh(self, name: str, line: int = 0) -> str:
        """Reserve a name of our own: this one, with underscores added until it is new."""
        while name in self.lines:
            name += "_"
        self.lines[name] = line
        return name

    def is_set(self, name: str) -> bool:
        """Whether the user gave a value, in which case `name` is now that parameter."""
        if name in self.given:
            self.parameters[name] = self.given[name]
            self.taken.add(name)
        return name in self.given

    def define(self, name: str, body: Tree) -> None:
        if not self.is_set(name):
            self.definitions[name] = Formula(body)

    def freeze(self, name: str) -> None:
        """Turn a parameter into a constant."""
        self.definitions[name] = Formula(trees.number(self.parameters.pop(name)))

    def from_outside(self, what: str, owner: str, line: int, *, is_time: bool = False) -> Tree:
        key = self.fresh(f"outside_{len(self.outside)}")
        self.outside[key] = Outside(what, owner, line, is_time)
        return Tree("outside", key)

    def use_time(self, owner: str, line: int) -> Tree:
        if self.is_set(self.time):
            if self.forcing_period:
                raise self.error(
                    line, f"a value for {self.time} holds the time fixed, so it has no period."
                )
            return trees.name(self.time)
        what = "the time" if self.time == "time" else f"the time {self.time}"
        return self.from_outside(what, owner, line, is_time=True)

    @property
    def times(self) -> frozenset[str]:
        """The keys of all uses of the time."""
        return frozenset(key for key, outside in self.outside.items() if outside.is_time)

    @property
    def event_switch(self) -> str:
        """The name that leaves the events out if it is given as 0."""
        return "events_" if "events" in self.lines else "events"

    def refuse_event(self, what: str, line: int) -> None:
        """Refuse an event, unless the user has switched all events off."""
        if self.given.get(switch := self.event_switch) != 0:
            kind = "a map" if self.discrete else "an ODE"
            raise self.error(
                line,
                f"{what} is an event, and {kind} has no such jumps. To leave all events out, use "
                f"{how_to_set({switch: 0})}.",
            )

    def reached(self, roots: Iterable[Tree], definitions: Mapping[str, Formula]) -> set[str]:
        """All names that the roots use, directly or through definitions."""
        found: set[str] = set()
        stack = [Formula(root) for root in roots]
        while stack:
            new = stack.pop().uses() - found
            found |= new
            stack += [definitions[name] for name in new if name in definitions]
        return found

    def varying(self) -> set[str]:
        """The names whose formula depends on a state, or on something outside."""
        users, stack = defaultdict(list), list(self.rates)
        formulas = {name: Formula(tree) for name, tree in self.initial.items()}
        for name, definition in (formulas | self.definitions).items():
            for used in definition.uses():
                users[used].append(name)
            if any(node.kind == "outside" for node in trees.nodes(definition.body)):
                stack.append(name)
        found = set()
        while stack:
            if (name := stack.pop()) not in found:
                found.add(name)
                stack += users[name]
        return found

    def expand(self, roots: Mapping[str, Tree], extra: Mapping[str, Tree]) -> Expanded:
        """The graph of some expressions, with `extra` definitions beside the model's own."""
        definitions = self.definitions | {name: Formula(tree) for name, tree in extra.items()}
        used = self.reached(roots.values(), definitions)
        graph, names = Graph(), sorted((used - definitions.keys()) | self.outside.keys())
        inputs = dict(zip(names, graph.inputs(len(names)), strict=True))
        keys = {key: key for key in self.outside}
        equations = Equations(
            tuple((name, write(tree, keys)) for name, tree in roots.items()),
            tuple(written({n: d for n, d in definitions.items() if n in used}, keys).items()),
            (),
        )
        with self.placing():
            return Expanded(graph, inputs, ToGraph(equations, graph, inputs).rates())


def written(definitions: Mapping[str, Formula], outside: Mapping[str, str]) -> dict[str, str]:
    """Definitions in the form that `System.from_equations` takes."""
    return {
        f"{name}({', '.join(arguments)})" if arguments else name: write(body, outside)
        for name, (body, arguments) in definitions.items()
    }


def how_to_set(values: Mapping[str, object]) -> str:
    """The command-line options, and the Python argument, that give these values."""
    flags = " ".join(f"--set {name}={value}" for name, value in values.items())
    pairs = ", ".join(f"'{name}': {value}" for name, value in values.items())
    return f"{flags} (in Python, System.read(path, parameters={{{pairs}}}))"
