"""Names what happens where a test of a two-parameter curve changes sign.

The points are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 8.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from continuation.engine.path import Path, Zero
from continuation.problems.bifurcations.system import ExtendedSystem
from continuation.problems.crossings import VANISHES, Description, Sample, SpectralBracket
from continuation.problems.kinds import KINDS
from diagnostics import codim2
from systems.arrays import EPS, Array, norm

SAME_POINT = 1e-7  # scaled distance within which a zero of the coefficient is another zero's own
TOUCHES = 1e-7  # of its largest value; a frequency's square that turns below this has touched zero
NOISE = 1e-13  # of its scale; a smaller coordinate of a located point is rounding error


class CurveBracket(SpectralBracket[ExtendedSystem]):
    """A step of a curve. Its eigenvalues are those that the curve does not hold on the axis."""

    def __init__(self, curve: ExtendedSystem, path: Path, first: int, last: int) -> None:
        self.borders = curve.borders_at(path.points[first])
        self._coefficients = dict[float, float]()
        super().__init__(curve, path, first, last)

    def computed(self, path: Path, index: int) -> Sample:
        return self._sample(0.0, path.points[index], raw=False)

    def sample_at(self, s: float, point: Array) -> Sample:
        return self._sample(s, point, raw=True)

    def _sample(self, s: float, point: Array, raw: bool) -> Sample:
        here = self.curve.examine(point, self.borders, raw=raw)
        return Sample(s, point, here.residual, here.linear.jacobian, here.values)

    def coefficient(self, sample: Sample) -> float:
        if sample.s not in self._coefficients:
            here = self.curve.examine(sample.point, self.borders, raw=True)
            is_paired = self.curve.stability.is_paired
            count = sum(v.real > 0 and (not v.imag or is_paired(abs(v.imag))) for v in here.values)
            signed = min(map(abs, here.values)) * (-1) ** count
            found = self.curve.coefficient(here.plane, sample.point, here.linear, signed)
            self._coefficients[sample.s] = float(found[0])
        return self._coefficients[sample.s]

    def transversality(self, sample: Sample) -> float:
        """How strongly the parameters unfold a fold. It vanishes where two branches cross."""
        here = self.curve.examine(sample.point, self.borders)
        return norm(here.linear.left[0] @ here.plane.by_parameter)


def codim2_zeros(curve: ExtendedSystem, path: Path) -> list[Zero]:
    """The codimension-two points of a path, apart from those at its ends."""
    found = [
        zero for span in path.brackets() for zero in _zeros_in(CurveBracket(curve, path, *span))
    ]
    return found + list(_touches(curve, path) if curve.kind == "HB" else ())


def _zeros_in(step: CurveBracket) -> Iterator[Zero]:
    own = step.curve.zeros[0]
    crossings = [crossing for crossing in step.crossings() if not crossing.jump]
    for here, reals, frequencies, error, _ in crossings:
        count = reals + len(frequencies)
        omega = max(frequencies, default=0.0) * step.curve.setting.rate
        yield _zero(step, step.curve.kind_at(frequencies), here.s, error, omega, count)
    if own is None or not step.turns:
        return
    (first, last), (here, error) = map(step.coefficient, step.ends), step.root(step.coefficient)
    if not (first * last < 0 and abs(step.coefficient(here)) < VANISHES * abs(last - first)):
        return  # a pole, or a corner
    # Where symmetry cancels the pole of l1, the factor that was to cancel it leaves a zero.
    if own != "CP" and any(abs(c.here.s - here.s) < SAME_POINT for c in crossings if c.reals):
        return
    if own == "CP":
        unfolding, *ends = map(step.transversality, (here, *step.ends))
        if unfolding < 0.1 * max(ends):
            return  # the folds pass through a curve of branch points
    yield _zero(step, own, here.s, error)


def _touches(curve: ExtendedSystem, path: Path) -> Iterator[Zero]:
    """In a symmetric model the frequency touches zero, and the curve goes on in mirror image."""
    squares, slopes = path.points[:, -1], path.tangents[:, -1]
    turning = (slopes[:-1] < 0) & (slopes[1:] >= 0) & (squares[:-1] < 1e-2 * squares.max())
    for index in turning.nonzero()[0].tolist():
        step = CurveBracket(curve, path, index, index + 1)
        here, error = step.root(lambda at, arc=step.arc: arc.tangent(at.s)[-1])  # type: ignore[misc]
        if here.point[-1] < TOUCHES * squares.max():
            zero = _zero(step, "BT", here.s, error, multiplicity=0)
            zero.point[-1] = 0
            yield zero


def _zero(
    step: CurveBracket, kind: str, s: float, error: float, omega: float = 0.0, multiplicity: int = 1
) -> Zero:
    """A `multiplicity` of 0 stands for a simple point that has no regular normal form."""
    arc = step.arc
    point = np.where(np.abs(arc.point(s)) < NOISE * arc.scale, 0.0, arc.point(s))
    index, fraction = arc.locate(s)
    zero = zero_at(step.curve, kind, point, arc.scale, error, omega, multiplicity * (not step.idle))
    return zero._replace(
        place=step.span[0] + index + fraction, tangent=arc.tangent(s), span=step.span
    )


def zero_at(
    curve: ExtendedSystem,
    kind: str,
    point: Array,
    scale: Array,
    error: float = 0.0,
    other: float = 0.0,
    multiplicity: int = 1,
) -> Zero:
    """The zero at a point, with no place on a path. `other` is a second pair's frequency."""
    n, residual = len(curve.model.states), curve.evaluate(point)[0]
    facts = curve.facts(kind, point, other)
    omegas = [facts[name] for name in ("omega", "omega2") if name in facts]
    facts |= {
        "curve": curve.kind,
        "multiplicity": max(multiplicity, 1),
        "residual": float(np.abs(residual[:n]).max()),
        "error": float(error * scale[n] + EPS * abs(point[n])),
    }
    values = curve.eigenvalues(point[None], (record := curve.record_at(point))[None])[0]
    if kind == "BT":
        values[np.abs(values).argsort()[:2]] = 0
    form = partial(normal_form, curve, kind, point, scale, omegas) if multiplicity == 1 else None
    describe = Description(facts if form else facts | {"type": "degenerate"}, form)
    return Zero(kind, describe, point, 0 * point, record, values)


def normal_form(
    curve: ExtendedSystem, kind: str, point: Array, scale: Array, omegas: list[float]
) -> dict[str, Any]:
    if curve.model.discrete and (kind != "CP" or curve.period > 1):
        return {"type": KINDS[kind].noun}
    plane, laws = curve.plane(point), curve.laws
    matrix = laws.reduced(plane.equations[1][: curve.modes], curve.setting.free)[:, :-2]
    if not (form := KINDS[kind].normal_form) or not math.isfinite(matrix.sum()):
        return {"type": "degenerate"}
    near = codim2.Neighbourhood(curve.model.field, plane.u, plane.p, laws, matrix, scale[laws.kept])
    return form(near, *omegas)
