"""Whole new processes, which include the imports and the compilation.

`python -m runs.benchmarks.processes MODEL:NAME=LO:HI ...` times the diagrams of any models.
"""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from runs.benchmarks.equilibria import HOPF
from runs.benchmarks.rows import Row, report, require, timed

JAX = "`import jax`"
ALLEE = """
equations = {"x": "r*x*(1 - x/k)*x/(m + x) - a*x*y/(1 + x)", "y": "b*x*y/(1 + x) - d*y"}
parameters = {"r": 1.0, "k": 1.0, "m": 0.3, "a": 0.9, "b": 0.7, "d": 0.02}
start = {"x": (x := 1 / 34), "y": (1 - x) * x / (0.3 + x) * (1 + x) / 0.9}
"""
OURS = f"""{ALLEE}
import continuation as ct
domain = dict.fromkeys(equations, (0, None))
model = ct.System.from_equations(equations, parameters, start=start, domain=domain)
print(ct.follow_equilibria(model, dict(d=(0.02, 0.45))).table())
"""
AUTO = f"""{ALLEE}
import pathlib, tempfile, types, sympy
from runs.benchmarks.auto import Auto
rates = {{state: sympy.sympify(rate) for state, rate in equations.items()}}
model = types.SimpleNamespace(states=rates, equations=rates, parameters=parameters, start=start)
with tempfile.TemporaryDirectory() as folder:
    print(Auto(model, ["d"], pathlib.Path(folder, "allee")).run((0.01, 0.45)).special)
"""
DIAGRAM = """
import sys
import continuation as ct
source, name, lo, hi = sys.argv[1:]
model = ct.model(source) if source in ct.models() else ct.System.read(source)
print(ct.diagram(model, {name: (float(lo), float(hi))}).table())
"""
# Each with words that its table must hold. Lorenz's Hopf point is 470 / 19.
DIAGRAMS = {
    "hodgkin_huxley:I=0:200": "LPC3",
    "fear_defence:d2=0.05:0.6": "HB2",
    "lorenz:rho=0:30": "24.73684210",
}


def output_of(folder: Path, *arguments: str, shows: str = "") -> str:
    """That of Python with some arguments. It keeps its bytecode, as an installed package does."""
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    environment |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": str(Path(__file__).parents[2])}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    require(not done.returncode and shows in done.stdout, done.stdout + done.stderr)
    return done.stdout


def process(folder: Path, *arguments: str, shows: str = "") -> Callable[[], float]:
    """Times the same."""

    def work() -> float:
        output_of(folder, *arguments, shows=shows)
        return 1

    return timed(work)


def _diagram(folder: Path, job: str, shows: str, turns: int) -> Row:
    source, name, lo, hi = job.replace("=", ":").rsplit(":", 3)
    path = os.path.abspath(source) if os.path.exists(source) else source
    ours = process(folder, "-c", DIAGRAM, path, name, lo, hi, shows=shows)
    work = (
        f"New process: diagram of `{Path(source).name}`, {name} from {float(lo):g} to {float(hi):g}"
    )
    return Row(work, JAX, ours, process(folder, "-c", "import jax"), turns)


def rows(folder: Path) -> Iterator[Row]:
    hopf = f"{HOPF:.12f}"
    ours, auto = (
        process(folder, "-c", OURS, shows=hopf),
        process(folder, "-c", AUTO, shows=hopf[:8]),
    )
    yield Row("New process: equations to a branch's table", "a script with AUTO", ours, auto, 9)
    command = ["-m", "continuation", "diagram", "allee", "--vary", "d=0.02:0.45", "--out", "allee"]
    for work, more in (
        ("the README's first command", []),
        ("the same with `--no-cycles`", ["--no-cycles"]),
    ):
        ours = process(folder, *command, *more, shows=hopf)
        yield Row(f"New process: {work}", JAX, ours, process(folder, "-c", "import jax"), 7)
    for job, shows in DIAGRAMS.items():
        yield _diagram(folder, job, shows, 5)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    ratios = report(lambda folder: (_diagram(folder, job, "", 2) for job in sys.argv[1:]), [])
    print(f"\nMedian {statistics.median(ratios):.3g}, and at most {max(ratios):.3g}")
