"""The calls that do not apply to a map or to a forced model, each with what does."""

from systems.errors import ModelError
from systems.system import System

_RESPONSES = "Its responses are cycles: use follow_cycles or diagram."
_COEFFICIENTS = "Each special point's info has its normal form's coefficients."
REFUSED = {
    "map": {
        "follow_connection": "follow_bifurcation follows its folds, doublings and NS points.",
        "compactify": "portrait draws its orbits in a window.",
        "portrait with poincare=True": "Give a window instead.",
        "sotomayor": _COEFFICIENTS,
        "center_manifold": _COEFFICIENTS,
        "normal_form": _COEFFICIENTS,
    },
    "forced model": {
        "find_equilibria": "It has none. attractor gives what an orbit settles on.",
        "follow_equilibria": _RESPONSES,
        "diagram with cycles=False": "It has no equilibria, and its responses are cycles.",
        "sweep": _RESPONSES,
        "stability_map": "diagram with two ranges gives the regions of its responses.",
        "portrait": "Its field changes in time. Use simulate, or the plot of a cycle.",
        "compactify": "Its field changes in time.",
        "follow_connection": "follow_bifurcation follows its folds, doublings and NS points.",
        "sensitivity": "follow_bifurcation shows how a point moves with another parameter.",
        "threshold": "follow_bifurcation shows how a point moves with another parameter.",
        "sotomayor": _RESPONSES,
        "center_manifold": _RESPONSES,
        "normal_form": _RESPONSES,
    },
}


def applying(call: str, model: System) -> System:
    """The model, unless the call is refused for it."""
    name = model.dynamics.name
    if advice := REFUSED.get(name, {}).get(call):
        raise ModelError(f"{call} does not apply to a {name}. {advice}")
    return model
