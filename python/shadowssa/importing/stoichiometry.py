"""The coefficients of a file's reactions: numbers, parameters, or sizes found at each firing."""

import math
from dataclasses import dataclass

from .._core import Network
from ..errors import ModelError
from ..messages import suggestion
from .formula import Formula
from .source import Source
from .symbols import Symbols

_STAND_IN = {"reactant": 1, "product": 2}  # for a size that varies; unequal, so that it nets to one


@dataclass(frozen=True)
class Side:
    """The reactants or the products of one reaction."""

    counts: dict[str, int]  # as they are now, by which the law is judged
    terms: list[tuple[str, int | str]]  # as they are written, without fixed species
    varies: bool

    @property
    def names(self) -> list[str]:
        return [coefficient for _, coefficient in self.terms if isinstance(coefficient, str)]


class Stoichiometries:
    def __init__(self, source: Source, symbols: Symbols, network: Network) -> None:
        self._source, self._symbols, self._network = source, symbols, network

    def side(self, reaction: str, role: str, terms: list[tuple[str, Formula]]) -> Side:
        source = self._source
        numbers: dict[str, float] = {}
        named: list[tuple[str, Formula]] = []
        for name, coefficient in terms:
            if name not in source.species:
                raise ModelError(f"{name!r} is not a species{suggestion(name, source.species)}")
            is_fixed = source.species[name].fixed
            if name in source.rules and not is_fixed:
                raise ModelError(f"a rule sets {name}, so it must be marked as a boundary species")
            count = 1 if is_fixed else coefficient.literal
            if count is None and not coefficient.names:
                [count] = self._network.evaluate([coefficient.text])
            if count is None:
                named.append((name, self._symbols.in_counts(coefficient)))
            else:
                numbers[name] = numbers.get(name, 0) + count
        counts = {name: _whole(name, count) for name, count in numbers.items() if count}
        written: list[tuple[str, int | str]] = [
            (name, count) for name, count in counts.items() if not source.species[name].fixed
        ]
        varies = False
        for name, formula in named:
            if self._symbols.varies(formula):
                count, varies = _STAND_IN[role], True
            else:
                count = _whole(name, self._network.evaluate([formula.text])[0])
            counts[name] = counts.get(name, 0) + (count or _STAND_IN[role])
            is_named = formula.head == "name" and formula.text not in source.species
            label = (
                formula.text if is_named else self._symbols.define(f"{reaction}.{name}", formula)
            )
            written.append((name, label))
        return Side(counts, written, varies)


def _whole(name: str, count: float) -> int:
    if not (0 <= count < 2**31 and math.isclose(count, round(count))):
        raise ModelError(
            f"the stoichiometry of {name} is {count:g}; fractional, negative and huge "
            "stoichiometries are not supported, so write the reaction in whole molecules"
        )
    return round(count)
