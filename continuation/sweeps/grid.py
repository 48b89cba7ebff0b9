"""The cells of a sweep: a grid of axes, or the rows of a table."""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from continuation.sweeps.numerals import is_text
from continuation.sweeps.samples import read_samples
from systems import checks
from systems.arrays import Array
from systems.errors import ModelError
from systems.system import System

SAME = 1e-9  # of a value: how near to one on an axis it must be to select it
MAX_AXES = 30  # NumPy's arrays have at most 64 dimensions, and xarray needs some to work in
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")  # characters that netCDF's text cannot hold


class Grid(NamedTuple):
    """The values of each swept parameter. In a `table` they are columns of one length.

    A table may also have `texts`, which are columns that label its rows.
    """

    axes: dict[str, Array]
    table: bool
    texts: Mapping[str, Array] = {}

    @property
    def shape(self) -> tuple[int, ...]:
        lengths = tuple(map(len, self.axes.values()))
        return lengths[:1] if self.table else lengths

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the largest value of each swept parameter."""
        return {name: (float(axis.min()), float(axis.max())) for name, axis in self.axes.items()}

    def indices(self, cells: Array) -> list[Array]:
        """The place of each cell in each parameter's values."""
        return [cells] * len(self.axes) if self.table else list(np.unravel_index(cells, self.shape))

    def values(self, model: System, cells: Array) -> Array:
        """All parameters (m, k) in these cells."""
        values = np.repeat(np.array(list(model.parameters.values()))[:, None], len(cells), axis=1)
        for (name, axis), index in zip(self.axes.items(), self.indices(cells), strict=True):
            values[list(model.parameters).index(name)] = axis[index]
        return values

    def at(self, cell: int) -> dict[str, float]:
        """The swept parameters in one cell."""
        places = zip(self.axes.items(), self.indices(np.array(cell)), strict=True)
        return {name: float(axis[index]) for (name, axis), index in places}

    @property
    def columns(self) -> dict[str, Array]:
        """The axes, and then the texts."""
        return {**self.axes, **self.texts}

    def describe(self, cell: int) -> str:
        values = ", ".join(f"{name} = {value:.6g}" for name, value in self.at(cell).items())
        label = ", ".join(filter(None, (column[cell] for column in self.texts.values())))
        return f"{values} ({label})" if label else values

    def names(self, taken: Collection[str]) -> list[str]:
        """The names of `columns` in a Dataset. One that is `taken` gets a trailing underscore."""
        names: list[str] = []
        for own in self.columns:
            # netCDF takes a slash for a path and a space for a list, and few signs to begin a name.
            name = "".join(c if c.isprintable() and c not in "/ " else "_" for c in own)
            name = unicodedata.normalize("NFC", name)  # as netCDF does, unasked
            name = name if name[0].isalnum() or name[0] == "_" else f"_{name}"
            while name in taken or name in names or (name != own and name in self.columns):
                name += "_"
            names.append(name)
        return names

    def find(self, wanted: Mapping[str, Any]) -> int:
        """The cell with these values or labels. An axis of length 1 may be left out."""
        wanted = checks.respelled(wanted, self.columns)
        if self.texts and isinstance(wanted.get("sample"), str) and "sample" not in self.columns:
            wanted[next(iter(self.texts))] = wanted.pop("sample")
        is_label = "sample" in self.texts and isinstance(wanted.get("sample"), str)
        if self.table and set(wanted) == {"sample"} - set(self.axes) and wanted and not is_label:
            row = checks.number(wanted["sample"], "The sample")
            if row != int(row) or not 0 <= row < self.size:
                raise ModelError(
                    f"The samples are numbered from 0 to {self.size - 1}, not {row:g}."
                )
            return int(row)
        matches = {name: np.ones(len(axis), bool) for name, axis in self.axes.items()}
        for name, given in wanted.items():
            axis = self.columns[checks.known_name(name, self.columns, "swept parameter")]
            if name in self.texts:
                known = dict.fromkeys(axis.tolist())
                matches[name] = axis == checks.known_name(given, known, f"label in {name},")
                continue
            value = checks.number(given, f"The value of '{name}'")
            gaps = np.abs(axis - value)
            spacing = np.ptp(axis) / len(axis)
            if gaps.min() > SAME * (abs(value) or spacing):
                raise ModelError(
                    f"The sweep has no cell at {name} = {value:.12g}. The nearest is at "
                    f"{name} = {axis[gaps.argmin()]:.12g}."
                )
            matches[name] = gaps == gaps.min()
        if self.table:
            rows = np.flatnonzero(np.all(list(matches.values()), axis=0))
            if len(rows) != 1:
                raise ModelError(
                    f"{len(rows)} samples have these values. Pick one, as in sample=0."
                )
            return int(rows[0])
        if missing := [n for n, axis in self.axes.items() if n not in wanted and len(axis) > 1]:
            raise ModelError(f"Give a value of {' and '.join(missing)} too, to pick one cell.")
        return int(np.ravel_multi_index([m.argmax() for m in matches.values()], self.shape))


def _column(name: str, given: Any) -> Array:
    try:
        values = np.ma.filled(given, np.nan) if np.ma.is_masked(given) else np.asarray(given)
        if values.dtype.kind not in "iuf":
            raise TypeError
    except (TypeError, ValueError):
        raise ModelError(
            f"The values of {name} must be a list or array of numbers, not {checks.quote(given)}."
        ) from None
    if values.ndim != 1:
        what = "a single number" if values.ndim == 0 else f"an array of shape {values.shape}"
        raise ModelError(f"The values of {name} must be a flat list or array, not {what}.")
    if not len(values):
        raise ModelError(f"The values of {name} are empty. Give at least one.")
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        what = "NaN" if np.isnan(values[bad[0]]) else "infinite"
        raise ModelError(
            f"The values of {name} must be finite, but the one at index {bad[0]} is {what}."
        )
    return values.astype(float)


def _labels(given: Any) -> Array | None:
    """A column as text, unless it holds mostly numbers. A missing entry becomes empty."""
    entries = np.asarray(given, object)
    if entries.ndim != 1:
        return None
    texts = [
        str(entry) if isinstance(entry, str | Real) and entry == entry else "" for entry in entries
    ]
    texts = [_UNSTORABLE.sub("\ufffd", text) for text in texts]
    return np.array(texts, object) if is_text(texts) else None


def checked_grid(model: System, free: Collection[str], given: Any, *, table: bool) -> Grid:
    """The grid for a mapping of names to values. A `table` may also be a DataFrame or a file."""
    if table and isinstance(given, str | os.PathLike):
        given = read_samples(given, model.parameters)
    elif hasattr(given, "columns"):
        if len(set(given.columns)) < len(given.columns):
            raise ModelError("Two columns of the table have the same name.")
        given, table = {name: given[name] for name in given.columns}, True
    elif getattr(getattr(given, "dtype", None), "names", None):
        given, table = {name: given[name] for name in given.dtype.names}, True
    what = "The samples" if table else "The grid"
    given = checks.mapping(given, what, "{'m': [0.1, 0.2, 0.3]}")
    given = checks.respelled(given, [*model.states, *model.parameters])
    others = [name for name in given if table and isinstance(name, str) and name]
    found = {name: _labels(given[name]) for name in others if name not in model.parameters}
    texts = {name: column for name, column in found.items() if column is not None}
    given = {name: values for name, values in given.items() if name not in texts}
    if not given:
        raise ModelError(
            f"{what} is empty. Name at least one parameter, as in {{'m': [0.1, 0.2]}}."
        )
    for name in given:
        if name in model.states:
            raise ModelError(f"'{name}' is a state, and only a parameter can be swept.")
        if checks.known_name(name, model.parameters, "parameter") in free:
            raise ModelError(f"'{name}' is varied along each branch, so it cannot be swept too.")
    grid = Grid({name: _column(name, values) for name, values in given.items()}, table, texts)
    if table and len({len(axis) for axis in grid.columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(axis)}" for name, axis in grid.columns.items())
        raise ModelError(f"The columns of the samples differ in length: {lengths}.")
    if not table and len(grid.axes) > MAX_AXES:
        raise ModelError(f"A grid has at most {MAX_AXES} axes. For more parameters, use samples.")
    return grid


class Ruler(NamedTuple):
    """Measures the swept parameters from 0 to 1, by rank, so that their spacing does not matter."""

    rows: list[int]
    marks: list[Array]

    @staticmethod
    def of(model: System, grid: Grid, most: int = 257) -> "Ruler":
        marks = []
        for axis in grid.axes.values():
            distinct = np.unique(axis)
            marks.append(distinct[spread(len(distinct), most)])
        return Ruler([list(model.parameters).index(name) for name in grid.axes], marks)

    def __call__(self, values: Array) -> Array:
        """The coordinates (axes, k) of the values (m, k)."""
        return np.array(self.along(list(values[self.rows])))

    def along(self, axes: list[Array]) -> list[Array]:
        """The coordinates of some values of each swept parameter."""
        pairs = zip(axes, self.marks, strict=True)
        return [np.interp(values, at, np.linspace(0, 1, len(at))) for values, at in pairs]

    def from_own(self, model: System, grid: Grid) -> Array:
        """Each cell's squared distance from the model's own values."""
        own = self(np.array(list(model.parameters.values())))
        squares = [
            (at - o) ** 2 for at, o in zip(self.along([*grid.axes.values()]), own, strict=True)
        ]
        return np.ravel(sum(squares if grid.table else np.ix_(*squares)))


def spread(count: int, most: int) -> Array:
    """At most `most` indices below `count`, evenly spaced, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def scattered(grid: Grid, most: int) -> Array:
    """About `most` cells from all over the grid."""
    if grid.size <= most or grid.table:
        return spread(grid.size, most)
    counts = [1] * len(grid.shape)
    while math.prod(counts) < most:
        open_axes = [k for k, length in enumerate(grid.shape) if counts[k] < length]
        counts[min(open_axes, key=counts.__getitem__)] += 1
    picks = np.meshgrid(*map(spread, grid.shape, counts), indexing="ij")
    return np.ravel_multi_index(picks, grid.shape).ravel()
