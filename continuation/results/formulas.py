"""Series as sympy expressions, and expressions as typed equations, text and LaTeX."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.str import StrPrinter

from systems.arrays import Array
from systems.monomials import Monomials
from systems.system import System

DIGITS = 6  # in text and LaTeX; the expressions keep all
_PLAIN = re.compile(r"[^\W_]+(_[^\W_]+)?")  # names that sympy's LaTeX shows rightly


def coordinates(count: int, taken: Collection[str], letter: str = "z") -> list[str]:
    """The names z1, z2, ..., with underscores added while one of them is a parameter's name."""
    names = [f"{letter}{k + 1}" for k in range(count)]
    while set(names) & set(taken):
        names = [f"{name}_" for name in names]
    return names


def number(value: Any) -> Any:
    """A float or complex as a sympy number. An expression stays as it is."""
    if isinstance(value, sp.Basic):
        return value
    real, imaginary = (int(x) if x in (0, 1, -1) else sp.Float(x) for x in (value.real, value.imag))
    return real + sp.I * imaginary


def polynomial(series: Array, monomials: Monomials, names: Sequence[str]) -> Any:
    """A series (M,) of numbers or expressions, as one expression."""
    symbols = [sp.Symbol(name) for name in names]
    return sp.Add(
        *(
            sp.Mul(number(series[k]), *map(sp.Pow, symbols, monomials.exponents[k].tolist()))
            for k in np.flatnonzero(series != 0)
        )
    )


class _Typed(StrPrinter):
    def _print_Float(self, value: Any) -> str:
        return repr(float(value))

    def _print_Exp1(self, value: Any) -> str:
        return "exp(1)"

    def _print_Abs(self, value: Any) -> str:
        return f"abs({self._print(value.args[0])})"


def as_system(rates: Mapping[str, Any], parameters: Mapping[str, float], **options: Any) -> System:
    """The model with these expressions as its equations."""
    texts = {state: _Typed().doprint(rate) for state, rate in rates.items()}
    texts = {state: text.replace("**", "^") for state, text in texts.items()}
    return System.from_equations(texts, parameters, **options)


def _terms(expression: Any, variables: Sequence[str]) -> list[Any]:
    """The terms by rising degree in the variables, with short numbers."""
    symbols = [sp.Symbol(name) for name in variables]

    def rank(term: Any) -> tuple[int, list[int]]:
        powers = term.as_powers_dict()
        falling = [-int(powers.get(symbol, 0)) for symbol in symbols]
        return -sum(falling), falling

    expression = sp.S(expression)
    rounded = {x: float(f"{x:.{DIGITS}g}") for x in expression.atoms(sp.Float)}
    short = {
        x: sp.Integer(y) if y % 1 == 0 and abs(y) < 10**DIGITS else sp.Float(y)
        for x, y in rounded.items()
    }
    return sorted(sp.Add.make_args(expression.xreplace(short)), key=rank)


def as_text(expression: Any, variables: Sequence[str] = ()) -> str:
    """An expression for the terminal."""
    terms = (sp.sstr(term, full_prec=False) for term in _terms(expression, variables))
    return " + ".join(terms).replace("+ -", "- ").replace("**", "^")


def as_latex(expression: Any, variables: Sequence[str] = ()) -> str:
    """An expression for a paper. A name that is not plain is shown as text."""
    odd = {
        symbol: r"\mathrm{" + re.sub(r"\W", " ", symbol.name).replace("_", r"\_") + "}"
        for symbol in sp.S(expression).free_symbols
        if not _PLAIN.fullmatch(symbol.name)
    }
    terms = (sp.latex(term, symbol_names=odd) for term in _terms(expression, variables))
    return " + ".join(terms).replace("+ -", "-")


class Shown:
    """A result that is a title, some equations and some remarks, as text and as LaTeX."""

    def _lines(self) -> list[tuple[str, bool, Any]]:
        """For each equation a name, whether its rate is meant, and the right side."""
        raise NotImplementedError

    def _words(self) -> tuple[str, list[str], Sequence[str]]:
        """The title, the remarks, and the variables by which terms are sorted."""
        raise NotImplementedError

    def latex(self) -> str:
        """The equations for a paper.

        Returns
        -------
        str
            An `aligned` block of LaTeX.
        """
        rows = []
        for name, rate, value in self._lines():
            left = as_latex(sp.Symbol(name))
            left = rf"\dot{{{left}}}" if rate else left
            rows.append(f"{left} &= {as_latex(value, self._words()[2])}")
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        title, remarks, variables = self._words()
        rows = [
            f"  {name}{chr(39) * rate} = {as_text(value, variables)}"
            for name, rate, value in self._lines()
        ]
        return "\n".join([title, *rows, *remarks])
