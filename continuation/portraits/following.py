"""One orbit of a portrait, followed until its fate is known."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from continuation.portraits.elements import LimitCycle
from continuation.portraits.spaces import Space
from continuation.simulation.integration import FOREVER, Stretch, stretch_from
from systems.arrays import Array

# Lengths are shares of the picture's width.
TOLERANCE = 1e-11  # of one step, and so well below GAP
BUDGET = 200  # stretches, or some hundreds of turns
HISTORY = 24  # stretches in which a cycle must close
GAP = 1e-9  # two separatrices that pass this near to each other count as one
ARRIVED = 1e-6  # of the distance between equilibria
NEAR = 1e-2  # the same for an orbit that rounding has brought to rest, and the most at a saddle
STILL = 1e-10  # an orbit that moves less in a whole stretch is at rest
CLOSED = 1e-7  # of a loop's size
SMALLEST_LOOP = 1e-5
SPACING = 2e-3  # between the points that are kept
MAX_LENGTH = 150.0  # that is kept of one orbit
RECEDING = 12  # stretches in a row, each wholly outside the picture and further off than the last


class Passage(NamedTuple):
    """An orbit's `points` in the order followed. `end` is as for `Manifold`, or else "closed".

    `reached` is the number of an equilibrium, `approach` the direction from it to the orbit's last
    point, and `loop` the limit cycle that the orbit tends to.
    """

    points: Array
    end: str
    reached: int | None = None
    approach: Array | None = None
    loop: LimitCycle | None = None


def follow(space: Space, start: Array, sign: int, budget: int = BUDGET) -> Passage:
    """The orbit from `start`, backwards if `sign` is -1."""
    radii, possible = _targets(space, start, sign)
    gaps = np.linalg.norm(space.offset(space.places, start), axis=1)
    left = gaps > 2 * np.where(radii > 0, radii, NEAR * space.room)  # it may return to these
    pieces, history, length = [start[None]], list[Stretch](), 0.0
    u, step, nearest, receding = start, 0.0, 0.0, 0

    def ended(end: str, **more: object) -> Passage:
        return Passage(np.concatenate(pieces), end, **more)  # type: ignore[arg-type]

    def arrived(index: int, last: Array) -> Passage:
        approach = space.offset(last, space.places[index])
        if length < MAX_LENGTH:
            pieces.append((last - approach * space.units)[None])
        return ended("equilibrium", reached=index, approach=approach / np.linalg.norm(approach))

    for _ in range(budget):
        stretch = stretch_from(space.system, u, space.units, sign, TOLERANCE, step)
        if not len(stretch.pieces):
            return ended("stalled")
        states = space.tidy(stretch.states)
        distances = np.linalg.norm(space.offset(states[:, None], space.places), axis=2)
        away = left | np.logical_or.accumulate(distances > 2 * radii, axis=0)
        hits, left = away & possible & (distances < radii), away[-1]
        stops = np.flatnonzero(hits.any(axis=1) | (space.outside(states) != ""))
        count = stops[0] + 1 if len(stops) else len(states)
        if length < MAX_LENGTH:
            points, travelled = _drawn(space, stretch, count)
            pieces.append(points)
            length += travelled
        if len(stops):
            if hits[count - 1].any():
                return arrived(int(hits[count - 1].argmax()), states[count - 1])
            return ended(str(space.outside(states[count - 1 : count])[0]))

        moved = np.abs(states - u).max(axis=0)
        grows = space.faces & (np.abs(states[-1]) > (1 + 1e-6) * np.abs(u))
        still = (moved < STILL * space.units).all()
        if stretch.stuck and still:
            return ended("stalled")
        if (still and not grows.any()) or stretch.times[-1] >= FOREVER:
            break
        nearest, before = space.remoteness(states).min(), nearest
        receding = receding + 1 if nearest > max(1.001 * before, 1) else 0
        if receding == RECEDING:
            return ended("far")
        history = [*history[1 - HISTORY :], stretch]
        if loop := _loop(space, history, sign):
            size = np.ptp(loop.points / space.units, axis=0).max()
            if distance_to(space, loop.points, start) < 1e-3 * size:
                return ended("closed")
            return ended("cycle", loop=loop)
        u, step = states[-1], 0.0 if stretch.stuck else float(np.diff(stretch.times)[-1])
    else:
        return ended("undecided")
    near = possible & (distances[-1] < NEAR * space.room)
    return arrived(int(near.argmax()), states[-1]) if near.any() else ended("rest")


def _targets(space: Space, start: Array, sign: int) -> tuple[Array, Array]:
    """For each equilibrium, the distance that counts as arrival, and whether that is possible."""
    radii, possible = [], []
    for equilibrium, place, room in zip(space.equilibria, space.places, space.room, strict=True):
        rates = sign * equilibrium.eigenvalues.real
        inward, outward = max(-rates.min(), 0), max(rates.max(), 0)
        # An orbit that misses a saddle's stable manifold by GAP comes this near to the saddle.
        passing = GAP ** (inward / (inward + outward)) if inward and outward else 0
        radii.append(room * np.clip(passing, ARRIVED, NEAR))
        # However near it comes, no orbit enters an invariant face where that face repels.
        across = sign * space.linear(place[None])[1][0]
        repels = across.diagonal() > 1e-9 * np.abs(across).max() * equilibrium.eigenvalues.any()
        barred = space.faces & (place == 0) & (start != 0) & repels & (outward > 0)
        possible.append(rates.min() <= 0 and not barred.any())
    return np.array(radii), np.array(possible, bool)


def _drawn(space: Space, stretch: Stretch, count: int) -> tuple[Array, float]:
    """Evenly spaced points of the first steps, as far as they are inside, and their length."""
    chords = np.linalg.norm(stretch.pieces[:count, 1] / space.units, axis=1)
    parts = np.where(chords < 20, np.clip(np.ceil(chords / (3 * SPACING)), 1, 200), 1).astype(int)
    steps = np.interp(np.arange(1, parts.sum() + 1), np.append(0, parts.cumsum()), range(count + 1))
    points = space.tidy(stretch.at(np.interp(steps, range(count + 1), stretch.times[: count + 1])))
    points = points[: np.append(space.outside(points) != "", True).argmax() + 1]
    lengths = np.linalg.norm(np.diff(points / space.units, axis=0), axis=1).cumsum()
    keep = np.diff(np.append(0, lengths) // SPACING, append=np.inf) != 0
    return points[keep], float(np.minimum(chords, 1).sum())


def distance_to(space: Space, curve: Array, point: Array) -> float:
    """From a point to the polygon through the points of a curve."""
    offsets, sides = space.offset(curve[:-1], point), np.diff(curve, axis=0) / space.units
    shares = np.nan_to_num(-(offsets * sides).sum(axis=1) / (sides**2).sum(axis=1)).clip(0, 1)
    return float(np.linalg.norm(offsets + shares[:, None] * sides, axis=1).min())


def _loop(space: Space, history: list[Stretch], sign: int) -> LimitCycle | None:
    """The last turn, if the orbit has crossed the plane ahead of its last point at that point."""
    last = space.tidy(history[-1].states[-1])
    normal = sign * space.linear(last[None])[0][0] / space.units
    points, period = [last[None]], 0.0
    for stretch in reversed(history):
        nodes = space.tidy(np.vstack([stretch.pieces[:, 0], stretch.states[-1]]))
        offsets = space.offset(nodes, last)
        ahead, chords = (
            offsets @ normal,
            np.linalg.norm(np.diff(nodes, axis=0) / space.units, axis=1),
        )
        crossing = (ahead[:-1] < 0) & (ahead[1:] >= 0)
        crossing &= np.linalg.norm(offsets[1:], axis=1) < 2 * chords
        crossing[-1] &= stretch is not history[-1]

        def height(time: float, stretch: Stretch = stretch) -> float:
            return float(space.offset(space.tidy(stretch.at(np.array([time]))[0]), last) @ normal)

        for k in np.flatnonzero(crossing)[::-1][:8]:
            begin, end = stretch.times[k : k + 2]
            if not height(begin) < 0 < height(end):
                continue
            time = brentq(height, begin, end, xtol=1e-13 * (end - begin))
            first = space.tidy(stretch.at(np.array([time])))
            turn = np.concatenate([first, nodes[k + 1 : -1], *points[::-1]])
            size = np.ptp(turn / space.units, axis=0).max()
            # Beside a chain of saddles on faces, the turns look alike but keep slowing down.
            steady = np.isclose(first[0], last, rtol=1e-3, atol=0) | ~space.faces
            gap = np.linalg.norm(space.offset(first[0], last))
            if gap < CLOSED * size and size > SMALLEST_LOOP and steady.all():
                return LimitCycle(turn[::sign], sign > 0, period + stretch.times[-1] - time)
        points.append(nodes[:-1])
        period += stretch.times[-1]
    return None
