"""What `numpy` is to NumPy's arrays, for staged ones. It also has their loops and branches."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from systems import trees
from systems.native.algebra import argsort, eigvals, inv, iscomplexobj, lexsort, solve, take
from systems.native.listing import now
from systems.native.memory import Variable, assign, empty, in_any_lane, loop, stored, when
from systems.native.staged import Complex, Staged, each, items_of, where
from systems.native.terms import is_wide

__all__ = ["argsort", "empty", "iscomplexobj", "lexsort", "take", "where"]

linalg = SimpleNamespace(eigvals=eigvals, inv=inv, solve=solve)
ascontiguousarray = stored


def __getattr__(name: str) -> Any:
    """NumPy hands all other functions to the arrays themselves."""
    return getattr(np, name)


def array(values: Any) -> Staged:
    return Staged(np.stack([items_of(value) for value in values]))


def size(values: Staged) -> Any:
    return values.size if values.length is None else values.length


class _Carried:
    """A leaf of a record that a loop or a branch changes."""

    def __init__(self, value: Any, wide: bool = False) -> None:
        self.length = value.length if type(value) is Staged else None
        self.is_complex = iscomplexobj(value)
        if self.length is None:
            self._variable = Variable(self._real(value), wide=wide)
        else:
            self._memory, self._next = empty((self.length,)), empty((self.length,))
            assign([(self._memory, value)])

    def _real(self, value: Any) -> Any:
        return np.stack([value.real, value.imag]) if self.is_complex else value

    def get(self) -> Staged:
        if self.length is not None:
            return self._memory.long()
        return each(Complex, *self._variable.get()) if self.is_complex else self._variable.get()

    def set(self, value: Any) -> None:
        if self.length is None:
            self._variable.set(self._real(value))
        else:
            assign([(self._next, value)])
            self._memory.copy_from(self._next, self.length)


def _update(carried: Any, record: Any) -> None:
    """All new values are worked out before any old one is lost."""
    pairs = list[tuple[_Carried, Any]]()
    trees.mapped(lambda cell, value: pairs.append((cell, value)), carried, record)
    now().write(entry for _, value in pairs for entry in items_of(value).flat)
    for cell, value in pairs:
        cell.set(value)


def repeat(body: Callable[[Any], Any], going: Callable[[Any], Any], first: Any) -> Any:
    """See `control.repeat`."""
    if any(is_wide(entry) for leaf in trees.leaves(first) for entry in items_of(leaf).flat):
        return _repeat_in_lanes(body, going, first)
    carried, last = trees.mapped(_Carried, first), []

    def turn() -> Any:
        last.append(body(trees.mapped(_Carried.get, carried)))
        _update(carried, last[0])
        return in_any_lane(going(last[0]))

    now().repeat(turn)
    return trees.mapped(lambda cell, _: cell.get(), carried, last[0])


def _repeat_in_lanes(body: Callable[[Any], Any], going: Callable[[Any], Any], first: Any) -> Any:
    """A lane that is done does its last turn again, so its result never depends on the others."""
    carried, last = trees.mapped(partial(_Carried, wide=True), first), []

    def turn() -> Any:
        last.append(body(old := trees.mapped(_Carried.get, carried)))
        more = going(last[0])
        _update(carried, trees.mapped(lambda then, new: where(more, new, then), old, last[0]))
        return in_any_lane(more)

    now().repeat(turn)
    return last[0]


def cond(truth: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """See `control.cond`."""
    carried = trees.mapped(_Carried, no())
    with when(truth):
        _update(carried, yes())
    return trees.mapped(_Carried.get, carried)


def fold(body: Callable[[Any, Any], Any], first: Any, table: Any) -> Any:
    """See `control.fold`."""
    carried, rows = trees.mapped(_Carried, first), stored(table)
    for row in loop(len(table)):
        _update(carried, body(trees.mapped(_Carried.get, carried), rows[row]))
    return trees.mapped(_Carried.get, carried)
