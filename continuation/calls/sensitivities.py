"""The public calls `sensitivity` and `threshold`."""

from collections.abc import Callable
from typing import Any

from continuation.inputs.arguments import checked_point
from continuation.inputs.scope import applying
from continuation.problems.points import SpecialPoint
from continuation.sensitivities.conditions import kinds_for
from continuation.sensitivities.thresholds import Threshold
from systems.errors import ModelError


def sensitivity(point: SpecialPoint, *, of: str | None = None) -> dict[str, float]:
    """The derivative of a special point's free parameter with respect to each other one.

    They are exact, by the implicit function theorem.

    Parameters
    ----------
    point : SpecialPoint
        Of equilibria, or of a map's fixed points or periodic orbits. It may come from a branch, a
        curve of bifurcations or a diagram.
    of : str, optional
        What to differentiate instead: a state, "omega", or the second of two free parameters.
        A map has "angle" in place of "omega".

    Returns
    -------
    dict
        A derivative for each parameter. One is NaN if a change of that parameter destroys the
        point, as an imperfection does a pitchfork, or if it weighs the states of a conserved total,
        as a compartment's size does.

    Examples
    --------
    >>> model = ct.System.from_equations({"x": "a + b*x - x^3"}, {"a": 0, "b": 3}, start=[2])
    >>> fold = ct.follow_equilibria(model, {"a": (-3, 3)}).point("LP1")
    >>> round(ct.sensitivity(fold)["b"], 9)
    1.0
    """
    return Threshold(_checked_regular("sensitivity", point), of).gradient()


def threshold(point: SpecialPoint, *, of: str | None = None) -> Callable[..., Any]:
    """A special point's location as a function of the other parameters, such as `f(m=0.2)`.

    Parameters
    ----------
    point, of
        As for `sensitivity`.

    Returns
    -------
    function
        It takes values by name or as one mapping, and arrays of them broadcast. It continues the
        point to them in float64, and gives NaN if the point ends on the way or leaves the domain.
        `jax.grad`, `jax.vmap` and `jax.jit` accept it.

    Examples
    --------
    >>> model = ct.System.from_equations({"x": "a + b*x - x^3"}, {"a": 0, "b": 3}, start=[2])
    >>> fold = ct.follow_equilibria(model, {"a": (-3, 3)}).point("LP1")
    >>> ct.threshold(fold)(b=[0.75, 12]).round(9).tolist()
    [0.25, 16.0]
    """
    return Threshold(_checked_regular("threshold", point), of)


def _checked_regular(call: str, point: SpecialPoint) -> SpecialPoint:
    kinds = kinds_for(applying(call, checked_point(point, "branch.point('HB1')").source))
    if point.kind not in kinds:
        raise ModelError(
            f"{point.label} has no sensitivity. These kinds of point have one: {', '.join(kinds)}."
        )
    is_flat = point.kind in ("LP", "BP") and point.info["type"] == "degenerate"
    if is_flat or (len(point.free) == 1 and point.info.get("multiplicity", 1) > 1):
        raise ModelError(
            f"{point.label} is {'degenerate' if is_flat else 'multiple'}, so the implicit function "
            "theorem does not hold there. A sweep shows how it moves, or comes apart."
        )
    return point.unrolled
