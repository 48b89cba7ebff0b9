"""A solver for diffrax that serves stiff and mild models alike: the Rosenbrock method Rodas5P.

It has order 5, is L-stable, keeps conserved sums, and needs no Newton iteration. That makes it
much quicker to compile than diffrax's own implicit solvers. The coefficients are those of
Steinebach, BIT Numerical Mathematics 63, 27 (2023), in the form of Hairer and Wanner, Solving
Ordinary Differential Equations II, equation IV.7.25.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import lax

from diagnostics.elimination import Method
from diagnostics.linear import invert
from systems.arrays import EPS, Array, Value

MAX_INVERTED = 32  # states; for so few, an inverse by plain arithmetic beats eight LAPACK calls
MAX_STRAIGHT = 6  # the same with no loop, which would take long to compile for more
FLOOR = 1e-6  # of a state's size; below it errors count absolutely, or rounding would stop the run
PROPORTIONAL = 1e-9  # a rate this close to slope * state has no such rounding, and needs no floor
UNDERFLOW = 1e-290
SHORTEST = 4 * EPS  # of the time; a shorter step cannot advance it
BLUR = 1e3 * EPS  # of the time; a jump of the field need not be located more finely,
MAX_BLUR = 1e-6  # as long as that changes a state by less than this share of its size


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


class Inputs(NamedTuple):
    """A run's data. `sign` is -1 for a run backwards, and `sizes` are typical of the states."""

    parameters: Value
    sign: Value
    tolerance: Value
    sizes: Value
    first_step: Value


def between(piece: Value, share: Value) -> Value:
    """The state at a `share` of a step. `piece` holds its start, its change and its bulge."""
    start, change, first, second, third = piece
    return start + share * (change + (1 - share) * (first + share * (second + share * third)))


class _Piece(diffrax.AbstractLocalInterpolation):
    t0: Any  # type: ignore[misc]
    t1: Any  # type: ignore[misc]
    piece: Any

    def evaluate(self, t0: Any, t1: Any = None, left: bool = True) -> Value:
        if t1 is not None:
            return self.evaluate(t1) - self.evaluate(t0)
        return between(self.piece, (t0 - self.t0) / (self.t1 - self.t0))


def _solver(matrix: Value) -> Callable[[Value], Value]:
    """Decoupled rows are solved by themselves, so that no rounding leaks off an invariant face."""
    identity = np.eye(len(matrix))
    decoupled = (matrix * (1 - identity) == 0).all(axis=1)
    if len(matrix) <= MAX_INVERTED:
        inverse = invert(matrix, Method.UNROLLED if len(matrix) <= MAX_STRAIGHT else Method.LOOP)
        inverse = jnp.where(decoupled[:, None], inverse * identity, inverse)
        return lambda side: (inverse * side).sum(axis=1)
    from jax.scipy.linalg import lu_factor, lu_solve

    factors = lu_factor(matrix)
    return lambda side: jnp.where(decoupled, side / matrix.diagonal(), lu_solve(factors, side))


class Rodas(diffrax.AbstractAdaptiveSolver):
    """Steps with `linear(u, p)`, the field and its Jacobian. Its error is 1 at the tolerance."""

    linear: Callable[[Value, Value], tuple[Value, Value]]
    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar = _Piece

    def order(self, terms: Any) -> int:
        return 5

    def init(self, terms: Any, t0: Value, t1: Value, y0: Value, args: Inputs) -> None:
        return None

    def func(self, terms: Any, t0: Value, y0: Value, args: Inputs) -> Value:
        return terms.vf(t0, y0, args)

    def step(
        self,
        terms: Any,
        t0: Value,
        t1: Value,
        y0: Value,
        args: Inputs,
        solver_state: Any,
        made_jump: Any,
    ) -> tuple[Any, ...]:
        h = t1 - t0
        rates, jacobian = self.linear(y0, args.parameters)
        jacobian = jnp.where(jnp.isfinite(jacobian), jacobian, 0.0)  # as for sqrt(x) at 0
        # A population that falls to 1e-40 and recovers needs its digits all the way down. So it is
        # solved for in units of itself, which keeps the rounding errors of the others out of it.
        proportional = jnp.abs(rates - jacobian.diagonal() * y0) < PROPORTIONAL * jnp.abs(rates)
        units = jnp.abs(y0) + jnp.where(proportional, UNDERFLOW, args.sizes)
        scaled = h * args.sign * jacobian * units / units[:, None]
        solve = _solver(np.eye(len(y0)) / GAMMA - scaled)

        def stage(i: Value, stages: Value) -> Value:
            shift, earlier = (jnp.stack([A, C], axis=1)[i][:, :, None] * stages).sum(axis=1)
            side = h * terms.vf(t0, y0 + shift, args) + earlier
            return stages.at[i].set(units * solve(side / units))

        stages = lax.fori_loop(0, len(A), stage, jnp.zeros((len(A), len(y0))))
        piece = jnp.concatenate([y0[None], (DENSE[:, :, None] * stages).sum(axis=1)])
        y1 = y0 + piece[1]

        size = jnp.maximum(jnp.abs(y0), jnp.abs(y1))
        floor = jnp.where(proportional, UNDERFLOW, FLOOR * args.sizes)
        blur = jnp.minimum(BLUR * t1 * jnp.abs(piece[1]) / h, MAX_BLUR * (size + args.sizes))
        error = jnp.abs(stages[-1]) / (args.tolerance * (size + floor) + blur)
        stuck = h <= SHORTEST * t1
        error = jnp.where(stuck, 0.0, jnp.where(jnp.isfinite(error + y1), error, jnp.inf))
        piece = jnp.where(stuck & (np.arange(len(piece)) > 0)[:, None], 0.0, piece)
        results = diffrax.RESULTS
        result = results.where(stuck, results.dt_min_reached, results.successful)
        return jnp.where(stuck, y0, y1), error, {"piece": piece}, None, result
