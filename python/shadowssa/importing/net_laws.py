"""Telling a net law, such as `kf*A - kr*B`, from a propensity that has a minus in it.

The mark "reversible" is weak evidence: it is the default in SBML Levels 1 and 2, Antimony's usual
arrow `->` sets it, and no tool checks its absence. So the law must itself look like a reaction and
its reverse: the positive part needs the reactants, or the negative part needs the products. On a
reaction that is marked one-way, both must hold.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import ModelError
from .formula import ZERO, Formula, call, number, product, symbol, total
from .laws import Laws, Step

_FEW = (0, 1, 2, 3)
_MANY = (1e3, 1e9)


class Split(NamedTuple):
    forward: Formula
    reverse: Formula

    def times(self, factor: Formula) -> "Split":
        return Split(factor * self.forward, factor * self.reverse)

    def negated(self) -> "Split":
        return Split(self.reverse, self.forward)


class NetLaw:
    """The law of one reaction, seen as a possible difference of two propensities."""

    def __init__(self, step: Step, laws: Laws) -> None:
        self._step, self._laws = step, laws
        self._law = laws.inlined(step.law)
        self._changes = step.changes
        self._consumed = [name for name, change in self._changes.items() if change < 0]
        self._produced = [name for name, change in self._changes.items() if change > 0]

    def split(self) -> Split | None:
        """The two propensities, or None if the law is one propensity as it stands."""
        if not self._laws.may_be_negative(self._law):
            return None
        split = self._first_net(self._candidates(self._law))
        if split is None and self._step.reversible and self._turns_negative():
            raise ModelError(
                f"its law {self._step.law.text[:200]} can be negative, and cannot be split into a "
                "forward and a reverse rate; write it as two one-way reactions"
            )
        return split

    def stops_at_zero(self, split: Split) -> bool:
        """Whether the law, like `k*(N - X)`, counts free places and so never goes below zero."""
        if self._step.reversible and all(self._evidence(split)):
            return False
        laws = self._laws
        signed = [part for part in self._law.factors if laws.may_be_negative(part[0])]
        if self._law.head != "*" or len(signed) != 1:
            return False
        [(gap, power)] = signed
        moving = [part for part in gap.parts if laws.varies(part[0])] if gap.head == "+" else []
        if power != 1 or len(moving) != 1 or laws.value(gap) < 0:
            return False
        [(term, sign)] = moving
        bound = total(part for part in gap.parts if part[0] is not term)
        for name in term.names & laws.changing:
            slope = term / symbol(name)
            only_this_nears_it = (
                self._changes.get(name) == -sign and laws.movers[name, sign < 0] == 1
            )
            is_count = slope.names <= laws.sizes or abs(bound.literal or 0) == 1
            if only_this_nears_it and is_count and not laws.varies(slope):
                root = call("floor", [call("abs", [bound / slope]) + number(0.5)])
                return laws.value(gap.substitute({name: root})) == 0
        return False

    def _candidates(self, formula: Formula) -> Iterator[Split]:
        """Ways to write the formula as a difference, one for each factor that allows it."""
        if not self._laws.varies(formula):
            return
        if formula.head == "*":
            parts = formula.parts
            for index, (factor, power) in enumerate(parts):
                for split in self._candidates(factor) if power == 1 else ():
                    rest = product([*parts[:index], *parts[index + 1 :]])
                    if self._laws.has_negative_coefficient(rest):
                        yield split.negated().times(-rest)
                    else:
                        yield split.times(rest)
        elif formula.head in ("+", "piecewise"):
            split = self._of_sum(formula) if formula.head == "+" else self._of_branches(formula)
            if split and "0" not in (split.forward.text, split.reverse.text):
                yield split

    def _of_sum(self, formula: Formula) -> Split:
        splits = [self._of_term(term, sign) for term, sign in formula.parts]
        return Split(total((s.forward, 1) for s in splits), total((s.reverse, 1) for s in splits))

    def _of_term(self, term: Formula, sign: int) -> Split:
        candidates = self._candidates(term)
        if sign < 0:  # the reverse rate k*X*(X - 1) is one propensity, as it keeps its sign
            flipped = (split.negated() for split in candidates)
            candidates = (split for split in flipped if self._can_run(split, forward=True))
        if inner := self._first_net(candidates):
            return inner
        if self._laws.has_negative_coefficient(term):
            term, sign = -term, -sign
        return Split(term, ZERO) if sign > 0 else Split(ZERO, term)

    def _of_branches(self, formula: Formula) -> Split:
        forward, reverse = list(formula.args), list(formula.args)
        for index in range(0, len(forward), 2):
            value = formula.args[index]
            is_negation = value.head == "+" and len(value.args) == 1
            forward[index], reverse[index] = (
                self._of_sum(value) if is_negation else self._of_term(value, 1)
            )
        return Split(call("piecewise", forward), call("piecewise", reverse))

    def _first_net(self, candidates: Iterable[Split]) -> Split | None:
        return next((split for split in candidates if self._is_net(split)), None)

    def _is_net(self, split: Split) -> bool:
        laws, (forward, reverse) = self._laws, split
        for name, change in self._changes.items():
            if (laws.order(reverse, name) - laws.order(forward, name)) * change < 0:
                return False
        if any(laws.order(reverse, s) > self._step.products.get(s, 0) for s in self._consumed):
            return False  # a reverse reaction has no need of the reactants: k*A*(N - B)
        needs_a_product = any(laws.order(reverse, name) > 0 for name in self._produced)
        if not needs_a_product and not laws.changing.isdisjoint(self._produced):
            return False
        evidence = self._evidence(split)
        if all(evidence) and "piecewise(" not in forward.text:
            return True
        is_likely = any(evidence) if self._step.reversible else all(evidence)
        return is_likely and self._can_run(split, forward=False)

    def _evidence(self, split: Split) -> tuple[bool, bool]:
        """Whether a reactant drives the forward part, and whether a product drives the reverse."""
        order, (forward, reverse) = self._laws.order, split
        return (
            any(order(forward, name) > order(reverse, name) for name in self._consumed),
            any(order(reverse, name) > order(forward, name) for name in self._produced),
        )

    def _state(self, reactants: float, products: float) -> dict[str, float]:
        changes = [item for item in self._changes.items() if item[0] in self._laws.changing]
        return {name: products if change > 0 else reactants for name, change in changes}

    def _can_run(self, split: Split, *, forward: bool) -> bool:
        """Whether that direction ever wins. In `a*(1 - X/(K + X))`, the reverse does not."""
        winner, loser = split if forward else split.negated()
        wins = call(">", [winner, loser + number(1e-9) * call("abs", [loser])])
        states = [
            self._state(many, few) if forward else self._state(few, many)
            for few in _FEW
            for many in _MANY
        ]
        return 1 in self._laws.values_at(wins, states)

    def _turns_negative(self) -> bool:
        """Whether the law is negative at the start, or once the products outweigh the reactants.

        A law that is negative elsewhere is left to the run, which reports the state.
        """
        law, laws = self._law, self._laws
        if laws.value(law) < 0:
            return True
        read = law.names & laws.changing
        if read.isdisjoint(self._consumed) or read.isdisjoint(self._produced):
            return False
        return any(value < 0 for value in laws.values_at(law, [self._state(0, n) for n in _MANY]))
