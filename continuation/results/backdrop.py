"""What a diagram knows beside its branches, as its picture shows it: bands and regimes."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from continuation.plots.data import CHAOS, Area, Paint, Tile
from continuation.problems.points import Equilibrium
from continuation.problems.scales import split_parameters
from continuation.results.attractors import Band, Iterates
from continuation.results.contents import Contents
from continuation.results.regimes import Regime
from systems.arrays import Array

# Each of these is in the order of the key. More attractors get a darker shade.
EQUILIBRIA = ("#BBD9EE", "#6BAED6", "#2171B5", "#08306B")
CYCLES = ("#FBD38D", "#EFA12F", "#B86E00", "#6B4000")
BANDS = {
    "periodic": Paint("cycles with no branch", "#2A9D8F", rank=20),
    "quasiperiodic": Paint("torus", "#9467BD", rank=21),
    "chaotic": Paint("chaos", CHAOS, rank=22),
}
NOUNS = (  # for flows, and for maps
    (("equilibrium", "equilibria"), ("cycle", "cycles")),
    (("fixed point", "fixed points"), ("periodic orbit", "periodic orbits")),
)
NONE_FOUND = Paint("none found", "#FFFFFF", rank=30)
UNKNOWN = Paint("attractors unknown", "#F5F5F5", rank=31, hatched=True)


@runtime_checkable
class Surveyed(Protocol):
    """A result that says what attracts where, as a diagram does and a branch does not."""

    bands: Sequence[Band]

    def regimes(self) -> list[Regime]: ...


def regimes_of(result: Contents) -> list[Regime]:
    return result.regimes() if isinstance(result, Surveyed) and len(result.ranges) == 1 else []


def bands_of(result: Contents) -> Sequence[Band]:
    return result.bands if isinstance(result, Surveyed) else ()


def iterates_of(result: Contents) -> Iterates | None:
    return getattr(result, "iterates", None)


def dot_values(result: Contents, name: str) -> Array:
    """A quantity at each of a map's iterates. It is NaN where they have none."""
    if (iterates := iterates_of(result)) is None:
        return np.zeros(0)
    model, values = result.model, np.repeat(iterates.values, iterates.counts)
    if name in model.auxiliary:
        fixed, free = split_parameters(model, result.ranges)
        return model.observe(name, iterates.states, fixed + values[:, None] * free)
    if name in model.states:
        return iterates.states[:, model.states.index(name)]
    return values if name == result.parameter else np.full(len(values), np.nan)


def band_sides(result: Contents, band: Band, name: str) -> Array:
    """A quantity's maxima and minima (2, k) at the band's `lo`, its `values` and its `hi`.

    They are NaN where the band does not hold them.
    """
    seen = [band.attractors[0], *band.attractors, band.attractors[-1]]
    if name in result.model.states:
        column = result.model.states.index(name)
        return np.transpose([attractor.bounds[::-1, column] for attractor in seen])
    if name == result.parameter:
        return np.array([[band.lo, *np.clip(band.values, band.lo, band.hi), band.hi]] * 2)
    if name == "period" and name not in result.model.auxiliary:
        return np.array([[attractor.period for attractor in seen]] * 2)
    return np.full((2, len(seen)), np.nan)


def band_areas(result: Contents, names: Sequence[str]) -> Iterator[Area]:
    """Against the parameter, what each band fills or else its interval. Otherwise, its box.

    The iterates of a map show that better themselves.
    """
    for band in bands_of(result) if iterates_of(result) is None else ():
        paint, sides = BANDS[band.kind], np.array([band_sides(result, band, n) for n in names])
        held = np.isfinite(sides).all()
        if result.parameter in names and held:
            outline = np.hstack([sides[:, 0], sides[:, 1, ::-1]])
            yield Area(
                outline, paint, thin=band.lo == band.hi or (sides[:, 0] == sides[:, 1]).all()
            )
        elif result.parameter in names:
            yield _interval(band.lo, band.hi, paint, names.index(result.parameter))
        elif held:
            (left, bottom), (right, top) = sides.min(axis=(1, 2)), sides.max(axis=(1, 2))
            box = np.array([[left, right, right, left], [bottom, bottom, top, top]])
            yield Area(box, paint._replace(name=f"bounds of {paint.name}"), rough=True)


def unknown_intervals(regimes: Sequence[Regime]) -> list[tuple[float, float]]:
    """Neighbours make one interval."""
    found: list[tuple[float, float]] = []
    for regime in regimes:
        if not regime.known:
            joins = found and found[-1][1] == regime.lo
            found.append((found.pop()[0] if joins else regime.lo, regime.hi))
    return found


def unknown_areas(regimes: Sequence[Regime], axis: int) -> list[Area]:
    """`axis` is the parameter's."""
    return [_interval(lo, hi, UNKNOWN, axis) for lo, hi in unknown_intervals(regimes)]


def _interval(lo: float, hi: float, paint: Paint, axis: int) -> Area:
    outline = np.array([[lo, hi, hi, lo], [0, 0, 1, 1]])
    return Area(
        outline[::-1] if axis else outline, paint, spans=1 - axis, thin=lo == hi, rough=True
    )


def strip_of(regimes: Sequence[Regime]) -> list[Tile]:
    """Each regime has a layer for each kind of attractor in it."""
    tiles = []
    for regime in regimes:
        inside = itertools.compress(regime.attractors, (not out for out in regime.outside))
        at_rest = Counter(isinstance(point, Equilibrium) for point in inside)
        nouns = NOUNS[any(point.source.discrete for point in regime.attractors)]
        kinds = {attractor.kind for attractor in regime.irregular}
        layers = [
            *_counted(at_rest[True], nouns[0], EQUILIBRIA, 0),
            *_counted(at_rest[False], nouns[1], CYCLES, 10),
            *(paint for kind, paint in BANDS.items() if kind in kinds),
            *[UNKNOWN] * (not regime.known),
        ] or [NONE_FOUND]
        tiles += [
            Tile(regime.lo, regime.hi, k / len(layers), (k + 1) / len(layers), paint)
            for k, paint in enumerate(layers)
        ]
    return tiles


def _counted(count: int, nouns: tuple[str, str], shades: Sequence[str], rank: int) -> list[Paint]:
    if not (count := min(count, len(shades))):
        return []
    name = f"{count}{' or more' * (count == len(shades))} stable {nouns[count > 1]}"
    return [Paint(name, shades[count - 1], rank + count)]
