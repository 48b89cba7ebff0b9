"""The cycle that a simulated orbit has come near to."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from continuation.engine.arc import HERMITE
from continuation.engine.roots import find_root
from continuation.problems.cycles.chart import chart_for, response_sizes
from continuation.problems.cycles.halving import part_of
from continuation.problems.cycles.orbit import Orbit, yardsticks
from continuation.problems.cycles.solving import Accuracy, resolved
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, parameter_scale
from diagnostics.collocation import gauss
from systems.arrays import Array, Value
from systems.errors import ConvergenceError

AT_REST = 1e-7  # of the states' sizes and earlier swings; an orbit that moves less has settled
MAX_MISS = 0.2  # of the amplitudes; an orbit that passes further from its end has not returned
MAX_RETURNS = 32
STEPS = 8  # of a simulation; one interval of the first mesh can stand for no more
AS_NEAR = 5.0  # a return that misses by less than this times the best one is as good
REPEATS = 1e-5  # of the amplitudes: a cycle that differs less from its own shift is run repeatedly


def _between(knots: Array, values: Array, slopes: Array, x: Array) -> Array:
    """Hermite's cubics (n, ...) through values (n, knots). SciPy's are slow to import."""
    j = np.clip(knots.searchsorted(x, "right") - 1, 0, len(knots) - 2)
    span, chord = knots[j + 1] - knots[j], values[:, j + 1] - values[:, j]
    parts = [values[:, j], chord, slopes[:, j] * span, slopes[:, j + 1] * span]
    return np.asarray(polyval((x - knots[j]) / span, np.tensordot(HERMITE, parts, 1), tensor=False))


def _last_turn(
    curve: EquilibriumSystem, times: Array, u: Array, rates: Array
) -> tuple[int, float, Array, float]:
    """The sample and the time before which the orbit last came by its end.

    Also what the angles have gained since, and by how much the orbit missed.
    """
    model, late = curve.model, u[len(u) // 2 :]
    periods = np.array([model.periodic.get(state, np.inf) for state in model.states])
    floors = AT_REST * np.maximum(np.ptp(u, axis=0), np.abs(late).max(axis=0) * np.isinf(periods))
    if model.forcing_period:
        floors = np.maximum(floors, AT_REST**2 * response_sizes(curve, late))
    if (np.ptp(late, axis=0) <= floors).all():
        raise ConvergenceError("The orbit settles at an equilibrium, so it shows no cycle.")
    sizes = np.minimum(np.maximum(np.ptp(late, axis=0), 1e3 * floors), periods) + 1e-150
    offsets = model.shortest(u - u[-1])
    normal = rates[-1] / sizes**2 * np.sign(times[-1] - times[0])
    heights, returns = offsets @ normal, []
    near = np.abs(offsets / sizes).max(axis=1) < MAX_MISS + np.append(
        np.abs(np.diff(u, axis=0) / sizes).max(axis=1), 0
    )
    crossing = near[:-2] & (heights[:-2] <= 0) & (heights[1:-1] > 0)
    for k in np.flatnonzero(crossing)[::-1][:MAX_RETURNS].tolist():
        span, ends = times[k + 1] - times[k], offsets[k] + u[k : k + 2] - u[k]
        piece = partial(_between, np.array([0.0, 1.0]), ends.T, rates[k : k + 2].T * span)
        s = find_root(lambda s: normal @ piece(np.array(s)), 1.0, *(ends @ normal))[0]  # noqa: B023
        gained = np.where(np.isinf(periods), 0, u[-1] - u[k] + offsets[k])
        # A spiral into a focus comes near too, but not in terms of its own last turn.
        own = np.minimum(np.maximum(np.ptp(u[k:], axis=0), 1e-3 * sizes), sizes)
        miss = float(np.abs(piece(np.array(s)) / own).max())
        returns.append((k, times[k] + s * span, gained, miss))
    best = min((miss for *_, miss in returns), default=np.inf)
    if best > MAX_MISS:
        raise ConvergenceError(
            "The orbit does not come back to where it ends. Simulate for longer, until it has "
            "settled on the cycle and gone round it twice."
        )
    return next(found for found in returns if found[-1] <= min(AS_NEAR * best + REPEATS, MAX_MISS))


def cycle_near(
    curve: EquilibriumSystem,
    times: Array,
    u: Array,
    window: Window,
    accuracy: Accuracy,
) -> Orbit:
    """From the states u (time, n), at the model's own parameters. Time may run backwards."""
    rates = rates_along(curve, u)
    turn = _last_turn(curve, times, u, rates)
    return cycle_along(curve, times, u, rates, turn, window, accuracy)


def rates_along(curve: EquilibriumSystem, u: Array) -> Array:
    return curve.model.field.linear_many(u, np.tile(curve.values, (len(u), 1)), curve.free)[0]


def cycle_along(
    curve: EquilibriumSystem,
    times: Array,
    u: Array,
    rates: Array,
    turn: tuple[int, float, Array, float],
    window: Window,
    accuracy: Accuracy,
) -> Orbit:
    """The same, once the orbit's `rates` and its last `turn` are known."""
    model, name, (first, begin, gained, miss) = curve.model, curve.parameter or "", turn
    value, kept = model.parameters.get(name, 0.0), curve.laws.kept
    width = parameter_scale(value, window)
    way, period = np.sign(times[-1] - begin), abs(times[-1] - begin)
    order = slice(None, None, int(way))
    phases = ((times[first:] - min(begin, times[-1])) / period)[order]
    u, rates = u[first:][order].T, rates[first:][order].T

    u = u + (model.wrap(u[:, 0]) - u[:, 0])[:, None]
    chart = chart_for(model, {name: window}, curve.laws, u, np.array([value]), way * gained[kept])
    if chart.is_forced:  # in a response that rests, a state may be nothing but rounding error
        chart = replace(chart, sizes=response_sizes(curve, u.T)[kept])
    chart = replace(chart, sizes=np.where(chart.sizes > 0, chart.sizes, chart.sizes.max()))
    slopes = period * rates[kept] / np.where(chart.signs[:, None] != 0, u[kept], 1)
    path = partial(_between, phases, chart.coordinates(u), slopes)
    count = next((n for n in accuracy.counts if STEPS * n >= len(phases)), accuracy.counts[-1])
    edges = np.interp(
        np.linspace(0, len(phases) - 1, count + 1), np.arange(len(phases)), phases.clip(0, 1)
    )
    at = edges[:-1] + gauss(accuracy.degree).nodes[:, None] * np.diff(edges)
    # The miss is spread over the whole turn.
    nodes = path(at) - (path(np.array(1.0)) - path(np.array(0.0)) - chart.turns)[:, None, None] * at
    guess = Orbit(chart, nodes.swapaxes(0, 1), np.diff(edges), period, np.array([value]))
    least = min(count, accuracy.count_for(guess))
    found = resolved(
        guess, width, replace(accuracy, counts=accuracy.counts[accuracy.counts.index(least) :])
    )
    if found is None or (found[0].amplitudes <= 1e-3 * guess.amplitudes).all():
        raise ConvergenceError(
            f"No cycle was found near the orbit's last turn, which takes the time {period:.6g} and "
            f"misses its own start by {miss:.1g} of its size. Simulate for longer, unless the "
            "orbit is chaotic or on a torus."
        )
    return _once(found[0], width, accuracy)


def _once(orbit: Orbit, width: Value, accuracy: Accuracy) -> Orbit:
    """The cycle itself, if the orbit runs through it several times."""
    sizes = np.maximum(orbit.amplitudes, yardsticks(orbit.chart, orbit.nodes))
    for times in range(MAX_RETURNS, 1, -1):
        if np.abs(orbit.shifted(times, sizes=sizes)).max() < REPEATS + orbit.error:
            found = resolved(part_of(orbit, times), width, accuracy)
            return found[0] if found else orbit
    return orbit
