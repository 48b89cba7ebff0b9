"""The elementary operations of typed equations, for floats, NumPy arrays and JAX tracers.

Truth values are 0 and 1. `gate(a, b)` is a * b, but 0 where a is 0 even if b is NaN: choices and
chain rules are built from it, so that a side that is not taken cannot spoil the result.
"""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import lax

from systems.arrays import Value


class Operation(NamedTuple):
    """One operation in three forms. `scalar` may raise where the others give NaN or infinity."""

    scalar: Callable[..., Value]
    array: Callable[..., Value]
    traced: Callable[..., Value]


def _special(name: str) -> Operation:
    def array(x: Value) -> Value:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return Operation(getattr(math, name), array, getattr(lax, name))


def _traced_gate(a: Value, b: Value) -> Value:
    product = lax.mul(a, b)
    zero = lax.full_like(product, 0)
    return lax.select(lax.eq(a, zero), zero, product)


def _comparison(plain: Callable[..., Value], traced: Callable[..., Value]) -> Operation:
    return Operation(
        lambda a, b: float(plain(a, b)),
        lambda a, b: plain(a, b) * 1.0,
        lambda a, b: lax.convert_element_type(traced(a, b), np.result_type(a.dtype, b.dtype)),
    )


OPERATIONS = {
    "add": Operation(operator.add, np.add, lax.add),
    "sub": Operation(operator.sub, np.subtract, lax.sub),
    "mul": Operation(operator.mul, np.multiply, lax.mul),
    "div": Operation(operator.truediv, np.divide, lax.div),
    "neg": Operation(operator.neg, np.negative, lax.neg),
    "pow": Operation(math.pow, np.power, lax.pow),
    "gate": Operation(
        lambda a, b: a * b if a else 0.0, lambda a, b: np.where(a == 0, 0.0, a * b), _traced_gate
    ),
    "less": _comparison(operator.lt, lax.lt),
    "equal": _comparison(operator.eq, lax.eq),
    "floor": Operation(lambda a: float(math.floor(a)), np.floor, lax.floor),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    **{
        name: Operation(getattr(math, name), getattr(np, name), getattr(lax, name))
        for name in (
            *("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "sin", "cos", "tan", "atan2"),
            *("asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
}
