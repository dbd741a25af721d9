"""From a model as its file states it to one-way reactions between counts."""

from dataclasses import replace
from graphlib import TopologicalSorter
from typing import NamedTuple

from ..content import UNNAMED, Content
from ..doses import doses
from ..errors import ModelError
from ..messages import listing
from ..reaction import Reaction, equation_text
from . import events, units
from .cuts import Cut, Cutter
from .formula import Formula, total
from .laws import Findings, Laws, Step
from .levels import low_level
from .mass_action import in_combinations
from .moments import later_moments
from .net_laws import NetLaw
from .source import Source, SourceReaction
from .stoichiometry import Side, Stoichiometries
from .symbols import Symbols


class Translation(NamedTuple):
    content: Content
    steps: list[Step]  # one for each reaction, before powers are corrected
    remarks: Source  # it has only the notes and warnings on laws and draws
    findings: Findings | None  # the values that decided these; None if later ones may have too


class Translator:
    def __init__(
        self, source: Source, scale: float | None, literal: bool, values: Content | None = None
    ) -> None:
        """Net laws are cut by `values`, an earlier translation that has been given other values."""
        if not source.reactions:
            raise ModelError("the model has no reactions")
        self._source, self._scale, self._literal = source, scale, literal
        self._is_first = values is None
        self._symbols = symbols = self._read_symbols()
        self._fixed = {name for name, species in source.species.items() if species.fixed}
        network = symbols.content().without_events().compile()
        self._stoichiometries = Stoichiometries(source, symbols, network)
        self._sides: dict[str, tuple[Side, Side]] = {}  # by the name of a step
        self._steps = []
        for reaction in source.reactions:
            with source.reading("reaction", reaction.name):
                self._steps.append(self._step(reaction))
        content = symbols.content()  # with the names that stoichiometries were given
        self._laws = Laws(symbols, content.without_events().compile(), self._steps, self._fixed)
        content = replace(values or content, reactions=())
        laws, changing = [step.law.text for step in self._steps], self._laws.changing
        self._counts = dict.fromkeys(name for name in symbols.species if name in changing)
        self._moments = later_moments(content, laws, self._counts, symbols.time)
        computed = events.computed_targets(source, symbols) - changing
        self._cutter = Cutter(self._laws, content.without_events(), self._moments, sorted(computed))
        self._define_rates_as_simulated()

    def model(self) -> Translation:
        """The whole model in counts, checked. Notes and warnings are added to the source."""
        source = self._source
        self._note_conventions()
        translation = self.laws()
        source.notes += translation.remarks.notes
        source.warnings += translation.remarks.warnings
        self._check_levels(translation.content, translation.steps)
        content = replace(
            translation.content,
            name=source.name or UNNAMED,
            notes=tuple(source.notes),
            scalable=self._scale is not None or not units.are_counts(source),
        )
        return translation._replace(content=content)

    def laws(self) -> Translation:
        """The part of the translation that can depend on values."""
        remarks, cutter = Source(), self._cutter
        steps: list[Step] = []
        reactions: list[Reaction] = []
        for step in self._steps:
            is_named = any(side.names for side in self._sides[step.name])
            if not is_named and self._laws.changing.isdisjoint(step.changes.keys() - self._fixed):
                remarks.notes.append(f"reaction {step.name} changes no count and is left out")
                continue
            with self._source.reading("reaction", step.name):
                directions = self._one_way_steps(step, remarks)
                reactions += (self._reaction(direction, remarks) for direction in directions)
            steps += directions
        if not reactions:
            raise ModelError("no reaction changes a count: each species is fixed, or a catalyst")
        findings = None if self._moments and cutter.findings.values else cutter.findings
        cutter.start.findings = cutter.findings
        for value in (
            events.undrawn(self._source, self._symbols) if cutter.findings.negative else ()
        ):
            cutter.start.may_be_negative(value)  # its sign may decide a later cut
        for warning in events.draws_in_other_units(self._source, self._symbols, cutter.start):
            remarks.warn(warning)
        content = replace(self._symbols.content(), reactions=tuple(reactions))
        return Translation(content, steps, remarks, findings)

    def _read_symbols(self) -> Symbols:
        symbols = Symbols(self._source, self._scale)
        symbols.events = events.in_counts(self._source, symbols)
        return symbols

    def _cut(self, step: Step) -> tuple[Cut, bool]:
        return self._cutter.cut(step)

    def _step(self, reaction: SourceReaction) -> Step:
        law = self._symbols.scale * self._symbols.in_counts(reaction.law)
        if not self._symbols.random.isdisjoint(law.names):
            raise ModelError(
                "its rate law has a random draw, which only a stoichiometry or an event's "
                "assignment may have"
            )
        reactants = self._stoichiometries.side(reaction.name, "reactant", reaction.reactants)
        products = self._stoichiometries.side(reaction.name, "product", reaction.products)
        self._sides[reaction.name] = (reactants, products)
        return Step(reaction.name, reactants.counts, products.counts, law, reaction.reversible)

    def _one_way_steps(self, step: Step, source: Source) -> list[Step]:
        (split, stops_at_zero), is_lasting = self._cut(step)
        if split is None:
            if not is_lasting:
                source.warn(
                    f"reaction {step.name} is read as one-way, but the values that events compute "
                    f"may take its rate law {step.law.text} below 0; if it is a net rate, write "
                    "two reactions"
                )
            elif stops_at_zero and step.reversible:
                source.warn(
                    f"reaction {step.name} is marked reversible, but its rate law {step.law.text} "
                    "never falls below 0, so it is read as one-way; if it is a net rate, "
                    "write two reactions"
                )
            elif self._is_first and not stops_at_zero:
                NetLaw(step, self._laws).check_one_way()
            return [step]
        if not is_lasting:
            split = split.doubting("values that change during a run call for different splits")
        sides = self._sides[step.name]
        if any(side.varies for side in sides):
            raise ModelError(
                "its rate law is a net rate and its stoichiometry varies; write two reactions"
            )
        self._sides |= {f"{step.name} (forward)": sides, f"{step.name} (reverse)": sides[::-1]}
        change = (
            f"reaction {step.name}: its net rate law was split into a forward and a reverse "
            "reaction"
        )
        if not step.reversible:
            change += ", although it is marked irreversible"
        if split.doubts:
            change += f"; {listing(split.doubts)}; to choose the two rates, write two reactions"
        (source.warn if split.doubts or not step.reversible else source.notes.append)(change)
        return [
            Step(f"{step.name} (forward)", step.reactants, step.products, split.forward, False),
            Step(f"{step.name} (reverse)", step.products, step.reactants, split.reverse, False),
        ]

    def _reaction(self, step: Step, remarks: Source) -> Reaction:
        reactants, products = self._sides[step.name]
        law, terms = self._simulated_law(step), reactants.terms
        if law is not step.law:
            remarks.warn(
                f"reaction {step.name}: the rate law {step.law.text} became {law.text}, since a "
                "molecule cannot react with itself; literal=True keeps it as written"
            )
            for name in self._symbols.freeze(() if reactants.varies else reactants.names):
                remarks.notes.append(f"{name} shaped that rate law, so its value cannot be changed")
            if not reactants.varies:
                terms = [(name, step.reactants[name]) for name in dict(terms)]
        equation = equation_text(terms, products.terms)
        return Reaction(equation, propensity=law.text, name=step.name)

    def _simulated_law(self, step: Step) -> Formula:
        return step.law if self._literal else in_combinations(step, self._laws)

    def _define_rates_as_simulated(self) -> None:
        """A formula that reads a reaction's id gets its rate with the powers corrected."""
        symbols = self._symbols
        steps = {step.name: step for step in self._steps if step.name in symbols.definitions}
        graph = {name: formula.names for name, formula in symbols.definitions.items()}
        for name in TopologicalSorter(graph).static_order() if steps else ():
            if name in steps:
                with self._source.reading("reaction", name):
                    self._define_rate(steps[name])
            if name in graph:
                self._laws.learn_rule(name, symbols.definitions[name])

    def _define_rate(self, step: Step) -> None:
        directions = self._one_way_steps(step, Source())  # its notes are made later
        rates = [self._simulated_law(direction) for direction in directions]
        if any(rate is not old.law for rate, old in zip(rates, directions, strict=True)):
            net = total(zip(rates, (1, -1), strict=False))
            self._symbols.redefine(step.name, net / self._symbols.scale)

    def _check_levels(self, content: Content, steps: list[Step]) -> None:
        source, laws = self._source, self._laws
        amounts = {name: laws.value(count) for name, count in self._symbols.species.items()}
        given = {name: max(map(abs, all_)) for name, all_ in doses(content, self._counts).items()}
        if not units.check_amounts(source, self._scale, amounts, given, laws.changing):
            return
        if low := low_level(content, [step.law.text for step in steps], self._moments):
            read = content.without_events().compile().default_outputs()
            largest = max(max(amounts[name], given.get(name, 0)) for name in read)
            home = source.species[low.species].compartment
            [size] = laws.values([home or "1"])
            units.report_low_level(source, self._scale, largest, size, low)

    def _note_conventions(self) -> None:
        source = self._source
        units.note_units(source, self._scale)
        if any(s.compartment and not s.symbol_is_amount for s in source.species.values()):
            source.notes.append(
                "the file's rate laws read concentrations, which became counts over sizes; "
                "in outputs and results, a species is a count"
            )
        unchanging = self._fixed - source.set_by_events()
        if fixed := [name for name in self._symbols.species if name in unchanging]:
            source.notes.append(f"boundary and constant species never change: {listing(fixed)}")
        read = source.names_read()
        if unread := [name for name in self._symbols.parameters if name not in read]:
            source.notes.append(f"nothing reads these parameters: {listing(unread)}")
