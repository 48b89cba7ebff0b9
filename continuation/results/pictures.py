"""What the picture and the page of a result show."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from continuation.plots.data import STABILITIES, Marker, Picture, PlaneStroke, Shading, Stroke
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint, names_of
from continuation.results.contents import BranchContents, Contents
from continuation.results.regimes import DECADES, is_logarithmic
from systems import checks
from systems.arrays import Array, numerics

ORBITS = 12  # of a family, in a view of two states
LONG = 20  # a period that grows by more than this factor gets a logarithmic axis
ASYMPTOTE = 0.025  # of the range; an unbounded branch leaves the picture this near to its pole
FLAT = 1e-9  # relative spread of values that differ only by rounding
DIGITS = 10  # of each value; more would swell the page and show nothing
CRITICALITIES = (("supercritical", "-"), ("subcritical", "--"), ("degenerate", ":"))


@numerics
def picture_of(result: Contents, x: str | None, y: str | None, shading: Shading | None) -> Picture:
    """See `Result.plot`."""
    free, model, plane = list(result.ranges), result.model, len(result.ranges) == 2
    x, y = (checks.spelled(name, names_of(model)) for name in (x, y))
    x = free[plane and y == free[0]] if x is None else x
    if y is None and plane:
        y = free[x != free[1]]
    elif y is None:
        others = [name for name in (*model.states, *free) if name != x]
        y = next((name for name in others if _varies(_shown(result, name))), others[0])
    known = [*model.states, *free, *model.auxiliary, *_period(result)]
    names = [checks.known_name(name, known, "state or free parameter") for name in (x, y)]
    strokes = [s for numbered in enumerate(result.branches) for s in _strokes(*numbered, names)]
    places = {label: at for branch in result.branches for label, at in _places(branch, names)}
    markers = [marker_of(p, places[p.label]) for p in result.special if p.label in places]
    if plane:
        if shading and names != free:
            turned = Shading(shading.y, shading.x, shading.grid.T, shading.regions)
            shading = turned if names == free[::-1] else None
        logarithmic = [is_logarithmic(result.ranges.get(name, (0, 1))) for name in names]
        extents = list(map(result.ranges.get, names))
        return Picture(names, logarithmic, extents, strokes, markers, True, shading)
    window, logarithmic, extents = result.ranges[free[0]], [], []
    for name in names:
        lo, hi = (values := _shown(result, name)).min(), values.max()
        wide = is_logarithmic(window) and 0 < DECADES * lo <= hi * (1 + FLAT)
        logarithmic.append(wide or (name == "period" and hi > LONG * lo > 0))
        margin = 0 if _varies(values) else 0.05 * abs(values[0])
        extents.append(window if name == free[0] else (lo - margin, hi + margin))
    return Picture(names, logarithmic, extents, strokes, markers)


def _period(result: Contents) -> list[str]:
    return ["period"] * any(branch.of_cycles for branch in result.branches)


def marker_of(point: SpecialPoint, places: Sequence[Sequence[float]]) -> Marker:
    kind = KINDS[point.kind]
    criticality = point.info["type"] if point.kind == "HB" else "degenerate"
    name = kind.noun if criticality == "degenerate" else f"{criticality} {kind.noun}"
    return Marker(point.label, point.kind, name, kind.marker, criticality == "subcritical", places)


def _strokes(
    number: int, branch: BranchContents, names: list[str]
) -> Iterator[Stroke | PlaneStroke]:
    """The branch in pieces of one style each. Neighbours share the point at which they meet."""
    ((x, parts), (y, _)), stable = map(branch._outline, names), branch.stable_steps()
    if np.isnan(x).all() or np.isnan(y).all():  # equilibria have no period
        return
    if len(branch.ranges) == 1:
        neutral = branch._neutral()
        styles = np.where(stable, 0, 1 + (neutral[:-1] & neutral[1:]))
    else:
        signs = np.sign(np.nan_to_num(getattr(branch, "l1", np.zeros(len(branch)))))
        signs = signs[:-1] + signs[1:]
        styles = 2 * np.select([signs < 0, signs > 0], [0, 1], 2) + stable
    # A branch that doubles back on itself in some view does so at a special point.
    special = [point.index for point in branch.special]
    changes = sorted({0, *(np.flatnonzero(np.diff(styles)) + 1).tolist(), *special, len(styles)})
    for first, last in itertools.pairwise(changes):
        some = slice(first * parts, last * parts + 1)
        form = "envelope" if branch.of_cycles else "equilibria"
        pieces = list(np.stack(np.broadcast_arrays(x[:, some], y[:, some]), axis=1))
        if len(x) == len(y) == 2:  # both axes vary along a cycle, so draw some of the orbits
            shown = (k for k in range(first, last) if not k % (len(branch) // ORBITS + 1))
            pieces, form = [np.array([branch._orbit(n, k) for n in names]) for k in shown], "orbit"
        for piece in pieces:
            if len(branch.ranges) == 1:
                yield Stroke(piece, number, STABILITIES[styles[first]], form)
                continue
            name, (colour, dashes) = KINDS[branch.kind].noun, KINDS[branch.kind].line
            if branch.kind == "HB":
                criticality, dashes = CRITICALITIES[styles[first] // 2]
                name = f"{criticality} {name}"
            yield PlaneStroke(piece, name, colour, dashes, not stable[first])


def _places(branch: BranchContents, names: list[str]) -> Iterator[tuple[str, list[list[float]]]]:
    """Where each special point is drawn. Of all equilibria, only a Hopf point has a period."""
    x, y = map(branch._envelope, names)
    for point in branch.special:
        pairs = np.transpose(np.broadcast_arrays(x[:, point.index], y[:, point.index]))
        if len(x) == len(y) == 2:
            pairs = np.array([branch._orbit(name, point.index) for name in names]).T[:1]
        if point.kind == "HB" and "period" in names and "period" not in names_of(branch.model):
            pairs[:, names.index("period")] = 2 * np.pi / point.info["omega"]
        if np.isfinite(pairs).all():
            yield point.label, pairs.tolist()


def _shown(result: Contents, name: str) -> Array:
    """The values that set an axis's limits."""
    envelopes = [(branch._envelope(name), _in_view(branch)) for branch in result.branches]
    for whole in (False, True):
        values = np.concatenate([part[:, kept | whole] for part, kept in envelopes], axis=None)
        if np.isfinite(values).any():
            return values[np.isfinite(values)]
    return np.zeros(1)


def _varies(values: Array) -> bool:
    return bool(np.ptp(values) > FLAT * np.abs(values).max())


def _in_view(branch: BranchContents) -> Array:
    """Which points are not on the tails that run to infinity."""
    points = branch.samples.points
    lo, hi = branch.ranges[branch.parameter]
    keep = np.ones(len(points), bool)
    for end, order in zip(branch.ends, (slice(None), slice(None, None, -1)), strict=True):
        if end.reason == "unbounded":
            near = np.abs(points[order, -1] - end.at[branch.parameter]) < ASYMPTOTE * (hi - lo)
            keep[order] &= ~np.logical_and.accumulate(near)
    keep[[point.index for point in branch.special]] = True
    return keep


@numerics
def page_of(result: Contents, x: str | None, y: str | None) -> dict[str, Any]:
    """What `page.js` draws. It refers to each quantity by its place in `names`."""
    model, free = result.model, list(result.ranges)
    names = list(dict.fromkeys([*free, *model.states, *model.auxiliary, *_period(result)]))
    x = checks.known_name(free[0] if x is None else x, names, "axis")
    others = [name for name in names if name != x]
    moving = (name for name in others if _varies(_shown(result, name)))
    y = checks.known_name(y or next(moving, others[0]), names, "axis")
    return {
        "names": names,
        "ranges": list(result.ranges.values()),
        "axes": [names.index(x), names.index(y)],
        "branches": [_page_branch(branch, names) for branch in result.branches],
    }


def _page_branch(branch: BranchContents, names: list[str]) -> dict[str, Any]:
    arrays, spectrum = branch._arrays(), "multiplier" if branch.of_cycles else "eigenvalue"
    return {
        "noun": branch.noun,
        "cycles": branch.of_cycles,
        "values": [_listed(branch._envelope(name)) for name in names],
        "stable": branch.stable_steps().tolist(),
        "unbounded": [end.reason == "unbounded" for end in branch.ends],
        "real": _listed(arrays[f"{spectrum}_real"][1]),
        "imag": _listed(arrays[f"{spectrum}_imag"][1]),
        "special": [
            {"index": int(point.index), "label": point.label, "type": point.info["type"]}
            for point in branch.special
        ],
    }


def _listed(values: Array) -> list[Any]:
    """Nested lists of rounded numbers, with None for what JSON cannot hold."""
    if values.ndim > 1:
        return [_listed(row) for row in values]
    finite = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [float(f"{value:.{DIGITS}g}") if is_finite else None for value, is_finite in finite]
