"""The field of a JAX function."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from systems import checks, function_switches
from systems.arrays import Array, Value, numerics
from systems.errors import ModelError, warn
from systems.field import MAX_DENSE, Field
from systems.graph_field import GraphField
from systems.jitting import host_jit, on_host
from systems.native.staged import Staged
from systems.operations import OPERATIONS
from systems.programs import program_of

DIFFERENCE = 2e-3  # relative step of five-point differences, which then keep about 9 digits
MAX_ELEMENTARY = 16  # entries; XLA hands operations on larger arrays to libraries
MAX_STATES, MAX_NODES = 32, 4000  # of a graph; a larger function is quicker as JAX's arrays
BATCH = 256  # points in one compiled call; one fixed size means one compilation

# Primitives that XLA turns into plain loops. Any other may be a call to a library.
_ELEMENTARY = {
    *OPERATIONS,
    *("abs", "sign", "max", "min", "integer_pow", "square", "rsqrt", "logistic", "exp2", "clamp"),
    *("lt", "le", "gt", "ge", "eq", "ne", "and", "or", "not", "select_n", "is_finite", "rem"),
    *("slice", "dynamic_slice", "squeeze", "reshape", "broadcast_in_dim", "concatenate", "split"),
    *("stack", "unstack", "transpose", "pad", "rev", "iota", "convert_element_type", "copy"),
    *("reduce_sum", "reduce_max", "reduce_min", "dot_general", "jit", "custom_jvp_call"),
}


class _Parameters(dict[str, Any]):
    def __missing__(self, name: object) -> Any:
        advice = checks.hint(name, self)
        raise ModelError(f"The function asks for the unknown parameter {name!r}. {advice}")


def _programs(program: core.Jaxpr) -> Iterator[core.Jaxpr]:
    yield program
    for inner in core.subjaxprs(program):
        yield from _programs(inner)


class FunctionField(Field):
    """Wraps `f(u, p)`, and checks once that JAX can trace it.

    A small, smooth function of elementary operations is used through its graph, as typed equations
    are. At a corner the graph's derivative need not be JAX's. `sparsity` is the pattern of the
    Jacobian, if the user gave one.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        states: Sequence[str],
        parameters: Mapping[str, float],
        sparsity: Any = None,
    ) -> None:
        if not callable(function):
            raise ModelError(
                f"The field must be a function f(u, p), not {checks.quote(function)}. "
                "For text, use System.from_equations."
            )
        self.function, self._states, self._names = function, tuple(states), tuple(parameters)
        programs = self._trace(parameters)
        used = {step.primitive.name for program in programs for step in program.eqns}
        sizes = (
            getattr(v.aval, "size", 0)
            for program in programs
            for step in program.eqns
            for v in step.invars
        )
        super().__init__(elementary=used <= _ELEMENTARY and max(sizes, default=0) <= MAX_ELEMENTARY)
        # In reverse mode an infinite slope spoils its own column only, but loops have no such mode.
        self.has_reverse_mode = "while" not in used
        self._differentiate = jax.jacrev if self.has_reverse_mode else jax.jacfwd
        self.sparsity = None if sparsity is None else _checked_pattern(sparsity, len(states))
        seen = function_switches.survey(programs[0])
        self.has_switches, self.hides_switches = True in seen, False in seen

    @property
    def native(self) -> GraphField | None:
        if "graph field" not in self.compiled:
            n, is_smooth = len(self._states), not (self.has_switches or self.hides_switches)
            program = is_smooth and n <= MAX_STATES and program_of(self, n, len(self._names))
            is_small = program and len(program.graph.nodes) <= MAX_NODES
            self.compiled["graph field"] = GraphField(*program) if program and is_small else None
        return self.compiled["graph field"]

    @numerics
    def _trace(self, parameters: Mapping[str, float]) -> list[core.Jaxpr]:
        u, p = np.ones(len(self._states)), np.array(list(parameters.values()), float)
        try:
            # A new function each time, since JAX would remember the last trace of a method.
            traced = jax.make_jaxpr(lambda u, p: self.traced_value(u, p))(u, p)
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(_explain(error)) from error
        # JAX clamps an index past the end without a word. NumPy does not.
        try:
            with on_host(), suppress(AttributeError, TypeError, ValueError, ArithmeticError):
                self.function(u, dict(zip(self._names, p, strict=True)))
        except IndexError as error:
            raise ModelError(f"The function reads past the {len(u)} states: {error}.") from error
        programs = list(_programs(traced.jaxpr))
        types = {
            str(getattr(variable.aval, "dtype", ""))
            for program in programs
            for step in program.eqns
            for variable in step.invars
        }
        if types & {"float32", "float16", "bfloat16"}:
            warn(
                "The function uses float32 values, which keep only 7 digits. JAX arrays made "
                "outside it are float32 by default: use NumPy arrays or Python numbers instead."
            )
        return programs

    def traced_value(self, u: Value, p: Value) -> Value:
        if isinstance(u, Staged) and (graph := self.native):
            return graph.traced_value(u, p)
        out = self.function(u, _Parameters(zip(self._names, jnp.unstack(p), strict=True)))
        if out is None or isinstance(out, Mapping):
            what = "None" if out is None else "a mapping"
            raise ModelError(f"The function returns {what}. It must return one rate a state.")
        out = jnp.asarray(out)
        if out.shape != u.shape and (out.shape, u.shape) != ((), (1,)):
            raise ModelError(
                f"The function returns the shape {out.shape}, but its states "
                f"({', '.join(self._states[: checks.MAX_LISTED])}) need the shape {u.shape}."
            )
        if jnp.iscomplexobj(out):
            raise ModelError("The function returns complex rates. Split them into real parts.")
        return out.reshape(u.shape).astype(u.dtype)

    def traced_linear(self, u: Value, p: Value, free: Value) -> tuple[Value, Value]:
        if isinstance(u, Staged) and (graph := self.native):
            return graph.traced_linear(u, p, free)

        def twice(u: Value, p: Value) -> tuple[Value, Value]:
            rates = self.traced_value(u, p)
            return rates, rates

        (by_state, by_parameter), rates = self._differentiate(twice, (0, 1), has_aux=True)(u, p)
        column = jnp.where(free == 0, 0.0, by_parameter * free).sum(axis=1, keepdims=True)
        return rates, jnp.concatenate([by_state, column], axis=1)

    def _traced_derivatives(self, u: Value, p: Value, free: Value, v: Value) -> Value:
        def jacobian(t: Value) -> Value:
            return self.traced_linear(u + t * v[:-1], p + t * v[-1] * free, free)[1]

        return jax.jvp(lambda t: jax.jvp(jacobian, (t,), (1.0,))[1], (0.0,), (1.0,))

    def _traced_switches(self, u: Value, p: Value, free: Value) -> tuple[Value, Value]:
        program = jax.make_jaxpr(lambda u, p: self.traced_value(u, p))(u, p)
        return jnp.concatenate(list(function_switches.in_program(program, u, p))), free

    def _differenced_derivatives(
        self, u: Array, p: Array, free: Array, v: Array
    ) -> tuple[Array, Array]:
        """Differences of exact Jacobians, for where JAX gives NaN, as for x**p["n"] at x < 0."""
        z = np.append(u, p @ free)
        step = DIFFERENCE / (np.abs(v) / np.where(z == 0, 1, np.abs(z))).max()
        a, b, c, d, e = (
            self.linear(u + t * v[:-1], p + t * v[-1] * free, free)[1]
            for t in step * np.arange(-2, 3)
        )
        return (a - e + 8 * (d - b)) / (12 * step), (16 * (b + d) - 30 * c - a - e) / (12 * step**2)

    def _call(self, name: str, function: Callable[..., Any], *args: Array) -> tuple[Array, Array]:
        if name not in self.compiled:
            self.compiled[name] = host_jit(function)
        first, second = self.compiled[name](*args)
        return np.array(first), np.array(second)

    def value(self, u: Array, p: Array) -> Array:
        if len(u) <= MAX_DENSE:  # the Jacobian's code is compiled anyway
            return super().value(u, p)
        return self._call("value", lambda u, p: (self.traced_value(u, p), p), u, p)[0]

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        if graph := self.native:
            return graph.linear(u, p, free)
        return self._call("linear", self.traced_linear, u, p, free)

    def linear_many(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        if graph := self.native:
            return graph.linear_many(u, p, free)
        return self._batched("many", self.traced_linear, u, p, free)

    def switches(self, u: Array, p: Array) -> Array:
        every = np.broadcast_to(p, (u.shape[1], len(p)))
        return self._batched("switches", self._traced_switches, u.T, every, np.zeros(0))[0].T

    def derivatives_many(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        if graph := self.native:
            return graph.derivatives_many(u, p, free, v)
        return self._batched("derivatives many", self._traced_derivatives, u, p, free, v)

    def _batched(
        self, name: str, function: Callable[..., Any], u: Array, p: Array, free: Array, *v: Array
    ) -> tuple[Array, Array]:
        batched = jax.vmap(function, (0, 0, None, *(0 for _ in v)))
        size = max(1, BATCH // max(1, len(self._states) // 4))
        rows = np.arange(-(-len(u) // size) * size).reshape(-1, size) % len(u)
        parts = [self._call(name, batched, u[k], p[k], free, *(a[k] for a in v)) for k in rows]
        first, second = (np.concatenate(part)[: len(u)] for part in zip(*parts, strict=True))
        return first, second

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        if graph := self.native:
            return graph.derivatives(u, p, free, v)
        first, second = self._call("derivatives", self._traced_derivatives, u, p, free, v)
        finite = np.isfinite(first.sum() + second.sum())
        return (first, second) if finite else self._differenced_derivatives(u, p, free, v)


def _checked_pattern(sparsity: Any, n: int) -> Any:
    """An entry that a sparse matrix stores counts, even if it is zero."""
    from scipy import sparse

    if not (sparse.issparse(sparsity) or isinstance(sparsity, np.ndarray)):
        raise ModelError(f"sparsity must be a SciPy sparse matrix, not {checks.quote(sparsity)}.")
    if sparsity.shape != (n, n):
        raise ModelError(f"sparsity has the shape {sparsity.shape}, but there are {n:,} states.")
    places = sparse.coo_array(sparsity).coords
    return sparse.csr_array((np.ones(len(places[0]), bool), places), (n, n))


def _explain(error: Exception) -> str:
    """Why a function could not be traced, in the user's terms."""
    frames, trace = [], error.__traceback__
    while trace:
        frames.append(f"{trace.tb_frame.f_code.co_filename}, line {trace.tb_lineno}")
        trace = trace.tb_next
    own = [f for f in frames if "site-packages" not in f and not f.startswith(__file__)]
    where = f" ({own[-1]})" if own else ""
    causes = (error, error.__cause__)
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return (
            f"The function uses a Python `if`, `min` or `max` on a state or parameter{where}. "
            "Use jnp.where, jnp.minimum or jnp.maximum."
        )
    if isinstance(error, jax.errors.TracerArrayConversionError):
        return f"The function calls NumPy on a state or parameter{where}. Use jax.numpy instead."
    if any(isinstance(cause, jax.errors.ConcretizationTypeError) for cause in causes):
        return (
            f"The function turns a state or parameter into a plain number{where}, as `math`, "
            "`float` and a NumPy array do. Use jax.numpy instead."
        )
    first_line = next(iter(str(error).splitlines()), "")
    return f"The function f(u, p) failed{where}: {type(error).__name__}: {first_line}"
