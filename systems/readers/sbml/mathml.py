"""libsbml's formulas as our trees."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import Any

import libsbml

from systems import checks
from systems.functions import ALIASES, FUNCTIONS
from systems.parser import MAX_DEPTH, ExpressionError, Tree, parse
from systems.readers import trees
from systems.readers.draft import Draft, Formula
from systems.readers.sbml.changes import Changes

_CHAINS = {
    libsbml.AST_PLUS: "+",
    libsbml.AST_MINUS: "-",
    libsbml.AST_TIMES: "*",
    libsbml.AST_DIVIDE: "/",
}
_CONSTANTS = {
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,  # the value that SBML level 3 fixes
}
_RELATIONS = {"eq": "==", "neq": "!=", "lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
# Stirling's series for N!, which is exact to rounding from 21 on. So is the product up to 20.
_STIRLING = (
    f"sqrt({math.tau}*N)*(N/exp(1))^N*exp((1/12 - (1/360 - (1/1260 - 1/1680/N^2)/N^2)/N^2)/N)"
)
# MathML's functions that we lack, in the arguments a and b. They become definitions when used.
_DERIVED = {
    "sec": "1/cos(a)",
    "csc": "1/sin(a)",
    "cot": "cos(a)/sin(a)",
    "sech": "1/cosh(a)",
    "csch": "1/sinh(a)",
    "coth": "1/tanh(a)",
    "arcsec": "acos(1/a)",
    "arccsc": "asin(1/a)",
    "arccot": "atan(1/a)",
    "arcsech": "acosh(1/a)",
    "arccsch": "asinh(1/a)",
    "arccoth": "atanh(1/a)",
    "not": "a == 0",
    "xor": "(a == 0) != (b == 0)",
    "implies": "a == 0 or b != 0",
    "quotient": "sign(a/b)*floor(abs(a/b))",
    "rem": "sign(a)*mod(abs(a), abs(b))",
    "root": "b^(1/a)",
    "log": "log(b)/log(a)",
    "factorial": "if(a < 0 or a != floor(a), infinity(0), if(a <= 20, {exact}, {large}))".format(
        exact="*".join(f"if(a < {k}, 1, {k})" for k in range(2, 21)),
        large=_STIRLING.replace("N", "max(floor(a), 21)"),
    ),
}
# The least and the most operands of the operators that libsbml lets have any number.
_OPERANDS = {
    **dict.fromkeys(("eq", "lt", "leq", "gt", "geq"), (2, math.inf)),
    **dict.fromkeys(("min", "max", "piecewise"), (1, math.inf)),
    **dict.fromkeys(("neq", "divide", "power"), (2, 2)),
    "minus": (1, 2),
}
_RENAMED = {"ceiling": "ceil", "power": "pow"}


class MathmlFormulas:
    """Reads formulas over the identifiers of one model."""

    def __init__(self, draft: Draft, names: set[str], functions: list[str]) -> None:
        self.draft, self.names, self.changes = draft, names, Changes(draft)
        # A function must not hide one of ours that stands for a part of MathML.
        self.functions = {
            name: draft.fresh(name, draft.lines[name]) if name in FUNCTIONS | ALIASES else name
            for name in functions
        }
        self._derived: dict[str, str] = {}
        self._owner, self._line = "", 0
        self.undefined: set[str] = set()  # the functions that have no formula

    @staticmethod
    def is_empty(node: Any) -> bool:
        """Whether a <math> element is missing, or holds nothing."""
        return node is None or (node.getType() == libsbml.AST_UNKNOWN and not node.getNumChildren())

    def read(self, node: Any, owner: str, line: int, local: Mapping[str, str] = {}) -> Tree:
        """`local` renames identifiers: a reaction's own parameters, or a function's arguments."""
        if self.is_empty(node):
            raise self.draft.error(line, f"{owner} has no formula.")
        self._owner, self._line = owner, line
        with self.draft.reading(owner, line):
            return self._tree(node, local, 0)

    def _tree(self, node: Any, local: Mapping[str, str], depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise ExpressionError(f"nesting deeper than the limit of {MAX_DEPTH} levels")
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            name = node.getName()
            if name not in local and name not in self.names:
                advice = checks.hint(name, sorted(self.names))
                raise ExpressionError(f"unknown name {checks.quote(name)}", advice)
            return trees.name(local.get(name, name))
        if kind == libsbml.AST_NAME_TIME:
            return self.draft.use_time(self._owner, self._line)
        if kind in _CONSTANTS or node.isNumber():
            value = _CONSTANTS[kind] if kind in _CONSTANTS else _value(node)
            if math.isnan(value):
                raise ExpressionError("NaN, other than as the value of a piece,")
            return trees.number(value)
        if kind in _CHAINS:
            return self._chain(node, local, depth)
        parts = [
            trees.number(math.nan)
            if kind == libsbml.AST_FUNCTION_PIECEWISE and k % 2 == 0 and child.isNaN()
            else self._tree(child, local, depth + 1)
            for k, child in enumerate(_operands(node))
        ]
        if kind != libsbml.AST_FUNCTION:
            return self._builtin(_builtin_name(node), parts)
        if node.getName() not in self.functions:
            raise ExpressionError(f"unknown function {checks.quote(node.getName())}")
        if node.getName() in self.undefined:
            raise ExpressionError(f"the function {node.getName()} has no formula, but is used")
        name = self.functions[node.getName()]
        return trees.call(name, *parts) if parts else trees.name(name)

    def _chain(self, node: Any, local: Mapping[str, str], depth: int) -> Tree:
        """A sum or a product. libsbml nests a long one to the left, which a loop undoes."""
        family = "+-" if _CHAINS[node.getType()] in "+-" else "*/"
        links = []
        while (sign := _CHAINS.get(node.getType(), "none")) in family:
            operands = _operands(node)
            if not operands:
                first = trees.number(family == "*/")
                break
            if sign == "-" and len(operands) == 1:
                first = trees.negative(self._tree(operands[0], local, depth + 1))
                break
            links += [(sign, operand) for operand in operands[:0:-1]]
            node = operands[0]
        else:
            first = self._tree(node, local, depth + 1)
        parts = [self._tree(operand, local, depth + 1) for _, operand in reversed(links)]
        signs = family[0] + "".join(sign for sign, _ in reversed(links))
        kind = "sum" if family == "+-" else "product"
        return Tree(kind, signs, (first, *parts)) if parts else first

    def _builtin(self, name: str, parts: list[Tree]) -> Tree:
        if name == "piecewise":
            # Where no piece applies, SBML leaves the value open. Simulators take 0.
            result = parts.pop() if len(parts) % 2 else trees.number(0)
            if len(parts) > MAX_DEPTH:
                raise ExpressionError(f"more than the limit of {MAX_DEPTH // 2} pieces")
            for value, test in reversed(list(zip(parts[::2], parts[1::2], strict=True))):
                result = trees.call("if", test, value, result)
            return result
        if name in _RELATIONS:
            pairs = itertools.pairwise(parts)
            name, parts = "and", [trees.operator(_RELATIONS[name], *pair) for pair in pairs]
            if len(parts) == 1:
                return parts[0]
        if name in ("min", "max") and len(parts) == 1:
            return parts[0]
        if name in ("and", "or", "xor"):
            parts += [trees.number(name == "and")] * (2 - len(parts))
        if name in ("and", "or"):
            return trees.operator(name, *parts)
        if name == "xor" and len(parts) < MAX_DEPTH:
            return functools.reduce(lambda *pair: self._derive(name, *pair), parts)
        if name == "delay" and len(parts) == 2:
            past = self.draft.from_outside("a delay", self._owner, self._line)
            return trees.total([parts[0], trees.product(parts[1], past)])
        if name == "rateOf":
            if self._owner in self.functions:
                raise ExpressionError(
                    "rateOf inside a function definition is not read,",
                    "Take the rate outside the function, and pass it as an argument.",
                )
            if [part.kind for part in parts] != ["name"]:
                raise ExpressionError("rateOf takes one identifier,")
            return self.changes.of(parts[0].text, self._line)
        if name in _DERIVED:
            return self._derive(name, *parts)
        if (name := _RENAMED.get(name, name)) == "pow":
            return trees.operator("^", *parts)
        if name in FUNCTIONS | ALIASES and parts:
            return trees.call(name, *parts)
        raise ExpressionError(f"the function {name} is not available,")

    def _derive(self, name: str, *parts: Tree) -> Tree:
        if name not in self._derived:
            own = self._derived[name] = self.draft.fresh(name + "_n" * (name in ("log", "root")))
            body = parse(_DERIVED[name])
            arguments = sorted({node.text for node in trees.nodes(body) if node.kind == "name"})
            self.draft.definitions[own] = Formula(body, tuple(arguments))
        if name == "root" and len(parts) == 2 and parts[0] == trees.number(2):
            return trees.call("sqrt", parts[1])
        return trees.call(self._derived[name], *parts)


def _operands(node: Any) -> list[Any]:
    count, name = node.getNumChildren(), _builtin_name(node)
    least, most = _OPERANDS.get(name, (0, math.inf))
    if node.getType() != libsbml.AST_FUNCTION and not least <= count <= most:
        raise ExpressionError(f"<{name}/> cannot have {count} operand{'s' * (count != 1)},")
    return [node.getChild(k) for k in range(count)]


def _builtin_name(node: Any) -> str:
    """A file may call the two symbols by any name."""
    symbols = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}
    return symbols.get(node.getType()) or node.getName() or node.getOperatorName() or "?"


def _value(node: Any) -> float:
    if node.getType() == libsbml.AST_REAL_E:  # libsbml's own product is not rounded correctly
        mantissa, _, power = repr(node.getMantissa()).partition("e")
        if math.isfinite(float(mantissa)):
            return float(f"{mantissa}e{int(power or 0) + node.getExponent()}")
    return float(node.getValue())
