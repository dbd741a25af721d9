"""The immutable model that every estimator takes."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from types import MappingProxyType
from typing import Any, NoReturn, TypeVar

from . import _core
from .content import UNNAMED, Content
from .doses import doses
from .entries import as_number, entries, expression_text, number_text
from .errors import ModelError
from .event import Event
from .messages import counted, listing, printable, suggestion, warn_of_changes
from .reaction import Reaction, terms_text

T = TypeVar("T")

_MOST_ROWS = 1000  # of one section of a repr
_FIRST_ROWS = 20  # of a section that is too long
_LONGEST_ROW = 1000


class Model:
    """A reaction network. Immutable, picklable, and equal to any other with the same content.

    Args:
        species: the initial count of each species: a number, or an expression of parameters.
        parameters: the value of each free parameter.
        reactions: each a `Reaction`.
        definitions: named expressions of parameters, species and each other. Propensities and
            outputs may read them, unless they draw: those are for stoichiometries and events.
        events: each an `Event`.
        name: a title, which plays no part in equality.
    """

    __slots__ = ("_amounts", "_content", "_network", "_roundings")
    _amounts: dict[str, float]
    _content: Content
    _network: _core.Network
    _roundings: tuple[str, ...]

    def __init__(
        self,
        species: Mapping[str, float | str],
        parameters: Mapping[str, float] | None = None,
        reactions: Iterable[Reaction] = (),
        *,
        definitions: Mapping[str, str | float] | None = None,
        events: Iterable[Event] = (),
        name: str = UNNAMED,
    ) -> None:
        content = Content(
            species={
                key: expression_text(value, f"the initial amount of {key!r}")
                for key, value in entries(species, "species")
            },
            parameters={
                key: as_number(value, f"parameter {key!r}")
                for key, value in entries(parameters, "parameters")
            },
            definitions={
                key: expression_text(value, f"definition {key!r}")
                for key, value in entries(definitions, "definitions")
            },
            reactions=_listed(reactions, Reaction, "Reaction('A -> B', rate='k')"),
            events=_listed(events, Event, "Event('A > 15', {'A': 0})"),
            name=str(name),
        )
        self.__setstate__(content)
        warn_of_changes(self._roundings)

    @classmethod
    def _from_content(cls, content: Content) -> "Model":
        """The model, without its warnings."""
        model = cls.__new__(cls)
        model.__setstate__(content)
        return model

    @property
    def name(self) -> str:
        return self._content.name

    @property
    def species(self) -> Mapping[str, float]:
        """The initial amounts. They are whole, except for species that no reaction changes."""
        return MappingProxyType(self._amounts)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The free parameters. Compartment sizes and derived parameters are not among them."""
        return MappingProxyType(self._content.parameters)

    @property
    def definitions(self) -> Mapping[str, str]:
        """The derived parameters and assignment rules, as expressions."""
        return MappingProxyType(self._content.definitions)

    @property
    def reactions(self) -> tuple[Reaction, ...]:
        """The reactions, as they are simulated."""
        return self._content.reactions

    @property
    def events(self) -> tuple[Event, ...]:
        """The events, in counts."""
        return self._content.events

    @property
    def notes(self) -> tuple[str, ...]:
        """Every change and convention that was applied in reading the model."""
        notes = self._content.notes + self._roundings
        if rounded := self._network.rounded_species():
            notes += (f"what events assign to {listing(rounded)} is rounded to a whole count",)
        if unread := self._network.unread_species():
            notes += (
                f"no rate law reads {listing(unread)}, so running out never blocks a firing, and "
                "steady states leave them out unless an output names them",
            )
        return notes

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """A copy with other parameters, compartment sizes or initial counts.

        Whatever is defined in terms of them follows. If they decide where a file's net law is
        split, it is split again, with a warning.
        """
        old = self._content
        species, parameters, sizes = dict(old.species), dict(old.parameters), dict(old.sizes)
        for name, value in entries(values, "values"):
            number = as_number(value, f"the value of {name!r}")
            if name in species:
                species[name] = number_text(number)
            elif name in parameters:
                parameters[name] = number
            elif name in sizes:
                if number <= 0:
                    raise ModelError(f"the size {name!r} must be above 0, not {value!r}")
                sizes[name] = number
            elif name in old.definitions:
                raise ModelError(
                    f"{name!r} cannot be set: it is defined as {old.definitions[name]}"
                )
            else:
                raise ModelError(
                    f"the model has no parameter or species {name!r}"
                    + suggestion(name, [*parameters, *species, *sizes])
                )
        model = self._from_content(
            replace(old, species=species, parameters=parameters, sizes=sizes)
        )
        changes: list[str] = []
        if old.origin:
            content, changes = old.origin.revised(model._content, model._network)
            model = model if content is model._content else self._from_content(content)
        known = set(self._roundings)
        warn_of_changes([*changes, *(note for note in model._roundings if note not in known)])
        return model

    def _fingerprint(self) -> str:
        return self._content.fingerprint()

    def _describe(self) -> dict[str, Any]:
        """The model as it is simulated, ready for JSON."""
        return {
            "name": self.name,
            "species": dict(self.species),
            **({"patterns": dict(self._content.patterns)} if self._content.patterns else {}),
            "parameters": dict(self.parameters),
            "sizes": dict(self._content.sizes),
            "definitions": dict(self.definitions),
            "reactions": [
                {"name": r.name, "equation": r.equation, "propensity": r.propensity}
                for r in self.reactions
            ],
            **({"events": [asdict(event) for event in self.events]} if self.events else {}),
            "conserved_totals": [
                {"weights": dict(weights), "total": total}
                for weights, total in self._network.conserved_totals()
            ],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        return self._listing(_MOST_ROWS, "`shadowssa check` lists them all")

    def _listing(self, most_rows: int | None = None, advice: str = "") -> str:
        """The model as text. A section longer than `most_rows` shows its start, and the advice."""
        width = min(max(len(r._label) for r in self.reactions), 48)
        sections = {
            "Reactions and their propensities": [
                f"{r._label:{width}}   {r.propensity}" for r in self.reactions
            ],
            "Events": [event._text() for event in self.events],
            "Initial counts": self._initial_counts(),
            "Parameters": _assignments(self.parameters),
            "Sizes": _assignments(self._content.sizes),
            "Definitions": [f"{name} = {text}" for name, text in self.definitions.items()],
            "Conserved totals": _assignments(
                {terms_text(weights): total for weights, total in self._network.conserved_totals()}
            ),
            "Notes": list(self.notes),
        }
        size = f"{len(self.species):,} species and {counted(len(self.reactions), 'reaction')}"
        lines = [f"A model of {size}" if self.name == UNNAMED else f"Model {self.name}: {size}"]
        for title, rows in sections.items():
            if most_rows and len(rows) > most_rows:
                rows = [*rows[:_FIRST_ROWS], f"... and {len(rows) - _FIRST_ROWS:,} more; {advice}"]
            if rows:
                shown = (_shortened(row) for row in rows) if most_rows else rows
                lines += ["", title, *(f"  {row}" for row in shown)]
        return "\n".join(map(printable, lines))

    def _initial_counts(self) -> list[str]:
        rows, patterns = _assignments(self.species), dict(self._content.patterns)
        width = max(map(len, rows), default=0)
        return [
            f"{row:{width}}   {patterns[name]}" if name in patterns else row
            for name, row in zip(self.species, rows, strict=True)
        ]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return self._fingerprint() == other._fingerprint()

    def __hash__(self) -> int:
        return hash(self._fingerprint())

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Model is immutable; with_values() makes a changed copy")

    def __getstate__(self) -> Content:
        return self._content

    def __setstate__(self, content: Content) -> None:
        if not content.reactions:
            raise ModelError("the model has no reactions")
        network = content.compile()
        amounts, roundings = _initial_amounts(content, network)
        object.__setattr__(self, "_content", content)
        object.__setattr__(self, "_network", network)
        object.__setattr__(self, "_amounts", amounts)
        object.__setattr__(self, "_roundings", roundings + _rounded_doses(content, network))


def _initial_amounts(
    content: Content, network: _core.Network
) -> tuple[dict[str, float], tuple[str, ...]]:
    """The amounts that a run starts from, and a note on each that had to be rounded."""
    given = network.evaluate(list(content.species.values()))
    used = network.evaluate(list(content.species))
    amounts, roundings = {}, []
    for name, exact, amount in zip(content.species, given, used, strict=True):
        if not -1e-9 <= exact < math.inf:
            raise ModelError(f"the initial amount of {name!r} is {exact:g}; it must be 0 or more")
        if not math.isclose(exact, amount, rel_tol=1e-12, abs_tol=1e-9):
            roundings.append(
                f"the initial amount of {name}, {exact:.12g}, was rounded to {number_text(amount)}"
            )
        amounts[name] = int(amount) if amount.is_integer() else amount
    return amounts, tuple(roundings)


def _rounded_doses(content: Content, network: _core.Network) -> tuple[str, ...]:
    """A note on each species to which an event gives a fixed amount that is not whole."""
    if not (rounded := set(network.rounded_species())):
        return ()
    counts = dict.fromkeys([*network.default_outputs(), *network.unread_species()])
    notes = []
    for name, amounts in doses(content, counts).items():
        broken = [dose for dose in amounts if not math.isclose(dose, round(dose))]
        if name in rounded and broken:
            dose = min(broken, key=abs)
            notes.append(
                f"an event's dose of {name}, {dose:.12g}, is rounded to {math.floor(dose + 0.5)}"
                + (f", and {len(broken) - 1} other doses are rounded too" if broken[1:] else "")
            )
    return tuple(notes)


def _listed(parts: object, kind: type[T], example: str) -> tuple[T, ...]:
    listed = tuple(parts) if isinstance(parts, Iterable) else (parts,)
    checked = tuple(part for part in listed if isinstance(part, kind))
    if len(checked) < len(listed):
        raise ModelError(f"{kind.__name__.lower()}s must be a list such as [{example}]")
    return checked


def _shortened(row: str) -> str:
    return row if len(row) <= _LONGEST_ROW else f"{row[:200]} ... ({len(row):,} characters)"


def _assignments(values: Mapping[str, float]) -> list[str]:
    return [f"{name} = {number_text(value)}" for name, value in values.items()]
