"""Gathers all branches of equilibria in a range, each once."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation.diagrams.explorer import GOLDEN, Explorer, is_stub, probes
from continuation.engine.state import Settings, Start
from continuation.engine.stepper import SLACK
from continuation.jacobians.dense import null_vector
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.equilibria.initial import check_defined, starting_point
from continuation.problems.equilibria.multistart import Batch, converge
from continuation.problems.equilibria.outside import KeptBox
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.starts import sizes_at, start_at_equilibrium
from continuation.problems.equilibria.switching import other_starts
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.kinds import KINDS
from continuation.problems.points import (
    End,
    Equilibrium,
    SpecialPoint,
    describe_state,
    equilibrium_at,
    named_values,
)
from continuation.problems.scales import Window, parameter_scale
from continuation.results.attractors import Survey
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.crossings import interpolated, lies_on, seems_on
from continuation.results.diagram import Diagram
from systems.arrays import Array, unit
from systems.errors import ConvergenceError, warn
from systems.system import System

VALUES = 7  # parameter values in each round of the search
SEEDS = 64  # at each of them
FLOATING = 400  # seeds a round whose parameter moves too
SLOPED = 0.05  # the parameter's share of the tangent, where a branch shows ordinary sizes
UPRIGHT = 1e-6  # the same share, below which a seed has slid far out along an asymptote
MAX_STUBS = 20
MAX_OUTSIDE = 24  # branches that are started outside the kept bounds; there may be no end of them
LENGTH_OUTSIDE = 50  # times the range, in full steps, after which a branch may be given up there
BESIDE = 0.02  # scaled; seeds this near to a branch point may be lost in rounding errors
FELT = 1e-3  # relative change of the Jacobian's diagonal, by a state that is more than rounding
PARALLEL = 1 - 1e-6  # cosine above which two branches leave a point in one direction
_TOO_MANY = "Give the states a domain, and mark angles as periodic."
_GIVEN_UP = "it was given up outside the bounds that the equations keep the start within."


class EquilibriumExplorer(Explorer):
    """Seeds its branches by Newton's method from many guesses, and switches at branch points."""

    max_rounds = 10
    unfinished = f"The search kept finding new branches, so there may be more. {_TOO_MANY}"

    def __init__(self, curve: EquilibriumSystem, window: Window, settings: Settings) -> None:
        super().__init__(settings)
        self.curve, self.window = curve, window
        self.roots = Search(curve, window, KeptBox(curve.model, {curve.parameter or "": window}))
        self._room_outside = MAX_OUTSIDE
        self._stubs: list[Branch] = []
        self._switched: list[SpecialPoint] = []

    def find_stub(self) -> Branch | None:
        """An equilibrium from which no step could be taken, and which no branch has reached."""
        return next((b for b in self._stubs if not self.is_known(b.samples.points[0])), None)

    def _ends(self, reason: str) -> list[End]:
        return [end for branch in self.branches for end in branch.ends if end.reason == reason]

    def _has_run_out(self) -> bool:
        return any(map(_runs_out_inside, self.branches))

    def _is_skipped(self, points: Array) -> Array:
        """Which points lie outside the kept bounds, once the search there has ended."""
        return self.roots.is_outside(points) & (self._room_outside <= 0)

    def _follow(self, start: Start) -> Branch:
        """The branch through a start. Outside the kept bounds, it is given up sooner."""
        problem, settings = EquilibriumProblem(self.curve, self.window), self.settings
        if not self.roots.box:
            return follow_branch(problem, start, settings)
        most = min(settings.max_points, round(LENGTH_OUTSIDE / settings.max_step))
        branch = follow_branch(problem, start, settings._replace(max_points=most))
        if most < settings.max_points and _runs_out_inside(branch):
            branch = follow_branch(problem, start, settings)
        ends = list(branch.ends)
        for index in (0, -1):
            if ends[index].reason == "max_points" and branch.outside[index]:
                ends[index], self._room_outside = replace(ends[index], message=_GIVEN_UP), 0
        branch.settings, branch.ends = settings, (ends[0], ends[1])
        self._room_outside -= int(self.roots.is_outside(start.point))
        if self._room_outside <= 0:
            self.roots.keep_inside()
        return branch

    def is_cut_short(self) -> bool:
        if not self.has_room:
            warn(
                f"The diagram stops at {self.max_branches} branches, and there may be more. "
                f"{_TOO_MANY}"
            )
            return True
        if self._has_run_out():
            warn("A branch stopped at max_points, so the search for further branches stopped too.")
            return True
        return False

    def _values(self, first: int, count: int) -> Array:
        """Values spread over the range. Every other one is spread over its decades."""
        lo, hi = self.window
        fractions = (np.arange(first, first + count) * GOLDEN + 0.5 / np.pi) % 1
        values = lo + fractions * (hi - lo)
        if lo * hi > 0:
            values[1::2] = lo * (hi / lo) ** fractions[1::2]
        return values

    def search(self, number: int) -> None:
        values = self._values(number * VALUES, VALUES)
        values = np.concatenate([values, self.window])
        for point in self.roots.round(values, self._known(values), SEEDS):
            self.add_point(point)

        values = self._values(number * FLOATING, self.roots.thinned(FLOATING))
        scales = np.array([parameter_scale(value, self.window) for value in values])
        points = self.roots.floating(values, scales * self.roots.rng.choice([0.1, 1], len(values)))
        for end in self._ends("unbounded"):
            pole = end.at[self.curve.parameter or ""]
            points = points[
                np.abs(points[:, -1] - pole) > UPRIGHT * parameter_scale(pole, self.window)
            ]
        for special in self._switched:
            offsets = np.abs(points - special.vector) / special.scale
            points = points[(offsets[:, -1] > BESIDE**2) | (offsets.max(axis=1) > BESIDE)]
        checked, failures = 0, 0
        while len(points) and failures < 10:
            for branch in self.branches[checked:]:
                points = points[~seems_on(branch, points)]
            checked, points = len(self.branches), points[~self._is_skipped(points)]
            if len(points):
                # Such seeds are drawn to what holds at one value alone, which is no omission.
                found = copy.copy(self.roots).polish(points[0])
                failures += found is None or self._is_upright(found) or not self.add_point(found)
                points = points[1:]

    def _is_upright(self, point: Array) -> bool:
        jacobian = self.curve.evaluate(point)[1]
        tangent = null_vector(jacobian, sizes_at(point, jacobian, self.window))
        return tangent is None or abs(tangent[-1]) < UPRIGHT

    def _known(self, values: Array) -> list[Array]:
        """The states of the known branches at each value, to rounding."""
        guesses = [guess.point for b in self.branches for guess in interpolated(b, -1, values)]
        points = np.reshape(guesses, (-1, self.curve.size))
        if len(points):
            states = points[:, :-1]
            usual = np.broadcast_to(self.roots.usual(), states.shape)
            batch = Batch(
                points, usual, np.empty((len(points), 0, states.shape[1])), np.zeros(len(points))
            )
            points = converge(self.curve, batch, self.roots.lower, self.roots.upper)[0]
        return [points[points[:, -1] == value, :-1] for value in values]

    def _is_open(self) -> bool:
        room = self.has_room and len(self._stubs) < MAX_STUBS
        return room and not self._has_run_out()

    def is_known(self, point: Array) -> bool:
        return any(self._holds(branch, point) for branch in self.branches)

    def _holds(self, branch: Branch, point: Array) -> bool:
        """A state that is 0 all along has no true scale, so its rates tell whether it is 0 here."""
        if not lies_on(branch, self.curve, point):
            return False
        points = branch.samples.points
        if not (absent := (point != 0) & ~points.any(axis=0))[:-1].any():
            return True
        here, *there = (
            np.diagonal(self.curve.evaluate(at)[1])
            for at in (point, point * ~absent, *points[[0, -1]])
        )
        return not np.abs(here - there[0]).max() > FELT * np.abs(there).max()

    def add_point(self, point: Array) -> bool:
        """Add the branch through a point if it is new, with all that branch off it."""
        if not self._is_open() or self._is_skipped(point) or self.is_known(point):
            return False
        added = self.add(self._follow(start_at_equilibrium(self.curve, point, self.window)))
        self.switch_all()
        return added

    def is_new(self, branch: Branch) -> bool:
        if is_stub(branch):
            if all(end.reason == "stalled" for end in branch.ends) and not branch.outside.all():
                self._stubs.append(branch)
            return False
        for old in list(self.branches):
            # Of two versions of one curve, keep the one that got further, or that saw more.
            longer, shorter = self._covers(branch, old), self._covers(old, branch)
            if longer and (not shorter or len(branch.special) > len(old.special)):
                self.branches.remove(old)
            elif shorter:
                return False
        return True

    def _covers(self, branch: Branch, piece: Branch) -> bool:
        some = probes(piece.samples.points, 0.5, 0.3, 0.7, 0.1, 0.9)
        return all(self._holds(branch, at) for at in some)

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        """The search also learns the sizes of the new branch's states."""
        points, tangents, scales, *_ = branch.samples
        sloped = (np.abs(tangents[:, -1]) > SLOPED * scales[:, -1]).nonzero()[0]
        some = (
            sloped[(np.linspace(0.1, 0.9, 5) * len(sloped)).astype(int)] if len(sloped) else sloped
        )
        self.roots.learn(
            np.where(np.abs(points[some]) > SLACK * scales[some], points[some], 0)[:, :-1]
        )
        return [point for point in branch.special if KINDS[point.kind].switch == "equilibria"]

    def switch(self, special: SpecialPoint) -> None:
        if not self.has_room or any(map(special.coincides, self._switched)):
            return
        self._switched.append(special)
        for start in other_starts(self.curve, special, self.window):
            through = start.point is special.vector
            if not self.has_room or self._is_skipped(start.point):
                continue
            if not (self._is_taken(special, start) if through else self.is_known(start.point)):
                self.add(self._follow(start))

    def _is_taken(self, special: SpecialPoint, start: Start) -> bool:
        """Whether a known branch already leaves the point in the start's direction."""
        return any(
            abs(unit(other.tangent / start.scale) @ start.tangent) > PARALLEL
            for branch in self.branches
            for other in branch.special
            if other is not special and special.coincides(other)
        )


def _runs_out_inside(branch: Branch) -> bool:
    """Whether a branch stops at max_points where that matters."""
    ends = zip((0, -1), branch.ends, strict=True)
    return any(end.reason == "max_points" and not branch.outside[index] for index, end in ends)


def explore(model: System, name: str, window: Window, settings: Settings) -> Diagram:
    """The diagram of all equilibria, with a warning for each way in which it is incomplete."""
    curve, start = curve_for(model, name, window), None
    with suppress(ConvergenceError):  # the explorer's search covers for that
        start = starting_point(curve, window, search=False)
    explorer = EquilibriumExplorer(curve, window, settings)
    with explorer.reporting(lambda: Diagram(explorer.branches, incomplete=True)):
        if start is not None:  # its branch comes first
            explorer.add_point(start)
        explorer.explore()
        for message in explorer.roots.omissions(explorer.is_known):
            warn(message)
    branches, stub = explorer.branches, explorer.find_stub()
    if not branches and stub:
        announce(stub)
    if not branches:
        near = (
            f"near the start ({describe_state(model, rough_state(model))}) or anywhere else "
            * bool(model.start)
        )
        raise ConvergenceError(
            f"No equilibrium was found {near}in the domain, for {name} from {window[0]:g} to "
            f"{window[1]:g}. Check the signs, the range and the domain, or give a start near one."
        )
    result = Diagram(branches)
    for branch in result.branches:
        announce(branch)
    if stub:
        end, point = stub.ends[0], stub.samples.points[0]
        where = f"{name} = {point[-1]:.6g}, {describe_state(model, point)}"
        warn(f"No branch could be started from the equilibrium at {where}: {end.message}")
    return result


def gaps_of(diagram: Diagram) -> list[tuple[float, float]]:
    """The intervals in which no branch is stable."""
    marks, counts = diagram._stable_counts()
    return [(float(marks[k]), float(marks[k + 1])) for k in np.flatnonzero(counts == 0)]


def with_gaps(diagram: Diagram) -> Diagram:
    """For a model whose cycles are not sought. What attracts in those intervals is not known."""
    return Diagram(diagram.branches, Survey([], [], gaps_of(diagram)))


def other_branches(
    curve: EquilibriumSystem, special: SpecialPoint, window: Window, settings: Settings
) -> Iterator[Branch]:
    """Each branch through the point, other than its own, that enters the range and the domain."""
    starts = other_starts(curve, special, window)
    seen: list[Branch] = []
    for start in starts:
        at_point = start.point is special.vector
        if not at_point and any(lies_on(branch.whole, curve, start.point) for branch in seen):
            continue
        branch = follow_branch(EquilibriumProblem(curve, window), start, settings)
        seen.append(branch)
        if len(branch) > 1 and (at_point or _crosses(branch.whole, curve, special)):
            yield branch


def _crosses(branch: Branch, curve: EquilibriumSystem, special: SpecialPoint) -> bool:
    """Whether a branch passes through the point in a direction other than the point's own."""
    points, tangents, *_ = branch.samples
    nearest = np.linalg.norm((points - special.vector) / special.scale, axis=1).argmin()
    cosine = unit(tangents[nearest] / special.scale) @ unit(special.tangent / special.scale)
    meets = any(map(special.coincides, branch.special)) or lies_on(branch, curve, special.vector)
    return meets and bool(abs(cosine) < 0.999)


def equilibria_in(model: System) -> list[Equilibrium]:
    """See `find_equilibria`."""
    curve = curve_for(model, None, (0.0, 0.0))
    search = Search(curve, (0.0, 0.0))
    points, complete = search.everything(0.0)
    if not complete:
        warn(
            f"The search found {len(points)} equilibria and was still finding more. Give the "
            "states a domain, and mark angles as periodic."
        )
    omissions = search.omissions()
    for message in omissions:
        warn(message)
    if not points and not omissions and len(model.start) == len(model.states):
        check_defined(curve, np.append(rough_state(model), 0))
    points.sort(key=lambda point: [float(f"{value:.9g}") for value in point])
    return [
        equilibrium_at(model, named_values(model, None, point), search.eigenvalues(point))
        for point in points
    ]
