"""A curve of bifurcations of equilibria in two parameters."""

import numpy as np

from continuation.engine.path import Ending, Path, Zero
from continuation.engine.state import Limits, Settings, Start
from continuation.engine.stepper import SLACK
from continuation.problems.bifurcations import special
from continuation.problems.bifurcations.special import TOUCHES, codim2_zeros, zero_at
from continuation.problems.bifurcations.system import ExtendedSystem
from continuation.problems.points import has_band, named_values
from continuation.problems.steady import SteadyProblem
from systems.arrays import Array, norm

PERSISTS = 1e-7  # the largest push on the equations, in their own units, that counts as none
DEGENERATE = ("GH", "GPD", "CH")  # the points at which a cubic coefficient vanishes
FINEST_FREQUENCY = 1e-4  # of its first scale: how far the frequency's square is magnified


class BifurcationProblem(SteadyProblem):
    """`resting` marks the states that begin on a face of the domain and do not leave it at once."""

    system: ExtendedSystem

    def __init__(self, system: ExtendedSystem) -> None:
        super().__init__(system, system.ranges)
        self.resting = np.zeros(system.size, bool)

    def limits(self, start: Start, settings: Settings) -> Limits:
        limits, extra = super().limits(start, settings), self.extra_limits(start.scale[-1])
        names = "lower", "upper", "period", "is_parameter", "far", "typical", "least", "most"
        longer = {name: np.append(getattr(limits, name), getattr(extra, name)) for name in names}
        return limits._replace(**longer) if self.system.extras else limits

    def extra_limits(self, size: float) -> Limits:
        """For the extra unknown: a squared frequency or wavenumber, or a branch point's push."""
        extra = Limits(-PERSISTS, PERSISTS, is_parameter=0.0, typical=size, least=size, most=size)
        if self.system.kind in ("HB", "TU"):
            extra = extra._replace(
                lower=0, upper=np.inf, least=size * FINEST_FREQUENCY, most=np.inf
            )
        return extra

    def zeros(self, path: Path) -> list[Zero]:
        start = path.limits.anchor
        resting = self.resting & (np.abs(path.points - start) < SLACK * path.scales).all(axis=0)
        path.points[:, resting], path.tangents[:, resting] = start[resting], 0
        return codim2_zeros(self.system, path)

    def is_repeat(self, zero: Zero, earlier: Zero, scale: Array) -> bool:
        return not norm((zero.point - earlier.point) / scale) > special.SAME_POINT

    def at_bound(self, path: Path, unknown: int) -> Ending:
        if unknown < self.system.count + len(self.ranges):
            return super().at_bound(path, unknown)
        return Ending("codim2", self.system.limit)

    def conclude(self, path: Path) -> None:
        super().conclude(path)
        if self.system.kind == "HB":
            self._end_in_double_zeros(path)
        stable, l1 = path.records.T[:2]
        for k in np.flatnonzero(stable) if self.model.space and not self.system.is_sparse else ():
            at = named_values(self.model, tuple(self.ranges), path.points[k])
            stable[k] = not has_band(self.model, at, len(self.system.laws.kept))
        for index, zero in path.zeros:
            stable[index] *= zero.kind in ("CP", "R3", "R4", *DEGENERATE)
            is_defined = zero.kind in ("HH", "R3", "R4", "PDNS", "NSNS")
            l1[index] = 0.0 if zero.kind in DEGENERATE else l1[index] if is_defined else np.nan

    def double_zero(self, point: Array, tangent: Array, scale: Array) -> Zero:
        return zero_at(self.system, "BT", point, scale)

    def _end_in_double_zeros(self, path: Path) -> None:
        """Mark each end at which the frequency has fallen to zero as a Bogdanov-Takens point."""
        squares = path.points[:, -1]
        for end, index in enumerate((0, len(squares) - 1)):
            at_bound = path.ends[end].reason in ("codim2", "domain")
            if at_bound and squares[index] <= TOUCHES**2 * squares.max():
                squares[index] = 0
                zero = self.double_zero(*(part[index].copy() for part in path.parts[:3]))
                path.zeros = [pair for pair in path.zeros if pair[0] != index]
                path.zeros.insert(end * len(path.zeros), (index, zero))
                path.ends[end] = Ending("codim2", self.system.limit)
