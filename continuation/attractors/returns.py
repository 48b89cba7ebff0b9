"""A Poincaré section through an orbit, and after how many crossings the orbit repeats."""

from typing import NamedTuple

import numpy as np

from continuation.attractors.runs import LateHalf
from continuation.problems.cycles.recurrence import AS_NEAR
from continuation.simulation.rosenbrock import between
from systems.arrays import Array

PARTS = 64  # of a step, between which a crossing is interpolated to about 1e-6 of the swing
EXACT = 1e-5  # of the swings; a smaller miss may be the error of the steps
NEAR = 1e-2  # the same for an orbit that may be on its way to a cycle
PERIODS = 2  # in a row that must repeat the one before
CLOSING = 0.7  # of its first miss, for an orbit that is drawn to a cycle
ALMOST, SHIFTS = 0.1, 16  # of the points' spread, for the best of so many shifts
ROTATING = 1.5  # twice the shift misses by twice as much, as far as the section is straight
PAUSE = 2.0  # times the shortest gap between spikes: the least pause between bursts


class Repeat(NamedTuple):
    """After `turns` crossings and the time `period`, the orbit misses itself by `miss`.

    It `is_closing` if that miss is negligible, or clearly less than it was earlier.
    """

    turns: int
    period: float
    miss: float
    is_burst: bool
    is_closing: bool


class PoincareSection:
    """The places at which the state with the largest relative swing rises through its middle.

    Attributes
    ----------
    steps, times : (k,)
    points : (k, features)
        In units of the swings.
    """

    def __init__(self, tail: LateHalf) -> None:
        points = tail.points
        lead = int((np.ptp(points, axis=0) / tail.magnitudes).argmax())
        late = points[len(points) // 2 :, lead]
        level = (late.max() + late.min()) / 2
        if tail.model.forcing_period:  # the clock's sine, which gives the stroboscopic section
            lead, level = points.shape[1] - len(tail.model.periodic) - 1, 0.0
        self.steps = np.flatnonzero((points[:-1, lead] < level) & (points[1:, lead] >= level))
        shares = np.linspace(0, 1, PARTS + 1)[:, None, None]
        fine = tail.features(between(tail.pieces[self.steps].swapaxes(0, 1), shares))
        after, each = (fine[1:, :, lead] >= level).argmax(axis=0) + 1, np.arange(len(self.steps))
        below, above = fine[after - 1, each], fine[after, each]
        share = np.nan_to_num((level - below[:, lead]) / (above - below)[:, lead]).clip(0, 1)
        self.points = (below + share[:, None] * (above - below)) / tail.scale
        inside = (after - 1 + share) / PARTS
        self.times = tail.times[self.steps] + inside * tail.durations[self.steps]

    def __len__(self) -> int:
        return len(self.steps)

    def repeat(self) -> Repeat | None:
        """The shortest period after which the orbit comes about as near to itself as it ever does.

        The times count too: a population's dip to 1e-20 or to 1e-30 shows in nothing else.
        """
        most, gaps, misses = (len(self) - 1) // (PERIODS + 1), np.diff(self.times), {}
        earlier = self.points[-2 : -most - 2 : -1] if most > 0 else self.points[:0]
        near = np.abs(earlier - self.points[-1:]).max(axis=1) < NEAR
        for turns in (np.flatnonzero(near) + 1).tolist():
            count = PERIODS * turns
            now, then = slice(-count, None), slice(-count - turns, -turns)
            late = np.abs(gaps[now] - gaps[then]).max() / gaps[now].max()
            misses[turns] = max(np.abs(self.points[now] - self.points[then]).max(), late)
            if misses[turns] < EXACT:
                break
        if not (best := min(misses.values(), default=np.inf)) < NEAR:
            return None
        turns = next(k for k, miss in misses.items() if miss <= min(AS_NEAR * best + EXACT, NEAR))
        last = gaps[-turns:]
        is_burst = bool(turns > 2 and last.max() > PAUSE * last.min())
        every, count = self._misses(turns), PERIODS * turns
        is_closing = every[-count:].max() < max(AS_NEAR * EXACT, CLOSING * every[:count].max())
        return Repeat(turns, float(last.sum()), float(misses[turns]), is_burst, bool(is_closing))

    def last_steps(self, turns: int) -> slice:
        """The steps of its last turns."""
        return slice(self.steps[-1 - turns], self.steps[-1] + 1)

    def last_periods(self, most: int) -> Array:
        """The times that its last 1, 2, ... `most` turns took."""
        return np.asarray(self.times[-1:] - self.times[-2 : -most - 2 : -1])

    def _misses(self, turns: int) -> Array:
        return np.asarray(np.abs(self.points[turns:] - self.points[:-turns]).max(axis=1))

    def is_almost_periodic(self) -> bool:
        """Whether some shift takes all points near to themselves, though none does so exactly.

        That is Bohr's definition, and it holds on a torus. In chaos no two orbits stay together.
        It also holds where doublings accumulate, but only a rotation's miss grows with the shift.
        """
        spread = np.ptp(self.points, axis=0).max()
        firsts = np.abs(self.points[1 : len(self) // 3] - self.points[0]).max(axis=1)
        best, shift = min(
            (self._misses(k).max(), k) for k in (firsts.argsort()[:SHIFTS] + 1).tolist()
        )
        rotates = self._misses(2 * shift).max() > ROTATING * best
        return bool(spread > NEAR and AS_NEAR * EXACT < best < ALMOST * spread and rotates)

    def drift(self) -> float:
        """How much the spreads of its earlier and its later points differ, as a share of those."""
        first, last = (np.ptp(half, axis=0).max() for half in np.array_split(self.points, 2))
        return float(abs(last - first) / (max(first, last) + EXACT))
