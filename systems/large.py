"""Which models have a sparse Jacobian. SciPy is imported only for those."""

from typing import TYPE_CHECKING

import numpy as np

from systems.field import MAX_DENSE
from systems.graph_field import GraphField
from systems.system import System

if TYPE_CHECKING:
    from systems.sparse.field import SparseField

MAX_SEARCHED = 1000  # states; see `is_only_sparse`
MAX_FILLED = 0.25  # of the entries; a fuller matrix is quicker as a dense one
NUDGE = 0.1  # relative; a term that vanishes at the start shows this far away


def sparse_field(model: System) -> "SparseField | None":
    """That of a model on a grid, or of a flow with many states and few entries in its Jacobian."""
    is_few = len(model.states) <= MAX_DENSE and getattr(model.given, "sparsity", None) is None
    if not (space := model.space) and (is_few or not model.dynamics.trivial):
        return None
    kept, key = model.given.compiled, ("sparse", space)
    if key not in kept:
        from systems.sparse.diffusion import GridField

        on_grid = space and space.grid and GridField(model.given, space, space.grid)
        kept[key] = on_grid if space else _of_equations(model)
    return kept[key]


def is_only_sparse(model: System) -> bool:
    """Whether the dense methods are out of reach too, where no sparse one does their work."""
    return bool((model.space or len(model.states) > MAX_SEARCHED) and sparse_field(model))


def _of_equations(model: System) -> "SparseField | None":
    if isinstance(field := model.given, GraphField):
        from systems.sparse.typed import SparseGraphField

        typed = SparseGraphField(field)
        return typed if typed.entries <= MAX_FILLED * typed.size**2 else None
    from systems.function_field import FunctionField
    from systems.sparse.function import SparseFunctionField

    if not isinstance(field, FunctionField):
        return None
    found = SparseFunctionField(field, model.states, field.sparsity)
    start, rng = model.start, np.random.default_rng(0)
    u, p = (
        np.where(values, values, NUDGE) * rng.uniform(1 - NUDGE, 1, len(values))
        for values in (
            [start.get(state, 1.0) for state in model.states],
            [*model.parameters.values()],
        )
    )
    return found if field.sparsity is not None or found.learn(u, p) else None
