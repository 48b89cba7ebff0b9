"""Groups of arrays to and from netCDF-4.

This uses netCDF4 directly, since importing xarray would take a good part of a whole run.
"""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from continuation.output import replacing
from continuation.results.layout import Group, joined_letters
from continuation.results.locking import LOCK
from systems.arrays import Array
from systems.errors import ModelError

if TYPE_CHECKING:
    import xarray as xr

_SIGNATURES = (b"\x89HDF", b"CDF")
_CACHE_BYTES = 2**24  # for each array that is being written; the default would hold it all


@contextmanager
def creating(path: str | os.PathLike[str]) -> Iterator[Any]:
    """A new file, which takes the place of `path` if the block finishes."""
    with (
        replacing(path) as temporary,
        LOCK,
        netCDF4.Dataset(temporary, "w", format="NETCDF4") as file,
    ):
        yield file


def write_groups(groups: dict[str, Group], path: str | os.PathLike[str]) -> None:
    with creating(path) as file:
        for name, group in groups.items():
            write_group(file if name == "/" else file.createGroup(name), group)


def new_variable(
    target: Any,
    name: str,
    dimensions: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Any:
    """An array in a file or a group, still to be filled."""
    for dimension, size in zip(dimensions, shape, strict=True):
        if dimension not in target.dimensions:
            target.createDimension(dimension, size)
    if dtype.kind in "UO":
        return target.createVariable(name, str, dimensions)
    # The checksum turns a damaged file into an error, and not into wrong numbers.
    stored = np.int8 if dtype.kind == "b" else dtype
    variable = target.createVariable(name, stored, dimensions, fletcher32=True, fill_value=False)
    variable.set_var_chunk_cache(_CACHE_BYTES)
    if dtype.kind == "b":
        variable.setncattr("dtype", "bool")  # xarray's mark for a boolean array
    if dtype.kind == "S":
        variable.setncattr("_Encoding", "utf-8")  # its mark for characters that make up words
        variable.set_auto_chartostring(False)
    return variable


def write_group(target: Any, group: Group) -> None:
    target.setncatts(group.attributes)
    for name, (dimensions, values) in group.arrays.items():
        variable = new_variable(target, name, dimensions, values.shape, values.dtype)
        if values.size:
            variable[:] = values.astype(object) if values.dtype.kind == "U" else values


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Any]:
    """An open file. Any trouble with it becomes a `ModelError`."""
    try:
        with Path(path).open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
    if not head.startswith(_SIGNATURES):
        raise ModelError(f"{path} is {'not a netCDF file' if head else 'empty'}.")
    try:
        # An absolute path, which the library cannot take for a web address.
        with LOCK, netCDF4.Dataset(Path(path).resolve()) as root:
            root.set_auto_mask(False)
            root.set_auto_chartostring(False)
            yield root
    except ModelError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"{path} is truncated or damaged ({cause}).") from None


def lazy_dataset(path: Path) -> "xr.Dataset":
    """A Dataset whose arrays stay in the file until they are used."""
    import xarray as xr

    with LOCK:  # xarray reads names and attributes under no lock
        return xr.open_dataset(path, engine="netcdf4", lock=LOCK)


def _array(variable: Any) -> tuple[tuple[str, ...], Array]:
    """The dimensions and the values. In netCDF-3, xarray stores text letter by letter."""
    dimensions, values = variable.dimensions, np.asarray(variable[:])
    if values.dtype == "S1" and dimensions and re.fullmatch(r"string\d+", dimensions[-1]):
        return dimensions[:-1], np.strings.decode(joined_letters(values), "utf-8").astype(object)
    return dimensions, values


def read_groups(
    path: str | os.PathLike[str], *, only: Collection[str] | None = None, skip: Collection[str] = ()
) -> dict[str, Group]:
    """The groups by path, with `only` some of their arrays, or with all but those to `skip`."""

    def read(source: Any) -> Group:
        arrays = {
            name: _array(variable)
            for name, variable in source.variables.items()
            if name not in skip and (only is None or name in only)
        }
        return Group(arrays, {name: source.getncattr(name) for name in source.ncattrs()})

    with reading(path) as root:
        return {group.path: read(group) for group in (root, *root.groups.values())}
