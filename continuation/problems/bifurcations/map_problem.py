"""A curve of bifurcations of a map: its starts, its strong resonances, and its ends."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from continuation.engine.driver import follow
from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, Settings, Start
from continuation.problems.bifurcations.problem import BifurcationProblem
from continuation.problems.bifurcations.special import zero_at
from continuation.problems.bifurcations.starts import NEAR, start_on_curve
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.doubling import doubling_mode
from continuation.problems.kinds import KINDS, RESONANCES
from continuation.problems.points import SpecialPoint, named_values
from continuation.problems.rotations import shrinks_to
from continuation.problems.scales import Window
from systems.arrays import Array, norm
from systems.errors import ConvergenceError
from systems.system import System

BESIDE = 0.05  # scaled distance within which a curve that nears a doubling must have its point
BRIEFLY = Settings(max_points=20)  # for a curve on which only a point beside the start is wanted
FIRST_SPREAD = (2e-2, 5e-3, 1e-3)  # scaled; that of the first fold beside a GPD, in turn
AT_END = 1e-12  # of the cosine of the angle
HALVES_AT = {"LP": "GPD", "NS": "R2"}  # where a curve meets the doublings of half its period


class MapCurveProblem(BifurcationProblem):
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
        ending, half = super().ending(path, reason), self.system.period / 2
        is_half = reason == "halved" or shrinks_to(self.model, path.points, path.scales[-1]) == half
        if ending.reason != "branch_point" or not is_half or not (zero := self._doubling(path)):
            return ending
        if reason != "halved":
            path.parts = [np.concatenate([part, part[-1:]]) for part in path.parts]
        path.points[-1] = zero.point
        path.zeros.append((len(path.points) - 1, zero))
        return Ending("codim2", f"It meets a {KINDS[zero.kind].noun} point ({zero.kind}).")

    def _doubling(self, path: Path) -> Zero | None:
        """The point of half the period at the path's end, run through twice."""
        size, last, scale = len(self.model.states), path.points[-1], path.scales[-1]
        model = self.model.unrolled(self.system.period // 2)
        own = [*range(size // 2), size, size + 1]
        last, scale, kind = last[own], scale[own], HALVES_AT.get(self.system.kind)
        last[:-2] += model.shortest(path.points[-1, size // 2 : size] - last[:-2]) / 2
        with suppress(ConvergenceError):
            near = _point(model, self.ranges, last, scale)
            problem, start = start_on_map_curve(near, "PD", self.ranges, BESIDE)
            for _, zero in follow(problem, start, BRIEFLY).zeros:
                if zero.kind == kind and norm((zero.point - last) / scale) < BESIDE:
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
            if index not in marked or "meets" not in path.ends[end].message:
                kind, point = RESONANCES[level], path.points[index].copy()
                zero = zero_at(self.system, kind, point, path.scales[index])
                path.zeros = [pair for pair in path.zeros if pair[0] != index]
                path.zeros.insert(end * len(path.zeros), (index, zero))
                path.ends[end] = Ending("codim2", f"It meets a {KINDS[kind].noun} point ({kind}).")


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
