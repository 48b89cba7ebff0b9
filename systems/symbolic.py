"""Typed equations as sympy expressions. They are built from the tree: no text reaches sympy."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import sympy as sp

from systems.equations import Equations, Translator

MAX_EXACT_POWER = 400  # beyond this, exact powers of numbers have too many digits to be of use


def _truth(value: Any) -> Any:
    if isinstance(value, sp.Piecewise) and [piece.expr for piece in value.args] == [1, 0]:
        return value.args[0].cond
    return sp.Ne(value, 0)


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: sp.Piecewise((1, test(*arguments)), (0, True))


def _power(base: Any, power: Any) -> Any:
    huge = base.is_Number and power.is_Number and abs(power) > MAX_EXACT_POWER
    return sp.Float(base) ** power if huge else base**power


_BUILDERS: dict[str, Callable[..., Any]] = {
    "^": _power,
    "pow": _power,
    "expm1": lambda x: sp.exp(x) - 1,
    "log1p": lambda x: sp.log(1 + x),
    "log10": lambda x: sp.log(x, 10),
    "log2": lambda x: sp.log(x, 2),
    "cbrt": lambda x: sp.real_root(x, 3),
    "abs": sp.Abs,
    "ceil": sp.ceiling,
    "heav": lambda x: sp.Heaviside(x, 1),
    "infinity": lambda sign: sign * sp.oo,
    "mod": sp.Mod,
    "min": sp.Min,
    "max": sp.Max,
    "if": lambda test, yes, no: sp.Piecewise((yes, _truth(test)), (no, True)),
    "<": _indicator(sp.Lt),
    "<=": _indicator(sp.Le),
    ">": _indicator(sp.Gt),
    ">=": _indicator(sp.Ge),
    "==": _indicator(sp.Eq),
    "!=": _indicator(sp.Ne),
    "and": _indicator(lambda *parts: sp.And(*map(_truth, parts))),
    "or": _indicator(lambda *parts: sp.Or(*map(_truth, parts))),
}


class _ToSympy(Translator[Any]):
    def number(self, text: str) -> Any:
        if text == "pi":
            return sp.pi
        return sp.Rational(*Decimal(repr(float(text))).as_integer_ratio())

    def apply(self, name: str, arguments: list[Any]) -> Any:
        if self.checking:
            return sp.Dummy()
        return (_BUILDERS.get(name) or getattr(sp, name))(*arguments)

    def chain(self, signs: str, parts: list[Any]) -> Any:
        links = zip(signs, parts, strict=True)
        if signs[0] == "+":
            return sp.Add(*(part if sign == "+" else -part for sign, part in links))
        return sp.Mul(*(part if sign == "*" else 1 / part for sign, part in links))


def expressions(equations: Equations, others: tuple[str, ...] = ()) -> dict[str, Any]:
    """The rate of each state, with exact numbers, plain symbols and definitions expanded."""
    states = list(dict(equations.rates))
    symbols = {name: sp.Symbol(name) for name in (*states, *equations.parameters, *others)}
    return dict(zip(states, _ToSympy(equations, symbols).rates(), strict=True))
