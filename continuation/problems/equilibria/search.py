"""The search for all equilibria in the domain. It is a search, not a proof."""

import math
from collections.abc import Callable

import numpy as np

from continuation.engine.newton import Convergence, newton
from continuation.problems.equilibria.conserved import rough_state
from continuation.problems.equilibria.multistart import Batch, converge
from continuation.problems.equilibria.outside import KeptBox
from continuation.problems.equilibria.solving import settle
from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.problems.points import describe_state
from continuation.problems.scales import UNDERFLOW, natural_sizes, periods_of
from diagnostics.linear import row_sizes
from systems.arrays import Array

SEEDS = 400  # a round, at one parameter value
MAX_ROUNDS = 12  # each is deflated by what the earlier ones found
MAX_FOUND = 1000
MANY_STATES = 12  # with more, the seeds are thinned out, since each costs n^3
DECADES = (1.0, 1.0, 2.5, 9.0)  # half-widths about the usual size; each seed takes one
SAME = 1e-8  # relative distance within which two simple roots are one
BLUR = 1e-4  # the same for multiple roots, which rounding errors smear out
SINGULAR = 1e-7  # least singular value, with rows of size 1, of a root that may be multiple
REMOTE = 1e6  # times the usual size
ASIDE = 1e-2  # relative distance at which to look for a neighbour, to see if a root is isolated


class Search:
    """Draws seeds, and remembers the sizes of what it has found. The draws are repeatable.

    What it must leave out is no omission if that lies outside the `box`.
    """

    def __init__(
        self, curve: EquilibriumSystem, window: tuple[float, float], box: KeptBox | None = None
    ) -> None:
        self.curve, self.box, self.rng = curve, box, np.random.default_rng(0)
        self.bounds = curve.model.bounds()
        self.lower, self.upper = (
            np.append(*pair) for pair in zip(self.bounds, window, strict=True)
        )
        self.examples = rough_state(curve.model)[None]
        self.continuum: list[Array] = []  # equilibria that are not isolated
        self.rough: Array | None = None  # an equilibrium at which the Jacobian is not finite
        self._periods = periods_of(curve.model)

    def learn(self, states: Array) -> None:
        """Draw later seeds also near these states, and at their sizes."""
        self.examples = np.concatenate([self.examples, states])

    def is_outside(self, points: Array) -> Array:
        """Which of the points (..., size) lie outside the box."""
        states = points[..., :-1]
        if not self.box:
            return np.zeros(states.shape[:-1], bool)
        return self.box.excludes(states, states, self.usual())

    def keep_inside(self) -> None:
        """From now on, search within the box alone."""
        assert self.box
        lower, upper = self.bounds
        self.bounds = np.maximum(lower, self.box.lower), np.minimum(upper, self.box.upper)
        self.lower[:-1], self.upper[:-1] = self.bounds
        self.examples = self.examples[
            ~self.box.excludes(self.examples, self.examples, self.usual())
        ]

    def usual(self) -> Array:
        """A size for each state: the median of those seen that are not zero."""
        sizes = np.sort(np.abs(self.examples), axis=0)
        count = np.count_nonzero(sizes, axis=0)
        median = sizes[len(sizes) - 1 - count // 2 * (count > 1), np.arange(sizes.shape[1])]
        return np.where(count > 0, median, np.minimum(self.bounds[1] - self.bounds[0], 1.0))

    def seeds(self, count: int) -> tuple[Array, Array]:
        """States over many decades, near known ones, and on faces; and a size for each."""
        rng, (lower, upper) = self.rng, self.bounds
        shape = (count, len(lower))
        example = self.examples[rng.integers(len(self.examples), size=count)]
        usual = np.where(example != 0, np.abs(example), self.usual())
        # In many dimensions, states that are large together are likelier than any mixture.
        correlated = rng.random((count, 1)) < 0.6
        power = np.where(correlated, rng.uniform(-1, 1, (count, 1)), rng.uniform(-1, 1, shape))
        sizes = usual * 10 ** (power * rng.choice(DECADES, (count, 1))) * rng.uniform(0.1, 2, shape)
        signs = np.where(rng.random(shape) < rng.choice([0, 0.5, 0.5, 1], (count, 1)), -1, 1)
        face = np.where(np.isfinite(lower), lower, np.minimum(upper, 0))
        states = np.where(rng.random((count, 1)) < 0.3, example, face) + signs * sizes
        states = np.where(states < lower, 2 * lower - states, states)
        states = np.where(states > upper, 2 * upper - states, states)
        anywhere = (states < lower) | (rng.random((count, 1)) < 0.4) & np.isfinite(upper - lower)
        states = np.where(anywhere, lower + rng.random(shape) * (upper - lower), states)
        states = np.where(self._periods > 0, self._periods * rng.uniform(-0.5, 0.5, shape), states)
        faces = np.where(np.isfinite(upper) & (rng.random(shape) < 0.3), upper, face)
        on_face = rng.random(shape) < rng.choice([0, 0, 0, 0.3, 0.6], (count, 1))
        return np.where(on_face, faces, states), np.minimum(usual, 1e3 * sizes)

    def thinned(self, count: int) -> int:
        return max(8, int(count * min(1, MANY_STATES / self.curve.size) ** 1.5))

    def round(self, values: Array, known: list[Array], count: int) -> list[Array]:
        """Equilibria at the parameter `values` that are not among the states `known` at each."""
        count, n = self.thinned(count), self.curve.size - 1
        states, usual = self.seeds(count * len(values))
        padded = np.full((len(values), min(max(map(len, known)), 24), n), np.nan)
        for row, roots in zip(padded, known, strict=True):
            roots = self.rng.permutation(roots)[: len(row)]
            row[: len(roots)] = roots
        # Deflation finds close neighbours of a root, but it also drives seeds off: use both.
        deflated = np.repeat(padded, count, axis=0)
        deflated[::2] = np.nan
        points = np.column_stack([states, np.repeat(values, count)])
        batch = Batch(points, usual, deflated, np.zeros(len(points)))
        found, errors = converge(self.curve, batch, self.lower, self.upper)
        fresh = []
        for value, roots in zip(values, known, strict=True):
            here = found[:, -1] == value
            fresh += self.sift(found[here], errors[here, :-1], roots)
        return fresh

    def floating(self, values: Array, freedom: Array) -> Array:
        """Points of branches, from seeds whose parameter moves too. This finds small isolas."""
        states, usual = self.seeds(len(values))
        none = np.empty((len(values), 0, states.shape[1]))
        batch = Batch(np.column_stack([states, values]), usual, none, freedom)
        return converge(self.curve, batch, self.lower, self.upper)[0]

    def everything(self, value: float) -> tuple[list[Array], bool]:
        """All that can be found at one parameter value, and whether the search ran dry."""
        found: list[Array] = []
        dry = 0
        for _ in range(MAX_ROUNDS):
            known = np.reshape(found, (-1, self.curve.size))[:, :-1]
            fresh = self.round(np.array([value]), [known], SEEDS)
            found += fresh
            self.learn(np.reshape(fresh, (-1, self.curve.size))[:, :-1])
            dry = 0 if fresh else dry + 1
            if dry == 2 or len(found) >= MAX_FOUND:
                break
        return found, dry > 0

    def offsets(self, states: Array, others: Array) -> Array:
        """|states - others|, with angles a whole turn apart counted as equal."""
        return np.abs(self.curve.model.shortest(states - others))

    def sift(self, candidates: Array, errors: Array, known: Array) -> list[Array]:
        """Polish the candidates that are new, each root once."""
        usual, fresh, roots = self.usual(), list[Array](), list(known)
        radii = SAME * np.abs(candidates[:, :-1]) + 1e-13 * usual + 10 * errors
        left = np.ones(len(candidates), bool)
        for root in roots:
            left &= ~(self.offsets(candidates[:, :-1], root) <= radii).all(axis=1)
        failures = 0
        while left.any() and failures < 20:
            candidate = candidates[left.argmax()]
            left &= ~(self.offsets(candidates[:, :-1], candidate[:-1]) <= radii).all(axis=1)
            point = self.polish(candidate)
            if point is None or self._repeats(point, roots, usual):
                failures += 1
            else:
                fresh.append(point)
                roots.append(point[:-1])
        return fresh

    def polish(self, candidate: Array) -> Array | None:
        """The exact equilibrium at a candidate, or None if there is no isolated one."""
        states = np.clip(self.curve.model.wrap(candidate[:-1]), *self.bounds)
        value = min(max(candidate[-1], self.lower[-1]), self.upper[-1])
        tiny = np.abs(states) < 1e-12 * self.usual()
        plain = np.append(np.where(tiny, 0, states), value)
        point = settle(self.curve, plain, *self.bounds)
        if point is None and states[tiny].any():
            point = settle(self.curve, np.append(states, value), *self.bounds)
        # Seeds slide for ever toward a point with no derivative. A true root near it stays put.
        slid = point is None or np.abs(point[:-1][tiny]).max(initial=0) < UNDERFLOW**0.5
        if slid and not np.isfinite(self.curve.evaluate(plain)[1]).all():
            if self._rates_vanish(plain) and not self.is_outside(plain):
                self.rough = plain
            return None
        if point is None or self._is_pole(point) or not self._is_isolated(point):
            return None
        return point

    def _is_pole(self, point: Array) -> bool:
        """Newton's steps are tiny beside a pole too, but there the rates fall on both sides."""
        rates = np.abs(self.curve.evaluate(point)[0])
        nudge = np.append(SAME * point[:-1] * np.linspace(1, 1.7, len(rates)), 0)
        beside = sum(np.abs(self.curve.evaluate(point + side * nudge)[0]) for side in (1, -1))
        return bool((rates > 10 * beside).any()) and self._is_swamped(point)

    def _rates_vanish(self, point: Array) -> bool:
        """Whether the rates go to zero as a point is approached from inside the domain."""
        inward = np.append(np.where(point[:-1] >= self.bounds[1], -1, 1) * self.usual(), 0)
        near, far = (
            np.abs(self.curve.evaluate(point + size * inward)[0]) for size in (1e-14, 1e-4)
        )
        return bool((near <= 1e-2 * far).all())

    def omissions(self, is_shown: Callable[[Array], bool] = lambda point: False) -> list[str]:
        """Messages on the equilibria that were seen, but are not among those reported."""

        def where(point: Array) -> str:
            value = f" at {self.curve.parameter} = {point[-1]:.6g}" if self.curve.parameter else ""
            return describe_state(self.curve.model, point) + value

        found = []
        if (point := next((p for p in self.continuum[-20:] if not is_shown(p)), None)) is not None:
            found.append(
                f"Some equilibria are not isolated, such as {where(point)}. They are left out, "
                "unless the start or a branch point leads to them."
            )
        if self.rough is not None:
            found.append(
                f"The field has no derivative at the equilibrium {where(self.rough)}, so its "
                "stability is unknown. It is left out."
            )
        return found

    def _least_singular(self, point: Array) -> tuple[float, Array, Array]:
        """How near to singular the states' Jacobian is, in which direction, and in what scale."""
        jacobian = self.curve.evaluate(point)[1]
        scale = natural_sizes(jacobian, np.abs(point))
        scale[:-1] = np.where(
            point[:-1] == 0, self.usual(), np.maximum(scale[:-1], 1e-3 * self.usual())
        )
        aside = self.curve.evaluate(point + ASIDE * np.append(scale[:-1], 0))[1]
        both = np.nan_to_num(np.array([jacobian, aside]) * scale, nan=0, posinf=0, neginf=0)[
            ..., :-1
        ]
        _, values, vectors = np.linalg.svd(both[0] / row_sizes(np.hstack(both))[:, None])
        return float(values[-1]), vectors[-1], scale

    def _repeats(self, point: Array, roots: list[Array], usual: Array) -> bool:
        if not roots:
            return False
        offsets, sizes = self.offsets(point[:-1], np.array(roots)), np.abs(point[:-1])
        if (offsets <= 5 * SAME * sizes + 1e-13 * usual).all(axis=1).any():
            return True
        close = (offsets <= BLUR * (sizes + usual)).all(axis=1).nonzero()[0]
        return any(self._is_smeared(point, roots[k]) for k in close)

    def _is_smeared(self, point: Array, root: Array) -> bool:
        """Whether two roots are one multiple root: the rates are no larger between than at them."""
        chord = np.append(self.curve.model.shortest(root - point[:-1]), 0)
        jitter = np.linspace(-0.03, 0.03, 31)
        fractions = np.concatenate([[0.38], jitter, 1 + jitter])
        rates = np.nan_to_num(
            np.abs(self.curve.evaluate_stack((point + fractions[:, None] * chord).T)[0].T)
        )
        # Along a curved valley, the rates that are not singular rise with the chord's square.
        jacobian = self.curve.evaluate(point)[1]
        allowed = 4 * rates[1:].max(axis=0) + 1e-3 * np.abs(jacobian) @ np.abs(chord)
        return bool((rates[0] <= allowed).all())

    def eigenvalues(self, point: Array) -> Array:
        """Those of a root. A double root is known to half the digits, but its zero is exact."""
        values = self.curve.eigenvalues_at(point)
        least, direction, scale = self._least_singular(point)
        if 0 < least < BLUR:
            step = SAME * scale * np.append(direction, 0)
            here, there = (
                np.linalg.slogdet(self.curve.evaluate(at)[1][:, :-1])
                for at in (point, point + step)
            )
            ratio = here.sign * there.sign * np.exp(there.logabsdet - here.logabsdet)
            twin = point + 2 * step / (
                1 - ratio
            )  # as far beyond the singular place as this is before
            if abs(1 - ratio) > SAME / BLUR and self._is_smeared(point, twin[:-1]):
                values[np.abs(values).argmin()] = 0
        return values

    def _is_swamped(self, point: Array) -> bool:
        """Whether the rates are far from zero, and only pass as rounding errors of a huge term."""
        ordinary = np.append(self.usual(), point[-1])
        rates, jacobian = self.curve.evaluate(ordinary)
        usual = np.abs(rates) + np.abs(jacobian) @ np.abs(ordinary)
        return bool((np.abs(self.curve.evaluate(point)[0]) > SINGULAR * usual).any())

    def _is_isolated(self, point: Array) -> bool:
        """Look for another equilibrium a little way along a singular direction."""
        least, direction, scale = self._least_singular(point)
        if least > SINGULAR:
            return True
        if self._is_swamped(point):
            return False
        normal = np.append(direction, 0)
        for sign in (1, -1):
            guess = point + sign * ASIDE * scale * normal
            if not self.curve.evaluate(guess)[1].any(axis=1).all():
                return False  # a rate is flat there: it has underflowed, or saturated
            other = _neighbour(self.curve, guess, normal, scale)
            if other is not None:
                # Far out, it is more likely that rates have saturated to within rounding.
                if (np.abs(point[:-1]) < REMOTE * self.usual()).all() and not self.is_outside(
                    point
                ):
                    self.continuum = [*self.continuum, point]
                return False
        return True


def _neighbour(curve: EquilibriumSystem, guess: Array, normal: Array, scale: Array) -> Array | None:
    """An equilibrium at the guess's parameter value, in the plane through it, by Gauss-Newton."""

    def step(point: Array) -> tuple[Array, float]:
        residual, jacobian = curve.evaluate(point)
        matrix = (jacobian * scale)[:, :-1]
        if not np.isfinite(matrix.sum() + residual.sum()):
            return point, math.nan
        rows = row_sizes(matrix)
        system = np.vstack([matrix / rows[:, None], normal[:-1]])
        change = np.linalg.lstsq(system, np.append(residual / rows, 0))[0]
        return point - scale * np.append(change, 0), np.abs(residual / rows).max()

    return newton(step, guess, Convergence(8, 1e-15))
