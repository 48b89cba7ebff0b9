"""Records of arrays whose last axis runs over cells, lanes or points."""

from typing import Any, TypeVar

import numpy as np

from systems.arrays import Array

T = TypeVar("T", bound=tuple[Any, ...])


def take(record: T, which: Array) -> T:
    """Some lanes of each array in a named tuple."""
    places = np.flatnonzero(which) if which.dtype == bool else which
    return type(record)(*(part.take(places, axis=-1) for part in record))


def joined(records: list[T]) -> T:
    """The lanes of several named tuples, one after another."""
    return type(records[0])(*(np.concatenate(part, -1) for part in zip(*records, strict=True)))


def finite(values: Array) -> Array:
    """With 0 for each entry that is not finite."""
    return np.where(np.isfinite(values), values, 0.0)
