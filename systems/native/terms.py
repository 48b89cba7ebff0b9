"""Single numbers of a routine, each an operation on earlier ones, and LLVM's word for each.

A term is written out only once something needs it, and then in the outermost loop that knows its
arguments. Equal terms are one. So LLVM need not optimise, which would take most of its time.
Arithmetic is IEEE's, in the order in which it was written.
"""

import itertools
import math
import operator
import struct
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

FLOAT, TRUTH, INDEX, POINTER = "double", "i1", "i64", "ptr"
WIDTH = 4  # lanes of a wide term, on every machine, so that sums add up in the same order

MAX_EXPONENT, EXP_DEGREE = 750.0, 13  # beyond, exp is 0 or infinite; its series is then exact
LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)  # whole multiples of the first are exact

Scalar = Any  # a term, or a constant as Python's float, bool or int

# Functions of the C library, and the operations that are one instruction.
LIBRARY = {
    *("exp", "expm1", "log", "log1p", "cbrt", "sin", "cos", "tan", "atan2", "pow", "hypot"),
    *("asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
}
_ON_FLOATS = {
    **{name: f"f{name} {{t}} {{0}}, {{1}}" for name in ("add", "sub", "mul", "div")},
    **{name: f"fcmp o{name} {{t}} {{0}}, {{1}}" for name in ("lt", "le", "eq")},
    **{
        name: f"call nsz {{t}} @llvm.{name}.{{s}}({{t}} {{0}}, {{t}} {{1}})"
        for name in ("minimum", "maximum")
    },
    **{
        name: f"call {{t}} @llvm.{name}.{{s}}({{t}} {{0}})"
        for name in ("sqrt", "fabs", "floor", "rint")
    },
    "neg": "fneg {t} {0}",
}
_ON_INDICES = {
    **{name: f"{name} nsw {{t}} {{0}}, {{1}}" for name in ("add", "sub", "mul")},
    **{name: f"icmp s{name} {{t}} {{0}}, {{1}}" for name in ("lt", "le")},
    "eq": "icmp eq {t} {0}, {1}",
    "minimum": "call {t} @llvm.smin.i64({t} {0}, {t} {1})",
    "maximum": "call {t} @llvm.smax.i64({t} {0}, {t} {1})",
    "quotient": "sdiv {t} {0}, {1}",
}
_ON_TRUTHS = {"and": "and {t} {0}, {1}", "or": "or {t} {0}, {1}", "xor": "xor {t} {0}, {1}"}
_FOLDS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "lt", "le", "eq")},
    **{name: getattr(np, f"logical_{name}") for name in _ON_TRUTHS},
    "div": np.divide,
    "pow": np.float_power,
    "quotient": operator.floordiv,
    "erf": math.erf,
    "erfc": math.erfc,
}
# The constant that leaves the other argument as it is, and the one that decides alone.
_NEUTRAL = {"add": 0, "mul": 1, "and": True, "or": False, "minimum": math.inf, "maximum": -math.inf}
_DECISIVE = {"mul": 0, "and": False, "or": True}
_numbers = itertools.count()
_texts: dict[tuple[str, str, bool], str] = {}


class Scope:
    """The lines of a routine, a loop or a branch, and the terms that belong there."""

    def __init__(self, depth: int) -> None:
        self.depth, self.lines = depth, list[str]()
        self.known: dict[tuple[Any, ...], StagedTerm] = {}


class StagedTerm:
    """A value of a `kind`, which may have several lanes.

    Attributes
    ----------
    text
        LLVM's instruction, with a place for each argument. It is None once it has been written.
    length
        Set if the term stands for each entry of a long vector, in turn.
    """

    __slots__ = ("arguments", "is_wide", "kind", "length", "name", "operation", "scope", "text")

    def __init__(self, operation: str, kind: str, scope: Scope, is_wide: bool = False) -> None:
        self.operation, self.kind, self.scope, self.is_wide = operation, kind, scope, is_wide
        self.name = f"%v{next(_numbers)}"
        self.length: Scalar = None
        self.arguments: tuple[Scalar, ...] = ()
        self.text: str | None = None

    @property
    def type(self) -> str:
        return type_of(self.kind, self.is_wide)


def type_of(kind: str, is_wide: bool) -> str:
    return f"<{WIDTH} x {kind}>" if is_wide else kind


def kind_of(value: Scalar) -> str:
    return value.kind if type(value) is StagedTerm else TRUTH if type(value) is bool else FLOAT


def is_wide(value: Scalar) -> bool:
    return type(value) is StagedTerm and value.is_wide


def is_long(value: Scalar) -> bool:
    return type(value) is StagedTerm and value.length is not None


def spelled(value: Scalar, wide: bool = False) -> str:
    """A term's name, or a constant with all of its bits."""
    if type(value) is StagedTerm:
        return value.name
    if type(value) is float:
        kind, text = FLOAT, "0x" + struct.pack(">d", value).hex()
    else:
        kind, text = TRUTH if type(value) is bool else INDEX, str(int(value))
    return f"splat ({kind} {text})" if wide else text


def make(operation: str, text: str, kind: str, wide: bool, *arguments: Scalar) -> StagedTerm:
    """The one term for an instruction, in the innermost scope of its arguments."""
    scope: Any = None
    key, length = [text], None
    for argument in arguments:
        if type(argument) is StagedTerm:
            if scope is None or argument.scope.depth > scope.depth:
                scope = argument.scope
            length = argument.length if length is None else length
            argument = argument.name
        key.append(argument)
    if (term := scope.known.get(place := tuple(key))) is None:
        term = scope.known[place] = StagedTerm(operation, kind, scope, wide)
        term.arguments, term.text, term.length = arguments, text, length
    return term


def converted(value: Scalar, kind: str, wide: bool = False) -> Scalar:
    """As a value of a kind, and in every lane if `wide`. A word becomes a number, to compare."""
    if type(value) is str:
        return float(zlib.crc32(value.encode()))
    if type(value) is not StagedTerm:
        return float(value) if kind == FLOAT else bool(value) if kind == TRUTH else int(value)
    if value.kind != kind:
        if kind == TRUTH:
            value = negation(apply("eq", value, 0))
        elif value.kind == TRUTH:
            value = converted(select(value, 1.0, 0.0), kind)
        else:
            text = "sitofp i64 {0} to double" if kind == FLOAT else "fptosi double {0} to i64"
            value = make("convert", text, kind, False, value)
    if wide and not value.is_wide:
        both = type_of(kind, True)
        first = make("lane", f"insertelement {both} poison, {kind} {{0}}, i64 0", kind, True, value)
        text = f"shufflevector {both} {{0}}, {both} poison, <{WIDTH} x i32> zeroinitializer"
        value = make("splat", text, kind, True, first)
    return value


def lane(value: Scalar, index: int) -> Scalar:
    if not is_wide(value):
        return value
    return make("lane", f"extractelement {value.type} {{0}}, i64 {index}", value.kind, False, value)


def _of_lanes(values: list[StagedTerm]) -> StagedTerm:
    whole, both = list[StagedTerm](), type_of(FLOAT, True)
    for index, value in enumerate(values):
        text = f"insertelement {both} {'{1}' if whole else 'poison'}, double {{0}}, i64 {index}"
        whole = [make("lane", text, FLOAT, True, value, *whole)]
    return whole[0]


def _common_kind(values: tuple[Scalar, ...]) -> str:
    whole = all(type(v) is int or (type(v) is StagedTerm and v.kind == INDEX) for v in values)
    return INDEX if whole and StagedTerm in map(type, values) else FLOAT


def negation(truth: Scalar) -> Scalar:
    return apply("xor", truth, True)


def select(truth: Scalar, yes: Scalar, no: Scalar) -> Scalar:
    if type(truth) is not StagedTerm or yes is no:
        return yes if type(truth) is StagedTerm or truth else no
    if type(yes) is type(no) is not StagedTerm and yes == no:
        return yes
    kind = TRUTH if kind_of(yes) == kind_of(no) == TRUTH else _common_kind((yes, no))
    wide = truth.is_wide or is_wide(yes) or is_wide(no)
    test, both = type_of(TRUTH, wide), type_of(kind, wide)
    sides = converted(truth, TRUTH, wide), converted(yes, kind, wide), converted(no, kind, wide)
    return make("select", f"select {test} {{0}}, {both} {{1}}, {both} {{2}}", kind, wide, *sides)


def _shortcut(operation: str, constant: Scalar, other: StagedTerm, is_last: bool) -> Scalar:
    """The result if a constant decides it, or None. Zero times anything is zero."""
    if constant == _DECISIVE.get(operation):
        return constant
    if constant == _NEUTRAL.get(operation):
        return other
    if is_last:
        return other if (operation, constant) in (("sub", 0), ("div", 1)) else None
    return constant if (operation, constant) == ("div", 0) else None


def apply(operation: str, *arguments: Scalar) -> Scalar:
    """The result of an operation. It is worked out at once if the arguments are constants."""
    first, last = arguments[0], arguments[-1]
    if type(first) is not StagedTerm and type(last) is not StagedTerm:
        result = (_FOLDS.get(operation) or getattr(np, operation))(*arguments)
        return result.item() if isinstance(result, np.generic) else result
    if operation in _ON_TRUTHS:
        kind, texts = TRUTH, _ON_TRUTHS
    elif operation in _ON_INDICES and _common_kind(arguments) == INDEX:
        kind, texts = INDEX, _ON_INDICES
    else:
        kind, texts = FLOAT, _ON_FLOATS
    wide = is_wide(first) or is_wide(last)
    if operation == "exp" and wide:
        return _wide_exp(first)
    if operation in LIBRARY and wide:
        lanes = ([lane(argument, k) for argument in arguments] for k in range(WIDTH))
        return _of_lanes([apply(operation, *each) for each in lanes])
    arguments = tuple([converted(argument, kind, wide) for argument in arguments])
    first, last = arguments[0], arguments[-1]
    if type(first) is not type(last):
        pair = (last, first, True) if type(first) is StagedTerm else (first, last, False)
        if (short := _shortcut(operation, *pair)) is not None:
            return short
    result = TRUTH if operation in ("lt", "le", "eq") else kind
    if (key := (operation, kind, wide)) not in _texts:
        listed = ", ".join(f"double {{{k}}}" for k in range(len(arguments)))
        text = f"call double @{operation}({listed})" if operation in LIBRARY else texts[operation]
        suffix = f"v{WIDTH}f64" if wide else "f64"
        _texts[key] = text.replace("{t}", type_of(kind, wide)).replace("{s}", suffix)
    return make(operation, _texts[key], result, wide, *arguments)


def fused(first: Scalar, second: Scalar, third: Scalar) -> Scalar:
    """first * second + third, with one rounding where the processor can do that."""
    if StagedTerm not in (type(first), type(second)):
        return apply("add", apply("mul", first, second), third)
    wide = any(map(is_wide, arguments := (first, second, third)))
    both, suffix = type_of(FLOAT, wide), f"v{WIDTH}f64" if wide else "f64"
    text = f"call {both} @llvm.fmuladd.{suffix}({both} {{0}}, {both} {{1}}, {both} {{2}})"
    return make("fused", text, FLOAT, wide, *(converted(a, FLOAT, wide) for a in arguments))


def _wide_exp(x: StagedTerm) -> Scalar:
    """Within two roundings, and several times as fast as a call of the library for each lane.

    It is 2^n exp(r) with a small r (Cody and Waite, Software Manual for the Elementary Functions).
    """
    x = apply("minimum", apply("maximum", x, -MAX_EXPONENT), MAX_EXPONENT)
    n = apply("rint", apply("mul", x, 1 / math.log(2)))
    r, total = fused(n, -LOG_TWO[1], fused(n, -LOG_TWO[0], x)), 1 / math.factorial(EXP_DEGREE)
    for power in reversed(range(EXP_DEGREE)):
        total = fused(total, r, 1 / math.factorial(power))
    floats, bits = type_of(FLOAT, True), type_of(INDEX, True)
    # In two halves, since 2^n itself may be too small or too large for a float.
    for part in (half := apply("floor", apply("mul", n, 0.5)), apply("sub", n, half)):
        term = apply("add", part, 2.0**52 + 1023)  # its last bits are those of the exponent
        for text, kind in (
            (f"bitcast {floats} {{0}} to {bits}", INDEX),
            (f"shl {bits} {{0}}, splat (i64 52)", INDEX),
            (f"bitcast {bits} {{0}} to {floats}", FLOAT),
        ):
            term = make("bits", text, kind, True, term)
        total = apply("mul", total, term)
    return total


def offset(pointer: StagedTerm, *distances: Scalar) -> StagedTerm:
    """A pointer, moved by numbers of floats. What changes least often is added first."""
    varying = [converted(d, INDEX) for d in distances if type(d) is StagedTerm]
    fixed = sum(int(d) for d in distances if type(d) is not StagedTerm)
    for distance in [*sorted(varying, key=lambda d: d.scope.depth), *[fixed] * bool(fixed)]:
        text = "getelementptr double, ptr {0}, i64 {1}"
        pointer = make("offset", text, POINTER, False, pointer, distance)
    return pointer
