"""A row of the speed table, and how its work is timed and checked."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """`ours` and `peer` each do the work once and give seconds. `most` bounds ours over peer's."""

    work: str
    peer_name: str
    most: float
    ours: Callable[[], float]
    peer: Callable[[], float]
    turns: int
    runs: int = 1  # in a row, at each turn


def timed(work: Callable[[], float]) -> Callable[[], float]:
    """The time of `work`, for each of the units that it returns."""

    def seconds() -> float:
        began = time.perf_counter()
        units = work()
        return (time.perf_counter() - began) / units

    return seconds


def require(condition: bool, what: str) -> None:
    if not condition:
        raise SystemExit(f"Wrong answer in the benchmark: {what}")
