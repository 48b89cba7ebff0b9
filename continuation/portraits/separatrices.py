"""The curves that organise a portrait: invariant straight lines, and separatrices."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from continuation.portraits.elements import LimitCycle, Manifold, SingularPoint
from continuation.portraits.following import BUDGET, follow
from continuation.portraits.spaces import ON, Box, Space, StraightLine
from systems.arrays import Array

# Of the distance to the next equilibrium. An eigenvector is off its manifold by the square of it.
OFFSET = 1e-6
SLOW_OFFSET = 3e-3  # a centre manifold draws the orbit in before that has moved on
CANCELS = 1e-10  # of its terms; a rate across a line that is smaller counts as zero
MAX_PAIRED = 40  # equilibria; among more, lines are sought only along eigenvectors


class Ray(NamedTuple):
    """A way out of the equilibrium with this number, or into it if `sign` is -1."""

    equilibrium: int
    sign: int
    direction: Array


def skeleton(space: Space, budget: int = BUDGET) -> tuple[list[Manifold], list[LimitCycle]]:
    """The manifolds, each once, and the limit cycles that they tend to."""
    manifolds, loops = list[Manifold](), list[LimitCycle]()
    taken: list[tuple[Ray, float, int]] = []  # with the least cosine that matches, and by whom
    for line in _invariant_lines(space):
        for manifold, branches in _segments(space, line):
            taken += [(branch, 1 - ON, len(manifolds)) for branch in branches]
            manifolds.append(manifold)
    wanted = [pair for k in range(len(space.equilibria)) for pair in _separatrices(space, k)]
    for branch, kind in sorted(wanted, key=lambda pair: -pair[0].sign):
        known = [
            number
            for other, cosine, number in taken
            if other[:2] == branch[:2] and other.direction @ branch.direction > cosine
        ]
        if known:
            if manifolds[known[0]].kind == "line":
                manifolds[known[0]] = dataclasses.replace(manifolds[known[0]], kind=kind)
            continue
        place = space.places[branch.equilibrium]
        reach = space.room[branch.equilibrium] * (SLOW_OFFSET if kind == "centre" else OFFSET)
        start = space.tidy(place + reach * branch.direction * space.units)
        if space.outside(space.tidy(place + 1e-3 * branch.direction * space.units)[None])[0]:
            continue
        run = follow(space, start, branch.sign, budget)
        taken.append((branch, 1 - ON, len(manifolds)))
        ends: list[SingularPoint | None] = [space.equilibria[branch.equilibrium], None]
        if run.reached is not None and run.approach is not None:
            ends[1] = space.equilibria[run.reached]
            taken.append((Ray(run.reached, -branch.sign, run.approach), 0.99, len(manifolds)))
        source, target = ends[:: branch.sign]
        points, rim = np.vstack([place, run.points])[:: branch.sign], bool(space.at_infinity(start))
        end = "undecided" if run.end == "closed" else run.end
        manifolds.append(Manifold(source, target, kind, end, points, rim))
        loops += [run.loop] if run.loop else []
    return manifolds, loops


def direction_of(space: Space, equilibrium: SingularPoint, vector: Array) -> Array:
    """A change of the equilibrium's own variables as a unit vector, with exact zeros."""
    direction = space.embed(equilibrium)[1] @ vector
    direction = np.where(np.abs(direction) > 1e-12 * np.abs(direction).max(), direction, 0.0)
    return direction / np.linalg.norm(direction)


def eigenvector(
    space: Space, equilibrium: SingularPoint, value: complex, without: int | None
) -> Array:
    """In the equilibrium's own variables, of which the one numbered `without` stays 0."""
    jacobian = equilibrium.linear.jacobian
    sizes = space.units if isinstance(space, Box) else np.ones(len(jacobian))
    basis = space.basis if isinstance(space, Box) else np.eye(len(jacobian))
    matrix = (jacobian - value * np.eye(len(jacobian))) * sizes / sizes[:, None]
    if without is not None:
        matrix = np.vstack([matrix, np.abs(matrix).max() * np.eye(len(jacobian))[without]])
    return sizes * (basis @ np.linalg.svd(matrix @ basis)[2][-1].conj())


def _separatrices(space: Space, number: int) -> Iterator[tuple[Ray, str]]:
    """The orbits that are alone in leaving, or in entering, along their direction.

    In three dimensions that counts also within an invariant face, such as the sphere at infinity.
    """
    equilibrium, place = space.equilibria[number], space.places[number]
    jacobian, slow = equilibrium.linear.jacobian, equilibrium.linear.slow
    if not np.isfinite(jacobian).all():
        return
    views: list[tuple[int | None, Array]] = [(None, equilibrium.eigenvalues)]
    if len(equilibrium.eigenvalues) == len(jacobian) == 3:
        axis = int(equilibrium.chart[1:]) - 1 if equilibrium.chart else 3
        faces = np.delete(np.append(space.faces & (place == 0), False), axis)[:3]
        for k in np.flatnonzero(faces).tolist():
            across = np.abs(equilibrium.eigenvalues - jacobian[k, k]).argmin()
            views.append((k, np.delete(equilibrium.eigenvalues, across)))
    for (face, values), sign in itertools.product(views, (1, -1)):
        ours, zero = values[sign * values.real > 0], (values.real == 0).any()
        if len(ours) == 1:
            vector = eigenvector(space, equilibrium, ours[0].real, face)
            kind, sides = ("unstable" if sign > 0 else "stable"), [1, -1]
        elif slow and zero and not len(ours):
            vector, kind = slow.vector, "centre"
            sides = [s for s, out in ((1, slow.ahead), (-1, slow.behind)) if out == (sign > 0)]
        else:
            continue
        for side in sides:
            yield Ray(number, sign, side * direction_of(space, equilibrium, vector)), kind


def _candidates(space: Space) -> Iterator[tuple[Array, Array]]:
    """A place and a direction for each line that may be invariant."""
    axes, box = np.eye(space.size), isinstance(space, Box)
    for equilibrium, place in zip(space.equilibria, space.places, strict=True):
        own = np.eye(len(equilibrium.vector))
        vectors = list(own)
        if np.isfinite(equilibrium.linear.jacobian).all():
            real = equilibrium.eigenvalues[equilibrium.eigenvalues.imag == 0].real
            vectors += [eigenvector(space, equilibrium, value, None) for value in np.unique(real)]
        yield from ((place, direction_of(space, equilibrium, vector)) for vector in vectors)
    pairs = itertools.combinations(space.places[:MAX_PAIRED], 2)
    for place, other in pairs if box else itertools.chain(pairs, itertools.combinations(axes, 2)):
        direction = (other - place) / space.units if box else other - (other @ place) * place
        if (length := np.linalg.norm(direction)) > ON:
            yield place, np.where(np.abs(direction) > 1e-14, direction / length, 0.0)


def _speeds(space: Space, line: StraightLine, ts: Array) -> tuple[Array, Array]:
    """The speed along the line, which is 0 within rounding, and whether the field leaves it."""
    points, tangents = line.at(ts)
    rates, jacobians = space.linear(points)
    terms = (np.nan_to_num(np.abs(jacobians), posinf=0) * np.abs(points[:, None])).sum(axis=2)
    rates, terms = rates / space.units, (terms + np.abs(rates)) / space.units
    speeds, noise = (rates * tangents).sum(axis=1), (terms * np.abs(tangents)).sum(axis=1)
    allowed = CANCELS * (terms + noise[:, None] * np.abs(tangents))
    leaves = (np.abs(rates - speeds[:, None] * tangents) > allowed).any(axis=1)
    inside = space.outside(points) == ""
    speeds = np.where(np.abs(speeds) <= 1e-13 * noise, 0, speeds)
    return np.where(inside & np.isfinite(speeds), speeds, np.nan), leaves & inside


def _invariant_lines(space: Space) -> list[StraightLine]:
    lines: list[StraightLine] = []
    angles = [state in space.system.periodic for state in space.system.states]
    for place, direction in _candidates(space):
        line = space.line(place, direction)
        probes = line.at(np.array([0.3, 0.7]))[0]
        if direction[angles].any() or any(np.isfinite(o.position(probes)).all() for o in lines):
            continue
        if isinstance(space, Box) and not space.conserves(direction):
            continue
        if not any(_speeds(space, line, ts)[1].any() for ts in (line.ts[1::97], line.ts)):
            lines.append(line)
    return lines


def _segments(space: Space, line: StraightLine) -> Iterator[tuple[Manifold, list[Ray]]]:
    """The orbits on an invariant line, with the ways by which they leave and reach equilibria."""
    positions = line.position(space.places)
    stops: list[tuple[float, int | None]] = sorted(
        (float(t), k) for k, t in enumerate(positions) if np.isfinite(t)
    )
    rim = bool(space.at_infinity(line.at(line.ts)[0]).all())
    if rim and stops:
        stops.append((stops[0][0] + line.ts[-1], stops[0][1]))
    else:
        stops = [(line.ts[0], None), *stops, (line.ts[-1], None)]
    grid = np.append(line.ts, line.ts[1:] + line.ts[-1]) if rim else line.ts
    kind = "equator" if rim and space.size == 3 else "line"
    for (begin, first), (end, last) in itertools.pairwise(stops):
        ts = np.union1d(
            grid[(grid > begin + ON) & (grid < end - ON)], np.linspace(begin, end, 9)[1:-1]
        )
        speeds = _speeds(space, line, ts)[0]
        ts, speeds = ts[speeds != 0], speeds[speeds != 0]
        if end - begin < ON or not len(ts):
            continue
        signs = np.column_stack(
            [np.nan_to_num(np.sign(speeds)), space.barriers(line.at(ts)[0]) > 0]
        )
        cuts = [0, *(1 + np.flatnonzero(np.diff(signs, axis=0).any(axis=1))).tolist(), len(ts)]
        for lo, hi in itertools.pairwise(cuts):
            if not (sign := int(signs[lo, 0])):
                continue
            numbers = [first if lo == 0 else None, last if hi == len(ts) else None]
            points, tangents = line.at(
                np.array([*[begin][lo:], *ts[lo:hi], *[end] * (hi == len(ts))])
            )
            branches = [
                Ray(number, side * sign, side * tangent)
                for number, side, tangent in zip(numbers, (1, -1), tangents[[0, -1]], strict=True)
                if number is not None
            ]
            beyond = lo - 1 if numbers[0] is None else hi
            if None not in numbers:
                reason = "equilibrium"
            elif beyond in range(len(ts)):
                reason = space.halt if signs[beyond, 0] else "domain"
            else:
                whole = rim and len(cuts) == 2
                reason = "far" if isinstance(space, Box) else "cycle" if whole else "rest"
            source, target = (None if k is None else space.equilibria[k] for k in numbers[::sign])
            yield Manifold(source, target, kind, reason, points[::sign], rim), branches
