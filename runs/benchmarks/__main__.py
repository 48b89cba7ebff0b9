"""Print the speed table. Words after the command pick the rows whose names contain one."""

import math
import os
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path


def _time(seconds: float) -> str:
    factor, unit = next(
        pair
        for pair in ((1, "s"), (1e3, "ms"), (1e6, "µs"))
        if seconds * pair[0] >= 0.1 or pair[1] == "µs"
    )
    return f"{seconds * factor:.3g} {unit}"


def main(words: list[str]) -> None:
    # One core, fixed before any library counts them. Child processes inherit it.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
    from runs.benchmarks import auto, equilibria

    if not auto.available():
        raise SystemExit("The benchmarks need AUTO-07p: apt-get install auto-07p gfortran")
    print(f"Python {platform.python_version()}, JAX {version('jax')}, one core\n")
    print(
        "| Work | Ours | Peer | Peer's time | Ours / peer | Target | Met |\n" + "| --- " * 7 + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for row in equilibria.rows(Path(folder)):
            if words and not any(word in row.work for word in words):
                continue
            # Turn by turn, so that both see the same machine. Other load only adds time.
            ours = peer = math.inf
            for _ in range(row.turns):
                ours = min(ours, *(row.ours() for _ in range(row.runs)))
                peer = min(peer, *(row.peer() for _ in range(row.runs)))
            cells = [row.work, _time(ours), row.peer_name, _time(peer), f"{ours / peer:.3g}"]
            met = "yes" if ours <= row.most * peer else "no"
            print("| " + " | ".join([*cells, f"{row.most:.3g}", met]) + " |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
