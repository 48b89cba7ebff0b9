"""The orbits of a result, thinned to what its page can show."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from continuation.problems.cycles.orbit import Orbit
from continuation.results.attractors import Iterates
from continuation.results.backdrop import dot_values, iterates_of
from continuation.results.connections import points_along
from continuation.results.contents import Contents
from continuation.results.regimes import is_logarithmic
from continuation.results.solution import along_orbit, at_equilibria
from systems.arrays import Array

POINTS = 100  # of one orbit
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
    lo, spans = values.min(axis=1), np.ptp(values, axis=1)
    shares = (values - lo[:, None]) / np.where(spans > 0, spans, 1)[:, None]
    levels = np.rint(LEVELS * shares[:, _telling(shares)]).astype(int).tolist()
    found = [
        {"lo": float(f"{least:.10g}"), "step": float(f"{span / LEVELS:.6g}"), "levels": row}
        for least, span, row in zip(lo, spans, levels, strict=True)
    ]
    for own, name in zip(found[1:], () if orbit.is_closed else names, strict=False):
        own["equilibria"] = np.nan_to_num(at_equilibria(orbit, name)).tolist()
    return found


def _telling(shares: Array) -> Array:
    """The points to keep. A chord's error is its length times its turn, and they even it out."""
    steps = np.diff(shares, axis=1)
    lengths = np.linalg.norm(steps, axis=0)
    turns = np.linalg.norm(np.gradient(steps / np.where(lengths > 0, lengths, 1), axis=1), axis=0)
    along = np.append(0, np.sqrt(lengths * (turns + STRAIGHT * lengths)).cumsum())
    even = np.searchsorted(along, np.linspace(0, along[-1], POINTS))
    return np.unique([*even, len(along) - 1, *shares.argmin(axis=1), *shares.argmax(axis=1)])
