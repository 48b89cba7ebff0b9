"""The equilibria of a portrait in the model's own states, and the part of space that it shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.diagrams.equilibria import equilibria_in
from continuation.portraits.elements import SingularPoint
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.points import Equilibrium
from diagnostics import center, modes, taylor
from diagnostics.singular import CentreDirection, LinearPart
from diagnostics.taylor import Frame, LocalField
from systems import checks
from systems.arrays import Array
from systems.errors import ModelError
from systems.system import System

SUSPECT = 1e-5  # of the largest eigenvalue; a smaller real part may be a rounded zero
ORDER = 7  # of the centre manifolds that decide the kind of a point with a zero eigenvalue
MARGIN = 0.35  # of the equilibria's span, on each side
CURVE_MARGIN = 0.08  # the same around cycles and connections
PLAIN = (0.2, 5.0)  # equilibria of such sizes show well in a disc that is not scaled


def singular_points(model: System) -> list[SingularPoint]:
    """The equilibria in the domain."""
    found = enumerate(equilibria_in(model), 1)
    return [singular_point(model, point, f"E{k}") for k, point in found]


def singular_point(model: System, point: Equilibrium, label: str) -> SingularPoint:
    return SingularPoint(label, {s: point.at[s] for s in model.states}, _linear(model, point))


def _linear(model: System, point: Equilibrium) -> LinearPart:
    u, p = (np.array([point.at[n] for n in names]) for names in (model.states, model.parameters))
    values = np.array(point.eigenvalues, complex)
    plain = LinearPart(model.field.linear(u, p, 0 * p)[1][:, :-1], values, None)
    if len(values) > 1 and np.abs(values.real).min() > SUSPECT * np.abs(values).max():
        return plain
    n, point_and_values = len(u), np.concatenate([u, p])
    frame = Frame.under(curve_for(point.model, None, (0.0, 0.0)).laws, len(p))
    local = LocalField(
        model.field, point_and_values, frame, np.abs(point_and_values), taylor.TOLERANCE
    )
    order = ORDER if len(values) < 10 else 3
    if not local.is_smooth(order) or not (spectrum := modes.spectrum_of(local)).central.any():
        return plain
    plain = plain._replace(eigenvalues=np.array(spectrum.values, complex))
    if spectrum.central.sum() > 1:
        return plain
    rows = modes.best_rows(center.tangent_space(local, spectrum), [])
    surface, _, leading = center.reduce(local, spectrum, rows, order)
    if leading is None or not np.isfinite(surface).all():
        return plain
    return plain._replace(
        slow=CentreDirection(surface[:n, 1], leading.leaves(1), leading.leaves(-1))
    )


def checked_window(model: System, window: Any) -> dict[str, tuple[float, float]]:
    given = checks.mapping(window, "The window", "{'x': (0, 2), 'y': (0, 1)}")
    found = {}
    for state, ends in checks.respelled(given, model.states).items():
        checks.known_name(state, model.states, "state in the window,")
        lo, hi = found[state] = checks.interval(ends, f"window of {state}")
        lower, upper = (bound[model.states.index(state)] for bound in model.bounds())
        if hi <= lower or lo >= upper:
            raise ModelError(f"The window of {state} is outside its domain ({lower:g}, {upper:g}).")
    return found


def window_around(
    model: System,
    points: Array,
    given: dict[str, tuple[float, float]],
    margin: float = MARGIN,
    reach: float = 2.0,
) -> Array:
    """A window (n, 2) that holds the points (k, n) with a `margin`, in spans of them."""
    lower, upper = model.bounds()
    lo, hi = points.min(axis=0), points.max(axis=0)
    size = np.maximum(np.abs(lo), np.abs(hi))
    span = np.where(hi - lo > 1e-6 * size, hi - lo, 2 * size)
    flat = span <= 1e-12 * span.max()
    span = np.where(flat, 2 * span.max() or 4.0, span)
    # An edge of the domain that is not far off is worth showing.
    lo = np.where(lo - lower < reach * span, lower, lo - margin * span)
    hi = np.where(upper - hi < reach * span, upper, hi + margin * span)
    return _fixed(model, np.column_stack([lo, hi]), given)


def widened(
    model: System, window: Array, curves: Sequence[Array], given: dict[str, tuple[float, float]]
) -> Array:
    """The window, grown to hold the curves."""
    if not curves:
        return window
    points = np.concatenate(curves)
    margin = CURVE_MARGIN * np.ptp(points, axis=0)
    lo = np.minimum(window[:, 0], np.maximum(points.min(axis=0) - margin, model.bounds()[0]))
    hi = np.maximum(window[:, 1], np.minimum(points.max(axis=0) + margin, model.bounds()[1]))
    return _fixed(model, np.column_stack([lo, hi]), given)


def _fixed(model: System, window: Array, given: dict[str, tuple[float, float]]) -> Array:
    """An angle shows one whole turn, and the user's ranges stand."""
    for state, period in model.periodic.items():
        lo = model.domain.get(state, (-np.inf,))[0]
        window[model.states.index(state)] = (lo if np.isfinite(lo) else -period / 2) + np.array(
            [0, period]
        )
    for state, ends in given.items():
        window[model.states.index(state)] = ends
    return window


def scale_of(model: System, finite: Sequence[SingularPoint], given: Any) -> Array:
    """For each state, the value that the disc shows at 0.71 of its radius."""
    if given is not None and not hasattr(given, "items"):
        given = dict.fromkeys(model.states, given)
    scale = []
    for state in model.states:
        sizes = [abs(point.at[state]) for point in finite if point.at[state] and point.time]
        typical = float(np.exp(np.mean(np.log(sizes)))) if sizes else 1.0
        scale.append(1.0 if PLAIN[0] <= typical <= PLAIN[1] else float(f"{typical:.0e}"))
    for state, value in (given or {}).items():
        index = model.states.index(checks.known_name(state, model.states, "state in scale,"))
        scale[index] = checks.number(value, f"The scale of {state}")
        if not 1e-30 < scale[index] < 1e30:
            raise ModelError(f"The scale of {state} must be from 1e-30 to 1e30, not {value:g}.")
    return np.array(scale)
