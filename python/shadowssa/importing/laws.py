"""What can be told about a rate law: its sign, its order in a species, its value in a state."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter

from .._core import Network
from ..errors import ModelError
from ..reaction import net_changes
from .formula import Formula, grouped, number, ungrouped
from .symbols import Symbols, dependents

_LONGEST_RULE_INLINED = 5_000  # characters; rules that build on each other can grow exponentially
_SIGNED_FUNCTIONS = frozenset(["ln", "log2", "log10", "sin", "cos", "tan"])
_VANISHING_WITH_ARGUMENT = frozenset(["()", "abs", "floor", "ceil", "sin", "sinh", "tanh", "atan"])


@dataclass(frozen=True)
class Step:
    """A reaction with whole stoichiometries and a law in counts. Fixed species are still in."""

    name: str
    reactants: Mapping[str, int]
    products: Mapping[str, int]
    law: Formula
    reversible: bool

    @cached_property
    def changes(self) -> dict[str, int]:
        return net_changes(self.reactants.items(), self.products.items())

    def reversed(self) -> "Step":
        return Step(self.name, self.products, self.reactants, -self.law, self.reversible)


@dataclass
class Findings:
    """The values that were looked at to reach a conclusion. While they hold, so does it."""

    values: dict[str, float] = field(default_factory=dict)
    negative: dict[str, bool] = field(default_factory=dict)  # where only the sign mattered

    def hold(self, evaluate: Callable[[list[str]], list[float]]) -> bool:
        values, signed = evaluate(list(self.values)), evaluate(list(self.negative))
        return list(map(repr, values)) == list(map(repr, self.values.values())) and [
            value < 0 for value in signed
        ] == list(self.negative.values())

    def update(self, other: "Findings") -> None:
        self.values |= other.values
        self.negative |= other.negative


class Laws:
    """Answers questions about formulas in the counts of one model."""

    def __init__(
        self, symbols: Symbols, network: Network, steps: Sequence[Step], fixed: set[str]
    ) -> None:
        """`network` holds the symbols without events, which shows that they are not circular."""
        self._movers: dict[str, list[Step]] = {}
        for step in steps:
            for name in step.changes.keys() - fixed:
                self._movers.setdefault(name, []).append(step)
        self.changing = set(self._movers)
        self.sizes = set(symbols.sizes)
        self.varying = dependents(symbols.definitions, self.changing)
        self._settable = dependents(
            symbols.definitions, [*symbols.parameters, *symbols.species, symbols.time]
        )
        self._names = [*symbols.parameters, *symbols.sizes, *symbols.definitions, *symbols.species]
        self._read(network)
        self._rules: dict[str, Formula] = {}
        rules = {n: f for n, f in symbols.definitions.items() if n in self.varying}
        for name in TopologicalSorter({n: f.names for n, f in rules.items()}).static_order():
            if name in rules:
                self.learn_rule(name, rules[name])

    def _read(self, network: Network) -> None:
        self._network = network
        self._values = dict(zip(self._names, network.evaluate(self._names), strict=True))
        self.findings = Findings()

    def with_values_of(self, network: Network) -> "Laws":
        """The same laws, with the values that the symbols have in this network."""
        laws = copy.copy(self)
        laws._read(network)
        return laws

    def learn_rule(self, name: str, formula: Formula) -> None:
        """Write this rule out from now on. The rules that it reads must come first."""
        rule = self.inlined(formula)
        if name in self.varying and len(rule.text) <= _LONGEST_RULE_INLINED:
            self._rules[name] = grouped(rule)
        else:
            self._rules.pop(name, None)

    def inlined(self, formula: Formula) -> Formula:
        """The formula with the rules that vary written out, as far as the limits allow."""
        try:
            return ungrouped(formula.substitute(self._rules))
        except ModelError:
            return formula

    def varies(self, formula: Formula) -> bool:
        return not self.varying.isdisjoint(formula.names)

    def can_be_set(self, formula: Formula) -> bool:
        return not self._settable.isdisjoint(formula.names)

    def steps_changing(self, species: Iterable[str]) -> list[Step]:
        return list({step.name: step for name in species for step in self._movers[name]}.values())

    def initial_count(self, species: str) -> float:
        amount = self.findings.values[species] = self._values[species]
        return math.floor(amount + 0.5) if math.isfinite(amount) else amount

    def values(self, texts: list[str]) -> list[float]:
        """The values of expressions in the initial state. They are not among the findings."""
        if new := [text for text in texts if text not in self._values]:
            self._values.update(zip(new, self._network.evaluate(new), strict=True))
        return [self._values[text] for text in texts]

    def value(self, formula: Formula) -> float:
        """The value in the initial state."""
        if formula.literal is not None:
            return formula.literal
        [self.findings.values[formula.text]] = self.values([formula.text])
        return self._values[formula.text]

    def values_at(self, formula: Formula, states: Sequence[Mapping[str, float]]) -> list[float]:
        """The values in these states. Species that they leave out have at least one molecule."""
        read = [name for name in formula.names if not all(name in state for state in states)]
        self.findings.values.update(zip(read, self.values(read), strict=True))
        others = {s: max(self._values[s], 1) for s in formula.names if s in self.changing}
        counts = ({s: number(n) for s, n in (others | dict(state)).items()} for state in states)
        return self._network.evaluate([formula.substitute(state).text for state in counts])

    def _is_negative(self, formula: Formula) -> bool:
        if formula.literal is not None:
            return formula.literal < 0
        is_negative = self.findings.negative[formula.text] = self.values([formula.text])[0] < 0
        return is_negative

    def has_negative_coefficient(self, formula: Formula) -> bool:
        """Whether the constant factors multiply to less than zero."""
        constants = (f for f, power in formula.factors if power % 2 and not self.varies(f))
        return sum(map(self._is_negative, constants)) % 2 == 1

    def may_be_negative(self, formula: Formula) -> bool:
        if not self.varies(formula):
            return self._is_negative(formula)
        if formula.head in _SIGNED_FUNCTIONS or (formula.head == "+" and -1 in formula.weights):
            return True
        return any(self.may_be_negative(arg) for arg in formula.args)

    def order(self, formula: Formula, species: str) -> float:
        """The power with which the formula vanishes as the species runs out; 0 if it does not."""
        head, args = formula.head, formula.args
        if species not in formula.names:
            return 0
        if head == "name":
            return 1
        if head == "*":
            return sum(self.order(factor, species) * power for factor, power in formula.parts)
        if head == "+" and formula.weights == (1, -1) and args[1].head == "number":
            return self.order(args[0], species)  # the X - 1 of X*(X - 1)
        if head in ("+", "max", "piecewise"):
            values = args[::2] if head == "piecewise" else args
            return min((self.order(v, species) for v in values if v.text != "0"), default=0)
        if head == "min":
            return max(self.order(arg, species) for arg in args)
        if head == "^":
            exponent = self.value(args[1])
            return self.order(args[0], species) * (exponent if math.isfinite(exponent) else 1)
        if head == "sqrt":
            return self.order(args[0], species) / 2
        return self.order(args[0], species) if head in _VANISHING_WITH_ARGUMENT else 0
