"""From a problem and a start to a finished branch, and the ways in which that may be incomplete."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from continuation import interrupts, progress
from continuation.engine.driver import SAME_GAP, follow
from continuation.engine.problem import B, Problem
from continuation.engine.state import Settings
from continuation.problems.crossings import Description
from continuation.problems.cycles.problem import OrbitProblem
from continuation.problems.cycles.task import ACCURACY
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.equilibria.starts import start_at_equilibrium
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window
from continuation.problems.steady import SteadyProblem, SteadySystem
from continuation.results.branch import BifurcationBranch, Branch
from continuation.results.contents import Mark, Samples
from continuation.results.large_branch import LargeBranch
from continuation.results.map_branch import MapBranch
from continuation.results.orbit_curves import branch_type
from continuation.results.orbits import OrbitBranch
from continuation.results.progress_notes import curve_text
from systems.arrays import Array, true_runs
from systems.errors import ConvergenceError, warn

CLEARLY = 1e-12  # of the largest eigenvalue: a real part that is surely no rounding error
INACCURATE = 10.0  # times the tolerance: an error of cycles that is worth a warning
GRACE = 0.7  # seconds after Ctrl-C in which the branch in hand may end and locate its points


def follow_branch(problem: Problem[B], start: B, settings: Settings) -> Branch:
    """The branch through a start. Ctrl-C ends it early, and carries it as its `partial`."""
    with (
        progress.noting(doing=partial(curve_text, problem), leg=None),
        interrupts.delayed(GRACE) as block,
    ):
        branch = _branch(problem, start, settings)
        block.partial = branch if len(branch) > 1 else None
    return branch


def _branch(problem: Problem[B], start: B, settings: Settings) -> Branch:
    path = follow(problem, start, settings)
    shown = problem.model.dynamics.eigenvalues  # type: ignore[attr-defined]
    marks = [Mark(z.kind, k, z.describe, "", shown(z.eigenvalues)) for k, z in path.zeros]
    if isinstance(problem, OrbitProblem):
        orbits, rest = path.records.tolist(), (marks, path.ends, settings, problem.task.kind.kind)
        return branch_type(rest[-1])(
            problem.model, problem.ranges, orbits, problem.stability(orbits), *rest
        )
    assert isinstance(problem, SteadyProblem)
    system, (points, tangents, scales, records) = problem.system, path.parts
    spectra = partial(_spectra, system, points, records)
    samples = Samples(points, tangents, scales, records[:, 0] > 0, spectra)
    parts = problem.model, problem.ranges, samples, marks, path.ends, settings
    if len(problem.ranges) == 1 and not system.is_sparse:
        curve = Branch(*parts, system.kind)
    else:
        curve = (
            LargeBranch(*parts, system.kind, system.certain(records))  # type: ignore[attr-defined]
            if system.is_sparse
            else BifurcationBranch(*parts, system.kind)
        )
        curve.l1 = records[:, 1].copy()
    return MapBranch(curve) if system.period > 1 else curve


def _spectra(system: SteadySystem, points: Array, records: Array) -> Array:
    return system.model.dynamics.eigenvalues(system.eigenvalues(points, records))


def equilibria_through(
    curve: EquilibriumSystem, point: Array, window: Window, settings: Settings
) -> Branch:
    """The branch through an equilibrium in the window."""
    start = start_at_equilibrium(curve, point, window)
    return follow_branch(EquilibriumProblem(curve, window), start, settings)


def announce(branch: Branch) -> Branch:
    """Warn of each of the `faults` of a branch that the user will get."""
    for message in faults(branch):
        warn(message)
    return branch


def faults(branch: Branch) -> list[str]:
    """Each way in which a branch is incomplete or inexact. One that has no step is an error.

    What happens outside the model's kept bounds is no fault, since no orbit of interest gets there.
    """
    found = [message for index, message in _placed_faults(branch) if not branch.outside[index]]
    return found + list(_inaccuracy(branch)) if isinstance(branch, OrbitBranch) else found


def _placed_faults(branch: Branch) -> Iterator[tuple[int, str]]:
    """Those that belong to one point, each with its index."""
    name, subject = branch.parameter, "cycles" if branch.kind == "cycles" else "branch"
    if branch.has_orbits and len(branch.ranges) > 1:
        subject = f"curve of {branch.noun}"
    elif isinstance(branch, MapBranch):
        subject = f"branch of {branch.noun}"
    for index, end in zip((0, -1), branch.ends, strict=True):
        if verb := {"stalled": "stalled", "max_points": "stopped"}.get(end.reason):
            message = f"The {subject} {verb} at {name} = {end.at[name]:.6g}: {end.message}"
            if len(branch) == 1 and not branch.has_orbits:
                raise ConvergenceError(f"{message} No step could be taken from the start.")
            yield index, message
    if (own := branch._doubts()) or branch.has_orbits:
        yield from own or ()
        return
    for point in branch.special:
        if isinstance(point.describe, Description) and (gap := point.describe.facts.get("gap")):
            message = (
                f"{point.label} at {name} = {point.at[name]:.6g} may be a near miss: the branches "
                f"are about {gap:.0e} of their size apart there, which is too close to resolve."
            )
            yield point.index, message
    for index in _unexplained(branch):
        message = (
            f"Stability changes near {name} = {branch._at(index)[name]:.6g}, but no special point "
            "could be located there. Try a narrower range around it."
        )
        yield index, message


def _inaccuracy(branch: OrbitBranch[Any]) -> Iterator[str]:
    inside = itertools.compress(branch.orbits, ~branch.outside)
    if poor := [o for o in inside if o.error > INACCURATE * ACCURACY.tolerance]:
        values = [orbit.values[0] for orbit in poor]
        worst = max(poor, key=lambda orbit: orbit.error)
        yield (
            f"The {branch.noun} from {branch.parameter} = {min(values):.6g} to {max(values):.6g} "
            f"have errors of up to {worst.error:.0e} of their amplitude on {len(worst.widths)} "
            "intervals. Give more intervals for a better result."
        )


def _unexplained(branch: Branch) -> Iterator[int]:
    """A last check: where an unstable stretch meets a stable one, a special point must be in it."""
    stable, marked = branch.samples.stable, [point.index for point in branch.special]
    if branch.ends[0].reason == "closed":
        marked += [len(stable) - 1] * (0 in marked)
    ends = zip((0, len(stable) - 1), branch.ends, strict=True)
    marked += [index for index, end in ends if end.reason == "branch_point"]
    for first, stop in true_runs(~stable) if stable.any() else []:
        if any(first <= index < stop for index in marked):
            continue
        points, _, scales, *_ = branch.samples
        distances = np.abs((points[marked] - points[first or stop]) / scales[marked]).max(axis=1)
        values = branch._exponents[first:stop]
        # In the unbounded medium it may be waves that grow, while all these eigenvalues decay.
        lead = (
            abs(values.real.max())
            if branch.model.space and len(branch.ranges) == 1
            else values.real.max()
        )
        if (distances > SAME_GAP).all() and lead > CLEARLY * np.abs(values).max():
            yield first or stop
