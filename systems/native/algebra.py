"""Dense linear algebra on staged arrays, in loops whose code does not grow with the matrix."""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from systems.native.listing import now
from systems.native.memory import Index, Memory, Variable, empty, loop, stored, when
from systems.native.routines import Routine
from systems.native.staged import Complex, Staged, each, is_complex, items_of, where
from systems.native.terms import INDEX, WIDTH

TINY_PIVOT = 1e-100  # stands for an exact zero, so that a consistent singular system is solved
WORK = 34  # for each row: the workspace with which LAPACK's dgeev is fastest


def padded(count: Index) -> Index:
    """The next multiple of `WIDTH`."""
    return (count + WIDTH - 1) // WIDTH * WIDTH


@Routine
def eliminate(system: Memory, size: Index, width: Index) -> None:
    """Gauss-Jordan elimination in place, with scaled partial pivoting. `width` is `padded`."""
    system = system.reshape(size, width)
    rows, count = system.widened(), width // WIDTH
    for i in loop(size):
        largest = Variable(TINY_PIVOT)
        for j in loop(size):
            largest.set(np.maximum(largest.get(), abs(system[i, j])))
        factor = 1 / largest.get()
        for j in loop(count):
            rows[i, j] = rows[i, j] * factor
    for k in loop(size):
        place, largest = Variable(k), Variable(-1.0)
        for i in loop(k, size):
            height, most = abs(system[i, k]), largest.get()
            place.set(where(height > most, i, place.get()))
            largest.set(where(height > most, height, most))
        pivot = system[best := place.get(), k]
        factor = 1 / where(pivot == 0, TINY_PIVOT, pivot)
        for j in loop(k // WIDTH, count):
            entries = rows[best, j]
            rows[best, j] = rows[k, j]
            rows[k, j] = entries * factor
        for i in loop(size):
            factor = system[i, k]
            with when((i != k) & (factor != 0)):
                for j in loop(k // WIDTH, count):
                    rows[i, j] = rows[i, j] - factor * rows[k, j]


def iscomplexobj(values: Any) -> bool:
    return any(map(is_complex, items_of(values).flat))


def solve(matrix: Any, sides: Any) -> Staged:
    """For the columns of `sides`. A complex system is solved as a real one of twice the size."""
    n, matrix, sides = len(matrix), Staged(items_of(matrix)), Staged(items_of(sides))
    if iscomplexobj(matrix) or iscomplexobj(sides):
        a, b = matrix.real, matrix.imag
        both = np.vstack([np.hstack([a, -b]), np.hstack([b, a])])
        found = solve(both, np.vstack([sides.real, sides.imag]))
        return each(Complex, found[:n], found[n:])
    width = n + sides.shape[1]
    system = stored(np.hstack([matrix, sides, np.zeros((n, padded(width) - width))]))
    eliminate(system, n, padded(width))
    return system[:, n:width]


def inv(matrix: Staged) -> Staged:
    return solve(matrix, np.eye(len(matrix)))


@cache
def _lapack(name: str) -> int:
    """The address of a function, which SciPy offers to compiled code in a capsule."""
    from scipy.linalg import cython_lapack

    capsule, api = cython_lapack.__pyx_capi__[name], ctypes.pythonapi
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    opening = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(opening(("PyCapsule_GetPointer", api))(capsule, label(capsule)))


@Routine
def spectrum(matrix: Memory, values: Memory, size: Index) -> None:
    """The real and the imaginary parts (2, size) of the eigenvalues, or NaN."""
    listing, values, total = now(), values.reshape(2, size), Variable(0.0)
    copy, work = empty((size, size)), empty((WORK, size))
    for i in loop(size):
        values[:, i] = np.nan
        for j in loop(size):
            copy[j, i] = entry = matrix[i * size + j]
            total.add(entry)

    def by_reference(value: Index, of: str = "i32") -> Any:
        whole = listing.do(f"trunc {INDEX} {{0}} to {of}", items_of(value).item(), kind=of)
        listing.do(f"store {of} {{0}}, ptr {{1}}", whole, cell := listing.cell(of))
        return cell

    # LAPACK would print a complaint about NaN.
    with when(np.isfinite(total.get())):
        no, n, unused = by_reference(ord("N"), "i8"), by_reference(size), work.pointer
        outputs = values.at(0).pointer, values.at(1).pointer, unused, n, unused, n
        room = work.pointer, by_reference(WORK * size), by_reference(0)
        listing.call(_lapack("dgeev"), "", no, no, n, copy.pointer, n, *outputs, *room)


def eigvals(matrix: Staged) -> Staged:
    spectrum(matrix, values := empty((2, len(matrix))), len(matrix))
    return each(Complex, *values[()])


@Routine
def _order(keys: Memory, order: Memory, size: Index) -> None:
    keys = keys.reshape(2, size)
    for i in loop(size):
        order[i] = i  # with NaN among the keys, every entry must still be a place
    for i in loop(size):
        (minor, major), rank = keys[:, i], Variable(0.0)
        for j in loop(size):
            low, high = keys[:, j]
            rank.add((high < major) | (high == major) & ((low < minor) | (low == minor) & (j < i)))
        order[rank.get().astype(int)] = i


def lexsort(keys: Sequence[Any]) -> Staged:
    """The order by the last of one or two keys, and by the other where that ties."""
    _order(np.stack([keys[0], keys[-1]]), order := empty((len(keys[0]),)), len(keys[0]))
    return order[()].astype(int)


def argsort(values: Staged) -> Staged:
    return lexsort([values])


def take(values: Staged, indices: Staged) -> Staged:
    """Entries of a vector, at places that are only known when the routine runs."""
    if iscomplexobj(values):
        return each(Complex, take(values.real, indices), take(values.imag, indices))
    return stored(values)[indices]
