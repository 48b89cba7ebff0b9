"""From a model's rough start to an equilibrium inside the range."""

from collections.abc import Callable

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.path import Path
from continuation.engine.state import Settings
from continuation.jacobians.dense import null_vector
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.problem import EquilibriumProblem
from continuation.problems.equilibria.relaxation import relax
from continuation.problems.equilibria.search import Search
from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.starts import sizes_at, start_at_equilibrium
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import describe_state
from continuation.problems.scales import Window
from diagnostics import spectrum
from systems.arrays import Array, norm
from systems.errors import ConvergenceError, ModelError, warn

LIFT = 1e-3  # of the smallest other state; stands for a start of 0 where the field fails there
ROUNDED = 1e-3  # relative distance from a fold at which a start is taken to mean that fold


def starting_point(curve: EquilibriumSystem, window: Window, *, search: bool = True) -> Array:
    """The equilibrium that the model's start stands for, continued into the range if need be.

    With `search`, a start that is missing or that leads nowhere gives way to a search.
    """
    value = float(curve.values @ curve.free)
    point = _own_equilibrium(curve, value, window, search)
    return into_range(curve, point, window)


def check_defined(curve: EquilibriumSystem, point: Array) -> None:
    """Refuse a start at which the field or its Jacobian is not finite."""
    residual, jacobian = curve.evaluate(point)
    for what, values in (("", residual), ("The derivative of ", jacobian.sum(axis=1))):
        if not np.isfinite(values.sum()):
            row = int(np.isfinite(values).argmin())
            state = curve.model.states[curve.laws.kept[row]]
            raise ModelError(
                f"{what}{'the' if what else 'The'} equation for {state} is "
                f"{'NaN' if np.isnan(values[row]) else 'infinite'} at the start "
                f"({describe_state(curve.model, point)}). Check the start and the parameters for "
                "a division by zero, or a log, root or power of a negative number."
            )


def _own_equilibrium(curve: EquilibriumSystem, value: float, window: Window, widely: bool) -> Array:
    model = curve.model
    guess = np.concatenate([rough_state(model), [value]])
    given = np.array([state in model.start for state in model.states])
    if given.all():
        guess = _off_singularity(curve, guess)
        point = settle(curve, guess, *model.bounds())
        if point is None:
            point = _beside_fold(curve, guess, window)
        if point is None and widely and _is_defined(curve, guess):
            point = relax(curve, guess)
        if point is not None:
            check_defined(curve, point)
            return _instead_of_washout(curve, guess, point) if widely else point
        check_defined(curve, guess)
    elif not given.any():
        value = min(max(value, window[0]), window[1])

    if not widely:
        raise ConvergenceError("The start leads to no equilibrium.")
    search = Search(curve, (value, value))
    found = search.everything(value)[0]
    where = f"at {curve.parameter} = {value:g}"
    if not found:
        near = f"near the start ({describe_state(model, guess)}), or anywhere else " * bool(
            given.any()
        )
        cause = (
            "The equilibria there are not isolated."
            if search.continuum
            else ("Try other parameter values, or let `diagram` search the whole range.")
        )
        raise ConvergenceError(f"No equilibrium was found {near}in the domain {where}. {cause}")
    if not given.any():
        return max(found, key=lambda point: _appeal(curve, point))
    sizes = np.abs(guess[:-1]) + search.usual()
    point = min(
        found, key=lambda p: np.linalg.norm((search.offsets(p[:-1], guess[:-1]) / sizes)[given])
    )
    if given.all():
        warn(
            f"Newton's method finds no equilibrium near the start ({describe_state(model, guess)}) "
            f"{where}. The branch begins at the nearest one: {describe_state(model, point)}."
        )
    return point


def _is_defined(curve: EquilibriumSystem, point: Array) -> bool:
    residual, jacobian = curve.evaluate(point)
    return bool(np.isfinite(residual.sum() + jacobian.sum()))


def _off_singularity(curve: EquilibriumSystem, guess: Array) -> Array:
    """Files start states at 0 by default. Lift those if a root or a quotient fails there."""
    states = guess[:-1]
    if states.all() or _is_defined(curve, guess) or not curve.evaluate(guess)[0].any():
        return guess
    least = np.abs(states[states != 0]).min(initial=1.0)
    lifted = np.minimum(np.where(states == 0, LIFT * least, states), curve.model.bounds()[1])
    moved = np.append(lifted, guess[-1])
    return moved if _is_defined(curve, moved) else guess


def _instead_of_washout(curve: EquilibriumSystem, guess: Array, point: Array) -> Array:
    """Newton's method may slide from inside the domain to a corner that repels the flow.

    No start means that one, so the nearest equilibrium inside is taken, if there is any.
    """
    lower = curve.model.bounds()[0]
    is_washout = (point[:-1] == lower).all() and (guess[:-1] > lower).all() and len(lower) > 1
    if not is_washout or _appeal(curve, point)[1]:
        return point
    found = Search(curve, (guess[-1], guess[-1])).everything(guess[-1])[0]
    return min(
        (other for other in found if (other[:-1] > lower).all()),
        key=lambda other: norm(np.log((other[:-1] - lower) / (guess[:-1] - lower))),
        default=point,
    )


def _beside_fold(curve: EquilibriumSystem, guess: Array, window: Window) -> Array | None:
    """The fold that a start stands for, if rounding has put its parameter on the wrong side."""
    jacobian = curve.evaluate(guess)[1]
    sizes = sizes_at(guess, jacobian, window)
    sizes[-1] = window[1] - window[0]
    tangent = null_vector(jacobian, sizes)
    point = None if tangent is None else curve.project(guess, tangent, sizes)
    if point is None or not norm((point - guess) / sizes) < ROUNDED:
        return None
    lower, upper = curve.model.bounds()
    inside = window[0] <= point[-1] <= window[1] or not window[0] <= guess[-1] <= window[1]
    return point if inside and ((lower <= point[:-1]) & (point[:-1] <= upper)).all() else None


def _appeal(curve: EquilibriumSystem, point: Array) -> tuple[int, bool, float]:
    """With no start, prefer an equilibrium off the faces, then a stable one, then a small one."""
    stable = spectrum.is_stable(curve.eigenvalues_at(point).tolist())
    return int(np.count_nonzero(point[:-1] > 0)), stable, -float(np.abs(point[:-1]).sum())


def into_range(curve: EquilibriumSystem, point: Array, window: Window) -> Array:
    """See `continued_into`."""

    def through(approach: Window) -> Path:
        start = start_at_equilibrium(curve, point, approach)
        return follow(EquilibriumProblem(curve, approach), start, Settings())

    return continued_into(through, curve.parameter or "", point, window)


def continued_into(
    through: Callable[[Window], Path], name: str, point: Array, window: Window
) -> Array:
    """Follow the branch `through` a point to the nearer end of the range, if it lies outside.

    It may first lead away, and turn.
    """
    if window[0] <= (value := float(point[-1])) <= window[1]:
        return point
    edge = window[0] if value < window[0] else window[1]
    reach = max(2 * abs(value - edge), window[1] - window[0], abs(value))
    approach = (value - reach, edge) if value < edge else (edge, value + reach)
    branch = through(approach)
    points = branch.points
    arrivals = [index for index in (0, len(points) - 1) if points[index, -1] == edge]
    if arrivals:
        origin = np.abs((points - point) / branch.scales).sum(axis=1).argmin()
        return points[min(arrivals, key=lambda index: abs(index - origin))]
    nearest = points[np.abs(points[:, -1] - edge).argmin(), -1]
    reasons = " and ".join(dict.fromkeys(end.reason for end in branch.ends))
    raise ConvergenceError(
        f"The branch through the start at {name} = {value:g} does not reach the range "
        f"({window[0]:g}, {window[1]:g}): it comes no nearer than {name} = {nearest:.6g} "
        f"(its ends: {reasons}). Give a start inside the range, or let `diagram` search it."
    )
