"""Results and their tables as plain columns: a CSV file, or a pandas DataFrame."""

import csv
import itertools
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.output import replacing
from continuation.problems.points import SpecialPoint
from continuation.results.connections import points_along
from continuation.results.contents import BranchContents, Contents
from continuation.results.layout import branch_group
from systems import checks

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[Any]]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")  # a spreadsheet would run such a cell


def named_apart(names: Iterable[str], ours: Mapping[str, Any]) -> dict[str, Any]:
    """Our own columns. One that is named like a state or a parameter gets an underscore."""
    taken, renamed = set(names), {}
    for key, value in ours.items():
        while key in taken:
            key += "_"
        renamed[key] = value
    return renamed


def _stacked(blocks: list[Columns]) -> Columns:
    """Blocks of rows below each other, with None where a block lacks a column."""
    keys = dict.fromkeys(key for block in blocks for key in block)
    blanks = [[None] * len(next(iter(block.values()))) for block in blocks]
    return {
        key: [cell for b, blank in zip(blocks, blanks, strict=True) for cell in b.get(key, blank)]
        for key in keys
    }


def table_columns(values: dict[str, Any]) -> Columns:
    """From a table's values: a row for each special point or equilibrium, with all digits."""
    blocks = []
    for entry in values.get("labels", []):  # of a sweep
        row = {key: entry[key] for key in ("label", "kind")} | entry["types"]
        row |= dict(zip(("least", "greatest"), entry["extent"], strict=True))
        blocks.append({key: [cell] for key, cell in row.items()})
    for entry in values.get("equilibria", values.get("special", [])):
        at, info = entry["at"], entry.get("info", {})
        first = {key: entry[key] for key in ("label", "kind", "stable") if key in entry}
        first |= {key: info[key] for key in ("type",) if key in info}
        last = {k: v for k, v in info.items() if k != "type" and not isinstance(v, list | dict)}
        for mode, (real, imaginary) in enumerate(entry.get("eigenvalues", []), 1):
            last |= {f"eigenvalue_real_{mode}": real, f"eigenvalue_imag_{mode}": imaginary}
        last |= {key: entry[key] for key in ("outside",) if key in entry}
        free = {name: at[name] for name in values.get("ranges", ())}
        row = named_apart(at, first) | free | at | named_apart(at, last)
        blocks.append({key: [cell] for key, cell in row.items()})
    return marked(_stacked(blocks) or {"label": [], "kind": []}, values.get("incomplete", False))


def marked(columns: Columns, incomplete: bool) -> Columns:
    """The rows of an interrupted run get a last column that says so."""
    flags = [True] * len(next(iter(columns.values())))
    return columns | named_apart(columns, {"incomplete": flags}) if incomplete else columns


def point_columns(result: Contents) -> Columns:
    """A row for each point of each branch."""
    bounded, along = any(branch.outside.any() for branch in result.branches), points_along(result)
    blocks = [_branch_columns(k, b, along[k], bounded) for k, b in enumerate(result.branches)]
    names = [*result.ranges, *result.model.states]
    ours = named_apart(names, dict.fromkeys(("branch", "kind", "label")))
    return marked(_stacked(blocks) or {name: [] for name in (*ours, *names)}, result.incomplete)


def _branch_columns(
    number: int, branch: BranchContents, points: list[SpecialPoint], bounded: bool
) -> Columns:
    model, data, labels = branch.model, branch_group(branch).arrays, [""] * len(branch)
    for point in points:
        labels[point.index] = f"{labels[point.index]} {point.label}".strip()
    names = [*branch.ranges, *model.states, *model.auxiliary]
    first = {"branch": [number] * len(branch), "kind": [branch.kind] * len(branch), "label": labels}
    last = {}
    for key, (dimensions, array) in data.items():
        if dimensions == ("point",):
            last[key] = array.tolist()
        elif array.ndim == 2 and key in ("minimum", "maximum", "norm"):
            last |= {f"{s}_{key}": v for s, v in zip(model.states, array.T.tolist(), strict=True)}
        elif dimensions == ("point", "mode"):
            last |= {f"{key}_{k}": v for k, v in enumerate(array.T.tolist(), 1)}
    last.pop("outside", None)
    last |= {"outside": branch.outside.tolist()} if bounded else {}
    own = {name: branch._values(name, branch.samples.points).tolist() for name in names}
    return named_apart(names, first) | own | named_apart(names, last)


class Exportable(ABC):
    """What can be had as rows and columns."""

    @abstractmethod
    def _columns(self) -> Columns: ...

    def to_dataframe(self) -> "pd.DataFrame":
        """The same data as a DataFrame, with all digits.

        Returns
        -------
        pandas.DataFrame
            A row for each point of a branch or a diagram, for each cell of a sweep, or for each
            special point or equilibrium of a table.
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows of `to_dataframe`.

        Parameters
        ----------
        path : str or Path
            Where to write. If that fails, an earlier file there stays whole.
        """
        _write_csv(self._columns(), path)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return None if isinstance(value, float | np.floating) and math.isnan(value) else value


def _write_csv(columns: Columns, path: str | os.PathLike[str]) -> None:
    """Write UTF-8, with commas and all digits. Text that looks like a formula gets a `'` first."""
    # Excel needs the byte-order mark for Greek names. Other readers are better off without.
    worded = [cells for cells in columns.values() if cells and isinstance(cells[0], str)]
    plain = all(str(text).isascii() for text in itertools.chain(columns, *worded))
    encoding = "utf-8" if plain else "utf-8-sig"
    with (
        replacing(checks.file_path(path)) as temporary,
        temporary.open("w", encoding=encoding, newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
