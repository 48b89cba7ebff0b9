"""The Poincaré compactification of a polynomial or rational model."""

from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from continuation.inputs.scope import applying
from continuation.portraits.clearing import cleared, parameter_values, reversing
from continuation.portraits.elements import Continuum, SingularPoint, section
from continuation.results.formulas import as_system, as_text, coordinates
from continuation.results.table import Section, Table, Tabulated
from diagnostics import poincare, singular
from diagnostics.varieties import Component, Point, real_solutions, ring_of, value_at
from systems import checks
from systems.errors import ModelError, warn
from systems.system import System


class PoincareField(Tabulated):
    """All of a `Compactification` but its picture."""

    def __init__(self, model: System) -> None:
        self.model = applying("compactify", model)
        self._field, self._parameters = cleared(model)
        self.degree, self.multiplier = self._field.degree, self._field.multiplier
        self.reversal = reversing(self._field, model)
        self._states = [sp.Symbol(state) for state in model.states]
        self._variables = coordinates(len(model.states), model.parameters)
        self.terms = poincare.at_values(self._field.rates, parameter_values(model))

    def _system(self, rates: list[poincare.Terms], names: Any, title: str, **more: Any) -> System:
        symbols = [sp.Symbol(name) for name in names]
        equations = {n: poincare.expression(r, symbols) for n, r in zip(names, rates, strict=True)}
        name = ", ".join(filter(None, (self.model.name, title)))
        return as_system(equations, self._parameters, name=name, **more)

    @cached_property
    def polynomial(self) -> System:
        """The model times the `multiplier`."""
        return self._system(self._field.rates, self.model.states, "cleared", start=self.model.start)

    def chart(self, name: str, *, sphere: bool = False) -> System:
        """The field in a chart at infinity.

        In Ui and Vi, z1, z2, ... are the other states over the i-th, and the last is 1 over it. Ui
        holds the directions in which that state is positive, and Vi their antipodes.

        Parameters
        ----------
        name : str
            Such as "U1" or "V2".
        sphere : bool, optional
            Leave out the last variable, at 0, which gives the flow at infinity itself.

        Returns
        -------
        System
            With the model's parameters.
        """
        size = len(self._states)
        checks.known_name(name, [f"{side}{k + 1}" for side in "UV" for k in range(size)], "chart")
        if sphere and size == 1:
            raise ModelError("With one state, infinity is two points, and has no flow of its own.")
        rates = poincare.chart(self._field.rates, self.degree, int(name[1:]) - 1)
        if name[0] == "V" and self.degree % 2 == 0:
            rates = [{powers: -c for powers, c in rate.items()} for rate in rates]
        rates = poincare.on_sphere(rates) if sphere else rates
        variables = self._variables[: len(rates)]
        return self._system(rates, variables, f"chart {name}", start=dict.fromkeys(variables, 0.0))

    @cached_property
    def _multiplier(self) -> Any:
        terms = dict(sp.Poly(self.multiplier, *self._states).terms())
        (terms,) = poincare.at_values([terms], parameter_values(self.model))
        return ring_of(len(self._states))({k: sp.QQ(c.p, c.q) for k, c in terms.items()})

    def _continua(self, parts: list[Component], at_infinity: bool) -> list[Continuum]:
        found = [
            Continuum(
                tuple(p.as_expr(*self._states) for p in part.basis),
                part.dimension,
                at_infinity,
                is_pole=not at_infinity and not self._multiplier.rem(list(part.basis)),
            )
            for part in parts
        ]
        for part, continuum in zip(parts, found, strict=True):
            if not part.pure:
                warn(
                    f"The equilibria include {continuum}. These equations were not split further: "
                    "they may also hold at isolated points, or at no real point."
                )
        return found

    @cached_property
    def _at_infinity(self) -> tuple[list[SingularPoint], list[Continuum]]:
        zeros, continua = poincare.zeros_at_infinity(self.terms, self.degree)
        points: list[SingularPoint] = []
        for axis, place in zeros:
            points += self._antipodes(axis, place, len(points) + 1)
        return points, self._continua(continua, True)

    def _antipodes(self, axis: int, place: Point, number: int) -> list[SingularPoint]:
        rates, size = poincare.chart(self.terms, self.degree, axis), len(place)
        field = poincare.in_ring(rates)
        linear = singular.linear_part(field, place)
        if size > 2:
            index = singular.index_of(poincare.in_ring(poincare.on_sphere(rates)), place[:-1])
        else:
            index = singular.index_of(field, place)
        toward = (*place[:axis], 1, *place[axis:-1])
        direction = np.array(toward, float) / np.linalg.norm(np.array(toward, float))
        top = sum(self._multiplier.LM)
        leading = self._multiplier.ring(
            {k: c for k, c in self._multiplier.items() if sum(k) == top}
        )
        time = int(np.sign(float(value_at(leading, toward))))
        at = dict(zip(self._variables, map(float, place), strict=True))
        near = SingularPoint(f"I{number}", at, linear, index, direction, f"U{axis + 1}", time)
        if self.degree % 2 == 0:
            linear, index = linear.reversed(), index and index * (-1) ** (size - (size > 2))
        time *= (-1) ** top
        far = SingularPoint(
            f"I{number + 1}", at, linear, index, 0 - direction, f"V{axis + 1}", time
        )
        return [near, far]

    @cached_property
    def _finite(self) -> tuple[list[SingularPoint], list[Continuum]]:
        field = poincare.in_ring(self.terms)
        solutions = real_solutions(field, field[0].ring)
        points = [
            SingularPoint(
                f"E{number}",
                dict(zip(self.model.states, map(float, place), strict=True)),
                singular.linear_part(field, place),
                singular.index_of(field, place),
                time=int(np.sign(float(value_at(self._multiplier, place)))),
            )
            for number, place in enumerate(solutions.points, 1)
        ]
        return points, self._continua(solutions.components, False)

    @property
    def equilibria(self) -> list[SingularPoint]:
        """All isolated equilibria at infinity. Each is followed by its antipode."""
        return list(self._at_infinity[0])

    @property
    def lines(self) -> list[Continuum]:
        """The lines and larger continua of equilibria at infinity."""
        return list(self._at_infinity[1])

    @property
    def finite(self) -> list[SingularPoint]:
        """All isolated finite equilibria of the polynomial field, in or out of the domain."""
        return list(self._finite[0])

    @property
    def finite_lines(self) -> list[Continuum]:
        """Its continua of finite equilibria."""
        return list(self._finite[1])

    def summary(self) -> str:
        """The degree, and what clearing the denominators did.

        Returns
        -------
        str
            One line.
        """
        name = f"{self.model.name}: " * bool(self.model.name)
        if self.multiplier == 1:
            return f"{name}a polynomial field of the degree {self.degree}"
        where = "nowhere" if self.reversal == 1 else f"where {as_text(self.reversal)} < 0"
        return (
            f"{name}times {as_text(self.multiplier)}, a field of the degree {self.degree}. "
            f"That reverses time {where}"
        )

    def table(self) -> Table:
        """The equilibria at infinity.

        Returns
        -------
        Table
            A string, whose `values` has the same as plain data, with all digits.
        """
        sections = [Section(self.summary())]
        if self.equilibria or not self.lines:
            sections.append(section("Equilibria at infinity", "direction", self.equilibria))
        sections += [Section(f"A continuum of equilibria: {line}") for line in self.lines]
        values = {
            "model": self.model.name,
            "degree": self.degree,
            "multiplier": str(self.multiplier),
            "equilibria": [point.values() for point in self.equilibria],
            "lines": list(map(str, self.lines)),
        }
        return Table.of(sections, values)
