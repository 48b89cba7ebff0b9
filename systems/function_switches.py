"""The switching functions of a JAX function: it is smooth wherever none of them changes sign."""

import itertools
import math
from collections.abc import Callable, Iterator

import jax.numpy as jnp
from jax.extend import core

from systems.arrays import Value

# For each of JAX's primitives that switches, its switching functions from its arguments.
_FUNCTIONS: dict[str, Callable[..., list[Value]]] = {
    **dict.fromkeys(("lt", "le", "gt", "ge", "min", "max"), lambda a, b: [a - b]),
    **dict.fromkeys(("abs", "sign"), lambda a: [a]),
    **dict.fromkeys(("floor", "ceil"), lambda a: [jnp.sin(math.pi * a)]),
    "round": lambda a: [jnp.cos(math.pi * a)],
    "rem": lambda a, b: [jnp.sin(math.pi * a / b)],
    "clamp": lambda lower, a, upper: [a - lower, a - upper],
}
_SEARCHES = {"argmax", "argmin", "sort", "cummax", "cummin", "top_k", "lt_to", "le_to"}
_EXTREMES = {"reduce_max", "reduce_min"}
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}  # and the names of their programs
_SMOOTH = ("logaddexp", "logaddexp2", "hypot")  # their max and abs only guard against overflow


def in_program(program: core.ClosedJaxpr, *inputs: Value) -> Iterator[Value]:
    """Their values, as vectors, at the traced inputs of a JAX function."""
    steps = [step for step in program.jaxpr.eqns if any(_kinds(step))]
    wanted = program.jaxpr.replace(outvars=[v for step in steps for v in step.invars])
    values = iter(core.jaxpr_as_fun(core.ClosedJaxpr(wanted, program.consts))(*inputs))
    for step in steps:
        name, arguments = step.primitive.name, itertools.islice(values, len(step.invars))
        if name in _CALLS:
            yield from in_program(step.params[_CALLS[name]], *arguments)
        else:
            yield from map(jnp.ravel, _FUNCTIONS[name](*arguments))


def survey(program: core.Jaxpr) -> set[bool]:
    """Holds True if `in_program` finds a switch, and False if there is one that it cannot find."""
    if program.debug_info.func_name in _SMOOTH:
        return set()
    found = {seen for step in program.eqns for seen in _kinds(step)}
    names = {step.primitive.name for step in program.eqns}
    # softmax and logsumexp subtract a maximum that cancels, and tell so by stopping its gradient.
    return found | ({False} if names & _EXTREMES and "stop_gradient" not in names else set())


def _kinds(step: core.JaxprEqn) -> set[bool]:
    """The `survey` of one step. Switches inside a loop or a branch cannot be got at."""
    name = step.primitive.name
    if name in _FUNCTIONS or name in _SEARCHES:
        real = jnp.issubdtype(getattr(step.invars[0].aval, "dtype", int), jnp.floating)
        return {name in _FUNCTIONS} if real else set()
    inner = core.jaxprs_in_params(step.params)
    return {seen and name in _CALLS for program in inner for seen in survey(program)}
