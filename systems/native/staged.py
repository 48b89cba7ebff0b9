"""Arrays of terms, which answer to NumPy's operators and functions.

Their axes have fixed lengths, and each entry gets instructions of its own. A long vector is the
exception: it is a last axis of length 1, whose term stands for all entries, and becomes a loop.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from systems.native import terms
from systems.native.listing import now
from systems.native.terms import Scalar, apply, negation, select


class Complex:
    """A complex entry, as two real ones."""

    def __init__(self, real: Scalar, imag: Scalar) -> None:
        self.real, self.imag = real, imag


def is_complex(entry: Scalar) -> bool:
    return type(entry) in (Complex, complex)


def _parts(entry: Scalar) -> tuple[Scalar, Scalar]:
    return (entry.real, entry.imag) if is_complex(entry) else (entry, 0.0)


def _by_parts(function: Callable[..., Scalar]) -> Callable[..., Scalar]:
    def each(*entries: Scalar) -> Scalar:
        if not any(map(is_complex, entries)):
            return function(*entries)
        return Complex(*map(function, *map(_parts, entries)))

    return each


def _product(first: Scalar, second: Scalar) -> Scalar:
    if not (is_complex(first) or is_complex(second)):
        return apply("mul", first, second)
    (a, b), (c, d), times = _parts(first), _parts(second), partial(apply, "mul")
    return Complex(apply("sub", times(a, c), times(b, d)), apply("add", times(a, d), times(b, c)))


def _conjugate(entry: Scalar) -> Scalar:
    return Complex(entry.real, apply("neg", entry.imag)) if is_complex(entry) else entry


def _size(entry: Scalar) -> Scalar:
    if not is_complex(entry):
        return apply("fabs", entry)
    if not any(map(terms.is_wide, _parts(entry))):
        return apply("hypot", *_parts(entry))
    a, b = (Staged(apply("fabs", part)) for part in _parts(entry))  # hypot takes one lane a call
    large, small = (each(partial(apply, name), a, b) for name in ("maximum", "minimum"))
    return where(
        large == 0, 0.0, large * each(_UFUNCS["sqrt"], 1 + (small / large) ** 2)
    ).items.item()


def _quotient(top: Scalar, bottom: Scalar) -> Scalar:
    if is_complex(bottom):
        size = _size(bottom)
        return _quotient(_product(top, _quotient(_conjugate(bottom), size)), size)
    return _by_parts(lambda part: apply("div", part, bottom))(top)


def _sign(entry: Scalar) -> Scalar:
    if is_complex(entry):
        return _quotient(entry, _size(entry))
    return select(apply("lt", 0.0, entry), 1.0, select(apply("lt", entry, 0.0), -1.0, entry))


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    is_square = type(exponent) is not terms.StagedTerm and exponent == 2
    return _product(base, base) if is_square else apply("pow", base, exponent)


def _exponential(name: str, entry: Scalar) -> Scalar:
    """exp or expm1. The latter's real part has an absolute error of rounding."""
    if not is_complex(entry):
        return apply(name, entry)
    turn = Complex(apply("cos", entry.imag), apply("sin", entry.imag))
    found = _product(apply("exp", entry.real), turn)
    return found if name == "exp" else Complex(apply("sub", found.real, 1.0), found.imag)


def _remainder(top: Scalar, bottom: Scalar) -> Scalar:
    return apply("sub", top, apply("mul", apply("floor", apply("div", top, bottom)), bottom))


_UFUNCS: dict[str, Callable[..., Scalar]] = {
    **{
        name: partial(apply, name)
        for name in (*terms.LIBRARY, "sqrt", "floor", "rint", "minimum", "maximum")
    },
    **{f"arc{name[1:]}": partial(apply, name) for name in terms.LIBRARY if name.startswith("a")},
    **{name: partial(_exponential, name) for name in ("exp", "expm1")},
    "add": _by_parts(partial(apply, "add")),
    "subtract": _by_parts(partial(apply, "sub")),
    "negative": _by_parts(partial(apply, "neg")),
    "multiply": _product,
    "divide": _quotient,
    "floor_divide": partial(apply, "quotient"),
    "remainder": _remainder,
    "power": _power,
    "absolute": _size,
    "conjugate": _conjugate,
    "less": partial(apply, "lt"),
    "less_equal": partial(apply, "le"),
    "greater": lambda a, b: apply("lt", b, a),
    "greater_equal": lambda a, b: apply("le", b, a),
    "equal": partial(apply, "eq"),
    "not_equal": lambda a, b: negation(apply("eq", a, b)),
    "bitwise_and": partial(apply, "and"),
    "bitwise_or": partial(apply, "or"),
    "invert": negation,
    "isfinite": lambda a: apply("lt", _size(a), math.inf),
    "isinf": lambda a: apply("eq", _size(a), math.inf),
    "fmin": lambda a, b: select(apply("eq", a, a), select(apply("lt", b, a), b, a), b),
    "sign": _sign,
}


def items_of(value: Any) -> np.ndarray:
    """The entries of any array or number, as objects."""
    if type(value) in (list, tuple) and Staged in map(type, value):
        return np.stack([items_of(part) for part in value])
    return value.items if type(value) is Staged else np.asarray(value).astype(object)


def each(function: Callable[..., Scalar], *values: Any) -> "Staged":
    """A function of single entries, applied to arrays that broadcast."""
    arrays = [items_of(value) for value in values]
    if any(array.ndim for array in arrays):
        return Staged(np.frompyfunc(function, len(arrays), 1)(*arrays))
    return Staged(function(*[array.item() for array in arrays]))


def _operator(name: str, reflected: bool = False) -> Callable[..., "Staged"]:
    function = _UFUNCS[name]
    if reflected:
        return lambda self, other: each(function, other, self)
    return lambda *values: each(function, *values)


def _reduction(operation: str, first: Scalar) -> Callable[..., "Staged"]:
    combine = _UFUNCS["add"] if operation == "add" else partial(apply, operation)

    def over_length(entry: Scalar) -> Scalar:
        return now().reduction(operation, entry) if terms.is_long(entry) else entry

    def method(self: "Staged", axis: int | None = None, keepdims: bool = False) -> "Staged":
        axes = range(self.ndim) if axis is None else [axis % self.ndim]
        items = self.items
        if self.ndim - 1 in axes and self.shape[-1] == 1:
            items = each(over_length, self).items
        kept = [1 if k in axes else size for k, size in enumerate(self.shape)]
        rows = np.moveaxis(items, axes, range(-len(axes), 0))
        rows = rows.reshape(math.prod(kept), math.prod(self.shape[k] for k in axes))
        found = np.empty(len(rows), object)
        found[:] = [reduce(combine, row, first) for row in rows.tolist()]
        return Staged(found.reshape(kept) if keepdims else found.reshape(kept).squeeze(tuple(axes)))

    return method


def _moved(name: str) -> Callable[..., "Staged"]:
    return lambda self, *options: Staged(getattr(self.items, name)(*options))


def _unwrapped(value: Any) -> Any:
    if isinstance(value, list | tuple) and Staged in map(type, value):
        return [items_of(part) for part in value]
    return value.items if type(value) is Staged else value


class Staged:
    """An array whose `items` are terms or constants."""

    __slots__ = ("items",)
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, items: Any) -> None:
        self.items = np.asarray(items, object)

    shape = property(lambda self: self.items.shape)
    ndim = property(lambda self: self.items.ndim)
    size = property(lambda self: self.items.size)
    T = property(lambda self: Staged(self.items.T))
    real = property(lambda self: each(lambda entry: _parts(entry)[0], self))
    imag = property(lambda self: each(lambda entry: _parts(entry)[1], self))
    reshape, ravel, transpose = _moved("reshape"), _moved("ravel"), _moved("transpose")
    swapaxes, diagonal = _moved("swapaxes"), _moved("diagonal")
    sum, any, all = _reduction("add", 0.0), _reduction("or", False), _reduction("and", True)
    min, max = _reduction("minimum", math.inf), _reduction("maximum", -math.inf)

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __and__, __rand__ = _operator("bitwise_and"), _operator("bitwise_and", True)
    __or__, __ror__ = _operator("bitwise_or"), _operator("bitwise_or", True)
    __floordiv__, __mod__ = _operator("floor_divide"), _operator("remainder")
    __pow__, __neg__, __abs__ = _operator("power"), _operator("negative"), _operator("absolute")
    __lt__, __le__ = _operator("less"), _operator("less_equal")
    __gt__, __ge__ = _operator("greater"), _operator("greater_equal")
    __eq__, __ne__ = _operator("equal"), _operator("not_equal")  # type: ignore[assignment]
    __invert__, conj = _operator("invert"), _operator("conjugate")

    @property
    def length(self) -> "Staged | None":
        """Of a long vector."""
        lengths = (entry.length for entry in self.items.flat if terms.is_long(entry))
        return next(map(Staged, lengths), None)

    def indices(self) -> Any:
        """Those of a vector's entries."""
        if (length := self.length) is None:
            return np.arange(len(self))
        return Staged([now().entries(None, length.items.item())])

    def argmin(self, axis: int | None = None) -> "Staged":
        """Of a vector, or along the first axis."""
        places = self.indices().reshape(-1, *[1] * (self.ndim - 1))
        return where(self == self.min(axis), places, math.inf).min(axis)

    def argmax(self, axis: int | None = None) -> "Staged":
        return (-self).argmin(axis)

    def astype(self, kind: type) -> "Staged":
        wanted = {float: terms.FLOAT, bool: terms.TRUTH, int: terms.INDEX}[kind]
        return each(lambda entry: terms.converted(entry, wanted), self)

    def __len__(self) -> int:
        return len(self.items)

    def __iter__(self) -> Iterator["Staged"]:
        return map(Staged, self.items)

    def __bool__(self) -> bool:
        raise TypeError("A staged value is not known until its routine runs.")

    def __getitem__(self, index: Any) -> "Staged":
        if type(index) is slice and self.shape == (1,) and (length := self.length) is not None:
            assert index.start is None and index.stop < 0, "Only the end of a long vector can go."
            rest = (length + index.stop).items.item()
            head = terms.make("head", "head", terms.FLOAT, False, self.items[0], rest)
            head.length = rest
            return Staged([head])
        return Staged(self.items[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.items[index] = items_of(value)[()]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *values: Any) -> "Staged":
        return each(_UFUNCS[ufunc.__name__], *values)

    def __array_function__(self, function: Any, types: Any, values: Any, options: Any) -> Any:
        """All but `where` only move entries about."""
        if function is np.where:
            return where(*values)
        found = function(*map(_unwrapped, values), **options)
        return list(map(Staged, found)) if isinstance(found, list | tuple) else Staged(found)


def where(truth: Any, yes: Any, no: Any) -> Staged:
    return each(lambda test, *sides: _by_parts(partial(select, test))(*sides), truth, yes, no)


def plus_products(total: Any, firsts: Iterable[Any], seconds: Iterable[Any]) -> Any:
    """The total plus each first times its second, by `terms.fused`."""
    for first, second in zip(firsts, seconds, strict=True):
        total = each(terms.fused, first, second, total)
    return total
