"""What many orbits of a map settle on. Each runs twice as far again until that is clear."""

from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.attractors.lyapunov import DECISIVE
from continuation.attractors.runs import FAINT, HUGE
from continuation.attractors.settling import GROWN, LEEWAY, STEADY
from continuation.problems.scales import periods_of
from continuation.simulation.iteration import Iterated, Lanes, iterate
from systems.arrays import Array
from systems.conservation import Laws
from systems.displacement import without_turns
from systems.dynamics import TINY
from systems.system import System

FIRST_STEPS = 2**9
TORUS_STEPS = 2**13  # in fewer, neither weak chaos nor a slow spiral shows
REPEATS, NEARLY = 1e-9, 1e-4  # of the states' sizes: an orbit's miss, and that in its last run
ONE = 1e-9  # a determinant this near to 1 or -1 keeps volume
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

    least: int | Array
    most: int
    kept: int
    precision: float = np.inf


def settle_all(
    model: System, laws: Laws, lanes: Lanes, sizes: Array, patience: Persistence
) -> Outcomes:
    """`sizes` (n,) are usual for the states."""
    (n, count), kept, steps = lanes.u.shape, patience.kept, FIRST_STEPS
    found = Outcomes(
        np.full(count, "undecided", object),
        np.zeros(count, int),
        *np.zeros((2, count)),  # type: ignore[call-arg]
        np.zeros((2, n, count)),
        np.full((kept, n, count), np.nan),
        np.zeros(count, int),
    )
    going, least = np.arange(count), np.broadcast_to(patience.least, count)
    before = iterate(model, laws, lanes, steps)
    while len(going):
        parts, shown = [before], min(kept, steps // PARTS)
        for part in range(PARTS):
            last = shown * (part == PARTS - 1)
            parts.append(iterate(model, laws, parts[-1].lanes, steps // PARTS, last))
        steps *= 2
        progress.note(steps=steps)
        run = _Run(model, parts, sizes, steps // 2, steps >= patience.most)
        kinds = run.kinds(laws, steps >= least[going], patience.precision)
        done = (kinds != "undecided") | run.is_last
        fresh = kinds, run.periods, run.exponents, run.errors, run.bounds
        for whole, part in zip(found, fresh, strict=False):
            whole[..., going[done]] = part[..., done]
        found.last[-shown:, :, going[done]], found.steps[going[done]] = run.last[..., done], steps
        before = Iterated(
            parts[-1].lanes.some(~done), run.exponents[~done], run.bounds[..., ~done], run.last[:0]
        )
        going = going[~done]
    return found._replace(last=model.wrap(found.last.swapaxes(1, 2)).swapaxes(1, 2))


class _Run:
    """The later half of some orbits, in `parts` of which the first is the earlier half."""

    def __init__(
        self, model: System, parts: list[Iterated], sizes: Array, steps: int, is_last: bool
    ) -> None:
        self.model, self.steps, self.is_last, self.usual = model, steps, is_last, sizes[:, None]
        self.growths = np.array([part.growth for part in parts[1:]])
        self.extents = np.array([part.bounds for part in parts])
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

    def _misses(self) -> Array:
        """By how much the last states miss those (shift, k) before.

        A tiny state may be invading. So it counts by its own size, unless all disturbances decay.
        """
        offsets = self.last[-2 : -len(self.last) // 2 - 2 : -1] - self.last[-1]
        offsets = without_turns(np, offsets, self.turns) if self.turns.any() else offsets
        units = np.maximum(self.sizes, np.where(self.exponents < 0, FAINT * self.usual, TINY))
        return np.asarray((np.abs(offsets) / units).max(axis=1))

    def _keeps_volume(self, laws: Laws, which: Array) -> Array:
        """Then nothing attracts an orbit, unless all states are angles."""
        found, modes = np.zeros(len(which), bool), len(laws.kept)
        if which.any() and len(self.model.periodic) < modes:
            u, p = np.hstack(self.last[-2:, :, which]).T, np.tile(self.lanes.p[:, which], 2).T
            matrices = (
                self.model.given.linear_many(u, p, 0 * p[0])[1][:, laws.kept, :-1] @ laws.lift
            )
            found[which] = (abs(abs(np.linalg.det(matrices)) - 1) < ONE).reshape(2, -1).all(axis=0)
        return found

    def kinds(self, laws: Laws, may_be_chaos: Array, precision: float) -> Array:
        (lower, upper), extents = (end[:, None] for end in self.model.bounds()), self.extents
        peaks, slack = np.fmax(*np.abs(extents).swapaxes(0, 1)), LEEWAY * self.usual
        left = ((extents[:, 0] < lower - slack) | (extents[:, 1] > upper + slack)).any(axis=(0, 1))
        is_lost = ~np.isfinite(self.lanes.u).all(axis=0)
        is_far = (np.fmax.reduce(peaks) > GROWN * self.usual).any(axis=0)
        rises = (peaks[2:] > peaks[1:-1]).all(axis=0) & (peaks[-1] > 1.3 * peaks[1])
        has_escaped = (self.sizes > HUGE).any(axis=0) | is_lost & is_far
        has_escaped |= self.is_last & (rises & (self.sizes > self.usual)).any(axis=0)
        halves, total = self.growths.reshape(2, -1, len(left)).sum(axis=1), self.growths.sum(axis=0)
        swings = np.maximum(
            self.bounds[1] - self.bounds[0], FAINT * np.maximum(self.sizes, self.usual)
        )
        drift = (np.abs(extents[-1] - extents[1]) / swings).max(axis=(0, 1))
        is_chaos = (halves > DECISIVE).all(axis=0) & may_be_chaos & (self.periods == 0)
        is_chaos &= self.is_last | (self.errors < precision * self.exponents)
        # Beside an NS point a spiral closes in ever more slowly, but as fast as its radius says.
        is_torus = (np.abs(halves) < DECISIVE / 2).all(axis=0) & (drift < STEADY)
        is_torus &= (self.miss > NEARLY) & (self.steps >= TORUS_STEPS)
        is_torus &= ((self.bounds[1] - self.bounds[0]) >= swings).any(axis=0)
        is_periodic = self.periods > 0
        cases = {
            "domain": left,
            "unbounded": has_escaped,
            "stalled": is_lost,
            "neutral": self._keeps_volume(laws, is_chaos | is_torus),
            "cycle": is_periodic & (total < -1),
            "saddles": is_periodic & (total > DECISIVE),
            "chaotic": is_chaos,
            "quasiperiodic": is_torus,
        }
        kinds = np.select(list(cases.values()), list(cases), "undecided")
        return np.where((kinds == "undecided") & is_periodic & self.is_last, "neutral", kinds)


def filled(model: System, bounds: Array, last: Array) -> Array:
    """The bounds (2, n, ...) of orbits, with those of each angle from their `last` states."""
    angles = periods_of(model) > 0
    bounds = bounds.copy()
    bounds[:, angles] = np.fmin.reduce(last[:, angles]), np.fmax.reduce(last[:, angles])
    return bounds
