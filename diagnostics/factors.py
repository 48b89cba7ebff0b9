"""LU factors of a sparse matrix: by banded LAPACK where its band can be made narrow, or SuperLU."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse import coo_array, csc_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from systems.arrays import Array

Solver = Callable[[Array, bool], Array]  # for sides (n, ...), and whether of the transpose

MAX_BAND = 40  # entries on each side of the diagonal; SuperLU is quicker for more
WIDE = 10  # times the root of the size; a row with more entries would fill the factors as a pivot
UNWANTED = 1e-8  # the size that such a row gets, so that it is a pivot only if no other will do
# A diagonal pivot keeps the order, which keeps the fill low. Panels of one column are 30% quicker.
_SUPERLU = {"diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}}
_PANELS = {"panel_size": 1, "relax": 1}


class _Layout:
    """The ordered rows and columns of the entries at some `coords`, and then of the diagonal."""

    def __init__(self, coords: tuple[Array, Array], places: Array) -> None:
        self.coords = coords
        self.rows, self.columns = (np.concatenate([places[part], places]) for part in coords)
        self.band = _band(self.rows, self.columns)
        self.in_band = 3 * self.band * self.columns + (2 * self.band + self.rows)


class Ordering:
    """An order of the unknowns that suits one matrix, and any with a similar pattern."""

    def __init__(self, matrix: coo_array) -> None:
        (rows, columns), n = matrix.coords, matrix.shape[0]
        self.places, is_wide = np.arange(n), np.zeros(n, bool)
        self._layout: _Layout | None = None
        if (band := _band(rows, columns)) > 2:
            links = coo_array((np.ones(len(rows)), (rows, columns)), (n, n)).tocsr()
            links = links + links.T
            places = reverse_cuthill_mckee(links, symmetric_mode=True).argsort()
            if (narrower := _band(places[rows], places[columns])) < band:
                self.places, band = places, narrower
        if band > MAX_BAND:
            is_wide = np.diff(links.indptr) > WIDE * np.sqrt(n)
            self.places = _minimum_degree(links, is_wide)
        self._order = self.places.argsort()
        self._shyness = np.where(is_wide[self._order], 1 / UNWANTED, 1)
        self._is_kept = bool((self.places == np.arange(n)).all())

    def factor(self, matrix: coo_array, diagonal: Array) -> Solver | None:
        """Of the matrix plus a diagonal, or None if a pivot is zero or an entry is not finite."""
        n, places = len(diagonal), self.places
        if not self._layout or self._layout.coords[0] is not matrix.coords[0]:
            self._layout = _Layout(matrix.coords, places)
        layout, values = self._layout, np.concatenate([matrix.data, diagonal])
        sizes = np.bincount(layout.rows, np.abs(values), n)
        if not 0 < sizes.min() <= sizes.max() < np.inf:
            return None
        # Powers of two scale the rows with no rounding.
        factors = np.ldexp(1.0, -np.frexp(sizes * self._shyness)[1])
        method = _banded if layout.band <= MAX_BAND else _general
        if (inner := method(values * factors[layout.rows], layout, n)) is None:
            return None

        def solve(sides: Array, transposed: bool) -> Array:
            if np.iscomplexobj(sides) and not np.iscomplexobj(values):
                return solve(sides.real, transposed) + 1j * solve(sides.imag, transposed)
            sides = sides if self._is_kept else sides[self._order]
            found = (
                (inner(sides, True).T * factors).T
                if transposed
                else inner((sides.T * factors).T, False)
            )
            return found if self._is_kept else found[places]

        return solve


def _band(rows: Array, columns: Array) -> int:
    return int(np.abs(rows - columns).max(initial=0))


def _minimum_degree(links: coo_array, is_wide: Array) -> Array:
    """Each unknown's place in SuperLU's order for a symmetric pattern, with the wide ones last."""
    inner = csc_array(links[~is_wide][:, ~is_wide])
    n = inner.shape[0]
    dominant = inner + coo_array((inner.sum(axis=0) + 1, (np.arange(n),) * 2))
    places = np.empty(len(is_wide), int)
    places[~is_wide] = splu(dominant, "MMD_AT_PLUS_A", **_SUPERLU, **_PANELS).perm_c
    places[is_wide] = np.arange(n, len(is_wide))
    return places


def _banded(values: Array, layout: _Layout, n: int) -> Solver | None:
    band, places, height = layout.band, layout.in_band, 3 * layout.band + 1
    stored = np.bincount(places, values.real, n * height)
    if np.iscomplexobj(values):
        stored = stored + 1j * np.bincount(places, values.imag, n * height)
    stored = stored.reshape(n, height).T
    if band == 1 and n > 2:  # three times as quick
        factor, solve = get_lapack_funcs(("gttrf", "gttrs"), (stored,))
        *parts, failed = factor(stored[3, :-1], stored[2], stored[1, 1:])
        return None if failed else lambda sides, flip: solve(*parts, sides, "NT"[flip])[0]
    factor, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (stored,))
    lu, pivots, failed = factor(stored, band, band, overwrite_ab=True)
    return None if failed else lambda sides, flip: solve(lu, band, band, sides, pivots, flip)[0]


def _general(values: Array, layout: _Layout, n: int) -> Solver | None:
    try:
        lu = splu(
            csc_array((values, (layout.rows, layout.columns)), (n, n)),
            "NATURAL",
            **_SUPERLU,
            **_PANELS,
        )
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        return None
    return lambda sides, flip: lu.solve(sides, "NT"[flip])
