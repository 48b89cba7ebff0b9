"""What a sweep was asked to do, and whether this machine has room for it."""

import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from continuation.equilibria.launch import Window
from continuation.results.points import Settings
from continuation.sweeps.grid import Grid
from systems.errors import ModelError
from systems.system import System

CELL_NUMBERS = 20  # held at the peak for each unknown of a cell with two special points
POINTS_PER_RANGE = 1.3  # on a branch, over the fewest that `max_step` allows
COPIES = 3  # of the points, while they are joined into one array
_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_USUAL_MEMORY = 2**34  # assumed where the system does not say


class Plan(NamedTuple):
    """The checked arguments that decide a sweep's result."""

    model: System
    parameter: str
    window: Window
    grid: Grid
    settings: Settings
    keep: str

    @property
    def size(self) -> int:
        """The number of unknowns: the states and the free parameter."""
        return len(self.model.states) + 1

    def cell_bytes(self) -> float:
        """An estimate for each cell's special points and ends."""
        return 8 * CELL_NUMBERS * self.size

    def branch_bytes(self) -> float:
        """An estimate for the points that are kept of each branch."""
        points = min(POINTS_PER_RANGE / self.settings.max_step, 2 * self.settings.max_points)
        return (self.keep == "all") * points * (8 * self.size + 1)


def memory() -> int:
    """The bytes that this machine has, or its container if that has fewer."""
    total = _USUAL_MEMORY
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in _LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(limit).read_text()))
    return total


def in_bytes(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB", "PB"):
        count /= 1000
        if count < 999.5 or unit == "PB":
            break
    return f"{count:.3g} {unit}"


def cells_of(grid: Grid) -> str:
    """Such as "10,000 cells (100 x 100)"."""
    shape = f" ({' x '.join(f'{length:,}' for length in grid.shape)})" * (len(grid.shape) > 1)
    return f"{grid.size:,} {'sample' if grid.table else 'cell'}{'s' * (grid.size != 1)}{shape}"


def check_memory(plan: Plan, *, streamed: bool) -> None:
    """Refuse a grid whose result would not fit."""
    least, have = plan.grid.size * plan.cell_bytes(), memory()
    need = least + (not streamed) * COPIES * plan.grid.size * plan.branch_bytes()
    if need <= have:
        return
    advice = 'Use out= to stream the branches to a file, or keep="special" to keep less of each.'
    if least > have:
        advice = (
            f'Even with out= and keep="special" it needs {in_bytes(least)}. Use those with a '
            "coarser grid, or sweep it in parts."
        )
    raise ModelError(
        f"A sweep of {cells_of(plan.grid)} needs about {in_bytes(need)} of memory, and this "
        f"machine has {in_bytes(have)}. {advice}"
    )
