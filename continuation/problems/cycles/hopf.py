"""The small cycles beside a Hopf point, from its normal form."""

import math

import numpy as np

from continuation.engine.newton import Convergence
from continuation.engine.roots import secant
from continuation.problems.cycles.chart import Chart
from continuation.problems.cycles.orbit import Orbit, edges_of
from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.starts import sizes_at
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import Window, parameter_scale
from diagnostics.coefficients import HopfTerms
from diagnostics.collocation import gauss
from diagnostics.linear import solve
from systems.arrays import EPS, Array, Value

SAME_PERIOD = 0.02  # relative; a cycle that differs more is beyond the normal form
NOISY_SHARE = 1e-9  # of the parameter in the tangent; the sign of a smaller one may be noise
SECANT = Convergence(20, 1e-13)  # in the parameter's scale


class HopfForm:
    """z' = (i omega + slope mu) z + cubic z |z|^2, at a Hopf point (states, parameter).

    The states are u + 2 Re(z q) + Re(z^2 h20) + |z|^2 h11 + mu * response, as in Kuznetsov,
    Elements of Applied Bifurcation Theory, section 5.4.
    """

    def __init__(
        self, curve: EquilibriumSystem, point: Array, omega: float, window: Window
    ) -> None:
        self.point, self.omega = point, omega
        jacobian, kept = curve.evaluate(point)[1], curve.laws.kept
        # A state at zero, such as a velocity, takes its size from the others. In an oscillation,
        # each rate's own term omega * state counts as much as those of the field.
        terms = np.abs(jacobian)
        terms[np.arange(len(kept)), kept] += omega
        self.sizes = sizes_at(point, terms, window)
        self.width = parameter_scale(point[-1], window)
        self.values = curve.eigenvalues_at(point).tolist()
        near = curve.expansion(point, jacobian, self.values, self.sizes)
        found = HopfTerms.of(near, omega)
        response = solve(near.jacobian[:, :-1], -near.jacobian[:, -1])
        self.slope = complex(found.p @ found.bq @ np.append(response, 1))
        self.cubic, self._strength = complex(found.terms.sum() / 2), np.abs(found.terms).sum() / 2
        self._regular, self._kept = found.type() != "degenerate", kept
        self._q, self._h11, self._h20, self._response = (
            np.nan_to_num(part) for part in (found.q, found.h11, found.h20, response)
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
        orbit = Orbit(chart, nodes, widths, period, self.point[-1:] + shift)
        if not radius:
            orbit.exponents = hopf_exponents(self.values, self.omega, period)
            orbit.error_bound, orbit.critical = 1e-12, True
        return orbit

    def describes(self, orbit: Orbit) -> bool:
        """Whether a cycle has the form's period, and lies on a family that heads as the form's."""
        if abs(orbit.period * self.omega / (2 * math.pi) - 1) > SAME_PERIOD:
            return False
        side = -self.cubic.real * self.slope.real
        return not self._regular or abs(orbit.share) < NOISY_SHARE or not side * orbit.share < 0


def hopf_exponents(values: list[complex], omega: float, period: float) -> Array:
    """Those of a Hopf point with these eigenvalues, as a cycle of no size."""
    others = list(values)
    for critical in (1j * omega, -1j * omega):
        others.remove(min(others, key=lambda value: abs(value - critical)))
    logs = np.array([0, *others]) * period
    logs = logs.real + 1j * np.angle(np.exp(1j * logs.imag))
    return np.append(0, np.sort(logs)[::-1])


def hopf_inside(curve: EquilibriumSystem, small: Orbit, width: float) -> tuple[Array, float] | None:
    """The Hopf point beside a small cycle and its omega, by the secant method on the real part."""
    point: Value = np.append(small.chart.states(small.mean[:, None], small.values), small.value)
    anywhere, wanted = np.full(len(point) - 1, np.inf), 2j * math.pi / small.period
    value = complex(math.nan)

    def growth(offset: float) -> float:
        nonlocal point, value
        point = settle(
            curve, np.append(point[:-1], small.value + offset * width), -anywhere, anywhere
        )
        if point is None:
            return math.nan
        value = min(curve.eigenvalues_at(point).tolist(), key=lambda other: abs(other - wanted))
        return value.real if abs(value - wanted) <= 0.5 * abs(wanted) else math.nan

    found = secant(growth, 1e-7, SECANT) is not None and abs(value.real) < 1e-7 * value.imag
    return (point, value.imag) if found else None
