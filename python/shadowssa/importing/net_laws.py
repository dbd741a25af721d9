"""Telling a net law, such as `kf*A - kr*B`, from a propensity that has a minus in it.

The mark "reversible" is weak evidence: it is the default in SBML Levels 1 and 2, Antimony's usual
arrow `->` sets it, and no tool checks its absence. So the law must itself look like a reaction and
its reverse: the positive part needs the reactants, or the negative part needs the products. On a
reaction that is marked one-way, both must hold.

The noise depends on where the law is cut, so its terms stay whole wherever they can: those of
`kon*(1 - G) - koff*G` are the two directions of one gene.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import ModelError
from .formula import ONE, ZERO, Formula, Part, call, number, product, total, ungrouped
from .gates import opened
from .laws import Laws, Step
from .mass_action import factored
from .places import Places, Wall, is_combination, regrouped

_FEW = (0, 1, 2, 3)
_MANY = (1e3, 1e9)
_MOST_FACTORS = 6  # with a minus, that are tried in one product


class Split(NamedTuple):
    forward: Formula
    reverse: Formula
    doubts: tuple[str, ...] = ()  # where another reading was possible

    def times(self, factor: Formula) -> "Split":
        return Split(factor * self.forward, factor * self.reverse, self.doubts)

    def doubting(self, doubt: str) -> "Split":
        return Split(self.forward, self.reverse, (*self.doubts, doubt))


class NetLaw:
    """The law of one reaction, seen as a possible difference of two propensities.

    The private methods split `sign*formula`. `outer` is the factor that the law has around it.
    """

    def __init__(self, step: Step, laws: Laws) -> None:
        self._step, self._laws = step, laws
        self._law = laws.inlined(step.law)
        self._changes = step.changes
        self._consumed = [name for name, change in self._changes.items() if change < 0]
        self._produced = [name for name, change in self._changes.items() if change > 0]
        self._places = {1: Places(step, laws), -1: Places(step.reversed(), laws)}
        self._found: dict[tuple[str, int, str], Split | None] = {}

    def split(self) -> Split | None:
        """The two propensities, or None if the law is one propensity as it stands."""
        if not self._laws.may_be_negative(self._law):
            return None
        split = self._net(self._law, 1, ONE)
        return split and self._kept_above_zero(split)

    def check_one_way(self) -> None:
        """Refuse a reversible law that was not split, and yet turns negative."""
        if (
            self._step.reversible
            and self._laws.may_be_negative(self._law)
            and self._turns_negative()
        ):
            raise ModelError(
                f"its rate law {self._step.law.text[:200]} can be negative, and cannot be split "
                "into a forward and a reverse rate; write it as two one-way reactions"
            )

    def stops_at_zero(self, split: Split) -> bool:
        """Whether the law, like `k*(N - X)`, counts free places and so never goes below zero."""
        is_fixed = self._laws.changing.isdisjoint(self._consumed)
        if all(self._evidence(split)) and (self._step.reversible or not is_fixed):
            return False
        places = self._places[1]
        for term, sign in _terms(self._law):
            wall = places.wall(term)
            if not (wall and wall.exact) or self._signed(term, sign)[1] < 0:
                return False
            if places.is_overrun(wall):
                return False
        return True

    def _net(self, formula: Formula, sign: int, outer: Formula) -> Split | None:
        """The best way to write the formula as a reaction less its reverse, if there is one."""
        key = (formula.text, sign, outer.text)
        if key not in self._found:
            candidates = self._candidates(ungrouped(formula), sign, outer)
            self._found[key] = next((s for s in candidates if self._is_net(s, outer)), None)
        return self._found[key]

    def _candidates(self, formula: Formula, sign: int, outer: Formula) -> Iterator[Split]:
        if not (self._laws.varies(formula) and self._laws.may_be_negative(formula)):
            return
        if formula.head == "*":
            yield from sorted(self._of_factors(formula.parts, sign, outer), key=self._rank)
        elif formula.head == "+":
            yield from self._of_sum(formula if sign > 0 else -formula, outer)
        elif formula.head == "piecewise":
            yield self._of_branches(formula, sign, outer)

    def _of_factors(self, parts: list[Part], sign: int, outer: Formula) -> Iterator[Split]:
        signed = [
            (index, factor)
            for index, (factor, power) in enumerate(parts)
            if power == 1
            and self._laws.may_be_negative(factor)
            and not is_combination(factor, self._step)
        ]
        for index, factor in signed[:_MOST_FACTORS]:
            rest, inner_sign = self._signed(product([*parts[:index], *parts[index + 1 :]]), sign)
            if split := self._net(factor, inner_sign, outer * rest):
                yield split.times(rest)

    def _rank(self, split: Split) -> tuple[int, int]:
        """The cut with the most evidence comes first, then that which leaves the fewest minuses."""
        factors = split.forward.factors + split.reverse.factors
        others = (factor for factor, _ in factors if not is_combination(factor, self._step))
        return -sum(self._evidence(split)), sum(map(self._laws.may_be_negative, others))

    def _of_sum(self, formula: Formula, outer: Formula) -> Iterator[Split]:
        """Ways to split a sum, from that which keeps the most together."""
        formula = factored(formula, self._step, self._laws)
        parts = _terms(formula)
        if parts[1:]:
            bracketed = regrouped(formula, self._step, self._laws)
            if bracketed is not formula and (split := self._of_bracketed(bracketed, outer)):
                yield split
            yield _joined(self._of_places(*part, outer) for part in self._gathered(parts, outer))
        yield _joined(self._of_term(*part, outer) for part in parts)

    def _of_bracketed(self, formula: Formula, outer: Formula) -> Split | None:
        """Brackets that we put in must hold a whole number of places."""
        doubts = []
        for term, sign in formula.parts:
            if term.head == "()":
                wall = self._places[sign].wall(term)
                if not (wall and wall.exact) or self._places[sign].is_overrun(wall):
                    return None
                doubts.append(f"{term.text} is read as one rate, which counts free places")
        splits = (
            _one_way(term, sign) if term.head == "()" else self._of_places(term, sign, outer)
            for term, sign in formula.parts
        )
        return _joined([*splits, Split(ZERO, ZERO, tuple(doubts))])

    def _gathered(self, parts: list[Part], outer: Formula) -> list[Part]:
        """The terms, with those that belong to the other direction moved into it.

        In `A -> B; a*A - b*A - c*B`, the `b*A` is no reverse: it would run without any `B`.
        """
        laws = self._laws

        def is_astray(term: Formula, sign: int) -> bool:
            def needs(name: str) -> bool:
                return laws.order(outer, name) + laws.order(term, name) > 0

            own = laws.changing.intersection(self._used(sign))
            return any(map(needs, self._used(-sign))) and not all(map(needs, own))

        parts = [self._signed(*part) for part in parts]
        astray = [is_astray(*part) and not laws.may_be_negative(part[0]) for part in parts]
        if {sign for (_, sign), moved in zip(parts, astray, strict=True) if not moved} != {1, -1}:
            return parts
        return [
            (-term, -sign) if moved else (term, sign)
            for (term, sign), moved in zip(parts, astray, strict=True)
        ]

    def _of_places(self, term: Formula, sign: int, outer: Formula) -> Split:
        """One of several terms. It stays whole if free places keep it from turning negative."""
        if term.head == "+":  # moved here by `_gathered`
            return _one_way(term, sign)
        split = self._of_term(term, sign, outer)
        if "0" in (split.forward.text, split.reverse.text) or all(self._evidence(split)):
            return split
        for rate, direction in self._orientations(term, sign):
            places = self._places[direction]
            if wall := places.wall(rate):
                if not places.is_overrun(wall):
                    return _one_way(rate, direction)
                return split.doubting(
                    f"{term.text} is split too, since other terms can take it below 0"
                )
        return split

    def _orientations(self, term: Formula, sign: int) -> Iterator[Part]:
        """The term as written, and with `-k*(G - 1)` as `k*(1 - G)`."""
        yield term, sign
        parts = term.factors
        for index, (factor, power) in enumerate(parts[: 2 * _MOST_FACTORS]):
            if power == 1 and ungrouped(factor).head == "+":
                turned = total((t, -s) for t, s in ungrouped(factor).parts[::-1])
                yield product([*parts[:index], (turned, 1), *parts[index + 1 :]]), -sign

    def _of_term(self, term: Formula, sign: int, outer: Formula) -> Split:
        inner = self._net(term, sign, outer)
        if inner and (sign > 0 or self._can_run(inner.times(outer), 1)):
            return inner
        return _one_way(*self._signed(term, sign))

    def _of_branches(self, formula: Formula, sign: int, outer: Formula) -> Split:
        forward, reverse = list(formula.args), list(formula.args)
        doubts: tuple[str, ...] = ()
        for index in range(0, len(forward), 2):
            value = formula.args[index]
            [(term, weight)] = _terms(value) if len(value.args) == 1 else [(value, 1)]
            forward[index], reverse[index], more = self._of_term(term, sign * weight, outer)
            doubts += more
        return Split(call("piecewise", forward), call("piecewise", reverse), doubts)

    def _kept_above_zero(self, split: Split) -> Split:
        """With 2.5 places, a third may fill. The rate's negative part then joins the other one."""
        for sign in (1, -1):
            own, other = split[:2][::sign]
            if any(not wall.exact for wall in self._walls(own, sign)):
                own_part, spilt = call("max", [own, ZERO]), call("max", [-own, ZERO])
                forward, reverse = (own_part, other + spilt)[::sign]
                split = Split(forward, reverse, split.doubts).doubting(
                    f"the free places of {own.text} are no whole number, so the last is overfilled"
                )
        return split

    def _signed(self, term: Formula, sign: int) -> Part:
        """The same signed term, with a coefficient that is not negative."""
        return (-term, -sign) if self._laws.has_negative_coefficient(term) else (term, sign)

    def _used(self, sign: int) -> list[str]:
        return self._consumed if sign > 0 else self._produced

    def _walls(self, rate: Formula, sign: int) -> list[Wall]:
        walls: list[Wall | None] = []
        for term, _ in _terms(rate):
            walls.append(self._places[sign].wall(term))
            for factor, _ in term.factors:
                for branch in factor.args[::2] if factor.head == "piecewise" else ():
                    walls += self._walls(branch, sign)
        return [wall for wall in walls if wall]

    def _is_net(self, split: Split, outer: Formula) -> bool:
        if "0" in (split.forward.text, split.reverse.text):
            return False
        split = split.times(outer)
        laws, (forward, reverse, _) = self._laws, split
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
        if not is_likely and needs_a_product:  # free places stand in for a reactant
            is_likely = bool(self._walls(forward, 1))
        return is_likely and self._can_run(split, -1)

    def _evidence(self, split: Split) -> tuple[bool, bool]:
        """Whether a reactant drives the forward part, and whether a product drives the reverse."""
        order, (forward, reverse, _) = self._laws.order, split
        return (
            any(order(forward, name) > order(reverse, name) for name in self._consumed),
            any(order(reverse, name) > order(forward, name) for name in self._produced),
        )

    def _state(self, reactants: float, products: float) -> dict[str, float]:
        changes = [item for item in self._changes.items() if item[0] in self._laws.changing]
        return {name: products if change > 0 else reactants for name, change in changes}

    def _can_run(self, split: Split, sign: int) -> bool:
        """Whether that direction ever wins. In `a*(1 - X/(K + X))`, the reverse does not."""
        winner, loser = split[:2][::sign]
        if self._wins(winner, loser, sign):
            return True
        own = self._laws.changing.intersection(self._changes)
        return any(self._wins(*rates, sign) for rates in opened(winner, loser, own, self._laws))

    def _wins(self, winner: Formula, loser: Formula, sign: int) -> bool:
        wins = call(">", [winner, loser + number(1e-9) * call("abs", [loser])])
        states = [self._state(*(many, few)[::sign]) for few in _FEW for many in _MANY]
        if 1 in self._laws.values_at(wins, states):
            return True
        return 1 in self._laws.values_at(wins, [wall.state for wall in self._walls(loser, -sign)])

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


def _terms(formula: Formula) -> list[Part]:
    return formula.parts if formula.head == "+" else [(formula, 1)]


def _one_way(rate: Formula, sign: int) -> Split:
    rate = ungrouped(rate)
    return Split(rate, ZERO) if sign > 0 else Split(ZERO, rate)


def _joined(splits: Iterable[Split]) -> Split:
    forward, reverse, doubts = zip(*splits, strict=True)
    return Split(total((f, 1) for f in forward), total((r, 1) for r in reverse), sum(doubts, ()))
