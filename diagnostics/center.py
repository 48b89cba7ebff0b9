"""The centre manifold as a graph over some of the variables, and the flow on it.

See Carr, Applications of Centre Manifold Theory, chapter 1.
"""

from typing import NamedTuple

import numpy as np

from diagnostics import dulac, modes
from diagnostics.taylor import LocalField, SeriesSource
from systems.arrays import Array
from systems.monomials import Monomials


class Leading(NamedTuple):
    """The first term that is not zero in x' on a line, or in the radius' rate about a focus."""

    degree: int
    coefficient: float

    def leaves(self, side: int) -> bool:
        """Whether orbits move away on the side 1 or -1."""
        return self.coefficient * side ** (self.degree + 1) > 0


def tangent_space(local: LocalField, spectrum: modes.Spectrum) -> Array:
    """A basis (k, c) of the centre space. Parameters that are variables belong to it."""
    values = np.pad(spectrum.values, (0, len(local.jacobian) - len(spectrum.values)))
    return modes.subspace(local.jacobian, values, values.real == 0)


def graph(local: SeriesSource, tangent: Array, along: list[int], order: int) -> tuple[Array, Array]:
    """The series of all variables (k, M) on the manifold, and of the rates (c, M) of `along`.

    `tangent` (k, c) is the identity in the rows `along`. With x for those and y = h(x) for the
    rest, invariance says that y' = Dh x'. In each degree that is a Sylvester equation.
    """
    a, monomials = local.jacobian, Monomials(len(along), order)
    rest = [row for row in range(len(a)) if row not in along]
    inner, coupling = a[along] @ tangent, a[along][:, rest]
    outer = a[rest][:, rest] - tangent[rest] @ coupling
    origin = np.zeros(len(a), a.dtype)
    surface, flow = monomials.affine(origin, tangent), monomials.affine(origin[along], inner)
    for degree in range(2, order + 1):
        lower = Monomials(len(along), degree)
        block, known = lower.of_degree(degree), surface[:, : len(lower)]
        rates = local.rates(lower, known)
        flow[:, block] = rates[along, block]
        if rest:
            defect = (lower.along(known[rest], rates[along]) - rates[rest])[:, block]
            surface[rest, block] = local.sylvester(outer, lower.transport(inner, degree), defect)
            flow[:, block] += coupling @ surface[rest, block]
    return surface, flow


def reduce(
    local: LocalField, spectrum: modes.Spectrum, along: list[int], order: int
) -> tuple[Array, Array, Leading | None]:
    """`graph` in floating point, for all states and parameters, and the leading term if any."""
    monomials, central = Monomials(len(along), order), spectrum.values[spectrum.central]
    fixed = ~monomials.exponents[:, len(central) :].any(axis=1)  # terms free of parameters

    def compute(twin: LocalField) -> list[Array]:
        surface, flow = graph(twin, modes.over(tangent_space(twin, spectrum), along), along, order)
        radial = flow[0, fixed] if len(central) == 1 else np.zeros(1)
        if len(central) == 2 and central[0].imag:
            radial = _radial(flow[:2, fixed], surface[:, 1:3], twin.frame.lift, order)
        return [twin.frame.lift @ surface, flow, radial]

    surface, flow, radial = local.cleaned(compute)
    degrees = [degree for degree in np.flatnonzero(radial).tolist() if degree > 1]
    return surface, flow, Leading(degrees[0], float(radial[degrees[0]])) if degrees else None


def _radial(flow: Array, tangent: Array, lift: Array, order: int) -> Array:
    """The series in r of r', for a planar flow about a weak focus, and a unit eigenvector."""
    plane, radial = Monomials(2, order), np.zeros(order + 1)
    values, vectors = np.linalg.eig(flow[:, 1:3])
    vectors = vectors / np.linalg.norm(lift @ tangent @ vectors, axis=0)
    linear = modes.Jordan(vectors, np.linalg.inv(vectors), np.diag(1j * values.imag))
    kept = plane.exponents @ [1, -1] == np.array([[1], [-1]])

    def rates(lower: Monomials, change: Array) -> Array:
        return lower.substitute(flow[:, : len(lower)], change)

    radial[1::2] = dulac.normalise(rates, linear, plane, kept)[1][0, kept[0]].real
    return radial
