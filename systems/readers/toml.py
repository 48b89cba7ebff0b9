"""Model files in TOML."""

import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from systems import checks
from systems.equations import EquationError
from systems.errors import ModelError
from systems.readers.recipe import Recipe
from systems.text_file import read_text

_EXPRESSIONS = ("equations", "parameters", "definitions", "totals", "auxiliary")
_TABLES = (*_EXPRESSIONS, "start", "domain", "periodic")
_TIME = ("discrete", "forcing_period")
_NOTES = ("name", "description", "source")
_WORDS = {"2*pi": math.tau, "pi": math.pi, "inf": math.inf, "-inf": -math.inf, "none": None}


def read_toml_model(path: str | os.PathLike[str], given: Mapping[str, float]) -> Recipe:
    """An error names the file, and the line where there is one."""
    text = read_text(path)

    @contextmanager
    def placing() -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            line = _line_of(text, error.key) if isinstance(error, EquationError) else ""
            raise ModelError(f"{path}{line}: {error}") from None

    tables = {"name": Path(path).stem} | read_toml(path, text)
    with placing():
        return Recipe(arguments_in(tables), given, placing)


def read_toml(path: str | os.PathLike[str], text: str) -> dict[str, Any]:
    """The tables in a file's text."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"{path}: the file is nested too deeply.") from None
    except ValueError as error:
        raise ModelError(f"{path}{_toml_fault(text, str(error))}") from None


def arguments_in(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `System.from_equations`, from the contents of a file."""
    for key in tables:
        checks.known_name(key, _TABLES + _TIME + _NOTES, "section")
    if "equations" not in tables:
        raise ModelError("There is no [equations] section.")
    options = {key: tables[key] for key in (*_TABLES[1:], *_TIME, "name") if key in tables}
    for key in ("domain", "periodic"):
        if isinstance(options.get(key), Mapping):
            options[key] = {state: plain_numbers(value) for state, value in options[key].items()}
    return options | {"equations": tables["equations"]}


def plain_numbers(value: Any) -> Any:
    """Put numbers for the few words that a domain or a period may use."""
    if isinstance(value, list):
        return [plain_numbers(item) for item in value]
    return _WORDS.get(value.replace(" ", "").lower(), value) if isinstance(value, str) else value


def _line_of(text: str, key: str) -> str:
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[\s*(\w+)\s*\]", line):
            section = header[1]
        elif section in _EXPRESSIONS and line.partition("=")[0].strip().strip("\"'") == key:
            return f", line {number}"
    return ""


def _toml_fault(text: str, message: str) -> str:
    """The place and the cause of a TOML error, with the offending line."""
    place = re.search(r" \(at (?:line (\d+), column (\d+)|end of document)\)", message)
    if not place:
        return f": not valid TOML: {message}."
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1] or len(lines)), len(lines))
    line, cause = lines[number - 1].strip(), message[: place.start()]
    if "overwrite" in cause:
        return f", line {number}: the name '{line.partition('=')[0].strip()}' is given twice."
    advice = ""
    if re.search(r"=\s*-?\d+,\d", line):
        advice = " Write decimals with a point, not a comma."
    elif "=" in line and '"' not in line:
        advice = " An equation needs quotes, and an open end of a domain is inf or -inf."
    column = f", column {place[2]}" if place[2] else ""
    return f", line {number}{column}: not valid TOML: {cause} in {checks.quote(line)}.{advice}"
