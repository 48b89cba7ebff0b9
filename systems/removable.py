"""Quotients such as (V + 40) / (1 - exp(-(V + 40) / 10)), rewritten to be smooth at their 0/0.

Gating rates and the Goldman-Hodgkin-Katz current have this form. As written, the value is NaN at
one point and the derivatives lose their digits all around it.
"""

import math

import numpy as np

from systems.derivatives import along
from systems.graph import MINUS_ONE, ONE, ZERO, Graph
from systems.tape import Tape

SERIES_RADIUS = 0.25  # inside, the series is exact to rounding; outside, the quotient is
# w / (exp(w) - 1) + w / 2 in rising powers of w**2: the Bernoulli numbers B(2k) / (2k)!.
SERIES = (1, 1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160, -691 / 1307674368000)


def cancel(g: Graph, numerator: int, denominator: int) -> int | None:
    """The smooth quotient, if the denominator is +-(exp(w) - 1) and the numerator is c * w."""
    found = _exponent(g, denominator)
    if found is None:
        return None
    exponent, sign = found
    factor = _ratio(g, numerator, exponent)
    return None if factor is None else g("mul", g("mul", sign, factor), _bernoulli(g, exponent))


def _exponent(g: Graph, place: int) -> tuple[int, int] | None:
    """The nodes w and s for which the given node is s * (exp(w) - 1), with s = 1 or -1."""
    operation, arguments, _ = g.nodes[place]
    if operation == "expm1":
        return arguments[0], ONE
    for argument in arguments:
        if g.nodes[argument].operation == "exp":
            signs: dict[tuple[str, tuple[int, ...]], int] = {
                ("sub", (argument, ONE)): ONE,
                ("add", (MINUS_ONE, argument)): ONE,
                ("sub", (ONE, argument)): MINUS_ONE,
            }
            if (operation, arguments) in signs:
                return g.nodes[argument].arguments[0], signs[operation, arguments]
    return None


def _ratio(g: Graph, top: int, bottom: int) -> int | None:
    """top / bottom as a ratio of slopes, if it does not depend on one of their inputs."""
    inputs = [p for p in g.needed([top, bottom]) if g.nodes[p].operation == "input"]
    samples = np.random.default_rng(0).uniform(0.5, 2, (len(inputs), 4))
    for variable in inputs:
        slopes = along(g, [top, bottom], {variable: ONE})
        if ZERO in slopes or variable in g.needed(slopes):
            continue
        with np.errstate(all="ignore"):
            a, b, da, db = Tape(g, inputs, [top, bottom, *slopes]).many(samples)
            if all(map(lambda x, y: math.isclose(x, y, rel_tol=1e-14), a * db, b * da)):
                return g("div", *slopes)
    return None


def is_bernoulli(g: Graph, place: int) -> bool:
    """Whether a node is the w / (exp(w) - 1) of a cancelled quotient, which is positive."""
    operation, sides, _ = g.nodes[place]
    if operation != "add" or any(g.nodes[side].operation != "gate" for side in sides):
        return False
    near = g.nodes[g.nodes[sides[0]].arguments[0]]
    if near.operation != "less" or g.value(near.arguments[1]) != SERIES_RADIUS**2:
        return False
    square = g.nodes[near.arguments[0]]
    return square.operation == "mul" and _bernoulli(g, square.arguments[0]) == place


def _bernoulli(g: Graph, w: int) -> int:
    """w / (exp(w) - 1)."""
    square, series = g("mul", w, w), ZERO
    for coefficient in reversed(SERIES):
        series = g("add", g("mul", series, square), g.constant(coefficient))
    series = g("sub", series, g("mul", g.constant(0.5), w))
    near = g("less", square, g.constant(SERIES_RADIUS**2))
    g.seams.add(near)
    # Moving the quotient's argument off zero keeps JAX's own derivatives of it finite too.
    away = g("add", w, near)
    return g.choose(near, series, g("div", away, g("expm1", away)))
