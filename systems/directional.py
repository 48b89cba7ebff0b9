"""A field's Jacobian in several free parameters, and its derivatives along a direction."""

from functools import partial

import numpy as np

from systems.arrays import Value, namespace
from systems.derivatives import along, gradients
from systems.displacement import OrbitField
from systems.field import Field
from systems.graph import ONE, ZERO
from systems.graph_field import GraphField
from systems.native.staged import Staged
from systems.tape import Tape


def _traced(field: Field, order: int, u: Value, p: Value, free: Value, v: Value) -> Value:
    if isinstance(field, GraphField) or isinstance(u, Staged):
        tape = _tape(field.native, order, len(free), len(v))
        return tape.traced([u, p, free.ravel(), v]).reshape(len(u), -1)
    import jax

    if order:
        way = v[: len(u)], (v[len(u) :, None] * free[: len(v) - len(u)]).sum(axis=0)
        return jax.jvp(lambda u, p: _traced(field, order - 1, u, p, free, v), (u, p), way)[1]
    rates, jacobians = jax.vmap(field.traced_linear, (None, None, 0))(u, p, free)
    return jax.numpy.concatenate(
        [rates[0, :, None], jacobians[0, :, :-1], jacobians[..., -1].T], axis=1
    )


def directional(field: Field, order: int, u: Value, p: Value, free: Value, v: Value) -> Value:
    """The derivative (n, 1 + n + k) of some `order` of [f, J] along v, traced or not.

    `free` (k, m) has a direction among the parameters for each of J's last columns. v (n,) moves
    the states alone, and v (n + k,) those parameters too.
    """
    if namespace(u) is not np:
        return _traced(field, order, u, p, free, v)
    if isinstance(field, OrbitField):
        given = field.given
        return field.assembled(
            lambda at, way: directional(given, order, at, p, free, way), order, u, v
        )
    if field.native:
        inputs = np.concatenate([u, p, free.ravel(), v])
        return _tape(field.native, order, len(free), len(v)).at_vector(inputs).reshape(len(u), -1)
    if ("directional", order) not in field.compiled:
        from systems.jitting import host_jit

        field.compiled["directional", order] = host_jit(partial(_traced, field, order))
    return np.asarray(field.compiled["directional", order](u, p, free, v))


def _tape(field: GraphField, order: int, count: int, moving: int) -> Tape:
    key = "directional", order, count, moving
    if key not in field.compiled:
        graph, u, p = field.graph, field.state_nodes, field.parameter_nodes
        n, free, v = len(u), [graph.inputs(len(p)) for _ in range(count)], graph.inputs(moving)
        seeds = {state: {column: ONE} for column, state in enumerate(u)}
        seeds |= {node: {n + k: free[k][j] for k in range(count)} for j, node in enumerate(p)}
        rows = zip(field.rate_nodes, gradients(graph, field.rate_nodes, seeds, p), strict=True)
        entries = [
            node
            for rate, row in rows
            for node in (rate, *(row.get(k, ZERO) for k in range(n + count)))
        ]
        direction = dict(zip(u, v, strict=False))
        for step, way in zip(v[n:], free, strict=False):
            for node, rate in zip(p, way, strict=True):
                direction[node] = graph("add", direction.get(node, ZERO), graph("mul", step, rate))
        for _ in range(order):
            entries = along(graph, entries, direction, p)
        inputs = [*u, *p, *(node for way in free for node in way), *v]
        field.compiled[key] = Tape(graph, inputs, entries)
    return field.compiled[key]
