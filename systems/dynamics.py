"""What time is in a model, and so what "stable" means.

The numerics judge stability by exponents, whose real parts are negative where a disturbance
decays. In a flow they are the eigenvalues, and in a map the logarithms of the multipliers.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from systems.arrays import Array

ON_UNIT_CIRCLE = 2e-14  # a multiplier whose size is nearer to 1 has no trustworthy side
TINY = float(np.finfo(float).tiny)  # stands for a multiplier of 0, whose logarithm is not finite


@dataclass(frozen=True)
class Dynamics:
    """A flow, u' = f(u, p). Its cycles have one `trivial` multiplier."""

    name: ClassVar[str] = "flow"
    trivial: ClassVar[int] = 1
    points: int = field(default=1, kw_only=True)

    def exponents(self, eigenvalues: Array) -> Array:
        """From the `eigenvalues` of a result."""
        return eigenvalues

    def eigenvalues(self, exponents: Array) -> Array:
        """What a result gives for its exponents."""
        return exponents


@dataclass(frozen=True)
class Map(Dynamics):
    """u -> f(u, p). The states of an `unrolled` model are those of so many `points` in a row."""

    name: ClassVar[str] = "map"
    trivial: ClassVar[int] = 0

    def exponents(self, eigenvalues: Array) -> Array:
        return exponents_of(eigenvalues, ON_UNIT_CIRCLE)

    def eigenvalues(self, exponents: Array) -> Array:
        return multipliers_of(exponents)


@dataclass(frozen=True)
class Forcing(Dynamics):
    """u' = f(u, p, t), which repeats after the `period`, a formula of the parameters.

    The last state of a model that `is_clocked` is the time in periods. See `forcing.py`.
    """

    name: ClassVar[str] = "forced model"
    trivial: ClassVar[int] = 0
    period: str
    is_clocked: bool = False


def exponents_of(multipliers: Array, noise: Array | float = 0.0) -> Array:
    """Their logarithms. A negative one has the angle pi, and a real part within `noise` is 0."""
    sizes = np.log(np.maximum(np.abs(multipliers), TINY))
    angles = np.angle(multipliers + 0j)  # the sum also takes the sign off an imaginary -0
    return np.where(np.abs(sizes) <= noise, 0.0, sizes) + 1j * angles


def multipliers_of(exponents: Array) -> Array:
    """From their logarithms. A real one stays exactly real, also where it overflows."""
    with np.errstate(all="ignore"):
        sizes, angles = np.exp(exponents.real) * (exponents.real != np.log(TINY)), exponents.imag
        found = (sizes * np.cos(angles)).astype(complex)
        found.imag = np.where(angles % np.pi == 0, 0, sizes * np.sin(angles))
    return found
