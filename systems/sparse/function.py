"""The sparse Jacobian of a JAX function, from a few products with it."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.sparse import csr_array

from systems.arrays import Array, Value
from systems.errors import ModelError
from systems.function_field import FunctionField
from systems.jitting import host_jit
from systems.sparse.field import Slopes, SparseField
from systems.sparse.pattern import colours_of, jacobian_from, unexplained, wide_rows


class SparseFunctionField(SparseField):
    """One more product checks the pattern at every point.

    A pattern that was found grows where a switch brings in further entries. One that was given is
    then refused.
    """

    def __init__(self, field: FunctionField, states: Sequence[str], pattern: Any) -> None:
        self.field, self.states, self.size = field, states, len(states)
        self._check = np.random.default_rng(0).uniform(1, 2, (1, self.size))
        self._products = host_jit(self._traced_products)
        self._linear = host_jit(self._traced_linear)
        self._derivatives = host_jit(self._traced_derivatives)
        self._use(csr_array((self.size, self.size)) if pattern is None else pattern)

    def _use(self, pattern: csr_array) -> None:
        self._pattern = pattern = csr_array(pattern != 0)
        wide = wide_rows(pattern) if self.field.has_reverse_mode else np.zeros(0, int)
        rows, columns = (part.astype(int) for part in pattern.nonzero())
        self._set_places(rows, columns)
        place = np.full(self.size, -1)
        place[wide] = np.arange(len(wide))
        colours = colours_of(pattern[place < 0])
        self._seeds = np.vstack([np.arange(colours.max() + 1)[:, None] == colours, self._check])
        self._picks = 1.0 * (wide[:, None] == np.arange(self.size))
        by_row = (len(self._seeds) + place[rows]) * self.size + columns
        self._sources = np.where(place[rows] < 0, colours[columns] * self.size + rows, by_row)

    def learn(self, u: Array, p: Array) -> bool:
        """Add the entries at a point to the pattern. It is false if the Jacobian is dense."""
        none = np.zeros((0, self.size))

        def forward(seeds: Array) -> Array:
            return np.nan_to_num(self._products(u, p, seeds, none), posinf=0, neginf=0)

        def backward(picks: Array) -> Array:
            return np.asarray(self._products(u, p, none, picks))

        found = jacobian_from(forward, backward if self.field.has_reverse_mode else None, self.size)
        if found is not None:
            self._use(self._pattern + (found != 0))
        return found is not None

    def _traced_products(self, u: Value, p: Value, seeds: Value, picks: Value) -> Value:
        """With the Jacobian, and then with its transpose."""

        def rates(u: Value) -> Value:
            return self.field.traced_value(u, p)

        parts = [jax.vmap(lambda seed: jax.jvp(rates, (u,), (seed,))[1])(seeds)]
        parts += [jax.vmap(jax.vjp(rates, u)[1])(picks)[0]] if len(picks) else []
        return jnp.concatenate(parts)

    def _traced_linear(self, u: Value, p: Value, free: Value, *vectors: Value) -> Value:
        rates, column = jax.jvp(lambda p: self.field.traced_value(u, p), (p,), (free,))
        return rates, self._traced_products(u, p, *vectors), column

    def _traced_derivatives(
        self, u: Value, p: Value, free: Value, v: Value, *vectors: Value
    ) -> Value:
        def slopes(t: Value) -> Value:
            return self._traced_linear(u + t * v[:-1], p + t * v[-1] * free, free, *vectors)[1:]

        return jax.jvp(lambda t: jax.jvp(slopes, (t,), (1.0,))[1], (0.0,), (1.0,))

    def _slopes(self, products: Value, column: Value) -> Slopes:
        values = np.asarray(products).ravel()[self._sources]
        return Slopes(self._matrix(values), np.asarray(column))

    def rates(self, u: Array, p: Array) -> Array:
        return self.field.value(u, p)

    def _checked(self, u: Array, p: Array, free: Array) -> tuple[Array, Slopes, Array]:
        """Also gives the rows that have entries outside the pattern."""
        rates, products, column = map(
            np.asarray, self._linear(u, p, free, self._seeds, self._picks)
        )
        slopes, check = self._slopes(products, column), products[len(self._seeds) - 1]
        left = unexplained(
            csr_array(
                (slopes.matrix.data, self._pattern.indices, self._pattern.indptr),
                self._pattern.shape,
            ),
            self._check,
            check[None],
        )
        return rates, slopes, np.flatnonzero(left)

    def linear(self, u: Array, p: Array, free: Array) -> tuple[Array, Slopes]:
        rates, slopes, left = self._checked(u, p, free)
        if len(left) and self.field.sparsity is not None:
            raise ModelError(
                f"The sparsity lacks an entry in row {left[0]}, which is the equation for "
                f"{self.states[left[0]]}. Mend it, or leave it out to have it found."
            )
        if len(left) and not self.learn(u, p):
            raise ModelError(
                "The function's Jacobian is sparse at the start, but a switch fills it further on. "
                "Give the term that all states share a fast state of its own, or start beyond the "
                "switch."
            )
        return self._checked(u, p, free)[:2] if len(left) else (rates, slopes)

    def derivatives(self, u: Array, p: Array, free: Array, v: Array) -> tuple[Slopes, Slopes]:
        first, second = self._derivatives(u, p, free, v, self._seeds, self._picks)
        return self._slopes(*first), self._slopes(*second)
