"""An SBML model as differential equations. See the SBML level 3 version 2 core, section 4.11.7."""

import math
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from systems.parser import Tree
from systems.readers import trees
from systems.readers.assembly import finish
from systems.readers.draft import Draft, Formula, how_to_set
from systems.readers.recipe import Recipe, Request
from systems.readers.sbml.document import load, malformed_number
from systems.readers.sbml.moieties import Row, conserved_sums


def read_sbml(path: Path, request: Request) -> Recipe:
    """See `System.read`."""
    draft = Draft(path, request)
    document, malformed = load(draft)
    network = _Network(draft, document.getModel(), malformed)
    network.read()
    recipe = finish(draft)
    return recipe._replace(species=[draft.renamed.get(name, name) for name in network.species])


def _references(reaction: Any) -> list[tuple[int, Any]]:
    """The reactants and the products, each with its sign."""
    reactants = [(-1, reference) for reference in reaction.getListOfReactants()]
    return reactants + [(1, reference) for reference in reaction.getListOfProducts()]


class _Network:
    """`changes` holds for each species the reactions that change it, and by how much."""

    def __init__(self, draft: Draft, model: Any, malformed: dict[int, str]) -> None:
        from systems.readers.sbml.mathml import MathmlFormulas

        self.draft, self.model, self.malformed = draft, model, malformed
        draft.title = model.getName() or model.getId() or draft.title
        self.reactions = list(model.getListOfReactions())
        self.references = [r for x in self.reactions for _, r in _references(x) if r.isSetId()]
        if model.getLevel() < 3:  # there formulas cannot name them, but the user may
            self.references = [r for r in self.references if r.getId() in draft.given]
        self.may_omit = (model.getLevel(), model.getVersion()) >= (3, 2)  # any formula
        self.compartments, self.species, self.parameters, self.functions = (
            self._declared(elements)
            for elements in (
                model.getListOfCompartments(),
                model.getListOfSpecies(),
                model.getListOfParameters(),
                model.getListOfFunctionDefinitions(),
            )
        )
        self._declared(self.reactions + self.references)
        self.formulas = MathmlFormulas(
            draft, draft.lines.keys() - self.functions, list(self.functions)
        )
        draft.time = draft.fresh("time")
        self.changes: dict[str, dict[str, Fraction | Tree]] = defaultdict(dict)
        self.assigned: set[str] = set()  # by a rule or by an initial assignment
        self.growing: set[str] = set()  # the compartments whose size may change

    def _declared(self, elements: Any) -> dict[str, Any]:
        found = {}
        for element in elements:
            name, line = element.getId(), element.getLine()
            if not name or name in self.draft.lines:
                raise self.draft.error(line, f"the identifier '{name}' is missing or used twice.")
            self.draft.lines[name], found[name] = line, element
        return found

    def read(self) -> None:
        draft = self.draft
        for event in self.model.getListOfEvents():
            does_nothing = self._is_blank(event.getTrigger()) or all(
                map(self._is_blank, event.getListOfEventAssignments())
            )
            if not (self.may_omit and does_nothing):
                draft.refuse_event(f"'{event.getId() or event.getName()}'", event.getLine())
        self._read_functions()
        self._read_rules()
        self._read_values()
        self._read_reactions()
        self._find_growing()
        for name, species in self.species.items():
            self._read_species(name, species)
        order = [*self.species, *draft.rates]
        draft.rates = {name: draft.rates[name] for name in order if name in draft.rates}
        self.formulas.changes.define()
        self._add_totals()

    def _is_blank(self, element: Any) -> bool:
        """Whether an element has no formula and may have none. It then has no effect."""
        return self.may_omit and (element is None or self.formulas.is_empty(element.getMath()))

    def _read_functions(self) -> None:
        draft, undefined = self.draft, self.formulas.undefined
        undefined |= {n for n, f in self.functions.items() if self.may_omit and f.getBody() is None}
        for name, function in self.functions.items():
            if name in draft.given:
                raise draft.error(
                    function.getLine(), f"{name} is a function, so it takes no value."
                )
            if name in undefined:
                continue
            arguments = [
                function.getArgument(k).getName() for k in range(function.getNumArguments())
            ]
            local = {argument: argument for argument in arguments}
            body = self.formulas.read(function.getBody(), name, function.getLine(), local)
            draft.definitions[self.formulas.functions[name]] = Formula(body, tuple(arguments))

    def _read_rules(self) -> None:
        draft = self.draft
        for rule in [*self.model.getListOfRules(), *self.model.getListOfInitialAssignments()]:
            if self._is_blank(rule):
                continue
            kind, line = rule.getElementName(), rule.getLine()
            if kind == "algebraicRule":
                raise draft.error(line, "an algebraicRule is no ODE. Make it an assignment rule.")
            name = rule.getSymbol() if kind == "initialAssignment" else rule.getVariable()
            if name not in self.formulas.names:
                raise draft.error(line, f"this {kind} sets the unknown name '{name}'.")
            tree = self.formulas.read(rule.getMath(), name, line)
            is_second = name in (draft.initial if kind == "initialAssignment" else draft.rates)
            if is_second or name in draft.definitions:
                raise draft.error(line, f"{name} is set by more than one rule.")
            draft.lines[name] = line
            if kind == "rateRule":
                draft.rates[name] = tree
                continue
            self.assigned.add(name)
            if kind == "initialAssignment":
                draft.initial[name] = tree
            elif not draft.is_set(name):
                draft.definitions[name] = Formula(tree)
                draft.auxiliary[name] = trees.name(name)

    def _read_values(self) -> None:
        for name, compartment in self.compartments.items():
            is_known = compartment.isSetSize() or name in self.assigned
            if not is_known and compartment.getSpatialDimensionsAsDouble() != 0:
                self.draft.note(compartment.getLine(), f"{name} has no size, so 1 is taken.")
            self._give(name, compartment.getSize() if compartment.isSetSize() else 1.0)
        for name, parameter in self.parameters.items():
            self._give_value(name, parameter)
        for reference in self.references:
            if self._is_variable(reference):
                self._give(reference.getId(), reference.getStoichiometry())
            else:
                self.draft.definitions[reference.getId()] = Formula(
                    trees.number(self._stoichiometry(reference))
                )

    def _is_variable(self, reference: Any) -> bool:
        """Whether a rule, an initial assignment or the user sets this stoichiometry."""
        name = reference.getId()
        return name in self.assigned or name in self.draft.rates or name in self.draft.given

    def _give_value(self, name: str, parameter: Any) -> None:
        value = parameter.getValue() if parameter.isSetValue() else math.nan
        # A parameter must be finite to be varied, so an infinite one becomes a constant.
        self._give(name, trees.number(value) if math.isinf(value) else value)
        if name in self.draft.faults and (text := self.malformed.get(parameter.getLine())):
            self.draft.faults[name] = malformed_number(text, f"the value of {name}")

    def _give(self, name: str, value: float | Tree) -> None:
        """The file's own value, which a rule, an initial assignment or the user may override."""
        draft = self.draft
        if name not in draft.rates and draft.is_set(name):
            draft.initial.pop(name, None)
        elif name in self.assigned:
            return
        elif isinstance(value, Tree):
            draft.initial[name] = value
        elif not math.isfinite(value):
            draft.faults[name] = f"{name} has no finite value."
        elif name in draft.rates:
            draft.initial[name] = trees.number(value)
        else:
            draft.parameters[name] = value

    def _stoichiometry(self, reference: Any) -> float:
        value = reference.getStoichiometry() / reference.getDenominator()
        if math.isnan(value):
            self.draft.note(reference.getLine(), "a stoichiometry is missing, so 1 is taken.")
        return 1.0 if math.isnan(value) else value

    def _read_reactions(self) -> None:
        draft, laws = self.draft, [reaction.getKineticLaw() for reaction in self.reactions]
        own = [
            [law.getParameter(k) for k in range(law.getNumParameters())] if law else []
            for law in laws
        ]
        counts = Counter(parameter.getId() for parameters in own for parameter in parameters)
        for reaction, law, parameters in zip(self.reactions, laws, own, strict=True):
            name, line = reaction.getId(), reaction.getLine()
            if reaction.isSetFast() and reaction.getFast():
                raise draft.error(line, f"the reaction {name} is marked as fast, which is no ODE.")
            if law is None and name not in draft.given:
                raise draft.error(
                    line,
                    f"the reaction {name} has no kinetic law. To give it a constant rate, use "
                    f"{how_to_set({name: 0})}.",
                )
            local = {}
            for parameter in parameters:
                short = parameter.getId()
                is_unique = counts[short] == 1 and short not in draft.lines
                local[short] = draft.fresh(
                    short if is_unique else f"{name}_{short}", parameter.getLine()
                )
                self._give_value(local[short], parameter)
            if law is not None and not self._is_blank(law):
                draft.define(name, self.formulas.read(law.getMath(), name, law.getLine(), local))
            elif not draft.is_set(name):
                draft.note(line, f"the kinetic law of {name} is empty, so its rate is taken as 0.")
                draft.define(name, trees.number(0))
                continue
            if name in draft.definitions:
                draft.auxiliary[name] = trees.name(name)
            for sign, reference in _references(reaction):
                self._add_change(name, sign, reference)
        changes = {s: {r: n for r, n in row.items() if n} for s, row in self.changes.items()}
        self.changes = {name: changes[name] for name in self.species if changes.get(name)}

    def _add_change(self, reaction: str, sign: int, reference: Any) -> None:
        name, line = reference.getSpecies(), reference.getLine()
        if name not in self.species:
            raise self.draft.error(line, f"{reaction} names the unknown species '{name}'.")
        if self.species[name].getBoundaryCondition() or self.species[name].getConstant():
            return
        if name in self.draft.rates or name in self.draft.definitions:
            raise self.draft.error(line, f"both a rule and the reaction {reaction} change {name}.")
        amount: Fraction | Tree
        if self._is_variable(reference):
            amount = trees.name(reference.getId())
        elif reference.isSetStoichiometryMath():
            amount = self.formulas.read(reference.getStoichiometryMath().getMath(), reaction, line)
        elif math.isinf(value := self._stoichiometry(reference)):
            raise self.draft.error(line, f"the stoichiometry of {name} is infinite.")
        else:
            amount = Fraction(repr(value))
        earlier = self.changes[name].get(reaction, Fraction(0))
        if isinstance(amount, Fraction) and isinstance(earlier, Fraction):
            self.changes[name][reaction] = earlier + sign * amount
        else:
            term = trees.product(trees.number(sign), _tree(amount))
            self.changes[name][reaction] = trees.total([_tree(earlier), term]) if earlier else term

    def _find_growing(self) -> None:
        draft = self.draft
        moving = {*draft.rates, *self.species} | draft.varying() & draft.definitions.keys()
        for name in self.compartments:
            if not moving.isdisjoint(draft.reached([trees.name(name)], draft.definitions)):
                self.growing.add(name)

    def _volume(self, name: str) -> str | None:
        """The compartment that the species is divided by, unless it is an amount."""
        species = self.species[name]
        if (compartment := self.compartments.get(species.getCompartment())) is None:
            raise self.draft.error(species.getLine(), f"the compartment of {name} is unknown.")
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        return None if is_point or species.getHasOnlySubstanceUnits() else compartment.getId()

    def _factor(self, name: str) -> str:
        """The parameter that converts a reaction's extent to this species' units, or ""."""
        return self.species[name].getConversionFactor() or self.model.getConversionFactor()

    def _read_species(self, name: str, species: Any) -> None:
        draft, volume, line = self.draft, self._volume(name), species.getLine()
        if name in self.changes:
            terms = (trees.product(_tree(n), trees.name(r)) for r, n in self.changes[name].items())
            rate = trees.total(terms)
            rate = trees.product(trees.name(f), rate) if (f := self._factor(name)) else rate
            if volume and volume in self.growing:
                growth = self.formulas.changes.of(volume, line)
                rate = trees.difference(rate, trees.product(trees.name(name), growth))
            draft.rates[name] = trees.quotient(rate, trees.name(volume)) if volume else rate
        self._give(name, self._initial_value(name, species))
        is_fixed = name not in draft.rates and name not in draft.definitions
        if is_fixed and volume and volume in self.growing and name not in draft.given:
            # Its amount stays the same, so it is diluted.
            amount, first = draft.fresh(f"{name}_amount", line), draft.fresh(f"{name}_0", line)
            start = draft.initial.pop(name, None) or trees.number(draft.parameters.pop(name, 0))
            draft.definitions[first] = Formula(start)
            self._give(amount, trees.product(trees.name(first), trees.name(volume)))
            draft.definitions[name] = Formula(
                trees.quotient(trees.name(amount), trees.name(volume))
            )

    def _initial_value(self, name: str, species: Any) -> float | Tree:
        is_amount = species.isSetInitialAmount()
        if not is_amount and not species.isSetInitialConcentration():
            if name not in self.assigned:
                self.draft.note(species.getLine(), f"{name} has no initial value, so 0 is taken.")
            return 0.0
        value = species.getInitialAmount() if is_amount else species.getInitialConcentration()
        if is_amount != bool(self._volume(name)) or not math.isfinite(value):
            return value
        if size := self.draft.parameters.get(species.getCompartment()):
            return value / size if is_amount else value * size
        convert = trees.quotient if is_amount else trees.product
        return convert(trees.number(value), trees.name(species.getCompartment()))

    def _add_totals(self) -> None:
        """A parameter for each conserved sum. It is an amount, unless all share one volume."""
        names = [
            name
            for name, row in self.changes.items()
            if self._volume(name) not in self.growing
            and all(isinstance(amount, Fraction) for amount in row.values())
        ]
        reactions: dict[str, Row] = defaultdict(dict)
        for number, name in enumerate(names):
            for reaction, amount in self.changes[name].items():
                assert isinstance(amount, Fraction)
                reactions[reaction][number] = amount
        sums = conserved_sums(reactions.values(), len(names))
        shared = Counter(number for row in sums for number in row)
        for row in sums:
            members = {names[number]: trees.number(float(weight)) for number, weight in row.items()}
            for scale, join in ((self._volume, trees.product), (self._factor, trees.quotient)):
                if len(set(map(scale, members))) > 1:
                    members = {
                        name: join(weight, trees.name(by)) if (by := scale(name)) else weight
                        for name, weight in members.items()
                    }
            total = self.draft.fresh(f"total_{names[min(row, key=lambda k: shared[k] > 1)]}")
            terms = (trees.product(weight, trees.name(name)) for name, weight in members.items())
            self.draft.totals[total] = trees.total(terms)


def _tree(amount: Fraction | Tree) -> Tree:
    return amount if isinstance(amount, Tree) else trees.number(float(amount))
