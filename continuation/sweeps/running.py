"""One run of a sweep: in memory, or streamed to a file from which it may resume."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.interrupts import delayed
from continuation.output import PICTURES
from continuation.progress import counting
from continuation.results.layout import is_left_incomplete
from continuation.sweeps import findings, workers
from continuation.sweeps.findings import FAILED, Block, Branches, Findings
from continuation.sweeps.job import Job, prepare
from continuation.sweeps.labels import Labels, label
from continuation.sweeps.plan import Plan
from continuation.sweeps.result import Sweep
from continuation.sweeps.unfinished import Unfinished
from systems import checks
from systems.arrays import Array
from systems.errors import ModelError, warn


class SweepRun:
    """Where and how one call computes its cells."""

    def __init__(self, plan: Plan, device: Any, client: Any) -> None:
        self.plan, self.device, self.client = plan, device, client
        self.so_far = Unfinished(plan)

    def _job(self) -> Job:
        """The job as this machine does it. A cluster's GPU is not here."""
        chunk = workers.chunk_size(self.plan, self.device, self.client)
        return prepare(self.plan, self.device if self.client is None else None, chunk)

    def _fill(
        self,
        job: Job,
        parts: dict[int, Findings],
        chunk: int,
        kept: Callable[[int, Findings], Findings],
    ) -> None:
        """Add the chunks that `parts` lacks, each as `kept` returns it."""
        model, grid = self.plan.model, self.plan.grid
        chunks = (
            (first, grid.values(model, np.arange(first, min(first + chunk, grid.size))))
            for first in sorted(set(range(0, grid.size, chunk)) - set(parts))
        )
        if self.client is None:
            results = workers.on_threads(job, chunks)
        else:
            results = workers.on_cluster(replace(job, device=self.device), chunks, self.client)
        done = sum(len(part.cells.serial) for part in parts.values())
        self.so_far.parts, self.so_far.chunk = parts, chunk
        advance = counting(grid.size, done, "cells")
        with closing(results):
            for first, found in results:
                with delayed():  # a chunk that Ctrl-C finds half stored is not lost
                    parts[first] = kept(first, found)
                advance(len(found.cells.serial))

    def _labelled(self, job: Job) -> tuple[Findings, Labels]:
        chunk = workers.chunk_size(self.plan, None, None)

        def solve(values: Array) -> Findings:
            chunks = ((k, values[:, k : k + chunk]) for k in range(0, values.shape[1], chunk))
            more = {k: findings.without_points(part) for k, part in workers.on_threads(job, chunks)}
            return findings.concatenated([more[first] for first in sorted(more)])

        found = self.so_far.joined()
        return found, label(self.plan, found, solve)

    def in_memory(self) -> Sweep:
        job, parts, blocks = self._job(), dict[int, Findings](), dict[int, Block]()
        self.so_far.blocks = lambda firsts: [blocks[first] for first in firsts]

        def kept(first: int, found: Findings) -> Findings:
            blocks[first] = found.points.point, found.points.stable
            return findings.without_points(found)

        self._fill(job, parts, job.chunk, kept)
        branches = Branches([blocks[first] for first in sorted(blocks)].copy)
        return Sweep(self.plan, *self._labelled(job), branches)

    def to_file(self, out: str | os.PathLike[str]) -> Sweep:
        # netCDF4 is slow to import.
        from continuation.sweeps import files, loading, store

        path, plan = checks.file_path(out), self.plan
        if path.suffix.lower() in PICTURES:
            raise ModelError(f"out is a data file. For a picture like {path}, use plot().")
        head = store.identity(plan)
        attributes = store.earlier_run(path, head)
        if attributes is not None and is_left_incomplete(attributes):
            attributes = None
        if attributes is not None and "run" not in attributes:
            return loading.finished(path, plan)
        if attributes is None:
            store.check_disk(path, plan)
        job = self._job()
        folder = store.Parts(path.resolve(), plan, attributes or store.begin(path, head, job.chunk))
        parts = folder.done()

        def kept(first: int, found: Findings) -> Findings:
            folder.write(first, found)
            return findings.without_points(found)

        self.so_far.blocks = folder.blocks
        self._fill(job, parts, folder.chunk, kept)
        firsts = sorted(parts)
        found, labels = self._labelled(job)
        files.write_sweep(path, head, plan, found, labels, Branches(lambda: folder.blocks(firsts)))
        folder.remove()
        return Sweep(plan, found, labels, files.branches_in(path, plan, found))


def announce_cells(result: Sweep) -> Sweep:
    """Warn once of the cells that failed, and once of those with another note."""
    grid, (cells, texts) = result.plan.grid, result.found.notes
    failed = result.found.cells.reasons[0, cells] == FAILED
    for which, what in ((failed, "failed"), (~failed, "may be incomplete")):
        if which.any():
            first = which.argmax()
            warn(
                f"{which.sum():,} of {grid.size:,} cells {what}. The sweep's table has the first "
                f"notes on why, and its CSV file has all. At {grid.describe(cells[first])}: "
                f"{texts[first]}"
            )
    return result
