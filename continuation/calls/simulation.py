"""The public call that simulates a model."""

import json
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation import interrupts, progress
from continuation.attractors.runs import MAX_ANGLE
from continuation.calls.watching import watched
from continuation.inputs.arguments import checked_model, checked_settings
from continuation.inputs.places import profile_vector, state_vector
from continuation.memory import check_fits, check_sparse
from continuation.problems.points import describe_state
from continuation.results.export import named_apart
from continuation.results.profiles import coordinates_of
from continuation.simulation.integration import Stretch, stretches
from continuation.simulation.iteration import GROUP, Swarm, iterate
from systems import checks
from systems.arrays import Array, numerics
from systems.conservation import Laws
from systems.errors import ModelError, warn
from systems.large import MAX_SEARCHED, sparse_field
from systems.system import System

if TYPE_CHECKING:
    import xarray

TOLERANCES = (1e-13, 1e-2)  # rounding spoils a finer one, and a coarser one says nothing
DEFAULTS, GRID_DEFAULTS = (1e-9, 1e-3), (1e-6, 1e-2)  # a grid's own error is larger than that
SNAPSHOTS = 101
MAX_STEPS = 2_000_000  # some seconds of work, and 16 MB a state
HUGE = 1e100  # a state beyond this has escaped, and its cube would soon overflow
# Shares of the time that are left before a run got stuck. Between them, a state that blows up
# gains at least as much again, even if it grows only like a logarithm.
LAST_MOMENTS = np.array([1e-5, 1e-8, 1e-11])


@watched("simulating", has_partial=True)
@numerics
def simulate(
    model: System,
    duration: float,
    *,
    start: Any = None,
    times: Any = None,
    tolerance: float | None = None,
    max_step: float | None = None,
    max_points: int = MAX_STEPS,
    noise: float = 0.0,
) -> "xarray.Dataset":
    """The orbit from the start. Stiff models need no option.

    The orbit may leave the model's domain, and angles count their turns.

    Parameters
    ----------
    model : System
        At its own parameters.
    duration : float
        A negative one runs backwards. For a map, it is the number of steps. Forcing begins at the
        time 0.
    start : dict, sequence or point, optional
        The states by name or in order, or an equilibrium. The model's start fills any gaps.
        On a grid, a state may be an array or a function of the coordinates, as in `with_start`.
    times : int or sequence, optional
        The times of the output, or their number for even spacing. By default they are the solver's
        own steps, which crowd where the orbit is fast. A grid, or over 1,000 states, gets 101.
    tolerance : float, optional
        The relative error of one step. The default is 1e-9, and 1e-6 on a grid.
    max_step : float, optional
        The longest step, as a fraction of the duration. A shorter pulse may go unnoticed. The
        default is 0.001, and 0.01 on a grid.
    max_points : int, optional
        The most steps.
    noise : float, optional
        Disturbs the start by random amounts of this relative size, which are the same in each run.
        Without any, a uniform start stays uniform.

    Returns
    -------
    xarray.Dataset
        With `state(time, component)`. On a grid, that is the mean, and each state is a variable of
        its own over the time and the coordinates. A run that ends early gives what it has, with a
        warning. `attrs["reason"]` is then "unbounded", "domain" (the field is NaN ahead), "stalled"
        or "max_points", and not "duration".

    References
    ----------
    Steinebach, BIT Numerical Mathematics 63 (2023), on the Rosenbrock method Rodas5P.

    Examples
    --------
    >>> run = ct.simulate(ct.System.from_equations({"x": "x"}), 1, start=[1])
    >>> round(run["state"][-1].item(), 6)
    2.718282
    """
    duration = checks.number(duration, "The duration")
    if duration == 0:
        raise ModelError("The duration is 0. Give a positive one, or a negative one to go back.")
    if (space := checked_model(model).space) and not space.grid:
        raise ModelError("simulate needs a grid. Give in_space a length.")
    u = (
        profile_vector(model, start, "the start")
        if space
        else state_vector(model, start, "the start", model.start)
    )
    if sparse_field(model):
        check_sparse(len(u))
    u = _disturbed(model, u, checks.number(noise, "noise"))
    usual = GRID_DEFAULTS if space else DEFAULTS
    tolerance, max_step = (
        own if given is None else given
        for given, own in zip((tolerance, max_step), usual, strict=True)
    )
    times = SNAPSHOTS if times is None and (space or len(u) > MAX_SEARCHED) else times
    if not TOLERANCES[0] <= (tolerance := checks.number(tolerance, "tolerance")) <= TOLERANCES[1]:
        lo, hi = TOLERANCES
        raise ModelError(f"tolerance must be from {lo:g} to {hi:g}, not {tolerance:g}.")
    settings = checked_settings(max_step, max_points)
    wanted = None if times is None else _checked_times(times, duration, len(u))
    if model.discrete:
        return _iterated(model, u, duration, wanted, settings.max_points)
    n, longest = len(u), settings.max_step * abs(duration)
    if model.forcing_period:  # error control alone might step over a short season
        longest, u = min(longest, MAX_ANGLE * model.period_at()), np.append(u, 0.0)
    shown, model = model, model.clocked({})

    first = int(wanted is None or wanted[0] == 0)
    parts = [(np.zeros(first), u[None][:first])]  # times, and the states at them
    recent: list[Stretch] = []
    reason, steps, end, last, sign = "duration", 0, 0.0, u, np.sign(duration)

    def dataset(reason: str) -> "xarray.Dataset":
        clock, states = map(np.concatenate, zip(*parts, strict=True))
        return _dataset(shown, sign * clock + 0.0, states[:, :n], reason, sign * end, last)

    progress.note(found=lambda _: f"t = {sign * end + 0:.5g} of {duration:g}, {steps:,} steps")
    try:
        for stretch in stretches(model, u, duration, tolerance, longest):
            stretch, reason = _cut(stretch, settings.max_points - steps, abs(duration))
            if len(stretch.pieces):
                steps, recent = steps + len(stretch.pieces), [*recent[-7:], stretch]
                if wanted is None:
                    parts.append((stretch.times[1:], stretch.states))
                else:
                    due = wanted[(wanted > stretch.times[0]) & (wanted <= stretch.times[-1])]
                    parts.append((due, stretch.at(due)))
                end, last = stretch.times[-1], stretch.states[-1]
            if reason != "duration":
                break
    except KeyboardInterrupt as interrupt:
        interrupts.carrying(interrupt, lambda: dataset("interrupted") if end else None)
        raise
    result = dataset(_why_stuck(model, recent, last, sign) if reason == "stalled" else reason)
    if "message" in result.attrs:
        warn(result.attrs["message"])
    return result


def _disturbed(model: System, u: Array, noise: float) -> Array:
    """A state that is zero takes the others' size. On a grid, the means stay as they are."""
    if noise < 0:
        raise ModelError(f"noise is a relative size, which cannot be {noise:g}.")
    if not noise:
        return u
    profile = u.reshape(-1, len(model.states))
    sizes, draws = (
        np.abs(profile).max(axis=0),
        np.random.default_rng(0).standard_normal(profile.shape),
    )
    draws -= draws.mean(axis=0) * bool(model.space)
    moved = profile + noise * np.where(sizes > 0, sizes, sizes.max() or 1.0) * draws
    lower, upper = model.bounds()
    return np.clip(moved, np.minimum(lower, profile), np.maximum(upper, profile)).ravel()


def _dataset(
    model: System, times: Array, states: Array, reason: str, end: float, last: Array
) -> "xarray.Dataset":
    import xarray

    fields, axes, n = {}, {}, len(model.states)
    if model.space and (grid := model.space.grid):
        axes, profiles = (
            coordinates_of(model, model.parameters),
            states.reshape(-1, *grid.points, n),
        )
        fields = {name: (("time", *axes), profiles[..., k]) for k, name in enumerate(model.states)}
        states, last = (
            part.reshape(*part.shape[:-1], grid.cells, n).mean(axis=-2) for part in (states, last)
        )
    attrs: dict[str, Any] = {"parameters": json.dumps(model.parameters), "reason": reason}
    attrs |= {"end_time": float(end)}
    if reason != "duration":
        attrs["message"] = _MESSAGES[reason].format(f"t = {end:.10g}", describe_state(model, last))
    return xarray.Dataset(
        {"state": (("time", "component"), states)}
        | named_apart(["state", "time", "component"], fields),
        {"time": times, "component": list(model.states)} | axes,
        attrs,
    )


def _iterated(
    model: System, u: Array, duration: float, wanted: Array | None, most: int
) -> "xarray.Dataset":
    """The orbit of a map."""
    if duration < 0 or duration % 1:
        raise ModelError(
            f"The duration of a map is a positive whole number of steps, not {duration:g}."
        )
    if wanted is not None and (np.abs(wanted - np.rint(wanted)) > 1e-12 * duration).any():
        raise ModelError("The times of a map are whole numbers. Give a list, or leave times out.")
    count, reason = min(int(duration), most), "duration" if duration <= most else "max_points"
    check_fits(32 * len(u) * count, f"An orbit of {count:,} steps", "Take fewer steps.")
    lanes = Swarm.starting(u[:, None], np.array([[*model.parameters.values()]]).T)
    steps = -(-count // GROUP) * GROUP
    found = iterate(model, Laws.none(len(u)), lanes, steps, steps, wraps=False).last[:count, :, 0]
    states = np.vstack([u, found])
    if len(lost := np.flatnonzero(~(np.abs(states).max(axis=1) <= HUGE))):
        reason = "domain" if np.isnan(states[lost[0]]).any() else "unbounded"
        states = states[: max(lost[0] + np.isfinite(states[lost[0]]).all(), 1)]
    times = np.arange(len(states)) if wanted is None else np.rint(wanted).astype(int)
    times = times[times < len(states)]
    result = _dataset(model, times, states[times], reason, len(states) - 1, states[-1])
    if "message" in result.attrs:
        result.attrs["message"] = result.attrs["message"].replace(_SLIDING, "")
        warn(result.attrs["message"])
    return result


_SLIDING = (
    ", unless it slides along a jump of the field: a smooth switch such as tanh would cure that"
)
_MESSAGES = {
    "interrupted": "The orbit was interrupted at {}, where {}.",
    "unbounded": "The orbit blows up: it is unbounded near {}, where {}.",
    "domain": "The orbit ends at {}, where {}: the field is not defined beyond.",
    "stalled": "The orbit stalled at {}, where {}: the field has a pole or a jump there.",
    "max_points": "The orbit stopped at {}, where {}, after max_points steps. Raise max_points"
    f"{_SLIDING}.",
}


def _checked_times(times: Any, duration: float, states: int) -> Array:
    """The times of the output, as distances from 0."""
    if isinstance(times, int | np.integer) and not isinstance(times, bool):
        if not 2 <= times <= 100 * MAX_STEPS:
            raise ModelError(f"A number of times must be from 2 to {100 * MAX_STEPS:,}: {times}.")
        need = 2 * 8 * (states + 1) * int(times)  # in parts, and then joined
        check_fits(need, f"An orbit at {times:,} times", "Ask for fewer times.")
        return np.linspace(0, abs(duration), times)
    try:
        wanted = np.sign(duration) * np.array(None if isinstance(times, Mapping) else times, float)
    except (TypeError, ValueError):
        wanted = np.zeros(0)
    if wanted.ndim != 1 or not len(wanted):
        raise ModelError(f"times must be a list of times or a count, not {checks.quote(times)}.")
    if not (wanted[0] >= 0 and wanted[-1] <= abs(duration) * (1 + 1e-12)):
        raise ModelError(f"The times must lie between 0 and the duration, {duration:g}.")
    if not (np.diff(wanted) > 0).all():
        raise ModelError("The times must run from 0 toward the duration, without repeats.")
    return np.minimum(wanted, abs(duration))


def _cut(stretch: Stretch, allowed: int, length: float) -> tuple[Stretch, str]:
    """The part of a stretch that counts, and the reason to stop there."""
    count, reason = len(stretch.pieces), "stalled" if stretch.stuck else "duration"
    if len(escaped := np.flatnonzero(np.abs(stretch.states).max(axis=1) > HUGE)):
        count, reason = escaped[0] + 1, "unbounded"
    if count >= allowed and stretch.times[allowed] < length:
        count, reason = allowed, "max_points"
    return Stretch(stretch.times[: count + 1], stretch.pieces[:count], stretch.stuck), reason


def _why_stuck(model: System, recent: list[Stretch], last: Array, sign: float) -> str:
    if not recent:
        return "stalled"
    times = np.concatenate([recent[0].times[:1], *(stretch.times[1:] for stretch in recent)])
    tail = Stretch(times, np.concatenate([stretch.pieces for stretch in recent]), True)
    moments = np.maximum(times[-1] * (1 - LAST_MOMENTS), times[0])
    early, late = np.diff(np.abs(tail.at(moments)), axis=0)
    if ((late > 0.9 * early) & (early > 1e-3 * np.abs(tail.at(moments[:1])[0]))).any():
        return "unbounded"
    sparse, p = sparse_field(model), np.array(list(model.parameters.values()), float)
    rates = partial(sparse.rates, p=p) if sparse else model
    ahead = last + sign * LAST_MOMENTS[0] * times[-1] * rates(last)
    return "domain" if np.isnan(rates(ahead)).any() else "stalled"
