"""What the HTML page of a result shows."""

from typing import Any

import numpy as np

from continuation.plots.data import FAINT, OUTSIDE
from continuation.problems.kinds import CONNECTIONS
from continuation.problems.points import SpecialPoint
from continuation.results import backdrop
from continuation.results.attractors import Band
from continuation.results.connections import labels_outside, points_along
from continuation.results.contents import BranchContents, Contents
from continuation.results.pictures import (
    first_varying,
    in_view,
    marker_of,
    period_axis,
    steps_outside,
)
from systems import checks
from systems.arrays import Array, numerics

DIGITS = 10  # of each value; more would swell the page and show nothing


@numerics
def page_of(result: Contents, x: str | None, y: str | None, strip: bool) -> dict[str, Any]:
    """What `page.js` draws. It refers to each quantity by its place in `names`."""
    model, free = result.model, list(result.ranges)
    names = list(dict.fromkeys([*free, *model.states, *model.auxiliary, *period_axis(result)]))
    x = checks.known_name(free[0] if x is None else x, names, "axis")
    y = y or first_varying(result, [name for name in names if name != x])
    y = checks.known_name(y, names, "axis")
    regimes, outside = backdrop.regimes_of(result), labels_outside(result)
    return {
        "names": names,
        "ranges": list(result.ranges.values()),
        "axes": [names.index(x), names.index(y)],
        "branches": [
            _branch(branch, names) | {"special": [_point(p, names, outside) for p in points]}
            for branch, points in zip(result.branches, points_along(result), strict=True)
        ],
        "bands": [_band(result, band, names) for band in backdrop.bands_of(result)],
        "unknown": {"intervals": backdrop.unknown_intervals(regimes), **backdrop.UNKNOWN._asdict()},
        "faint": {"name": OUTSIDE, "colour": FAINT},
        "tiles": [tile._asdict() | tile.paint._asdict() for tile in backdrop.strip_of(regimes)],
        "strip": strip,
    }


def _branch(branch: BranchContents, names: list[str]) -> dict[str, Any]:
    arrays, spectrum = branch._arrays(), "multiplier" if branch.of_cycles else "eigenvalue"
    return {
        "noun": branch.noun,
        "cycles": branch.of_cycles,
        "values": [_listed(branch._envelope(name)) for name in names],
        "stable": branch.stable_steps().tolist(),
        "outside": steps_outside(branch).astype(int).tolist(),
        "inView": in_view(branch).astype(int).tolist(),
        "real": _listed(arrays[f"{spectrum}_real"][1]),
        "imag": _listed(arrays[f"{spectrum}_imag"][1]),
    }


def _point(point: SpecialPoint, names: list[str], outside: set[str]) -> dict[str, Any]:
    """A connection has a `limit`: the parameter, and the states of its equilibrium."""
    marker, limit = marker_of(point, []), np.array([point.at.get(name, np.nan) for name in names])
    return {
        "index": int(point.index),
        "label": point.label,
        "type": point.info["type"],
        "shape": marker.shape,
        "hollow": marker.hollow,
        "outside": point.label in outside,
        "limit": _listed(limit) if point.kind in CONNECTIONS.values() else None,
    }


def _band(result: Contents, band: Band, names: list[str]) -> dict[str, Any]:
    return backdrop.BANDS[band.kind]._asdict() | {
        "values": [_listed(backdrop.band_sides(result, band, name)) for name in names],
        "descriptions": [attractor.description for attractor in band.attractors],
    }


def _listed(values: Array) -> list[Any]:
    """Nested lists of rounded numbers, with None for what JSON cannot hold."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    finite = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [float(f"{value:.{DIGITS}g}") if is_finite else None for value, is_finite in finite]
