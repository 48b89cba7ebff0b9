"""Equal cells on a line or a rectangle of size 1: differences, modes and symmetries.

A state is known at the centre of each cell. Beyond a wall lies a ghost cell, which repeats the last
value where there is no flux, and mirrors it about the wall's value where that is fixed. Both are of
second order, and keep the matrix symmetric (LeVeque, Finite Difference Methods for Ordinary and
Partial Differential Equations, chapters 2 and 3).

A profile has the shape (cells, n). In a vector of unknowns the states of a cell are neighbours.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from systems.arrays import Array


@dataclass(frozen=True)
class CellGrid:
    """With so many `points` along each axis. One that `is_square` has equal axes."""

    points: tuple[int, ...]
    is_periodic: bool
    is_square: bool

    @property
    def cells(self) -> int:
        return math.prod(self.points)

    @cached_property
    def _numbers(self) -> Array:
        return np.arange(self.cells).reshape(self.points)

    def centres(self, axis: int) -> Array:
        return (np.arange(self.points[axis]) + 0.5) / self.points[axis]

    def shaped(self, profile: Array) -> Array:
        """The same as (*points, n)."""
        return profile.reshape(*self.points, -1)

    def differences(self, profile: Array, axis: int) -> Array:
        """Second differences with no flux at walls. Taken in two steps, they lose no digits."""
        u = self.shaped(profile).swapaxes(0, axis)
        first, last = (u[-1:], u[:1]) if self.is_periodic else (u[:1], u[-1:])
        fluxes = np.diff(np.concatenate([first, u, last]), axis=0)
        return (fluxes[1:] - fluxes[:-1]).swapaxes(0, axis).reshape(profile.shape)

    def neighbours(self, axis: int) -> tuple[Array, Array]:
        """The two cells at each face."""
        numbers = self._numbers.swapaxes(0, axis)
        count = len(numbers) - (not self.is_periodic)
        return numbers[:count].ravel(), np.roll(numbers, -1, axis=0)[:count].ravel()

    def walls(self, axis: int) -> Array:
        """The cells at both ends of an axis."""
        return self._numbers.take([0, -1], axis).ravel()

    def modes(self, is_fixed: bool) -> tuple[Array, Array]:
        """The half waves (axis, cells) of each mode, and its eigenvalues of minus `differences`.

        On a ring, a negative number stands for the sine.
        """
        counts = np.array(self.points)[:, None]
        numbers = np.indices(self.points).reshape(len(counts), -1) + is_fixed
        if self.is_periodic:
            numbers = 2 * np.where(2 * numbers < counts, numbers, numbers - counts)
        return numbers, (2 * np.sin(np.pi * numbers / (2 * counts))) ** 2

    def wave(self, numbers: Array, is_fixed: bool) -> Array:
        """The mode (cells,) with these half waves."""
        factors = [
            (np.sin if is_fixed or number < 0 else np.cos)(np.pi * number * self.centres(axis))
            for axis, number in enumerate(numbers)
        ]
        return math.prod(np.ix_(*factors), start=np.ones(self.points)).ravel()

    def slides(self, profile: Array) -> Array:
        """The change (axis, cells * n) as the profile moves round a ring, by its Fourier series."""
        found = []
        for axis, count in enumerate(self.points):
            waves = np.fft.rfft(self.shaped(profile).swapaxes(axis, -1))
            slopes = np.fft.irfft(1j * np.arange(waves.shape[-1]) * waves, count)
            found.append(slopes.swapaxes(axis, -1).ravel())
        return np.array(found)

    @cached_property
    def mirrors(self) -> list[Array]:
        """Each reflection and rotation of the cells, the identity first."""
        flips = itertools.product(*[(slice(None), slice(None, None, -1))] * len(self.points))
        images = [self._numbers[flip] for flip in flips]
        return [image.ravel() for image in images + [each.T for each in images] * self.is_square]

    def copies(self, has_fixed: bool) -> Iterator[Array]:
        """Maps of the cells. A profile that one of them leaves unchanged stays so for ever.

        They are the `mirrors`, and those that repeat a part: shifted round a ring, and back to back
        between walls with no flux.
        """
        yield from self.mirrors[1:]
        for axis, count in enumerate(() if has_fixed else self.points):
            for part in (k for k in range(1, count // 2 + 1) if not count % k):
                number, place = np.divmod(np.arange(count), part)
                is_reversed = (number % 2 == 1) & (not self.is_periodic)
                yield self._numbers.take(
                    np.where(is_reversed, part - 1 - place, place), axis
                ).ravel()

    def distance(self, first: Array, second: Array) -> float:
        """The root mean square between a profile and the nearest mirror image of another.

        Round a ring only the sizes of the Fourier coefficients count, which no shift changes.
        """

        def unshifted(profile: Array) -> Array:
            if not self.is_periodic:
                return profile
            waves = np.fft.fftn(self.shaped(profile), axes=range(len(self.points)), norm="ortho")
            sizes = np.abs(waves).reshape(profile.shape)
            sizes[0] = waves.real.reshape(profile.shape)[0]
            return sizes

        own = unshifted(first)
        squares = (np.square(own - unshifted(second[image])).mean() for image in self.mirrors)
        return math.sqrt(min(squares))

    def resampled(self, profile: Array, points: tuple[int, ...]) -> Array:
        """At the centres of fewer cells, by linear interpolation."""
        u = self.shaped(profile)
        for axis, (old, new) in enumerate(zip(self.points, points, strict=True)):
            places = (np.arange(new) + 0.5) * old / new - 0.5
            left = np.clip(places.astype(int), 0, old - 2)
            share = (places - left).reshape(-1, *[1] * (u.ndim - axis - 1))
            u = u.take(left, axis) + share * (u.take(left + 1, axis) - u.take(left, axis))
        return u.reshape(-1, u.shape[-1])
