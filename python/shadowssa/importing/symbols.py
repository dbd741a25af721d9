"""What the symbols of a file mean in terms of counts."""

import math
from collections.abc import Iterable, Mapping

from ..content import INITIAL, Content
from ..errors import ModelError
from ..event import Event
from ..messages import listing, suggestion
from .formula import CHANCE, ONE, ZERO, Formula, call, number, symbol
from .source import TIME, Source


class Symbols:
    """Sorts the symbols of a source into species, parameters, sizes and definitions.

    In the file, a species stands for an amount or a concentration. Here it stands for a count.
    """

    def __init__(self, source: Source, scale: float | None) -> None:
        self._source = source
        self.species: dict[str, Formula] = {}  # initial counts
        self.parameters: dict[str, float] = {}
        self.sizes: dict[str, float] = {}
        self.definitions: dict[str, Formula] = {}
        self.events: tuple[Event, ...] = ()
        self._read = source.names_read()
        self._reactions = {reaction.name: reaction for reaction in source.reactions}
        self._declared = {*source.species, *source.compartments, *source.parameters}
        self._assigned = {*source.rules, *source.initial_assignments}
        self._unset = {n for n, v in source.parameters.items() if v is None} - self._assigned
        self._volumes = {
            species.compartment
            for species in source.species.values()
            if not species.symbol_is_amount or species.concentration is not None
        }
        self._amounts = dependents(source.rules, source.species)
        self.scale = ONE if scale is None else self._add_scale(scale)
        per_unit = {name: self.counts_per_unit(name) for name in source.species}
        self._meanings = {s: symbol(s) / count for s, count in per_unit.items() if count is not ONE}
        self.time = "model.time" if "time" in {*self._declared, *self._reactions} else "time"
        self._meanings[TIME] = symbol(self.time)
        self._check_targets()
        self._add_rules()
        self._set_by_events = source.set_by_events()
        roots = [*source.species, *self._set_by_events, self.time]
        self._moving = dependents(self.definitions, roots)
        self.random = dependents(self.definitions, [CHANCE])
        self._add_values()
        self._add_species()
        self._add_initial_values_of_rules()
        self._free_the_plain_numbers()

    def in_counts(self, formula: Formula) -> Formula:
        """A formula of the file, with its species as counts."""
        for name in sorted(formula.names - {TIME, CHANCE, self.time}):
            self.check_known(name, "reads")
        if CHANCE in formula.names and self.scale is not ONE:
            formula = self._drawing_molecules(formula)
        return formula.substitute(self._meanings)

    def shares_molecules(self, draw: Formula) -> bool:
        """Whether a draw of the file is a binomial whose trials are an amount of a species."""
        return draw.head == "binomial" and not self._amounts.isdisjoint(draw.args[0].names)

    def _drawing_molecules(self, formula: Formula) -> Formula:
        """With a scale, a binomial shares out single molecules, and not whole units of them."""
        if CHANCE not in formula.names:
            return formula
        args = list(map(self._drawing_molecules, formula.args))
        if self.shares_molecules(formula):
            return call("binomial", [args[0] * self.scale, args[1]]) / self.scale
        return formula.with_args(args)

    def check_known(self, name: str, verb: str) -> None:
        if name in self._unset or not (name in self._declared or name in self._reactions):
            raise ModelError(
                f"it {verb} {name!r}, which has no value"
                + suggestion(name, sorted(self._declared - self._unset))
            )

    def varies(self, formula: Formula) -> bool:
        """Whether a formula in counts can have another value at the next firing."""
        return any(name in self._moving or name in self.random for name in formula.names)

    def freeze(self, names: Iterable[str]) -> list[str]:
        """Turn the parameters behind these names into definitions, which cannot be set."""
        frozen, pending, seen = [], sorted(names), set()
        while pending:
            if (name := pending.pop()) in seen:
                continue
            seen.add(name)
            if name in self.definitions:
                pending += sorted(self.definitions[name].names)
            elif name in self.parameters or name in self.sizes:
                table = self.parameters if name in self.parameters else self.sizes
                self.definitions[name] = number(table.pop(name))
                frozen.append(name)
        return frozen

    def define(self, name: str, formula: Formula) -> str:
        """Give a formula this name, or one like it that is free."""
        while name in self._declared or name in self.definitions:
            name += "_"
        self.definitions[name] = formula
        if not self.random.isdisjoint(formula.names):
            self.random.add(name)
        return name

    def redefine(self, name: str, formula: Formula) -> None:
        self.definitions[name] = formula
        if self.definitions.pop(name + INITIAL, None):
            self._add_initial_values_of_rules()

    def content(self) -> Content:
        """The model so far, without reactions."""
        return Content(
            species={name: count.text for name, count in self.species.items()},
            parameters=dict(self.parameters),
            sizes=dict(self.sizes),
            definitions={name: formula.text for name, formula in self.definitions.items()},
            events=self.events,
        )

    def _add_scale(self, scale: float) -> Formula:
        name = "scale"
        while name in self._declared or name in self._reactions:
            name += "_"
        self.sizes[name] = scale
        self._source.notes.append(
            f"one unit of amount is {name} = {scale:g} molecules, and the rate laws are scaled to "
            "match"
        )
        return symbol(name)

    def _volume(self, name: str) -> Formula:
        compartment, known = self._source.species[name].compartment, self._source.compartments
        if compartment is not None and compartment not in known:
            raise ModelError(
                f"species {name} is in {compartment!r}, which is not a compartment"
                + suggestion(compartment, known)
            )
        return ONE if compartment is None else symbol(compartment)

    def counts_per_unit(self, name: str) -> Formula:
        """The molecules that one unit of a species' symbol stands for; 1 for other symbols."""
        if name not in self._source.species:
            return ONE
        if self._source.species[name].symbol_is_amount:
            return self.scale
        return self._volume(name) * self.scale

    def _check_targets(self) -> None:
        for name in sorted(self._assigned - self._declared):
            with self._source.reading("the assignment to", name):
                raise ModelError(
                    f"there is no such symbol{suggestion(name, sorted(self._declared))}"
                )

    def _add_rules(self) -> None:
        source = self._source
        for name, rule in source.rules.items():
            with source.reading("the assignment to", name):
                self.definitions[name] = self.in_counts(rule) * self.counts_per_unit(name)
        for name, reaction in self._reactions.items():
            if name in self._read:  # the id of a reaction stands for its rate
                with source.reading("reaction", name):
                    self.definitions[name] = self.in_counts(reaction.law)

    def _at_start(self, formula: Formula) -> Formula:
        """A formula in counts, held at its value in the initial state."""
        if not self.random.isdisjoint(formula.names):
            raise ModelError(
                "an initial value cannot be a random draw; a size that is drawn afresh at each "
                "firing is a rule, written with := in Antimony"
            )
        starts = {name: symbol(name + INITIAL) for name in formula.names if name in self._moving}
        return formula.substitute(starts | {self.time: ZERO})

    def _initial_assignment(self, name: str) -> Formula:
        with self._source.reading("the assignment to", name):
            return self._at_start(self.in_counts(self._source.initial_assignments[name]))

    def _add_values(self) -> None:
        source = self._source
        for name, value in (source.compartments | source.parameters).items():
            if name in source.rules:
                continue
            if name in source.initial_assignments:
                self.definitions[name] = self._initial_assignment(name)
            elif value is not None:
                self.definitions[name] = number(value)
            elif name in source.compartments:
                self.definitions[name] = ONE
                if name in self._read or name in self._volumes:
                    source.notes.append(f"compartment {name} has no size; it is taken as 1")

    def _add_species(self) -> None:
        source, unset = self._source, []
        for name, species in source.species.items():
            if name in source.rules:
                continue
            if name in source.initial_assignments:
                value, per_unit = self._initial_assignment(name), self.counts_per_unit(name)
            elif species.concentration is not None:
                value, per_unit = number(species.concentration), self._volume(name) * self.scale
            else:
                value, per_unit = number(species.amount or 0), self.scale
                unset += [name] if species.amount is None else []
            self.species[name] = ZERO if value.literal == 0 else value * self._at_start(per_unit)
        if unset:
            source.notes.append(f"with no initial amount given, these start at 0: {listing(unset)}")

    def _add_initial_values_of_rules(self) -> None:
        """Define `y.initial` for each rule `y` that an initial assignment reads."""
        pending = [*self.species.values(), *self.definitions.values()]
        while pending:
            for name in sorted(n for n in pending.pop().names if n.endswith(INITIAL)):
                rule = name.removesuffix(INITIAL)
                is_rule = rule in self.definitions and rule not in self._set_by_events
                if is_rule and name not in self.definitions:
                    self.definitions[name] = self._at_start(self.definitions[rule])
                    pending.append(self.definitions[name])

    def _free_the_plain_numbers(self) -> None:
        """`k = 2` and `k = ln(2)/10` alike are parameters that can be set."""
        source, definitions = self._source, self.definitions
        plain = [
            name
            for name in source.compartments | source.parameters
            if name in definitions and not definitions[name].names
        ]
        values = {name: definitions[name].literal for name in plain}
        computed = [name for name, value in values.items() if value is None]
        texts = [definitions[name].text for name in computed]
        values.update(zip(computed, Content().compile().evaluate(texts), strict=True))
        for name, value in values.items():
            if name in self._volumes and not (value and value > 0):
                raise ModelError(f"compartment {name} has size {value:g}; it must be above 0")
            if value is not None and math.isfinite(value):
                del definitions[name]
                (self.sizes if name in source.compartments else self.parameters)[name] = value


def dependents(definitions: Mapping[str, Formula], roots: Iterable[str]) -> set[str]:
    """The roots, and every definition that reads one, directly or not."""
    readers: dict[str, list[str]] = {}
    for name, formula in definitions.items():
        for read in formula.names:
            readers.setdefault(read, []).append(name)
    found = set(roots)
    pending = list(found)
    while pending:
        new = [name for name in readers.get(pending.pop(), []) if name not in found]
        found.update(new)
        pending += new
    return found
