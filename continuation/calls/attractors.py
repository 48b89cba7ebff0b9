"""The public call that tells what an orbit settles on."""

from typing import Any

import numpy as np

from continuation import progress
from continuation.attractors.settling import Patience, Settling
from continuation.calls.maps import settled
from continuation.calls.watching import watched
from continuation.diagrams.bands import attractor_of
from continuation.diagrams.seeds import usual_sizes
from continuation.inputs.arguments import checked_model, checked_settings
from continuation.inputs.places import state_vector
from continuation.inputs.scope import applying
from continuation.problems.cycles.extremes import extremes
from continuation.problems.cycles.task import ACCURACY
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.points import Equilibrium, describe_state, named_values
from continuation.results.attractors import FATES, Attractor
from continuation.results.cycle import Cycle
from systems.arrays import Array, numerics
from systems.errors import ConvergenceError
from systems.system import System

MAX_STEPS = 2**20
PRECISION = 0.01  # the relative standard error that a Lyapunov exponent should have


@watched("simulating")
@numerics
def attractor(
    model: System, *, start: Any = None, max_points: int = MAX_STEPS
) -> Equilibrium | Cycle | Attractor:
    """What the orbit from the start settles on. It is simulated for as long as that takes.

    An orbit that finds no attractor raises a `ConvergenceError`, which says what it did.

    Parameters
    ----------
    model : System
        At its own parameters.
    start : dict, sequence or point, optional
        As for `simulate`. A state that has no start gets a plain value in its domain.
    max_points : int, optional
        About the most steps. Chaos must last for a quarter of them.

    Returns
    -------
    Equilibrium, Cycle or Attractor
        The last for chaos, a torus, or a periodic orbit that was not solved for, such as a burst.
        For a map, the first is a fixed point, and the `Cycle` has the `points` of its orbit.
        A solution is unstable only if the orbit cannot leave it, as when a species is absent.

    References
    ----------
    Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15 (1980), on Lyapunov exponents.

    Examples
    --------
    >>> rates = {"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8*z/3"}
    >>> lorenz = ct.System.from_equations(rates, {"rho": 28}, start=[1, 1, 1])
    >>> found = ct.attractor(lorenz)
    >>> found.kind, round(found.lyapunov, 1)
    ('chaotic', 0.9)
    """
    applying("attractor", checked_model(model))
    plain = dict(zip(model.states, rough_state(model).tolist(), strict=True))
    u, most = state_vector(model, start, "the start", plain), checked_settings(None, max_points)[1]
    model = model.with_start(**dict(zip(model.states, u.tolist(), strict=True)))
    progress.note(
        found=lambda notes: (
            f"{notes['steps']:,} of at most {most:,} steps" if "steps" in notes else ""
        )
    )
    found = (settled if model.discrete else _settled)(model, u, most, PRECISION)
    if not isinstance(found, tuple):
        return found
    advice = " Raise max_points to go on." * (found[0] == "undecided")
    raise ConvergenceError(
        f"The orbit found no attractor: it {FATES[found[0]]}, and came to "
        f"{describe_state(model, found[1])}.{advice}"
    )


def _settled(
    model: System, u: Array, most: int, precision: float
) -> Equilibrium | Cycle | Attractor | tuple[str, Array]:
    """What the orbit of a flow settles on, or else its fate and its last states."""
    curve = curve_for(model.clocked({}), None, (0.0, 0.0))
    u = rough_state(curve.model)
    settling = Settling(curve, (0.0, 1.0), ACCURACY, usual_sizes(curve, u[None]))
    fate = settling.fate(u, Patience(most // 4, most, precision))
    if fate.kind in ("cycle", "face") and fate.orbit is not None:
        minima, maxima, states = extremes([fate.orbit])
        at = named_values(model, None, states[0])
        at["period"] = at.get("period", fate.period)
        return Cycle(at, fate.kind == "cycle", np.vstack([minima, maxima]), fate.orbit, model)
    if fate.kind in ("equilibrium", "face"):
        values = curve.eigenvalues_at(np.append(fate.u, 0))
        return Equilibrium(named_values(model, None, fate.u), values, model)
    return (fate.kind, fate.u) if fate.kind in FATES else attractor_of(fate, curve.model, None, 0.0)
