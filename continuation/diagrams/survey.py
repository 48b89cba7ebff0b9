"""Checks a diagram by simulation, across its whole range.

Each orbit confirms a branch, starts a new one, or gives an attractor that has none. Further
orbits go where the branches leave a gap, and between two values whose findings differ.
"""

import bisect
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, cast

import numpy as np

from continuation import progress
from continuation.attractors.fates import Fate
from continuation.attractors.runs import bounds_of
from continuation.attractors.settling import Patience, Settling
from continuation.diagrams.bands import FILLED, Station, survey_of
from continuation.diagrams.explorer import FAILURES, GOLDEN, NARROW, NEXT, stable_doublings
from continuation.diagrams.seeds import Seeding
from continuation.problems.cycles.orbit import Orbit
from continuation.problems.cycles.task import Task
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import SpecialPoint
from continuation.results.attractors import Survey, Trial
from continuation.results.cycle import Cycle, CyclePoint
from continuation.results.diagram import Diagram
from continuation.results.regimes import is_logarithmic
from systems.arrays import Array
from systems.errors import ModelError, warn

# These are shares of the axis.
STATIONS = 16  # that are spread over it first
WIDE = 0.01  # a regime that gets a station of its own, whatever is stable in it
RESOLUTION = 1 / 512  # between the two stations at the end of a band
SAME_PLACE = 1e-6  # stations that would lie nearer to each other are one
BUDGET = 2e7  # steps times states, beyond which no further station is added
LONGEST = 2e6  # the same for one orbit
# Steps after which an orbit may be called irregular. Chaos beside something stable may well be a
# transient, and has to last for longer. Where one orbit has not settled, the others get few.
USUAL, BESIDE_STABLE, BRIEF = 2**15, 2**18, 2**14
WORDS = {"chaotic": "chaos", "quasiperiodic": "a torus"}


class Coverage(NamedTuple):
    """The stations that are spread first, and values that must have one too.

    `share` is the part that it gets of the usual budgets for orbits and for further families.
    """

    stations: int = STATIONS
    share: float = 1.0
    values: tuple[float, ...] = ()


class BranchKeeper(Protocol):
    """The branches that are being checked, to which findings are handed."""

    curve: EquilibriumSystem
    task: Task
    box: Array
    work: int

    def diagram(self) -> Diagram:
        """It is the same object until a branch is added."""

    def is_taken(self, point: SpecialPoint) -> bool: ...

    def add_equilibrium(self, point: Array) -> bool: ...

    def add_cycle(self, orbit: Orbit, turns: int, share: float) -> None: ...


class Surveyor:
    """`marks` bound the regimes of the branches, which have `counts` of stable solutions."""

    def __init__(self, branches: BranchKeeper) -> None:
        self.branches, self.stations, self.work = branches, list[Station](), 0
        self.name, self.window = branches.curve.parameter or "", branches.task.window
        values = (np.geomspace if is_logarithmic(self.window) else np.linspace)(*self.window, 1025)
        self._axis = list(map(self._place, values)), values
        self._rng = np.random.default_rng(0)
        self._seen: Diagram | None = None
        self._seeded: set[object] = set()
        self._refresh()

    def _refresh(self) -> None:
        if (diagram := self.branches.diagram()) is not self._seen:
            self.marks, self.counts = diagram._stable_counts()
            self._seen, self._open_ends = diagram, set(_open_ends(diagram, self.marks))
            self._doublings = list(stable_doublings(diagram.branches))

    def _place(self, value: float) -> float:
        """A range of many decades gives half of its axis to their logarithm."""
        lo, hi = self.window
        plain = (value - lo) / (hi - lo)
        is_wide = is_logarithmic(self.window)
        return (plain + np.log(value / lo) / np.log(hi / lo)) / 2 if is_wide else plain

    def _value(self, place: float) -> float:
        return float(np.interp(place, *self._axis))

    def run(self, everywhere: bool, coverage: Coverage) -> Survey:
        """Unless `everywhere`, orbits are run only where nothing is stable."""
        count, budget, values = coverage.stations, coverage.share * BUDGET, coverage.values
        places = np.linspace(GOLDEN * RESOLUTION, 1 - GOLDEN**2 * RESOLUTION, count)
        for value in values:
            self._visit(value)
        # From the middle outward, since a model is often degenerate at an end of its range.
        for place in sorted(places, key=lambda place: abs(place - 0.5)):
            value = self._clear_of_marks(place)
            if everywhere or not self._count(value):
                self._visit(value)
        # Costly families leave less for narrowing down, but never less than a third.
        while self.work < max(budget - 2 * self.branches.work, budget / 3):
            if not (jobs := [*self._gaps(everywhere), *self._differences(), *self._sequels()]):
                break
            max(jobs, key=lambda job: job[0])[1]()
        self._prune()
        model = self.branches.curve.model
        return survey_of(self.stations, self.marks, self.counts, model, self.name, self._open_ends)

    def findings(self) -> list[str]:
        """Words for the attractors so far that have no branch."""
        kinds = {kind for station in self.stations for kind in station.kinds}
        return [word for kind, word in WORDS.items() if kind in kinds]

    def so_far(self) -> Survey:
        """Of a run that was interrupted. A band's ends were not narrowed down, so it is cut."""
        self._prune()
        stations = [station for station in self.stations if station.trials]
        survey = survey_of(stations, self.marks, self.counts, self.branches.curve.model, self.name)
        for k, band in enumerate(survey.bands):
            lo = max(band.lo, self._value(self._place(band.values[0]) - FILLED / 2))
            hi = min(band.hi, self._value(self._place(band.values[-1]) + FILLED / 2))
            survey.bands[k] = band._replace(lo=lo, hi=hi)
        return survey

    def _clear_of_marks(self, place: float) -> float:
        """A value near a place. Right beside a bifurcation, orbits take too long to settle."""
        lo, hi = self._regime_around(self._value(place))
        room = min(RESOLUTION, hi - lo) / 2
        return self._value(np.clip(place, lo + room, hi - room))

    def _regime_around(self, value: float) -> tuple[float, float]:
        """The places of its ends."""
        k = np.searchsorted(self.marks[1:-1], value)
        return self._place(self.marks[k]), self._place(self.marks[k + 1])

    def _count(self, value: float) -> int:
        return int(self.counts[np.searchsorted(self.marks[1:-1], value)])

    def _gaps(self, everywhere: bool) -> Iterator[tuple[float, Callable[[], None]]]:
        """The regimes that lack a station, each with its urgency."""
        values = [station.value for station in self.stations]
        for (lo, hi), count in zip(itertools.pairwise(self.marks), self.counts, strict=True):
            k, width = bisect.bisect(values, lo), self._place(hi) - self._place(lo)
            if width < NARROW or (k < len(values) and values[k] < hi):
                continue
            near = self.stations[max(k - 1, 0) : k + 1]
            is_banded = bool(near) and all(station.found for station in near)
            is_open = not self._open_ends.isdisjoint((lo, hi))
            if not count or is_banded or is_open or (everywhere and width > WIDE):
                yield 4 * width, partial(self._visit, (lo + hi) / 2, *near)

    def _differences(self) -> Iterator[tuple[float, Callable[[], None]]]:
        """The work between neighbours, each with its urgency."""
        for a, b in itertools.pairwise(self.stations):
            gap, kinds = b.place - a.place, {*a.kinds, *b.kinds}
            for here, there in ((a, b), (b, a)):
                lacking = {*there.kinds} - {*here.kinds}
                if there.kinds.count("periodic") > here.kinds.count("periodic"):
                    lacking.add("periodic")
                if lacking - here.carried:
                    yield 2 * gap, partial(self._visit, here.value, there, afresh=False)
            differs = a.kinds != b.kinds
            needed = (
                RESOLUTION if differs else FILLED if kinds or a.is_doubtful != b.is_doubtful else 1
            )
            if gap > needed:
                middle = self._clear_of_marks((a.place + b.place) / 2)
                if abs(self._place(middle) - (a.place + b.place) / 2) < gap / 4:
                    urgency = gap / 4 if a.found and b.found else gap
                    yield urgency, partial(self._visit, middle, a, b, afresh=not kinds)

    def _sequels(self) -> Iterator[tuple[float, Callable[[], None]]]:
        """What grows from a doubling that was not followed may have a small basin."""
        for point, before in cast(list[tuple[CyclePoint, float]], self._doublings):
            value = point.at[self.name] + NEXT * (point.at[self.name] - before)
            width = abs(self._place(point.at[self.name]) - self._place(before))
            is_due = point.describe not in self._seeded and self.window[0] < value < self.window[1]
            if is_due and width > (RESOLUTION if self._count(value) else NARROW):
                yield 4 * width, partial(self._visit_beside, point, value)

    def _visit_beside(self, point: CyclePoint, value: float) -> None:
        self._seeded.add(point.describe)
        if not self.branches.is_taken(point):
            # Mirror images double at one value, and share its station.
            near = (
                s.value for s in self.stations if abs(s.place - self._place(value)) < SAME_PLACE
            )
            fate = Fate("periodic", point.orbit.states[:, 0])
            self._visit(next(near, value), Station(value, 0.0, [fate]), afresh=False)

    def _visit(self, value: float, *neighbours: Station, afresh: bool = True) -> None:
        """Run orbits from the neighbours' attractors, and if `afresh` from all the usual starts."""
        k = bisect.bisect_left([station.value for station in self.stations], value)
        if k == len(self.stations) or self.stations[k].value != value:
            self.stations.insert(k, Station(value, self._place(value)))
        station, curve, task = self.stations[k], self.branches.curve, self.branches.task
        station.carried |= {fate.kind for other in neighbours for fate in other.found}
        try:
            model = curve.model.with_parameters(**{self.name: value})
        except ModelError:  # no start has the total that the value stands for
            return
        curve = EquilibriumSystem(model, self.name, curve.laws)
        seeding = Seeding(curve, self.branches.diagram().branches, self.branches.box, self._rng)
        settling = Settling(curve, self.window, task.accuracy, seeding.sizes)
        settling.known = [*self._stable_cycles(value), *station.found]
        starts = [seeding.moved(fate.u) for other in neighbours for fate in other.found]
        for u in starts:
            self._try(station, settling, u)
        if afresh or not (station.found or self._count(value) or station.is_doubtful):
            for u in seeding.starts():
                self._try(station, settling, u)
                steps = [trial.steps for trial in station.trials]
                if (sum(steps) - max(steps)) * len(u) > BUDGET / (2 * STATIONS):
                    break

    def _try(self, station: Station, settling: Settling, u: Array) -> None:
        progress.note(doing=lambda _: f"simulating at {self.name} = {station.value:.5g}")
        before, count = settling.steps, len(settling.known)
        most = BRIEF if station.is_doubtful else max(4 * USUAL, 2 ** int(np.log2(LONGEST / len(u))))
        least = BESIDE_STABLE if self._count(station.value) else USUAL
        try:
            fate = settling.fate(u, Patience(min(least, most), most))
        except FAILURES as error:
            warn(f"An orbit at {self.name} = {station.value:.6g} could not be judged: {error}")
            fate = Fate("undecided", u)
        if fate.kind == "equilibrium":
            if not self.branches.add_equilibrium(np.append(fate.u, station.value)):
                fate = fate._replace(kind="unlisted")
        elif len(settling.known) > count:
            if fate.orbit is not None:
                lo, hi = self._regime_around(station.value)
                self.branches.add_cycle(fate.orbit, fate.turns, hi - lo)
                settling.known += (listed := self._stable_cycles(station.value))
                is_listed = any(cycle.has_cycle(fate.period, fate.bounds) for cycle in listed)
                fate = fate if is_listed else fate._replace(kind="periodic")
            station.found += [fate] * (fate.kind != "cycle")
        self._refresh()
        station.trials.append(Trial(station.value, fate.kind, settling.steps - before))
        self.work += (settling.steps - before) * len(u)

    def _stable_cycles(self, value: float) -> list[Fate]:
        found = []
        for cycle in self.branches.diagram().attractors(value)[0]:
            if isinstance(cycle, Cycle):
                states = cycle.orbit.states.T
                found.append(
                    Fate(
                        "cycle", states[0], bounds_of(cycle.orbit.chart.model, states), cycle.period
                    )
                )
        return found

    def _prune(self) -> None:
        """A family that came later may hold a cycle that had no branch."""
        for station in self.stations:
            if "periodic" in station.kinds and self._count(station.value):
                listed = self._stable_cycles(station.value)
                station.found = [
                    fate
                    for fate in station.found
                    if not any(cycle.has_cycle(fate.period, fate.bounds) for cycle in listed)
                ]


def _open_ends(diagram: Diagram, marks: Array) -> Iterator[float]:
    """The marks at which a family of stable cycles was given up. Stable ones may lie beyond."""
    for branch in diagram.branches:
        for end, k in zip(branch.ends, (0, -1), strict=True):
            if end.reason in ("canard", "unstable") and branch.samples.stable[k]:
                yield marks[np.abs(marks - end.at[diagram.parameter]).argmin()]
