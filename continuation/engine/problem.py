"""What the driver needs to know about one kind of curve."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from continuation.engine.bracket import Segment
from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path
from continuation.engine.state import Limits, Settings

B = TypeVar("B")


class Problem(ABC, Generic[B]):
    """A defining system's legs from a start of the type B, its special points, and its ends."""

    @abstractmethod
    def limits(self, start: B, settings: Settings) -> Limits:
        """The bounds of the path's points."""

    @abstractmethod
    def leg(self, start: B, limits: Limits) -> Leg:
        """The leg that leads forward."""

    @abstractmethod
    def opposite(self, start: B, limits: Limits, forward: Leg) -> Leg:
        """The leg that leads backward, once the other has ended. Both have one first point."""

    @abstractmethod
    def locate(self, path: Path) -> Path:
        """The path with its zeros."""

    @abstractmethod
    def segment(self, path: Path, index: int) -> Segment[Any]:
        """The step after a point."""

    @abstractmethod
    def at_bound(self, path: Path, unknown: int) -> Ending:
        """What it means that the last point lies on the bound of an unknown."""

    @abstractmethod
    def ending(self, path: Path, reason: str) -> Ending:
        """What any other reason of a leg means at the last point."""

    @abstractmethod
    def conclude(self, path: Path) -> None:
        """Put a finished path in its order, and mark any special points at its ends."""
