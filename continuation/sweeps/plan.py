"""What a sweep was asked to do, and whether this machine has room for it."""

from typing import NamedTuple

from continuation.engine.state import Settings
from continuation.memory import check_fits, check_states, in_bytes, memory
from continuation.problems.scales import Window
from continuation.sweeps.grid import Grid
from systems.system import System

CELL_NUMBERS = 20  # held at the peak for each unknown of a cell with two special points
POINTS_PER_RANGE = 1.3  # on a branch, over the fewest that `max_step` allows
COPIES = 3  # of the points, while they are joined into one array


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


def cells_of(grid: Grid) -> str:
    """Such as "10,000 cells (100 x 100)"."""
    shape = f" ({' x '.join(f'{length:,}' for length in grid.shape)})" * (len(grid.shape) > 1)
    return f"{grid.size:,} {'sample' if grid.table else 'cell'}{'s' * (grid.size != 1)}{shape}"


def check_memory(plan: Plan, *, streamed: bool) -> None:
    """Refuse a model, or a grid, that would not fit."""
    check_states(len(plan.model.states))
    least = plan.grid.size * plan.cell_bytes()
    need = least + (not streamed) * COPIES * plan.grid.size * plan.branch_bytes()
    advice = (
        'Keep less of each branch with keep="special" (--keep special), or stream them to a file '
        "with out= (--out)."
    )
    if least > memory():
        advice = (
            f'Even with out= and keep="special" (--out, --keep special) it needs '
            f"{in_bytes(least)}. Use a coarser grid, or sweep it in parts."
        )
    check_fits(need, f"A sweep of {cells_of(plan.grid)}", advice)
