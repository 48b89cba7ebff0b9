"""What a picture shows, as plain data. This needs no matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple

from systems.arrays import Array

STABILITIES = ("stable", "unstable", "non-hyperbolic")


class Stroke(NamedTuple):
    """A piece (2, k) of the branch with this number, and one of the `STABILITIES`.

    Its `form` is "equilibria", or for cycles "envelope" or "orbit".
    """

    points: Array
    branch: int
    stability: str
    form: str


class PlaneStroke(NamedTuple):
    """A piece (2, k) of a curve of bifurcations. It is `thin` where no attractor changes."""

    points: Array
    name: str
    colour: int
    dashes: str
    thin: bool


class Marker(NamedTuple):
    """A special point, drawn at each of the `places` and labelled at the first."""

    label: str
    kind: str
    name: str
    shape: str
    hollow: bool
    places: Sequence[Sequence[float]]


class Shading(NamedTuple):
    """The cells' edges, each cell's region (x, y), and each region's count and description."""

    x: Array
    y: Array
    grid: Array
    regions: list[tuple[int, str]]


class Picture(NamedTuple):
    """For each axis its name, its scale and the values that it must hold, and what is drawn.

    In a `plane`, an extent is the axis's limits, or None to leave those to matplotlib.
    """

    names: Sequence[str]
    logarithmic: Sequence[bool]
    extents: Sequence[tuple[float, float] | None]
    strokes: Sequence[Stroke | PlaneStroke]
    markers: Sequence[Marker]
    plane: bool = False
    shading: Shading | None = None
