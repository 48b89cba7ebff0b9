"""A sweep of which only some chunks are done."""

from collections.abc import Callable, Iterable

from continuation.sweeps import findings
from continuation.sweeps.findings import Block, Branches, Findings
from continuation.sweeps.labels import label
from continuation.sweeps.plan import Plan
from continuation.sweeps.result import Sweep


class Unfinished:
    """The `parts` by their first cell, each of `chunk` cells. `blocks` gives some parts' points."""

    blocks: Callable[[list[int]], Iterable[Block]]

    def __init__(self, plan: Plan) -> None:
        self.plan, self.parts, self.chunk = plan, dict[int, Findings](), plan.grid.size
        self._joined: tuple[list[int], Findings] | None = None

    def joined(self) -> Findings:
        """All cells, of which those that no part holds are pending. It frees the parts."""
        if self._joined is None:
            size, total = self.plan.size, self.plan.grid.size
            parts = [
                self.parts.get(first) or findings.blank(size, min(self.chunk, total - first))
                for first in range(0, total, self.chunk)
            ]
            self._joined = sorted(self.parts), findings.concatenated(parts)
            self.parts.clear()
        return self._joined[1]

    def __bool__(self) -> bool:
        return bool(self._joined[0] if self._joined else self.parts)

    def sweep(self) -> Sweep:
        """Its labels are a best guess, since no cells are added to tell points apart."""
        found = self.joined()
        firsts = self._joined[0] if self._joined else []
        branches = Branches(lambda: self.blocks(firsts))
        result = Sweep(self.plan, found, label(self.plan, found, None), branches)
        result.incomplete = True
        return result
