"""Loops and branches that are written once, for NumPy's arrays, staged ones and JAX's tracers.

`xp` is the `namespace` of the arrays. What is passed on is a record of `trees`.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from systems import trees
from systems.arrays import Array, Value
from systems.native import twin

T = TypeVar("T")


def repeat(xp: Any, body: Callable[[T], T], going: Callable[[T], Value], first: T) -> T:
    """Apply the body until its result is not `going`, as the first must be.

    A part that the body does not read may be None at first, unless JAX traces it.
    """
    if xp is twin:
        return twin.repeat(body, going, first)
    if xp is np:
        while going(first):
            first = body(first)
        return first
    from jax import lax

    def whole(leaves: list[Value]) -> T:
        return trees.rebuilt(first, iter(leaves))

    return whole(
        lax.while_loop(
            lambda leaves: going(whole(leaves)),
            lambda leaves: trees.leaves(body(whole(leaves))),
            trees.leaves(first),
        )
    )


def cond(xp: Any, truth: Value, yes: Callable[[], T], no: Callable[[], T]) -> T:
    """`yes()` if something is true. Otherwise `no()`, which should cost little."""
    if xp is twin:
        return twin.cond(truth, yes, no)
    if xp is np:
        return yes() if truth else no()
    from jax import lax

    return lax.cond(truth, yes, no)


def fold(xp: Any, body: Callable[[T, Value], T], first: T, table: Array) -> T:
    """Apply the body with each row of a table in turn. It is compiled only once."""
    if xp is twin:
        return twin.fold(body, first, table)
    if xp is np:
        return reduce(body, table, first)
    from jax import lax

    return lax.scan(lambda last, row: (body(last, row), None), first, table)[0]
