"""A row of the speed table, and how its work is timed and checked."""

import math
import os
import platform
import tempfile
import time
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """`ours` and `peer` each do the work once and give seconds."""

    work: str
    peer_name: str
    ours: Callable[[], float]
    peer: Callable[[], float]
    turns: int
    runs: int = 1  # in a row, at each turn
    unit: str = "s"  # or "B", for rows that give bytes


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


def _amount(value: float, unit: str) -> str:
    prefixes = {1e9: "G", 1e6: "M", 1e3: "k", 1: "", 1e-3: "m", 1e-6: "µ"}
    factor = next((f for f in prefixes if value >= f * (0.1 if f <= 1 else 1)), 1e-6)
    return f"{value / factor:.3g} {prefixes[factor]}{unit}"


def report(rows: Callable[[Path], Iterable[Row]], words: list[str]) -> list[float]:
    """Print the rows whose names contain one of the words, or all, and give their ratios."""
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    from runs.benchmarks import auto

    if not auto.available():
        raise SystemExit("The benchmarks need AUTO-07p: apt-get install auto-07p gfortran")
    cores = len(os.sched_getaffinity(0))
    print(f"Python {platform.python_version()}, JAX {version('jax')}, cores: {cores}\n")
    print("| Work | Ours | Peer | Peer's | Ours / peer |\n" + "| --- " * 5 + "|")
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for row in rows(Path(folder)):
            if words and not any(word in row.work for word in words):
                continue
            # Turn by turn, so that both see the same machine. Other load only adds time.
            ours = peer = math.inf
            for _ in range(row.turns):
                ours = min(ours, *(row.ours() for _ in range(row.runs)))
                peer = min(peer, *(row.peer() for _ in range(row.runs)))
            cells = [row.work, _amount(ours, row.unit), row.peer_name, _amount(peer, row.unit)]
            print("| " + " | ".join([*cells, f"{ours / peer:.3g}"]) + " |", flush=True)
            ratios.append(ours / peer)
    return ratios
