"""Records of arrays: tuples, lists and dataclasses, nested in any way.

JAX has the same in `jax.tree`, but takes longer to import than a diagram takes to compute.
"""

import dataclasses
from collections.abc import Callable, Iterator
from enum import Enum
from typing import Any


def _parts(record: Any) -> Any:
    """Those of a record, or None for a leaf. An `Enum` or None is an option, which has no parts."""
    if isinstance(record, tuple | list):
        return record
    if record is None or isinstance(record, Enum):
        return ()
    return list(vars(record).values()) if dataclasses.is_dataclass(record) else None


def leaves(record: Any) -> list[Any]:
    parts = _parts(record)
    return [record] if parts is None else [leaf for part in parts for leaf in leaves(part)]


def _like(record: Any, parts: Any) -> Any:
    if isinstance(record, tuple | list):
        return getattr(record, "_make", type(record))(parts)
    return type(record)(*parts) if parts else record


def rebuilt(record: Any, values: Iterator[Any]) -> Any:
    """A record like this one, with other leaves."""
    parts = _parts(record)
    return next(values) if parts is None else _like(record, [rebuilt(p, values) for p in parts])


def mapped(function: Callable[..., Any], record: Any, *others: Any) -> Any:
    """The function of each leaf and of its like in the others. None stays as the last has it."""
    if record is None:
        return others[-1] if others else None
    if (parts := _parts(record)) is None:
        return function(record, *others)
    rows = zip(parts, *map(_parts, others), strict=True)
    return _like(record, [mapped(function, *row) for row in rows])
