"""Print the speed table for one core. Words after the command pick the rows that contain one."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from runs.benchmarks.rows import Row, report


def rows(folder: Path) -> Iterator[Row]:
    from runs.benchmarks import curves, dynamics, equilibria, planes, processes, space

    for module in (processes, equilibria, curves, planes, dynamics, space):
        yield from module.rows(folder)


if __name__ == "__main__":
    # One core, fixed before any library counts them. Child processes inherit it.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    report(rows, sys.argv[1:])
