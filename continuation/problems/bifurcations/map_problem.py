"""A curve of bifurcations of a map: its starts, its strong resonances, and its ends."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.leg import Leg
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, Settings, Start, Status
from continuation.jacobians.dense import DenseJacobian
from continuation.problems.bifurcations.problem import BifurcationProblem
from continuation.problems.bifurcations.special import zero_at
from continuation.problems.bifurcations.starts import NEAR, start_on_curve
from continuation.problems.bifurcations.system import ExtendedSystem
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.doubling import doubling_mode
from continuation.problems.kinds import KINDS, RESONANCES, TIP
from continuation.problems.points import SpecialPoint, named_values
from continuation.problems.rotations import (
    SHRUNK,
    RotatingLeg,
    lower_periods,
    shrinks_to,
    spread,
    toward,
)
from continuation.problems.scales import Window
from systems.arrays import Array, norm
from systems.errors import ConvergenceError
from systems.system import System

BESIDE = 0.05  # scaled distance within which a curve that nears a doubling must have its point
BRIEFLY = Settings(max_points=20)  # for a curve on which only a point beside the start is wanted
FIRST_SPREAD = (2e-2, 5e-3, 1e-3)  # scaled; that of the first fold beside a GPD, in turn
AT_END = 1e-12  # of the cosine of the angle
FAINT, FADED = 1e-3, 1e-5  # of their largest: a fold's coefficient, and the least singular value
COLLAPSED = 3e-3  # scaled spread of an orbit; less on a curve whose orbits are all small
HALVES_AT = {"LP": ("GPD",), "NS": ("R2", "LPPD")}  # where a curve meets those of half its period


class MapCurveLeg(RotatingLeg):
    """Of periodic orbits. It ends before the equations turn singular, and rounding takes over.

    That happens where the orbits have shrunk to one of lower period, and at the tip of a resonance
    tongue. The orbit there is one of a whole circle of them, so its fold fades out.
    """

    system: ExtendedSystem

    def accept(self, rows: Array, status: Status) -> Status:
        first, status = max(len(self), 1), super().accept(rows, status)
        for reason, index in (("shrunk", self._shrunk), ("tip", self._faded)):
            if (k := index(first)) is not None:
                self.rows, self.reason = self.rows[: k + 1], reason
        return status

    def _shrunk(self, first: int) -> int | None:
        states, found = self.states, list[int]()
        for period in lower_periods(self.model):
            sizes = np.abs(spread(self.model, states.point, period) / states.scale[0]).max(axis=1)
            is_small = sizes < COLLAPSED * np.minimum(np.maximum.accumulate(sizes) * 10, 1)
            found += (first + np.flatnonzero(is_small[first:])).tolist()
        return min(found, default=None)

    def _faded(self, first: int) -> int | None:
        states, strengths = self.states, np.abs(self.states.tests[:, 0])
        is_faint = strengths < FAINT * np.maximum.accumulate(strengths) * (self.system.kind == "LP")
        for k in (first + np.flatnonzero(is_faint[first:])).tolist():
            some = [int(strengths[:k].argmax()), k]
            jacobians = [DenseJacobian(self.system.evaluate(at)[1]) for at in states.point[some]]
            usual, least = DenseJacobian.least_singular(jacobians, states.scale[some])
            if least < FADED * usual:
                return k
        return None


class MapCurveProblem(BifurcationProblem):
    def leg(self, start: Start, limits: Limits) -> Leg:
        if self.system.period > 1:
            return MapCurveLeg(self.system, self.model, start, limits)
        return super().leg(start, limits)

    def extra_limits(self, size: float) -> Limits:
        limits = super().extra_limits(size)
        return limits._replace(lower=-1.0, upper=1.0) if self.system.kind == "NS" else limits

    def zeros(self, path: Path) -> list[Zero]:
        found = super().zeros(path)
        for level in (-0.5, 0.0) if self.system.kind == "NS" else ():
            offsets = path.points[:, -1] - level
            above = np.flatnonzero(np.abs(offsets) > AT_END)
            for k in above[1:][np.diff(offsets[above] > 0)].tolist():
                segment = self.segment(path, k - 1)
                point = segment.where(s := segment.estimate(-1, level), -1, level)
                zero = zero_at(self.system, RESONANCES[level], point, path.scales[k])  # type: ignore[arg-type]
                place, tangent = k - 1 + s / segment.length, segment.arc.tangent(s)
                found.append(zero._replace(place=place, tangent=tangent, span=(k - 1, k)))
        return found

    def ending(self, path: Path, reason: str) -> Ending:
        is_singular = reason in ("halved", "shrunk", "tip", "stalled") and self.system.period > 1
        share = 1.0 if reason in ("halved", "shrunk") else SHRUNK
        if not (
            lower := is_singular and shrinks_to(self.model, path.points, path.scales[-1], share)
        ):
            return TIP if reason == "tip" else super().ending(path, reason)
        if 2 * lower != self.system.period or not (zero := self._doubling(path)):
            return toward(lower)
        path.parts = [np.concatenate([part, part[-1:]]) for part in path.parts]
        path.points[-1] = zero.point
        path.zeros.append((len(path.points) - 1, zero))
        return _meeting(zero.kind)

    def _doubling(self, path: Path) -> Zero | None:
        """The point of half the period at the path's end, run through twice."""
        size, last, scale = len(self.model.states), path.points[-1], path.scales[path.origin]
        model = self.model.unrolled(self.system.period // 2)
        own = [*range(size // 2), size, size + 1]
        last, scale, kinds = last[own], scale[own], HALVES_AT.get(self.system.kind, ())
        last[:-2] += model.shortest(path.points[-1, size // 2 : size] - last[:-2]) / 2
        with suppress(ConvergenceError):
            near = _point(model, self.ranges, last, scale)
            problem, start = start_on_map_curve(near, "PD", self.ranges, BESIDE)
            for _, zero in follow(problem, start, BRIEFLY).zeros:
                if zero.kind in kinds and norm((zero.point - last) / scale) < BESIDE:
                    point = [zero.point[:-2], zero.point, np.ones(self.system.extras)]
                    return zero._replace(point=np.concatenate(point))
        return None

    def conclude(self, path: Path) -> None:
        super().conclude(path)
        for end, index in enumerate((0, len(path.points) - 1)) if self.system.kind == "NS" else ():
            cosine, marked = path.points[index, -1], [place for place, _ in path.zeros]
            if abs(cosine) < 1 - AT_END or path.ends[end].reason == "branch_point":
                continue
            path.points[index, -1] = level = math.copysign(1, cosine)
            path.records[index, :2] = 0, np.nan
            if index not in marked or path.ends[end].message == self.system.limit:
                kind, point = RESONANCES[level], path.points[index].copy()
                zero = zero_at(self.system, kind, point, path.scales[index])
                path.zeros = [pair for pair in path.zeros if pair[0] != index]
                path.zeros.insert(end * len(path.zeros), (index, zero))
                path.ends[end] = _meeting(kind)


def _meeting(kind: str) -> Ending:
    return Ending("codim2", f"It meets a {KINDS[kind].noun} point ({kind}).")


def _point(model: System, ranges: dict[str, Window], vector: Array, scale: Array) -> SpecialPoint:
    """A guess, in the form that curves start from."""
    at, none = named_values(model, tuple(ranges), vector), np.zeros(0)
    return SpecialPoint("PD", "the doubling", at, dict, none, 0, tuple(ranges), none, scale, model)


def start_on_map_curve(
    point: SpecialPoint, kind: str, ranges: dict[str, Window], near: float = NEAR
) -> tuple[BifurcationProblem, Start]:
    """The curve of a kind through a point of the map, or of one that is `unrolled`."""
    if point.kind == "GPD" and kind == "LP":
        return _beside_doubling(point, ranges)
    angle = point.info.get("angle2", point.info.get("angle", math.pi * (point.kind == "R2")))
    return start_on_curve(point, kind, angle, ranges, near, problem_type=MapCurveProblem)


def _beside_doubling(
    point: SpecialPoint, ranges: dict[str, Window]
) -> tuple[BifurcationProblem, Start]:
    """The folds of the orbits of twice the period."""
    (name, window), n = next(iter(ranges.items())), len(point.source.states)
    model = point.model.unrolled(2 * point.info["period"])
    twice, scale = (np.tile(part[:n], 2) for part in (point.vector, point.scale))
    values = [point.at[key] for key in ranges]
    mode = doubling_mode(
        curve_for(model, name, window), np.append(twice, values[0]), np.append(scale, 1)
    )[:-1]
    for size in FIRST_SPREAD:
        guess = np.append(twice + size * mode / norm(mode / scale), values)
        with suppress(ConvergenceError):
            beside = replace(_point(model, ranges, guess, scale), label=point.label)
            normal = np.append(mode / scale, [0, 0])
            return start_on_curve(beside, "LP", 0.0, ranges, BESIDE, (), MapCurveProblem, normal)
    raise ConvergenceError(f"No fold of twice the period was found beside {point.label}.")
