"""A model as its file states it, in the file's own units. Both readers produce this."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..errors import ModelError
from .formula import Formula

TIME = "<time>"
"""The name under which formulas read the time. No symbol of a model can have it."""


@dataclass(frozen=True)
class Unit:
    """A unit of amount."""

    name: str  # such as "item" or "1e-09 mole"
    molecules: float | None  # None for a unit such as the gram
    declared: bool = True  # False for the mole that SBML Levels 1 and 2 assume


@dataclass
class Species:
    compartment: str | None = None
    amount: float | None = None
    concentration: float | None = None
    symbol_is_amount: bool = False
    fixed: bool = False  # reactions do not change it
    unit: Unit | None = None


@dataclass
class SourceReaction:
    name: str
    reactants: list[tuple[str, Formula]]  # with their stoichiometries
    products: list[tuple[str, Formula]]
    law: Formula
    reversible: bool


@dataclass
class SourceEvent:
    name: str
    trigger: Formula
    assignments: dict[str, Formula]
    priority: Formula | None
    at_start: bool
    persistent: bool
    values_from_trigger: bool


@dataclass
class Source:
    name: str | None = None
    species: dict[str, Species] = field(default_factory=dict)
    compartments: dict[str, float | None] = field(default_factory=dict)
    parameters: dict[str, float | None] = field(default_factory=dict)
    rules: dict[str, Formula] = field(default_factory=dict)
    initial_assignments: dict[str, Formula] = field(default_factory=dict)
    reactions: list[SourceReaction] = field(default_factory=list)
    events: list[SourceEvent] = field(default_factory=list)
    extent_unit: Unit | None = None  # that of the laws, if the file declares one
    lines: dict[str, int] = field(default_factory=dict)  # of reactions and assignments, by name
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, change: str) -> None:
        """Record a change of meaning. It is a note, too."""
        self.notes.append(change)
        self.warnings.append(change)

    def names_read(self) -> set[str]:
        formulas = [*self.rules.values(), *self.initial_assignments.values()]
        for reaction in self.reactions:
            formulas.append(reaction.law)
            formulas += [count for _, count in reaction.reactants + reaction.products]
        for event in self.events:
            formulas += [
                event.trigger,
                event.priority or event.trigger,
                *event.assignments.values(),
            ]
        return {name for formula in formulas for name in formula.names}

    def set_by_events(self) -> set[str]:
        return {name for event in self.events for name in event.assignments}

    @contextmanager
    def reading(self, kind: str, name: str) -> Iterator[None]:
        """Make the errors raised inside say where they belong."""
        try:
            yield
        except ModelError as error:
            line = f"line {self.lines[name]}: " if name in self.lines else ""
            raise ModelError(f"{line}{kind} {name}: {error}") from None
