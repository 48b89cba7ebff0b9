"""Many orbits of a map at once, each with a disturbance, from one compiled loop for each map."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from systems.arrays import Array, Value, namespace, product, times
from systems.conservation import Laws
from systems.displacement import without_turns
from systems.dynamics import TINY
from systems.field import Field
from systems.native.memory import Index, Memory, Variable, blocks, loop
from systems.native.routines import Routine
from systems.native.terms import WIDTH
from systems.system import System

GROUP = 8  # steps whose growths share one logarithm, which costs more than most steps
REVIVAL = 1e-100  # of a disturbance; it keeps one alive that a slope of 0 would wipe out
CALL = 2**24  # steps times states in one compiled call, for which Ctrl-C waits
JAX_LANES, JAX_STEPS = 64, 256  # of a function's one compiled call


class Swarm(NamedTuple):
    """The states and a unit disturbance (n, k), and the parameters (m, k), of k orbits."""

    u: Array
    v: Array
    p: Array

    @staticmethod
    def starting(u: Array, p: Array) -> "Swarm":
        way = np.random.default_rng(0).uniform(0.5, 1, (len(u), 1))
        return Swarm(u, np.repeat(way / np.linalg.norm(way), u.shape[1], axis=1), p)

    def some(self, which: Value) -> "Swarm":
        return Swarm(*(part[:, which] for part in self))


class Iterated(NamedTuple):
    """What some steps give.

    Attributes
    ----------
    lanes
        Where they end.
    growth : (k,)
        The logarithm of the disturbance's.
    bounds : (2, n, k)
        The least and the largest value of each state. NaN does not count.
    last : (kept, n, k)
        The states after each of the last steps.
    """

    lanes: Swarm
    growth: Array
    bounds: Array
    last: Array


def _advance(field: Field, periods: Array, laws: Laws, u: Value, v: Value, p: Value) -> Value:
    """The next states and disturbance, and its growth. It keeps within the conservation laws."""
    xp = namespace(u)
    image, jacobian = field.traced_linear(u, p, 0 * p)
    grown = times(xp.where(xp.isfinite(jacobian), jacobian, 0.0)[:, :-1], v) + REVIVAL * v
    grown = product(laws.lift, grown[laws.kept]) if len(laws.totals) else grown
    growth = xp.sqrt((grown * grown).sum())
    return without_turns(xp, image, periods) if periods.any() else image, grown / growth, growth


def _native(step: Callable[..., Value], n: int, m: int) -> Callable[..., Iterated]:
    @Routine
    def run(given: Memory, found: Memory, lanes: Index, groups: Index, kept: Index) -> None:
        given, ends = given.reshape(2 * n + m, lanes), found.reshape(4 * n + 1, lanes)
        last = found.after((4 * n + 1) * lanes).reshape(kept + 1, n, lanes)
        for block in blocks(lanes):
            u, v, p = np.split(given[:, block], [n, 2 * n])
            now, total = Variable(np.stack([u, v, u, u]), wide=True), Variable(0.0, wide=True)
            for group in loop(groups):
                factor = Variable(1.0, wide=True)
                for j in loop(GROUP):
                    u, v, low, high = now.get()
                    u, v, growth = step(u, v, p)
                    now.set(
                        np.stack([u, v, np.where(u < low, u, low), np.where(u > high, u, high)])
                    )
                    factor.set(factor.get() * growth)
                    row = kept + 1 + j - GROUP * (groups - group)  # earlier steps go to row 0
                    last[np.where(row > 0, row, 0), :, block] = u
                total.add(np.log(factor.get() + TINY))
            ends[:, block] = np.append(now.get().ravel(), total.get())

    def call(lanes: Swarm, steps: int, kept: int) -> Iterated:
        count = lanes.u.shape[1]
        given = np.vstack(lanes).take(np.arange(max(count, WIDTH)) % count, axis=1)
        found = np.empty((4 * n + 1 + (kept + 1) * n, given.shape[1]))
        run(given, found, given.shape[1], steps // GROUP, kept)
        u, v, bounds, growth, _, last = np.split(found[:, :count], np.cumsum([n, n, 2 * n, 1, n]))
        shape = -1, n, count
        return Iterated(Swarm(u, v, lanes.p), growth[0], bounds.reshape(shape), last.reshape(shape))

    return call


def _by_jax(step: Callable[..., Value]) -> Callable[..., Iterated]:
    import jax

    from systems.jitting import host_jit

    def orbit(u: Value, v: Value, p: Value) -> Value:
        def turn(now: Value, _: None) -> Value:
            u, v, growth = step(*now, p)
            return (u, v), (u, v, growth)

        return jax.lax.scan(turn, (u, v), length=JAX_STEPS)[1]

    run = host_jit(jax.vmap(orbit, 1, -1))

    def call(lanes: Swarm, steps: int, kept: int) -> Iterated:
        count = lanes.u.shape[1]
        groups = np.arange(-(-count // JAX_LANES) * JAX_LANES).reshape(-1, JAX_LANES) % count
        runs = zip(*(run(*lanes.some(group)) for group in groups), strict=True)
        u, v, growths = (np.concatenate(part, axis=-1)[:steps, ..., :count] for part in runs)
        bounds = np.array([each.reduce([lanes.u, *u]) for each in (np.fmin, np.fmax)])
        return Iterated(
            Swarm(u[-1], v[-1], lanes.p), np.log(growths).sum(axis=0), bounds, u[steps - kept :]
        )

    return call


def iterate(
    model: System, laws: Laws, lanes: Swarm, steps: int, kept: int = 0, *, wraps: bool = True
) -> Iterated:
    """Take `steps`, a multiple of `GROUP`. An angle that `wraps` keeps its digits."""
    field, (n, count) = model.given, lanes.u.shape
    periods = np.array([model.periodic.get(state, 0.0) * wraps for state in model.states])
    if (key := ("iteration", periods.tobytes(), *laws.key())) not in field.compiled:
        step = functools.partial(_advance, field, periods, laws)
        field.compiled[key] = _native(step, n, len(lanes.p)) if field.native else _by_jax(step)
    most = max(CALL // (n * n * count) // GROUP, 1) * GROUP if field.native else JAX_STEPS
    found = Iterated(lanes, np.zeros(count), np.array([lanes.u] * 2), np.zeros((0, n, count)))
    last = []
    for done in range(0, steps, most):
        part = min(most, steps - done)
        new = field.compiled[key](found.lanes, part, min(max(kept + done + part - steps, 0), part))
        bounds = np.fmin(found.bounds[0], new.bounds[0]), np.fmax(found.bounds[1], new.bounds[1])
        found = Iterated(new.lanes, found.growth + new.growth, np.array(bounds), new.last)
        last.append(new.last)
    return found._replace(last=np.concatenate(last)) if len(last) > 1 else found
