"""Reading SBML, Levels 1 to 3."""

import math
import re
from collections.abc import Container, Sequence
from typing import Any

import libsbml

from ..errors import ModelError
from ..messages import listing
from .formula import ONE, Formula, number, symbol
from .level1 import Level1Math
from .mathml import MathReader
from .sbml_units import unit_of_amount
from .screening import screened
from .source import Source, SourceEvent, SourceReaction, Species

# Faults that leave the meaning plain. Any other may have made libSBML skip a part of the model.
_HARMLESS_CODES = frozenset(
    [
        *range(10307, 10310),  # the syntax of metaid and sboTerm
        10311,  # the syntax of a unit's name
        *range(10401, 10405),  # annotations
        *range(10801, 10806),  # notes
        *range(20401, 20422),  # unit definitions
        *(20202, 21102, 21122),  # the order of lists
        *(20203, 21103, 21123),  # empty lists
        *(20101, 20102, 20103),  # the namespace, level or version is missing
        *(1015, 20614),  # a required attribute is missing
    ]
)
_HARMLESS_MESSAGE = re.compile(
    r"required attribute '\w+' is missing"
    r"|Attribute '(fast|metaid|sboTerm|name|constant|outside|charge)' is not part of"
    r"|<(max|min|rem|quotient|implies)> is not valid"
)
_STAND_IN_ANNOTATION = re.compile(r"sbml\.org/annotations/(distribution|symbols)")


def read_sbml(text: str, keeps_names: bool = False, finds_remainders: bool = True) -> Source:
    """With `keeps_names`, each stoichiometry that has an id is a parameter."""
    document = libsbml.readSBMLFromString(screened(text))
    _raise_faults(document)
    model = document.getModel()
    if model is None:
        raise ModelError("the SBML document has no <model>")
    return _Reader(model, finds_remainders).read(keeps_names)


def _raise_faults(document: Any) -> None:
    for index in range(document.getNumErrors()):
        fault = document.getError(index)
        if (
            fault.getSeverity() >= libsbml.LIBSBML_SEV_ERROR
            and fault.getPackage() in ("", "core")  # required packages are already refused
            and fault.getErrorId() not in _HARMLESS_CODES
            and not _HARMLESS_MESSAGE.search(fault.getMessage())
        ):
            detail = fault.getMessage().strip().splitlines()[-1].strip()
            if detail.startswith("Reference:"):
                detail = fault.getShortMessage()
            raise ModelError(f"line {fault.getLine()}: invalid SBML: {detail[:300]}")


class _Reader:
    def __init__(self, model: Any, finds_remainders: bool) -> None:
        self._model = model
        self._source = Source(name=model.getName() or model.getId() or None)
        self._math = (
            Level1Math(self._source) if model.getLevel() == 1 else MathReader(finds_remainders)
        )
        self._ids: set[str] = set()
        self._named_stoichiometries: list[tuple[list[tuple[str, Formula]], int, str]] = []
        self._defaulted: set[str] = set()

    def read(self, keeps_names: bool) -> Source:
        model, source = self._model, self._source
        self._refuse_unsupported()
        for function in model.getListOfFunctionDefinitions():
            self._read_function(function)
        for compartment in model.getListOfCompartments():
            has_size = compartment.isSetSize() or model.getLevel() == 1
            source.compartments[self._new_id(compartment)] = _given(compartment.getSize(), has_size)
        for species in model.getListOfSpecies():
            source.species[self._new_id(species)] = self._species(species)
        for parameter in model.getListOfParameters():
            source.parameters[self._new_id(parameter)] = _parameter_value(parameter)
        for rule in model.getListOfRules():
            self._read_assignment(rule, rule.getVariable(), source.rules)
        for assignment in model.getListOfInitialAssignments():
            self._read_assignment(assignment, assignment.getSymbol(), source.initial_assignments)
        for index, reaction in enumerate(model.getListOfReactions()):
            self._read_reaction(reaction, index)
        for index, event in enumerate(model.getListOfEvents()):
            self._read_event(event, index)
        self._resolve_implicit_symbols(keeps_names)
        if model.isSetExtentUnits():
            source.extent_unit = unit_of_amount(model, model.getExtentUnits())
        if self._defaulted:
            source.notes.append(
                f"missing attributes were read as {listing(sorted(self._defaulted))}"
            )
        if model.getNumConstraints():
            source.notes.append("the model's constraints are not checked")
        return source

    def _refuse_unsupported(self) -> None:
        model = self._model
        for rule in model.getListOfRules():
            if rule.isAlgebraic():
                raise ModelError(
                    f"{_at(rule)}algebraic rules are not supported; "
                    "solve for one variable, and write an assignment rule"
                )
            if rule.isRate():
                raise ModelError(
                    f"{_at(rule)}rate rules are not supported; "
                    f"write the change of {rule.getVariable()} as reactions"
                )
        for element in (model, *model.getListOfSpecies()):
            if element.isSetConversionFactor():
                raise ModelError(
                    f"{_at(element)}the conversion factor {element.getConversionFactor()} is "
                    "not supported; put it into the stoichiometries"
                )

    def _new_id(self, element: Any) -> str:
        name: str = element.getId()
        if not name:
            raise ModelError(f"{_at(element)}a <{element.getElementName()}> has no id")
        if name in self._ids:
            raise ModelError(f"{_at(element)}the id {name!r} is used twice")
        self._ids.add(name)
        return name

    def _read_function(self, function: Any) -> None:
        arguments = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        # Among tools that write such an annotation, it gives the meaning and the body is a dummy.
        stands_in = _STAND_IN_ANNOTATION.search(function.getAnnotationString())
        self._math.define(
            self._new_id(function), arguments, None if stands_in else function.getBody()
        )

    def _species(self, species: Any) -> Species:
        if species.isSetInitialAmount() and species.isSetInitialConcentration():
            raise ModelError(
                f"{_at(species)}species {species.getId()} has both an initial amount and an "
                "initial concentration; remove one"
            )
        if self._model.getLevel() == 3:
            if not species.isSetHasOnlySubstanceUnits():
                self._defaulted.add('hasOnlySubstanceUnits="false"')
            if not species.isSetBoundaryCondition():
                self._defaulted.add('boundaryCondition="false"')
        compartment = species.getCompartment() or None
        if compartment is None and self._model.getNumCompartments() == 1:
            compartment = self._model.getCompartment(0).getId()
        home = self._model.getCompartment(compartment or "")
        # From Level 3 on, a compartment with no dimensions may still have a size.
        is_point = home is not None and home.getSpatialDimensionsAsDouble() == 0
        is_point = is_point and (self._model.getLevel() < 3 or home.getSize() == 0)
        return Species(
            compartment=None if is_point else compartment,
            amount=_given(species.getInitialAmount(), species.isSetInitialAmount()),
            concentration=_given(
                species.getInitialConcentration(), species.isSetInitialConcentration()
            ),
            symbol_is_amount=species.getHasOnlySubstanceUnits(),
            fixed=species.getBoundaryCondition() or species.getConstant(),
            unit=unit_of_amount(self._model, species.getSubstanceUnits()),
        )

    def _read_assignment(self, element: Any, target: str, table: dict[str, Formula]) -> None:
        if not element.isSetMath():  # Level 3 Version 2 allows this, and it has no effect
            if element.getLevel() == 1:
                raise ModelError(f"{_at(element)}the formula for {target} cannot be read")
            self._source.notes.append(f"an assignment to {target} has no formula and is ignored")
            return
        self._source.lines[target] = element.getLine()
        with self._source.reading("the assignment to", target):
            if target in table:
                raise ModelError("there is more than one; remove all but one")
            table[target] = self._formula(element)

    def _formula(
        self,
        element: Any,
        local: Container[str] = (),
        reactants: Sequence[tuple[str, Formula]] = (),
    ) -> Formula:
        if isinstance(self._math, Level1Math):
            text = element.getFormula()
            return self._math.read_text(text, lambda s: s in self._ids or s in local, reactants)
        return self._math.read(element.getMath())

    def _read_reaction(self, reaction: Any, index: int) -> None:
        name = self._new_id(reaction) if reaction.getId() else f"_reaction{index + 1}"
        self._source.lines[name] = reaction.getLine()
        with self._source.reading("reaction", name):
            reactants = self._side(reaction.getListOfReactants())
            products = self._side(reaction.getListOfProducts())
            law = self._law(name, reaction.getKineticLaw(), reactants)
        reversible = reaction.getReversible() or not reaction.isSetReversible()
        self._source.reactions.append(SourceReaction(name, reactants, products, law, reversible))

    def _law(self, reaction: str, law: Any, reactants: list[tuple[str, Formula]]) -> Formula:
        if law is None or law.getMath() is None:
            raise ModelError("it has no rate law that can be read; give it one")
        substance, time = law.getSubstanceUnits(), law.getTimeUnits()
        if substance not in ("", "substance") or time not in ("", "time"):
            self._source.warn(
                f"reaction {reaction}: its rate law has units of its own, which are ignored"
            )
        local: dict[str, Formula] = {}
        parameters = [law.getParameter(i) for i in range(law.getNumParameters())]
        for parameter in parameters:
            if not parameter.getId() or parameter.getId() in local:
                raise ModelError("each of its local parameters needs an id of its own")
            qualified = f"{reaction}.{parameter.getId()}"
            local[parameter.getId()] = symbol(qualified)
            self._source.parameters[qualified] = _parameter_value(parameter)
        return self._formula(law, local, reactants).substitute(local)

    def _side(self, references: Any) -> list[tuple[str, Formula]]:
        side: list[tuple[str, Formula]] = []
        for reference in references:
            if reference.isSetId():
                self._named_stoichiometries.append((side, len(side), reference.getId()))
            side.append((reference.getSpecies(), self._stoichiometry(reference)))
        return side

    def _stoichiometry(self, reference: Any) -> Formula:
        if reference.isSetStoichiometryMath():
            formula = reference.getStoichiometryMath().getMath()
            if formula is None:
                raise ModelError(f"the stoichiometry of {reference.getSpecies()} has no formula")
            return self._math.read(formula)
        if math.isnan(reference.getStoichiometry()):
            name, source = reference.getId(), self._source
            if name not in source.rules and name not in source.initial_assignments:
                self._defaulted.add('stoichiometry="1"')
            return ONE
        return number(reference.getStoichiometry()) / number(reference.getDenominator())

    def _read_event(self, event: Any, index: int) -> None:
        name, source = event.getId() or f"_event{index + 1}", self._source
        source.lines.setdefault(name, event.getLine())
        with source.reading("event", name):
            trigger = self._optional(event.getTrigger())
            if trigger is None:  # Level 3 Version 2 allows this, and it never fires
                source.notes.append(f"event {name} has no trigger and is ignored")
                return
            if (delay := self._optional(event.getDelay())) and delay.literal != 0:
                raise ModelError("delays are not supported; model the wait as a chain of reactions")
            assignments: dict[str, Formula] = {}
            for assignment in event.getListOfEventAssignments():
                if assignment.getVariable() in assignments:
                    raise ModelError(f"it assigns {assignment.getVariable()} twice")
                if value := self._optional(assignment):
                    assignments[assignment.getVariable()] = value
            priority = self._optional(event.getPriority())
        # Level 2 has none of these attributes but the last, and libSBML gives true for them.
        at_start = not event.getTrigger().getInitialValue()
        manner = (at_start, event.getTrigger().getPersistent(), event.getUseValuesFromTriggerTime())
        source.events.append(SourceEvent(name, trigger, assignments, priority, *manner))

    def _optional(self, element: Any) -> Formula | None:
        return self._formula(element) if element is not None and element.isSetMath() else None

    def _resolve_implicit_symbols(self, keeps_names: bool) -> None:
        """Keep a named stoichiometry, or Antimony's default compartment, only if it is used."""
        source = self._source
        used = source.names_read() | source.rules.keys() | source.initial_assignments.keys()
        used |= source.set_by_events()
        for side, index, name in self._named_stoichiometries:
            if (keeps_names or name in used) and name not in self._ids:
                species, count = side[index]
                source.parameters[name] = count.literal
                side[index] = (species, symbol(name))
        default = "default_compartment"
        if source.compartments.get(default) == 1 and default not in used:
            del source.compartments[default]
            for entry in source.species.values():
                if entry.compartment == default:
                    entry.compartment = None


def _at(element: Any) -> str:
    return f"line {element.getLine()}: "


def _given(value: float, is_set: bool) -> float | None:
    return value if is_set and not math.isnan(value) else None


def _parameter_value(parameter: Any) -> float | None:
    return _given(parameter.getValue(), parameter.isSetValue())
