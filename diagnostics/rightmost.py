"""Every eigenvalue of a sparse matrix that lies to the right of a line, with no fixed count.

Bendixson's theorem puts those eigenvalues into a box. Arnoldi's method on (A - shift)^-1 finds the
ones near a shift, and also shows where there are none. From a random unit vector v, its last basis
vector is p(T) v for a known polynomial p. If y is a left eigenvector for theta, then
|p(theta)| |y v| <= 1, and |y v| is very likely above CHANCE / sqrt(n). So no eigenvalue lies where
|p| is larger than the inverse of that (van Dorsselaer, Hochstenbach and van der Vorst, SIAM J.
Matrix Anal. Appl. 22, 2000, for symmetric matrices).

What has converged is deflated, and a new run from a new vector must then clear its place, which
finds each copy of a multiple eigenvalue. Shifts are added where the box is still open, up the
imaginary axis too, until all of it is cleared.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from diagnostics.pencil import Pencil
from systems.arrays import EPS, Array

CHANCE = 1e-3  # that one run overlooks an eigenvalue at the very edge of what it clears
CONVERGED = 1e-9  # relative residual of a vector that is deflated
ROUNDING = 1e3 * EPS  # of the largest root
USABLE = 1e-2  # the same for a stable eigenvalue that is listed with its error
LEADING = 1e-6  # the same that the first run seeks for the rightmost one, within PATIENCE steps
TRUSTED = 1e-4  # of its real part: the same as an error, which leaves its trend worth watching
PATIENCE = 40
CHECKS = (12, 18, 26, 36, 50, 70, 96, 128)  # lengths at which a run decides whether to go on
DEAR = (
    10_000  # unknowns; a step then costs more than a decision, and a short run decides more often
)
PROMISING = 0.35  # of the growth that clears a place; with so much, going on beats a new shift
REACH = 10.0  # a real shift clears the axis to about this factor on each side
APART = 1e-3  # relative distance of a shift from any eigenvalue that is known
MAX_RUNS, MAX_FOUND = 40, 400
_DECADES = np.geomspace(1e-12, 1, 73)


class LeadingSpectrum(NamedTuple):
    """Leading eigenvalues by falling real part, with their `errors`.

    If it `is_complete`, they include all that are not stable.
    """

    values: Array
    errors: Array
    is_complete: bool = True


def bounds_of(matrix: coo_array, sizes: Array) -> tuple[float, float]:
    """On the real and the imaginary parts: Gershgorin's, for the symmetric and the skew part."""
    rows, columns = matrix.coords
    values, n = matrix.data * sizes[columns] / sizes[rows], len(sizes)
    diagonal = np.bincount(rows, values * (rows == columns), n)
    values = values * (rows != columns) / 2
    # The real part holds the symmetric part, and the imaginary one the skew part.
    places = np.concatenate([rows, columns]), np.concatenate([columns, rows])
    both = csr_array((np.concatenate([values * (1 + 1j), values * (1 - 1j)]), places), (n, n))
    own = np.repeat(np.arange(n), np.diff(both.indptr))
    radii = [
        np.bincount(own, np.abs(both.data.real), n),
        *(np.bincount(k, 2 * np.abs(values), n) for k in (rows, columns)),
    ]
    right = min((diagonal + each).max() for each in radii)
    return float(right), float(np.bincount(own, np.abs(both.data.imag), n).max())


class _Arnoldi(NamedTuple):
    """The roots of its polynomial, their relative residuals, and the logarithm of its divisor.

    Rounding may have moved each root by its `blur`. Two runs would otherwise clear each other's
    roots, where those stand for one eigenvalue.
    """

    shift: complex
    thetas: Array
    residuals: Array
    level: float
    blur: Array

    @property
    def values(self) -> Array:
        found = self.shift + 1 / self.thetas
        is_real = np.abs(found.imag * self.thetas) < np.maximum(100 * CONVERGED, self.residuals**2)
        return np.where(is_real, found.real, found)

    def is_found(self, places: Array) -> Array:
        """Whether each lies beside a root that has converged. Only the next run can clear it."""
        thetas = self.thetas[self.residuals <= CONVERGED]
        gaps = np.abs(1 / (places[:, None] - self.shift) - thetas)
        return np.asarray((gaps <= 1e-2 * np.abs(thetas)).any(axis=1))

    def growth(self, places: Array) -> Array:
        """log |p| for eigenvalues at some places."""
        gaps = np.abs(1 / (places[:, None] - self.shift) - self.thetas) - self.blur
        return np.log(np.maximum(gaps, 0)).sum(axis=1) - self.level


class Rightmost:
    """The search for one matrix, whose unknowns have some `sizes`.

    `bounds` are those of its eigenvalues, and `rate` is the size of the leading ones, if known.
    """

    def __init__(
        self, pencil: Pencil, sizes: Array, bounds: tuple[float, float], rate: float | None
    ) -> None:
        self.pencil, self.sizes, self.bounds, n = pencil, sizes, bounds, len(sizes)
        diagonal = np.abs(pencil.matrix.diagonal() * pencil.mass).max()
        self.noise, self._needed = 4 * EPS * diagonal, math.log(math.sqrt(n) / CHANCE)
        extent = max(map(abs, bounds))
        rate = rate or max(extent / REACH, 1e-9 * diagonal) or 1.0
        self._first = min(math.sqrt(rate * max(extent, rate)), 3 * rate)
        self._finite = np.count_nonzero(pencil.mass) - len(pencil.neutral)  # eigenvalues in all
        self._rng, self._runs = np.random.default_rng(0), list[_Arnoldi]()
        self._basis, self._exact = np.zeros((0, n)), list[complex]()
        self._rough, self._rough_errors = np.zeros(0, complex), np.zeros(0)
        self._factored: tuple[complex, Callable[..., Array]] | None = None

    def spectrum(self, wanted: int = 0) -> LeadingSpectrum:
        """With the `wanted` number of rightmost ones, unless they lie in a dense cluster."""
        is_complete = self._clear(-self.noise, MAX_RUNS, max(wanted, 1))
        if wanted and len(values := self._listed().values):
            last = values[:wanted][-1].real
            self._clear(min(last - 1e-3 * abs(last), -self.noise), MAX_RUNS // 5, 0)
        return self._listed()._replace(is_complete=is_complete)

    def _listed(self) -> LeadingSpectrum:
        is_stable = self._rough.real < -self.noise
        values = np.concatenate([self._exact, self._rough[is_stable]])
        errors = np.concatenate([np.zeros(len(self._exact)), self._rough_errors[is_stable]])
        is_pair = values.imag > 0
        values, errors = (
            np.append(values, values[is_pair].conj()),
            np.append(errors, errors[is_pair]),
        )
        order = np.argsort(-values)
        return LeadingSpectrum(values[order], errors[order])

    def _places(self, edge: float) -> Array:
        """Along the box's left edge, along the real axis, and between them."""
        width, height = self.bounds[0] - edge, self.bounds[1]
        if width < 0:
            return np.zeros(0, complex)
        up = np.concatenate([[0], _DECADES, np.linspace(0, 1, 33)]) * height
        rays = [1j * up, width * _DECADES, (width + 1j * height) * _DECADES[-30:]]
        return np.unique(edge + np.concatenate(rays))

    def _nearest(self, values: Array, edge: float) -> Array:
        """The places in the box. Any island that a run leaves open surrounds one of its values."""
        real = np.clip(values.real, edge, max(self.bounds[0], edge))
        return real + 1j * np.minimum(np.abs(values.imag), self.bounds[1])

    def _growth(self, places: Array) -> Array:
        """The most that any run has."""
        each = [run.growth(places) for run in self._runs]
        return np.nan_to_num(np.fmax.reduce([np.full(len(places), -np.inf), *each]))

    def _clear(self, edge: float, runs: int, leading: int) -> bool:
        """Whether the box right of an edge holds nothing that has not been found."""
        places, shift = self._places(edge), complex(self._first)
        has_box = bool(len(places))
        for earlier in self._runs if has_box else ():
            places = np.append(places, self._nearest(earlier.values, edge))
        places, target = places[self._growth(places) < self._needed], None
        for _ in range(runs):
            if len(self._basis) >= self._finite:
                return True
            before = len(self._exact)
            run = self._run(shift, edge if has_box else np.inf, places, target, leading)
            if run is None or len(self._basis) > MAX_FOUND:
                return False
            self._runs.append(run)
            own = self._nearest(run.values, edge) if has_box else places
            places = np.append(places, own)
            growth = self._growth(places)
            places, growth = places[growth < self._needed], growth[growth < self._needed]
            if not len(places):
                return not (self._rough.real - self._rough_errors > max(edge, 0)).any()
            leading, target = 0, None
            if not any(value.real >= edge for value in self._exact[before:]):
                shift, target = self._next(run, own, places, growth)
        return False

    def _next(
        self, run: _Arnoldi, own: Array, places: Array, growth: Array
    ) -> tuple[complex, complex]:
        """A new shift, and the open place that it is to clear.

        A real shift is cheaper, and serves wherever the eigenvalues keep away from the axis.
        """
        used, values = np.array([each.shift for each in self._runs]), run.values
        is_near = np.isin(own, places) & (np.abs(values - own) < np.abs(values) / 2)
        target = (
            own[is_near][run.residuals[is_near].argmin()]
            if is_near.any()
            else places[growth.argmax()]
        )
        nearest = used[np.abs(np.log(np.abs(used) / abs(target))).argmin()]
        size = abs(target) * REACH ** np.sign(abs(target) - abs(nearest))
        size = np.clip(size, np.abs(places).min() + 100 * self.noise, np.abs(places).max())
        is_new = (np.abs(used - size) > np.maximum(np.abs(used), size) / 2).all()
        if is_new and not is_near.any():
            shift = complex(size)
        else:
            shift = target + np.abs(used - target).min() / REACH
        return self._aside(shift), target

    def _aside(self, shift: complex) -> complex:
        """Right beside an eigenvalue, rounding would hide all others."""
        known = np.concatenate([self._exact, *(run.values for run in self._runs)])
        while (np.abs(known - shift) < APART * abs(shift)).any():
            shift += 3 * APART * abs(shift)
        return shift

    def _operator(self, shift: complex) -> Callable[[Array], Array]:
        if not self._factored or self._factored[0] != shift:
            self._factored = None  # so that two sets of factors are not held at once
            self._factored = shift, self.pencil.inverse(shift if shift.imag else shift.real, False)
        inverse, weights = self._factored[1], self.pencil.mass * self.sizes
        return lambda vector: inverse(weights * vector) / self.sizes

    def _run(
        self, shift: complex, edge: float, places: Array, target: complex | None, leading: int
    ) -> _Arnoldi | None:
        """Arnoldi's steps, while they promise to clear more. None if they are not finite."""
        operator, (known, n) = self._operator(shift), self._basis.shape
        most, kind = min(CHECKS[-1], n - known), complex if shift.imag else float
        basis, steps = np.empty((known + most + 1, n), kind), np.zeros((most + 1, most), kind)
        basis[:known], start = self._basis, self._rng.standard_normal(n)
        basis[known] = start / _orthogonalise(start, self._basis)[1]
        for m in range(1, most + 1):
            vector = operator(basis[known + m - 1])
            parts, length = _orthogonalise(vector, basis[: known + m])
            if not math.isfinite(length):
                return None
            steps[:m, m - 1], steps[m, m - 1] = parts[known:], length
            is_spent = m == most or length <= ROUNDING * np.abs(parts).max()
            basis[known + m] = vector / (length or 1.0)
            if is_spent or m in CHECKS or (n > DEAR and m > 5 and m < CHECKS[2] and not m % 2):
                thetas, vectors = np.linalg.eig(steps[:m, :m])
                thetas = np.where(thetas, thetas, -1e-100)  # a conservation law's row gives 0
                level = np.log(np.abs(np.diagonal(steps, -1)[:m]) + 1e-300).sum()
                sizes = np.abs(thetas)
                residuals = (
                    length * np.abs(vectors[-1]) + (lost := ROUNDING * sizes.max())
                ) / sizes
                blur = 4 * lost + sizes * (CONVERGED + self.noise * sizes)
                run = _Arnoldi(
                    shift, thetas.astype(complex), np.nan_to_num(residuals, nan=np.inf), level, blur
                )
                if is_spent or not self._promises(run, edge, places, target, leading):
                    break
        # One more product, which the recurrence gives for nothing, damps a vector's stiff parts.
        self._keep(run, lambda k: steps[: m + 1, :m] @ vectors[:, k], basis[known : known + m + 1])
        return run

    def _promises(
        self, run: _Arnoldi, edge: float, places: Array, target: complex | None, leading: int
    ) -> bool:
        values, residuals = run.values, run.residuals
        if leading and len(values) < PATIENCE + 2 * leading:
            first = np.argsort(-np.where(residuals < 0.1, values.real, -np.inf))[:leading]
            enough = np.clip(TRUSTED * np.abs(values.real * run.thetas), CONVERGED, LEADING)
            if (residuals > enough)[first].any():
                return True
        if edge == np.inf:
            return False
        is_left = (residuals > CONVERGED) & (residuals < 0.1)
        own = self._nearest(values[is_left], edge)
        own = own[(run.growth(own) < self._needed) & ~run.is_found(own)]
        if (self._growth(own) < self._needed).any():
            return True
        growth = run.growth(places)
        is_open = (growth < self._needed) & ~run.is_found(places)
        offsets = np.abs(1 / (places[:, None] - run.shift) / run.thetas[is_left] - 1)
        is_aimed = (places == target) & (len(values) < PATIENCE)
        is_aimed |= (offsets < 2 * residuals[is_left]).any(axis=1)
        return bool((is_open & (is_aimed | (growth > PROMISING * self._needed))).any())

    def _keep(self, run: _Arnoldi, weights: Callable[[int], Array], basis: Array) -> None:
        """Deflate what has converged, and note the rest that is usable."""
        values, errors = run.values, run.residuals / np.abs(run.thetas)
        is_usable = (run.residuals < USABLE) & (values.imag >= 0)
        is_rough = is_usable & (run.residuals > CONVERGED)
        found, old = np.flatnonzero(is_usable & ~is_rough), self._rough_errors[:, None]
        # Of two estimates of one eigenvalue the better stays, and none once it is deflated.
        is_same = is_usable & (np.abs(self._rough[:, None] - values) <= 2 * (old + errors))
        stays = ~(is_same & ((errors < old) | ~is_rough)).any(axis=1)
        is_rough &= ~is_same[stays].any(axis=0)
        self._rough = np.append(self._rough[stays], values[is_rough])
        self._rough_errors = np.append(self._rough_errors[stays], errors[is_rough])
        count, longer = (
            len(self._basis),
            np.empty((len(self._basis) + 2 * len(found), basis.shape[1])),
        )
        longer[:count] = self._basis
        for k in found[np.argsort(-values[found].real)].tolist():
            own = weights(k)
            vector = (
                own @ basis
                if np.iscomplexobj(basis)
                else own.real @ basis + 1j * (own.imag @ basis)
            )
            vector *= np.exp(-0.5j * np.angle(vector @ vector)) / np.linalg.norm(vector)
            parts = [vector.real.copy(), vector.imag.copy()][: 1 + bool(values[k].imag)]
            for j, part in enumerate(parts):
                if not (length := _orthogonalise(part, longer[: count + j])[1]) > 1e3 * CONVERGED:
                    break  # it nearly lies among the others, and a later run gets it alone
                longer[count + j] = part / length
            else:
                count += len(parts)
                self._exact.append(complex(values[k]))
        self._basis = longer[:count]


def _orthogonalise(vector: Array, basis: Array) -> tuple[Array, float]:
    """Take the rows of a basis out of a vector, in place: their shares, and the length left."""
    shares = 0
    for _ in range(2):  # once leaves rounding errors as large as what cancelled
        own = (basis @ vector.conj()).conj()
        vector -= own @ basis
        shares = shares + own
    return np.asarray(shares), math.sqrt(np.vdot(vector, vector).real)
