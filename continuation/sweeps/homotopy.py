"""A homotopy that takes equilibria from some values of the swept parameters to others.

The free parameter is held while the others move. Where that leads into a fold or out of the
domain, the branch may still go on elsewhere: it is followed, and another of its points takes over.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.engine.corrector import MAX_ITERATIONS
from continuation.engine.newton import Convergence, newton_stack
from continuation.engine.state import Settings
from continuation.engine.stepper import SLACK
from continuation.problems.equilibria.starts import LEAST_SCALE
from continuation.problems.scales import between, natural_sizes, parameter_scale
from continuation.sweeps import stacks
from continuation.sweeps.family import CellCurves
from continuation.sweeps.lanes import Lanes
from continuation.sweeps.stacks import take
from continuation.sweeps.walk import walk
from diagnostics.linear import solve, solve_stack
from systems.arrays import Array

NOISE = 1e-10  # a relative Newton step that may be rounding error
# If each step is under a quarter of the last, no other root is near. None moves a state by half.
CONTRACTING = Convergence(
    MAX_ITERATIONS, 1e-14, NOISE, 0.25, quadratic=True, longest=0.5, contraction=0.25
)
AIMED = 0.1  # the contraction that the next step aims at
FINE = 1e-5  # of the way; only so short a step may pass a branch point, or it might jump a gap
STUCK = 1e-6  # of the way; a step that must be shorter has met an obstacle
NUDGE = 1e-7  # of the way: the step of the difference that gives a slope
AGREES = 1e-3  # of a state's size; a step that ends this near to where its slopes lead is sound
SLIGHT = 0.02  # the same, as a share of the move
BLURRED = 1e-6  # a slope that may be rounding error
MAX_STEPS = 400
BACK = 0.9  # of the way to an obstacle: where the branch is followed to find a way round
MAX_DETOURS = 12
GAIN = 1e-3  # of the way that was left; a detour that gains less has found no way round
COARSE = Settings(max_step=0.005, max_points=2000)  # about eight samples for each range


class Anchors(NamedTuple):
    """Equilibria (n + 1, k), and the values (m, k) of the parameters at which they hold."""

    point: Array
    values: Array


class _Solution(NamedTuple):
    point: Array
    sign: Array  # of the determinant
    contraction: Array  # infinite where Newton's method failed


def _newton_step(
    family: CellCurves, points: Array, values: Array, scale: Array
) -> tuple[Array, Array, Array]:
    """The next points, the sizes of the changes, and the signs of the determinants."""
    residual, jacobian = family.evaluate(points, values)
    change, sign = solve_stack(jacobian[:, :-1] * scale, residual[:, None])
    change = np.where(residual.any(axis=0), change[:, 0], 0.0)
    moved = np.concatenate([points[:-1] - scale * change, points[-1:]])
    return moved, np.abs(change).max(axis=0), sign


def _newton(family: CellCurves, guess: Array, values: Array, sizes: Array) -> _Solution:
    """Plain Newton steps in the states, given up as soon as they fail to contract."""
    signs, first, contraction = np.zeros((3, guess.shape[1]))
    numbers = itertools.count(1)

    def step(points: Array, cells: Array) -> tuple[Array, Array]:
        some = values.take(cells, -1), sizes.take(cells, -1)
        points, size, signs[cells] = family.apply(_newton_step, points, *some)
        if (number := next(numbers)) == 1:
            first[cells] = size
        elif number == 2:
            contraction[cells] = np.where(size < NOISE, 0, size / first[cells])
        return points, size

    points = newton_stack(step, guess, CONTRACTING)[0]
    return _Solution(points, signs, np.where(np.isnan(points[-1]), np.inf, contraction))


def _sizes(family: CellCurves, anchors: Anchors) -> tuple[Array, Array]:
    """The least size that each state is measured by, and the signs of the determinants."""
    jacobian = family.evaluate(*anchors)[1]
    magnitudes = np.abs(anchors.point)
    magnitudes[-1] = parameter_scale(family.window[1], family.window)
    response, sign = solve_stack(jacobian[:, :-1], jacobian[:, -1:])
    # A state near zero is measured by how far the range moves it, or it could not pass zero.
    moved = np.nan_to_num(np.abs(response[:, 0]) * magnitudes[-1], posinf=0)
    sizes = natural_sizes(jacobian, magnitudes)[:-1]
    least = np.maximum(sizes * np.where(magnitudes[:-1] > 0, 0.1, 1), LEAST_SCALE * moved)
    return np.where(family.periods > 0, family.periods / 10, least), sign


def _response(
    family: CellCurves, point: Array, values: Array, nudged: Array, sizes: Array
) -> Array:
    """Newton's correction of the states, as the values become the `nudged` ones."""
    # Beside a branch point even so small a nudge would change the Jacobian too much.
    residual, jacobian = family.evaluate(point, values)
    residual = family.evaluate(point, nudged)[0] - residual
    return solve(jacobian[:, :-1] * sizes, residual) * sizes


def _slope(
    family: CellCurves, point: Array, way: tuple[Array, Array], t: Array, sizes: Array
) -> Array:
    """How fast the equilibria move at the fractions t of their ways."""
    nudge, slope = np.where(t < 0.5, NUDGE, -NUDGE), np.zeros_like(point)
    values, nudged = _between(*way, t), _between(*way, t + nudge)
    slope[:-1] = family.apply(_response, point, values, nudged, sizes) / -nudge
    return stacks.finite(slope)


def _between(first: Array, last: Array, t: Array) -> Array:
    """As `between`, whose powers are spared for the many parameters that stay as they are."""
    values, moving = first.copy(), np.flatnonzero((first != last).any(axis=1))
    values[moving] = between(first[moving], last[moving], t)
    return values


def _stays(step_size: Array, same_sign: Array, move: Array, first: Array, last: Array) -> Array:
    """Whether steps keep to their branch. The slopes at their ends foretell `first` and `last`.

    On one branch, the mean of the two is better than the first alone. A root of another branch
    that happens to lie at the guess fails that, also right beside a branch point. A corner differs
    in that the guess is no root.
    """
    size, kink, first_error, mean_error = (
        np.abs(part).max(axis=0)
        for part in (move, last - first, move - first, move - (first + last) / 2)
    )
    slight = SLIGHT * size + BLURRED * step_size
    sound = same_sign & (mean_error < np.maximum(first_error / 2, np.minimum(slight, AGREES)))
    return sound | ((step_size <= FINE) & ((kink < slight) | (first_error > SLIGHT * kink)))


def natural_continuation(
    family: CellCurves, anchors: Anchors, targets: Array
) -> tuple[Array, Array]:
    """Move toward the `targets` with the free parameter held: the points, and the way made."""
    count = targets.shape[1]
    points, ways = anchors.point.copy(), np.zeros(count)
    least, sign = _sizes(family, anchors)
    cells, point, origin = np.arange(count), points.copy(), anchors.values
    t, step_size = np.zeros(count), np.ones(count)
    slope = _slope(family, point, (origin, targets), t, least)
    for _ in range(MAX_STEPS):
        ahead = np.minimum(t + step_size, 1.0)
        step_size = ahead - t
        sizes = np.where(family.periods > 0, least, np.maximum(least, np.abs(point[:-1])))
        values = targets if (ahead == 1).all() else _between(origin, targets, ahead)
        new = _newton(family, point + step_size * slope, values, sizes)
        # A state that rests on a face, or at zero by symmetry, stays exactly there.
        resting = (point == 0) | (point == family.lower) | (point == family.upper)
        resting[:-1] &= np.abs(new.point - point)[:-1] < SLACK * sizes
        moved = np.where(resting, point, new.point)
        last = np.where(resting, 0.0, _slope(family, moved, (origin, targets), ahead, sizes))
        moves = (part[:-1] / sizes for part in (moved - point, step_size * slope, step_size * last))
        good = (new.contraction < np.inf) & _stays(step_size, new.sign * sign >= 0, *moves)
        good &= ((family.lower <= moved) & (moved <= family.upper))[:-1].all(axis=0)
        slope = np.where(good, last, slope)
        point, t = np.where(good, moved, point), np.where(good, ahead, t)
        sign = np.where(good, new.sign, sign)
        growth = np.minimum(np.sqrt(AIMED / new.contraction), 3.0)
        step_size *= np.where(good, growth, 0.3)
        points[:, cells], ways[cells] = point, t
        going = (t < 1) & (step_size > STUCK * np.maximum(t, STUCK))
        if not going.any():
            break
        parts = cells, point, slope, origin, targets, t, step_size, least, sign
        cells, point, slope, origin, targets, t, step_size, least, sign = (
            p.compress(going, -1) for p in parts
        )
    return points, ways


def _detour(
    family: CellCurves, loop: Lanes, anchors: Anchors, targets: Array
) -> tuple[Anchors, Array]:
    """For each anchor, the point of its branch that gets furthest, and the way that it makes."""
    count = targets.shape[1]
    rows = walk(family, loop, *anchors, COARSE, sampling=True).rows
    if not rows:
        return anchors, np.zeros(count)
    seen = stacks.joined(rows)
    inside = (family.lower <= seen.point) & (seen.point <= family.upper)
    seen = take(seen, np.flatnonzero(inside.all(axis=0)))
    cells = np.concatenate([np.arange(count), seen.lane % count])
    others = Anchors(np.concatenate([anchors.point, seen.point], axis=1), anchors.values[:, cells])
    ways = natural_continuation(family, others, targets[:, cells])[1]
    order = np.lexsort((np.append(np.zeros(count), seen.age), -ways, cells))
    best = order[np.unique(cells[order], return_index=True)[1]]
    return take(others, best), ways[best]


def homotopy(
    family: CellCurves, loop: Callable[[], Lanes], anchors: Anchors, targets: Array
) -> tuple[Array, Array]:
    """An equilibrium at each target on its anchor's branch, or NaN, and the values reached."""
    points, ways = natural_continuation(family, anchors, targets)
    reached, stuck = _between(anchors.values, targets, ways), np.flatnonzero(ways < 1)
    anchors, ways = take(anchors, stuck), ways[stuck]
    for _ in range(MAX_DETOURS):
        if not len(stuck):
            break
        points[:, stuck] = np.nan
        short = _between(anchors.values, targets[:, stuck], BACK * ways)
        stops, made = natural_continuation(family, anchors, short)
        anchors = Anchors(stops, _between(anchors.values, short, made))
        before = ways * (1 - BACK) / (1 - BACK * ways)
        anchors, ways = _detour(family, loop(), anchors, targets[:, stuck])
        reached[:, stuck] = _between(anchors.values, targets[:, stuck], ways)
        there = ways == 1
        if there.any():
            points[:, stuck[there]] = natural_continuation(
                family, take(anchors, there), targets[:, stuck[there]]
            )[0]
        going = ~there & (ways > before + GAIN)
        stuck, anchors, ways = stuck[going], take(anchors, going), ways[going]
    return points, reached
