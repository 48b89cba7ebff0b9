"""The search for an orbit of a map with a given period."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from continuation.diagrams.seeds import usual_sizes
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.initial import into_range, starting_point
from continuation.problems.equilibria.periods import OrbitSystems
from continuation.simulation.iteration import GROUP, Swarm, iterate
from systems.arrays import Array
from systems.errors import ConvergenceError

VALUES, STARTS = 256, 4  # across the range, and orbits at each
STEPS, KEPT = 2048, 256  # of an orbit, and those of its end in which returns are sought
TRIES = 40  # of the closest returns, and of the orbits' first states
CLOSE = 0.05  # of the states' sizes: a start that comes back so near is meant to be the orbit


def orbit_of_period(systems: OrbitSystems, period: int) -> Array:
    """One of that least period in the range. The model's start and its own values come first."""
    curve, (lo, hi) = systems[1], systems.window
    if period == 1:
        return starting_point(curve, systems.window)
    own = float(curve.values @ curve.free)
    others = lo + (hi - lo) * (np.arange(VALUES) + 0.5) / VALUES
    for values in (np.full(VALUES // STARTS, own), others):
        for states, value in _guesses(systems, period, values):
            point = systems.near(states, value)
            if point is not None and len(point) == systems[period].size:
                with suppress(ConvergenceError):
                    is_inside = lo <= value <= hi
                    return point if is_inside else into_range(systems[period], point, (lo, hi))
    raise ConvergenceError(
        f"No orbit of period {period} was found for {systems.parameter} from {lo:g} to {hi:g}. "
        "Give a start near one of its points, at a value where it exists."
    )


def _guesses(systems: OrbitSystems, period: int, values: Array) -> Iterator[tuple[Array, float]]:
    """Stretches of orbits that nearly repeat after the period, and after no part of it."""
    curve, model, values = systems[1], systems.model, np.repeat(values, STARTS)
    u, rng = rough_state(model), np.random.default_rng(0)
    sizes, laws = usual_sizes(curve, u[None]), curve.laws
    p = np.where(curve.free[:, None], values, curve.values[:, None])
    moves = (
        rng.uniform(-1, 1, (len(u), len(values)))
        * np.resize(2.0 ** np.arange(-4, STARTS - 4), len(values))
        * 2
    )
    moves[:, 0] = 0
    starts = np.clip(u + moves.T * sizes, *model.bounds()).T
    lanes = Swarm.starting(laws.states(starts[laws.kept], p), p)
    kept = KEPT + -(-2 * period // GROUP) * GROUP
    early = np.concatenate([lanes.u[None], iterate(model, laws, lanes, kept, kept).last])
    late = iterate(model, laws, lanes, STEPS + kept, kept).last

    def misses(orbits: Array, shift: int) -> Array:
        offsets = model.shortest((orbits[shift:] - orbits[:-shift]).swapaxes(1, 2))
        return np.nan_to_num(
            np.abs(offsets / sizes).max(axis=2)[: len(orbits) - period], nan=np.inf
        )

    if misses(early, period)[0, 0] < CLOSE:
        yield early[:period, :, 0], values[0]
    for orbits in (late, early):
        apart = np.min([misses(orbits, k) for k in range(1, period) if not period % k], axis=0)
        ratios = np.nan_to_num(misses(orbits, period) / apart, nan=np.inf)
        ratios[~(apart > CLOSE**4)] = np.inf
        # Of those that have settled on it, the one from the model's own start is taken.
        for lane in np.argsort(np.maximum(ratios.min(axis=0), CLOSE**4), kind="stable")[:TRIES]:
            if ratios[first := ratios[:, lane].argmin(), lane] < np.inf:
                yield orbits[first : first + period, :, lane], values[lane]
