"""What all searches for a diagram share: rounds of seeds, switching, and each branch once."""

import re
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from continuation import interrupts, progress
from continuation.engine.state import Settings
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.diagram import Diagram
from continuation.results.progress_notes import found_text
from systems.arrays import Array, true_runs
from systems.errors import ContinuationError, ContinuationWarning, warn

STUB = 1e-7  # scaled length of a branch that is no more than its start
NARROW = 1e-4  # of the range; no diagram shows so short a regime, or what grows from it
# Where one part of a diagram fails so, the rest stands.
FAILURES = (ContinuationError, ArithmeticError, MemoryError, RuntimeError, ValueError)
SORT = 40  # first characters of a warning, less its numbers, that tell its sort
NEXT = 0.1  # of the stable stretch before a doubling: so far beyond lies the middle of the next
GOLDEN = (5**0.5 - 1) / 2  # its multiples fill a range evenly, and miss round numbers


class Explorer(ABC):
    """Follows and switches until a round of the search, after the first, finds nothing new.

    `unfinished` is the warning if the last of the `max_rounds` still does.
    """

    max_branches, max_rounds, unfinished = 200, 1, ""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.branches = settings, list[Branch]()
        self._waiting: deque[SpecialPoint] = deque()

    @abstractmethod
    def search(self, number: int) -> None:
        """Add the branches that the seeds of one round lead to."""

    @abstractmethod
    def switch(self, point: SpecialPoint) -> None:
        """Add the other branches through a point."""

    @abstractmethod
    def junctions(self, branch: Branch) -> Iterable[SpecialPoint]:
        """The points of a new branch at which others start."""

    @abstractmethod
    def is_new(self, branch: Branch) -> bool:
        """Whether a branch is to be kept."""

    def is_cut_short(self) -> bool:
        """Whether to give up before another round, with a warning."""
        return False

    def listed(self) -> list[Branch]:
        """All branches so far, as the diagram would number them."""
        return self.branches

    def takes(self, branch: Branch) -> bool:
        """Whether a branch is of the sort that this search gathers."""
        return True

    @contextmanager
    def reporting(
        self, unfinished: Callable[[], Diagram], others: Callable[[], list[str]] = list
    ) -> Iterator[None]:
        """Show what is found in a block, with any `others`. Ctrl-C carries the `unfinished`."""

        def partial(in_hand: object) -> Diagram | None:
            if isinstance(in_hand, Branch) and self.takes(in_hand) and self.is_new(in_hand):
                self.branches.append(in_hand)
            return unfinished() if self.listed() or others() else None

        try:
            with progress.noting(
                branches=self.listed, found=lambda _: found_text(list(self.listed()), others())
            ):
                yield
        except KeyboardInterrupt as interrupt:
            in_hand = interrupts.partial_of(interrupt)
            interrupts.carrying(interrupt, lambda: partial(in_hand))
            raise

    def explore(self) -> None:
        for number in range(self.max_rounds):
            if self.is_cut_short():
                return
            before = list(self.branches)
            self.search(number)
            if number and self.branches == before:
                return
        if self.unfinished:
            warn(self.unfinished)

    def add(self, branch: Branch) -> bool:
        if not self.is_new(branch):
            return False
        self.branches.append(branch)
        self._waiting += self.junctions(branch)
        return True

    @property
    def has_room(self) -> bool:
        return len(self.branches) < self.max_branches

    def switch_all(self) -> None:
        """Switch at each waiting point, and at all that this leads to."""
        while self._waiting:
            self.switch(self._waiting.popleft())


def stable_doublings(branches: Iterable[Branch]) -> Iterator[tuple[SpecialPoint, float]]:
    """Each doubling that ends a stable stretch, with the parameter at the stretch's far end."""
    for branch in branches:
        doublings = {point.index: point for point in branch.special if point.kind == "PD"}
        for lo, hi in true_runs(branch.stable_steps()) if doublings else ():
            values = branch.samples.points[lo : hi + 1, -1]  # they turn at a pitchfork
            for point in (doublings[end] for end in (lo, hi) if end in doublings):
                yield point, float(values[np.abs(values - point.vector[-1]).argmax()])


def is_stub(branch: Branch) -> bool:
    points, _, scales, *_ = branch.samples
    return bool(np.ptp(points / scales[0], axis=0).max() < STUB)


def probes(points: Array, *fractions: float) -> Array:
    """Those at some fractions of a branch, by which it is compared with others."""
    return points[(np.array(fractions) * len(points)).astype(int)]


class Troubles(dict[str, str]):
    """One warning for each sort of trouble in a plane, since most repeat in every slice."""

    @contextmanager
    def noting(self, where: str) -> Iterator[None]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ContinuationWarning)
            yield
        for warning in caught:
            text = str(warning.message)
            self.setdefault(re.sub(r"[-+.\de]*\d", "", text)[:SORT], f"{where}: {text}")

    def report(self) -> None:
        for message in self.values():
            warn(message)
