"""Study files: what they ask for, checked in full before anything is computed."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from continuation.inputs.arguments import (
    checked_intervals,
    checked_period,
    checked_range,
    checked_settings,
)
from continuation.inputs.scope import applying
from continuation.plots.refusals import check_strip
from continuation.studies.sources import changed_model, check_axes, is_file
from continuation.studies.views import NO_PAGE, VIEWS, check_portrait_view
from continuation.sweeps.grid import checked_grid
from systems import checks
from systems.errors import ModelError
from systems.readers.toml import plain_numbers, read_toml
from systems.system import System
from systems.text_file import read_text

MAX_VALUES = 1_000_000  # along one axis of a sweep

_CHANGES = ("set", "start", "domain")
_MODEL = ("model", "forcing_period", *_CHANGES)
_SHARED = ("name", *_MODEL, "vary", "max_step", "max_points")
_OPTIONS = ("max_step", "max_points", "max_period", "intervals", "cycles", "keep")
_KEYS = {
    "study": ("title", "description", *_MODEL, "diagram", "sweep", "plot", "recorded"),
    "diagram": (*_SHARED, "cycles", "max_period", "intervals"),
    "sweep": (*_SHARED, "over", "samples", "keep"),
    "plot": ("of", "out", "x", "y", "strip", "portraits"),
}
_FILE_NAME = re.compile(r"\w[\w .+=-]{0,99}")  # no folders, so a study writes only in its own


class Computation(NamedTuple):
    """A diagram or a sweep: `options` go to the call that `kind` names."""

    kind: str
    model: System
    ranges: dict[str, tuple[float, float]]
    options: dict[str, Any]


class Plot(NamedTuple):
    of: str
    out: str
    x: str | None
    y: list[str]
    strip: bool
    portraits: bool


class Study(NamedTuple):
    """`steps` are by name. `files` are the study file and the other files that it names."""

    title: str
    steps: dict[str, Computation]
    plots: list[Plot]
    files: list[Path]


@contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def read_study(path: Path) -> Study:
    """Read a study in TOML, or the record of a run in JSON."""
    if path.suffix.lower() not in (".toml", ".json"):
        raise ModelError(f"Cannot read {path} as a study: the name must end in .toml or .json.")
    text = read_text(path)
    try:
        tables = json.loads(text) if path.suffix.lower() == ".json" else read_toml(path, text)
    except ModelError:
        raise
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path}: not valid JSON: {error}.") from None
    with _within(path):
        if "equations" in checks.mapping(tables, "A study", "{'model': 'allee'}"):
            raise ModelError(f'This is a model. A study names it, with model = "{path.name}".')
        _check_keys(tables, "study")
        study = Study(str(tables.get("title", path.stem)), {}, [], [path])
        for kind in (key for key in tables if key in ("diagram", "sweep")):
            for number, table in enumerate(_listed(tables, kind), 1):
                with _within(f"{kind} {number}"):
                    name = _file_name(table.get("name", f"{kind}_{number}"), study.steps)
                    study.steps[name] = _step(kind, table, tables, study.files)
        if not study.steps:
            raise ModelError("There is no [[diagram]] or [[sweep]] section.")
        for number, table in enumerate(_listed(tables, "plot"), 1):
            with _within(f"plot {number}"):
                study.plots.append(_plot(table, study))
    return study


def _check_keys(table: Mapping[str, Any], kind: str) -> None:
    for key in table:
        checks.known_name(key, _KEYS[kind], "key")


def _listed(tables: Mapping[str, Any], kind: str) -> list[Mapping[str, Any]]:
    found = tables.get(kind, [])
    found = found if isinstance(found, list) else [found]
    for number, table in enumerate(found, 1):
        with _within(f"{kind} {number}"):
            if not isinstance(table, Mapping):
                raise ModelError(f"Begin it with a line [[{kind}]].")
            _check_keys(table, kind)
    return found


def _file_name(name: Any, taken: Any) -> str:
    if not isinstance(name, str) or not _FILE_NAME.fullmatch(name):
        raise ModelError(f"{checks.quote(name)} cannot name a file. Use letters, digits and '_'.")
    if name.lower() in map(str.lower, taken):
        raise ModelError(f"The name '{name}' is given twice.")
    return name


def _step(
    kind: str, own: Mapping[str, Any], shared: Mapping[str, Any], files: list[Path]
) -> Computation:
    source = own.get("model", shared.get("model"))
    if not isinstance(source, str | Mapping):
        raise ModelError('Name the model, as in model = "allee" or model = "neuron.ode".')
    if isinstance(source, str) and is_file(source):
        files.append(files[0].parent / checks.file_path(source))
        source = str(files[-1])
    # The study's own changes belong to the study's own model.
    layers = (own,) if "model" in own else (shared, own)
    values, start, domain = (
        {
            name: plain_numbers(value)
            for layer in layers
            for name, value in checks.mapping(layer.get(key), key, "{ x = 1 }").items()
        }
        for key in _CHANGES
    )
    period = own.get("forcing_period", layers[0].get("forcing_period"))
    vary = checks.mapping(own.get("vary"), "vary", "{ d = [0.02, 0.45] }")
    model = changed_model(source, values, start, domain, period, vary)
    vary = checks.respelled(vary, model.parameters)
    if not 1 <= len(vary) <= 1 + (kind == "diagram"):
        raise ModelError("Give the range of a parameter, as in vary = { d = [0.02, 0.45] }.")
    check_axes(applying(kind, model), vary, [])
    ranges = dict(checked_range(model, {name: ends}) for name, ends in vary.items())
    checked_settings(own.get("max_step"), own.get("max_points"))
    checked_period(own.get("max_period"))
    checked_intervals(own.get("intervals"))
    options = {key: own[key] for key in _OPTIONS if key in own}
    if not isinstance(options.get("cycles", True), bool):
        raise ModelError("cycles must be true or false, without quotes.")
    checks.known_name(options.get("keep", "all"), ("all", "special"), "value of keep,")
    if "samples" in own:
        if "over" in own:
            raise ModelError("Give either over or samples, and not both.")
        if isinstance(table := own["samples"], str):
            files.append(table := files[0].parent / checks.file_path(table))
        columns = checked_grid(model, ranges, table, table=True).columns
        options["samples"] = {name: column.tolist() for name, column in columns.items()}
    elif kind == "sweep":
        over = checks.mapping(own.get("over"), "over", "{ m = [0.1, 0.2] }")
        if not over:
            raise ModelError(
                "Give the grid, as in over = { m = { from = 0, to = 1, count = 50 } }."
            )
        others = [name for name in model.parameters if name not in ranges]
        options["over"] = {
            checks.known_name(name, others, "parameter to sweep,"): _grid(name, values)
            for name, values in checks.respelled(over, others).items()
        }
    return Computation(kind, model, ranges, options)


def _grid(name: str, values: Any) -> list[float]:
    if isinstance(values, list) and values:
        return [checks.number(value, f"A value of {name}") for value in values]
    if not isinstance(values, Mapping) or values.keys() != {"from", "to", "count"}:
        raise ModelError(f"Give {name} a list of values, or {{ from = 0, to = 1, count = 50 }}.")
    if type(count := values["count"]) is not int or not 1 <= count <= MAX_VALUES:
        raise ModelError(f"The count of {name} must be a whole number from 1 to {MAX_VALUES:,}.")
    ends = [checks.number(values[key], f"'{key}' of {name}") for key in ("from", "to")]
    return np.linspace(ends[0], ends[1], count).tolist()


def _plot(table: Mapping[str, Any], study: Study) -> Plot:
    only = next(iter(study.steps)) if len(study.steps) == 1 else None
    of = checks.known_name(table.get("of", only), study.steps, "diagram or sweep for 'of':")
    out = _file_name(table.get("out", f"{of}.png"), [plot.out for plot in study.plots])
    checks.known_name(Path(out).suffix.lower(), VIEWS, "kind of file")
    x, y, step = table.get("x"), table.get("y", []), study.steps[of]
    ys = y if isinstance(y, list) else [y]
    if step.kind == "diagram":
        check_axes(step.model, step.ranges, [x, *ys])
    elif Path(out).suffix.lower() == ".html":
        raise ModelError(NO_PAGE)
    elif x is not None:
        checks.known_name(x, step.options.get("over") or step.options["samples"], "swept parameter")
    for key in ("strip", "portraits"):
        if not isinstance(table.get(key, False), bool):
            raise ModelError(f"{key} must be true or false, without quotes.")
    free = list(step.ranges) if step.kind == "diagram" else []
    if strip := table.get("strip", False):
        check_strip(free, x)
    if portraits := table.get("portraits", False):
        check_portrait_view(step.model, free, Path(out), x, ys)
    return Plot(of, out, x, ys, strip, portraits)
