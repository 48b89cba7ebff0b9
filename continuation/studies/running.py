"""Running a study, and the record from which the run can be repeated."""

import hashlib
import json
import os
import platform
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from continuation import interrupts, progress
from continuation.calls.equilibria import diagram
from continuation.calls.sweeps import sweep
from continuation.calls.watching import watched
from continuation.output import check_not_input, check_writable, replacing
from continuation.studies.file import Computation, read_study
from continuation.studies.places import beside, places_for_incomplete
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


@watched("reading the study", has_partial=True)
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
    return StudyRun(path, out).run()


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
        self.kept: list[Path] = []  # the names that an incomplete result has left alone
        self._outcomes: dict[str, dict[str, Any]] = {}
        self._record = self._repeatable()

    def run(self, show: Callable[[str, Any], None] = lambda name, result: None) -> dict[str, Any]:
        """The results, each of which is shown as it is done. A step that fails stops no other."""
        try:
            for name, step in self.study.steps.items():
                with progress.noting(title=name):
                    self._do(name, step, show)
        except KeyboardInterrupt as interrupt:
            if self.results and (
                self.left_out() or any(r.incomplete for r in self.results.values())
            ):
                self._record["recorded"]["incomplete"] = True
                self._write_record()
            interrupts.carrying(interrupt, lambda: self.results or None)
            raise
        outcomes = self._outcomes.items()
        if failures := [f"{name}: {each['error']}" for name, each in outcomes if "error" in each]:
            raise ConvergenceError(f"{' '.join(failures)} All else is in {self.folder}.")
        return self.results

    def left_out(self) -> list[str]:
        """The steps that have no result."""
        return [name for name in self.study.steps if name not in self.results]

    def _do(self, name: str, step: Computation, show: Callable[[str, Any], None]) -> None:
        """After Ctrl-C, what the step has found is written as a result would be."""
        began, outcome, interrupted = time.perf_counter(), dict[str, Any](), None
        with ExitStack() as finishing:
            try:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", ContinuationWarning)
                    try:
                        result = CALLS[step.kind](step.model, step.ranges, **step.options)
                    except KeyboardInterrupt as interrupt:
                        if (result := interrupts.partial_of(interrupt)) is None:
                            raise
                        interrupted, outcome["incomplete"] = interrupt, True
                    finishing.enter_context(interrupts.delayed())
                    progress.note(doing="writing", found=None)
                    self._save(name, result)
            except ContinuationError as error:
                outcome["error"] = str(error)
            outcome["seconds"] = round(time.perf_counter() - began, 3)
            outcome["warnings"] = [str(warning.message) for warning in caught]
            self._outcomes[name] = outcome
            if not interrupted:
                self._write_record()
            for message in outcome["warnings"]:
                warn(f"{name}: {message}")
            if name in self.results:
                show(name, self.results[name])
        if interrupted:
            raise interrupted

    def _save(self, name: str, result: Any) -> None:
        plots = [plot for plot in self.study.plots if plot.of == name]
        paths = usual = [self.folder / f"{name}.nc", *(self.folder / plot.out for plot in plots)]
        if result.incomplete and (paths := places_for_incomplete(usual[0], usual[1:])) != usual:
            self.kept += usual
        result.save(paths[0])
        self.results[name] = result
        self.written.append(paths[0].name)
        for plot, path in zip(plots, paths[1:], strict=True):
            save_view(
                result, path, plot.x, plot.y, plot.strip, plot.portraits and not result.incomplete
            )
            self.written.append(os.path.relpath(path, self.folder))

    def _write_record(self) -> None:
        """An earlier record stays for as long as it describes the files that were kept."""
        path = self.folder / RECORD
        if self.kept and path.exists() and RECORD not in self.written:
            self.kept.append(path)
            path = beside(path)
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(self._record, indent=1) + "\n", "utf-8")
        self.written = [*(name for name in self.written if name != path.name), path.name]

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
