"""From a model as its file states it to one-way reactions between counts."""

from dataclasses import replace
from graphlib import TopologicalSorter

from ..content import Content
from ..errors import ModelError
from ..messages import listing
from ..reaction import Reaction, equation_text
from . import events, units
from .formula import CHANCE, Formula, total
from .laws import Laws, Step
from .levels import low_level
from .mass_action import in_combinations
from .net_laws import NetLaw
from .source import TIME, Source, SourceReaction
from .stoichiometry import Side, Stoichiometries
from .symbols import Symbols


def translate(source: Source, scale: units.Scale, literal: bool) -> Content:
    """The model in counts. Notes and warnings are added to `source`."""
    if not source.reactions:
        raise ModelError("the model has no reactions")
    if isinstance(scale, str):
        scale = units.scale_of_units(source)
    return _Translator(source, scale, literal).content()


class _Translator:
    def __init__(self, source: Source, scale: float | None, literal: bool) -> None:
        self._source, self._scale, self._literal = source, scale, literal
        self._symbols = Symbols(source, scale)
        self._fixed = {name for name, species in source.species.items() if species.fixed}
        self._symbols.events = events.in_counts(source, self._symbols)
        self._network = self._symbols.content().compile()
        self._stoichiometries = Stoichiometries(source, self._symbols, self._network)
        self._sides: dict[str, tuple[Side, Side]] = {}  # by the name of a step
        self._steps = []
        for reaction in source.reactions:
            with source.reading("reaction", reaction.name):
                self._steps.append(self._step(reaction))
        if any(side.names for sides in self._sides.values() for side in sides):
            self._network = self._symbols.content().compile()  # with the names that they were given
        self._laws = Laws(self._symbols, self._network, self._steps, self._fixed)
        self._define_rates_as_simulated()

    def content(self) -> Content:
        source = self._source
        self._note_conventions()
        steps: list[Step] = []
        reactions: list[Reaction] = []
        for step in self._steps:
            is_named = any(side.names for side in self._sides[step.name])
            if not is_named and self._laws.changing.isdisjoint(step.changes.keys() - self._fixed):
                source.notes.append(f"reaction {step.name} changes no count and is left out")
                continue
            with source.reading("reaction", step.name):
                directions = self._one_way_steps(step, source)
                reactions += map(self._reaction, directions)
            steps += directions
        if not reactions:
            raise ModelError("no reaction changes a count: each species is fixed, or a catalyst")
        content = replace(self._symbols.content(), reactions=tuple(reactions))
        self._check_levels(content, steps)
        return replace(
            content,
            name=source.name or "model",
            notes=tuple(source.notes),
            scalable=self._scale is not None or not units.are_counts(source),
        )

    def _step(self, reaction: SourceReaction) -> Step:
        law = self._symbols.scale * self._symbols.in_counts(reaction.law)
        if not self._symbols.random.isdisjoint(law.names):
            raise ModelError(
                "its law has a random draw, which only a stoichiometry or an event's assignment "
                "may have"
            )
        reactants = self._stoichiometries.side(reaction.name, "reactant", reaction.reactants)
        products = self._stoichiometries.side(reaction.name, "product", reaction.products)
        self._sides[reaction.name] = (reactants, products)
        return Step(reaction.name, reactants.counts, products.counts, law, reaction.reversible)

    def _one_way_steps(self, step: Step, source: Source) -> list[Step]:
        law = NetLaw(step, self._laws)
        split = law.split()
        if split is None:
            return [step]
        if law.stops_at_zero(split):
            if step.reversible:
                source.warn(
                    f"reaction {step.name} is marked reversible, but its law {step.law.text} "
                    "never falls below 0, so it is read as one-way; if it is a net rate, "
                    "write two reactions"
                )
            return [step]
        sides = self._sides[step.name]
        if any(side.varies for side in sides):
            raise ModelError(
                "its law is a net rate and its stoichiometry varies; write two reactions"
            )
        self._sides |= {f"{step.name} (forward)": sides, f"{step.name} (reverse)": sides[::-1]}
        change = (
            f"reaction {step.name}: its net law was split into a forward and a reverse reaction"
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

    def _reaction(self, step: Step) -> Reaction:
        reactants, products = self._sides[step.name]
        law, terms = self._simulated_law(step), reactants.terms
        if law is not step.law:
            self._source.warn(
                f"reaction {step.name}: the law {step.law.text} became {law.text}, since a "
                "molecule cannot react with itself; literal=True keeps it as written"
            )
            for name in self._symbols.freeze(() if reactants.varies else reactants.names):
                self._source.notes.append(f"{name} shaped that law, so its value cannot be changed")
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
        if not units.check_amounts(source, self._scale, amounts, laws.changing):
            return
        if content.events or source.names_read() & {TIME, CHANCE}:
            return  # the laws at the start do not show where the species settle
        network = content.compile()
        if any(total for _, total in network.conserved_totals()):
            return
        start = {name: amounts[name] for name in network.default_outputs()}
        if low := low_level(self._symbols.content(), steps, start):
            units.report_low_level(source, self._scale, start, low)

    def _note_conventions(self) -> None:
        source = self._source
        units.note_units(source, self._scale)
        if any(s.compartment and not s.symbol_is_amount for s in source.species.values()):
            source.notes.append(
                "the file's laws read concentrations, which became counts over sizes; "
                "in outputs and results, a species is a count"
            )
        unchanging = self._fixed - source.set_by_events()
        if fixed := [name for name in self._symbols.species if name in unchanging]:
            source.notes.append(f"boundary and constant species never change: {listing(fixed)}")
        read = source.names_read()
        if unread := [name for name in self._symbols.parameters if name not in read]:
            source.notes.append(f"nothing reads these parameters: {listing(unread)}")
