"""The files of a sweep that is under way, from which it resumes.

Until the sweep is finished, its file holds only what was asked for, and each finished chunk of
cells is a file in the folder NAME.parts. Every file is renamed into place once it is whole, so no
kill can damage one.
"""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from continuation.memory import in_bytes
from continuation.output import check_writable
from continuation.problems.equilibria.conserved import rough_state
from continuation.results import netcdf
from continuation.results.layout import INCOMPLETE, Group
from continuation.sweeps import findings, layout
from continuation.sweeps.findings import Block, Findings
from continuation.sweeps.grid import scattered
from continuation.sweeps.plan import Plan, cells_of
from systems.arrays import Array
from systems.errors import ModelError

PROBES = 64  # points at which a Python function is compared with the one that began a file
SAME_RATES = 1e-11  # relative; another machine may round the same function differently
_COMPARED = {
    **dict.fromkeys(("equations", "definitions"), "model"),
    **dict.fromkeys(("totals", "periodic", "discrete"), "model"),
    "parameters": "value of a parameter",
    "start": "start",
    "domain": "domain",
    "ranges": "range",
    **dict.fromkeys(("swept", "sample_labels"), "grid"),
    "keep": "value of keep",
    "settings": "max_step or max_points",
}


def _rates(plan: Plan) -> Array:
    """The rates at points over many decades, which stand for a function in the file."""
    model, rng = plan.model, np.random.default_rng(0)
    start, decades = rough_state(model), np.linspace(0.1, 3, PROBES)[:, None]
    states = np.where(start != 0, start, 1.0) * 10 ** (
        decades * rng.uniform(-1, 1, (PROBES, len(start)))
    )
    states = np.clip(states * np.where(rng.random(states.shape) < 0.2, -1, 1), *model.bounds())
    values = plan.grid.values(model, np.resize(scattered(plan.grid, PROBES), PROBES))
    values[list(model.parameters).index(plan.parameter)] = rng.uniform(*plan.window, PROBES)
    return model.field.linear_many(states, values.T, 0 * values[:, 0])[0]


def _difference(old: Group, new: Group) -> str | None:
    """What differs between two headers, in words."""
    for key, noun in _COMPARED.items():
        before, now = (group.attributes.get(key, "{}") for group in (old, new))
        if before != now and (key != "parameters" or json.loads(before) != json.loads(now)):
            return noun
    for name, (dimensions, values) in new.arrays.items():
        before = old.arrays.get(name)
        if before is None or before[0] != dimensions or not np.array_equal(before[1], values):
            return "model" if name == "component" else "grid"
    if "rates" in new.attributes:
        before, now = (np.ravel(group.attributes.get("rates", ())) for group in (old, new))
        if before.shape != now.shape or not np.allclose(before, now, SAME_RATES, 0, True):
            return "model"
    return None


def _stored(record: str, field: str) -> str:
    """The name of an array in a chunk's file."""
    return f"{record}_{'alone' if field == 'serial' else field}"


class Parts:
    """The chunks of an unfinished file, each of which begins at a multiple of `chunk` cells."""

    def __init__(self, path: Path, plan: Plan, attributes: dict[str, Any]) -> None:
        self.plan, self.folder = plan, path.with_name(f"{path.name}.parts")
        self.chunk, self._run = int(attributes["chunk"]), str(attributes["run"])
        if self.chunk < 1 or not self._run.isalnum():
            raise ValueError("its chunks are misnamed")

    def _file(self, first: int) -> Path:
        return self.folder / f"{self._run}_{first:012}.nc"

    def write(self, first: int, found: Findings) -> None:
        try:
            self.folder.mkdir(exist_ok=True)
        except OSError as error:
            raise ModelError(f"Cannot make the folder {self.folder}: {error.strerror}.") from None
        arrays = {}
        for name, record in found._asdict().items():
            for key, values in record._asdict().items():
                leading = [f"axis_{length}" for length in values.shape[:-1]]
                stored = values.astype(str) if values.dtype == object else values
                arrays[_stored(name, key)] = (*leading, name), stored
        netcdf.write_groups({"/": Group(arrays, {})}, self._file(first))

    def _read(self, first: int) -> Findings:
        arrays = netcdf.read_groups(self._file(first))["/"].arrays
        records = [
            type(record)(
                *(arrays[_stored(name, k)][1].astype(v.dtype) for k, v in record._asdict().items())
            )
            for name, record in findings.blank(self.plan.size, 0)._asdict().items()
        ]
        return Findings(*records)

    def done(self) -> dict[int, Findings]:
        """The chunks by their first cell, without their points. A damaged one is left out."""
        found = {}
        for first in range(0, self.plan.grid.size, self.chunk):
            with suppress(ModelError, KeyError):
                found[first] = findings.without_points(self._read(first))
        return found

    def blocks(self, firsts: list[int]) -> Iterator[Block]:
        for first in firsts:
            points = self._read(first).points
            yield points.point, points.stable

    def remove(self) -> None:
        """Delete the chunks, and the folder if nothing else is in it."""
        for file in self.folder.glob(f"*{self._run}_*"):
            file.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def identity(plan: Plan) -> Group:
    """The header of a file from which the sweep may be resumed."""
    head = layout.header(plan)
    if plan.model.text is None:
        head.attributes["rates"] = _rates(plan).ravel()
    return head


def earlier_run(path: Path, head: Group) -> dict[str, Any] | None:
    """The attributes of the same sweep at `path`, or None if there is no file. Refuses another."""
    if not check_writable(path).exists() or not path.stat().st_size:
        return None
    advice = "The file is unchanged. Delete it, or choose another name."
    try:
        old = netcdf.read_groups(path, only=head.arrays)["/"]
    except ModelError as error:
        raise ModelError(f"{error} So no sweep can be resumed from it. {advice}") from None
    if any(str(old.attributes.get(k)) != head.attributes[k] for k in ("format", "content")):
        raise ModelError(f"{path} exists, and holds something other than a sweep. {advice}")
    if noun := _difference(old, head):
        raise ModelError(f"{path} holds a sweep with a different {noun}. {advice}")
    return old.attributes


def check_disk(path: Path, plan: Plan) -> None:
    """Refuse a sweep that would fill the disk. At the end the chunks and the file both exist."""
    need = 2 * plan.grid.size * (plan.cell_bytes() / 2 + plan.branch_bytes())
    if need > (free := shutil.disk_usage(path.resolve().parent).free):
        advice = 'Set keep to "special", or use' if plan.keep == "all" else "Use"
        raise ModelError(
            f"A sweep of {cells_of(plan.grid)} needs about {in_bytes(need)} of disk, and beside "
            f"{path} there are {in_bytes(free)}. {advice} a coarser grid."
        )


def begin(path: Path, head: Group, chunk: int) -> dict[str, Any]:
    """Write the unfinished file. Its `run` tells its chunks from any that were left behind."""
    attributes = head.attributes | INCOMPLETE | {"chunk": chunk, "run": secrets.token_hex(4)}
    netcdf.write_groups({"/": head._replace(attributes=attributes)}, path)
    return attributes
