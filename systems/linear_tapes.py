"""The rates and the Jacobian of a JAX function as a tape, which `native` can compile."""

from systems.derivatives import gradients
from systems.field import Field
from systems.graph import ONE, ZERO
from systems.programs import program_of
from systems.tape import Tape


def linear_tape(field: Field, n: int, m: int) -> Tape | None:
    """From the n states, the m parameters and `free` to the rates and all rows of the Jacobian.

    None if the function is not made of elementary operations.
    """
    if "linear tape" not in field.compiled:
        field.compiled["linear tape"] = _new_tape(field, n, m)
    return field.compiled["linear tape"]


def _new_tape(field: Field, n: int, m: int) -> Tape | None:
    if (program := program_of(field, n, m)) is None:
        from systems.unrolling import unrolled_linear

        found = unrolled_linear(field, n, m)
        return found and Tape(*found)
    graph, states, parameters, rates = program
    free, seeds = graph.inputs(m), {state: {column: ONE} for column, state in enumerate(states)}
    seeds |= {p: {n: rate} for p, rate in zip(parameters, free, strict=True)}
    rows = gradients(graph, rates, seeds)
    entries = [row.get(column, ZERO) for row in rows for column in range(n + 1)]
    return Tape(graph, states + parameters + free, rates + entries)
