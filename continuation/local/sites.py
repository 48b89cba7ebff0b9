"""An equilibrium as a user gives it: checked, polished, and expanded in floats or in symbols."""

import math
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from continuation.inputs.places import given_states, state_vector, without_domain
from continuation.problems.equilibria.conserved import curve_for
from continuation.problems.equilibria.solving import settle
from continuation.problems.points import Equilibrium, SpecialPoint, describe_state
from diagnostics.exact import ExactField, rational, vanishes
from diagnostics.taylor import TOLERANCE, Frame, LocalField
from systems import checks
from systems.arrays import Array
from systems.equations import Equations
from systems.errors import ModelError
from systems.programs import program_of
from systems.series import MAX_NESTED
from systems.symbolic import expressions
from systems.system import System

SOLVED = 1e-11  # of a rate's terms; a point with a smaller residual is left where it is
ROUNDED = 1e-4  # relative error of a point that was copied with five digits
VANISHING = 1e-10  # of the other states; so small a state may be a rounded zero
MAX_ORDER = 60  # coefficients often grow like factorials, and would soon overflow
MAX_WORK = 4e8  # products of two coefficients, which take about half a minute
MAX_EXACT_WORK, MAX_EXACT_ORDER = 3e4, 12  # the same for formulas


def names_in(given: Any, what: str) -> list[str]:
    """One name or several, as a list."""
    names = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(names, list | tuple):
        raise ModelError(f"{what} must be a name or a list of names, not {checks.quote(given)}.")
    checks.distinct_names({f"name in {what}": names})
    return list(names)


class Site:
    """The equilibrium `at`, which may also set parameters, and may hold formulas as text.

    Attributes
    ----------
    model
        With the parameters of the point, its states as the start, and no domain.
    symbols
        The parameters that stay symbols, or None if the work is in floating point.
    """

    def __init__(self, model: System, at: Any, symbols: Any, tolerance: Any) -> None:
        self.source = model
        self.names = [*model.states, *model.parameters]
        at = checks.respelled(at, self.names) if isinstance(at, Mapping) else at
        states = given_states(model, at, "at")
        named = at.at if isinstance(at, Equilibrium | SpecialPoint) else at
        self._given = states | {
            name: named[name]
            for name in (model.parameters if isinstance(named, Mapping) else ())
            if name in named and (named is at or name not in model.totals)
        }
        self._formulas = {
            name: self._parsed(name, text)
            for name, text in self._given.items()
            if isinstance(text, str)
        }
        self._is_result = named is not at
        self.symbols = self._checked_symbols(symbols)
        self.tolerance = checks.number(TOLERANCE if tolerance is None else tolerance, "tolerance")
        if not 0 < self.tolerance < 0.01:
            raise ModelError(f"tolerance must be above 0 and below 0.01, not {self.tolerance:g}.")

        values = self._numbers()
        changed = {name: values[name] for name in model.parameters if name in values}
        model = without_domain(model).with_parameters(**changed)
        u = state_vector(model, {name: values[name] for name in states}, "at", {})
        self.model = self._polished(model.with_start(**dict(zip(model.states, u, strict=True))), u)
        self.at = self.model.parameters | self.model.start
        self.point = np.array([self.at[name] for name in self.names])
        self._sizes = np.abs(self.point)
        if isinstance(at, SpecialPoint) and at.source.states == model.states:
            places = [self.names.index(name) for name in (*model.states, *at.free)]
            self._sizes[places] = np.maximum(self._sizes[places], ROUNDED * at.scale[: len(places)])

    def _parsed(self, name: str, text: str) -> Any:
        known = tuple(other for other in self.source.parameters if other != name)
        return expressions(Equations(((f"{name} in at", text),), (), known))[f"{name} in at"]

    def _checked_symbols(self, symbols: Any) -> list[str] | None:
        if symbols is False or (symbols is None and not self._formulas):
            return None
        if self.source.text is None:
            raise ModelError("Symbols need typed equations, and this model is a Python function.")
        if symbols is True or symbols is None:
            fixed = self._formulas if self._is_result else self._given
            return [name for name in self.source.parameters if name not in fixed]
        names = names_in(symbols, "symbols")
        return [checks.known_name(name, self.source.parameters, "parameter") for name in names]

    def _numbers(self) -> dict[str, Any]:
        """The given values, with each formula worked out. A parameter's may use no other one."""
        plain = {k: v for k, v in self._given.items() if k not in self._formulas}
        known = {
            sp.Symbol(name): rational(checks.number(plain.get(name, value), f"'{name}' in at"))
            for name, value in self.source.parameters.items()
            if name not in self._formulas
        }
        for name in sorted(self._formulas, key=lambda name: name in self.source.states):
            value = self._formulas[name].xreplace(known)
            if not (value.is_number and sp.N(value).is_real):
                raise ModelError(f"The formula for {name} in at gives {value}, not a real number.")
            known[sp.Symbol(name)], plain[name] = value, float(value)
        return plain

    def _polished(self, model: System, u: Array) -> System:
        """Take a point that was rounded to the equilibrium, and note how rough it was."""
        curve, p = curve_for(model, None, (0.0, 0.0)), np.array(list(model.parameters.values()))
        self._laws = curve.laws
        rates, jacobian = model.field.linear(u, p, 0 * p)
        terms = np.nan_to_num(np.abs(jacobian[:, :-1]), posinf=0) @ np.abs(u)
        for shift in np.diag(p)[p != 0] if rates.any() else ():
            terms += np.nan_to_num(np.abs(model.field.linear(u, p, shift)[1][:, -1]), posinf=0)
        misses = np.where(rates == 0, 0, np.abs(rates) / terms)
        if misses.max() <= SOLVED:
            return model
        found = settle(curve, np.append(u, 0), *model.bounds())
        scale = np.abs([*u, *self.source.start.values()]).max()
        floor = VANISHING / ROUNDED * (scale if scale > VANISHING else 1.0)
        moved = math.inf if found is None else (np.abs(found[:-1] - u) / (np.abs(u) + floor)).max()
        if found is not None and moved <= ROUNDED:
            self.tolerance = max(self.tolerance, moved)
            return model.with_start(**dict(zip(model.states, found, strict=False)))
        if misses.max() <= ROUNDED / 10:  # as at a fold, where rounding can remove the root
            self.tolerance = max(self.tolerance, misses.max())
            return model
        worst = int(misses.argmax())
        near = "" if found is None else f" There is one at {describe_state(model, found)}."
        raise ModelError(
            f"The point {describe_state(model, u)} is no equilibrium: the rate of "
            f"{model.states[worst]} is {rates[worst]:.3g} there.{near}"
        )

    @cached_property
    def where(self) -> str:
        """The states as text."""
        return describe_state(self.model, self.point)

    def local_field(self, free: Sequence[str] = (), wanted: Sequence[str] = ()) -> LocalField:
        """With the parameters `free` as variables. Of the states, `wanted` ones are not tied."""
        places = ([self.names.index(name) for name in names] for names in (free, wanted))
        frame = Frame.under(self._laws, len(self.model.parameters), *places)
        return LocalField(self.model.field, self.point, frame, self._sizes, self.tolerance)

    def checked_order(self, order: Any, local: LocalField, variables: int) -> int:
        """The order of a series in so many variables, if it exists and can be finished."""
        if not isinstance(order, numbers.Integral) or isinstance(order, bool) or int(order) < 1:
            raise ModelError(f"The order must be a whole number from 1 up: {checks.quote(order)}.")
        if int(order) > (limit := self._highest_order(len(local.frame.kept), variables)):
            manner = " with symbols" * (self.symbols is not None)
            raise ModelError(
                f"The order {order} is too high to finish. For this model, in {variables} "
                f"variable{'s' * (variables > 1)}{manner}, the limit is {limit}."
            )
        self.check_smooth(local, int(order))
        return int(order)

    def check_smooth(self, local: LocalField, order: int) -> None:
        """Refuse a corner, or a root of zero."""
        if not local.is_smooth(order):
            raise ModelError(
                f"The field has no derivatives up to the order {order} at {self.where}."
            )

    def _highest_order(self, rows: int, variables: int) -> int:
        program = program_of(self.model.field, len(self.model.states), len(self.model.parameters))
        if program is None:
            most, names = MAX_NESTED, ["exp"] * rows
        else:
            most = MAX_ORDER if self.symbols is None else MAX_EXACT_ORDER
            names = [program.graph.nodes[k].operation for k in program.graph.needed(program.rates)]
        products = names.count("mul") + rows * variables
        functions = sum(n not in ("add", "sub", "neg", "mul", "input", "constant") for n in names)
        work = 0
        for degree in range(2, most + 1):
            work += math.comb(2 * variables + degree, degree) * (products + degree * functions)
            work += math.comb(variables + degree - 1, degree) ** 3 // 100  # a Sylvester equation
            if work > (MAX_WORK if self.symbols is None else MAX_EXACT_WORK):
                return degree - 1
        return most

    def formulas(self, free: Sequence[str] = ()) -> dict[Any, Any]:
        """What stands for each state and parameter: a symbol, a formula, or an exact number."""
        kept = set(self.symbols or ()) - set(free)
        values = {
            sp.Symbol(name): sp.Symbol(name) if name in kept else rational(value)
            for name, value in self.at.items()
        }
        for name in sorted(self._formulas, key=lambda name: name in self.source.states):
            values[sp.Symbol(name)] = self._formulas[name].xreplace(values)
        return values

    def shifted(self, frame: Frame, base: Mapping[Any, Any]) -> tuple[list[Any], list[Any], Any]:
        """The variables' rates at `base` plus changes, the changes' symbols, and the exact lift."""
        rates = [*(self.model.equations or {}).values(), *[sp.S.Zero] * len(self.model.parameters)]
        changes = [sp.Dummy() for _ in frame.kept]
        lift = sp.Matrix(frame.lift).applyfunc(lambda x: rational(float(f"{x:.12g}")))
        moved = {
            sp.Symbol(name): base[sp.Symbol(name)] + change
            for name, change in zip(self.names, lift * sp.Matrix(changes), strict=True)
        }
        rates = [rate.xreplace(moved) for rate in rates]
        if not all(
            map(vanishes, lift * sp.Matrix(rates)[frame.kept.tolist(), :] - sp.Matrix(rates))
        ):
            raise ModelError(
                "The weights of a conserved sum depend on symbols. Keep fewer of them."
            )
        return [rates[place] for place in frame.kept], changes, lift

    def exact_field(self, frame: Frame, order: int) -> tuple[ExactField, Any, dict[Any, Any]]:
        """The field, the lift, and the way back from its symbols, which know their signs."""
        signed = {
            sp.Symbol(name): sp.Dummy(
                name, real=True, positive=value > 0 or None, negative=value < 0 or None
            )
            for name, value in self.model.parameters.items()
        }
        base = self.formulas([self.names[place] for place in frame.kept[frame.moving :]])
        rates, changes, lift = self.shifted(frame, {k: v.xreplace(signed) for k, v in base.items()})
        plain = {dummy: symbol for symbol, dummy in signed.items()}
        for place, rate in zip(frame.kept, rates, strict=True):
            if not vanishes(rest := rate.xreplace(dict.fromkeys(changes, sp.S.Zero))):
                raise ModelError(
                    f"The point is no equilibrium in exact terms: the rate of {self.names[place]} "
                    f"is {checks.quote(sp.factor(rest).xreplace(plain))}. Give the point by "
                    "formulas, as in at={'x': 'd/(b - d)'}."
                )
        values = {dummy: rational(self.at[symbol.name]) for dummy, symbol in plain.items()}
        return ExactField(rates, changes, values, order), lift, plain
