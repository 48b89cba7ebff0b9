"""Curves of cycles and of homoclinic orbits in two parameters, and a whole plane.

Both programs start at the same point and go both ways, to the edges of the same plane. Ours takes
its default steps, and AUTO's are set to give about as many points. AUTO computes each cycle's
multipliers, and its runs that prepare the start are not timed. Our time includes the start, the
search for points of codimension two, and the cubic coefficient at each PD or NS point.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import continuation as ct
from runs.benchmarks.auto import Auto, AutoRun
from runs.benchmarks.processes import JAX, process
from runs.benchmarks.rows import Row, require, timed

INTERVALS = 120
PERIOD = 11  # AUTO's slot for it
MESH: dict[str, Any] = {"NTST": INTERVALS, "NCOL": 4, "IAD": 3, "THL": {PERIOD: 0.0}}
# HomCont, with the saddle as an unknown.
HOMCONT: dict[str, Any] = {"IPS": 9, "IEQUIB": 1, "ITWIST": 0, "NUNSTAB": 1, "ISP": 0}
# AUTO passes over the circuit's branch point of cycles at the usual tolerances.
LOOSE: dict[str, Any] = {"EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-5}
LONG = 100.0  # the period of the cycle that HomCont starts from, and so its orbits' duration
SAME_END = 1e-6  # in each parameter
SAME_COUNT = 1.25  # the largest ratio of the numbers of points

FEAR = ct.model("fear_defence")
# Rössler, Phys. Lett. A 57 (1976).
ROESSLER = ct.System.from_equations(
    {"x": "-y - z", "y": "x + a*y", "z": "b + z*(x - c)"},
    {"a": 0.002, "b": 0.2, "c": 4.0},
    start=[0, -0.05, 0.05],
)
# The electronic oscillator of AUTO's demo `tor`, with its values.
CIRCUIT = ct.System.from_equations(
    {
        "x": "(beta*(y - x) - nu*x - a3*x^3 + b3*(y - x)^3)/r",
        "y": "beta*(x - y) - gamma*y - z - b3*(y - x)^3",
        "z": "y",
    },
    {"nu": -0.65, "beta": 0.5, "gamma": -0.6, "r": 0.6, "a3": 0.328578, "b3": 0.933578},
    start=[0, 0, 0],
)
DIAGRAM = """
import continuation as ct
print(ct.diagram(ct.model("fear_defence"), {"d2": (0.05, 0.7), "alpha": (0, 0.2)}).table())
"""


class Curve(NamedTuple):
    """It is reached from the first Hopf point in the plane's first parameter."""

    name: str
    model: ct.System  # its start lies near the equilibrium that has the Hopf point
    window: tuple[float, float]  # of the first parameter, on the way to the curve
    route: tuple[str, ...]  # the first point of each kind, on one family of cycles after another
    plane: dict[str, tuple[float, float]]
    step: float  # AUTO's


CURVES = (
    Curve(
        "Folds of cycles of `fear_defence`",
        FEAR.with_parameters(d2=0.15, alpha=0.01),
        (0.0, 0.06),
        ("LPC",),
        {"alpha": (0.0, 0.06), "d2": (0.08, 0.22)},
        0.0115,
    ),
    Curve(
        "Folds of cycles of a circuit with 3 states",
        CIRCUIT,
        (-0.66, -0.55),
        ("LPC",),
        {"nu": (-0.7, -0.3), "beta": (0.3, 0.52)},
        0.004,
    ),
    Curve(
        "Period doublings of Rössler's model",
        ROESSLER,
        (0.0, 0.2),
        ("PD",),
        {"a": (0.1, 0.3), "c": (1.0, 10.0)},
        0.057,
    ),
    Curve(
        "Neimark-Sacker points of the circuit",
        CIRCUIT,
        (-0.66, -0.55),
        ("BPC", "NS"),
        {"nu": (-0.7, -0.3), "beta": (0.455, 0.57)},
        0.0062,
    ),
    Curve(
        "Homoclinic orbits of `fear_defence`",
        FEAR.with_parameters(d2=0.42, alpha=0.052),
        (0.03, 0.1),
        ("HOM",),
        {"alpha": (0.05, 0.15), "d2": (0.33, 0.48)},
        0.046,
    ),
)


class Comparison:
    """One curve in both programs. The starts are found when they are first needed."""

    def __init__(self, curve: Curve, folder: Path) -> None:
        self.curve, self.folder, self.kind = curve, folder, curve.route[-1]
        self.ranges = {next(iter(curve.plane)): curve.window}

    @cached_property
    def model(self) -> ct.System:
        """With the exact equilibrium as its start."""
        model = self.curve.model

        def distance(point: ct.Equilibrium) -> float:
            return math.hypot(*(point.at[name] - value for name, value in model.start.items()))

        return min(ct.find_equilibria(model), key=distance).model

    @cached_property
    def start(self) -> ct.SpecialPoint:
        point = ct.follow_equilibria(self.model, self.ranges).point("HB1")
        for kind in self.curve.route:
            point = ct.follow_cycles(point, self.ranges).point(f"{kind}1")
        return point

    def follow(self) -> ct.Branch:
        call = ct.follow_connection if self.kind == "HOM" else ct.follow_bifurcation
        return call(self.start, self.curve.plane)

    @cached_property
    def expected(self) -> tuple[int, list[list[float]]]:
        """Our number of points, and the parameters at our two ends."""
        found, name = self.follow(), self.curve.name
        require(all(end.reason == "range" for end in found.ends), f"{name}: {found.ends}")
        require(set(found["intervals"].values) == {INTERVALS}, f"{name}: the mesh has grown")
        return len(found), [[float(found[p][k]) for p in self.curve.plane] for k in (0, -1)]

    def ours(self) -> float:
        count = self.expected[0]

        def work() -> float:
            require(len(self.follow()) == count, f"{self.curve.name}: the number of points")
            return count

        return timed(work)()

    @cached_property
    def auto(self) -> Auto:
        return Auto(self.model, list(self.curve.plane), self.folder)

    def _auto_cycles(self) -> AutoRun:
        """The last family of the route, as far as the curve."""
        auto, window = self.auto, self.curve.window
        run = auto.run(window, STOP=["HB1"], DS=1e-3, DSMAX=0.01)
        for switch, kind in zip((1, -1), self.curve.route, strict=False):
            stop = {"LPC": "LP1", "BPC": "BP1", "PD": "PD1", "NS": "TR1"}.get(kind)
            where = {"IPS": 2, "IRS": run.labels["end"], "ISW": switch, "ICP": [auto.slot, PERIOD]}
            stops = {auto.slot: list(window), PERIOD: [LONG]}
            ends = {"UZSTOP": stops} | ({"STOP": [stop]} if stop else {"ILP": 0, "ISP": 0})
            options = MESH | where | ends | (LOOSE if kind == "BPC" else {})
            run = auto.run(window, run.solutions, DS=1e-3, DSMAX=0.01, **options)
        return run

    def _auto_curve(self, before: AutoRun, **changes: Any) -> AutoRun:
        stops = {self.auto.slots[name]: list(ends) for name, ends in self.curve.plane.items()}
        options = MESH | {"IRS": before.labels["end"], "ICP": list(stops), "ILP": 0}
        options |= HOMCONT if self.kind == "HOM" else {"IPS": 2, "ISW": 2}
        options |= {"UZSTOP": stops, "DSMAX": self.curve.step} | changes
        return self.auto.run(self.curve.window, before.solutions, **options)

    @cached_property
    def auto_start(self) -> AutoRun:
        """AUTO makes a solution of its extended system in a run of its own."""
        return self._auto_curve(self._auto_cycles(), DS=1e-4, NMX=3)

    def peer(self) -> float:
        (count, ends), step = self.expected, self.curve.step
        runs = [self._auto_curve(self.auto_start, DS=way * step) for way in (1, -1)]
        # A row holds the first parameter, the norm, each state's maximum and the second parameter.
        reached = [[run.last[0], run.last[2 + self.auto.size]] for run in runs]
        gap = max(min(math.dist(end, other) for other in reached) for end in ends)
        require(gap < SAME_END, f"{self.curve.name}: AUTO ends at {reached}, and ours at {ends}")
        points = sum(run.points for run in runs)
        is_alike = 1 / SAME_COUNT < points / count < SAME_COUNT
        require(is_alike, f"{self.curve.name}: AUTO has {points} points, and we have {count}")
        return sum(run.seconds for run in runs) / points


def rows(folder: Path) -> Iterator[Row]:
    for k, curve in enumerate(CURVES):
        both = Comparison(curve, folder / f"curve{k}")
        peer = "AUTO's HomCont" if both.kind == "HOM" else "AUTO"
        yield Row(f"{curve.name}, per point", peer, both.ours, both.peer, 5)
    ours = process(folder, "-c", DIAGRAM, shows="5 curves of bifurcations")
    work = "New process: plane of `fear_defence`, in d2 and alpha"
    yield Row(work, JAX, ours, process(folder, "-c", "import jax"), 3)
