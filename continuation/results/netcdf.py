"""Groups of arrays to and from netCDF-4.

This uses netCDF4 directly, since importing xarray would take a good part of a whole run.
"""

import os
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from continuation.output import replacing
from continuation.results.layout import Group
from systems.errors import ModelError

_SIGNATURES = (b"\x89HDF", b"CDF")


def write_groups(groups: dict[str, Group], path: str | os.PathLike[str]) -> None:
    with replacing(path) as temporary, netCDF4.Dataset(temporary, "w", format="NETCDF4") as file:
        for name, group in groups.items():
            _write(file if name == "/" else file.createGroup(name), group)


def _write(target: Any, group: Group) -> None:
    target.setncatts(group.attributes)
    for name, (dimensions, values) in group.arrays.items():
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in target.dimensions:
                target.createDimension(dimension, size)
        if values.dtype.kind == "U":
            variable, values = target.createVariable(name, str, dimensions), values.astype(object)
        else:
            stored = np.int8 if values.dtype == bool else values.dtype
            # The checksum turns a damaged file into an error, and not into wrong numbers.
            variable = target.createVariable(
                name, stored, dimensions, fletcher32=True, fill_value=False
            )
            if values.dtype == bool:
                variable.setncattr("dtype", "bool")  # xarray's mark for a boolean array
        if values.size:
            variable[:] = values


def read_groups(path: str | os.PathLike[str]) -> dict[str, Group]:
    try:
        with Path(path).open("rb") as file:
            head = file.read(4)
    except OSError as error:
        raise ModelError(f"Cannot read {path}: {error.strerror}.") from None
    if not head.startswith(_SIGNATURES):
        raise ModelError(f"{path} is {'not a netCDF file' if head else 'empty'}.")
    try:
        # An absolute path, which the library cannot take for a web address.
        with netCDF4.Dataset(Path(path).resolve()) as root:
            root.set_auto_mask(False)
            return {group.path: _read(group) for group in (root, *root.groups.values())}
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"{path} is truncated or damaged ({cause}).") from None


def _read(source: Any) -> Group:
    arrays = {
        name: (variable.dimensions, np.asarray(variable[:]))
        for name, variable in source.variables.items()
    }
    return Group(arrays, {name: source.getncattr(name) for name in source.ncattrs()})
