"""Model files of every format. The suffix picks the reader."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from systems import checks
from systems.errors import ModelError
from systems.forcing import period_text
from systems.readers.recipe import Recipe, Request
from systems.readers.toml import read_toml_model

XPPAUT = (".ode", ".dif", ".dis")
SUFFIXES = (".toml", *XPPAUT, ".xml", ".sbml")


def read_recipe(
    path: str | os.PathLike[str],
    parameters: Mapping[str, float] | None,
    period: str | float | None,
    varied: Collection[str],
) -> Recipe:
    """See `System.read`."""
    suffix = checks.file_path(path).suffix.lower()
    given = {
        str(name): checks.number(value, f"The parameter '{name}'")
        for name, value in checks.mapping(parameters, "The parameters", "{'p': 1.0}").items()
    }
    if isinstance(varied, str) or not isinstance(varied, Collection):
        raise ModelError(f"varied must be a list of names, not {checks.quote(varied)}.")
    request = Request(given, None if period is None else period_text(period), tuple(varied))
    if suffix == ".toml":
        return read_toml_model(path, request)
    if suffix in XPPAUT:
        from systems.readers.ode.statements import read_ode

        return read_ode(Path(path), request)
    if suffix in SUFFIXES:
        from systems.readers.sbml.network import read_sbml

        return read_sbml(Path(path), request)
    raise ModelError(f"Cannot read {path} as a model: the name must end in {', '.join(SUFFIXES)}.")
