"""What the public calls do for a map, once they have checked their arguments."""

from typing import Any

import numpy as np

from continuation.attractors.iterates import Persistence, filled, settle_all
from continuation.diagrams.orbit_search import orbit_of_period
from continuation.diagrams.seeds import usual_sizes
from continuation.engine.state import Settings
from continuation.problems.equilibria.doubling import start_at_doubling
from continuation.problems.equilibria.periods import OrbitSystems
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.points import Equilibrium, SpecialPoint, equilibrium_at, named_values
from continuation.problems.scales import Window
from continuation.results.attractors import Attractor
from continuation.results.branch import Branch
from continuation.results.building import equilibria_through, follow_branch
from continuation.results.map_cycle import MapCycle, MapOrbit, MapPoint
from continuation.simulation.iteration import Swarm
from diagnostics.spectrum import is_stable
from systems.arrays import Array
from systems.errors import ModelError
from systems.system import System

MAX_UNKNOWNS = 2048  # of one orbit, whose matrices are dense between the steps
LONGEST = 2048  # the longest period that `attractor` sees
NUDGE = 1e-6  # of the states, off an unstable orbit that rounding has put them exactly on


def check_size(model: System, period: int) -> None:
    if (count := period * len(model.states)) > MAX_UNKNOWNS:
        raise ModelError(
            f"An orbit of period {period:,} has {count:,} unknowns. The limit is {MAX_UNKNOWNS:,}."
        )


def orbits_from(
    start: Any, model: System, name: str, window: Window, period: int | None, settings: Settings
) -> Branch:
    """The branch from a PD, through an orbit, or else of a period near the model's start."""
    systems = OrbitSystems(model, name, window)
    if isinstance(start, SpecialPoint) and start.kind == "PD":
        check_size(model, twice := 2 * start.info["period"])
        first = start_at_doubling(systems[twice], start.unrolled, window)
        return follow_branch(EquilibriumProblem(systems[twice], window), first, settings)
    if isinstance(start, MapPoint | MapCycle):
        cycle = start.cycle if isinstance(start, MapPoint) else start
        point = systems.least(np.append(cycle.points, start.at[name]))
    else:
        check_size(model, period or 1)
        point = orbit_of_period(systems, period or 1)
    return equilibria_through(systems.of(point), point, window, settings)


def settled(
    model: System, u: Array, most: int, precision: float
) -> Equilibrium | MapCycle | Attractor | tuple[str, Array]:
    """What the orbit from u settles on, or else its fate and its last states."""
    systems, p = OrbitSystems(model, None, (0.0, 0.0)), np.array([[*model.parameters.values()]]).T
    sizes = usual_sizes(systems[1], u[None])
    patience = Persistence(most // 4, most, 2 * LONGEST, precision)
    for start in (u, u * (1 + NUDGE * np.sqrt(np.arange(2, len(u) + 2)))):
        found = settle_all(
            model, systems[1].laws, Swarm.starting(start[:, None], p), sizes, patience
        )
        _, period, exponent, error, bounds, last, _ = (part[..., 0][()] for part in found)
        kind = str(found.kinds[0])
        if kind not in ("saddles", "face"):
            break
    at = named_values(model, None, last[-1])
    if kind in ("chaotic", "quasiperiodic"):
        exponent *= kind == "chaotic"
        return Attractor(
            kind, float(exponent), filled(model, bounds, last), at, model, error=float(error)
        )
    if kind not in ("cycle", "saddles", "face"):
        return kind, last[-1]
    is_small = period * len(u) <= MAX_UNKNOWNS
    if not is_small or (point := systems.near(last[-period:], 0.0)) is None:
        return Attractor("periodic", 0.0, filled(model, bounds, last), at, model, int(period))
    exponents, points = systems.of(point).eigenvalues_at(point), point[:-1].reshape(-1, len(u))
    if kind == "cycle" and exponents.real.max() > 0:  # the orbit only nearly repeats
        return "undecided", last[-1]
    if len(points) == 1:
        return equilibrium_at(model, named_values(model, None, model.wrap(points[0])), exponents)
    return MapCycle.of(model, {}, MapOrbit(points, exponents, ()), is_stable(exponents.tolist()))
