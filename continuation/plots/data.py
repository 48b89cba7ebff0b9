"""What a picture shows, as plain data. This needs no matplotlib."""

from collections.abc import Sequence
from typing import NamedTuple

from systems.arrays import Array

STABILITIES = ("stable", "unstable", "non-hyperbolic")
FAINT = "#C8C8C8"  # the colour of all that lies outside the bounds
OUTSIDE = "outside the bounds"


class Stroke(NamedTuple):
    """A piece (2, k) of the branch with this number, and one of the `STABILITIES`.

    Its `form` is "equilibria", or for cycles "envelope" or "orbit". One that is `outside` the
    bounds has no colour, so it is left out of the count of branches.
    """

    points: Array
    branch: int
    stability: str
    form: str
    outside: bool = False


class PlaneStroke(NamedTuple):
    """A piece (2, k) of a curve of bifurcations. It is `thin` where no attractor changes."""

    points: Array
    name: str
    colour: int
    dashes: str
    thin: bool


class Marker(NamedTuple):
    """A special point, drawn at each of the `places` and labelled at the first.

    One that is `outside` the bounds is faint, and has no label.
    """

    label: str
    kind: str
    name: str
    shape: str
    hollow: bool
    places: Sequence[Sequence[float]]
    outside: bool = False


class Paint(NamedTuple):
    """How something is filled, with its `name` and its `rank` in a key."""

    name: str
    colour: str
    rank: int
    hatched: bool = False


class Area(NamedTuple):
    """A polygon (2, k) behind the curves. A `thin` one has no breadth, and is drawn as a bar.

    Along the axis that it `spans`, if any, 0 and 1 stand for the edges of the picture. A `rough`
    one only holds what it stands for, as a box does.
    """

    outline: Array
    paint: Paint
    spans: int | None = None
    thin: bool = False
    rough: bool = False


class Tile(NamedTuple):
    """A piece of the strip of regimes, whose own height runs from 0 to 1."""

    lo: float
    hi: float
    bottom: float
    top: float
    paint: Paint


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
    areas: Sequence[Area] = ()
    strip: Sequence[Tile] = ()
    incomplete: bool = False
