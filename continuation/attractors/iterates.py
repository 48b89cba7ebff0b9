"""What many orbits of a map settle on. Each runs twice as far again until that is clear."""

from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.attractors.lyapunov import DECISIVE
from continuation.attractors.runs import FAINT, HUGE
from continuation.attractors.settling import GROWN, LEEWAY, STEADY
from continuation.problems.scales import periods_of
from continuation.simulation.iteration import Iterated, Swarm, iterate
from systems.arrays import Array
from systems.conservation import Laws
from systems.displacement import without_turns
from systems.dynamics import TINY
from systems.system import System

FIRST_STEPS = 2**9
TORUS_STEPS = 2**13  # in fewer, neither weak chaos nor a slow spiral shows
REPEATS, NEARLY = 1e-9, 1e-4  # of the states' sizes: an orbit's miss, and that in its last run
ONE = 1e-9  # a determinant this near to 1 or -1 keeps volume
FOLLOWER = "follower"  # an orbit that was given up, since another fills the same bounds
SAME_BOUNDS = 0.01  # of the swings
PARTS = 4  # of each run, whose scatter gives the exponent's standard error


class Outcomes(NamedTuple):
    """For each of k orbits.

    Attributes
    ----------
    kinds : (k,)
        cycle, chaotic or quasiperiodic, or one of the keys of `results.attractors.FATES`. A cycle
        has `periods` above 0, and may be a fixed point.
    exponents, errors : (k,)
        The largest Lyapunov exponent, and its standard error.
    bounds : (2, n, k)
    last : (kept, n, k)
        With each angle in its own range.
    steps : (k,)
    """

    kinds: Array
    periods: Array
    exponents: Array
    errors: Array
    bounds: Array
    last: Array
    steps: Array


class Persistence(NamedTuple):
    """The steps after which an orbit may be called chaotic, and after which it is given up.

    The last `kept` states are compared, which shows periods up to half as long.
    """

    least: int
    most: int
    kept: int
    precision: float = np.inf


def settle_all(
    model: System, laws: Laws, lanes: Swarm, sizes: Array, patience: Persistence
) -> Outcomes:
    """`sizes` (n,) are usual for the states. Orbits with the same parameters must be neighbours."""
    (n, count), steps = lanes.u.shape, FIRST_STEPS
    found = Outcomes(
        kinds=np.full(count, "undecided", object),
        periods=np.zeros(count, int),
        exponents=np.zeros(count),
        errors=np.zeros(count),
        bounds=np.zeros((2, n, count)),
        last=np.full((patience.kept, n, count), np.nan),
        steps=np.zeros(count, int),
    )
    going, before = np.arange(count), iterate(model, laws, lanes, steps)
    while len(going):
        parts, shown = [before], min(patience.kept, steps // PARTS)
        for kept in [0] * (PARTS - 1) + [shown]:
            parts.append(iterate(model, laws, parts[-1].lanes, steps // PARTS, kept))
        run = _LateSteps(model, parts, sizes, steps, 2 * steps >= patience.most)
        progress.note(steps=(steps := 2 * steps))
        kinds = run.kinds(laws, steps >= patience.least, patience.precision)
        if steps >= patience.least and not run.is_last:
            kinds = np.where(run.followers(kinds == "undecided"), FOLLOWER, kinds)
        done = (kinds != "undecided") | run.is_last
        fresh = kinds, run.periods, run.exponents, run.errors, run.bounds
        for whole, part in zip(found, fresh, strict=False):
            whole[..., going[done]] = part[..., done]
        found.last[-shown:, :, going[done]], found.steps[going[done]] = run.last[..., done], steps
        going, lanes = going[~done], parts[-1].lanes.some(~done)
        before = Iterated(lanes, run.exponents[~done], run.bounds[..., ~done], run.last[:0])
    return found._replace(last=model.wrap(found.last.swapaxes(1, 2)).swapaxes(1, 2))


class _LateSteps:
    """The later half of some orbits, in `parts` of which the first is the earlier half."""

    def __init__(
        self, model: System, parts: list[Iterated], sizes: Array, steps: int, is_last: bool
    ) -> None:
        self.model, self.steps, self.is_last, self.usual = model, steps, is_last, sizes[:, None]
        self.growths = np.array([part.growth for part in parts[1:]])
        self.extents = np.array([part.bounds for part in parts])
        # Unless it is measured against the state, a disturbance seems to decay in a deep dip.
        is_signed = (np.sign(self.extents) == np.sign(self.extents[0, 0])).all(axis=(0, 1))
        is_signed &= (self.extents != 0).all(axis=(0, 1)) & (periods_of(model)[:, None] == 0)
        ways = (part.lanes.v / np.where(is_signed, part.lanes.u, self.usual) for part in parts)
        self.relative = self.growths + np.diff(
            [np.log(np.abs(v).max(axis=0)) for v in ways], axis=0
        )
        self.exponents = self.growths.sum(axis=0) / steps
        self.errors = self.growths.std(axis=0, ddof=1) * PARTS**0.5 / steps
        self.bounds = np.array([self.extents[1:, 0].min(axis=0), self.extents[1:, 1].max(axis=0)])
        self.last, self.lanes = parts[-1].last, parts[-1].lanes
        self.turns = periods_of(model)[:, None]
        self.sizes = np.where(self.turns > 0, self.turns, np.abs(self.extents[-1]).max(axis=0))
        misses = self._misses()
        self.miss, is_drawn = misses.min(axis=0), is_last & (self.growths.sum(axis=0) < -1)
        # An orbit that has only just settled may still alternate about a shorter period.
        near = misses <= np.where(
            self.miss <= REPEATS, (REPEATS * NEARLY) ** 0.5, NEARLY * is_drawn
        )
        self.periods = np.where(near.any(axis=0), near.argmax(axis=0) + 1, 0)
        # In narrow bands of chaos the largest states repeat, as in a fold they differ the least.
        for k in np.flatnonzero(self.periods * (self.growths.sum(axis=0) > DECISIVE)).tolist():
            own, period = self.last[:, :, k], self.periods[k]
            offsets = np.abs(model.shortest(own[period:] - own[:-period]))
            self.periods[k] *= (offsets <= REPEATS * np.maximum(self.sizes[:, k], sizes)).all()

    def _misses(self) -> Array:
        """By how much the largest of the last states miss those (shift, k) before.

        Smaller ones may all look alike, as in a population's deep dip. A tiny state may be
        invading, so it counts by its own size, unless all disturbances decay.
        """
        half = len(self.last) // 2
        tops = half + np.abs(self.last[half:] / self.usual).sum(axis=1).argmax(axis=0)
        before = np.take_along_axis(self.last, tops - np.arange(half + 1)[:, None, None], axis=0)
        offsets = before[1:] - before[0]
        offsets = without_turns(np, offsets, self.turns) if self.turns.any() else offsets
        units = np.maximum(self.sizes, np.where(self.exponents < 0, FAINT * self.usual, TINY))
        misses, peaks = (np.abs(offsets) / units).max(axis=1), np.abs(self.last).max(axis=0)
        in_dip = ((self.sizes - peaks > units / 2) & (self.turns == 0)).any(axis=0)
        # A small spiral nearly repeats after any turn, so longer periods go by their own swings.
        swings = np.minimum((np.ptp(self.last, axis=0) / units).max(axis=0), 1)
        misses[2:] /= np.maximum(swings, NEARLY)
        return np.where(in_dip, np.inf, misses)

    def _keeps_volume(self, laws: Laws, which: Array) -> Array:
        """Which of some orbits do so at their last two states."""
        found = np.zeros(len(which), bool)
        if which.any():
            u, p = np.hstack([*self.last[-2:, :, which]]).T, np.tile(self.lanes.p[:, which], 2).T
            found[which] = keeps_volume(self.model, laws, u, p).reshape(2, -1).all(axis=0)
        return found

    def followers(self, which: Array) -> Array:
        """Those of some orbits that fill the same bounds as the one before, at its parameters."""
        bounds, p, found = self.bounds[..., which], self.lanes.p[:, which], which.copy()
        is_alike = np.abs(np.diff(bounds)) <= SAME_BOUNDS * np.ptp(bounds[..., 1:], axis=0)
        found[which] = np.append(False, is_alike.all(axis=(0, 1)) & ~np.diff(p).any(axis=0))[
            : len(bounds.T)
        ]
        return found

    def kinds(self, laws: Laws, may_be_chaos: bool, precision: float) -> Array:
        """Each orbit's, by the first that holds."""
        (lower, upper), slack = (end[:, None] for end in self.model.bounds()), LEEWAY * self.usual
        lows, highs = self.extents.swapaxes(0, 1)
        peaks = np.fmax(np.abs(lows), np.abs(highs))
        is_lost = ~np.isfinite(self.lanes.u).all(axis=0)
        is_far = (np.fmax.reduce(peaks) > GROWN * self.usual).any(axis=0)
        rises = ((np.diff(peaks, axis=0) > 0).all(axis=0) & (peaks[-1] > 1.3 * peaks[1])).any(
            axis=0
        )
        is_large = (self.sizes > self.usual).any(axis=0)
        halves = self.relative.reshape(2, -1, len(rises)).sum(axis=1)
        total = self.growths.sum(axis=0)
        swings = self.bounds[1] - self.bounds[0]
        units = np.maximum(swings, FAINT * np.maximum(self.sizes, self.usual))
        drift = (np.abs(self.extents[-1] - self.extents[1]) / units).max(axis=(0, 1))
        # A slow spiral's swings change one way throughout: evenly, or by more than sampling does.
        changes = np.diff((np.diff(self.extents[1:], axis=1)[:, 0] / units).sum(axis=1), axis=0)
        is_spiral = (np.ptp(changes, axis=0) < abs(changes.mean(axis=0)) / 2) & (drift > NEARLY)
        is_spiral |= (changes * changes[0] > 0).all(axis=0) & (drift > STEADY / 10)
        is_chaos = (halves > DECISIVE).all(axis=0) & may_be_chaos & ~rises
        is_torus = (np.abs(halves) < DECISIVE / 2).all(axis=0) & (self.steps >= TORUS_STEPS)
        is_periodic, is_unstable = self.periods > 0, total > DECISIVE
        cases = {
            "domain": ((lows < lower - slack) | (highs > upper + slack)).any(axis=(0, 1)),
            "unbounded": (self.sizes > HUGE).any(axis=0)
            | is_far & is_lost
            | rises & is_large & self.is_last,
            "stalled": is_lost,
            "cycle": is_periodic & (total < -1),
            "face": is_periodic & is_unstable & (self.sizes == 0).any(axis=0),
            "saddles": is_periodic & is_unstable,
            "neutral": self._keeps_volume(laws, ~is_lost & ~rises & (total > -1))
            | is_periodic & self.is_last,
            "chaotic": is_chaos & (self.is_last | (self.errors < precision * self.exponents)),
            # Beside a bifurcation an orbit closes in ever more slowly, but it nearly repeats.
            "quasiperiodic": is_torus
            & (drift < STEADY)
            & ~is_spiral
            & (self.miss > NEARLY / 10)
            & (swings == units).any(axis=0),
        }
        return np.select(list(cases.values()), list(cases), "undecided")


def keeps_volume(model: System, laws: Laws, u: Array, p: Array) -> Array:
    """At which of the states (k, n), with the parameters (k, m). Then nothing attracts an orbit.

    The rotation of a circle still counts as a torus.
    """
    if len(laws.kept) <= 1:
        return np.zeros(len(u), bool)
    jacobians = model.given.linear_many(u, p, 0 * p[0])[1]
    volumes = abs(np.linalg.det(np.nan_to_num(jacobians[:, laws.kept, :-1]) @ laws.lift))
    return np.asarray(abs(volumes - 1) < ONE)


def filled(model: System, bounds: Array, last: Array) -> Array:
    """The bounds (2, n, ...) of orbits, with those of each angle from their `last` states.

    Near a resonance those few leave gaps on a circle that the orbit fills.
    """
    angles = periods_of(model) > 0
    bounds = bounds.copy()
    bounds[:, angles] = np.fmin.reduce(last[:, angles]), np.fmax.reduce(last[:, angles])
    return bounds
