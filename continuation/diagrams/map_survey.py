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
from continuation.attractors.fates import ALIKE, Fate
from continuation.attractors.iterates import Outcomes, Persistence, filled, settle_all
from continuation.attractors.runs import FAINT
from continuation.diagrams.bands import DOUBTS, Station, survey_of
from continuation.diagrams.explorer import FAILURES, GOLDEN
from continuation.diagrams.map_orbits import OrbitExplorer, period_of
from continuation.diagrams.map_seeds import MapSeeding, along
from continuation.results.attractors import Iterates, Survey, Trial
from continuation.results.building import announce
from continuation.results.diagram import Diagram
from continuation.results.regimes import is_logarithmic
from continuation.simulation.iteration import Lanes
from systems.arrays import Array, true_runs
from systems.errors import ContinuationWarning

KEPT = 256  # of an orbit's last states, which are drawn
# Steps after which an orbit may be called chaotic, and the same beside another attractor, since it
# may well be a transient there. No orbit takes more than the last.
USUAL, BESIDE_OTHERS, MOST = 2**11, 2**14, 2**15
ON_BRANCH = 2e-3  # of the states' sizes: how far a branch's chords may be from its orbits
WIDE = 3  # neighbouring values with one period make a wide window
LOW_PERIOD = 5  # a window with no longer a period is followed wherever an orbit falls into it
IRREGULAR = ("chaotic", "quasiperiodic")


class Density(NamedTuple):
    """The values across the range, the further ones in chaos and tori, and what is followed."""

    values: int
    further: int
    longest: int
    windows: int


THOROUGHLY = Density(values=500, further=1000, longest=32, windows=14)
FOR_A_SLICE = Density(values=150, further=0, longest=16, windows=3)


class Sighting(NamedTuple):
    """What an orbit came to, with its last `points` (k, n). A fate's `turns` are its period."""

    fate: Fate
    points: Array
    steps: int


class MapSurveyor:
    """`seen` has what the orbits at each value came to, each outcome once."""

    def __init__(self, explorer: OrbitExplorer, density: Density) -> None:
        self.explorer, self.density, self.curve = explorer, density, explorer.systems[1]
        self.seen: dict[float, list[Sighting]] = {}
        self.seeding = MapSeeding(self.curve, explorer.listed())
        self._space = np.geomspace if is_logarithmic(explorer.window) else np.linspace
        self._failed: list[tuple[int, float]] = []

    def run(self, wanted: tuple[float, ...]) -> tuple[Survey, Iterates]:
        count, (lo, hi) = self.density.values, self.explorer.window
        # The ends of a range are often degenerate, and round numbers are often special.
        edges = self._space(lo, hi, count + 1)
        grid = edges[:-1] + GOLDEN * np.diff(edges)
        self._visit(np.unique([*grid, *wanted]))
        self._visit(self._further(grid))
        self._follow_findings()
        marks, _ = self._diagram()._stable_counts()
        values = np.array(sorted(self.seen))
        is_empty = values.searchsorted(marks[:-1]) == values.searchsorted(marks[1:])
        self._visit(((marks[:-1] + marks[1:]) / 2)[is_empty])
        self._visit(sequels := np.array(self._sequels()))
        self._follow_findings()
        return self._survey({*sequels.tolist(), *wanted})

    def _diagram(self) -> Diagram:
        return Diagram(self.explorer.listed(), Survey([], [], []), self.explorer.setup)

    def _has(self, value: float, kinds: tuple[str, ...]) -> bool:
        return any(sighting.fate.kind in kinds for sighting in self.seen[value])

    def _further(self, grid: Array) -> Array:
        """Values between those in chaos and tori, as densely as the count allows, and elsewhere
        one between each two whose attractors differ, to which those are carried."""
        is_irregular = np.array([self._has(value, IRREGULAR) for value in grid.tolist()])
        periods = [sorted(s.fate.turns for s in self.seen[value]) for value in grid.tolist()]
        dense = np.convolve(is_irregular, np.ones(4))[2:-2] > 0
        parts = int(np.clip(self.density.further // max(dense.sum(), 1), 1, 16)) + 1
        differs = np.array([a != b for a, b in itertools.pairwise(periods)]) & ~dense
        steps, shares = np.diff(grid), np.arange(1, parts) / parts
        inner = grid[:-1][dense, None] + steps[dense, None] * shares
        return np.sort(np.append(inner, (grid[:-1] + steps / 2)[differs]))

    def _sequels(self) -> list[float]:
        """Values just beyond each doubling of a stable orbit that was not followed."""
        found, (lo, hi) = [], self.explorer.window
        for branch in self.explorer.branches:
            values, doublings = (
                branch.samples.points[:, -1],
                {p.index for p in branch.special if p.kind == "PD"},
            )
            for run in true_runs(branch.stable_steps()):
                for end, other in (run, run[::-1]):
                    value = values[end] + (values[end] - values[other]) / 10
                    if (
                        end in doublings
                        and lo < value < hi
                        and not self._holds(2 * period_of(branch), value)
                    ):
                        found.append(value)
        return found

    def _holds(self, period: int, value: float) -> bool:
        same = (b for b in self.explorer.branches if period_of(b) == period)
        return any(len(along(branch, np.array([value]), is_stable=True)[0]) for branch in same)

    def _visit(self, values: Array) -> None:
        """Run orbits from the usual starts, and from the attractors of each value's neighbours."""
        if not len(values := np.setdiff1d(values, list(self.seen))):
            return
        progress.note(doing=f"iterating at {len(values)} values")
        known, carried = np.array(sorted(self.seen)), []
        for k in known.searchsorted(values).tolist() if len(known) else ():
            near = (s for value in known[max(k - 1, 0) : k + 1].tolist() for s in self.seen[value])
            carried.append([s.points[-1] for s in near if len(s.points)])
        lanes = self.seeding.lanes(values, carried)
        found = self._settled(lanes, len(values), USUAL)
        kinds = found.kinds.reshape(len(values), -1)
        is_mixed = ((kinds != "chaotic") & (kinds != "undecided")).any(axis=1)
        for branch in self.explorer.listed():
            is_mixed[along(branch, values, is_stable=True)[0]] = True
        if (again := ((kinds == "chaotic") & is_mixed[:, None]).ravel()).any():
            later = Lanes.starting(found.last[-1][:, again], lanes.p[:, again])
            for whole, part in zip(
                found, self._settled(later, len(values), BESIDE_OTHERS), strict=True
            ):
                whole[..., again] = part
        self.seen |= zip(values.tolist(), self._distinct(found, len(values)), strict=True)

    def _settled(self, lanes: Lanes, count: int, least: int) -> Outcomes:
        patience = Persistence(least, MOST, KEPT)
        return settle_all(self.curve.model, self.curve.laws, lanes, self.seeding.sizes, patience)

    def _distinct(self, found: Outcomes, count: int) -> list[list[Sighting]]:
        """For each of so many values, one orbit of each kind, period and extent."""
        model, is_periodic = self.curve.model, found.kinds == "cycle"
        bounds = filled(model, found.bounds, found.last)
        recent = np.arange(KEPT)[::-1, None, None] < found.periods[is_periodic]
        points = np.where(recent, found.last[..., is_periodic], np.nan)
        bounds[..., is_periodic] = np.fmin.reduce(points), np.fmax.reduce(points)
        swings = np.maximum(bounds[1] - bounds[0], FAINT * self.seeding.sizes[:, None])
        allowed = np.where(is_periodic, ON_BRANCH * self.seeding.sizes[:, None], ALIKE * swings)
        kinds, periods = (
            found.kinds.reshape(count, -1),
            (found.periods * is_periodic).reshape(count, -1),
        )
        each, allowed = bounds.reshape(2, -1, *kinds.shape), allowed.reshape(-1, *kinds.shape)
        is_attractor = np.isin(kinds, ("cycle", *IRREGULAR))
        is_near = (np.abs(each[..., None] - each[..., None, :]) <= allowed[..., None]).all(
            axis=(0, 1)
        )
        is_same = (kinds[..., None] == kinds[:, None]) & (periods[..., None] == periods[:, None])
        is_first = ~np.tril(is_same & (is_near | ~is_attractor[..., None]), -1).any(axis=2)
        sightings: list[list[Sighting]] = [[] for _ in range(count)]
        for k in np.flatnonzero(is_first).tolist():
            kind, period, exponent = found.kinds[k], int(periods.flat[k]), float(found.exponents[k])
            points = found.last[-(period or KEPT) :, :, k]
            points = points[
                np.isfinite(points[:, 0])
                & (is_attractor.flat[k] or kind in ("undecided", "neutral"))
            ]
            fate = Fate(
                kind,
                found.last[-1, :, k].copy(),
                bounds[..., k],
                period or np.nan,
                period,
                exponent,
                float(found.errors[k]),
            )
            sightings[k // kinds.shape[1]].append(Sighting(fate, points, int(found.steps[k])))
        return sightings

    def _unlisted(self) -> list[tuple[float, Sighting]]:
        """The periodic orbits that lie on no stable branch, by rising value."""
        found = [(v, s) for v in sorted(self.seen) for s in self.seen[v] if s.fate.turns]
        values, periods = (
            np.array([v for v, _ in found]),
            np.array([s.fate.turns for _, s in found]),
        )
        states, is_new = np.array([s.points[-1] for _, s in found]), np.ones(len(found), bool)
        for branch in self.explorer.listed() if found else ():
            places, points = along(branch, values, is_stable=True)
            offsets = self.curve.model.shortest(points - states[places, None]) / self.seeding.sizes
            # Beside a bifurcation an orbit may not have settled on its least period yet.
            is_on = (np.abs(offsets).max(axis=2).min(axis=1) < ON_BRANCH) & (
                periods[places] % period_of(branch) == 0
            )
            is_new[places[is_on & (periods[places] <= 2 * period_of(branch))]] = False
        return list(itertools.compress(found, is_new))

    def _widths(self, unlisted: list[tuple[float, Sighting]]) -> list[int]:
        """For each orbit, the number of neighbouring values that have its period."""
        places = {value: k for k, value in enumerate(sorted(self.seen))}
        keys, runs = (
            [(s.fate.turns, places[v]) for v, s in unlisted],
            dict[tuple[int, int], tuple[int, int]](),
        )
        for period, place in keys:
            runs[period, place] = runs.get((period, place - 1), (period, place))
        counts = Counter(runs.values())
        return [counts[runs[key]] for key in keys]

    def _is_window(self, value: float) -> bool:
        """Whether chaos or a torus lies close by on both sides, or up to the end of the range."""
        values = sorted(self.seen)
        k = values.index(value)
        sides = values[max(k - 4 * WIDE, 0) : k], values[k + 1 : k + 1 + 4 * WIDE]
        return all(not side or any(self._has(v, IRREGULAR) for v in side) for side in sides)

    def _follow_findings(self) -> None:
        """The widest first. Each new branch may explain others."""
        explorer, systems = self.explorer, self.explorer.systems
        while explorer.has_room and (job := self._next_finding()):
            value, sighting, is_window = job
            self._failed.append((sighting.fate.turns, value))
            self.density = self.density._replace(windows=self.density.windows - is_window)
            with suppress(*FAILURES):
                point = systems.near(sighting.points, value)
                if point is not None and explorer.is_known(point):
                    sighting.fate.bounds[:] = np.nan
                    self.seen[value] = [
                        s._replace(fate=s.fate._replace(turns=0)) if s is sighting else s
                        for s in self.seen[value]
                    ]
                elif point is not None:
                    explorer.add_orbit(point, True)

    def _next_finding(self) -> tuple[float, Sighting, bool] | None:
        unlisted = self._unlisted()
        ranked = sorted(
            zip(self._widths(unlisted), unlisted, strict=True),
            key=lambda job: -job[0] / job[1][1].fate.turns,
        )
        failures = Counter(period for period, _ in self._failed)
        for width, (value, sighting) in ranked:
            period = sighting.fate.turns
            if (
                period > self.density.longest
                or (period, value) in self._failed
                or failures[period] > 4 * WIDE
            ):
                continue
            if not (is_window := self._is_window(value)) and (
                width >= WIDE or period <= 2 * LOW_PERIOD
            ):
                return value, sighting, False
            if self.density.windows > 0 and (width >= WIDE or period <= LOW_PERIOD):
                return value, sighting, is_window
        return None

    def _survey(self, kept: set[float]) -> tuple[Survey, Iterates]:
        """Values in narrow windows are left to their neighbours, unless they are to be `kept`."""
        marks, counts = self._diagram()._stable_counts()
        unlisted, values = self._unlisted(), sorted(self.seen)
        widths = {
            id(s): width for width, (_, s) in zip(self._widths(unlisted), unlisted, strict=True)
        }
        is_doubtful = [False, *(self._has(value, DOUBTS) for value in values), False]
        stations, trials, drawn = [], [], []
        for k, value in enumerate(values):
            station, has_branch = (
                Station(value, k / len(values) * bool(k)),
                counts[marks[1:-1].searchsorted(value)],
            )
            is_narrow = False
            for sighting in self.seen[value]:
                fate, width = sighting.fate, widths.get(id(sighting))
                kind = "periodic" if width else "equilibrium" if fate.period == 1 else fate.kind
                trials.append(trial := Trial(value, kind, sighting.steps))
                drawn += [(value, sighting)] * bool(len(sighting.points))
                if kind in DOUBTS:
                    is_lone = not (is_doubtful[k] or is_doubtful[k + 2])
                    is_narrow |= is_lone
                    station.trials += [trial] * (not is_lone)
                elif width and width < WIDE and value not in kept and self._is_window(value):
                    is_narrow = True
                else:
                    station.trials.append(trial)
                    shown = fate._replace(kind=kind, lyapunov=fate.lyapunov * (kind == "chaotic"))
                    station.found += [shown] * (kind in ("periodic", *IRREGULAR))
            if station.found or has_branch or not is_narrow:
                stations.append(station)
        survey = survey_of(stations, marks, counts, self.curve.model, self.explorer.name)
        iterates = Iterates(
            np.array([value for value, _ in drawn]),
            np.array([sighting.fate.lyapunov for _, sighting in drawn]),
            np.array([len(sighting.points) for _, sighting in drawn], np.int64),
            np.concatenate([np.zeros((0, self.curve.size - 1)), *(s.points for _, s in drawn)]),
        )
        return survey._replace(trials=trials), iterates


def with_orbits(equilibria: Diagram, density: Density, values: tuple[float, ...] = ()) -> Diagram:
    """The whole diagram of a map, with a warning for each way in which it is incomplete.

    Orbits are run at the `values` too.
    """
    explorer = OrbitExplorer(equilibria, density.longest)

    def unfinished() -> Diagram:
        with suppress(ContinuationWarning):  # where warnings are errors
            for branch in explorer.branches:
                announce(branch)
        return Diagram(explorer.listed(), None, explorer.setup, incomplete=True)

    with explorer.reporting(unfinished):
        explorer.search(0)
        survey, iterates = MapSurveyor(explorer, density).run(values)
        result = Diagram(explorer.listed(), survey, explorer.setup)
        result.iterates = iterates
    for branch in explorer.branches:
        announce(branch)
    return result
