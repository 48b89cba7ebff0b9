"""The first orbit of a curve of connections: from a double zero, a long cycle, or a rough orbit."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from continuation.engine.path import Zero
from continuation.problems.bifurcations.starts import defining_system
from continuation.problems.connections.orbit import ConnectingOrbit, ConnectionChart
from continuation.problems.connections.problem import ConnectionProblem, margins, settled
from continuation.problems.connections.system import CONNECTION_SYSTEMS, centre_of
from continuation.problems.cycle_curves.plane import FIRST_MOVE, state_scales
from continuation.problems.cycle_curves.starts import (
    FLOOR,
    as_zero,
    chart_at,
    model_at,
    not_started,
    task_for,
)
from continuation.problems.cycles import starts
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import PARAMETER, Orbit
from continuation.problems.cycles.problem import OrbitPoint
from continuation.problems.cycles.solving import roomy_sizes
from continuation.problems.cycles.task import Seed, Seeds, Task
from continuation.problems.kinds import CONNECTIONS
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import NOISY, coarse_scale
from diagnostics.collocation import gauss
from systems.arrays import Array, norm, true_runs
from systems.system import System

SKEW = 0.1  # the next term of the expansion over the first; a smaller orbit is lost in rounding
REACH = 10.0  # of the first orbit's hyperbolic secant, each way
PASSES = 1e-3  # of the amplitudes: a long cycle that comes this near to an equilibrium stops there
NUDGE = 1e-6  # a scaled step that shows which way a margin grows

Curve = tuple[ConnectionProblem, Seeds]


def guess_for(
    kind: str,
    chart: Chart,
    values: Array,
    equilibria: Array,
    edges: Array,
    path: Callable[[Array], Array],
) -> ConnectingOrbit:
    """Along a `path` in time, on a mesh with these `edges`, between the `equilibria` (2, k)."""
    count = CONNECTION_SYSTEMS[kind].count
    nodes = path(edges[:-1] + gauss(4).nodes[:, None] * np.diff(edges)).swapaxes(0, 1)
    rates = np.linalg.eigvals(chart.rates(equilibria[:1].T, values)[1][..., 0]).real
    rates = np.delete(rates, np.abs(rates).argmin()) if kind == "SNIC" else rates
    free, turns = (
        (*chart.free, *[""] * equilibria[:count].size),
        (equilibria[1] - equilibria[0]) * (count == 1),
    )
    chart = ConnectionChart.like(
        replace(chart, free=free, turns=turns), kind, int((rates > 0).sum())
    )
    values, widths = np.append(values, equilibria[:count]), np.diff(edges) / np.ptp(edges)
    return ConnectingOrbit(chart, nodes, widths, float(np.ptp(edges)), values)


def _problem(guess: ConnectingOrbit, options: Task) -> ConnectionProblem:
    """The time has no bound, since a tail grows without end toward a saddle-node."""
    task = task_for(
        guess, CONNECTION_SYSTEMS[guess.chart.kind], options._replace(max_period=math.inf)
    )
    return ConnectionProblem(guess.chart.model, task._replace(max_period=math.inf))


def through(guess: ConnectingOrbit, fixed: int, options: Task) -> Curve | None:
    """Both ways from the connection near a guess, at which the parameter `fixed` is the same."""
    count, spectra = guess.chart.unstable, guess.spectra
    if (
        guess.chart.kind != "SNIC"
        and not 0 < count == (spectra[1].real > 0).sum() < spectra.shape[1]
    ):
        return None
    problem = _problem(guess, options)
    found = settled(guess, PARAMETER + fixed, problem.task)
    if not found or not problem.task.holds(found[0]) or (margins(found[0]) <= 0).any():
        return None
    return problem, starts.both_ways(*found)


def from_double_zero(point: SpecialPoint, options: Task) -> Curve:
    """By the leading term of the expansion at a Bogdanov-Takens point.

    Where the saddle's rates are +-2 epsilon, x'' = 4 epsilon^2 x + a x^2 has the solution
    x = -6 epsilon^2 sech(epsilon t)^2 / a (Beyn, in Bifurcation and Chaos, 1994). Such a neutral
    saddle solves the equations of Hopf points, with a negative square of the frequency.
    """
    ranges, others = options.ranges, np.sort(np.abs(point.eigenvalues))[2:]
    rate = float(others.min(initial=abs(point.info["a"] / point.info["b"])))
    chart, centre, values = chart_at(point, ranges, rate)
    zero, widths = as_zero(point, ranges), list(map(coarse_scale, values, ranges.values()))
    for attempt in range(2 * starts.ATTEMPTS):
        epsilon = SKEW * rate / starts.RETREAT ** (attempt / 2)
        guess = np.append(zero.point, -4 * epsilon**2)
        scale = np.append(state_scales(chart), [*widths, 4 * epsilon**2])
        curve = defining_system(chart.model, "HB", ranges, guess, scale, 0.0)
        saddle = curve.project(guess, np.eye(len(guess))[-1], scale)
        if saddle is None or norm((saddle[-3:-1] - values) / widths) > FIRST_MOVE:
            continue
        at = np.append(chart.coordinates(saddle[:-3, None]), saddle[-3:-1])
        orbit = _secant_loop(chart, at, np.append(centre, values), epsilon)
        problem = _problem(orbit, options)
        if (found := settled(orbit, None, problem.task)) and problem.task.holds(found[0]):
            origin = problem.resting(found[0], zero)
            return problem, Seeds(
                Seed(*found, FLOOR * roomy_sizes(found[0]), origin), reason="codim2"
            )
    raise not_started(point)


def _secant_loop(chart: Chart, neutral: Array, zero: Array, epsilon: float) -> ConnectingOrbit:
    """From the coordinates and parameters of the neutral saddle, and of the double zero.

    A Hopf point lies as far from the latter on its other side, with a saddle 4 epsilon^2 / a beside
    it. By Melnikov's integral, the loop's saddle is 6/7 of the way from the neutral one to that.
    """
    at, values = neutral[:-2], neutral[-2:]
    matrix = chart.rates(at[:, None], values)[1][..., 0]
    spectrum = np.sort(np.linalg.eigvals(matrix))[::-1]
    place = int(np.abs(spectrum - 2 * epsilon).argmin())
    (_, out, _, slopes), (_, back, _, _) = (
        centre_of(chart, at, values, chart.usual, k) for k in (place, place + 1)
    )
    back = back * np.sign(back / chart.usual**2 @ out)
    position, velocity = (out + back) / 2, (out - back) / (4 * epsilon)
    a = 2 * epsilon * slopes[: len(at)] @ position
    shift = 2 * (zero - neutral) + np.append(4 * epsilon**2 / a * position, [0, 0])
    at, values = np.split(neutral + 6 / 7 * shift, [-2])

    def path(times: Array) -> Array:
        x = -6 * epsilon**2 / (a * np.cosh(epsilon * times) ** 2)
        parts = np.array([np.ones(x.shape), x, -2 * epsilon * np.tanh(epsilon * times) * x])
        return np.tensordot(np.transpose([at, position, velocity]), parts, 1)

    times = np.sinh(np.linspace(-1, 1, 61) * np.arcsinh(REACH)) / epsilon
    return guess_for("HOM", chart, values, np.array([at, at]), times, path)


def pieces_of(cycle: Orbit, equilibria: Array, is_central: bool) -> Iterator[ConnectingOrbit]:
    """A long cycle in two parameters, cut where it passes the states `equilibria` (n, count).

    A piece that stays in a face of the domain is left out, since no parameter can break it.
    """
    chart, top = cycle.chart, np.abs(cycle.states).max(axis=1, keepdims=True)
    equilibria = np.where(np.abs(equilibria) < NOISY * top, 0.0, equilibria)
    cycle = starts.with_signs(cycle, chart.signs * equilibria[chart.laws.kept].all(axis=1))
    chart, count = cycle.chart, len(cycle.widths)
    at, sizes = chart.coordinates(equilibria).T, roomy_sizes(cycle) / 4
    offsets = chart.shortest(cycle.nodes[0].T[:, None] - at)
    distances = np.abs(offsets / sizes).max(axis=2)
    nearest, begin = distances.min(axis=1), int(distances.min(axis=1).argmax())
    passing = np.roll(nearest < np.maximum(PASSES, 1.01 * distances.min(axis=0).max()), -begin)
    stops = [
        begin + lo + int(np.roll(nearest, -begin)[lo:hi].argmin()) for lo, hi in true_runs(passing)
    ]
    edges = np.concatenate([cycle.edges[:-1] + turn for turn in range(3)]) * cycle.period

    def path(times: Array) -> Array:
        turns, phases = np.divmod(times / cycle.period, 1)
        return cycle.sample(phases) + np.multiply.outer(chart.turns, turns)

    for first, last in itertools.pairwise([*stops, stops[0] + count]):
        which = [int(distances[stop % count].argmin()) for stop in (first, last)]
        ends = at[which]
        laps = path(edges[[first, last]]).T - ends
        ends = ends + np.round(laps - chart.shortest(laps), 12) * bool(chart.model.periodic)
        kind = "SNIC" if is_central else "HOM" if which[0] == which[1] else "HET"
        guess = guess_for(kind, chart, cycle.values, ends, edges[first : last + 1], path)
        if not (~ends.any(axis=0) & (guess.amplitudes < PASSES * cycle.amplitudes)).any():
            yield guess


def from_turning(point: OrbitPoint, options: Task) -> Curve:
    """From an NCH along the other curve: saddle-nodes on a cycle, or homoclinic orbits."""
    known = point.orbit
    assert isinstance(known, ConnectingOrbit)
    chart, near = known.chart, np.abs(margins(known))
    if chart.kind == "HOM":
        zero = int(np.abs(known.spectra[0]).argmin())
        chart = replace(chart, kind="SNIC", unstable=zero)
    else:
        chart = replace(chart, kind="HOM", unstable=chart.unstable + int(near[1] < near[0]))
    order = [*map(chart.free.index, options.ranges), *range(2, len(known.values))]
    chart = replace(chart, free=tuple(chart.free[k] for k in order))
    guess = replace(known, chart=chart, values=known.values[order], critical=False)
    problem = _problem(guess, options)
    for fixed in np.argsort(-np.abs(known.tangent[1:][order[:2]])).tolist():
        if found := settled(guess, PARAMETER + fixed, problem.task):
            (orbit, tangent), seed = found, starts.both_ways(*found).ahead
            here, ahead = margins(orbit), margins(orbit.moved_to(orbit.point + NUDGE * tangent))
            seed = seed if (ahead - here)[np.abs(here).argmin()] > 0 else seed.reversed()
            problem.mark(orbit, Zero("NCH", (point.info | {"curve": chart.kind}).copy))
            return problem, Seeds(seed, reason="codim2")
    raise not_started(point)


def from_long_cycle(
    cycle: Orbit, limit: dict[str, Any], model: System, options: Task
) -> list[Curve]:
    """The curves of the connections that a family ends on. `limit` is the `info` of that end.

    The `model` has the parameters of its last cycle.
    """
    (name,), ranges = cycle.chart.free, options.ranges
    orbit = starts.in_parameters(cycle, model_at(model, cycle, ranges), ranges)
    orbit.values[list(ranges).index(name)] = limit["limit"]
    states = np.array([[at[state] for at in limit["equilibria"]] for state in model.states])
    guesses = pieces_of(orbit, states, CONNECTIONS[limit["type"]] == "SNIC")
    fixed = 1 - list(ranges).index(name)
    return [found for guess in guesses if (found := through(guess, fixed, options))]
