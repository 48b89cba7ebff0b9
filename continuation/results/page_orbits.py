"""The orbits or the profiles of a result, thinned to what its page can show."""

import math
from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.results.attractors import Iterates
from continuation.results.backdrop import dot_values, iterates_of
from continuation.results.connections import points_along
from continuation.results.contents import Contents
from continuation.results.profiles import FLAT, Profiled, coordinates_of, fields_of
from continuation.results.regimes import is_logarithmic
from continuation.results.solution import along_orbit, at_equilibria
from systems.arrays import Array

POINTS = 100  # of one orbit
PROFILE_POINTS = (240, 40)  # of a profile on a line, and along each side of a rectangle
LEVELS = 999  # between a quantity's least and largest value; the panel has fewer pixels
FINE_LEVELS = 99_999  # the same for a map's iterates, which the reader can zoom into
QUANTITIES = 6  # beside the time
MAX_NUMBERS = 300_000  # in all, or about 1.2 MB
STRAIGHT = 0.05  # radians; a straight part gets points as if it turned so much


def orbit_names(result: Contents, axes: Sequence[str]) -> list[str]:
    """The quantities that the panel offers after the time: the first few, and those on the axes."""
    names = [*result.model.states, *result.model.auxiliary]
    return [name for k, name in enumerate(names) if k < QUANTITIES or name in axes]


def orbits_of(result: Contents, names: Sequence[str]) -> list[dict[int, Any]]:
    """For each branch, by the index of their points. Special points and ends always have theirs."""
    count = sum(len(branch) for branch in result.branches if branch.has_orbits)
    stride = max(math.ceil(count * POINTS * (len(names) + 1) / MAX_NUMBERS), 1)
    found = []
    for branch, points in zip(result.branches, points_along(result), strict=True):
        kept = {*range(0, len(branch), stride), len(branch) - 1, *(int(p.index) for p in points)}
        found.append(
            {k: _thinned(branch.orbits[k], names) for k in sorted(kept) if branch.has_orbits}
        )
    return found


def dots_of(result: Contents, names: Sequence[str]) -> list[dict[str, Any] | None]:
    """Each quantity at the last few of each orbit's iterates, or None if they have no such."""
    counts = cast(Iterates, iterates_of(result)).counts
    left = np.repeat(counts.cumsum(), counts) - np.arange(counts.sum())
    too_early = np.sort(left)[MAX_NUMBERS // len(names) :].min(initial=len(left) + 1)
    is_kept = left < max(too_early, 2)
    found: list[dict[str, Any] | None] = []
    for name in names:
        values = dot_values(result, name)[is_kept]
        if not (is_held := np.isfinite(values)).any():
            found.append(None)
            continue
        lo, hi = float(values[is_held].min()), float(values[is_held].max())
        # A logarithmic axis needs the small values apart.
        is_log = is_logarithmic((lo, hi))
        places, ends = (np.log(v) if is_log else np.array(v) for v in (values, (lo, hi)))
        shares = (places - ends[0]) / (np.ptp(ends) or 1)
        levels = np.where(is_held, np.rint(FINE_LEVELS * shares), -1).astype(int).tolist()
        found.append({"lo": lo, "hi": hi, "isLog": is_log, "top": FINE_LEVELS, "levels": levels})
    return found


def _thinned(orbit: Orbit, names: Sequence[str]) -> list[dict[str, Any]]:
    """The time and each quantity, as `lo + step * levels`. A connection has its equilibria too."""
    values = np.nan_to_num(
        [along_orbit(orbit, name) for name in (None, *names)], posinf=0, neginf=0
    )
    found = _levelled(values, _telling)
    for own, name in zip(found[1:], () if orbit.is_closed else names, strict=False):
        own["equilibria"] = np.nan_to_num(at_equilibria(orbit, name)).tolist()
    return found


def _levelled(values: Array, kept: Callable[[Array], Array | slice]) -> list[dict[str, Any]]:
    """Each row as `lo + step * levels`, at the places that are `kept` of their shares."""
    lo, spans = values.min(axis=1), np.ptp(values, axis=1)
    shares = (values - lo[:, None]) / np.where(spans > 0, spans, 1)[:, None]
    levels = np.rint(LEVELS * shares[:, kept(shares)]).astype(int).tolist()
    return [
        {"lo": float(f"{least:.10g}"), "step": float(f"{span / LEVELS:.6g}"), "levels": row}
        for least, span, row in zip(lo, spans, levels, strict=True)
    ]


def profiles_of(result: Contents) -> tuple[dict[str, Any], list[dict[int, Any]]]:
    """The panel's names, and as in `orbits_of` each profile's coordinates and quantities.

    A rectangle's points run row by row.
    """
    model, branches = result.model, cast(list[Any], result.branches)

    def thinned(solution: Profiled) -> dict[str, Array]:
        axes, fields = (
            coordinates_of(model, solution.at),
            fields_of(model, solution.at, solution.states),
        )
        most = PROFILE_POINTS[len(axes) - 1]
        kept = np.ix_(
            *(
                np.linspace(0, len(a) - 1, min(len(a), most)).round().astype(int)
                for a in axes.values()
            )
        )
        places = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
        return {
            name: own[kept]
            for name, own in (places | dict(list(fields.items())[:QUANTITIES])).items()
        }

    first = thinned(branches[0].solution(0))
    shape = next(iter(first.values())).shape
    stride, found = (
        math.ceil(sum(map(len, branches)) * math.prod(shape) * len(first) / MAX_NUMBERS),
        [],
    )
    for branch in branches:
        kept = {
            *range(0, len(branch), stride),
            len(branch) - 1,
            *(int(p.index) for p in branch.special),
        }
        rows = {
            k: np.array([own.ravel() for own in thinned(branch.solution(k)).values()])
            for k in sorted(kept)
        }
        found.append(
            {k: _levelled(_without_rounding(own), lambda _: slice(None)) for k, own in rows.items()}
        )
    return {
        "orbitNames": list(first),
        "orbitAxes": [0, len(shape)],
        "profileAxes": len(shape),
    }, found


def _without_rounding(rows: Array) -> Array:
    """A uniform state's rounding errors must not be magnified into a pattern."""
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    return np.where(
        (np.ptp(rows, axis=1) <= FLAT * np.abs(rows).max(axis=1))[:, None], rows[:, :1], rows
    )


def _telling(shares: Array) -> Array:
    """The points to keep. A chord's error is its length times its turn, and they even it out."""
    steps = np.diff(shares, axis=1)
    lengths = np.linalg.norm(steps, axis=0)
    turns = np.linalg.norm(np.gradient(steps / np.where(lengths > 0, lengths, 1), axis=1), axis=0)
    along = np.append(0, np.sqrt(lengths * (turns + STRAIGHT * lengths)).cumsum())
    even = np.searchsorted(along, np.linspace(0, along[-1], POINTS))
    return np.unique([*even, len(along) - 1, *shares.argmin(axis=1), *shares.argmax(axis=1)])
