"""Running a study, and the record from which the run can be repeated."""

import hashlib
import json
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from continuation.calls.equilibria import diagram
from continuation.calls.sweeps import sweep
from continuation.output import check_not_input, check_writable, replacing
from continuation.studies.file import Computation, read_study
from continuation.studies.views import checked_view, save_view
from continuation.version import __version__
from systems import checks
from systems.errors import (
    ContinuationError,
    ContinuationWarning,
    ConvergenceError,
    ModelError,
    warn,
)
from systems.model_file import to_tables

CALLS: dict[str, Callable[..., Any]] = {"diagram": diagram, "sweep": sweep}
RECORD = "record.json"
_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy")


def run_study(
    path: str | os.PathLike[str], *, out: str | os.PathLike[str] | None = None
) -> dict[str, Any]:
    """Do the diagrams, sweeps and plots of a study file.

    Parameters
    ----------
    path : str or Path
        The study, in TOML, or the `record.json` of an earlier run.
    out : str or Path, optional
        The folder that gets each result, each plot and `record.json`. The default is NAME_results,
        beside the file.

    Returns
    -------
    dict
        The results by name.

    Examples
    --------
    >>> with open("study.toml", "w") as file:
    ...     print('model = "allee"', file=file)
    ...     print('diagram = [{name = "death", vary = {d = [0.3, 0.4]}}]', file=file)
    >>> ct.run_study("study.toml")["death"].point("BP1")
    <BP1 transcritical at d = 0.35: x = 1, y = 0>
    """
    return dict(StudyRun(path, out).steps())


class StudyRun:
    """One run of a study. Making it checks the whole study, and computes nothing."""

    def __init__(self, path: str | os.PathLike[str], out: str | os.PathLike[str] | None) -> None:
        path = checks.file_path(path)
        self.study = read_study(path)
        self.folder = (
            path.with_name(f"{path.stem}_results") if out is None else checks.file_path(out)
        )
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ModelError(f"Cannot make the folder {self.folder}: {error.strerror}.") from None
        self.paths = [self.folder / f"{name}.nc" for name in self.study.steps]
        self.paths += [checked_view(self.folder / plot.out) for plot in self.study.plots]
        for target in self.paths:
            check_not_input(target, self.study.files)
        self.paths.append(self.folder / RECORD)  # a record that is run again may renew itself
        for target in self.paths:
            check_writable(target)
        self.results: dict[str, Any] = {}
        self.written: list[str] = []
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._record = self._repeatable()

    def steps(self) -> Iterator[tuple[str, Any]]:
        """Each result as it is done. A step that fails does not stop the others."""
        failures = []
        for name, step in self.study.steps.items():
            began = time.perf_counter()
            outcome = self._outcomes[name] = {}
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ContinuationWarning)
                    self._do(name, step)
            except ContinuationError as error:
                outcome["error"] = str(error)
                failures.append(f"{name}: {error}")
            outcome["seconds"] = round(time.perf_counter() - began, 3)
            outcome["warnings"] = [str(warning.message) for warning in caught]
            with replacing(self.folder / RECORD) as temporary:
                temporary.write_text(json.dumps(self._record, indent=1) + "\n", "utf-8")
            for message in outcome["warnings"]:
                warn(f"{name}: {message}")
            if name in self.results:
                yield name, self.results[name]
        self.written.append(RECORD)
        if failures:
            raise ConvergenceError(f"{' '.join(failures)} All else is in {self.folder}.")

    def _do(self, name: str, step: Computation) -> None:
        result = CALLS[step.kind](step.model, step.ranges, **step.options)
        result.save(self.folder / f"{name}.nc")
        self.results[name] = result
        self.written.append(f"{name}.nc")
        for plot in self.study.plots:
            if plot.of == name:
                save_view(result, self.folder / plot.out, plot.x, plot.y, plot.strip)
                self.written.append(plot.out)

    def _repeatable(self) -> dict[str, Any]:
        """The study with nothing left to look up, and the circumstances of this run."""
        record: dict[str, Any] = {"title": self.study.title}
        for name, (kind, model, ranges, options) in self.study.steps.items():
            entry = {"name": name, "vary": ranges, **options, "model": to_tables(model)}
            record.setdefault(kind, []).append(entry)
        record["plot"] = [plot._asdict() for plot in self.study.plots]
        record["recorded"] = {
            "began": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": {"continuation-toolkit": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            "platform": platform.platform(),
            "sha256": {
                f.name: hashlib.sha256(f.read_bytes()).hexdigest() for f in self.study.files
            },
            "steps": self._outcomes,
        }
        return record
