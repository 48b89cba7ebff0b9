"""What fills a portrait: limit cycles, evenly spaced orbits, nullclines and continua."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from contourpy import contour_generator
from scipy.spatial import KDTree

from continuation.engine.newton import Convergence, newton_stack
from continuation.portraits.elements import Continuum, LimitCycle
from continuation.portraits.following import BUDGET, Passage, distance_to, follow
from continuation.portraits.separatrices import direction_of, eigenvector
from continuation.portraits.spaces import Box, Space, Sphere
from systems.arrays import EPS, Array, true_runs

SEEDS = 250
SEPARATION = 0.06  # of the picture's width, from a new orbit's seed to the curves that are there
CROWDED = 0.3  # of that; an orbit is drawn only until it comes so near to another
SHORT_BUDGET = 12  # stretches for an orbit that is mostly there to be seen
PATIENT = 4  # so many of them get the whole budget, in case they creep toward a cycle
MAX_DRAWN = 3.0  # widths of the picture, each way along such an orbit
GRID = 301


def distinct(space: Space, loops: Iterable[LimitCycle]) -> list[LimitCycle]:
    """Each cycle once, from the smallest up."""

    def size(loop: LimitCycle) -> float:
        return float(np.ptp(loop.points / space.units, axis=0).max())

    kept: list[LimitCycle] = []
    for loop in sorted(loops, key=size):
        alike = (other for other in kept if other.stable == loop.stable)
        if all(distance_to(space, o.points, loop.points[0]) > 3e-3 * size(o) for o in alike):
            kept.append(loop)
    return kept


def around_foci(space: Space, budget: int = BUDGET) -> list[Passage]:
    """An orbit that winds out of each focus: in the plane, also backwards out of a stable one."""
    runs = []
    for equilibrium, place, room in zip(space.equilibria, space.places, space.room, strict=True):
        value = equilibrium.eigenvalues[0]
        planar = len(equilibrium.eigenvalues) == 2
        if value.imag and equilibrium.direction is None and (planar or value.real > 0):
            vector = eigenvector(space, equilibrium, value, None)
            vector = max(vector.real, vector.imag, key=np.linalg.norm)
            start = place + 3e-3 * room * direction_of(space, equilibrium, vector) * space.units
            runs.append(follow(space, space.tidy(start), -1 if value.real < 0 else 1, budget))
    return runs


def _in_view(space: Space, points: Array) -> Array:
    """The points with the picture's width as their unit."""
    if isinstance(space, Box):
        return space.offset(points, space.window.mean(axis=1))
    return points[..., :-1] / 2


def spread(
    space: Space,
    seeds: Array,
    there: Sequence[Array],
    separation: float = SEPARATION,
    patience: int = PATIENT,
) -> tuple[list[Array], list[LimitCycle]]:
    """Orbits that fill the gaps between the curves that are `there`, and the cycles that they find.

    See Jobard and Lefer, Creating evenly-spaced streamlines of arbitrary density (1997).
    """
    curves = [_in_view(space, curve) for curve in (*there, space.places)]
    orbits, loops = list[Array](), list[LimitCycle]()
    tree = _tree(curves)
    for seed in seeds[space.outside(seeds) == ""]:
        if tree.query(_in_view(space, seed))[0] < separation:
            continue
        halves = []
        for sign in (-1, 1):
            run = follow(space, seed, sign, BUDGET if patience else SHORT_BUDGET)
            patience -= bool(patience) and run.end == "undecided"
            loops += [run.loop] if run.loop else []
            seen = _in_view(space, run.points)
            steps = np.linalg.norm(np.diff(seen, axis=0, prepend=seen[:1]), axis=1)
            lengths = np.where(steps < 0.5, steps, 0).cumsum()
            stop = (tree.query(seen, distance_upper_bound=SEPARATION)[0] < CROWDED * SEPARATION) | (
                np.abs(seen) > 0.7
            ).any(axis=1)
            stop |= (lengths > MAX_DRAWN) | _meets_itself(seen, lengths)
            count = int(np.append(stop, True).argmax())
            halves.append(run.points[: count + 1])
            if run.end == "closed" and _meets_itself(seen, lengths)[min(count, len(seen) - 1)]:
                turn = np.searchsorted(lengths, lengths[min(count, len(seen) - 1)] + SEPARATION)
                halves = [run.points[:turn][::-sign], run.points[:0]]
                break
        orbits.append(np.concatenate([halves[0][::-1], halves[1]]))
        curves.append(_in_view(space, orbits[-1]))
        tree = _tree(curves)
    return orbits, loops


def _tree(curves: Sequence[Array]) -> KDTree:
    """Of the points in and around the picture. Those far off would only slow the search."""
    points = np.concatenate(curves)
    return KDTree(points[(np.abs(points) < 1).all(axis=1)])


def _meets_itself(points: Array, lengths: Array) -> Array:
    """Where a curve comes back to a part that it has left behind."""
    count = np.searchsorted(lengths, MAX_DRAWN)
    early, late = KDTree(points[:count]).query_pairs(CROWDED * SEPARATION, output_type="ndarray").T
    meets = np.zeros(len(points), bool)
    meets[late[lengths[late] - lengths[early] > SEPARATION]] = True
    return meets


def nullclines(space: Box) -> list[list[Array]]:
    """For each of two states, the curves in the window on which its rate is zero."""
    cell = space.units / (GRID - 1)
    # The grid reaches beyond the window and misses its edges, so that a face shows too.
    axes = np.linspace(space.window[:, 0] - 1.37 * cell, space.window[:, 1] + 1.21 * cell, GRID).T
    rates = space.linear(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2))[0]
    lower, upper = space.system.bounds()
    found: list[list[Array]] = [[], []]
    for k, values in enumerate(rates.T.reshape(2, GRID, GRID)):
        contours = contour_generator(axes[0], axes[1], np.ma.masked_invalid(values))
        for curve in map(np.asarray, contours.lines(0)):
            slope = space.linear(curve)[1][:, k] * cell
            step = 1.5 * cell * slope / np.linalg.norm(slope, axis=1, keepdims=True)
            # Across a pole the sign changes too, but against the slope.
            real = space.linear(curve + step)[0][:, k] >= space.linear(curve - step)[0][:, k]
            real &= ((curve > lower - cell / 2) & (curve < upper + cell / 2)).all(axis=1)
            found[k] += [curve[lo:hi] for lo, hi in true_runs(real) if hi - lo > 3]
    return found


def dots_on(space: Sphere, continuum: Continuum) -> Array:
    """Evenly spaced points of a continuum, by Newton's method from points all around."""
    equations: list[Callable[[Array], Array]] = list(map(space.homogeneous, continuum.equations))
    points = space.seeds(3000, continuum.at_infinity)
    moving = np.eye(space.size)[: space.size - continuum.at_infinity]

    def residual(points: Array) -> Array:
        return np.stack([(points**2).sum(axis=-1) - 1, *(e(points) for e in equations)], axis=-1)

    def step(columns: Array, _: Array) -> tuple[Array, Array]:
        at = columns.T
        slopes = residual(at[:, None] + 1e-20j * moving).imag.swapaxes(1, 2) / 1e-20
        gaps = residual(at)
        moved = space.tidy(at - (np.linalg.pinv(slopes) @ gaps[..., None])[..., 0] @ moving)
        return moved.T, np.abs(gaps).max(axis=1)

    points = newton_stack(step, points.T, Convergence(20, EPS, at_last=1e-9))[0].T
    good = ~np.isnan(points[:, -1])
    points = points[good & (continuum.at_infinity | (points[:, -1] > 1e-3))]
    spacing, kept = (0.035 if continuum.dimension == 1 else 0.12), []
    points = points[np.lexsort(points.T)]
    while len(points):
        kept.append(points[0])
        points = points[np.linalg.norm(points[:, :-1] - points[0, :-1], axis=1) > spacing]
    return np.reshape(kept, (-1, space.size))
