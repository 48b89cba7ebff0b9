"""One quantity at a special point, as a function of the other parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from continuation.problems.equilibria.conserved import check_weights, curve_for
from continuation.problems.points import SpecialPoint
from continuation.sensitivities import tracking
from continuation.sensitivities.conditions import Conditions, Units, frequencies, frequency_names
from systems import checks
from systems.arrays import Array, Value, numerics, without_debugging
from systems.errors import ConvergenceError, ModelError
from systems.jitting import on_host

ASIDE = 1e-3  # of its scale: the range of the free parameter in which conservation laws are tested


def _in_own_precision(function: Callable[[Value], Value]) -> Callable[[Value], Value]:
    """Compute in float64 whatever the caller's setting, under any transformation.

    JAX transposes and batches after the scope has closed. So each such rule opens it again, and
    only the caller's own type is seen outside.
    """

    @jax.custom_batching.custom_vmap
    @numerics
    def value(given: Value) -> Value:
        return function(given.astype(float)).astype(given.dtype)

    @value.def_vmap
    def _(size: int, batched: list[bool], given: Value) -> tuple[Value, bool]:
        return _in_own_precision(jax.vmap(function))(given), True

    wrapped = jax.custom_jvp(lambda given: value(given))

    @wrapped.defjvp
    def _(primals: tuple[Value], tangents: tuple[Value]) -> tuple[Value, Value]:
        return wrapped(*primals), _in_own_precision(jax.jacfwd(function))(*primals) @ tangents[0]

    return wrapped


class Threshold:
    """One quantity at a special point, as a function of the parameters that are not free."""

    @numerics
    def __init__(self, point: SpecialPoint, of: str | None) -> None:
        model, free, n = point.model, point.free, len(point.source.states)
        self.point, self.names = point, list(model.parameters)
        self.others = [name for name in self.names if name not in free]
        unknowns = [*model.states, *free]
        known = unknowns + frequency_names(point)
        self.of = checks.known_name(free[0] if of is None else of, known, "quantity")

        value, width = point.at[free[0]], ASIDE * point.scale[n]
        laws = curve_for(model, free[0], (value - width, value + width)).laws
        key = ("conditions", point.kind, free, *laws.key())
        if key not in model.field.compiled:
            with on_host():
                model.field.compiled[key] = _Compiled(Conditions(point, laws))
        self.compiled = model.field.compiled[key]

        values, scale = np.array(list(model.parameters.values())), point.scale[: len(unknowns)]
        rate = np.append(frequencies(point), np.abs(point.eigenvalues).max())[0]
        if model.discrete:  # its time has a unit
            rate = 1.0
        elif len(point.eigenvalues) <= 1 + (point.kind == "BT"):  # all eigenvalues vanish here
            along = np.eye(len(values))[self.names.index(free[0])]
            aside = model.field.linear(point.vector[:n] + ASIDE * scale[:n], values, along)[1]
            rate = (np.abs(aside) * scale[: n + 1] / scale[:n, None]).max()
        units = Units(scale, rate if 0 < rate < np.inf else 1.0, laws.totals)
        with on_host():
            flat = self.compiled.system.first(point, values, units)
            places = self.compiled.system.unpack(np.arange(len(flat), dtype=float))
            may_branch = model.discrete and len(free) == 2 and self.compiled.system.critical.zeros
            if may_branch and self.compiled.system.is_branching(flat, values, units):
                raise ModelError(
                    f"{point.label} is also a branch point, so the equations that define it are "
                    "singular. follow_bifurcation at other values shows how it moves."
                )
        self.start = np.asarray(flat), values, units
        if self.of in unknowns:
            self.place, self.unit = unknowns.index(self.of), scale[unknowns.index(self.of)]
        else:
            self.place = int(places.omega[known.index(self.of) - len(unknowns)])
            self.unit = units.rate

    def _picks(self, names: list[str]) -> Array:
        return np.eye(len(self.names))[:, [self.names.index(name) for name in names]]

    @numerics
    def gradient(self) -> dict[str, float]:
        if not self.others:
            return {}
        flat, values, units = self.start
        with on_host():
            found = np.asarray(self.compiled.slopes(units, flat, values, self._picks(self.others)))
        if not np.isfinite(found).any() and self.point.kind != "BP":
            raise ConvergenceError(
                f"{self.point.label} has no derivatives: the equations that define it are singular."
            )
        slopes = zip(self.others, (found[self.place] * self.unit + 0).tolist(), strict=True)
        return {name: np.nan if self.point.source.weighted_by(name) else s for name, s in slopes}

    def _checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        checked = {}
        for name, value in checks.respelled(given, self.names).items():
            if name in self.point.free:
                raise ModelError(f"{name} is free at {self.point.label}, so it cannot be given.")
            check_weights(self.point.source, checks.known_name(name, self.others, "parameter"))
            checked[name] = value if isinstance(value, jax.core.Tracer) else np.asarray(value)
            if not any(jnp.issubdtype(checked[name].dtype, t) for t in (jnp.floating, np.integer)):
                raise ModelError(f"The value of {name} must be real, not {checks.quote(value)}.")
        try:
            np.broadcast_shapes(*map(np.shape, checked.values()))
        except ValueError:
            shapes = ", ".join(f"{name} has {np.shape(value)}" for name, value in checked.items())
            raise ModelError(f"The values' shapes do not broadcast: {shapes}.") from None
        return checked

    def _origin_for(self, given: Mapping[str, Any]) -> tracking.Origin:
        """The origin, with only those inferred bounds that hold at the given values."""
        plain = {name: value for name, value in given.items() if type(value) is np.ndarray}
        own = self.point.at
        model = self.point.source.for_ranges(
            {k: (v.min(initial=own[k]), v.max(initial=own[k])) for k, v in plain.items()}
        ).for_same_signs()  # the free parameter may end anywhere, and a traced one is unknown
        bounds = (bound / self.point.scale[: len(bound)] for bound in model.bounds())
        return tracking.Origin(*self.start, *bounds)

    def __call__(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> Any:
        given = self._checked({**checks.mapping(values, "The values", "{'m': 0.2}"), **more})
        traced = any(isinstance(value, jax.core.Tracer) for value in given.values())
        # Beside traced values, a plain number keeps all its digits.
        fixed = {k: float(v) for k, v in given.items() if type(v) is np.ndarray and not v.ndim}
        fixed = fixed if traced else {}
        names = [name for name in given if name not in fixed]
        picks = self._picks(names)
        base = np.array([fixed.get(name, self.point.at[name]) for name in self.names])
        base = np.where(picks.any(axis=1), 0.0, base)

        origin = self._origin_for(given)

        def located(row: Value) -> Value:
            return self.compiled.solution(origin, base, picks, row)[self.place] * self.unit

        xp: Any = jnp if traced else np
        with without_debugging():
            columns = xp.broadcast_arrays(*(given[name] for name in names))
            rows = xp.stack(columns, axis=-1).astype(float) if names else np.zeros(0)
            function = _in_own_precision(located) if traced else located
            for _ in rows.shape[:-1]:
                function = jax.vmap(function)
            if traced:  # then it runs wherever the caller's own work does
                return function(rows)
            with on_host():
                return np.array(numerics(function)(rows))[()]

    def __repr__(self) -> str:
        return f"<{self.of} at {self.point.label}, as a function of {', '.join(self.others)}>"


class _Compiled:
    """The code for one defining system. The point and its values are arguments."""

    def __init__(self, system: Conditions) -> None:
        self.system = system
        self.slopes = jax.jit(partial(tracking.slopes, system))
        self.solution = jax.jit(partial(tracking.solution, system))
