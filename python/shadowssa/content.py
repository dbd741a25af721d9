"""What a model consists of, as plain data, and its compilation by the core."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol, TypeVar

from . import _core
from .entries import number_text
from .event import Event
from .reaction import Reaction

T = TypeVar("T")

INITIAL = ".initial"
"""The suffix by which an expression reads the initial value of a species or an event's target."""

_DRAW = re.compile(r"(?<![\w.])(?:bernoulli|binomial|geometric|poisson)\s*\(")

UNNAMED = "model"
"""The name of a model that was given none."""


class Origin(Protocol):
    """The file of a model, kept where it may have to be read again."""

    def revised(self, content: "Content", network: _core.Network) -> tuple["Content", list[str]]:
        """The model with the reactions that its values call for, and the changes to warn of."""

    def former(self) -> "FormerReading":
        """What earlier versions made of the file."""


@dataclass(frozen=True)
class Content:
    species: Mapping[str, str] = field(default_factory=dict)  # initial amounts, as expressions
    parameters: Mapping[str, float] = field(default_factory=dict)
    sizes: Mapping[str, float] = field(default_factory=dict)  # compartments and the import scale
    definitions: Mapping[str, str] = field(default_factory=dict)
    reactions: tuple[Reaction, ...] = ()
    name: str = UNNAMED
    notes: tuple[str, ...] = ()
    patterns: tuple[tuple[str, str], ...] = ()  # what each species of a BioNetGen network is
    scalable: bool = False  # it is from a file whose laws may be written for concentrations
    events: tuple[Event, ...] = ()
    origin: Origin | None = None
    observables: tuple[str, ...] = ()  # the definitions that a BioNetGen network names as results

    def compile(self) -> _core.Network:
        return _core.Network(
            list(self.species.items()),
            [*self.parameters.items(), *self.sizes.items()],
            [*self.definitions.items(), *self._initial_amounts_read()],
            [(r._label, r.equation, r.propensity) for r in self.reactions],
            [(event.name or event.trigger, *event._parts()) for event in self.events],
        )

    def fingerprint(self) -> str:
        """A digest of everything that a run depends on, order included."""
        reactions = [(r.equation, r.propensity) for r in self.reactions]
        parts: list[object] = [self.species, self.parameters, self.sizes, self.definitions]
        parts += [reactions, *([event._parts()] for event in self.events)]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()

    def without_events(self) -> "Content":
        """The model for a look at single moments: no events, and typical values for its draws."""
        assigned = {name for event in self.events for name, _ in event.assignments}
        values = {**self.parameters, **self.sizes}
        definitions = {name: with_typical_draws(text) for name, text in self.definitions.items()}
        definitions |= {n + INITIAL: number_text(v) for n, v in values.items() if n in assigned}
        return replace(
            self, definitions=definitions | dict(self._initial_amounts_read()), events=()
        )

    def at(self, values: Mapping[str, float]) -> "Content":
        """The symbols of a model without events, with other values. A name may be the time."""

        def others(table: Mapping[str, T]) -> dict[str, T]:
            return {name: value for name, value in table.items() if name not in values}

        parameters = others({**self.parameters, **self.sizes}) | dict(values)
        return Content(others(self.species), parameters, definitions=others(self.definitions))

    def _initial_amounts_read(self) -> list[tuple[str, str]]:
        texts = [*self.species.values(), *self.definitions.values()]
        texts += (reaction.propensity for reaction in self.reactions)
        texts += (text for event in self.events for text in event._expressions())
        read = {name for text in texts if INITIAL in text for name in _core.names_in(text)}
        read -= self.definitions.keys()
        assigned = {name for event in self.events for name, _ in event.assignments}
        starts = {**self.species, **{n: d for n, d in self.definitions.items() if n in assigned}}
        return [(name + INITIAL, start) for name, start in starts.items() if name + INITIAL in read]


class FormerReading(NamedTuple):
    """A file as earlier versions read it and as this one does, both with the file's own values."""

    content: Content
    present: Content
    faults: Mapping[str, str]  # each is harmless where its expression is 0


def with_typical_draws(text: str) -> str:
    """The expression with each draw replaced by its mean, rounded up."""
    if not _DRAW.search(text):
        return text
    pieces, are_draws = [], [False]
    for token in re.findall(rf"{_DRAW.pattern}|[\w.]+|.", text, re.DOTALL):
        if token.endswith("("):
            are_draws.append(token != "(")
            pieces.append("ceil((" if are_draws[-1] else "(")
        elif token == ")":
            pieces.append("))" if are_draws.pop() else ")")
        else:
            pieces.append(")*(" if token == "," and are_draws[-1] else token)
    return "".join(pieces)
