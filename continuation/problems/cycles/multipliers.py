"""The Floquet multipliers of cycles, many at a time."""

import itertools
from collections.abc import Sequence

import numpy as np

from continuation.jacobians.intervals import radau_transfers, with_lanes
from continuation.problems.cycles.corners import COINCIDENT
from continuation.problems.cycles.orbit import Orbit, yardsticks
from continuation.problems.cycles.sides import Sides
from diagnostics import floquet
from diagnostics.collocation import radau
from diagnostics.linear import solve_many
from systems.arrays import Array

RESOLVED = 0.3  # for each degree: the largest rate times duration that collocation gets to 1e-7
SUBSTEP = 2.0  # the same for the parts into which a longer interval is cut
RADAU_DEGREE = 5  # odd, so that a mode that is damped too fast to resolve keeps its sign
MAX_DECAY = 200.0  # rate times period; a mode that decays faster is only damped, and not resolved
MAX_SUBSTEPS = 1500  # of one cycle
STIFF = 10.0  # rate times duration beyond which the field magnifies a node's error too much
UNCORRECTED = 1e-7  # relative; the traces were read before the last small correction
ON_CIRCLE = 1e-10  # a real part of an exponent below this is as good as zero
TRUSTED = 1e-2  # of the trivial multiplier's logarithm; beyond, the others mean nothing
BATCH = 100_000  # entries of the matrices in one batch, which then stay in the cache


def measure(orbits: Sequence[Orbit]) -> None:
    """Give the exponents and their error bound to each cycle that still has its transfers."""
    waiting = (orbit for orbit in orbits if orbit.transfers is not None and orbit.is_closed)
    for (chart, shape), run in itertools.groupby(waiting, lambda o: (o.chart, o.nodes.shape)):
        same, size = list(run), max(4, BATCH // (np.prod(shape) * len(chart.model.states)))
        for first in range(0, len(same), size):
            _measure(same[first : first + size])


def _measure(orbits: list[Orbit]) -> None:
    chart, scheme = orbits[0].chart, orbits[0].scheme
    nodes = np.array([orbit.nodes for orbit in orbits])
    batch, _, k, intervals = nodes.shape
    durations = np.array([orbit.widths * orbit.period for orbit in orbits])
    transfers = np.array([orbit.transfers for orbit in orbits])
    # In the plane the Jacobian only tells which intervals are stiff, and their starts will do.
    seen = nodes[:, : None if k > 2 else 1]
    count = seen.shape[1]
    values = np.repeat([orbit.values for orbit in orbits], count, axis=0)
    table = chart.table(seen.reshape(-1, k, intervals), values)
    table = table.reshape(batch, count, k, -1, intervals).transpose(2, 3, 0, 1, 4)
    rates, jacobians = table[:, 0], table[:, 1 : k + 1]
    corners = [orbit.sides for orbit in orbits]
    for row, sides in enumerate(corners):
        if sides:
            rates[:, row, 0, sides.places] = sides.flows
    # Liouville's formula gives the logarithm of the product of all multipliers.
    traces = transfers[:, -1]
    total, errors = traces.sum(axis=1), np.array([orbit.error for orbit in orbits])
    error_bounds = 1e-11 + (UNCORRECTED + 1e-2 * errors) * np.abs(traces).sum(axis=1)

    sizes = yardsticks(chart, nodes)
    balance = (sizes[:, None] / sizes[..., None])[:, None]
    squares = np.einsum("imblj,miblj->blj", jacobians, jacobians)
    speeds = np.maximum(np.sqrt(np.abs(squares)).max(axis=1) * durations, np.abs(traces))
    slopes = np.einsum("l,blkj->bjk", scheme.slopes[0], nodes - nodes[:, :1]) / durations[..., None]
    flows = np.where(speeds[..., None] > STIFF, slopes, rates[:, :, 0].transpose(1, 2, 0))
    factors = transfers[:, :-1].reshape(batch, k, k, intervals).transpose(0, 3, 1, 2) * balance
    trivial, across = floquet.across_flow(factors, flows / sizes[:, None])
    exponents = np.column_stack([trivial, total - 0j])[:, :k]
    if k > 2:
        if (speeds > RESOLVED * scheme.degree).any():
            middles = (
                jacobians[:, :, :, count // 2].transpose(2, 3, 0, 1) * durations[..., None, None]
            )
            parts = zip(orbits, corners, factors, flows, middles, speeds, sizes, strict=True)
            factors, flows = _padded([_refined(*part) for part in parts])
            trivial, across = floquet.across_flow(factors, flows / sizes[:, None])
        others = floquet.product_logarithms(across)
        # What is missing from the sum belongs to a mode that was too fast to resolve.
        missing = total - others.real.sum(axis=1)
        lone = (others[:, -1].imag % np.pi == 0) & (missing < -TRUSTED)
        others[:, -1] += np.where(lone, missing, 0)
        error_bounds = np.where(
            np.abs(trivial) < TRUSTED, error_bounds + 10 * np.abs(trivial), np.inf
        )
        exponents = np.column_stack(
            [trivial, np.where(error_bounds[:, None] < np.inf, others, np.nan)]
        )
    for orbit, row, error_bound in zip(orbits, exponents, error_bounds.tolist(), strict=True):
        orbit.exponents, orbit.error_bound, orbit.transfers = row, error_bound, None


def _refined(
    orbit: Orbit,
    corners: Sides | None,
    factors: Array,
    flows: Array,
    middles: Array,
    speeds: Array,
    sizes: Array,
) -> tuple[Array, Array]:
    """Cut the rough intervals into parts, and take a disturbance across each by Radau's method.

    Gauss collocation follows a slow orbit on long intervals, but it does not damp fast modes there.
    """
    if not (rough := speeds > RESOLVED * orbit.scheme.degree).any():
        return factors, flows
    scheme, k = radau(RADAU_DEGREE), len(sizes)
    radii, growths = _spectral_bounds(np.nan_to_num(middles[rough]), speeds[rough])
    wanted = np.maximum(np.minimum(radii, MAX_DECAY * orbit.widths[rough]), 2 * growths) / SUBSTEP
    counts = np.ones(len(rough), int)
    counts[rough] = np.ceil(wanted * min(1, MAX_SUBSTEPS / (wanted.sum() + 1)) + 1e-9)
    owner = np.repeat(np.arange(len(rough)), counts)
    order = np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    factors, flows, new = factors[owner], flows[owner], rough[owner]

    widths = (orbit.widths / counts)[owner[new]]
    starts = orbit.edges[owner[new]] + order[new] * widths
    times = starts + scheme.nodes[1:, None] * widths
    if corners:  # Radau's last point must see the field on its own side of a corner
        times[-1] -= np.minimum(10 * COINCIDENT, (times[-1] - times[-2]) / 2)
    table = orbit.chart.table(with_lanes(orbit.sample(times).swapaxes(0, 1)), orbit.values)
    jacobians = table[:, :, 1 : k + 1, : len(widths)] * (widths * orbit.period)
    factors[new] = radau_transfers(jacobians) * (sizes / sizes[:, None])
    if corners:
        before = corners.places - 1
        last = (np.cumsum(counts) - 1)[before[rough[before]]]
        matrices = corners.saltations[:, :k, rough[before]].transpose(2, 0, 1)
        factors[last] = (matrices * (sizes / sizes[:, None])) @ factors[last]
    inside = new & (order > 0)
    flows[inside] = orbit.sample(starts[order[new] > 0], orbit.slopes).T
    return factors, flows


def _spectral_bounds(matrices: Array, speeds: Array) -> tuple[Array, Array]:
    """The largest eigenvalue's size, and the largest real part if that calls for a second part.

    No real part passes that of the matrix with sizes off its diagonal. That is below c if c minus
    the matrix has a positive inverse (Berman and Plemmons, Nonnegative Matrices, chapter 6). The
    `speeds` then stand for the sizes, which saves most of the eigenvalues.
    """
    identity, radii, growths = np.eye(matrices.shape[1]), speeds.copy(), np.zeros(len(speeds))
    gaps = SUBSTEP / 2 * identity - np.where(identity, matrices, np.abs(matrices))
    unclear = ~(solve_many(gaps, np.ones(matrices.shape[:2])) > 0).all(axis=1)
    values = np.linalg.eigvals(matrices[unclear])
    radii[unclear], growths[unclear] = np.abs(values).max(axis=1), values.real.max(axis=1)
    return radii, growths


def _padded(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Chains of different lengths as arrays, filled up with steps that change nothing."""
    longest, k = max(len(flows) for _, flows in parts), parts[0][1].shape[1]
    factors = np.tile(np.eye(k), (len(parts), longest, 1, 1))
    flows = np.empty((len(parts), longest, k))
    for row, (own, ways) in enumerate(parts):
        factors[row, : len(own)], flows[row, : len(own)], flows[row, len(own) :] = (
            own,
            ways,
            ways[0],
        )
    return factors, flows
