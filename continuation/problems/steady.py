"""What the curves of equilibria and of their bifurcations share: scales, limits, order and ends."""

from abc import abstractmethod
from collections.abc import Hashable
from typing import Any

import numpy as np

from continuation.engine.bracket import ArcSegment
from continuation.engine.defining_system import DefiningSystem
from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.problem import Problem
from continuation.engine.rescue import PROBES
from continuation.engine.state import Limits, Settings, Start
from continuation.engine.stepper import SLACK
from continuation.problems.rotations import RotatingLeg, shrinks_to, toward
from continuation.problems.scales import Window, least_parameter_scale, periods_of
from diagnostics.linear import row_sizes
from diagnostics.stability import Stability
from systems.arrays import EPS, Array, Value, namespace
from systems.conservation import Laws
from systems.system import System

MAX_NATIVE = 20  # states; with more the code grows as their square, and LAPACK takes most of a step
# Rough counts of the arithmetic in one step: for its control, for the cube of the unknowns, and for
# each operation of the field, which may be a call of the C library.
CONTROL, PER_CUBE, PER_OPERATION = 2000, 100, 30
CALL = 500_000_000  # the same for one call of a loop, which then takes about a tenth of a second
FINEST = 1e-100  # of its first scale; a state that fades further is no longer magnified
FAR = 1e8  # times its first scale; a state must pass this to count as infinite
ROUNDING = 1e-20  # of its scale; the noise on a state that rests on a bound is far below this
JUMP = 100  # times the change that the Jacobian allows; a rate that changes more has jumped
SINGULAR = 1e-6  # least singular value, with rows of size 1, at which a stall is blamed on it


class SteadySystem(DefiningSystem):
    """A point is the states, then the free parameters, then any unknowns of the system's own.

    The first entry of a record is 1 for a stable point, and else 0.
    """

    kind: str
    model: System
    laws: Laws
    stability: Stability
    is_sparse = False

    @property
    def count(self) -> int:
        """How many of the unknowns are states."""
        return len(self.model.states)

    @property
    def period(self) -> int:
        """That of the orbits of a map, and 1 for equilibria."""
        return self.model.dynamics.points

    @property
    def is_native(self) -> bool:  # type: ignore[override]
        return self.model.field.native is not None

    @property
    def attempts(self) -> int:  # type: ignore[override]
        cost = CONTROL + PER_CUBE * self.size**3 + PER_OPERATION * self.operations()
        return max(1, CALL // cost)

    def operations(self) -> int:
        """In the field and its Jacobian, as far as that is known."""
        graph = self.model.field.native
        return graph.operations if graph else 0

    @property
    def compiled(self) -> dict[Hashable, Any] | None:
        is_large = self.is_native and len(self.model.states) > MAX_NATIVE
        return None if is_large or not self.model.field.is_traceable else self.model.field.compiled

    @abstractmethod
    def evaluate(self, point: Array) -> tuple[Array, Array]:
        """The residual and the Jacobian's matrix, on the host."""

    @abstractmethod
    def eigenvalues(self, points: Array, records: Array) -> Array:
        """Those of the model (k, modes), by falling real part."""

    @abstractmethod
    def eigenvalues_at(self, point: Array) -> Array:
        """The same at one point that has no record."""


def limits_of(model: System, scale: Value, windows: Value, least: Value, count: int = 0) -> Limits:
    """For the first `scale`s, the `windows` (q, 2), and each parameter's `least` scale.

    On a grid, the states repeat up to their `count`.
    """
    xp, parts = namespace(scale), (*model.bounds(), periods_of(model))
    lower, upper, period = (np.resize(part, count or len(part)) for part in parts)
    own, widths, none = scale[: len(period)], windows[:, 1] - windows[:, 0], np.zeros(len(windows))
    return Limits(
        lower=xp.concatenate([lower, windows[:, 0]]),
        upper=xp.concatenate([upper, windows[:, 1]]),
        period=np.concatenate([period, none]),
        is_parameter=np.concatenate([0 * period, none + 1]),
        far=xp.concatenate([xp.where(period > 0, np.inf, FAR * own), none + np.inf]),
        typical=xp.concatenate([own, widths]),
        least=xp.concatenate([own * np.where(period > 0, 1, FINEST), least]),
        most=xp.concatenate([np.where(period > 0, period, np.inf), widths]),
    )


def onto_faces(point: Array, scale: Array, lower: Array, upper: Array) -> None:
    """On a curve that lies in a face of the domain, rounding must not put a point off it."""
    for bound, sign in ((lower, 1), (upper, -1)):
        inward = (point - bound) / scale * sign
        np.copyto(point, bound, where=(inward > -SLACK) & (inward < ROUNDING))


class SteadyProblem(Problem[Start]):
    """The curve of a system within the `ranges` of its free parameters."""

    def __init__(self, system: SteadySystem, ranges: dict[str, Window]) -> None:
        self.system, self.ranges, self.model = system, ranges, system.model

    @abstractmethod
    def zeros(self, path: Path) -> list[Zero]:
        """The special points of the computed points, in any order and perhaps repeated."""

    @abstractmethod
    def is_repeat(self, zero: Zero, earlier: Zero, scale: Array) -> bool:
        """Whether two zeros of one kind are the same."""

    def limits(self, start: Start, settings: Settings) -> Limits:
        pairs = enumerate(self.ranges.items(), self.system.count)
        least = [
            min(least_parameter_scale(self.model.parameters[name], window), start.scale[k])
            for k, (name, window) in pairs
        ]
        windows = np.array(list(self.ranges.values()), float)
        limits = limits_of(self.model, start.scale, windows, np.array(least), self.system.count)
        return limits._replace(anchor=start.point, max_step=settings.max_step)

    def leg(self, start: Start, limits: Limits) -> Leg:
        if self.system.period > 1:
            return RotatingLeg(self.system, self.model, start, limits)
        return Leg(self.system, start, limits)

    def opposite(self, start: Start, limits: Limits, forward: Leg) -> Leg:
        if isinstance(forward, RotatingLeg) and forward.starts_doubled:
            return forward.shortened(1, "halved")
        limits = limits._replace(noise=forward.limits.noise)
        sign = -np.sign(forward.limits.heading @ (start.tangent * start.scale))
        return self.leg(start._replace(tangent=sign * start.tangent), limits)

    def locate(self, path: Path) -> Path:
        zeros: list[Zero] = []
        for zero in sorted(self.zeros(path), key=lambda zero: zero.place):
            scale, twins = path.scales[zero.span[0]], (z for z in zeros[-3:] if z.kind == zero.kind)
            if not any(self.is_repeat(zero, earlier, scale) for earlier in twins):
                onto_faces(zero.point, scale, path.limits.lower, path.limits.upper)
                zeros.append(zero)
        return path.with_zeros(zeros)

    def segment(self, path: Path, index: int) -> ArcSegment:
        return ArcSegment(self.system, path.arc(index, index + 1))

    def at_bound(self, path: Path, unknown: int) -> Ending:
        if path.limits.is_parameter[unknown]:
            return Ending("range")
        return Ending("domain", f"{_name(self.model, unknown)} is at the edge of its domain.")

    def ending(self, path: Path, reason: str) -> Ending:
        if reason == "halved":
            return Ending("branch_point", "The orbits meet those of half the period.")
        if reason == "stalled" and (lower := shrinks_to(self.model, path.points, path.scales[-1])):
            return toward(lower)
        if reason == "edge":
            return Ending("domain", "the equations are not defined beyond this point.")
        if reason == "unbounded":
            state = _name(self.model, int(np.abs(path.points[-1] / path.limits.far).argmax()))
            return Ending(reason, f"{state} grows without bound.")
        if reason == "max_points":
            most = path.settings.max_points
            return Ending(reason, f"it reached max_points = {most}. Raise that, or max_step.")
        return Ending("stalled", self.cause_of_stall(path))

    def cause_of_stall(self, path: Path) -> str:
        return _explain_stall(self.system, *(part[-1] for part in path.parts[:3]))

    def conclude(self, path: Path) -> None:
        """A branch begins where it grew from another, or else at the lower parameter value."""
        n, (first, last) = self.system.count, path.points[[0, -1]].tolist()
        later = [end.reason != "branch_point" for end in path.ends]
        if path.ends[0].reason != "closed":
            if (later[0], first[n], first) >= (later[1], last[n], last):
                path.reverse()
        elif self.system.period == 1:  # an orbit may close with its points rotated
            _begin_at_lowest(path, n)
        points = path.points
        if self.model.periodic:
            middle = points[len(points) // 2, :n]
            points[:, :n] += self.model.wrap(middle) - middle
        for end, inner in ((0, 1), (-1, -2)) if len(points) > 1 else ():
            points[end, np.abs(points[end]) < EPS * np.abs(points[inner])] = 0  # landed on zero


def _name(model: System, index: int) -> str:
    """That of a state, at whichever point of an orbit."""
    return model.states[index % (len(model.states) // model.dynamics.points)]


def _begin_at_lowest(path: Path, lead: int) -> None:
    """Make a closed branch begin and end at its lowest parameter value, lower states first."""
    points = path.points
    count, turns = len(points) - 1, points[-1] - points[0]
    lowest = int(points[:-1, lead].argmin())
    path.parts = [np.concatenate([part[lowest:-1], part[: lowest + 1]]) for part in path.parts]
    path.zeros = [((index - lowest) % count, zero) for index, zero in path.zeros]
    points = path.points
    points[count - lowest :] += turns
    if (points[1] - points[0]).tolist() > (points[-2] - points[-1]).tolist():
        path.reverse()
    moved = [(index % count, zero) for index, zero in path.zeros]
    path.zeros = sorted(moved, key=lambda pair: pair[0])


def _explain_stall(system: SteadySystem, point: Array, outward: Array, scale: Array) -> str:
    """The likely cause of a stall, and what to try."""
    residual, jacobian = system.evaluate(point)
    matrix = jacobian * scale
    if not np.isfinite(matrix).all():
        return "the Jacobian is not finite there. A change of variables may remove that."
    rows = row_sizes(matrix)
    near, far = (np.abs(system.evaluate(point + s * outward)[0] - residual) / rows for s in PROBES)
    if near.max() > max(JUMP * PROBES[1], far.max() / 2):
        state = _name(system.model, system.laws.kept[min(near.argmax(), len(system.laws.kept) - 1)])
        return (
            f"the equation for {state} jumps there. A smooth switch such as tanh would let it pass."
        )
    nearby = np.nan_to_num(system.evaluate(point - 1e-3 * outward)[1] * scale)
    rows = np.maximum(rows * matrix.any(axis=1), row_sizes(nearby))
    if np.linalg.svd(matrix / rows[:, None], compute_uv=False)[-1] < SINGULAR:
        return (
            "the equations are singular there, as at the tip of a cusp or where equilibria are not "
            "isolated. Change another parameter slightly, or remove a redundant equation."
        )
    return (
        "Newton's method does not converge there, so the equations are probably noisy or not "
        "smooth. Look for float32 values, for large terms that cancel, and for switches."
    )
