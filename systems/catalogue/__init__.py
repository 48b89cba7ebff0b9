"""The models that come with the toolkit: one TOML file each, in this folder."""

import tomllib
from pathlib import Path

from systems import checks
from systems.system import System


def _files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).parent.glob("*.toml"))}


def model(name: str) -> System:
    """A model of the catalogue, such as "allee". `models()` lists them."""
    files = _files()
    return System.read(files[checks.known_name(name, files, "model")])


def models() -> dict[str, str]:
    """The name and a description of each model of the catalogue."""
    return {
        name: tomllib.loads(path.read_text("utf-8"))["description"]
        for name, path in _files().items()
    }
