"""What a plane gets from the layers above its own: the portraits of its regions."""

from typing import TYPE_CHECKING, TypeVar

from continuation.calls.watching import watched
from continuation.plots.data import Options, Picture
from continuation.results.plane import PlaneDiagram
from systems.arrays import numerics

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_R = TypeVar("_R")


def with_portraits(result: _R) -> _R:
    """The result, which can now draw them if it is a plane. A pickle holds the function's name."""
    if isinstance(result, PlaneDiagram):
        result._portraits = draw_portraits
    return result


@watched("drawing the portraits")
@numerics
def draw_portraits(
    plane: PlaneDiagram, picture: Picture, ax: "Axes | None", options: Options
) -> "Axes":
    from continuation.portraits.panels import draw  # this imports matplotlib and SymPy

    return draw(plane.model, plane.regimes(), picture, ax, options)
