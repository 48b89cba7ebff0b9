"""Whether an orbit comes to rest, and where."""

import numpy as np

from continuation.attractors.fates import Fate
from continuation.attractors.runs import LateHalf
from continuation.problems.equilibria.solving import SETTLING, settle
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.scales import NOISY
from diagnostics.spectrum import is_stable
from systems.arrays import Array

ARRIVED = 1e-4  # of the states' sizes, from a stable equilibrium
STILL = 1e-7  # the same for the motion of an orbit that stands anywhere
LINEAR = 0.25  # of the slowest rate; an approach that is this near to it follows the linear law
# Where the linear law holds, Newton's method converges quadratically.
APPROACHING = SETTLING._replace(iterations=12)


def resting_fate(
    curve: EquilibriumSystem, tail: LateHalf, is_over: bool, is_last: bool
) -> Fate | None:
    """The fate of an orbit that stands still, or is bound for a stable equilibrium.

    It is neutral where no isolated equilibrium explains that. A run that `is_over` has used up
    all time. Unless this `is_last` chance, a tiny state that still grows keeps the orbit going.
    """
    if curve.model.forcing_period:
        return None
    last, (lower, upper) = tail.states[-1], curve.model.bounds()
    late = tail.states[-2:] if is_over else tail.states[-len(tail) // 4 :]
    stands = (
        np.ptp(late, axis=0) <= STILL * (tail.sizes if is_over or is_last else np.abs(last))
    ).all()
    if not stands and not _is_shrinking(tail):
        return None
    guess = np.append(np.clip(curve.model.wrap(last), lower, upper), curve.values @ curve.free)
    if not stands and any(z.real > 0 == z.imag for z in curve.eigenvalues_at(guess).tolist()):
        return None  # no stable equilibrium is so near that the linear law holds
    if (point := settle(curve, guess, lower, upper, SETTLING if stands else APPROACHING)) is None:
        return Fate("neutral", guess[:-1]) if stands else None
    distances = np.abs(curve.model.shortest(tail.states - point[:-1]) / tail.sizes).max(axis=1)
    values = curve.eigenvalues_at(point)
    if stands and distances[-1] >= ARRIVED:
        return Fate("neutral", guess[:-1])
    if not is_stable(values.tolist()):
        kind = "saddles" if unstable_directions(curve, point) else "neutral"
        return Fate(kind, point[:-1]) if stands else None
    arrived = stands or distances[-len(late) :].max() < ARRIVED
    is_bound = arrived or _decays_at(values[0].real, tail.times, distances)
    return Fate("equilibrium", point[:-1]) if is_bound else None


def _is_shrinking(tail: LateHalf) -> bool:
    swings = np.array([(np.ptp(part, axis=0) / tail.sizes).max() for part in tail.quarters])
    return bool(swings[-1] < ARRIVED or (np.diff(swings) < -ARRIVED * swings[1:]).all())


def _decays_at(rate: float, times: Array, distances: Array) -> bool:
    """Beside a Hopf point an orbit takes very long to arrive, but its rate shows where it goes."""
    envelope = np.maximum.accumulate(distances[::-1])[::-1]
    places = np.arange(4) * len(times) // 4
    rates = np.diff(np.log(envelope[places])) / np.diff(times[places])
    return bool((np.abs(rates / rate - 1) < LINEAR).all())


def unstable_directions(curve: EquilibriumSystem, point: Array) -> list[Array]:
    """The ways (n,) in which orbits leave an equilibrium, the fastest first.

    A real eigenvalue gives two, and a complex pair one.
    """
    matrix = curve.matrix(curve.evaluate(point)[1])
    if not np.isfinite(matrix).all():
        return []
    values, vectors = np.linalg.eig(matrix)
    found = []
    for k in np.argsort(-values.real):
        if values[k].real > NOISY * np.abs(values).max() and values[k].imag >= 0:
            way = curve.laws.lift @ vectors[:, k].real
            found += [way] if values[k].imag else [way, -way]
    return found
