"""Evaluation of a graph: one point in Python floats, many in NumPy, or traced."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from systems.arrays import Array, Value
from systems.graph import Graph
from systems.native.memory import Index, Memory, loop
from systems.native.routines import Routine
from systems.native.staged import Staged, items_of
from systems.operations import OPERATIONS, form_of

# Longer tapes are evaluated a layer at a time: XLA takes about a millisecond to compile each
# operation, whether it acts on a scalar or on a vector.
MAX_UNROLLED = 400
MANY = 500  # points, beyond which a call costs less than gathering its arguments
MAX_COMPILED = 20_000  # operations, which LLVM compiles in about a second
# Evaluations that take as long as compiling does: in Python, and in the code that compiles soonest.
COMPILING_COST, QUICK_POINTS = 150, 100_000
LAYER_COST = 25  # operations that compile in the time of one layer, with its gathers and its update


class _Layer(NamedTuple):
    """Operations of one kind that do not depend on each other, and fill consecutive slots."""

    operation: str
    arguments: tuple[Array, ...]
    begin: int
    end: int


def _binary(function: Callable[..., Value], count: int) -> Callable[..., Value]:
    """Few steps have one argument. Giving them two saves a test in each of the others."""
    return function if count == 2 else lambda value, _: function(value)


class Tape:
    """The operations that lead from `inputs` to `outputs`, over numbered slots."""

    def __init__(self, graph: Graph, inputs: Sequence[int], outputs: Sequence[int]) -> None:
        depth: dict[int, int] = {}
        layers = defaultdict(list)
        constants = []
        for place in graph.needed(outputs):
            operation, arguments, _ = graph.nodes[place]
            depth[place] = max((depth[a] + 1 for a in arguments), default=0)
            if arguments:
                layers[depth[place], operation].append(place)
            elif operation == "constant":
                constants.append(place)
        self._groups = [(key[1], layers[key]) for key in sorted(layers)]
        order = [place for _, places in self._groups for place in places]
        slots = {place: slot for slot, place in enumerate([*inputs, *constants, *order])}
        self._constants = [graph.nodes[place].value for place in constants]
        self._first = len(inputs) + len(constants)
        self._steps = [
            (graph.nodes[place].operation, [slots[a] for a in graph.nodes[place].arguments])
            for place in order
        ]
        self._outputs = [slots[place] for place in outputs]
        self._calls = 0
        self._programs: dict[str, list[tuple[Callable[..., Value], int, int]]] = {}

    def __len__(self) -> int:
        """The number of operations."""
        return len(self._steps)

    def _run(self, form: str, slots: list[Value]) -> list[Value]:
        if form not in self._programs:
            functions = {name: form_of(name, form) for name, _ in self._groups}
            self._programs[form] = [
                (_binary(functions[name], len(args)), args[0], args[-1])
                for name, args in self._steps
            ]
        for function, a, b in self._programs[form]:
            slots.append(function(slots[a], slots[b]))
        return [slots[slot] for slot in self._outputs]

    @cached_property
    def _layers(self) -> list[_Layer]:
        layers, done = [], 0
        for operation, places in self._groups:
            columns = np.array([args for _, args in self._steps[done : done + len(places)]]).T
            begin, done = self._first + done, done + len(places)
            layers.append(_Layer(operation, tuple(columns), begin, self._first + done))
        return layers

    @cached_property
    def _spent(self) -> list[list[int]]:
        """For each step, the slots that nothing needs after it."""
        last = {slot: step for step, (_, used) in enumerate(self._steps) for slot in used}
        spent: list[list[int]] = [[] for _ in self._steps]
        for slot in last.keys() - self._outputs:
            spent[last[slot]].append(slot)
        return spent

    @cached_property
    def _routine(self) -> Routine:
        def evaluate(inputs: Memory, outputs: Memory, count: Index) -> None:
            inputs = inputs.reshape(self._first - len(self._constants), count)
            for j in loop(count):
                outputs.reshape(len(self._outputs), count)[:, j] = self.traced([inputs[:, j]])

        return Routine(evaluate, patience=QUICK_POINTS)

    def at_vector(self, inputs: Array) -> Array:
        """`at` for an array. A tape in much use is compiled, which changes no digit."""
        if len(self._steps) > MAX_COMPILED or inputs.dtype.kind == "c":
            return np.array(self.at(inputs.tolist()))
        self._calls += 1
        if self._calls < COMPILING_COST:
            with suppress(ArithmeticError, ValueError):
                return np.array(self._run("scalar", inputs.tolist() + self._constants))
        self._routine.charged(1)(inputs, outputs := np.empty(len(self._outputs)), 1)
        return outputs

    def at_many(self, inputs: Array) -> Array:
        """`many`, in machine code."""
        if len(self._steps) > MAX_COMPILED:
            return self.many(inputs)
        self._calls, count = COMPILING_COST, inputs.shape[1]
        outputs = np.empty((len(self._outputs), count))
        self._routine.charged(count)(inputs, outputs, count)
        return outputs

    def at(self, inputs: list[Value]) -> list[Value]:
        """The outputs at one point. Inputs on which they depend polynomially may be complex."""
        try:
            return self._run("scalar", inputs + self._constants)
        except (ArithmeticError, ValueError):
            return self._run("array", inputs + self._constants)

    def many(self, inputs: Array | list[Value]) -> Array:
        """The outputs (output, point) at many points. Any input but the first may be a scalar."""
        count = len(inputs[0])
        if len(self._steps) <= MAX_UNROLLED or count > MANY:
            held, outputs = [*inputs, *self._constants], np.empty((len(self._outputs), count))
            for (operation, used), spent in zip(self._steps, self._spent, strict=True):
                held.append(OPERATIONS[operation].array(*[held[slot] for slot in used]))
                for slot in spent:
                    held[slot] = None  # so that its memory is used again while it is in the cache
            for row, slot in zip(outputs, self._outputs, strict=True):
                row[:] = held[slot]
            return outputs
        slots = np.empty((self._first + len(self._steps), count))
        for slot, values in enumerate(inputs):
            slots[slot] = values
        slots[len(inputs) : self._first] = np.array(self._constants)[:, None]
        for operation, arguments, begin, end in self._layers:
            slots[begin:end] = OPERATIONS[operation].array(*(slots[a] for a in arguments))
        return slots[self._outputs]

    def traced(self, vectors: Sequence[Value]) -> Value:
        """The outputs as one vector, staged or of JAX. `vectors` hold the inputs, in order."""
        if any(isinstance(vector, Staged) for vector in vectors):
            inputs = [entry for vector in vectors for entry in items_of(vector)]
            return Staged(self._run("staged", inputs + self._constants))
        import jax.numpy as jnp
        from jax import lax

        dtype = vectors[0].dtype
        constants = np.array(self._constants, dtype)
        if len(self._steps) <= max(MAX_UNROLLED, LAYER_COST * len(self._groups)):
            scalars = [scalar for vector in vectors for scalar in jnp.unstack(vector)]
            return jnp.stack(self._run("traced", [*scalars, *constants]))
        slots = jnp.concatenate([*vectors, constants, jnp.zeros(len(self._steps), dtype)])
        for operation, arguments, begin, _ in self._layers:
            layer = form_of(operation, "traced")(*(slots[a] for a in arguments))
            slots = lax.dynamic_update_slice(slots, layer, (begin,))
        return slots[np.array(self._outputs)]
