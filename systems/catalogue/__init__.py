"""The models that come with the toolkit: one TOML file each, in this folder."""

import tomllib
from pathlib import Path

from systems import checks
from systems.system import System


def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def file_of(name: str) -> Path:
    files = _files()
    return files[checks.known_name(name, files, "model")]


def model(name: str) -> System:
    """A model of the catalogue.

    Parameters
    ----------
    name : str
        Such as "allee". `models()` lists them.

    Returns
    -------
    System
        With its usual parameters, a start and a domain.

    Examples
    --------
    >>> ct.model("allee").states
    ('x', 'y')
    """
    return System.read(file_of(name))


def models() -> dict[str, str]:
    """List the catalogue.

    Returns
    -------
    dict
        A description of each model, by name.

    Examples
    --------
    >>> ct.models()["allee"]
    'Predator and prey, with a weak Allee effect in the prey'
    """
    return {
        name: tomllib.loads(path.read_text("utf-8"))["description"]
        for name, path in _files().items()
    }
