"""A model as a polynomial field, with as many of its parameters left free as can be."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from diagnostics import poincare
from diagnostics.poincare import Cleared, exact_value
from systems.errors import ModelError
from systems.programs import program_of
from systems.system import System

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "div": operator.truediv,
    "gate": operator.mul,
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
    **{name: getattr(sp, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
}
_TYPEABLE = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.tanh)


def _rates(model: System) -> list[Any]:
    """The equations, also of a Python function that is made of elementary operations."""
    if model.text is not None:
        return list((model.equations or {}).values())
    program = program_of(model.field, len(model.states), len(model.parameters))
    if program is None:
        raise ModelError(
            "Only polynomial and rational fields can be compactified, and this function uses more "
            "than arithmetic. If it is rational, type its equations."
        )
    names = (*model.states, *model.parameters)
    known = dict(zip(program.states + program.parameters, map(sp.Symbol, names), strict=True))
    for place in program.graph.needed(program.rates):
        name, arguments, value = program.graph.nodes[place]
        if name == "constant":
            known[place] = exact_value(value) if np.isfinite(value) else sp.nan
        elif arguments:
            known[place] = (_ARITHMETIC.get(name) or sp.Function(name))(*map(known.get, arguments))
    return [known[place] for place in program.rates]


def parameter_values(model: System) -> dict[Any, Any]:
    """Each parameter's symbol, with its value as a rational number."""
    return {sp.Symbol(name): exact_value(value) for name, value in model.parameters.items()}


def _structural(rates: list[Any], states: list[Any]) -> set[Any]:
    """The symbols in exponents and in switches, which decide what form the field has."""
    whole = sp.Tuple(*rates)
    nodes = [power.exp for power in whole.atoms(sp.Pow) if power.base.has(*states)]
    nodes += [pair.cond for piece in whole.atoms(sp.Piecewise) for pair in piece.args]
    calls = whole.atoms(sp.Function, sp.Min, sp.Max)
    nodes += [call for call in calls if not isinstance(call, (*_TYPEABLE, sp.Piecewise))]
    return set().union(*(node.free_symbols for node in nodes))


def cleared(model: System) -> tuple[Cleared, dict[str, float]]:
    """The polynomial field, and the parameters that are still free in it.

    A parameter is fixed if its value lowers the degree or cancels a denominator. The multiplier is
    positive at the start, or else inside the domain.
    """
    if model.periodic:
        angle = next(iter(model.periodic))
        raise ModelError(f"The state {angle} is an angle, so it has no infinity to compactify.")
    rates, states = _rates(model), [sp.Symbol(state) for state in model.states]
    values = parameter_values(model)

    def clear(fixed: set[Any]) -> Cleared:
        given = [rate.xreplace({s: v for s, v in values.items() if s in fixed}) for rate in rates]
        if sp.Tuple(*given).has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise ModelError("The field is not finite at these values of the parameters.")
        return poincare.clear(given, states)

    def shape(field: Cleared) -> tuple[int, int]:
        return field.degree, sum(sp.total_degree(f, *states) * k for f, k in field.factors.items())

    plain, structural = clear(set(values)), _structural(rates, states)
    if not any(plain.rates):
        raise ModelError("The field is zero everywhere, so there is nothing to compactify.")
    zeros = {symbol for symbol, value in values.items() if value == 0}
    for fixed in (structural, structural | zeros, set(values)):
        try:
            field = clear(fixed)
        except ModelError:  # a term that is not rational may have the coefficient 0
            continue
        if shape(field) == shape(plain):
            break
    if _sign_inside(model, field.multiplier.xreplace(values)) < 0:
        flipped = [{powers: -c for powers, c in rate.items()} for rate in field.rates]
        field = Cleared(flipped, field.factors | {sp.S.NegativeOne: 1})
    return field, {k: v for k, v in model.parameters.items() if sp.Symbol(k) not in fixed}


def _sign_inside(model: System, multiplier: Any) -> float:
    lower, upper = model.bounds()
    shares = np.random.default_rng(0).uniform(0.1, 0.2, len(lower))
    inside = np.clip(0, lower, upper)
    inside += np.where(inside < upper, 1, -1) * shares * np.minimum(upper - lower, 1)
    general = dict(zip(model.states, inside.tolist(), strict=True))
    for place in (general | model.start, general):
        if value := multiplier.xreplace({sp.Symbol(k): exact_value(v) for k, v in place.items()}):
            return float(np.sign(float(value)))
    return 1.0


def reversing(field: Cleared, model: System) -> Any:
    """The product of the multiplier's factors that may be negative. It is 1 if none can."""
    values, states = parameter_values(model), [sp.Symbol(state) for state in model.states]
    product = sp.S.One
    for factor, power in field.factors.items():
        terms = sp.Poly(factor.xreplace(values), *states).terms()
        squares = not any(k % 2 for powers, _ in terms for k in powers)
        signs = {bool(coefficient > 0) for _, coefficient in terms}
        numeric = factor.xreplace(values).n(30)
        rootless = len(numeric.free_symbols) == 1 and not sp.Poly(numeric).count_roots()
        if (squares and len(signs) == 1) or rootless:
            product *= (1 if terms[0][1] > 0 else -1) ** power
        elif power % 2:
            product *= factor
    return product
