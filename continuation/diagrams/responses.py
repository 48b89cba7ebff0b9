"""The search for a response of a forced model, with a given multiple of the forcing's period."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from continuation.attractors.runs import MAX_ANGLE, TOLERANCE
from continuation.attractors.settling import Patience, Settling
from continuation.diagrams.explorer import GOLDEN
from continuation.diagrams.seeds import Seeding
from continuation.diagrams.survey import USUAL
from continuation.problems.cycles.chart import response_sizes
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.recurrence import cycle_along, rates_along
from continuation.problems.cycles.task import Task
from continuation.problems.cycles.unforced import responses_from_rest
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.simulation.integration import stretches
from systems.arrays import Array
from systems.errors import ConvergenceError

CLOSE = 0.05  # of the swings: a start that comes back so near is meant to lie on the response
VALUES = 24  # across the range, at which orbits are run if the model's own value has no response
MAX_STEPS = 2**16  # of the orbit from the start over one period


def response_of(curve: EquilibriumSystem, multiple: int, task: Task) -> Orbit:
    """One of that least period in the range. The model's start and its own values come first."""
    name, (lo, hi) = curve.parameter or "", task.window
    own = min(max(curve.model.parameters[name], lo), hi)
    for value in (own, *(lo + (hi - lo) * ((np.arange(VALUES) * GOLDEN + 0.5) % 1)).tolist()):
        here = EquilibriumSystem(curve.model.with_parameters(**{name: value}), name, curve.laws)
        for orbit in _candidates(here, multiple, task, value == own):
            if orbit.multiple == multiple:
                return orbit
    period = f"{multiple} times " * (multiple > 1) + "the forcing's period"
    raise ConvergenceError(
        f"No response of {period} was found for {name} from {lo:g} to {hi:g}. Give a start on one "
        "at the time 0, or follow it from a period doubling (PD) with follow_cycles(point, ...)."
    )


def _candidates(
    curve: EquilibriumSystem, multiple: int, task: Task, is_own: bool
) -> Iterator[Orbit]:
    start = rough_state(curve.model)
    with suppress(ConvergenceError, ValueError):
        yield from _through(curve, start, multiple, task) if is_own else ()
    seeding = Seeding(curve, [], np.array(curve.model.bounds()), np.random.default_rng(0))
    settling = Settling(curve, task.window, task.accuracy, seeding.sizes)
    for count, u in enumerate(seeding.starts()):
        fate = settling.fate(u, Patience(USUAL // 4, USUAL))
        if fate.orbit is not None and fate.kind == "cycle":
            yield fate.orbit
        elif fate.turns == multiple:  # one with more turns than an orbit solves for by itself
            with suppress(ConvergenceError, ValueError):
                yield from _through(curve, fate.u, multiple, task)
        if multiple == 1 and not count:
            yield from responses_from_rest(curve, task)


def _through(curve: EquilibriumSystem, u: Array, multiple: int, task: Task) -> Iterator[Orbit]:
    """The response beside the orbit from u, if that comes back `CLOSE` to it."""
    model, period = curve.model, curve.model.period_at()
    times, states = [np.zeros(1)], [u[None]]
    for stretch in stretches(model, u, multiple * period, TOLERANCE, MAX_ANGLE * period):
        times, states = [*times, stretch.times[1:]], [*states, stretch.states]
        if stretch.stuck or sum(map(len, times)) > MAX_STEPS:
            return
    clock, orbit = np.concatenate(times), np.concatenate(states)
    gaps = model.shortest(orbit[-1] - u)
    sizes = response_sizes(curve, orbit)
    if (np.abs(gaps) <= CLOSE * np.maximum(np.ptp(orbit, axis=0), CLOSE * sizes)).all():
        turn = 0, 0.0, orbit[-1] - u - gaps, CLOSE
        rates = rates_along(curve, orbit)
        yield cycle_along(curve, clock, orbit, rates, turn, task.window, task.accuracy)
