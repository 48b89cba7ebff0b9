"""What portraits are made of: equilibria, finite or not, continua of them, and curves between."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation.results.formulas import as_text
from continuation.results.table import MAX_COLUMNS, Section, spectrum_text
from diagnostics.singular import LinearPart
from systems.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class SingularPoint:
    """An equilibrium of a portrait or a compactification.

    Attributes
    ----------
    label
        E1, E2, ... if it is finite, and I1, I2, ... at infinity.
    at
        The states by name. At infinity, the variables of its `chart`, such as "V1".
    direction
        At infinity, the unit vector that points to it. Otherwise None.
    index
        The Poincaré index, or None if it is not known. At infinity in three or more dimensions,
        that of the flow on the sphere.
    time
        How the model's own time runs there: 1 with the polynomial field, -1 against it, and 0
        where the multiplier vanishes. A finite point with 0 is a pole of the model.
    """

    label: str
    at: dict[str, float]
    linear: LinearPart
    index: int | None = None
    direction: Array | None = None
    chart: str | None = None
    time: int = 1

    @property
    def eigenvalues(self) -> Array:
        """By falling real part. At infinity their common factor depends on the chart."""
        return self.linear.eigenvalues

    @property
    def kind(self) -> str:
        """As for `Equilibrium`. With one zero eigenvalue, a saddle-node, a node or a saddle."""
        return self.linear.kind

    @property
    def hyperbolic(self) -> bool:
        """Whether no eigenvalue lies on the imaginary axis."""
        return bool(self.eigenvalues.real.all())

    @property
    def is_pole(self) -> bool:
        """Whether the model is undefined there, so that only its cleared field is at rest."""
        return self.time == 0 and self.direction is None

    @property
    def stable(self) -> bool:
        """Whether it is known to attract all that is near."""
        return self.kind.startswith("stable")

    @property
    def vector(self) -> Array:
        """The values of `at`, in order."""
        return np.array(list(self.at.values()))

    @property
    def where(self) -> str:
        """The place as text."""
        place = self.vector if self.direction is None else self.direction
        shown = [f"{x + 0:.6g}" for x in place[:MAX_COLUMNS]] + ["..."] * (len(place) > MAX_COLUMNS)
        return f"({', '.join(shown)})"

    def values(self) -> dict[str, Any]:
        """The same as plain data, without any points of a curve.

        Returns
        -------
        dict
            The attributes by name.
        """
        names = ("label", "kind", "at", "direction", "chart", "eigenvalues", "index", "time")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        how = "at" if self.direction is None else "at infinity toward"
        return f"<{self.label} {self.kind} {how} {self.where}>"


@dataclass(frozen=True, eq=False, repr=False)
class FixedPoint(SingularPoint):
    """That of a map, whose `eigenvalues` are its multipliers, by falling size."""

    name: str = ""

    @property
    def kind(self) -> str:
        """As for `Equilibrium`."""
        return self.name

    @property
    def hyperbolic(self) -> bool:
        """Whether no multiplier lies on the unit circle."""
        return self.name != "non-hyperbolic"


@dataclass(frozen=True, repr=False)
class Continuum:
    """A line, curve or surface of equilibria: where the sympy `equations` in the states vanish.

    At infinity they hold for the directions, and with none, all of infinity is at rest. If it
    `is_pole`, the model is undefined all along it, and only its cleared field is at rest.
    """

    equations: tuple[Any, ...]
    dimension: int
    at_infinity: bool
    is_pole: bool = False

    def __repr__(self) -> str:
        if not self.equations:
            return "every point at infinity"
        noun = {1: "a line", 2: "a surface"}.get(self.dimension, f"{self.dimension} dimensions")
        where = ", ".join(f"{as_text(equation)} = 0" for equation in self.equations)
        poles = " (poles of the model)" * self.is_pole
        return f"{noun}{' at infinity' * self.at_infinity}, where {where}{poles}"


@dataclass(frozen=True, eq=False, repr=False)
class Manifold:
    """One orbit of a one-dimensional invariant manifold, in the direction of time.

    Attributes
    ----------
    source, target
        The equilibria that it leaves and reaches. One of them may be None.
    kind
        "unstable", "stable" or "centre" for a separatrix, "line" for part of an invariant straight
        line, and "equator" for an arc of the disc's rim.
    end
        Where it was followed to: "equilibrium", "cycle", "far", "domain", "stalled" (at a pole or a
        jump), "rest" (at an equilibrium that is not listed, as on a continuum) or "undecided".
    points : (k, n)
        The states along it. In a Poincaré portrait, places in the unit disc or ball.
    at_infinity
        Whether all of it lies there.
    """

    source: SingularPoint | None
    target: SingularPoint | None
    kind: str
    end: str
    points: Array
    at_infinity: bool = False

    @property
    def labels(self) -> tuple[str, str]:
        """The labels of the source and the target, with `end` for one that is None."""
        source, target = (p.label if p else self.end for p in (self.source, self.target))
        return source, target

    def values(self) -> dict[str, Any]:
        """The same as plain data, without any points of a curve.

        Returns
        -------
        dict
            The attributes by name.
        """
        source, target = self.labels
        return {"from": source, "to": target, "kind": self.kind, "at_infinity": self.at_infinity}

    def __repr__(self) -> str:
        return f"<{' -> '.join(self.labels)}, {self.kind}>"


@dataclass(frozen=True, eq=False, repr=False)
class LimitCycle:
    """A limit cycle that orbits of a portrait tend to: forwards if it is `stable`, else backwards.

    The `points` are as for `Manifold`. A Poincaré portrait rescales time, and gives no `period`.
    """

    points: Array
    stable: bool
    period: float | None

    def __repr__(self) -> str:
        period = f" of the period {self.period:.6g}" if self.period else ""
        return f"<{'stable' if self.stable else 'unstable'} cycle{period}>"


def section(
    title: str, place: str, points: Sequence[SingularPoint], spectrum: str = "eigenvalues"
) -> Section:
    """A block of a table. A column that would be empty is left out."""

    def note(point: SingularPoint) -> str:
        return "pole of the model" if point.is_pole else "model's time reversed" * (point.time < 0)

    columns = {
        "label": [point.label for point in points],
        "kind": [point.kind for point in points],
        place: [point.where for point in points],
        "chart": [point.chart or "" for point in points],
        "index": ["" if point.index is None else str(point.index) for point in points],
        spectrum: [spectrum_text(point.eigenvalues) for point in points],
        "note": list(map(note, points)),
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    rows = list(zip(*columns.values(), strict=True))
    return Section(title + ": none" * (not points), list(columns), rows)
