"""Model files in TOML."""

import itertools
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from systems import checks
from systems.equations import EquationError
from systems.errors import ModelError
from systems.forcing import KEY, TIME
from systems.parser import NAME
from systems.readers.recipe import Recipe, Request
from systems.space import KEYS
from systems.text_file import read_text

_EXPRESSIONS = ("equations", "parameters", "definitions", "totals", "auxiliary")
_TABLES = (*_EXPRESSIONS, "start", "domain", "periodic", "space")
_TIME = ("discrete", KEY)
_NOTES = ("name", "description", "source")
_WORDS = {"2*pi": math.tau, "pi": math.pi, "inf": math.inf, "-inf": -math.inf, "none": None}


def read_toml_model(path: str | os.PathLike[str], request: Request) -> Recipe:
    """An error names the file, and the line where there is one."""
    text = read_text(path)
    given = {KEY: request.forcing_period} if request.forcing_period else {}

    @contextmanager
    def placing() -> Iterator[None]:
        try:
            yield
        except ModelError as error:
            key = error.key if isinstance(error, EquationError) else ""
            line = _line_of(text, key) if key and key not in given else ""
            raise ModelError(f"{path}{line}: {error}") from None

    tables = {"name": Path(path).stem} | read_toml(path, text)
    _check_time(path, text, tables)
    with placing():
        return Recipe(arguments_in(tables | given), request.values, placing)


def _check_time(path: str | os.PathLike[str], text: str, tables: Mapping[str, Any]) -> None:
    """Refuse the keys for a map and for forcing, where they would be misunderstood.

    After a header, TOML gives every key to that section. There one of these may be meant as a name,
    if a formula uses it, or if its value or the model's lack of time rules out the keyword.
    """
    sections = {key: table for key, table in tables.items() if isinstance(table, Mapping)}
    formulas = (value for key in _EXPRESSIONS for value in sections.get(key, {}).values())
    used = {name for each in formulas if isinstance(each, str) for name in re.findall(NAME, each)}
    lacks_time = TIME in used.difference(*sections.values())
    for section, key in itertools.product(sections, _TIME):
        is_flag = isinstance(sections[section].get(key), bool) and key not in used
        is_name = not (lacks_time if key == KEY else is_flag)
        if key in sections[section] and key not in tables and not is_name:
            raise ModelError(
                f"{path}{_line_of(text, key, [section])}: {key} is in the section [{section}]. "
                "Move it to the top of the file, above all sections."
            )
    if not isinstance(discrete := tables.get("discrete", False), bool):
        raise ModelError(
            f"{path}{_line_of(text, 'discrete', [''])}: discrete must be true or false, without "
            f"quotes, and not {checks.quote(discrete)}."
        )
    if discrete and KEY in tables:
        raise ModelError(
            f"{path}{_line_of(text, KEY)}: a map has no {KEY}. For a map with seasons, give the "
            "map over a whole year."
        )


def read_toml(path: str | os.PathLike[str], text: str) -> dict[str, Any]:
    """The tables in a file's text."""
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ModelError(f"{path}: the file is nested too deeply.") from None
    except ValueError as error:
        raise ModelError(f"{path}{_toml_fault(text, str(error))}") from None


def arguments_in(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `systems.system.built`, from the contents of a file."""
    for key in tables:
        checks.known_name(key, _TABLES + _TIME + _NOTES, "section")
    if "equations" not in tables:
        raise ModelError("There is no [equations] section.")
    options = {key: tables[key] for key in (*_TABLES[1:], *_TIME, "name") if key in tables}
    for key in ("domain", "periodic"):
        if isinstance(options.get(key), Mapping):
            options[key] = {state: plain_numbers(value) for state, value in options[key].items()}
    if "space" in options:
        for key in checks.mapping(options["space"], "[space]", "diffusion = { u = 1 }"):
            checks.known_name(key, KEYS, "key in [space],")
        if "diffusion" not in options["space"]:
            raise ModelError('[space] needs a line such as diffusion = { u = 1, v = "D" }.')
    return options | {"equations": tables["equations"]}


def plain_numbers(value: Any) -> Any:
    """Put numbers for the few words that a domain or a period may use."""
    if isinstance(value, list):
        return [plain_numbers(item) for item in value]
    return _WORDS.get(value.replace(" ", "").lower(), value) if isinstance(value, str) else value


def _line_of(text: str, key: str, sections: Collection[str] = ()) -> str:
    """The place of a key that has a formula, or else of one in the given sections."""
    section, sections = "", sections or (("",) if key == KEY else _EXPRESSIONS)
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[\s*(\w+)\s*\]", line):
            section = header[1]
        elif section in sections and line.partition("=")[0].strip().strip("\"'") == key:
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
    elif re.search(r"(?i)=\s*(?:true|false|yes|no)\s*(?:#|$)", line):
        advice = " Write true or false, in small letters."
    elif "=" in line and '"' not in line:
        advice = " An equation needs quotes, and an open end of a domain is inf or -inf."
    column = f", column {place[2]}" if place[2] else ""
    return f", line {number}{column}: not valid TOML: {cause} in {checks.quote(line)}.{advice}"
