"""The small cycles beside a Hopf point, from its normal form."""

import math

import numpy as np

from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import Orbit, edges_of
from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.starts import Window, parameter_scale, sizes_at
from continuation.problems.equilibria.system import EquilibriumCurve
from diagnostics import coefficients, spectrum
from diagnostics.collocation import gauss
from diagnostics.linear import solve
from systems.arrays import EPS, Array

SAME_PERIOD = 0.02  # relative; a cycle that differs more is beyond the normal form
CLEAR_SHARE = 1e-9  # of the parameter in the tangent; the sign of a smaller one may be noise
MAX_SECANTS = 20


class HopfForm:
    """z' = (i omega + slope mu) z + cubic z |z|^2, at a Hopf point (states, parameter).

    The states are u + 2 Re(z q) + Re(z^2 h20) + |z|^2 h11 + mu * response, as in Kuznetsov,
    Elements of Applied Bifurcation Theory, section 5.4.
    """

    def __init__(self, curve: EquilibriumCurve, point: Array, omega: float, window: Window) -> None:
        self.point, self.omega = point, omega
        jacobian, kept = curve.evaluate(point)[1], curve.laws.kept
        # A state at zero, such as a velocity, takes its size from the others. In an oscillation,
        # each rate's own term omega * state counts as much as those of the field.
        terms = np.abs(jacobian)
        terms[np.arange(len(kept)), kept] += omega
        self.sizes = sizes_at(point, terms, window)
        self.width = parameter_scale(point[-1], window)
        self.values = spectrum.eigenvalues(curve.matrix(jacobian))
        near = curve.expansion(point, jacobian, self.values, self.sizes)
        a, (q, p) = near.jacobian[:, :-1], near.mode(1j * omega)
        bq, cqq = near.derivatives(q)
        response = np.append(solve(a, -near.jacobian[:, -1]), 1)
        h11 = np.append(solve(a, -(bq @ q.conj()).real), 0)
        h20 = np.append(solve(2j * omega * np.eye(len(a)) - a, bq @ q), 0)
        terms = np.array([p @ cqq @ q.conj(), 2 * p @ bq @ h11, p @ bq.conj() @ h20]) / 2
        self.slope, self.cubic = complex(p @ bq @ response), complex(terms.sum())
        self._strength = float(np.abs(terms).sum())
        self._regular = coefficients.hopf(near, omega)["type"] != "degenerate"
        self._kept = kept
        self._q, self._h11, self._h20, self._response = (
            np.nan_to_num(part[:-1]) for part in (q, h11, h20, response)
        )

    def reach(self, chart: Chart) -> float:
        """The |z| at which the form breaks down, or the parameter has gone far."""
        sizes, q = self.sizes[self._kept], np.abs(self._q)
        second = (np.abs(self._h20) + np.abs(self._h11)) / sizes
        reaches = np.array(
            [
                math.sqrt(self.omega) / np.sqrt(np.float64(self._strength)),
                np.sqrt(abs(self.slope) * self.width / np.abs(self.cubic.real)),
                10 * (q / sizes).max() / second.max(),
                np.where(chart.signs != 0, np.abs(self.point[self._kept]) / q, np.inf).min(),
            ]
        )
        reaches = reaches[np.isfinite(reaches) & (reaches > 0)]
        # A field that is linear to this order has no size of its own.
        plain = float(1 / (q / sizes).max())
        return (
            min(float(reaches.min(initial=np.inf)), plain / math.sqrt(EPS))
            if len(reaches)
            else plain
        )

    def _shift(self, radius: float) -> float:
        shift = -self.cubic.real * radius**2 / np.float64(self.slope.real)
        return float(shift) if abs(shift) < self.width else 0.0

    def cycle(self, chart: Chart, widths: Array, degree: int, radius: float) -> Orbit:
        """The cycle with |z| = radius. At 0 it is the equilibrium, with its multipliers."""
        times = edges_of(widths)[:-1] + gauss(degree).nodes[:, None] * widths
        z, shift = radius * np.exp(2j * np.pi * times)[:, None], self._shift(radius)
        centre, way = self.point[self._kept], radius**2 * self._h11 + shift * self._response
        swing = (2 * z * self._q[:, None] + z * z * self._h20[:, None]).real + way[:, None]
        logs = np.log(np.abs(centre))[:, None] + np.log1p(np.maximum(swing / centre[:, None], -0.9))
        nodes = np.where(chart.signs[:, None] != 0, logs, centre[:, None] + swing)
        omega = self.omega + np.nan_to_num(self.slope.imag * shift + self.cubic.imag * radius**2)
        period = 2 * math.pi / max(float(omega), self.omega / 2)
        orbit = Orbit(chart, nodes, widths, period, float(self.point[-1]) + shift)
        if not radius:
            others = list(self.values)
            for critical in (1j * self.omega, -1j * self.omega):
                others.remove(min(others, key=lambda value: abs(value - critical)))
            logs = np.array([0, *others]) * period
            logs = logs.real + 1j * np.angle(np.exp(1j * logs.imag))
            orbit.exponents, orbit.error_bound = np.append(0, np.sort(logs)[::-1]), 1e-12
            orbit.critical = True
        return orbit

    def describes(self, orbit: Orbit) -> bool:
        """Whether a cycle has the form's period, and lies on a family that heads as the form's."""
        if abs(orbit.period * self.omega / (2 * math.pi) - 1) > SAME_PERIOD:
            return False
        side = -self.cubic.real * self.slope.real
        return not self._regular or abs(orbit.share) < CLEAR_SHARE or not side * orbit.share < 0


def hopf_inside(curve: EquilibriumCurve, small: Orbit, width: float) -> tuple[Array, float] | None:
    """The Hopf point beside a small cycle and its omega, by the secant method on the real part."""
    point = np.append(small.chart.states(small.mean[:, None], small.value), small.value)
    anywhere, wanted = np.full(len(point) - 1, np.inf), 2j * math.pi / small.period
    step, last = 1e-7 * width, None
    for _ in range(MAX_SECANTS):
        if (settled := settle(curve, point, -anywhere, anywhere)) is None:
            return None
        values = spectrum.eigenvalues(curve.matrix(curve.evaluate(settled)[1]))
        value = min(values, key=lambda value: abs(value - wanted))
        if abs(value - wanted) > 0.5 * abs(wanted):
            return None
        if not value.real or abs(step) < 1e-13 * width or value.real == last:
            return (settled, value.imag) if abs(value.real) < 1e-7 * value.imag else None
        if last is not None:
            step *= value.real / (last - value.real)
        point, last = np.append(settled[:-1], settled[-1] + step), value.real
    return None
