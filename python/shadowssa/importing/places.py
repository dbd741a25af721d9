"""Factors that count free places, such as the `N - B` of `kon*(N - B)`.

Such a factor has a minus in it, but it is no net law: it falls to 0 as the places fill, and stops
the reaction there.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from .formula import Formula, Part, call, grouped, product, total, ungrouped
from .laws import Laws, Step

_FIRINGS = (*range(16), *(2**n for n in range(4, 41, 2)))  # at which a wall is first sought
_MOST_TERMS_REGROUPED = 16
_PLENTY = 3  # molecules, enough for any usual reactant


class Wall(NamedTuple):
    """The first state in which repeated firings leave no whole place."""

    state: Mapping[str, float]
    gaps: tuple[Formula, ...]  # the factors that count the places
    exact: bool  # a gap is 0 there, where it might have stepped past 0


class Places:
    """The free places of one direction of a reaction."""

    def __init__(self, step: Step, laws: Laws) -> None:
        self._step, self._laws = step, laws
        self._changes = {s: n for s, n in step.changes.items() if s in laws.changing}
        self._walls: dict[str, Wall | None] = {}

    def wall(self, rate: Formula) -> Wall | None:
        """Where free places stop this rate, if they do."""
        if rate.text not in self._walls:
            gaps = self._gaps(rate)
            self._walls[rate.text] = self._seek_wall(gaps) if gaps else None
        return self._walls[rate.text]

    def is_overrun(self, wall: Wall) -> bool:
        """Whether a part of any law can take a count through the wall."""
        laws = self._laws
        floors = [min(0, laws.values_at(gap, [wall.state])[0]) for gap in wall.gaps]
        for step in laws.steps_changing(wall.state):
            for sign in (1, -1):
                after = {s: n + sign * step.changes.get(s, 0) for s, n in wall.state.items()}
                if _acts(laws.inlined(step.law), sign, wall, step, laws) and any(
                    laws.values_at(gap, [after])[0] < floor
                    for gap, floor in zip(wall.gaps, floors, strict=True)
                ):
                    return True
        return False

    def _gaps(self, rate: Formula) -> list[Formula]:
        """The factors that firing may take below 0, if they all count places."""
        gaps = [
            (factor, power)
            for factor, power in rate.factors
            if not factor.names.isdisjoint(self._changes)
            and self._laws.may_be_negative(factor)
            and not is_combination(factor, self._step)
        ]
        if all(power > 0 and self._counts_places(gap) for gap, power in gaps):
            return [gap for gap, _ in gaps]
        return []

    def _counts_places(self, gap: Formula) -> bool:
        """True of `N - 2*B` and `1 - B/N`. In `a - b*B`, the terms are rates."""
        laws, parts = self._laws, ungrouped(gap).parts if ungrouped(gap).head == "+" else []
        if not parts:
            return False
        is_curved = any(laws.order(term, s) > 1 for term, _ in parts for s in self._changes)
        if is_curved and len(parts) == 2:
            return False  # the reverse rate of 1 - B^2/K
        if not is_curved and gap.head == "+" and regrouped(gap, self._step, laws) is not gap:
            return False
        is_fraction = abs(total(p for p in parts if not laws.varies(p[0])).literal or 0) == 1
        for term, sign in parts:
            if not laws.varies(term):
                continue
            if term.head == "()" and self._counts_places(term):
                continue
            orders = [laws.order(term, name) for name in self._changes]
            if laws.may_be_negative(term) or any(order < 0 or order % 1 for order in orders):
                return False
            constants = term.names - laws.varying - laws.sizes
            opposed = (other.names for other, other_sign in parts if other_sign != sign)
            if not (is_fraction or constants <= frozenset().union(*opposed) or not any(orders)):
                return False
        return True

    def _seek_wall(self, gaps: list[Formula]) -> Wall | None:
        laws = self._laws
        least = call("min", gaps) if gaps[1:] else gaps[0]
        start = {
            name: laws.initial_count(name)
            for gap in gaps
            for name in gap.names & laws.changing
            if laws.order(gap, name) == 0 or name in self._step.products
        }
        start |= {s: _PLENTY for s in least.names & laws.changing if s not in start}
        moves = {s: n for s, n in self._changes.items() if any(_bounds(g, s, laws) for g in gaps)}

        def after(firings: int) -> dict[str, float]:
            return {name: n + firings * moves.get(name, 0) for name, n in start.items()}

        def is_full(firings: int) -> bool:
            return laws.values_at(least, [after(firings)])[0] <= 0

        index = next((index for index, firings in enumerate(_FIRINGS) if is_full(firings)), None)
        if index is None:
            return None
        low, high = _FIRINGS[max(index - 1, 0)], _FIRINGS[index]
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_full(middle) else (middle, high)
        state = after(high)
        exact = any(laws.values_at(gap, [state])[0] == 0 for gap in gaps)
        if not moves or min(state.values()) < 0 or (high == 0 and not exact):
            return None
        return Wall(state, tuple(gaps), exact)


def is_combination(factor: Formula, step: Step) -> bool:
    """Whether this is the `X - 1` that counts the pairs which either direction takes."""
    factor = ungrouped(factor)
    if factor.head != "+" or factor.weights != (1, -1):
        return False
    count, taken = factor.args
    most = max(step.reactants.get(count.text, 0), step.products.get(count.text, 0))
    return taken.literal in range(1, most)


def regrouped(terms: Formula, step: Step, laws: Laws) -> Formula:
    """A sum with what was multiplied out put back in brackets; the same object if nothing was.

    `a*N - a*B - b*B` becomes `(a*N - a*B) - b*B`.
    """
    parts = terms.parts
    if not 2 < len(parts) <= _MOST_TERMS_REGROUPED:
        return terms
    for first, sign in parts:
        direction = step if sign > 0 else step.reversed()
        members: dict[str, int] = {}
        for other, (term, other_sign) in enumerate(parts):
            if other_sign != sign and (name := _count_taken(first, term, direction, laws)):
                members.setdefault(name, other)
        taken = [parts[other][0] for other in members.values()]
        bound = [
            other
            for other, (term, other_sign) in enumerate(parts)
            if other_sign == sign and all(_count_taken(term, t, direction, laws) for t in taken)
        ]
        inside = [*bound, *members.values()]
        rest = [part for other, part in enumerate(parts) if other not in inside]
        opposed = [term for term, other_sign in rest if other_sign != sign]
        filled = members.keys() & direction.changes.keys()
        if any(laws.order(term, name) > 0 for term in opposed for name in filled):
            group = total((parts[other][0], sign * parts[other][1]) for other in inside)
            return regrouped(total([(grouped(group), sign), *rest]), step, laws)
    return terms


def _count_taken(first: Formula, term: Formula, step: Step, laws: Laws) -> str | None:
    """The species `X`, if `first - term` is a multiple of `N - X`."""
    if first.head == "()" or laws.may_be_negative(first) or laws.may_be_negative(term):
        return None
    ours, theirs = _powers(first, laws), _powers(term, laws)
    surplus, lacking = theirs - ours, ours - theirs
    if list(surplus.values()) != [1] or not laws.varying.isdisjoint(lacking):
        return None
    [factor] = surplus
    return factor if factor in laws.changing and step.changes.get(factor, 0) >= 0 else None


def _powers(term: Formula, laws: Laws) -> Counter[str]:
    """The factors other than sizes, by their text."""
    powers: Counter[str] = Counter()
    for factor, power in term.factors:
        if factor.text not in laws.sizes and factor.text != "1":
            powers[factor.text if power > 0 else f"1/{factor.text}"] += abs(power)
    return powers


def _bounds(gap: Formula, species: str, laws: Laws) -> bool:
    """Whether the species is counted in the gap, and is more than a factor of all its terms."""
    return len({laws.order(term, species) for term in ungrouped(gap).args}) > 1


def _acts(formula: Formula, sign: int, wall: Wall, step: Step, laws: Laws) -> bool:
    """Whether a term of the step's law has this sign at the wall."""
    shut = {ungrouped(gap).text for gap in wall.gaps}
    if any(ungrouped(factor).text in shut for factor, _ in formula.factors):
        return False
    if formula.head == "+":
        parts = regrouped(formula, step, laws).parts
        return any(_acts(term, sign * weight, wall, step, laws) for term, weight in parts)
    state = {s: max(laws.initial_count(s), _PLENTY) for s in formula.names & laws.changing}
    [value] = laws.values_at(formula, [state | dict(wall.state)])
    signed: list[Part] = [
        (factor, power)
        for factor, power in formula.factors
        if ungrouped(factor).head == "+" and laws.varies(factor) and laws.may_be_negative(factor)
        if not is_combination(factor, step)
    ]
    if value == 0 or len(signed) != 1 or signed[0][1] != 1:
        return value * sign > 0
    [(factor, _)] = signed
    rest = product(part for part in formula.factors if part[0] is not factor)
    flip = -1 if laws.has_negative_coefficient(rest) else 1
    return _acts(ungrouped(factor), sign * flip, wall, step, laws)
