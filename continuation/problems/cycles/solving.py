"""Newton's method for one cycle on the host: to start a family, and between its points."""

import math
from dataclasses import dataclass, replace

import numpy as np

from continuation.engine.newton import Convergence, newton
from continuation.problems.cycles.corners import nearest_edges
from continuation.problems.cycles.direction import across_orbit
from continuation.problems.cycles.equations import Stage
from continuation.problems.cycles.orbit import PARAMETER, Orbit, even_mesh, yardsticks
from continuation.problems.cycles.system import Collocation
from systems.arrays import Array, Value, norm, unit

CONVERGED = 1e-9  # scaled correction
NOISY = 1e-6  # a scaled correction below this that stops shrinking is rounding error
# From a simulated orbit 40 steps may be needed. A point between two others takes 3.
CORRECTING = Convergence(40, CONVERGED, noise=NOISY / 2, stagnation=0.5, longest=1e3)
RESTING = 1e-9  # scaled size of a state that is zero
MAX_CORRECTION = 0.05  # scaled; a longer one is cut back
AMPLITUDE_RATIO = 4.0  # scale over amplitude; a default step changes a cycle by about a tenth
AT_REST = 0.1  # of their usual sizes: the least scale of the states of a response
PERIOD_SCALE = 8.0  # of its logarithm; a default step changes the period by at most 8%
HEADROOM = 0.3  # of the tolerance; a fresh mesh with a larger error will not last
FINER = 8  # parts of an interval, which make the defect of a corner in it about 64 times smaller
MAX_PASSES = 8  # of solving and laying out the mesh, for a first cycle


@dataclass(frozen=True)
class Accuracy:
    """The numbers of intervals that may be used, in turn, and the error that they should keep."""

    counts: tuple[int, ...]
    degree: int
    tolerance: float

    def count_for(self, orbit: Orbit) -> int:
        """The fewest intervals that resolve a cycle, or the most that there are."""
        expected = even_mesh(orbit, 1)[1]
        order = len(orbit.nodes)
        fits = (n for n in self.counts if expected / n**order < HEADROOM * self.tolerance)
        return next(fits, self.counts[-1])


def scale_for(orbit: Orbit, sizes: Array, width: Value) -> Array:
    """The scale of all unknowns, from a size for each coordinate and the parameters' `width`."""
    nodes, _, count = orbit.nodes.shape
    each = np.repeat(sizes * math.sqrt(nodes * count), count)
    return np.concatenate([*[each] * nodes, [PERIOD_SCALE], np.ravel(width)])


def own_sizes(orbit: Orbit) -> Array:
    """A response may have any amplitude, down to none, so it also goes by its states' sizes."""
    sizes = AMPLITUDE_RATIO * orbit.sizes
    return np.maximum(sizes, AT_REST * orbit.chart.usual) if orbit.chart.is_forced else sizes


def still_stage(orbit: Orbit, sizes: Array) -> Stage:
    """With a fixed mesh, and the integral phase condition, whose reference is this orbit.

    As a true integral over time, it is blind to a shift of the mean and to a change of the size. So
    it holds all the way down to a Hopf point, as a plain sum over uneven intervals would not.
    """
    phase = orbit.slopes * orbit.quadrature[:, None] / sizes[:, None] ** 2
    phase /= norm((phase * sizes[:, None]).ravel()) + np.finfo(float).tiny
    origin, widths = orbit.tail, orbit.widths
    return Stage(
        np.log(widths), 0 * widths, 0 * origin, origin, phase, orbit.nodes, 0 * phase, -1.0
    )


def progress(orbit: Orbit, change: Array) -> Array:
    """The part of a change of the unknowns that neither the phase nor the mesh can have made."""
    sizes, (nodes, tail) = own_sizes(orbit)[:, None], orbit.split(change)
    return np.append(across_orbit(nodes / sizes, orbit.slopes / sizes) * sizes, tail)


def corrected(
    guess: Orbit,
    normal: Array | int,
    width: Value,
    floors: Array | float = 0.0,
    kind: type[Collocation] = Collocation,
) -> tuple[Orbit, Array] | None:
    """The solution of a `kind` of system on the guess's mesh, and its curve's tangent, or None.

    It keeps the guess's value of one coordinate, or its part along a direction of the unknowns. The
    tangent points that way. `width` has the parameters' scales, and `floors` the states' least.
    """
    sizes = np.maximum(own_sizes(guess), floors)
    system = kind(guess.chart, guess.scheme, still_stage(guess, sizes))
    scale = scale_for(guess, sizes, width)
    pinned = np.arange(system.tail) == normal if isinstance(normal, int) else False
    border = np.append(0 * guess.nodes, pinned) if isinstance(normal, int) else unit(normal / scale)
    if (solution := solved(guess, system, scale, border)) is None:
        return None
    found, tangent, _ = solution
    found = found.placed(np.where(pinned, guess.coordinates, found.coordinates))
    keep_resting(found.nodes, guess, sizes)
    found.error = error_of(found, kind, border if isinstance(normal, int) else tangent, scale)
    return found, tangent * scale


def solved(
    guess: Orbit, system: Collocation, scale: Array, border: Array, rule: Convergence = CORRECTING
) -> tuple[Orbit, Array, Stage] | None:
    """The solution in a plane with a scaled normal, its scaled tangent, and the stage it lies in.

    Before each iteration the mesh is fitted to the corners. The Jacobian already holds what a
    corner's move does in the first order, so the method stays quadratic.
    """
    first, borders, last = system.stage, system.borders_at(guess.point), list[Value]()

    def orbit_at(point: Array) -> Orbit:
        moved = system.stage is not first or first.stretch_rates.any()
        return guess.moved_to(point, system.stage.widths(point[-system.tail :]) if moved else None)

    def step(point: Array) -> tuple[Array, float]:
        nonlocal system
        if guess.chart.model.field.has_switches and len((orbit := orbit_at(point)).corners):
            orbit = orbit.fitted()
            stage = system.stage._replace(
                logs=np.log(orbit.widths), origin=orbit.tail, reference=orbit.nodes
            )
            point, system = orbit.point, type(system)(orbit.chart, orbit.scheme, stage)
        residual, jacobian = system.linearize(point, borders, system.data)
        change, tangent = jacobian.solve(residual, scale, border).T
        last[:], size = (tangent, jacobian), norm(change)
        return point - scale * change * min(1, MAX_CORRECTION / (size or 1)), size

    if (point := newton(step, guess.point, rule)) is None:
        return None
    found, tangent = orbit_at(point), unit(last[0])
    found.tangent, found.transfers = found.split(tangent)[1].copy(), last[1].transfers()
    return found, tangent, system.stage


def error_of(orbit: Orbit, kind: type[Collocation], border: Array, scale: Array) -> float:
    """The estimate for a solution of a `kind` of system, in a plane with a scaled normal.

    The defect of a corner inside an interval spreads over the whole cycle, and may grow on the way.
    So then the error is measured, by a step of Newton's method on a finer mesh.
    """
    error, corners = float(orbit.errors.max()), orbit.corners
    missed = len(corners) and (nearest_edges(orbit.edges, corners)[1] ** 2 > CONVERGED).any()
    if not (missed or orbit.chart.model.field.hides_switches):
        return error
    fine, sizes = orbit.divided(FINER * len(orbit.widths)), own_sizes(orbit)
    across, tail = orbit.split(border)
    border = np.append(orbit.sample(fine.times, across).swapaxes(0, 1) / math.sqrt(FINER), tail)
    system = kind(fine.chart, fine.scheme, still_stage(fine, sizes))
    scale = scale_for(fine, sizes, scale[1 - len(tail) :])
    residual, jacobian = system.linearize(fine.point, system.borders_at(fine.point), system.data)
    change = fine.split(scale * jacobian.solve(residual, scale, border)[:, 0])[0]
    measured = np.abs(change / yardsticks(orbit.chart, orbit.nodes)[:, None]).max()
    return max(error, 2 * float(measured))  # doubled, since the finer mesh has a defect too


def examined(orbit: Orbit) -> Orbit:
    """A cycle that is taken as it is, with its error and its transfers."""
    sizes = own_sizes(orbit)
    system = Collocation(orbit.chart, orbit.scheme, still_stage(orbit, sizes))
    transfers = system.linearize(orbit.point, 0, system.data)[1].transfers()
    return replace(orbit, transfers=transfers, error=float(orbit.errors.max()))


def keep_resting(nodes: Array, before: Orbit, sizes: Array) -> None:
    """A state that rests at zero stays there but for rounding errors. Clear those, in place."""
    for k in np.flatnonzero(~before.nodes.any(axis=(0, 2))).tolist():
        if np.abs(nodes[..., k, :]).max() < RESTING * sizes[k]:
            nodes[..., k, :] = 0


def resolved(guess: Orbit, width: Value, accuracy: Accuracy) -> tuple[Orbit, Array] | None:
    """The cycle at a rough guess's parameter value, on a mesh that is fine enough."""
    found, counts = None, list(accuracy.counts)
    for _ in range(MAX_PASSES):
        while len(counts) > 1 and found and even_mesh(guess, counts[0])[1] > accuracy.tolerance / 2:
            del counts[0]
        trial = guess.on(even_mesh(guess, counts[0])[0], accuracy.degree)
        if result := corrected(trial, PARAMETER, width):
            found, guess = result, result[0]
            if guess.errors.max() <= accuracy.tolerance:  # the part that a new mesh can mend
                break
        elif len(counts) > 1 and trial.errors.max() > accuracy.tolerance:
            del counts[0]
        else:
            break
    return found


def roomy_sizes(orbit: Orbit) -> Array:
    """Scales in which a coordinate that is steady on this cycle has room to move."""
    sizes, usual = own_sizes(orbit), orbit.chart.usual
    return np.maximum(sizes, (orbit.amplitudes / usual).max().clip(max=1) * usual)
