"""From a large model's rough start to an equilibrium, and from that to the first step."""

import math

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.newton import Convergence, newton
from continuation.engine.path import Path
from continuation.engine.state import LARGE_STEP, Settings, Start
from continuation.engine.stepper import MAX_BRACKET
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.problems.equilibria.initial import continued_into, starting_point
from continuation.problems.equilibria.relaxation import MAX_CHANGE, MAX_STEPS
from continuation.problems.equilibria.solving import CLOSE, MIN_DAMPING
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.problem import LargeBranchProblem
from continuation.problems.large.scales import STATE_RATIO, VANISHED, first_extents, scales_for
from continuation.problems.large.system import LargeEquilibria
from continuation.problems.scales import Window, parameter_scale
from systems.arrays import Array, unit
from systems.errors import ConvergenceError, ModelError
from systems.large import MAX_SEARCHED

SETTLING = Convergence(40, 1e-12, noise=1e-7, stagnation=0.5, quadratic=True)
RELAXING = Convergence(MAX_STEPS, 1e-5)
DRIFTING = 1e-7  # of the terms of the rates: a residual that only a travelling wave leaves


def settle(equations: LargeEquations, guess: Array, *, relaxes: bool = False) -> Array | None:
    """The equilibrium that damped Newton steps lead to, at the guess's parameters, or None.

    One that `relaxes` first follows the flow. See `solving.py` and `relaxation.py` for the methods.
    """
    n, subspace = equations.size, equations.subspace(guess)
    guess = np.append(subspace.averaged(guess[:n]), guess[n:])
    sizes, damping, rate = first_extents(equations, guess) / STATE_RATIO, 1.0, math.nan

    def moved(point: Array, change: Array) -> Array:
        return np.append(np.clip(point[:n] - change, *equations.bounds), point[n:])

    def newtons(point: Array) -> tuple[Array, float]:
        nonlocal sizes, damping
        residual, pencil, *_ = equations.linear(point)
        inverse, sizes = (
            pencil.within(subspace.holding(point, residual)).inverse(0.0),
            np.maximum(sizes, equations.sizes(point)),
        )
        change = inverse(residual)
        size, damping = np.abs(change / sizes).max(), min(1.0, 4 * damping)
        while size < np.inf and damping >= MIN_DAMPING:
            trial = moved(point, damping * change)
            if (
                size < CLOSE
                or np.abs(inverse(equations.linear(trial).residual) / sizes).max()
                < (1 - damping / 4) * size
            ):
                return trial, size
            damping /= 2
        return point, math.nan

    def flowing(point: Array) -> tuple[Array, float]:
        nonlocal sizes, rate
        residual, pencil, *_ = equations.linear(point)
        sizes, pencil = (
            np.maximum(sizes, equations.sizes(point)),
            pencil.within(subspace.holding(point, residual)),
        )
        rate = rate if rate > 0 else np.abs(residual / sizes).max() / MAX_CHANGE
        change = pencil.inverse(rate)(residual)
        size = np.abs(change / sizes).max()
        # A step that is long beside a mode's time to grow runs against the flow.
        if not size < 2 * MAX_CHANGE or (
            size > MAX_CHANGE / 10 and (change / sizes) @ (residual / sizes) > 0
        ):
            rate *= 4
            return point, 1.0
        rate *= max(size / MAX_CHANGE, 1 / 4)
        # A short step says that the flow is at rest only once it is as long as Newton's.
        return moved(point, change), max(
            size, np.abs(pencil.inverse(0.0)(residual) / sizes).max() if size < CLOSE else 1.0
        )

    start = newton(flowing, guess, RELAXING) if relaxes else guess
    if (
        start is None
        or (point := newton(newtons, start, SETTLING)) is None
        or drifts(equations, point)
    ):
        return None
    is_gone = np.abs(equations.profile(point)).max(axis=0) < VANISHED * sizes[: equations.n]
    own = np.resize(is_gone, n)
    cleaned = np.append(np.where(own, 0.0, point[:n]), point[n:])
    return point if equations.linear(cleaned).residual[own].any() else cleaned


def drifts(equations: LargeEquations, point: Array) -> bool:
    """Whether a solution under the phase condition is a wave that travels round its ring."""
    residual, pencil, _, plain = equations.linear(point)
    speeds = np.abs(pencil.neutral @ residual)
    moves = plain @ point[: equations.size]
    return bool((speeds > DRIFTING * np.linalg.norm(moves) + 1e-300).any())


def first_point(equations: LargeEquations, *, search: bool = True) -> Array:
    """The equilibrium that the model's start stands for, continued into the range if need be."""
    model, ((name, window),) = equations.model, equations.ranges.items()
    space, state, value = model.space, rough_state(model), model.parameters[name]
    if (
        space
        and not space.fixed
        and not np.ptp(equations.profile(model.spread(state)), axis=0).any()
    ):
        point = starting_point(
            curve_for(model.without_space(), name, window), window, search=search
        )
        return np.append(np.resize(point[:-1], equations.size), point[-1])
    if space:
        is_open = space.is_fixed & [each not in model.start for each in model.states]
        state = np.where(is_open, space.values(np.array(list(model.parameters.values())))[1], state)
    guess = np.append(model.spread(state), value if model.start else np.clip(value, *window))
    found = rest_from(equations, guess)
    if found is None and search and not space and equations.size <= MAX_SEARCHED:
        return starting_point(curve_for(model, name, window), window)
    if found is None:
        raise ConvergenceError(
            f"The start leads to no equilibrium at {name} = {guess[-1]:g}, by Newton's method or "
            "by following the flow. Give a better start, or other parameter values."
        )

    def through(approach: Window) -> Path:
        problem, start = start_at(LargeEquations(model, {name: approach}), found)
        return follow(problem, start, Settings(LARGE_STEP))

    return continued_into(through, name, found, window)


def rest_from(equations: LargeEquations, guess: Array) -> Array | None:
    """By Newton's method, or else by following the flow."""
    residual = equations.linear(guess).residual
    if not np.isfinite(residual).all():
        state = equations.model.states[np.isfinite(residual).argmin() % equations.n]
        raise ModelError(
            f"The equation for {state} is not finite at the start. Check the start and the "
            "parameters for a division by zero, or a log, root or power of a negative number."
        )
    found = settle(equations, guess)
    return settle(equations, guess, relaxes=True) if found is None else found


def start_along(system: LargeEquilibria, point: Array, direction: Array, extents: Array) -> Start:
    """The point and the direction are put exactly into the system's subspace."""
    point, direction = (
        np.append(system.subspace.averaged(v[:-1]), v[-1]) for v in (point, direction)
    )
    scale = scales_for(
        extents, direction, np.array([parameter_scale(point[-1], *system.ranges.values())])
    )
    return Start(point, unit(direction / scale), scale, MAX_BRACKET)


def start_at(equations: LargeEquations, point: Array) -> tuple[LargeBranchProblem, Start]:
    """Set off from an equilibrium toward a larger parameter."""
    subspace, (_, pencil, columns, _) = equations.lasting_subspace(point), equations.linear(point)
    slope = -pencil.within(subspace).inverse(0.0)(columns[:, 0])
    if not np.isfinite(slope).all():
        raise ConvergenceError(
            "The Jacobian is singular or not finite at the first equilibrium. Start from other "
            "parameter values."
        )
    width = parameter_scale(point[-1], *equations.ranges.values())
    system, extents = (
        LargeEquilibria(equations, subspace),
        first_extents(equations, point, width * slope),
    )
    return LargeBranchProblem(system), start_along(system, point, np.append(slope, 1.0), extents)
