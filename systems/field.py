"""What the numerics need from a vector field."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, NoReturn

from systems.arrays import Array, Value
from systems.errors import ModelError

MAX_DENSE = 200  # states; with more, sparse steps are over ten times as fast


class Field(ABC):
    """f(u, p) with its derivatives, for `n` states and `m` parameters.

    `free` (m,) is a direction among the parameters, usually a unit vector. A Jacobian has the
    shape (n, n + 1), and its last column is the derivative along `free`. So the choice of the
    free parameter is data, and compiles nothing.

    Attributes
    ----------
    compiled
        Code compiled for this field, kept by whoever compiled it. It lives as long as the field.
    elementary
        Whether the traced code needs no library call, so that it can be part of one kernel.
    has_switches, hides_switches
        Whether `switches` gives any function, and whether the field may have corners beside those.
    is_displacement
        Whether it is a map less its argument, and so has the rounding errors of the states.
    """

    has_switches = hides_switches = is_displacement = False
    is_traceable = True

    def __init__(self, elementary: bool) -> None:
        self.elementary = elementary
        self.compiled: dict[Hashable, Any] = {}

    @property
    def native(self) -> Any:
        """The same as a `GraphField`, or None. With one, the traced methods take staged arrays."""
        return None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "compiled": {}}

    @abstractmethod
    def traced_value(self, u: Value, p: Value) -> Value:
        """f (n,), for use under JAX transformations."""

    @abstractmethod
    def traced_linear(self, u: Value, p: Value, free: Value) -> tuple[Value, Value]:
        """f and the Jacobian, for use under JAX transformations."""

    @abstractmethod
    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        """f and the Jacobian at one point."""

    def value(self, u: Array, p: Array) -> Array:
        """f at one point."""
        return self.linear(u, p, 0 * p)[0]

    @abstractmethod
    def linear_many(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        """f (k, n) and the Jacobian (k, n, n + 1) at the points u (k, n) and p (k, m)."""

    def linear_along(self, u: Array, p: Array, free: Array, shifts: Array) -> tuple[Array, Array]:
        """`linear_many` where the parameters are one `p` plus each of the `shifts` times `free`."""
        return self.linear_many(u, p + shifts[:, None] * free, free)

    @abstractmethod
    def switches(self, u: Array, p: Array) -> Array:
        """The switching functions (function, k) at the states u (n, k) and the parameters (m,)."""

    @abstractmethod
    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        """The first and second derivative of the Jacobian along v (n + 1,).

        These are the matrices B(v, .) and C(v, v, .) of the Taylor series
        f + J x + B(x, x) / 2 + C(x, x, x) / 6.
        """

    @abstractmethod
    def derivatives_many(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        """The same, each part (k, n, n + 1), at u (k, n) and p (k, m) along v (k, n + 1)."""


class HostField(Field):
    """One that is made of another on the host. A subclass gives `linear_many`."""

    is_traceable = False

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Array]:
        rates, jacobians = self.linear_many(u[None], p[None], free)
        return rates[0], jacobians[0]

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Array, Array]:
        first, second = self.derivatives_many(u[None], p[None], free, v[None])
        return first[0], second[0]

    def _lacking(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError(f"{type(self).__name__} gives no more than its linearisation.")

    traced_value = traced_linear = switches = derivatives_many = _lacking


class MissingField(Field):
    """Stands for the Python function of a loaded result, until the user supplies it."""

    def __init__(self) -> None:
        super().__init__(elementary=False)

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise ModelError(
            "This result came from a Python function, which a file cannot hold. To go on from "
            "it, pass the model: load(path, model=model)."
        )

    traced_value = traced_linear = linear = linear_many = derivatives = derivatives_many = _refuse
    switches = _refuse
