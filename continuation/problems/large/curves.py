"""Folds and Hopf points of a large model in two parameters.

These are the minimally extended systems of `bifurcations`. With the borders b and c, the corner of
the bordered inverse is g = -1 / (c (A - i omega)^-1 b), so that one sparse factorisation gives it.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from continuation.engine.path import Ending, Path, Zero
from continuation.engine.roots import find_root
from continuation.engine.state import Start
from continuation.engine.stepper import MAX_BRACKET
from continuation.jacobians.sparse import SparseJacobian
from continuation.problems.bifurcations.hopf import SLOWEST, HopfSystem
from continuation.problems.bifurcations.problem import BifurcationProblem
from continuation.problems.bifurcations.special import normal_form
from continuation.problems.bifurcations.starts import NEAR, defining_system, not_persistent
from continuation.problems.crossings import AxisCrossing
from continuation.problems.kinds import KINDS
from continuation.problems.large.coarse import Coarser
from continuation.problems.large.description import Located, common_info, with_grid_error, zero_of
from continuation.problems.large.equations import LargeEquations
from continuation.problems.large.expansion import SparseExpansion
from continuation.problems.large.problem import MEETS, LargeProblem
from continuation.problems.large.scales import extents_at, scales_for
from continuation.problems.large.special import LargeBracket
from continuation.problems.large.system import LargeEquilibria, LargeSystem
from continuation.problems.points import SpecialPoint
from continuation.problems.scales import Window, parameter_scale
from diagnostics.coefficients import HopfTerms
from diagnostics.pencil import Subspace
from diagnostics.rightmost import LeadingSpectrum
from systems import checks
from systems.arrays import Array, norm, unit
from systems.errors import ConvergenceError, ModelError
from systems.large import is_only_sparse
from systems.system import System

POLE = 0.01  # of its values at a step's ends; a coefficient that is larger has not passed zero
UNFOLDED = 1e-6  # of the parameters' push on the equations: the part that opens a branch point


class CriticalMode(NamedTuple):
    """g, its derivatives by the states and the parameters, and the right and left vectors."""

    g: complex
    slopes: Array
    v: Array
    w: Array


class LargeCurve(LargeSystem):
    """`multiplicity` modes stay on the axis, as symmetry may have it. `rate` is a typical one."""

    zeros: tuple[str | None, str, str]
    critical, multiplicity, rate = 1, 1, 1.0

    def __init__(self, equations: LargeEquations, subspace: Subspace) -> None:
        super().__init__(equations, subspace)
        self.border_size = 2 * equations.size

    def frequency(self, point: Array) -> float:
        return 0.0

    def borders_at(self, point: Array) -> Array:
        near = SparseExpansion(self.equations, point, point, self.frequency(point))
        return _borders(*(part[:, 0] for part in near.bases))

    def adapt(self, point: Array, jacobian: SparseJacobian, borders: Array, data: Array) -> Array:
        new = _borders(jacobian.extra.v, jacobian.extra.w).reshape(2, -1)
        new *= np.sign((new * borders.reshape(2, -1)).sum(axis=1, keepdims=True))
        return new.ravel() if np.isfinite(new.sum()) else borders

    def conditions(self, critical: CriticalMode, point: Array) -> tuple[Array, Array]:
        """The further equations and their rows."""
        return np.array([critical.g.real]), critical.slopes.real[None]

    def linearize(self, point: Array, borders: Array, data: Array) -> tuple[Array, SparseJacobian]:
        equations, (b, c), omega = self.equations, borders.reshape(2, -1), self.frequency(point)
        residual, pencil, columns, _ = equations.linear(point)
        inverse = pencil.inverse(1j * omega if omega else 0.0, False)
        x, y = inverse(b), inverse(c, True)
        v, w, slopes = x / (c @ x), y / (c @ x), np.zeros(self.count + 2, complex)
        for factor, part in ((1, v.real), (1j, v.imag))[: self.critical]:
            first, second = (equations.derivatives(point, np.append(part, 0), k)[0] for k in (0, 1))
            slopes -= factor * np.append(w @ first.matrix, [w @ first.column, w @ second.column])
        critical = CriticalMode(-1 / (c @ x), slopes, v, w)
        further, rows = self.conditions(critical, point)
        columns = np.pad(columns, ((0, 0), (0, self.extras)))
        return np.append(residual, further), SparseJacobian(
            pencil.within(self.subspace.holding(point, residual, columns)), columns, rows, critical
        )

    def coefficient(self, point: Array, critical: CriticalMode) -> tuple[float, float]:
        """A test that vanishes at the curve's own special points, and a coefficient to keep."""
        return 1.0, math.nan

    def coefficient_at(self, point: Array, borders: Array) -> float:
        return self.coefficient(point, self.linearize(point, borders, self.data)[1].extra)[0]

    def describe(self, found: Located) -> dict[str, Any]:
        """Only where dense matrices are within reach does a point have its normal form."""
        (kind, point, _, scale, facts, _), info = found, common_info(self, found)
        if self.equations.grid:
            return with_grid_error(info, self._grid_error(found))
        if is_only_sparse(self.model) or facts["multiplicity"] > 1:
            return info
        extents, omegas = (
            self.extents_at(point, scale),
            [facts[key] for key in ("omega", "omega2") if key in facts],
        )
        dense = defining_system(
            self.model, self.kind, self.ranges, point, extents, self.frequency(point)
        )
        return info | normal_form(dense, kind, point, extents, omegas)

    def _grid_error(self, found: Located) -> float:
        (kind, point, tangent, scale, facts, _), coarser = found, Coarser(self)
        start = coarser.thinned(point)
        curve = type(self)(coarser.equations, coarser.equations.lasting_subspace(start))
        curve.rate, curve.multiplicity = self.rate, self.multiplicity
        borders = curve.borders_at(start)
        target = 1j * facts.get("omega2", facts.get("omega", 0.0) * (self.kind != "HB"))

        def test(at: Array) -> float:
            if kind == self.zeros[0]:
                return curve.coefficient_at(at, borders)
            if (kind, self.kind) == ("BT", "HB"):
                return float(at[-1])
            values = curve.others(at, curve.examined(at, raw=True)[0]).values
            return float(values[np.abs(values - target).argmin()].real)

        return coarser.error(
            curve, start, coarser.thinned(tangent), self.extents_at(point, scale), test
        )

    def own_tests(
        self, point: Array, jacobian: SparseJacobian, tangent: Array, least: float
    ) -> Array:
        test, kept = self.coefficient(point, jacobian.extra)
        return np.array([test, least, kept])

    def others(self, point: Array, spectrum: LeadingSpectrum) -> LeadingSpectrum:
        """Beside a double zero only the sum of two eigenvalues is accurate, so the rest goes on."""
        values, errors = spectrum.values.copy(), spectrum.errors
        for sign in (1, -1)[: self.critical] * self.multiplicity:
            if len(values) > 1:
                gaps = values - sign * 1j * self.frequency(point)
                own, other = np.abs(gaps).argsort()[:2]
                values[other] += gaps[own] * (abs(gaps[other]) < 1e3 * abs(gaps[own]))
                values, errors = np.delete(values, own), np.delete(errors, own)
        order = np.argsort(-values)
        return spectrum._replace(values=values[order], errors=errors[order])


def _borders(v: Array, w: Array) -> Array:
    """The longer axis of the ellipse that each complex vector traces."""
    return np.concatenate([unit((z * np.exp(-0.5j * np.angle(z @ z))).real) for z in (w, v)])


class LargeFolds(LargeCurve):
    kind, zeros = "LP", ("CP", "BT", "ZH")

    def coefficient(self, point: Array, critical: CriticalMode) -> tuple[float, float]:
        _, slopes, v, w = critical
        return float((slopes[: self.count] @ v).real / (v @ v * norm(w))), math.nan


class LargeBranchPoints(LargeCurve):
    """Those that break a symmetry. The fold's equations serve, since the subspace keeps it."""

    kind, zeros = "BP", (None, "BT", "ZH")


class LargeHopf(LargeCurve):
    """The extra unknown is omega^2. Re g = 0 and Im g / omega = 0 are smooth in it."""

    kind, zeros, critical, extras, limit = "HB", ("GH", "ZH", "HH"), 2, 1, HopfSystem.limit

    def frequency(self, point: Array) -> float:
        return math.sqrt(max(point[-1], SLOWEST * self.rate**2))

    def conditions(self, critical: CriticalMode, point: Array) -> tuple[Array, Array]:
        (g, slopes, v, w), omega = critical, self.frequency(point)
        by_omega = 1j * (w @ (self.equations.mass * v))
        by_square = np.array([by_omega.real, (by_omega.imag - g.imag / omega) / omega]) / (
            2 * omega
        )
        # Below the least frequency that rounding allows, they go on in a straight line.
        residual = np.array([g.real, g.imag / omega]) + by_square * (point[-1] - omega**2)
        return residual, np.column_stack([[slopes.real, slopes.imag / omega], by_square])

    def coefficient(self, point: Array, critical: CriticalMode) -> tuple[float, float]:
        if self.multiplicity > 1 or point[-1] < (omega := self.frequency(point)) ** 2 * (1 - 1e-9):
            return 0.0, math.nan
        near, (_, _, v, w) = SparseExpansion(self.equations, point, point, omega), critical
        v = v * math.sqrt(self.count // self.equations.n) / np.linalg.norm(v)
        near.bases = v[:, None], (w / (w @ (self.equations.mass * v)))[:, None]
        terms = HopfTerms.of(near, omega)
        l1 = float(terms.terms.real.sum() / (2 * omega))
        return l1 * (terms.type() != "degenerate"), l1


LARGE_CURVES: dict[str, type[LargeCurve]] = {
    curve.kind: curve for curve in (LargeFolds, LargeBranchPoints, LargeHopf)
}


class LargeCurveProblem(LargeProblem, BifurcationProblem):
    """Two real eigenvalues with a mode each may vanish together, at no Bogdanov-Takens point."""

    system: LargeCurve  # type: ignore[assignment]

    def zeros(self, path: Path) -> list[Zero]:
        steps = (
            LargeBracket(self.system, path, span, LargeCurve.describe) for span in path.brackets()
        )
        return [zero for step in steps for zero in self._zeros_in(step)]

    def ending(self, path: Path, reason: str) -> Ending:
        """A fold's equations are singular where it meets a pitchfork, so it may stall there."""
        ending = super().ending(path, reason)
        point, tangent, scale = (part[-1] for part in path.parts[:3])
        if ending.reason == "stalled" and self.system.is_mirrored(point, tangent * scale, scale):
            return super().ending(path, MEETS)
        return ending

    def _facts(self, kind: str, point: Array, other: float = 0.0, count: int = 1) -> dict[str, Any]:
        omegas = [
            omega for omega in (self.system.frequency(point), other) if omega and kind != "BT"
        ]
        facts = {"type": KINDS[kind].noun, "curve": self.system.kind, "multiplicity": count}
        return facts | dict(zip(("omega", "omega2"), omegas, strict=False))

    def _zeros_in(self, step: LargeBracket) -> Iterator[Zero]:
        curve, arc = self.system, step.arc
        own, real, pair = curve.zeros
        for crossing in (crossings := step.crossings()):
            kind, other = (
                pair if crossing.frequencies else real,
                max(crossing.frequencies, default=0),
            )
            count = crossing.reals + len(crossing.frequencies)
            if kind == "BT" and not self._is_defective(crossing.here.point):
                kind = "ZZ"
            yield step.zero_at(kind, crossing, self._facts(kind, crossing.here.point, other, count))
        if own is None or not step.turns or any(crossing.reals for crossing in crossings):
            return
        borders = curve.borders_at(arc.points[0])

        def test(s: float) -> float:
            return curve.coefficient_at(arc.point(s), borders)

        first, last = test(0.0), test(arc.length)
        s, error = find_root(test, arc.length, first, last, step.resolution)
        if curve.is_mirrored(arc.point(s), arc.tangent(s), arc.scale):
            return  # the symmetry alone makes the coefficient change its sign
        if first * last < 0 and abs(test(s)) < POLE * abs(last - first):
            here = step.sample(s)
            yield step.zero_at(own, AxisCrossing(here, 0, [], error), self._facts(own, here.point))

    def _is_defective(self, point: Array) -> bool:
        """Whether a double zero has one mode, and not two that happen to cross together."""
        near = SparseExpansion(self.system.equations, point, point, 0.0, 2)
        images = near.pencil.matrix @ near.bases[0]
        return bool(
            np.linalg.norm(images, 2) > 1e-5 * self.system.rate * np.linalg.norm(near.bases[0], 2)
        )

    def double_zero(self, point: Array, tangent: Array, scale: Array) -> Zero:
        facts = self._facts("BT", point) | {"error": 0.0}
        return zero_of(
            self.system,
            Located("BT", point, tangent, scale, facts, self.system.examined(point)[1]),
            LargeCurve.describe,
        )


def curve_at(equations: LargeEquations, kind: str, point: Array) -> LargeCurve:
    """The system of a kind through a point, with all the symmetries that both parameters keep."""
    curve = LARGE_CURVES[kind](equations, equations.lasting_subspace(point))
    values = np.abs(equations.spectrum(point)[0].values)
    curve.rate = (
        math.sqrt(point[-1]) if kind == "HB" else float(np.sort(values)[:6].max(initial=0)) or 1.0
    )
    return curve


def system_through(
    model: System, ranges: dict[str, Window], kind: str, points: Array, tangent: Array
) -> LargeSystem:
    """That of a finished curve. The `tangent` is at its middle."""
    equations, point = LargeEquations(model, ranges), points[len(points) // 2]
    if kind in LARGE_CURVES:
        return curve_at(equations, kind, point)
    return LargeEquilibria(equations, equations.subspace(point, [tangent, *points[[0, -1]]]))


def start_on_curve(
    equations: LargeEquations, special: SpecialPoint, states: Array, kind: str | None
) -> tuple[LargeCurveProblem, Start]:
    """Set off from a special point that has these `states`. See `curve_through` for the kind."""
    kinds, info = KINDS[special.kind].curves, special.info
    kind = kind or next((other for other in kinds if other != info.get("curve")), kinds[0])
    if kind not in kinds or (special.kind, kind) == ("BT", "HB"):
        raise ModelError(
            f"In a large model, no curve of the kind {checks.quote(kind)} starts at "
            f"{special.label}. Start from an LP or an HB in one parameter."
        )
    omega = info.get("omega2", info.get("omega", 0.0)) if kind == "HB" else 0.0
    values = [special.at[name] for name in equations.ranges]
    rest = np.array(
        [*map(parameter_scale, values, equations.ranges.values()), *[2 * omega**2] * (kind == "HB")]
    )
    point = np.concatenate([states, values, [omega**2] * (kind == "HB")])
    curve, extents = curve_at(equations, kind, point), extents_at(equations, point, special.scale)
    curve.multiplicity = special.info["multiplicity"]
    point[: curve.count] = curve.subspace.averaged(states)
    residual, jacobian = curve.linearize(point, curve.borders_at(point), curve.data)
    if kind == "BP" and norm(curve.subspace.averaged(jacobian.extra.v)) > UNFOLDED * norm(
        jacobian.extra.v
    ):
        raise not_persistent(special)
    # The point was found by varying one parameter, so the curve moves in the other.
    heading = np.eye(
        1, curve.size, curve.count + (next(iter(equations.ranges)) == special.free[0])
    )[0]
    scale = scales_for(extents, heading, rest)
    tangent = jacobian.tangent(residual, scale, heading)
    found = None if tangent is None else curve.project(point, tangent, scale)
    if tangent is None or found is None or norm((found - point) / scale) > NEAR:
        raise ConvergenceError(
            f"No curve could be started from {special.label}: the equations that define such "
            "points are singular there. Start from other parameter values."
        )
    direction = tangent * scale * (-1 if tangent[curve.count] < 0 else 1)
    scale = scales_for(extents, direction, rest)
    return LargeCurveProblem(curve), Start(found, unit(direction / scale), scale, MAX_BRACKET)  # type: ignore[arg-type]
