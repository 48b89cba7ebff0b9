"""Adds the curves of bifurcations of a map's periodic orbits to a plane, each once."""

from continuation import progress
from continuation.diagrams.explorer import FAILURES, Explorer, is_stub, probes
from continuation.diagrams.map_orbits import period_of
from continuation.diagrams.map_survey import FOR_A_SLICE, with_orbits
from continuation.diagrams.planes import FIRST_SLICES, PlaneExplorer
from continuation.diagrams.regions import Slice, Slices
from continuation.engine.state import Settings
from continuation.problems.curves import curve_through
from continuation.problems.cycles.task import Task
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.problems.rotations import rotated
from continuation.problems.steady import SteadySystem
from continuation.results.branch import Branch
from continuation.results.building import follow_branch
from continuation.results.crossings import lies_on
from continuation.results.diagram import Diagram, Setup
from continuation.results.map_branch import MapBranch
from continuation.results.pictures import stable_share
from systems.arrays import Array
from systems.errors import ModelError, warn

WIDE = 0.008  # of a slice: a stretch of stable orbits that shows in the picture
MAX_WORK = 12_000  # points of all curves, whose steps run in NumPy


class OrbitPlaneExplorer(Explorer):
    """`slices` are those of the `plane`, with their periodic orbits and their other attractors."""

    max_branches, slice_work = 40, 0

    def __init__(self, plane: PlaneExplorer) -> None:
        super().__init__(plane.settings)
        self.plane, self.troubles, self.ranges = plane, plane.troubles, plane.ranges
        self.slices: Slices = {}

    def listed(self) -> list[Branch]:
        return [*self.plane.branches, *sorted(self.branches, key=period_of)]

    def takes(self, branch: Branch) -> bool:
        return isinstance(branch, MapBranch) and len(branch.ranges) > 1

    def search(self, number: int) -> None:
        self._waiting += [
            p for b in self.plane.branches for p in self.junctions(b) if p.kind == "GPD"
        ]
        for piece in self.plane.own:
            self._surveyed(piece, ())
        for fraction in FIRST_SLICES:
            for axis in (1, 0):
                self.cut(axis, int(fraction * self.plane.cells.size))

    def cut(self, axis: int, cell: int, *values: float) -> None:
        """Add a slice, on which orbits are run at some `values` too."""
        self.slices[axis, cell] = self._surveyed(self.plane.cut(axis, cell), values)

    def _surveyed(self, piece: Slice, values: tuple[float, ...]) -> Slice:
        (fixed, _), (free, window) = list(self.ranges.items())[:: 1 - 2 * piece.axis]
        setup = Setup(
            self.plane.model.with_parameters(**{fixed: piece.value}), {free: window}, Settings()
        )
        where = f"slice {fixed} = {piece.value:.6g}"
        with self.troubles.noting(f"In the {where}"), progress.noting(within=where):
            found = with_orbits(piece.diagram or Diagram([], None, setup), FOR_A_SLICE, values)
        for branch in found.branches:
            points = branch.special if isinstance(branch, MapBranch) else []
            self._waiting += [point for point in points if stable_share(branch, point) > WIDE]
        return piece._replace(diagram=found)

    def finish(self) -> None:
        """Follow the curves through the slices' points, those of the shortest orbits first."""
        while self._waiting:
            self._waiting.remove(
                point := min(self._waiting, key=lambda point: point.info["period"])
            )
            self.switch(point)

    def announce(self) -> None:
        """The plane's troubles hold all that is lacking."""

    def switch(self, point: SpecialPoint) -> None:
        place = ", ".join(f"{name} = {point.at[name]:.6g}" for name in self.ranges)
        source = f"the {point.kind} of period {point.info['period']} at {place}"
        with self.troubles.noting(f"From {source}"):
            try:
                problem, start = curve_through(point, Task(self.ranges))
                if self._is_known(problem.system, start.point):  # type: ignore[attr-defined]
                    return
                if self.has_room and sum(map(len, self.branches)) < MAX_WORK:
                    self.add(follow_branch(problem, start, self.settings))
                else:
                    warn(
                        "The plane has too many curves to follow them all. Narrower ranges may "
                        "bring them in."
                    )
            except ModelError:  # it has no such curve
                return
            except FAILURES as error:
                warn(f"The plane lacks a curve: {error}")

    def _is_known(self, system: SteadySystem, point: Array) -> bool:
        same = (
            b.whole for b in self.listed() if (b.kind, period_of(b)) == (system.kind, system.period)
        )
        return any(
            lies_on(whole, system, rotated(system.model, point, shift))
            for whole in same
            for shift in range(system.period)
        )

    def is_new(self, branch: Branch) -> bool:
        whole = branch.whole
        return not is_stub(whole) and not all(
            self._is_known(whole.curve, at) for at in probes(whole.samples.points, 0.3, 0.7)
        )

    def junctions(self, branch: Branch) -> list[SpecialPoint]:
        """What bounds no attractor is left out."""
        steps = branch.stable_steps()
        return [
            point
            for point in branch.special
            if KINDS[point.kind].switch == "curve"
            and point.info["type"] != "degenerate"
            and point.info["period"] * (1 + (point.kind == "GPD")) <= FOR_A_SLICE.longest
            and steps[max(point.index - 1, 0) : point.index + 1].any()
        ]
