"""What a model consists of, as plain data, and its compilation by the core."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from . import _core
from .errors import ModelError
from .messages import suggestion
from .reaction import Reaction

INITIAL = ".initial"
"""The suffix by which an expression reads the initial amount of a species."""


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

    def compile(self) -> _core.Network:
        return _core.Network(
            list(self.species.items()),
            [*self.parameters.items(), *self.sizes.items()],
            [*self.definitions.items(), *self._initial_amounts_read()],
            [(r._label, self._terms(r), r.propensity) for r in self.reactions],
        )

    def _terms(self, reaction: Reaction) -> list[tuple[str, int]]:
        """What a firing takes and gives. The core adds up those of one species."""
        reactants, products = _core.parse_equation(reaction.equation)
        for name, _ in reactants + products:
            if name not in self.species:
                raise ModelError(
                    f"reaction {reaction._label!r}: {name!r} is not among the species"
                    + suggestion(name, self.species)
                )
        return [(name, -count) for name, count in reactants] + products

    def _initial_amounts_read(self) -> list[tuple[str, str]]:
        propensities = (reaction.propensity for reaction in self.reactions)
        read = {
            name
            for text in (*self.species.values(), *self.definitions.values(), *propensities)
            if INITIAL in text
            for name in _core.names_in(text)
        }
        return [(s + INITIAL, amount) for s, amount in self.species.items() if s + INITIAL in read]
