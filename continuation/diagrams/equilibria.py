"""Gathers all branches of equilibria in a range, each once."""

import copy
from collections import deque
from contextlib import suppress

import numpy as np

from continuation.engine.arc import null_vector, unit
from continuation.engine.stepper import SLACK
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.equilibria.initial import starting_point
from continuation.problems.equilibria.multistart import Batch, converge
from continuation.problems.equilibria.problem import announce, trace
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.starts import (
    Launch,
    Window,
    launch_from,
    parameter_scale,
    sizes_at,
)
from continuation.problems.equilibria.switching import other_launches
from continuation.problems.equilibria.system import EquilibriumCurve
from continuation.problems.points import End, Settings, SpecialPoint, describe_state
from continuation.results.branch import Branch
from continuation.results.crossings import interpolated, lies_on, seems_on
from continuation.results.diagram import Diagram
from systems.arrays import Array
from systems.errors import ConvergenceError, warn
from systems.system import System

VALUES = 7  # parameter values in each round of the search
SEEDS = 64  # at each of them
FLOATING = 400  # seeds a round whose parameter moves too
MAX_ROUNDS = 10
MAX_BRANCHES = 200
SLOPED = 0.05  # the parameter's share of the tangent, where a branch shows ordinary sizes
UPRIGHT = 1e-6  # the same share, below which a seed has slid far out along an asymptote
STUB = 1e-7  # scaled length of a branch that is no more than its start
MAX_STUBS = 20
BESIDE = 0.02  # scaled; seeds this near to a branch point may be lost in rounding errors
PARALLEL = 1 - 1e-6  # cosine above which two branches leave a point in one direction
GOLDEN = (5**0.5 - 1) / 2  # its multiples fill a range evenly, and miss round numbers
_TOO_MANY = "Give the states a domain, and mark angles as periodic."


class Explorer:
    """Follows, switches and searches, until a round of the search finds nothing new."""

    def __init__(self, curve: EquilibriumCurve, window: Window, settings: Settings) -> None:
        self.curve, self.window, self.settings = curve, window, settings
        self.branches: list[Branch] = []
        self.search = Search(curve, window)
        self._waiting: deque[SpecialPoint] = deque()
        self._stubs: list[Branch] = []
        self._switched: list[SpecialPoint] = []

    def find_stub(self) -> Branch | None:
        """An equilibrium from which no step could be taken, and which no branch has reached."""
        return next((b for b in self._stubs if not self._is_known(b.samples.points[0])), None)

    def explore(self, start: Array | None) -> list[Branch]:
        """All branches that can be found. The one through `start` comes first."""
        if start is not None:
            self._add_point(start)
        for number in range(MAX_ROUNDS):
            if self._is_cut_short():
                break
            before = list(self.branches)
            self._search(number)
            if number and self.branches == before:
                break
        else:
            warn(f"The search kept finding new branches, so there may be more. {_TOO_MANY}")
        for message in self.search.omissions(self._is_known):
            warn(message)
        return self.branches

    def _ends(self, reason: str) -> list[End]:
        return [end for branch in self.branches for end in branch.ends if end.reason == reason]

    def _is_cut_short(self) -> bool:
        if len(self.branches) >= MAX_BRANCHES:
            warn(
                f"The diagram stops at {MAX_BRANCHES} branches, and there may be more. {_TOO_MANY}"
            )
            return True
        if self._ends("max_points"):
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

    def _search(self, number: int) -> None:
        values = self._values(number * VALUES, VALUES)
        values = np.concatenate([values, self.window])
        for point in self.search.round(values, self._known(values), SEEDS):
            self._add_point(point)

        values = self._values(number * FLOATING, self.search.thinned(FLOATING))
        scales = np.array([parameter_scale(value, self.window) for value in values])
        points = self.search.floating(
            values, scales * self.search.rng.choice([0.1, 1], len(values))
        )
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
            checked = len(self.branches)
            if len(points):
                # Such seeds are drawn to what holds at one value alone, which is no omission.
                found = copy.copy(self.search).polish(points[0])
                failures += found is None or self._is_upright(found) or not self._add_point(found)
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
            usual = np.broadcast_to(self.search.usual(), states.shape)
            batch = Batch(
                points, usual, np.empty((len(points), 0, states.shape[1])), np.zeros(len(points))
            )
            points = converge(self.curve, batch, self.search.lower, self.search.upper)[0]
        return [points[points[:, -1] == value, :-1] for value in values]

    def _is_open(self) -> bool:
        room = len(self.branches) < MAX_BRANCHES and len(self._stubs) < MAX_STUBS
        return room and not self._ends("max_points")

    def _is_known(self, point: Array) -> bool:
        return any(lies_on(branch, self.curve, point) for branch in self.branches)

    def _add_point(self, point: Array) -> bool:
        """Add the branch through a point if it is new, with all that branch off it."""
        if not self._is_open() or self._is_known(point):
            return False
        added = self._add(launch_from(self.curve, point, self.window))
        while self._waiting and len(self.branches) < MAX_BRANCHES:
            self._switch(self._waiting.popleft())
        return added

    def _add(self, launch: Launch) -> bool:
        branch = trace(self.curve, launch, self.window, self.settings)
        if np.ptp(branch.samples.points / launch.scale, axis=0).max() < STUB:
            if all(end.reason == "stalled" for end in branch.ends):
                self._stubs.append(branch)
            return False
        for old in list(self.branches):
            # Of two versions of one curve, keep the one that got further, or that saw more.
            longer, shorter = self._covers(branch, old), self._covers(old, branch)
            if longer and (not shorter or len(branch.special) > len(old.special)):
                self.branches.remove(old)
            elif shorter:
                return False
        self.branches.append(branch)
        points, tangents, scales, *_ = branch.samples
        sloped = (np.abs(tangents[:, -1]) > SLOPED * scales[:, -1]).nonzero()[0]
        some = (
            sloped[(np.linspace(0.1, 0.9, 5) * len(sloped)).astype(int)] if len(sloped) else sloped
        )
        self.search.learn(
            np.where(np.abs(points[some]) > SLACK * scales[some], points[some], 0)[:, :-1]
        )
        self._waiting += [special for special in branch.special if special.kind == "BP"]
        return True

    def _covers(self, branch: Branch, piece: Branch) -> bool:
        points = piece.samples.points
        some = points[(np.array([0.5, 0.3, 0.7, 0.1, 0.9]) * len(points)).astype(int)]
        return all(lies_on(branch, self.curve, point) for point in some)

    def _switch(self, special: SpecialPoint) -> None:
        if any(special.coincides(other) for other in self._switched):
            return
        self._switched.append(special)
        for launch in other_launches(self.curve, special, self.window):
            through = launch.point is special.vector
            if len(self.branches) < MAX_BRANCHES and not (
                self._is_taken(special, launch) if through else self._is_known(launch.point)
            ):
                self._add(launch)

    def _is_taken(self, special: SpecialPoint, launch: Launch) -> bool:
        """Whether a known branch already leaves the point in the launch's direction."""
        return any(
            abs(unit(other.tangent / launch.scale) @ launch.tangent) > PARALLEL
            for branch in self.branches
            for other in branch.special
            if other is not special and special.coincides(other)
        )


def explore(model: System, name: str, window: Window, settings: Settings) -> Diagram:
    """The diagram of all equilibria, with a warning for each way in which it is incomplete."""
    curve, start = curve_for(model, name, window), None
    with suppress(ConvergenceError):  # the explorer's search covers for that
        start = starting_point(curve, window, search=False)
    explorer = Explorer(curve, window, settings)
    branches = explorer.explore(start)
    stub = explorer.find_stub()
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
