"""Model files of every format. The suffix picks the reader."""

import os
from collections.abc import Mapping
from pathlib import Path

from systems import checks
from systems.errors import ModelError
from systems.readers.recipe import Recipe
from systems.readers.toml import read_toml_model

SUFFIXES = (".toml", ".ode", ".xml", ".sbml")


def read_recipe(path: str | os.PathLike[str], parameters: Mapping[str, float] | None) -> Recipe:
    """See `System.read`."""
    suffix = checks.file_path(path).suffix.lower()
    given = {
        str(name): checks.number(value, f"The parameter '{name}'")
        for name, value in checks.mapping(parameters, "The parameters", "{'p': 1.0}").items()
    }
    if suffix == ".toml":
        return read_toml_model(path, given)
    if suffix == ".ode":
        from systems.readers.ode.statements import read_ode

        return read_ode(Path(path), given)
    if suffix in SUFFIXES:
        from systems.readers.sbml.network import read_sbml

        return read_sbml(Path(path), given)
    raise ModelError(f"Cannot read {path} as a model: the name must end in {', '.join(SUFFIXES)}.")
