"""The public call that makes phase portraits, and its result."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.inputs.arguments import checked_model
from continuation.inputs.places import state_vector
from continuation.portraits import framing, streamlines
from continuation.portraits.elements import Continuum, Loop, Manifold, SingularPoint, section
from continuation.portraits.following import Passage, follow
from continuation.portraits.infinity import Compactification
from continuation.portraits.separatrices import skeleton
from continuation.portraits.spaces import Box, Space, Sphere
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.results.table import Section, Table
from systems import checks
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEW_ORBITS = 6  # in three or more dimensions, where more would only hide each other
FEW_STRETCHES = 40  # for each of those
ALONG = {
    "unstable": "unstable manifold",
    "stable": "stable manifold",
    "centre": "centre manifold",
    "line": "invariant line",
    "equator": "the rim",
}


@numerics
def portrait(
    model: System | Compactification,
    window: Mapping[str, tuple[float, float]] | None = None,
    *,
    poincare: bool = False,
    starts: Sequence[Any] = (),
    scale: float | Mapping[str, float] | None = None,
) -> "Portrait":
    """The phase portrait: equilibria, separatrices, connections, limit cycles and orbits.

    Parameters
    ----------
    window
        `(lo, hi)` for some of the states. By default it holds the equilibria, the start, the
        cycles and the connections.
    poincare
        Show all of space, with infinity, as the Poincaré disc or ball. The field must be polynomial
        or rational, and is that of `compactify`. Its result may be passed in place of the model.
    starts
        Points whose orbits are drawn too, each by name or in order.
    scale
        What the states are divided by before they go into the disc: one number, or some by name.
        The default is 1, unless the equilibria are much larger or smaller than that.
    """
    whole = model if isinstance(model, Compactification) else None
    model = whole.model if whole else checked_model(model)
    if isinstance(starts, Mapping | str) or not hasattr(starts, "__iter__"):
        raise ModelError(f"starts must be a list of points, not {checks.quote(starts)}.")
    points = [state_vector(model, start, "each start", model.start) for start in starts]
    if whole or poincare:
        if window:
            raise ModelError("A Poincaré portrait shows all of space. Use scale, not a window.")
        whole = whole or Compactification(model)
        sphere = Sphere(whole, framing.scale_of(model, whole.finite, scale))
        return Portrait(model, sphere, [sphere.from_states(point) for point in points])
    if scale is not None:
        raise ModelError("scale is for poincare=True (--poincare). Give a window instead.")
    return _in_a_box(model, framing.checked_window(model, window), points)


def _in_a_box(
    model: System, given: dict[str, tuple[float, float]], starts: list[Array]
) -> "Portrait":
    equilibria, anchor = framing.equilibria_of(model), rough_state(model)
    lift = curve_for(model, None, (0.0, 0.0)).laws.lift
    shown = [point.vector for point in equilibria] + starts
    shown += [anchor] * (len(model.start) == len(anchor) or not shown)
    window = framing.window_around(model, np.array(shown), given)
    found = Portrait(model, Box(model, equilibria, window, anchor, lift), starts)
    curves = [m.points for m in found.connections] + [loop.points for loop in found.cycles]
    if lift.shape[1] > 2:  # an orbit that never settles may be on a strange attractor
        curves += [run.points for run in found._runs if run.end == "undecided"]
        curves += [m.points for m in found.manifolds if m.end == "undecided" and m.source]
    wide = framing.widened(model, window, curves, given)
    if (wide == window).all():
        return found
    return Portrait(model, Box(model, equilibria, wide, anchor, lift), starts)


class Portrait:
    """A phase portrait. In a Poincaré portrait, all points are places in the unit disc or ball.

    Attributes
    ----------
    equilibria
        Those in the domain. In a Poincaré portrait all finite ones, and then those at infinity.
    manifolds
        The separatrices, and the orbits on invariant straight lines.
    cycles
        The limit cycles that some orbit was seen to approach.
    orbits, trajectories
        Arrays (k, n) in the direction of time: those that fill the picture, and those of `starts`.
    """

    def __init__(self, model: System, space: Space, starts: Sequence[Array]) -> None:
        self.model, self._space, self.equilibria = model, space, space.equilibria
        self.compactification = space.whole if isinstance(space, Sphere) else None
        manifolds, loops = skeleton(space)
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
            Loop(loop.points[:, :n], loop.stable, None if self.compactification else loop.period)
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
        """The equilibrium with a label such as "E1" or "I2"."""
        labels = {point.label: point for point in self.equilibria}
        return labels[checks.known_name(label, labels, "equilibrium")]

    def place(self, point: Any) -> Array:
        """Where an equilibrium is drawn, or states (..., n) such as a simulated orbit's."""
        if isinstance(point, SingularPoint):
            return self._space.embed(point)[0][: len(self.model.states)]
        u = np.asarray(point, float)
        if u.shape[-1:] != (len(self.model.states),):
            raise ModelError(f"Expected {len(self.model.states)} states, not the shape {u.shape}.")
        return self._space.from_states(u)[..., :-1] if isinstance(self._space, Sphere) else u

    def table(self) -> Table:
        """The equilibria, the connections and the cycles, as text that also has the values."""
        whole, states = self.compactification, ", ".join(self.model.states[:5])
        finite = [point for point in self.equilibria if point.direction is None]
        sections = [Section(whole.summary() if whole else self.model.name or "Phase portrait")]
        sections.append(section("Equilibria", f"({states})", finite))
        if far := self.equilibria[len(finite) :]:
            sections.append(section("Equilibria at infinity", "direction", far))
        sections += [Section(f"A continuum of equilibria: {line}") for line in self.continua]

        def listed(title: str, manifolds: list[Manifold]) -> Section:
            rows = [
                [
                    *m.labels,
                    ALONG[m.kind] + " at infinity" * (m.at_infinity and m.kind != "equator"),
                ]
                for m in manifolds
            ]
            return Section(title + ": none" * (not rows), ["from", "to", "along"], rows)

        sections.append(listed("Connections", self.connections))
        if others := [m for m in self.manifolds if bool(m.source) != bool(m.target)]:
            sections.append(listed("Other ends", others))
        if self.cycles:
            sections.append(Section("Cycles: " + ", ".join(repr(c)[1:-1] for c in self.cycles)))
        flat = [
            p.label for p in self.equilibria if not p.linear.slow and (p.eigenvalues == 0).any()
        ]
        if flat:
            sections.append(Section(f"Curved separatrices may be missing at {', '.join(flat)}."))
        values = {
            "model": self.model.name,
            "equilibria": [point.values() for point in self.equilibria],
            "continua": list(map(str, self.continua)),
            "connections": [m.values() for m in self.connections],
            "other_ends": [m.values() for m in others],
            "cycles": [{"stable": loop.stable, "period": loop.period} for loop in self.cycles],
        }
        return Table.of(sections, values)

    @numerics
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        x: str | None = None,
        y: str | None = None,
        sphere: bool = False,
        angles: tuple[float, float] | None = None,
        labels: bool = True,
        legend: bool = True,
    ) -> "Axes":
        """Draw the portrait, and return the Axes. A ball can be turned in Axes that are 3D.

        Parameters
        ----------
        x, y
            The states to project on. The default is the first two, or a slanted view of a ball.
        sphere
            Show only the flow on the ball's sphere, at infinity.
        angles
            The elevation and the azimuth, in degrees, from which a ball is seen.
        """
        from continuation.portraits.drawing import draw

        return draw(self, self._space, ax, (x, y), sphere, angles, labels, legend)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
