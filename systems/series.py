"""The power series of a field, when its states and parameters are power series."""

import math
from collections.abc import Callable

import numpy as np

from systems import taylor
from systems.arrays import Array, Value, numerics
from systems.errors import ModelError
from systems.field import Field
from systems.monomials import Monomials
from systems.operations import OPERATIONS
from systems.programs import Program, program_of

__all__ = ["Monomials", "compose"]

MAX_NESTED = 7  # derivatives by JAX, one inside the other; each doubles the time, or worse


@numerics
def compose(field: Field, monomials: Monomials, u: Array, p: Array) -> Array:
    """The series (n, M) of f(u, p), for series u (n, M), and p (m, M) or plain values p (m,).

    The constant terms are real, and the others may be complex. Where the field has no such
    derivatives the result is not finite. At a corner it is the series of the side to which the
    first variable leads.
    """
    kind = np.result_type(u, p, float)
    if p.ndim == 1:
        p = p[:, None] * (monomials.degrees == 0)
    inputs = np.concatenate([u, p]).astype(kind)
    program = program_of(field, len(u), len(p))
    if program is None:
        return _by_nesting(field, monomials, inputs, len(u))
    return _by_graph(program, monomials, inputs)


def _by_graph(program: Program, monomials: Monomials, inputs: Array) -> Array:
    """Push the series through each operation. What is constant stays a plain number."""
    graph, one = program.graph, (monomials.degrees == 0).astype(inputs.dtype)
    values: dict[int, Value] = {
        place: series if series[1:].any() else series[0].real
        for place, series in zip(program.states + program.parameters, inputs, strict=True)
    }
    for place in graph.needed(program.rates):
        name, places, value = graph.nodes[place]
        arguments = [values[argument] for argument in places]
        if name == "constant":
            values[place] = np.float64(value)
        elif any(argument.ndim for argument in arguments):
            values[place] = _operate(monomials, name, arguments, one)
        elif arguments:
            values[place] = np.float64(OPERATIONS[name].array(*arguments))
    return np.array([values[r] if values[r].ndim else values[r] * one for r in program.rates])


def _operate(monomials: Monomials, name: str, arguments: list[Value], one: Array) -> Value:
    """One operation, at least one of whose arguments is a series."""
    a, b, order = arguments[0], arguments[-1], monomials.order
    if name in ("add", "sub", "neg"):
        return OPERATIONS[name].array(*(x if x.ndim else x * one for x in arguments))
    if name == "gate" and not a.any():
        return np.float64(0)
    if name in ("mul", "gate"):
        return monomials.multiply(a, b) if a.ndim and b.ndim else a * b

    def on(name: str, *arguments: Value) -> Value:
        if any(argument.ndim for argument in arguments):
            return _operate(monomials, name, list(arguments), one)
        return OPERATIONS[name].array(*arguments)

    bases = [x[0].real if x.ndim else x for x in arguments]
    if name == "floor":
        whole = np.floor(bases[0])
        return whole - on("less", a, whole)
    if name in ("less", "equal"):  # at a tie, the first terms that differ decide
        gap = on("sub", a, b).real
        return np.float64(OPERATIONS[name].array(gap[(gap != 0).argmax()], 0.0))
    if name == "div":
        return on("mul", a, on("pow", b, np.float64(-1))) if b.ndim else a / b
    if name == "pow" and b.ndim:
        return on("exp", on("mul", b, on("log", a)))
    if name == "pow":
        return monomials.apply(taylor.power(bases[0], b, order), a)
    if name == "atan2":
        (y, x), (y0, x0) = (v if v.ndim else v * one for v in arguments), bases
        turn = on("atan", on("div", x0 * y - y0 * x, x0 * x + y0 * y))
        return turn + np.arctan2(y0, x0) * one
    return monomials.apply(taylor.coefficients(name, bases[0], order), a)


def _by_nesting(field: Field, monomials: Monomials, inputs: Array, n: int) -> Array:
    """Each coefficient as a mixed derivative by JAX, which serves any function."""
    order = monomials.order
    if order > MAX_NESTED:
        raise ModelError(
            f"The order is limited to {MAX_NESTED} for a function that uses more than elementary "
            "operations. Typed equations have no such limit."
        )
    key = ("series", monomials.variables, order)
    if key not in field.compiled:
        from systems.jitting import host_jit

        field.compiled[key] = host_jit(_coefficients(field, monomials, n))
    if not np.iscomplexobj(inputs):
        return np.array(field.compiled[key](inputs))
    # For the inputs real + s * imaginary, the result is a polynomial in s. It is wanted at s = i.
    nodes = np.polynomial.chebyshev.chebpts1(order + 1)
    samples = np.array([field.compiled[key](inputs.real + s * inputs.imag) for s in nodes])
    weights = np.linalg.solve(np.vander(nodes).T, np.vander([1j], order + 1)[0])
    return np.tensordot(weights, samples, 1)


def _coefficients(field: Field, monomials: Monomials, n: int) -> Callable[[Value], Value]:
    """One nest of derivatives as deep as the order gives every coefficient.

    A monomial of lower degree fills its spare places with a variable on which nothing depends.
    """
    import jax
    import jax.numpy as jnp

    k, order = monomials.variables, monomials.order
    counts = np.column_stack([monomials.exponents, order - monomials.degrees])
    directions = np.eye(k + 1)[[np.repeat(np.arange(k + 1), row) for row in counts]]
    factorials = np.array([math.prod(map(math.factorial, row)) for row in monomials.exponents])
    # The derivative of the inputs along each subset of a monomial's directions is a coefficient.
    subsets = (np.arange(2**order)[:, None] >> np.arange(order)) & 1
    taken = (subsets @ directions).astype(int)
    places = monomials.index(taken[..., :k])
    weights = factorials[places] * (taken[..., k] == 0)

    def nested(depth: int, jet: Value) -> Value:
        if depth == 0:
            return field.traced_value(jet[0, :n], jet[0, n:])[None]
        halves = jnp.split(jet, 2)
        return jnp.concatenate(jax.jvp(lambda x: nested(depth - 1, x), halves[:1], halves[1:]))

    def run(inputs: Value) -> Value:
        jets = jax.vmap(lambda jet: nested(order, jet))(inputs.T[places] * weights[..., None])
        return jets[np.arange(len(monomials)), 2**monomials.degrees - 1].T / factorials

    return run
