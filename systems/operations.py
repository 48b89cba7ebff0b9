"""The elementary operations of typed equations, for floats and for every kind of array.

Truth values are 0 and 1. `gate(a, b)` is a * b, but 0 where a is 0 even if b is NaN: choices and
chain rules are built from it, so that a side that is not taken cannot spoil the result.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from systems.arrays import Value
from systems.native.terms import apply, select


class Operation(NamedTuple):
    """One operation in two forms. `scalar` may raise where `array` gives NaN or infinity."""

    scalar: Callable[..., Value]
    array: Callable[..., Value]


def _special(name: str) -> Operation:
    def array(x: Value) -> Value:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return Operation(getattr(math, name), array)


def _comparison(plain: Callable[..., Value]) -> Operation:
    return Operation(lambda a, b: float(plain(a, b)), lambda a, b: plain(a, b) * 1.0)


OPERATIONS = {
    "add": Operation(operator.add, np.add),
    "sub": Operation(operator.sub, np.subtract),
    "mul": Operation(operator.mul, np.multiply),
    "div": Operation(operator.truediv, np.divide),
    "neg": Operation(operator.neg, np.negative),
    "pow": Operation(math.pow, np.power),
    "gate": Operation(lambda a, b: a * b if a else 0.0, lambda a, b: np.where(a == 0, 0.0, a * b)),
    "less": _comparison(operator.lt),
    "equal": _comparison(operator.eq),
    "floor": Operation(lambda a: float(math.floor(a)), np.floor),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    **{
        name: Operation(getattr(math, name), getattr(np, name))
        for name in (
            *("exp", "expm1", "log", "log1p", "sqrt", "cbrt", "sin", "cos", "tan", "atan2"),
            *("asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
        )
    },
}


def traced(name: str) -> Callable[..., Value]:
    """An operation for JAX's tracers."""
    from jax import lax

    def gate(a: Value, b: Value) -> Value:
        product = lax.mul(a, b)
        zero = lax.full_like(product, 0)
        return lax.select(lax.eq(a, zero), zero, product)

    def comparison(a: Value, b: Value) -> Value:
        truth = lax.lt(a, b) if name == "less" else lax.eq(a, b)
        return lax.convert_element_type(truth, np.result_type(a.dtype, b.dtype))

    return {"gate": gate, "less": comparison, "equal": comparison}.get(name) or getattr(lax, name)


def staged(name: str) -> Callable[..., Value]:
    """An operation for the single terms of `native`."""
    special: dict[str, Callable[..., Value]] = {
        "gate": lambda a, b: select(apply("eq", a, 0.0), 0.0, apply("mul", a, b)),
        "less": lambda a, b: select(apply("lt", a, b), 1.0, 0.0),
        "equal": lambda a, b: select(apply("eq", a, b), 1.0, 0.0),
    }
    return special.get(name) or partial(apply, name)


def form_of(name: str, form: str) -> Callable[..., Value]:
    """An operation as scalar, array, staged or traced."""
    maker = {"staged": staged, "traced": traced}.get(form)
    return maker(name) if maker else getattr(OPERATIONS[name], form)
