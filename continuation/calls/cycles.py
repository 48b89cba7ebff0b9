"""The public call on cycles."""

import json
from typing import Any

import numpy as np

from continuation.calls.maps import orbits_from
from continuation.calls.watching import watched
from continuation.diagrams.responses import response_of
from continuation.inputs.arguments import (
    Ranges,
    check_no_mesh,
    checked_inside,
    checked_intervals,
    checked_model,
    checked_multiple,
    checked_period,
    checked_range,
    checked_settings,
)
from continuation.inputs.scope import applying
from continuation.problems.cycles.recurrence import cycle_near
from continuation.problems.cycles.starts import in_parameters
from continuation.problems.cycles.switching import families_from, family_through, system_beside
from continuation.problems.cycles.task import (
    ENDLESS,
    THOROUGH,
    Task,
    accuracy_for,
    cycle_settings,
    longest_for,
)
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.kinds import KINDS
from continuation.problems.points import SpecialPoint
from continuation.results.branch import Branch
from continuation.results.building import announce, follow_branch
from continuation.results.connection import Connection, ConnectionPoint
from continuation.results.cycle import Cycle, CyclePoint
from continuation.results.map_cycle import MapPoint
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError, warn
from systems.system import System

MIN_SAMPLES = 8


@watched("finding the first cycle", has_partial=True)
@numerics
def follow_cycles(
    point: Any,
    ranges: Ranges,
    *,
    model: System | None = None,
    period: int | None = None,
    max_period: float | None = None,
    intervals: int | None = None,
    which: int = 0,
    max_step: float | None = None,
    max_points: int | None = None,
) -> Branch:
    """Follow a family of limit cycles, with its multipliers and its special points.

    Parameters
    ----------
    point : SpecialPoint, Cycle, Dataset or System
        A Hopf point (`HB`, `GH`), a period doubling (`PD`) or a branch point of cycles (`BPC`)
        gives the family that starts there. A `Cycle`, an `LPC`, an `NS` or the Dataset of a
        simulation gives the family through it, both ways. A map or a forced model gives its
        orbits of one `period`.
    ranges : dict
        `{name: (lo, hi)}` for one parameter.
    model : System, optional
        The model that was simulated. Only a simulation needs it.
    period : int, optional
        The number of a map's steps, or of the forcing's periods. The default is 1. The orbit is
        sought near the model's start, and then across the range.
    max_period : float, optional
        The family ends at this period. The default is 100 times the first.
    intervals : int, optional
        Fixes the number of intervals, but not their places. By default there are as many as keep
        the error below 1e-6 of the amplitude.
    which : int, optional
        At a `BPC` where a state leaves zero, each sign of it has a family of its own: 0 or 1.
    max_step, max_points : optional
        As for `follow_equilibria`. The default for `max_points` is 1,500.

    Returns
    -------
    Branch
        Of the kind "cycles". Its `at` and `cycle` give each `Cycle`.

    References
    ----------
    Doedel, Keller and Kernévez, Int. J. Bifurcation and Chaos 1 (1991), on collocation.

    Examples
    --------
    >>> rates = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}
    >>> model = ct.System.from_equations(rates, {"p": -1}, start=[0, 0])
    >>> hopf = ct.follow_equilibria(model, {"p": (-1, 1)}).point("HB1")
    >>> ct.follow_cycles(hopf, {"p": (-1, 1)}).at(p=0.25)
    [<stable cycle of period 6.28318531 at p = 0.25>]
    """
    settings = checked_settings(max_step, max_points)
    if isinstance(point, Connection | ConnectionPoint):
        raise ModelError(
            "A connection is no cycle. Start from a Hopf point or a simulation beside it."
        )
    for each in (getattr(point, "source", point), model):
        if isinstance(each, System):
            applying("follow_cycles", each)
    is_point = isinstance(point, SpecialPoint | Cycle)
    if is_point:
        model = _own_model(point, model)
    elif isinstance(point, System) and (point.discrete or point.forcing_period):
        model = point
    else:
        model, *run = _simulation(point, model)
    name, window = checked_range(model, ranges)
    if (period := checked_multiple(period, model)) and point is not model:
        raise ModelError("period goes with a model. A point or an orbit has a period of its own.")
    if isinstance(point, SpecialPoint):
        checked_inside(point, {name: window})
    elif point is not model and not window[0] <= model.parameters[name] <= window[1]:
        raise ModelError(
            f"The {'cycle' if is_point else 'orbit'} is at {name} = "
            f"{model.parameters[name]:.12g}, outside the range {window}."
        )
    if model.discrete:
        check_no_mesh(model, max_period=max_period, intervals=intervals)
        return announce(orbits_from(point, model, name, window, period, settings))
    model = model.clocked({name: window})
    settings = cycle_settings(settings, max_points is not None)
    patient = any(option is not None for option in (max_points, max_step, intervals, max_period))
    task = Task(
        {name: window},
        longest_for(model, checked_period(max_period)),
        accuracy_for(checked_intervals(intervals)),
        patience=ENDLESS if patient else THOROUGH,
    )
    if isinstance(point, Cycle | CyclePoint):
        curve = system_beside(point.orbit, model, name, window)
    else:
        curve = curve_for(model, name, window)
    if isinstance(point, System):
        found = [family_through(curve, response_of(curve, period or 1, task), task)]
    elif not is_point:
        found = [
            family_through(curve, cycle_near(curve, run[0], run[1], window, task.accuracy), task)
        ]
    elif isinstance(point, Cycle) or not KINDS[point.kind].starts_cycles:
        found = [family_through(curve, in_parameters(point.orbit, curve.model, task.ranges), task)]
    elif point.kind == "BPC" and name not in point.free:
        raise ModelError(f"{point.label} is a branch point in {point.free[0]}, not in {name}.")
    else:
        found = families_from(curve, point, task)
    which = which if is_point and point.kind == "BPC" else 0
    if which not in range(len(found)):
        last, given = len(found) - 1, checks.quote(which)
        raise ModelError(f"which must be from 0 to {last} at {point.label}, not {given}.")
    family = announce(follow_branch(*found[which], settings))
    for end in family.ends:  # a diagram would look beyond by simulation
        if end.reason == "canard":
            warn(f"The cycles stopped at {name} = {end.at[name]:.6g}: {end.message}")
    return family


def _own_model(point: SpecialPoint | Cycle, given: System | None) -> System:
    if point.source.discrete:
        if (
            isinstance(point, SpecialPoint)
            and point.kind != "PD"
            and not isinstance(point, MapPoint)
        ):
            born = (
                "an invariant circle, which attractor finds" if point.kind == "NS" else "no orbit"
            )
            raise ModelError(f"{point.label} is no period doubling (PD). It gives {born}.")
    elif isinstance(point, SpecialPoint) and not (
        isinstance(point, CyclePoint) or KINDS[point.kind].starts_cycles
    ):
        raise ModelError(
            f"{point.label} is no Hopf point (HB), so no family of cycles starts there."
        )
    elif isinstance(point, Cycle) and not point.orbit.amplitudes.any():
        raise ModelError("This cycle has no size. Start from the Hopf point itself.")
    if given is not None and checked_model(given).given is not point.source.given:
        raise ModelError("A point carries its own model. Give model= only with a simulation.")
    return point.model


def _simulation(run: Any, model: System | None) -> tuple[System, Array, Array]:
    """The model as it was simulated, the times, and the states (time, n)."""
    try:
        state = run["state"].transpose("time", "component")
        times, names = np.asarray(state["time"], float), [str(n) for n in state["component"].values]
        parameters = json.loads(run.attrs.get("parameters", "{}"))
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        given = "a flow with no forcing" if isinstance(run, System) else checks.quote(run)
        raise ModelError(
            "Expected a point such as branch.point('HB1'), a cycle, or the Dataset from simulate, "
            f"not {given}."
        ) from None
    if model is None:
        raise ModelError("A simulation does not carry its model. Give that as model=.")
    if (
        sorted(names) != sorted(checked_model(model).states)
        or parameters.keys() - model.parameters.keys()
    ):
        raise ModelError(
            f"The simulation, with the states {names}, is not one of this model, which has "
            f"{list(model.states)} and the parameters {list(model.parameters)}."
        )
    if model.discrete:
        raise ModelError("For a map, give what attractor finds, or the model itself with period=.")
    u = np.asarray(state, float)[:, [names.index(name) for name in model.states]]
    steps = np.diff(times)
    if len(times) < MIN_SAMPLES or not np.isfinite(u).all() or not (steps * steps[0] > 0).all():
        raise ModelError(f"The orbit needs {MIN_SAMPLES} or more finite states, at ordered times.")
    start = dict(zip(model.states, np.clip(u[-1], *model.bounds()).tolist(), strict=True))
    model = model.with_start(**start).with_parameters(**parameters)
    return (
        model,
        times,
        np.column_stack([u, times / model.period_at()]) if model.forcing_period else u,
    )
