"""Checks the diagram of a map by iteration, at hundreds of values at once.

An orbit confirms a branch, starts a new one, or gives an attractor that has none. Chaos and tori
hold endlessly many windows of periodic orbits. The wide ones get branches, and the others count as
part of the band around them.
"""

import itertools
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.attractors.iterates import Outcomes, Persistence, settle_all
from continuation.attractors.sightings import IRREGULAR, SAME_ORBIT, Sighting, distinct
from continuation.diagrams.bands import DOUBTS, Station, survey_of
from continuation.diagrams.explorer import FAILURES, GOLDEN, NEXT, stable_doublings
from continuation.diagrams.map_orbits import OrbitExplorer, period_of
from continuation.diagrams.map_seeds import MapSeeding, along
from continuation.results.attractors import Iterates, Survey, Trial
from continuation.results.building import announce
from continuation.results.diagram import Diagram
from continuation.results.regimes import is_logarithmic
from continuation.simulation.iteration import Swarm
from systems.arrays import Array
from systems.errors import ContinuationWarning

KEPT = 256  # of an orbit's last states, which are drawn
# Steps after which an orbit may be called chaotic, and the same beside another attractor, since it
# may well be a transient there. No orbit takes more than the last.
USUAL, BESIDE_OTHERS, MOST = 2**11, 2**14, 2**15
MAX_PARTS = 16  # into which the step between two values is cut, in chaos and on tori
ROUNDS = 3  # of carrying attractors to the neighbouring values that lack them
WIDE = 3  # neighbouring values with one period make a wide window
NEARBY = 12  # values on each side, among which a window has chaos or a torus
LOW_PERIOD = 5  # a window with no longer a period is followed wherever an orbit falls into it
PAST = 0.445  # like NEXT, but past the cascade's end, which Feigenbaum's ratio puts at 1 / 3.67
REPELS = 1e-3  # the logarithm of a multiplier's size
UNSURE = (DOUBTS, ("neutral",))  # groups of fates that say nothing if only one value has them
MAX_TRIES = 12  # of solving for orbits of one period


class Density(NamedTuple):
    """The values across the range, the further ones in chaos and on tori, and what is followed."""

    values: int
    further: int
    longest: int
    windows: int


THOROUGHLY = Density(values=500, further=1000, longest=32, windows=14)
FOR_A_SLICE = Density(values=150, further=0, longest=16, windows=8)


class Finding(NamedTuple):
    """A periodic orbit with no branch, and how many neighbouring values have its period."""

    sighting: Sighting
    width: int
    is_window: bool


class MapSurveyor:
    """`seen` has what the orbits came to at each value, in rising order."""

    def __init__(self, explorer: OrbitExplorer, density: Density) -> None:
        self.explorer, self.density, self.curve = explorer, density, explorer.systems[1]
        self.seen: dict[float, list[Sighting]] = {}
        self.seeding = MapSeeding(self.curve, explorer.listed())
        self._tried: list[Sighting] = []
        self._windows = 0

    def run(self, wanted: tuple[float, ...]) -> tuple[Survey, Iterates]:
        window = self.explorer.window
        # The ends of a range are often degenerate, and round numbers are often special.
        space = np.geomspace if is_logarithmic(window) else np.linspace
        edges = space(*window, self.density.values + 1)
        grid = edges[:-1] + GOLDEN * np.diff(edges)
        self._visit(np.unique([*grid, *wanted]))
        self._visit(self._further(grid))
        self._carry()
        self._follow_findings()
        marks, values = self._stable_counts()[0], np.array(list(self.seen))
        middles = ((marks[:-1] + marks[1:]) / 2)[np.diff(values.searchsorted(marks)) == 0]
        self._visit(np.unique([*middles, *(sequels := self._sequels(NEXT)), *self._sequels(PAST)]))
        self._follow_findings()
        return self._survey({*sequels, *wanted}), self._iterates()

    def _stable_counts(self) -> tuple[Array, Array]:
        branches, setup = self.explorer.listed(), self.explorer.setup
        return Diagram(branches, Survey([], [], []), setup)._stable_counts()

    def _has(self, value: float, kinds: tuple[str, ...]) -> bool:
        return any(sighting.fate.kind in kinds for sighting in self.seen[value])

    def _further(self, grid: Array) -> Array:
        """Values between those in chaos and on tori, as densely as their number allows."""
        is_irregular = [self._has(value, IRREGULAR) for value in grid.tolist()]
        dense = np.convolve(is_irregular, np.ones(4))[2:-2] > 0
        parts = min(self.density.further // max(dense.sum(), 1) + 1, MAX_PARTS)
        return np.ravel(
            grid[:-1][dense, None] + np.diff(grid)[dense, None] * np.arange(1, parts) / parts
        )

    def _carry(self) -> None:
        """An attractor with a small basin is found at few values, and spreads from those."""
        tried: dict[float, set[tuple[str, int]]] = {}
        for _ in range(ROUNDS):
            sorts = [
                {(s.fate.kind, s.period) for s in own if len(s.points)}
                for own in self.seen.values()
            ]
            lacking = []
            for k, value in enumerate(self.seen):
                near = set().union(*sorts[max(k - 1, 0) : k + 2])
                if near - sorts[k] - tried.get(value, set()):
                    lacking.append(value)
                    tried[value] = near | tried.get(value, set())
            self._visit(np.array(lacking))

    def _sequels(self, share: float) -> list[float]:
        """Values just beyond each doubling of a stable orbit that was not followed."""
        found, (lo, hi), branches = [], self.explorer.window, self.explorer.branches
        for point, before in stable_doublings(branches):
            value = point.vector[-1:] + share * (point.vector[-1] - before)
            twice = (other for other in branches if period_of(other) == 2 * point.info["period"])
            is_held = any(len(along(other, value, is_stable=True)[0]) for other in twice)
            found += value.tolist() * bool(lo < value[0] < hi and not is_held)
        return found

    def _visit(self, values: Array) -> None:
        """Run orbits from the usual starts, and from the attractors at and beside each value."""
        if not len(values):
            return
        progress.note(doing=f"iterating at {len(values)} values")
        known, carried = list(self.seen), []
        for value, k in zip(values.tolist(), np.searchsorted(known, values).tolist(), strict=True):
            near = [value, *known[max(k - 1, 0) : k + 1 + (value in self.seen)]]
            sightings = (s for at in dict.fromkeys(near) for s in self.seen.get(at, ()))
            carried.append([s.points[-1] for s in sightings if len(s.points)])
        found = self._settled(lanes := self.seeding.lanes(values, carried), USUAL)
        kinds = found.kinds.reshape(len(values), -1)
        has_others: Array = np.isin(kinds, ("cycle", "quasiperiodic")).sum(axis=1) > 0
        for branch in self.explorer.listed():
            has_others[along(branch, values, is_stable=True)[0]] = True
        if (again := ((kinds == "chaotic") & has_others[:, None]).ravel()).any():
            later = Swarm.starting(found.last[-1][:, again], lanes.p[:, again])
            for whole, part in zip(found, self._settled(later, BESIDE_OTHERS), strict=True):
                whole[..., again] = part
        fresh = distinct(self.curve.model, found, values, self.seeding.sizes)
        self.seen = dict(
            sorted((self.seen | dict(zip(values.tolist(), fresh, strict=True))).items())
        )

    def _settled(self, lanes: Swarm, least: int) -> Outcomes:
        patience = Persistence(least, MOST, KEPT)
        return settle_all(self.curve.model, self.curve.laws, lanes, self.seeding.sizes, patience)

    def _match(self, orbits: list[Sighting]) -> None:
        """Mark those of some periodic orbits, by rising value, that lie on stable branches."""
        values, periods = np.array([[s.value, s.period] for s in orbits]).reshape(-1, 2).T
        states = np.array([s.points[-1] for s in orbits])
        for branch in self.explorer.listed() if orbits else ():
            places, points = along(branch, values, is_stable=True)
            offsets = self.curve.model.shortest(points - states[places, None]) / self.seeding.sizes
            is_on = np.abs(offsets).max(axis=2).min(axis=1) < SAME_ORBIT
            # Beside a doubling an orbit may not have settled on its least period yet.
            for k in places[is_on & np.isin(periods[places] / period_of(branch), (1, 2))].tolist():
                orbits[k].is_listed = True

    def _findings(self) -> list[Finding]:
        rows = list(enumerate(self.seen.values()))
        self._match([s for _, own in rows for s in own if s.period and not s.is_listed])
        left = [(k, s) for k, own in rows for s in own if s.period and not s.is_listed]
        firsts: dict[tuple[int, int], tuple[int, int]] = {}
        for k, s in left:
            firsts[k, s.period] = firsts.get((k - 1, s.period), (k, s.period))
        widths = Counter(firsts.values())
        is_irregular = [self._has(v, IRREGULAR) for v in self.seen]

        def is_window(k: int) -> bool:
            sides = is_irregular[max(k - NEARBY, 0) : k], is_irregular[k + 1 : k + 1 + NEARBY]
            return all(any(side) or not side for side in sides)

        return [Finding(s, widths[firsts[k, s.period]], is_window(k)) for k, s in left]

    def _follow_findings(self) -> None:
        """The widest first, for their period. Each new branch may explain others."""
        explorer = self.explorer
        while explorer.has_room and (worthy := list(filter(self._is_worthy, self._findings()))):
            sighting, _, is_window = max(worthy, key=lambda f: f.width / f.sighting.period)
            self._tried.append(sighting)
            with suppress(*FAILURES):
                if (point := explorer.systems.near(sighting.points, sighting.value)) is None:
                    continue
                if explorer.systems.of(point).eigenvalues_at(point).real.max() > REPELS:
                    # It only nearly repeats, as in the narrow bands that follow a cascade.
                    sighting.fate, sighting.period = sighting.fate._replace(kind="undecided"), 0
                    continue
                if not explorer.is_known(point):
                    self._windows += is_window
                    explorer.add_orbit(point, is_window=len(sighting.points) > 1 and is_window)
                sighting.is_listed = explorer.is_known(point)

    def _is_worthy(self, finding: Finding) -> bool:
        sighting, width, is_window = finding
        failures = [s for s in self._tried if s.period == sighting.period and not s.is_listed]
        if (
            sighting.period > self.density.longest
            or sighting in failures
            or len(failures) >= MAX_TRIES
        ):
            return False
        is_wide = width >= WIDE or sighting.period <= LOW_PERIOD
        return not is_window or (is_wide and self._windows < self.density.windows)

    def _survey(self, kept: set[float]) -> Survey:
        """Values in narrow windows are left to their neighbours, unless they are to be `kept`.

        So is a lone value at which an orbit did not settle, as it does not beside a bifurcation.
        """
        findings, stations, trials = {id(f.sighting): f for f in self._findings()}, [], []
        has = {fates: [False, *(self._has(v, fates) for v in self.seen), False] for fates in UNSURE}
        for k, (value, sightings) in enumerate(self.seen.items()):
            station, is_narrow = Station(value, k / len(self.seen)), False
            for sighting in sightings:
                fate, finding = sighting.fate, findings.get(id(sighting))
                kind = (
                    "periodic" if finding else "equilibrium" if sighting.period == 1 else fate.kind
                )
                trials.append(Trial(value, kind, sighting.steps))
                is_lone = any(kind in fates and not any(has[fates][k : k + 3 : 2]) for fates in has)
                if is_lone or (
                    finding and finding.is_window and finding.width < WIDE and value not in kept
                ):
                    is_narrow = True
                    continue
                station.trials.append(trials[-1])
                if kind in ("periodic", *IRREGULAR):
                    exponent = fate.lyapunov * (kind == "chaotic")
                    station.found.append(fate._replace(kind=kind, lyapunov=exponent))
            stations += [station] * bool(station.found or not is_narrow)
        model, name, stations = self.curve.model, self.explorer.name, _steadied(stations, kept)
        return survey_of(stations, *self._stable_counts(), model, name)._replace(trials=trials)

    def _iterates(self) -> Iterates:
        drawn = [s for s in itertools.chain(*self.seen.values()) if len(s.points)]
        return Iterates(
            np.array([sighting.value for sighting in drawn]),
            np.array([sighting.fate.lyapunov for sighting in drawn]),
            np.array([len(sighting.points) for sighting in drawn], np.int64),
            np.concatenate([np.zeros((0, self.curve.size - 1)), *(s.points for s in drawn)]),
        )


def _steadied(stations: list[Station], kept: set[float]) -> list[Station]:
    """Without the few in a row whose attractors differ from those of the bands on both sides.

    Nor does chaos count that is gone on both sides, though it was carried there: it is transient.
    """
    runs = [list(run) for _, run in itertools.groupby(stations, lambda station: station.kinds)]
    is_banded = [False, *(bool(run[0].found) for run in runs), False]
    has_chaos = [True, *("chaotic" in run[0].kinds for run in runs), True]
    found = []
    for k, run in enumerate(runs):
        is_odd = all(is_banded[k : k + 3]) or has_chaos[k : k + 3] == [False, True, False]
        found += [s for s in run if s.value in kept] if is_odd and len(run) < WIDE else run
    return found


def with_orbits(equilibria: Diagram, density: Density, values: tuple[float, ...] = ()) -> Diagram:
    """The whole diagram of a map, with a warning for each way in which it is incomplete.

    Orbits are run at the `values` too.
    """
    explorer = OrbitExplorer(equilibria, density.longest)

    def announce_all() -> None:
        for branch in explorer.branches:
            announce(branch)

    def unfinished() -> Diagram:
        with suppress(ContinuationWarning):  # where warnings are errors
            announce_all()
        return Diagram(explorer.listed(), None, explorer.setup, incomplete=True)

    with explorer.reporting(unfinished):
        explorer.search(0)
        survey, iterates = MapSurveyor(explorer, density).run(values)
        result = Diagram(explorer.listed(), survey, explorer.setup)
        result.iterates = iterates
    announce_all()
    return result
