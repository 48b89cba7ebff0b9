"""The public calls on phase portraits and on infinity."""

from collections.abc import Mapping, Sequence
from typing import Any

from continuation.calls.attractors import attractor
from continuation.calls.watching import watched
from continuation.inputs.arguments import checked_model
from continuation.inputs.places import state_vector
from continuation.inputs.scope import applying
from continuation.portraits import framing
from continuation.portraits.result import (
    Compactification,
    MapPortrait,
    Portrait,
    in_a_box,
    on_the_sphere,
)
from systems import checks
from systems.arrays import numerics
from systems.errors import ModelError
from systems.system import System


@watched("finding the equilibria")
@numerics
def portrait(
    model: System | Compactification,
    window: Mapping[str, tuple[float, float]] | None = None,
    *,
    poincare: bool = False,
    starts: Sequence[Any] = (),
    scale: float | Mapping[str, float] | None = None,
) -> "Portrait":
    """The phase portrait: equilibria, separatrices, connections, limit cycles and orbits.

    That of a map has its fixed points, its attractors and some orbits: as a cobweb for one state,
    and else as dots.

    Parameters
    ----------
    model : System or Compactification
        The result of `compactify` implies `poincare`.
    window : dict, optional
        `(lo, hi)` for some of the states. By default it holds the equilibria, the start, the cycles
        and the connections.
    poincare : bool, optional
        Show all of space, with infinity, as the Poincaré disc or ball. The field must be polynomial
        or rational.
    starts : list, optional
        Points whose orbits are drawn too, each by name or in order.
    scale : float or dict, optional
        What the states are divided by before they go into the disc. The default is 1, unless the
        equilibria are much larger or smaller than that.

    Returns
    -------
    Portrait
        Its `plot` draws it, and its `table` lists it.

    Examples
    --------
    >>> ct.portrait(ct.System.from_equations({"x": "x*(1 - x)"})).connections
    [<E1 -> E2, unstable>]
    """
    whole = model if isinstance(model, Compactification) else None
    model = whole.model if whole else applying("portrait", checked_model(model))
    if poincare:
        applying("portrait with poincare=True", model)
    if isinstance(starts, Mapping | str) or not hasattr(starts, "__iter__"):
        raise ModelError(f"starts must be a list of points, not {checks.quote(starts)}.")
    points = [state_vector(model, start, "each start", model.start) for start in starts]
    if whole or poincare:
        if window:
            raise ModelError("A Poincaré portrait shows all of space. Use scale, not a window.")
        return on_the_sphere(whole or Compactification(model), scale, points)
    if scale is not None:
        raise ModelError("scale is for poincare=True (--poincare). Give a window instead.")
    given = framing.checked_window(model, window)
    if model.discrete:
        return MapPortrait(model, given, points, lambda u: attractor(model, start=u))
    return in_a_box(model, given, points)


def compactify(model: System) -> Compactification:
    """The charts at infinity of a polynomial or rational model, and the equilibria there.

    The equilibria are found by exact algebra, so none is missed.

    Parameters
    ----------
    model : System
        A rational field is first multiplied by its common denominator. The domain plays no part.

    Returns
    -------
    Compactification
        Its parts are computed on first use.

    References
    ----------
    Dumortier, Llibre and Artés, Qualitative Theory of Planar Differential Systems, chapter 5.

    Examples
    --------
    >>> saddle = ct.System.from_equations({"x": "x", "y": "-y"})
    >>> ct.compactify(saddle).equilibria[0]
    <I1 stable node at infinity toward (1, 0)>
    """
    return Compactification(checked_model(model))
