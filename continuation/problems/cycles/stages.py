"""Lays out the mesh for the next few steps, and how it is to move along the family."""

import sys
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation.problems.cycles.equations import Stage
from continuation.problems.cycles.orbit import Orbit, edges_of
from continuation.problems.cycles.solving import scale_for, still_stage
from systems.arrays import Array, Value, norm, rolled
from systems.native.memory import Index, Memory, loop
from systems.native.routines import Routine

STIFFNESS = 0.02  # the cost of stretching an interval, beside that of changing its scaled nodes
STILL = 0.1  # with a smaller share of q in the tangent, q says too little to move the mesh by


class Heading(NamedTuple):
    """A cycle and the family's tangent there, along which the mesh's edges move by `drift`."""

    orbit: Orbit
    tangent: Array
    drift: Array


def heading_in(stage: Stage, orbit: Orbit, tangent: Array) -> Heading:
    """Of a point that was computed in a stage."""
    stretch_rates = (stage.stretch_rates - stage.stretch_rates @ orbit.widths) * (
        stage.progress_weights @ orbit.split(tangent)[1]
    )
    return Heading(orbit, tangent, edges_of(stretch_rates * orbit.widths))


def lay_out(
    heading: Heading, widths: Array, sizes: Array, width: Value
) -> tuple[Heading, Stage, Array]:
    """The heading on a new mesh, with a tangent of scaled length 1, its stage, and the scale."""
    old, tangent, drift = heading
    orbit, (change, q) = old.on(widths), old.split(tangent)
    change = old.sample(orbit.times, change).swapaxes(0, 1)
    drift, scale = np.interp(orbit.edges, old.edges, drift), scale_for(orbit, sizes, width)
    share = norm(q / scale[-len(q) :]) / norm(np.append(change, q) / scale) + np.finfo(float).eps

    # Move the edges so that the nodes change as little as they can.
    flow, x = orbit.slopes / sizes[:, None], orbit.scheme.nodes[:, None, None]
    weights, sides = np.zeros((2, len(widths)))
    squares, overlaps = (
        (flow * other).sum(axis=1) / len(x) for other in (flow, change / sizes[:, None])
    )
    for part, shift in ((1 - x[:, 0], 0), (x[:, 0], 1)):
        weights += rolled((part * squares).sum(axis=0), shift)
        sides -= rolled((part * overlaps).sum(axis=0), shift)
    springs = (
        STIFFNESS * (1 + (STILL / share) ** 2) * (orbit.amplitudes / sizes).max() ** 2 / widths**2
    )
    tension = springs * np.diff(drift)
    moves = _solve_ring(weights, springs, sides + tension - rolled(tension, 1))
    moves = np.append(moves, moves[0])
    change = change + orbit.slopes * (moves[:-1] + x * np.diff(moves))
    drift = drift + moves - moves[0]

    stage = still_stage(orbit, sizes)
    change -= orbit.slopes * (np.vdot(stage.phase, change) / np.vdot(stage.phase, orbit.slopes))
    tangent = np.append(change, q)
    length = norm(tangent / scale)
    q, drift = q / length, drift / length
    progress_weights = (
        q / scale[-len(q) :] ** 2 / (norm(q / scale[-len(q) :]) ** 2 + np.finfo(float).tiny)
    )
    stage = stage._replace(stretch_rates=np.diff(drift) / widths, progress_weights=progress_weights)
    return Heading(orbit, tangent / length, drift), stage, scale


@partial(Routine, patience=sys.maxsize)
def _solve_chain(diagonal: Memory, beside: Memory, sides: Memory, count: Index) -> None:
    """A positive definite tridiagonal system for two sides, in place. SciPy's is slow to import."""
    sides = sides.reshape(2, count)
    for j in loop(1, count):
        factor = beside[j - 1] / diagonal[j - 1]
        diagonal[j] = diagonal[j] - factor * beside[j - 1]
        sides[:, j] = sides[:, j] - factor * sides[:, j - 1]
    sides[:, count - 1] = sides[:, count - 1] / diagonal[count - 1]
    for j in loop(count - 2, -1, step=-1):
        sides[:, j] = (sides[:, j] - beside[j] * sides[:, j + 1]) / diagonal[j]


def _solve_ring(weights: Array, springs: Array, forces: Array) -> Array:
    """The moves of a ring of points, each tied to its place, and by a spring to the next."""
    # Without the last spring the system is tridiagonal. Sherman and Morrison's formula adds it.
    diagonal = weights + np.append(springs[:-1], 0) + np.append(0, springs[:-1])
    link = np.zeros(len(weights))
    link[0], link[-1] = 1, -1
    free, response = sides = np.array([forces, link])
    _solve_chain(diagonal, -springs, sides, len(link))
    moves = free - response * (link @ free) / (1 / springs[-1] + link @ response)
    return moves if (diagonal > 0).all() and np.isfinite(moves.sum()) else 0 * forces
