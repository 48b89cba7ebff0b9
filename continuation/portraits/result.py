"""Portraits and compactifications, as the user gets them."""

from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.portraits import framing
from continuation.portraits.contents import PortraitContents
from continuation.portraits.elements import Manifold, section
from continuation.portraits.infinity import PoincareField
from continuation.portraits.map_contents import MapContents, found_period
from continuation.portraits.spaces import Box, Sphere
from continuation.problems.equilibria.conserved import curve_for, rough_state
from continuation.results.attractors import Attractor
from continuation.results.table import MAX_COLUMNS, Section, Table, Tabulated
from systems.arrays import Array, numerics
from systems.errors import ModelError
from systems.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ALONG = {
    "unstable": "unstable manifold",
    "stable": "stable manifold",
    "centre": "centre manifold",
    "line": "invariant line",
    "equator": "the rim",
}


@numerics
def on_the_sphere(whole: PoincareField, scale: Any, starts: list[Array]) -> "Portrait":
    sphere = Sphere(whole, framing.scale_of(whole.model, whole.finite, scale))
    return Portrait(whole.model, sphere, [sphere.from_states(start) for start in starts])


def in_a_box(
    model: System, given: dict[str, tuple[float, float]], starts: list[Array]
) -> "Portrait":
    equilibria, anchor = framing.singular_points(model), rough_state(model)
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


class Portrait(PortraitContents, Tabulated):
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
    attractors, graph
        Only for a map: what `attractor` gives for its orbits, and with one state points (k, 2) of
        its graph. Its `equilibria` are its fixed points, and it has no manifolds.
    """

    def table(self) -> Table:
        """The equilibria, the connections and the cycles.

        Returns
        -------
        Table
            A string, whose `values` has the same as plain data, with all digits.
        """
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
        """Draw the portrait. A ball can be turned in Axes that are 3D.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        x, y : str, optional
            The states to project on. The default is the first two, or a slanted view of a ball.
        sphere : bool, optional
            Show only the flow on the ball's sphere, at infinity.
        angles : tuple, optional
            The elevation and the azimuth, in degrees, from which a ball is seen.
        labels, legend : bool, optional
            Whether to label the points, and to add a legend. Discs and balls in a figure with a
            constrained layout share one.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        from continuation.portraits import drawing, map_drawing

        if not isinstance(self, MapContents):
            return drawing.draw(self, self._space, ax, (x, y), sphere, angles, labels, legend)
        if sphere or angles is not None:
            raise ModelError(
                "sphere and angles are for a Poincaré ball, which a map does not have."
            )
        return map_drawing.draw(self, ax, (x, y), labels, legend)


class MapPortrait(MapContents, Portrait):
    """The portrait of a map."""

    def table(self) -> Table:
        """The fixed points and the attractors.

        Returns
        -------
        Table
            A string, whose `values` has the same as plain data, with all digits.
        """
        states, rows, listed = self.model.states, [], []
        for found, points in self._search.found:
            period, bounds = found_period(found), np.array([points.min(0), points.max(0)]).T
            kind = "fixed point" if period == 1 else "periodic" if period > 1 else found.kind
            exponent = found.lyapunov if isinstance(found, Attractor) else None
            ends = [" to ".join(dict.fromkeys(f"{x + 0:.6g}" for x in pair)) for pair in bounds]
            name = f"orbit of period {period:.0f}" if period > 1 else kind
            name += f", with the exponent {exponent:.2g}" if kind == "chaotic" else ""
            rows.append([name, *ends[:MAX_COLUMNS]])
            listed.append(
                {
                    "kind": kind,
                    "period": len(points) if period > 0 else None,
                    "lyapunov": exponent,
                    "bounds": dict(zip(states, bounds.tolist(), strict=True)),
                }
            )
        sections = [
            Section(self.model.name or "Portrait of a map"),
            section("Fixed points", f"({', '.join(states[:5])})", self.equilibria, "multipliers"),
            Section("Attractors" + ": none" * (not rows), ["kind", *states[:MAX_COLUMNS]], rows),
        ]
        values = {
            "model": self.model.name,
            "equilibria": [point.values() for point in self.equilibria],
            "attractors": listed,
        }
        return Table.of(sections, values)


class Compactification(PoincareField):
    """A model's field on the Poincaré sphere. All parts are computed on first use.

    Attributes
    ----------
    degree
        Of the polynomial field.
    multiplier
        The sympy expression by which the model's field was multiplied to make it polynomial.
    reversal
        The model's own time runs against that field where this expression is negative.
    terms
        The polynomial field at the model's values: for each state, coefficients by exponents.
    """

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the Poincaré disc or ball.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        **options
            Those of `Portrait.plot`.

        Returns
        -------
        matplotlib Axes
            Those that were drawn on.
        """
        return on_the_sphere(self, None, []).plot(ax, **options)
