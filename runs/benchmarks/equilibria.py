"""Branches of equilibria. Each row pairs ours with a peer's, and checks both answers."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import continuation as ct
from runs.benchmarks.auto import Auto
from runs.benchmarks.rows import Row, require, timed

RANGE = (0.02, 0.45)
HOPF = 0.205701857287347  # of the Allee model, from the closed form of its trace


def _allee(folder: Path) -> Iterator[Row]:
    model = ct.model("allee")
    first = ct.follow_equilibria(model, {"d": RANGE}).ends[0].at
    start = model.with_parameters(d=first["d"]).with_start(x=first["x"], y=first["y"])
    auto = Auto(start, ["d"], folder / "allee")

    def auto_run(stop: float, per_point: bool, **constants: float) -> float:
        run = auto.run((0.01, stop), "", **constants)
        require(abs(run.special[0][1] - HOPF) < 1e-6, "AUTO's Hopf point")
        return run.seconds / (run.points if per_point else 1)

    def long(with_data: bool) -> float:
        branch = ct.follow_equilibria(model, {"d": RANGE}, max_step=7e-5)
        require(abs(branch.point("HB1").at["d"] - HOPF) < 1e-11, "the Hopf point")
        require(15_000 < len(branch) < 25_000, f"{len(branch)} points")
        return branch.data.sizes["point"] if with_data else len(branch)

    fine = {"DS": 8e-5, "DSMAX": 8e-5, "NMX": 30_000}
    yield Row(
        "Long `allee` branch, per point",
        "AUTO",
        timed(lambda: long(False)),
        lambda: auto_run(0.351, True, **fine),
        15,
    )
    yield Row(
        "The same with `.data`",
        "AUTO, printing eigenvalues",
        timed(lambda: long(True)),
        lambda: auto_run(0.351, True, IID=2, **fine),
        15,
    )

    values = itertools.cycle([0.2, 0.25, 0.3, 0.35, 0.4])

    def again(named: bool) -> float:
        branch = ct.follow_equilibria(model.with_parameters(m=next(values)), {"d": RANGE})
        require([point.kind for point in branch.special] == ["HB", "BP"], "the points")
        if named:
            types = [point.info["type"] for point in branch.special]
            require(types == ["supercritical", "transcritical"], "the types")
        return 1

    def whole() -> float:
        diagram = ct.diagram(fear, {"d2": (0.05, 0.6)}, cycles=False)
        require(len(diagram.branches) == 3 and len(diagram.special) == 4, "the diagram")
        return 1

    fear = ct.model("fear_defence")
    for work, named in (
        ("Default `allee` branch, other values", False),
        ("The same with normal forms, which AUTO lacks", True),
    ):
        yield Row(
            work,
            "AUTO",
            timed(partial(again, named)),
            lambda: auto_run(RANGE[1], False),
            60,
            8,
        )
    yield Row(
        "Whole `fear_defence` diagram",
        "one AUTO `allee` branch",
        timed(whole),
        lambda: auto_run(RANGE[1], False),
        30,
    )


def _brusselator(folder: Path, cells: int = 50) -> Row:
    def diffusion(name: str, k: int, outside: str) -> str:
        left, right = (f"{name}{j}" if 0 <= j < cells else outside for j in (k - 1, k + 1))
        return f"D{name}*{(cells + 1) ** 2}*({left} - 2*{name}{k} + {right})"

    equations, start = {}, dict[str, float]()
    for k in range(cells):
        equations[f"u{k}"] = f"{diffusion('u', k, 'A')} + A - (B + 1)*u{k} + u{k}^2*v{k}"
        equations[f"v{k}"] = f"{diffusion('v', k, 'B/A')} + B*u{k} - u{k}^2*v{k}"
        start |= {f"u{k}": 2.0, f"v{k}": 1.75}
    model = ct.System.from_equations(
        equations, {"A": 2, "B": 3.5, "Du": 0.008, "Dv": 0.004}, start=start
    )
    auto = Auto(model, ["B"], folder / "brusselator")
    hopf = 5 + 0.012 * (2 * (cells + 1) * math.sin(math.pi / 2 / (cells + 1))) ** 2

    def ours() -> float:
        branch = ct.follow_equilibria(model, {"B": (3.5, 7)})
        require(
            len(branch.special) == 4 and abs(branch.special[0].at["B"] - hopf) < 1e-9, "Hopf points"
        )
        return len(branch)

    def peer() -> float:
        run = auto.run((3, 7), DSMAX=0.08)  # about as many points as ours
        require(abs(run.special[0][1] - hopf) < 1e-5, "AUTO's Hopf point")
        return run.seconds / run.points

    return Row(f"Brusselator of {2 * cells} states, per point", "AUTO", timed(ours), peer, 9)


def rows(folder: Path) -> Iterator[Row]:
    yield from _allee(folder)
    yield _brusselator(folder)
