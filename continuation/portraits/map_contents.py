"""What a map's portrait holds: fixed points, orbits, attractors, and with one state a graph."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from continuation import progress
from continuation.attractors.iterates import keeps_volume
from continuation.attractors.runs import HUGE
from continuation.diagrams.equilibria import equilibria_in
from continuation.portraits import framing
from continuation.portraits.contents import PortraitContents
from continuation.portraits.elements import FixedPoint, LimitCycle
from continuation.portraits.spaces import ON, Box
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.points import Equilibrium
from continuation.problems.scales import Window
from continuation.results.attractors import Attractor
from continuation.results.cycle import Cycle
from continuation.results.map_cycle import MapCycle
from continuation.simulation.iteration import GROUP, Swarm, iterate
from diagnostics.singular import LinearPart
from systems.arrays import Array, numerics
from systems.conservation import Laws
from systems.errors import ConvergenceError
from systems.system import System

SHOWN = 300  # iterates of the orbit from each start
STAIRS = 40  # those in a staircase; more would fill the picture with ink
CLOUD = 20_000  # iterates that show an attractor which is not periodic
TRANSIENT = 2000  # iterates after which an orbit is compared with the attractors that are known
TAIL = 200  # the last of those, which are compared
SEEDS = 24  # orbits from all over the window
NUDGE = 1e-3  # of the window: the step off a fixed point that is not stable
SAME = 5e-3  # of the window; an orbit that stays so near to an attractor is on it
REACHED = 0.3  # spans of the dots, within which an edge of the domain is shown
RECEDING = 1.3  # times as far out in its second half as in its first: an orbit that escapes
GRID = 2001  # points of a graph
REACH = 2.0  # spans of all else, within which a graph or an orbit that leaves is still shown


class Settled(NamedTuple):
    """An attractor, and `points` (k, n) on it in the order of time."""

    attractor: Equilibrium | Cycle | Attractor
    points: Array


Settle = Callable[[Array], Equilibrium | Cycle | Attractor]


def _values_for(model: System, points: Array) -> Array:
    """The model's parameters (k, m), once for each point."""
    return np.repeat([list(model.parameters.values())], len(points), axis=0)


def orbits_from(model: System, laws: Laws, starts: Array, count: int) -> list[Array]:
    """Each of the starts (k, n) with so many iterates, or as many as stay in the domain."""
    if not len(starts):
        return []
    values = _values_for(model, starts)
    steps = GROUP * (count // GROUP + 1)
    last = iterate(model, laws, Swarm.starting(starts.T, values.T), steps, steps).last
    orbits = model.wrap(np.concatenate([starts.T[None], last[:count]]).transpose(2, 0, 1))
    (lower, upper), slack = model.bounds(), ON * abs(starts).max()
    inside = (abs(orbits) < HUGE) & (orbits >= lower - slack) & (orbits <= upper + slack)
    lengths = 1 + inside[:, 1:].all(axis=2).cumprod(axis=1).sum(axis=1)
    return [orbit[:length] for orbit, length in zip(orbits, lengths, strict=True)]


def _linear(model: System, points: Array) -> tuple[Array, Array]:
    """The images (k, n) and the Jacobians (k, n, n)."""
    values = _values_for(model, points)
    images, jacobians = model.given.linear_many(points, values, 0 * values[0])
    return images, jacobians[..., :-1]


def graph_on(model: System, lo: float, hi: float) -> Array:
    """Points (k, 2) on the graph of a map of one state, with NaN at its jumps and poles."""
    lo, hi = np.clip([lo, hi], *model.bounds()).tolist()
    x, step = np.linspace(lo, hi, GRID, retstep=True)
    images, jacobians = _linear(model, x[:, None])
    y, rises = model.wrap(images)[:, 0], step * jacobians[:, 0, 0]
    # At a corner the rise lies between those of the two slopes. At a jump it does not.
    slack = (abs(rises[1:]) + abs(rises[:-1])) / 2 + abs(step)
    jumps = np.flatnonzero(abs(np.diff(y) - (rises[1:] + rises[:-1]) / 2) > slack)
    return np.insert(np.column_stack([x, y]), jumps + 1, np.nan, axis=0)


def _fixed_points(model: System) -> list[FixedPoint]:
    found = []
    for k, point in enumerate(equilibria_in(model), 1):
        at = {state: point.at[state] for state in model.states}
        jacobian = _linear(model, np.array([[*at.values()]]))[1][0]
        linear = LinearPart(jacobian, point.eigenvalues, None)
        found.append(FixedPoint(f"E{k}", at, linear, name=point.kind))
    return found


class _AttractorSearch:
    """The distinct attractors of some orbits. `wandering` are the bounded orbits that have none."""

    def __init__(self, box: Box, laws: Laws, settle: Settle) -> None:
        self.box, self.model, self.units = box, box.system, box.units
        self.laws, self.settle = laws, settle
        self.found: list[Settled] = []
        self.wandering: list[Array] = []
        self._known: list[tuple[KDTree, float]] = []

    def _is_known(self, points: Array) -> bool:
        scaled = points[-TAIL:] / self.units
        return any(np.median(tree.query(scaled)[0]) < reach for tree, reach in self._known)

    def approach(self, orbit: Array) -> Array:
        """The iterates until it is on an attractor."""
        is_off = np.ones(len(orbit), bool)
        for tree, reach in self._known:
            is_off &= tree.query(orbit / self.units)[0] >= reach
        return orbit[: 1 + np.flatnonzero(is_off).max(initial=0)]

    def _note(self, points: Array) -> None:
        """In three or more dimensions, even a dense cloud has gaps that are wider than `SAME`."""
        tree = KDTree(points / self.units)
        gap = np.median(tree.query(tree.data[:TAIL], 2)[0][:, 1]) if len(points) > CLOUD else 0.0
        self._known.append((tree, max(SAME, 2 * gap)))

    def _keeps_volume(self, points: Array) -> bool:
        values = _values_for(self.model, points)
        return bool(keeps_volume(self.model, self.laws, points, values).all())

    def _settled(self, orbit: Array) -> Settled | None:
        try:
            found = self.settle(orbit[-1])
        except ConvergenceError:
            self._note(orbit[-TAIL:])
            return None
        if isinstance(found, MapCycle):
            return Settled(found, found.points)
        count = round(period) - 1 if (period := found_period(found)) > 0 else CLOUD
        u = np.array([[found.at[state] for state in self.model.states]])
        return Settled(found, orbits_from(self.model, self.laws, u, count)[0] if count else u)

    def add(self, starts: Array) -> None:
        for orbit in orbits_from(self.model, self.laws, starts, TRANSIENT):
            if len(orbit) <= TRANSIENT or self._is_known(orbit):
                continue
            if self._keeps_volume(orbit[-TAIL:]) or not (new := self._settled(orbit)):
                self.wandering += [orbit] * _stays(self.box, orbit, TRANSIENT)
            elif getattr(new.attractor, "stable", True) and not self._is_known(new.points):
                self.found.append(new)
                self._note(new.points)


def found_period(found: Equilibrium | Cycle | Attractor) -> float:
    """NaN unless it is periodic."""
    return 1 if isinstance(found, Equilibrium) else found.period


def _seeds(box: Box) -> Array:
    seeds = box.seeds(SEEDS)
    return seeds[box.outside(seeds) == ""]


def _beside_fixed_points(box: Box) -> Array:
    """Those that are stable, and a point on either side of each if it is in the domain."""
    way = NUDGE * box.units * (box.basis @ np.sqrt(2 + np.arange(box.basis.shape[1])))
    stable = box.places[[point.stable for point in box.equilibria]]
    points = np.vstack([stable, box.places + way, box.places - way])
    return points[box.outside(points) == ""]


def _stays(box: Box, orbit: Array, count: int) -> bool:
    """Whether it has had all its steps, and is not on its way out."""
    if len(orbit) <= count:
        return False
    early, late = (part.max() for part in np.array_split(box.remoteness(orbit), 2))
    return bool(late < RECEDING * max(early, 0.5))


def _moves(box: Box, orbit: Array) -> bool:
    return len(orbit) == 1 or abs(box.offset(orbit[:STAIRS], orbit[0])).max() > NUDGE


def _cobweb_window(model: System, points: Array, given: dict[str, Window]) -> Array:
    """The range that holds the points and their images, out to where the graph leaves it."""
    (lo, hi), wide = (points.min(), points.max()), framing.window_around(model, points, given)
    if given or model.periodic or not hi - lo > NUDGE * np.ptp(wide):
        return wide
    span, images = hi - lo, graph_on(model, lo, hi)[:, 1]
    near = np.append([lo, hi], images[abs(images - (lo + hi) / 2) < (0.5 + REACH) * span])
    (lo, hi), ends = (near.min(), near.max()), []
    for end, side in ((lo, -1), (hi, 1)):
        x, y = graph_on(model, end, end + side * REACH * span).T
        exits = x[(y < np.minimum(lo, x)) | (y > np.maximum(hi, x))]
        ends.append(exits[0] if len(exits) else end + side * framing.MARGIN * span)
    return np.clip([ends], *model.bounds())


class MapContents(PortraitContents):
    """`settle` gives the attractor of the orbit from a point."""

    def __init__(
        self, model: System, given: dict[str, Window], starts: Sequence[Array], settle: Settle
    ) -> None:
        self.model, self.compactification, self.manifolds = model, None, []
        self.equilibria = [*_fixed_points(model)]
        anchor, laws = rough_state(model), curve_for(model, None, (0.0, 0.0)).laws
        own = [anchor] * (len(model.start) == len(anchor))
        shown = [point.vector for point in self.equilibria] + [*own, *starts]
        shown = [*model.wrap(np.array(shown or [anchor]))]
        window = framing.window_around(model, np.array(shown), given)
        box = Box(model, self.equilibria, window, anchor, laws.lift)

        progress.note(doing="iterating")
        search, seeds = _AttractorSearch(box, laws, settle), _seeds(box)
        search.add(np.vstack([*own, *starts, *_beside_fixed_points(box), seeds]))
        self._search = search
        self.attractors = [each.attractor for each in search.found]
        self.cycles = [
            LimitCycle(points, True, len(points))
            for found, points in search.found
            if found_period(found) > 1
        ]

        orbits = orbits_from(model, laws, np.vstack([*starts, *own, seeds]), SHOWN)
        self.trajectories, first = orbits[: len(starts)], len(starts) + len(own)
        # Another orbit that stays stands in for a start that is missing or at rest.
        is_bare = not starts and (len(anchor) == 1 or not search.wandering)
        others = [orbit for orbit in orbits[first:] if is_bare and _stays(box, orbit, SHOWN)]
        self.orbits = [o for o in orbits[len(starts) : first] + others if _moves(box, o)][:1]

        bounded = [o for o in (*self.orbits, *self.trajectories) if _stays(box, o, SHOWN)]
        points = np.vstack([*shown, *bounded, *(each.points for each in search.found)])
        if len(model.states) == 1:
            window = _cobweb_window(model, points, given)
        else:
            near = (o[box.remoteness(o) < REACH] for o in (*self.orbits, *self.trajectories))
            points = np.vstack([points, *near, *search.wandering])
            window = framing.window_around(model, points, given, framing.CURVE_MARGIN, REACHED)
        self._space = Box(model, self.equilibria, window, anchor, laws.lift)

    @property
    def nullclines(self) -> dict[str, list[Array]]:  # type: ignore[override]
        """A map has none."""
        return {}

    @cached_property
    @numerics
    def graph(self) -> Array:
        """For one state, points (k, 2) of the map's graph, with NaN at its jumps. Else empty."""
        if len(self.model.states) > 1:
            return np.zeros((0, 2))
        return graph_on(self.model, *self.window[self.model.states[0]])
