"""Whole new processes, which include the imports and the compilation."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from runs.benchmarks.equilibria import HOPF
from runs.benchmarks.rows import Row, require, timed

FRESH = """
import continuation as ct
model = ct.System.from_equations(
    {"x": "r*x*(1 - x/k)*x/(m + x) - a*x*y/(1 + x)", "y": "b*x*y/(1 + x) - d*y"},
    parameters={"r": 1, "k": 1, "m": 0.3, "a": 0.9, "b": 0.7, "d": 0.3},
    start={"x": 0.7, "y": 0.3},
    domain={"x": (0, None), "y": (0, None)},
)
print(ct.follow_equilibria(model, {"d": (0.02, 0.45)}).table())
"""


def rows(folder: Path) -> Iterator[Row]:
    def process(*arguments: str, shows: str = "") -> Callable[[], float]:
        def work() -> float:
            done = subprocess.run(
                [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=True
            )
            require(shows in done.stdout, done.stdout)
            return 1

        return timed(work)

    jax, shows = process("-c", "import jax"), f"{HOPF:.12f}"
    command = ["-m", "continuation", "diagram", "allee", "--vary", "d=0.02:0.45", "--out", "allee"]
    yield Row(
        "New process, equations to table",
        "`import jax`",
        3,
        process("-c", FRESH, shows=shows),
        jax,
        9,
    )
    for work, most, more in (("", 8, []), (", with `--no-cycles`", 5, ["--no-cycles"])):
        ours = process(*command, *more, shows=shows)
        yield Row(f"The README's first command{work}", "`import jax`", most, ours, jax, 7)
