"""What a portrait holds. Its table and its picture are made from this alone."""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from continuation import progress
from continuation.portraits import streamlines
from continuation.portraits.elements import Continuum, LimitCycle, Manifold, SingularPoint
from continuation.portraits.following import Passage, follow
from continuation.portraits.separatrices import skeleton
from continuation.portraits.spaces import Box, Space, Sphere
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

FEW_ORBITS = 6  # in three or more dimensions, where more would only hide each other
FEW_STRETCHES = 40  # for each of those


class PortraitContents:
    """The curves of a portrait in a space, with the orbits of some `starts`."""

    def __init__(self, model: System, space: Space, starts: Sequence[Array]) -> None:
        self.model, self._space, self.equilibria = model, space, space.equilibria
        self.compactification = space.whole if isinstance(space, Sphere) else None
        count = len(self.equilibria)
        found = f"found {count} equilibri{'um' if count == 1 else 'a'}"
        progress.note(doing="following separatrices", found=found)
        manifolds, loops = skeleton(space)
        progress.note(doing="following orbits")
        own = [follow(space, start, 1) for start in starts]
        self._runs: list[Passage] = own + streamlines.around_foci(space)
        loops = streamlines.distinct(space, loops + [run.loop for run in self._runs if run.loop])
        self._curves = [part.points for part in (*manifolds, *loops, *own)]  # type: ignore[attr-defined]
        if (space.basis.shape[1] if isinstance(space, Box) else space.size - 1) <= 2:
            orbits, more = streamlines.spread(space, space.seeds(streamlines.SEEDS), self._curves)
        else:
            seeds = space.seeds(10 * FEW_ORBITS)
            seeds = seeds[space.outside(seeds) == ""][:FEW_ORBITS]
            self._runs += (runs := [follow(space, seed, 1, FEW_STRETCHES) for seed in seeds])
            orbits, more = [run.points[:3000] for run in runs], [r.loop for r in runs if r.loop]

        n = len(model.states)
        self.manifolds = [dataclasses.replace(m, points=m.points[:, :n]) for m in manifolds]
        self.orbits = [orbit[:, :n] for orbit in orbits]
        self.trajectories = [run.points[:, :n] for run in own]
        self.cycles = [
            LimitCycle(
                loop.points[:, :n], loop.stable, None if self.compactification else loop.period
            )
            for loop in streamlines.distinct(space, loops + more)
            if not self.compactification or loop.points[:, -1].max() > 1e-6
        ]

    @property
    def connections(self) -> list[Manifold]:
        """The manifolds that run from one equilibrium to another, or back to the same."""
        found = [m for m in self.manifolds if m.source and m.target]
        return sorted(found, key=lambda m: [self.equilibria.index(p) for p in (m.source, m.target)])  # type: ignore[arg-type]

    @property
    def window(self) -> dict[str, tuple[float, float]]:
        """The range of each state that is shown. It is empty for a Poincaré portrait."""
        ends = self._space.window.tolist() if isinstance(self._space, Box) else []
        return {state: (lo, hi) for state, (lo, hi) in zip(self.model.states, ends, strict=False)}

    @property
    def scale(self) -> dict[str, float]:
        """What each state was divided by in a Poincaré portrait. It is empty for any other."""
        scale = self._space.scale.tolist() if isinstance(self._space, Sphere) else []
        return dict(zip(self.model.states, scale, strict=False))

    @cached_property
    @numerics
    def nullclines(self) -> dict[str, list[Array]]:
        """For each state of a planar model, the curves in the window on which its rate is 0."""
        if not isinstance(self._space, Box) or self._space.size != 2:
            return {}
        return dict(zip(self.model.states, streamlines.nullclines(self._space), strict=True))

    @cached_property
    @numerics
    def orbits_at_infinity(self) -> list[Array]:
        """Orbits that fill the sphere of the Poincaré ball."""
        if not isinstance(space := self._space, Sphere) or space.size != 4:
            return []
        there = [curve for curve in self._curves if space.at_infinity(curve).all()]
        seeds = space.seeds(2 * streamlines.SEEDS, at_infinity=True)
        return [orbit[:, :-1] for orbit in streamlines.spread(space, seeds, there)[0]]

    @property
    def continua(self) -> list[Continuum]:
        """The lines and surfaces of equilibria in a Poincaré portrait."""
        whole = self.compactification
        return whole.finite_lines + whole.lines if whole else []

    def point(self, label: str) -> SingularPoint:
        """Look up an equilibrium.

        Parameters
        ----------
        label : str
            Such as "E1" or "I2".

        Returns
        -------
        SingularPoint
            The one with that label.
        """
        labels = {point.label: point for point in self.equilibria}
        return labels[checks.known_name(label, labels, "equilibrium")]

    def place(self, point: Any) -> Array:
        """Where something is drawn.

        Parameters
        ----------
        point : SingularPoint or array (..., n)
            An equilibrium, or states such as a simulated orbit's.

        Returns
        -------
        array (..., n)
            In a Poincaré portrait, places in the unit disc or ball.
        """
        if isinstance(point, SingularPoint):
            return self._space.embed(point)[0][: len(self.model.states)]
        u = np.asarray(point, float)
        if u.shape[-1:] != (len(self.model.states),):
            raise ModelError(f"Expected {len(self.model.states)} states, not the shape {u.shape}.")
        return self._space.from_states(u)[..., :-1] if isinstance(self._space, Sphere) else u
