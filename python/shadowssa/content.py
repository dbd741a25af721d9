"""What a model consists of, as plain data, and its compilation by the core."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from . import _core
from .event import Event
from .reaction import Reaction

INITIAL = ".initial"
"""The suffix by which an expression reads the initial value of a species or an event's target."""


@dataclass(frozen=True)
class Content:
    species: Mapping[str, str] = field(default_factory=dict)  # initial amounts, as expressions
    parameters: Mapping[str, float] = field(default_factory=dict)
    sizes: Mapping[str, float] = field(default_factory=dict)  # compartments and the import scale
    definitions: Mapping[str, str] = field(default_factory=dict)
    reactions: tuple[Reaction, ...] = ()
    name: str = "model"
    notes: tuple[str, ...] = ()
    patterns: tuple[tuple[str, str], ...] = ()  # what each species of a BioNetGen network is
    scalable: bool = False  # it is from a file whose laws may be written for concentrations
    events: tuple[Event, ...] = ()

    def compile(self) -> _core.Network:
        return _core.Network(
            list(self.species.items()),
            [*self.parameters.items(), *self.sizes.items()],
            [*self.definitions.items(), *self._initial_amounts_read()],
            [(r._label, r.equation, r.propensity) for r in self.reactions],
            [(event.name or event.trigger, *event._parts()) for event in self.events],
        )

    def _initial_amounts_read(self) -> list[tuple[str, str]]:
        texts = [*self.species.values(), *self.definitions.values()]
        texts += (reaction.propensity for reaction in self.reactions)
        texts += (text for event in self.events for text in event._expressions())
        read = {name for text in texts if INITIAL in text for name in _core.names_in(text)}
        assigned = {name for event in self.events for name, _ in event.assignments}
        starts = {**self.species, **{n: d for n, d in self.definitions.items() if n in assigned}}
        return [(name + INITIAL, start) for name, start in starts.items() if name + INITIAL in read]
