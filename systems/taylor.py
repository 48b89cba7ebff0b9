"""The Taylor coefficients of the elementary functions of one variable."""

import math
from collections.abc import Callable

import numpy as np

from systems.arrays import Array
from systems.operations import OPERATIONS


def power(x: float, exponent: float, order: int) -> Array:
    """The coefficients (order + 1,) of (x + t)^exponent in t."""
    k = np.arange(order + 1)
    binomials = np.cumprod(np.append(1.0, (exponent - k[:-1]) / k[1:]))
    return np.where(binomials == 0, 0.0, binomials * np.power(x, exponent - k))


def _solve(first: float, order: int, slope: Callable[[list[float], int], float]) -> list[float]:
    """The series y, where `slope(y, k)` is the coefficient k of y' from those of y up to k."""
    y = [first]
    for k in range(order):
        y.append(slope(y, k) / (k + 1))
    return y


def _quadratic_power(a: float, b: float, c: float, exponent: float, order: int) -> list[float]:
    """(a + b t + c t^2)^exponent, from q y' = exponent q' y."""

    def slope(y: list[float], k: int) -> float:
        return ((exponent - k) * b * y[k] + (k and (2 * exponent - k + 1) * c * y[k - 1])) / a

    return _solve(np.power(a, exponent), order, slope)


def _slopes(name: str, x: float, order: int) -> Array | list[float]:
    """The series of a function's derivative."""
    factorials = np.cumprod(np.maximum(np.arange(order + 1.0), 1))
    sin, cos, sinh, cosh = np.sin(x), np.cos(x), np.sinh(x), np.cosh(x)
    cycles = {
        "exp": [np.exp(x)],
        "expm1": [np.exp(x)],
        "sin": [cos, -sin, -cos, sin],
        "cos": [-sin, -cos, sin, cos],
        "sinh": [cosh, sinh],
        "cosh": [sinh, cosh],
    }
    if name in cycles:
        return np.resize(cycles[name], order + 1) / factorials
    if name in ("log", "log1p"):
        return power(x + (name == "log1p"), -1.0, order)
    if name in ("erf", "erfc"):
        bell = (2 if name == "erf" else -2) / math.sqrt(math.pi) * np.exp(-x * x)
        return _solve(bell, order, lambda y, k: -2 * (x * y[k] + (k and y[k - 1])))
    # The rest have the derivative factor * (constant + sign * x^2)^exponent.
    factor, constant, sign, exponent = {
        "asin": (1, 1, -1, -0.5),
        "acos": (-1, 1, -1, -0.5),
        "atan": (1, 1, 1, -1.0),
        "asinh": (1, 1, 1, -0.5),
        "acosh": (1, -1, 1, -0.5),
        "atanh": (1, 1, -1, -1.0),
    }[name]
    series = _quadratic_power(constant + sign * x * x, 2 * sign * x, sign, exponent, order)
    return factor * np.array(series)


def coefficients(name: str, x: float, order: int) -> Array:
    """The coefficients (order + 1,) in t of one of `OPERATIONS` at x + t."""
    value = OPERATIONS[name].array(x)
    if name in ("sqrt", "cbrt"):
        sign = -1.0 if name == "cbrt" and x < 0 else 1.0
        root = power(sign * x, 0.5 if name == "sqrt" else 1 / 3, order)
        return root * sign ** np.arange(1, order + 2)
    if name in ("tan", "tanh"):
        sign, first = (1, 1 + value**2) if name == "tan" else (-1, np.cosh(x) ** -2)
        return np.array(
            _solve(value, order, lambda y, k: sign * np.dot(y, y[::-1]) if k else first)
        )
    return np.append(value, np.array(_slopes(name, x, order))[:order] / np.arange(1, order + 1))
