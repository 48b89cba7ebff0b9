"""A model: a vector field with names, values, a start and a domain."""

import copy
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from systems import checks
from systems.arrays import Array, Value, numerics
from systems.equations import Equations
from systems.errors import ModelError
from systems.field import Field
from systems.function_field import FunctionField
from systems.typed_field import TypedField, typed_field

Values = Mapping[str, float]
Domain = Mapping[str, tuple[float | None, float | None]]


class System:
    """An autonomous system of ordinary differential equations, u' = f(u, p).

    Parameters
    ----------
    f
        A JAX function of the array of states `u` and the mapping `p` of parameters by name.
    states
        The names of the states, in the order of `u`.
    parameters
        The value of each parameter.
    start
        A rough guess at an equilibrium, by name or in order. It also fixes conserved totals.
    domain
        `(lo, hi)` for the states that have bounds. None stands for no bound.
    periodic
        The period of each state that is an angle.
    name
        A title for tables and files.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        states: Sequence[str],
        parameters: Values | None = None,
        *,
        start: Values | Sequence[float] | None = None,
        domain: Domain | None = None,
        periodic: Values | None = None,
        name: str = "",
    ) -> None:
        if isinstance(states, str) or not hasattr(states, "__len__") or len(states) == 0:
            raise ModelError(f"The states must be a list of names, not {checks.quote(states)}.")
        parameters = checks.mapping(parameters, "The parameters", "{'p': 1.0}")
        checks.distinct_names({"state": states, "parameter": parameters})
        self.name, self._states = str(name), tuple(map(str, states))
        self._parameters = _values(parameters, parameters, "parameter", "The parameter")
        self._domain = {
            checks.known_name(state, self._states, "state in the domain,"): checks.interval(
                ends, f"domain of {state}", open_ended=True
            )
            for state, ends in checks.mapping(domain, "The domain", "{'x': (0, None)}").items()
        }
        self._periodic = self._checked_periods(periodic)
        self._start = self._checked_start(start)
        self.field = f if isinstance(f, Field) else FunctionField(f, self._states, self._parameters)

    @classmethod
    def from_equations(
        cls,
        equations: Mapping[str, str],
        parameters: Values | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        start: Values | Sequence[float] | None = None,
        domain: Domain | None = None,
        periodic: Values | None = None,
        name: str = "",
    ) -> Self:
        """A model from the text of each state's rate, such as `{"x": "p - x^2"}`.

        `definitions` names shared expressions, `{"rate": "a*x"}`, and functions,
        `{"hill(x, n)": "x^n/(1 + x^n)"}`. The text is parsed, never executed.
        """
        field: Any = typed_field(Equations.checked(equations, definitions, parameters))
        options: dict[str, Any] = {"start": start, "domain": domain, "periodic": periodic}
        return cls(field, list(equations), parameters, name=name, **options)

    @staticmethod
    def read(path: str | os.PathLike[str]) -> "System":
        """A model from a `.toml` file."""
        from systems.model_file import read_model

        return read_model(path)

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return self._states

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters' values by name, as a copy."""
        return dict(self._parameters)

    @property
    def start(self) -> dict[str, float]:
        """The start's values by name, as a copy. It is empty if none was given."""
        return dict(self._start)

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """`(lo, hi)` for each state that has a bound, with an infinity for an open end."""
        return dict(self._domain)

    @property
    def periodic(self) -> dict[str, float]:
        """The period of each angle."""
        return dict(self._periodic)

    @property
    def text(self) -> Equations | None:
        """The equations as they were typed, or None for a function."""
        return self.field.equations if isinstance(self.field, TypedField) else None

    @property
    def equations(self) -> dict[str, Any] | None:
        """The rate of each state as a sympy expression, or None for a function."""
        from systems.symbolic import expressions

        return expressions(self.text) if self.text else None

    def with_parameters(self, /, **values: float) -> Self:
        """A copy with some parameters changed. It shares the compiled code."""
        changed = copy.copy(self)
        given = _values(values, self._parameters, "parameter", "The parameter")
        changed._parameters = self._parameters | given
        return changed

    def with_start(self, /, **values: float) -> Self:
        """A copy with some of the start changed. It shares the compiled code."""
        changed = copy.copy(self)
        changed._start = self._checked_start(self._start | values)
        return changed

    def __call__(self, u: Values | Sequence[float] | Value) -> Value:
        """The field at `u`, which holds the states in order or by name. JAX can trace this."""
        values = np.array(list(self._parameters.values()), float)
        if isinstance(u, Mapping):
            given = _values(u, self._states, "state", "The state")
            if missing := [state for state in self._states if state not in given]:
                raise ModelError(f"No value is given for the state '{missing[0]}'.")
            u = [given[state] for state in self._states]
        if np.shape(u) != (len(self._states),):
            raise ModelError(f"Expected {len(self._states)} states, not the shape {np.shape(u)}.")
        if isinstance(u, jax.core.Tracer):
            return self.field.traced_value(u, jnp.asarray(values, u.dtype))
        return numerics(self.field.linear)(np.array(u, float), values, 0 * values)[0]

    def __repr__(self) -> str:
        title = f"System {self.name!r}" if self.name else "System"
        lines = [f"{title} with states {', '.join(self._states)}"]
        if self.text:
            lines += [f"  {state}' = {rate}" for state, rate in self.text.rates]
            lines += [f"  {head} = {body}" for head, body in self.text.definitions]
        for label, table in (("parameters", self._parameters), ("start", self._start)):
            if table:
                lines.append(f"{label}: " + ", ".join(f"{k} = {v:g}" for k, v in table.items()))
        if self._domain:
            ends = (f"{lo:g} <= {state} <= {hi:g}" for state, (lo, hi) in self._domain.items())
            lines.append("domain: " + ", ".join(ends))
        return "\n".join(lines)

    def bounds(self) -> tuple[Array, Array]:
        """The domain as arrays of lower and of upper bounds. An angle has none."""
        everywhere = (-math.inf, math.inf)
        ends = [
            everywhere if state in self._periodic else self._domain.get(state, everywhere)
            for state in self._states
        ]
        lower, upper = np.array(ends).T
        return lower, upper

    def wrap(self, u: Array) -> Array:
        """The states (..., n) with each angle moved by whole turns into its own range.

        That range begins at the angle's lower bound, and without one it is centred on zero.
        """
        u = u.copy()
        for state, period in self._periodic.items():
            lo = self._domain.get(state, (-math.inf,))[0]
            lo, index = lo if math.isfinite(lo) else -period / 2, self._states.index(state)
            u[..., index] -= period * np.floor((u[..., index] - lo) / period + 1e-12)
        return u

    def shortest(self, offset: Array) -> Array:
        """A difference of states (..., n or more), less any whole turns of angles."""
        for state, period in self._periodic.items():
            offset, index = offset.copy(), self._states.index(state)
            offset[..., index] -= period * np.round(offset[..., index] / period)
        return offset

    def _checked_periods(self, periodic: Any) -> dict[str, float]:
        given = checks.mapping(periodic, "periodic", "{'theta': 6.283185307179586}")
        periods = _values(given, self._states, "periodic state", "The period of")
        for state, period in periods.items():
            if period <= 0:
                raise ModelError(f"The period of '{state}' must be positive, not {period:g}.")
        return periods

    def _checked_start(self, start: Any) -> dict[str, float]:
        if start is not None and not isinstance(start, Mapping):
            if np.shape(start) != (len(self._states),):
                raise ModelError(
                    f"The start must give the states {checks.quote(self._states)} by name or in "
                    f"order, not {checks.quote(start)}."
                )
            start = dict(zip(self._states, start, strict=True))
        values = _values(start or {}, self._states, "state in the start,", "The start of")
        for state, (lo, hi) in self._domain.items():
            if state in values and state not in self._periodic and not lo <= values[state] <= hi:
                raise ModelError(
                    f"The start {state} = {values[state]:g} is outside its domain ({lo:g}, {hi:g})."
                )
        return {state: values[state] for state in self._states if state in values}


def _values(given: Mapping[str, Any], known: Any, role: str, what: str) -> dict[str, float]:
    return {
        checks.known_name(name, known, role): checks.number(value, f"{what} '{name}'")
        for name, value in given.items()
    }
