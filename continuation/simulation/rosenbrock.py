"""A step that serves stiff and mild models alike: the Rosenbrock method Rodas5P.

It has order 5, is L-stable, keeps conserved sums, and needs no Newton iteration. That makes it
quick to compile. The coefficients are those of Steinebach, BIT Numerical Mathematics 63, 27 (2023),
in the form of Hairer and Wanner, Solving Ordinary Differential Equations II, equation IV.7.25.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from diagnostics.elimination import Method
from diagnostics.linear import invert
from systems import control
from systems.arrays import EPS, Array, Value, namespace, times
from systems.field import Field

MAX_INVERTED = 32  # states; for so few, an inverse by plain arithmetic beats eight LAPACK calls
MAX_STRAIGHT = 6  # the same with no loop, which would take long to compile for more
FLOOR = 1e-6  # of a state's size; below it errors count absolutely, or rounding would stop the run
PROPORTIONAL = 1e-9  # a rate this close to slope * state has no such rounding, and needs no floor
UNDERFLOW = 1e-290
SHORTEST = 4 * EPS  # of the time; a shorter step cannot advance it
BLUR = 1e3 * EPS  # of the time; a jump of the field need not be located more finely,
MAX_BLUR = 1e-6  # as long as that changes a state by less than this share of its size
SAFETY = 0.8  # of the step that would just meet the tolerance; few steps are then rejected
LEAST, MOST = 0.2, 10.0  # factors on the step
GOING, DONE, STUCK = 0.0, 1.0, 2.0


def _lower(*rows: tuple[float, ...]) -> Array:
    return np.array([np.pad(row, (0, len(rows) + 1 - len(row))) for row in ((0.0,), *rows)])


GAMMA = 0.21193756319429014
# fmt: off
_LAST = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
         0.030198172008377946)
A = _lower(
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _LAST, (*_LAST, 1.0), (*_LAST, 1.0, 1.0),
)
C = _lower(
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
# From the stages to the step's change, and to the three coefficients of its bulge.
DENSE = np.array([
    (*_LAST, 1.0, 1.0, 1.0),
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
])
# fmt: on
# What each stage adds to the sums of the following ones, the next one first, and to the piece.
_AHEAD = [np.pad(np.stack([A, C], axis=1)[k + 1 :, :, k], ((0, k), (0, 0))) for k in range(len(A))]
_STAGES = np.hstack([np.reshape(_AHEAD, (len(A), -1)), DENSE.T])


def between(piece: Value, share: Value) -> Value:
    """The state at a `share` of a step. `piece` holds its start, its change and its bulge."""
    start, change, first, second, third = piece
    return start + share * (change + (1 - share) * (first + share * (second + share * third)))


class Inputs(NamedTuple):
    """A run's numbers. `sign` is -1 for a run backwards, and `sizes` are typical of the states."""

    sizes: Value
    sign: Value
    tolerance: Value
    end: Value
    longest: Value


class Moment(NamedTuple):
    """The end of a step: its `piece` (5, n) for `between`, and the length of the next."""

    piece: Value
    time: Value
    step: Value
    status: Value


def _solver(matrix: Value) -> Callable[[Value], Value]:
    """Decoupled rows are solved by themselves, so that no rounding leaks off an invariant face."""
    xp, identity = namespace(matrix), np.eye(len(matrix))
    decoupled = (matrix * (1 - identity) == 0).all(axis=1)
    if len(matrix) <= MAX_INVERTED:
        inverse = invert(matrix, Method.UNROLLED if len(matrix) <= MAX_STRAIGHT else Method.LOOP)
        return lambda side: xp.where(decoupled, inverse.diagonal() * side, times(inverse, side))
    from jax.scipy.linalg import lu_factor, lu_solve

    factors = lu_factor(matrix)
    return lambda side: xp.where(decoupled, side / matrix.diagonal(), lu_solve(factors, side))


class Stages:
    """What a step asks of a field. This form is for dense matrices."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def rates(self, y: Value, p: Value) -> Value:
        return self.field.traced_value(y, p)

    def linear(self, y: Value, p: Value) -> tuple[Value, Value]:
        rates, jacobian = self.field.traced_linear(y, p, 0 * p)
        xp = namespace(y)
        return rates, xp.where(xp.isfinite(jacobian), jacobian, 0.0)[:, :-1]  # as for sqrt(x) at 0

    def solver(self, jacobian: Value, span: Value, units: Value) -> Callable[[Value], Value]:
        """For 1 / GAMMA - span * jacobian."""
        per_unit = 1 / units
        solve = _solver(np.eye(len(units)) / GAMMA - span * jacobian * units * per_unit[:, None])
        return lambda side: units * solve(side * per_unit)


def _step(field: Stages, p: Value, inputs: Inputs, y0: Value, h: Value, t1: Value) -> Value:
    """The piece of a step that ends at t1, and its error, which is 1 at the tolerance."""
    xp, (rates, jacobian) = namespace(y0), field.linear(y0, p)
    # A population that falls to 1e-40 and recovers needs its digits all the way down. So it is
    # solved for in units of itself, which keeps the rounding errors of the others out of it.
    proportional = abs(rates - jacobian.diagonal() * y0) < PROPORTIONAL * abs(rates)
    units, span = abs(y0) + xp.where(proportional, UNDERFLOW, inputs.sizes), h * inputs.sign
    solve = field.solver(jacobian, span, units)

    def stage(last: tuple[Value, Value], row: Value) -> tuple[Value, Value]:
        """The first two sums are the stage's own, and the last four are those of the piece."""
        sums, pending = last[0], len(row) - len(DENSE)
        new = solve(span * field.rates(y0 + sums[0], p) + sums[1])
        rest = xp.concatenate([sums[2:pending], np.zeros((2, len(y0))), sums[pending:]])
        return rest + row[:, None] * new, new

    blank = np.zeros((_STAGES.shape[1], len(y0)))
    sums, last = control.fold(xp, stage, (blank, blank[0]), _STAGES)
    piece = xp.concatenate([y0[None], sums[-len(DENSE) :]])
    y1 = y0 + piece[1]
    size = xp.maximum(abs(y0), abs(y1))
    floor = xp.where(proportional, UNDERFLOW, FLOOR * inputs.sizes)
    blur = xp.minimum(BLUR * t1 * abs(piece[1]) / h, MAX_BLUR * (size + inputs.sizes))
    error = abs(last) / (inputs.tolerance * (size + floor) + blur)
    return piece, xp.where(xp.isfinite(error + y1), error, np.inf).max()


def attempt(field: Stages, p: Value, inputs: Inputs, old: Moment) -> tuple[Value, Moment, Moment]:
    """Try one step: whether it is accepted, the moment if it is, and the moment if it is not."""
    xp, time = namespace(old.piece), old.time + old.step
    time = xp.where(time < inputs.end * (1 - 2 * SHORTEST), time, inputs.end)
    h = time - old.time
    piece, error = _step(field, p, inputs, old.piece[0] + old.piece[1], h, time)
    stuck, factor = h <= SHORTEST * time, SAFETY * error ** (-1 / 5)
    longer = xp.minimum(h * xp.minimum(xp.maximum(factor, 1.0), MOST), inputs.longest)
    shorter = xp.minimum(h, old.step) * xp.maximum(factor, LEAST)
    new = Moment(piece, time, longer, xp.where(time < inputs.end, GOING, DONE))
    retry = old._replace(step=shorter, status=xp.where(stuck, STUCK, GOING))
    return (error < 1) & ~stuck, new, retry
