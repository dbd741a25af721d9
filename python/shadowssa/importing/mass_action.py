"""From the powers of deterministic mass action to counts of pairs and triples."""

import math
from dataclasses import replace

from .formula import ONE, Formula, Part, call, grouped, number, power, product, total, ungrouped
from .laws import Laws, Step

_HIGHEST_ORDER = 100
_MOST_TERMS = 16


def in_combinations(step: Step, laws: Laws) -> Formula:
    """The law with `X^3` as `X*(X - 1)*(X - 2)`, for each reactant that it reads to its order."""
    law = step.law
    for name, count in step.reactants.items():
        if 1 < count <= _HIGHEST_ORDER and name in laws.changing:
            reactant = _Reactant(name, step, laws)
            law = reactant.corrected(law) or reactant.corrected(laws.inlined(law)) or law
    return law


def factored(terms: Formula, step: Step, laws: Laws) -> Formula:
    """A sum with `k*X^2 - k*X` as `k*X*(X - 1)`, where a direction of the step takes two `X`."""
    parts = terms.parts
    sides = {1: step, -1: step.reversed()}
    if len(parts) > _MOST_TERMS or max([1, *step.reactants.values(), *step.products.values()]) < 2:
        return terms
    for leading, sign in parts:
        alike = [part for part in parts if part[0].names == leading.names]
        whole = in_combinations(replace(sides[sign], law=leading), laws)
        if whole is leading or len(alike) < 2:
            continue
        counts = range(max(sides[sign].reactants.values()) + 2)
        states = [dict.fromkeys(leading.names & laws.changing, count) for count in counts]
        ours, theirs = laws.values_at(whole, states), laws.values_at(total(alike), states)
        if any(ours) and all(
            math.isclose(a, sign * b, abs_tol=1e-12 * abs(ours[-1]))
            for a, b in zip(ours, theirs, strict=True)
        ):
            others = [part for part in parts if part not in alike]
            result = total([(whole, sign), *others])
            return factored(result, step, laws) if result.head == "+" else terms
    return terms


class _Reactant:
    def __init__(self, name: str, step: Step, laws: Laws) -> None:
        self._name, self._laws = name, laws
        self._order = step.reactants[name]
        self._is_consumed = step.changes.get(name, 0) < 0

    def corrected(self, law: Formula) -> Formula | None:
        """None unless each term or branch of the law has the reactant's power as a factor."""
        if law.head == "()":
            inner = self.corrected(ungrouped(law))
            return inner and grouped(inner)
        if law.head == "+":
            terms = [term for term in map(self.corrected, law.args) if term]
            is_whole = len(terms) == len(law.args)
            return total(zip(terms, law.weights, strict=True)) if is_whole else None
        if law.head in ("piecewise", "max"):
            return self._in_branches(law)
        factors = product(self._opened(law)).factors
        carriers = [index for index, part in enumerate(factors) if self._vanishes(*part)]
        if len(carriers) != 1:
            return None
        before, after = factors[: carriers[0]], factors[carriers[0] + 1 :]
        replacement = self._falling(*factors[carriers[0]])
        if replacement and all(self._only_modulates(*part) for part in before + after):
            return product([*before, *replacement, *after])
        return None

    def _opened(self, formula: Formula, outer: int = 1) -> list[Part]:
        """The factors, with `(X/V)^2` as `X^2/V^2`, and `X^n` as `X^2` if `n` is 2 for good."""
        if self._name not in formula.names:
            return [(formula, outer)]
        if formula.head == "^" and not self._laws.can_be_set(formula.args[1]):
            exponent = self._laws.value(formula.args[1])
            if exponent in range(1, _HIGHEST_ORDER + 1):
                return self._opened(formula.args[0], outer * int(exponent))
        if formula.head != "*":
            return [(formula, outer)]
        return [part for f, inner in formula.parts for part in self._opened(f, outer * inner)]

    def _vanishes(self, factor: Formula, exponent: int) -> bool:
        return exponent * self._laws.order(self._laws.inlined(factor), self._name) != 0

    def _falling(self, factor: Formula, exponent: int) -> list[Part] | None:
        """The factors that replace the one which carries the power."""
        if factor.text == self._name and exponent == self._order:
            return [(factor - number(taken), 1) for taken in range(self._order)]
        if exponent != 1:
            return None
        if factor.head == "^":
            return self._with_named_power(*factor.args)
        is_compound = factor.head in ("+", "()", "piecewise", "max")
        inner = self.corrected(factor) if is_compound else None
        return [(inner, 1)] if inner else None

    def _with_named_power(self, base: Formula, exponent: Formula) -> list[Part] | None:
        """`X^n`, where `n` is 2, becomes `X^(n - 1)*(X - 1)`, so that `n` can still be set."""
        laws = self._laws
        counts = [factor for factor, n in base.factors if factor.text == self._name and n == 1]
        if not counts or laws.varies(exponent) or laws.value(exponent) != self._order:
            return None
        per_molecule = base / counts[0]
        if self._name in per_molecule.names:
            return None
        factors = [(power(base, exponent - number(self._order - 1)), 1)]
        factors += [(counts[0] - number(taken), 1) for taken in range(1, self._order)]
        return factors if per_molecule is ONE else [*factors, (per_molecule, self._order - 1)]

    def _only_modulates(self, factor: Formula, exponent: int) -> bool:
        """False if the factor makes the law a Hill function, or already stops a lone molecule."""
        laws, name = self._laws, self._name
        if name not in laws.inlined(factor).names:
            return True
        if exponent < 0:
            terms = laws.inlined(factor).args
            return self._is_consumed and all(laws.order(t, name) != self._order for t in terms)
        return factor.head == "name" or laws.values_at(factor, [{name: self._order - 1}]) != [0]

    def _in_branches(self, law: Formula) -> Formula | None:
        args = list(law.args)
        for index in range(0, len(args), 2 if law.head == "piecewise" else 1):
            if args[index].text != "0":
                branch = self.corrected(args[index])
                if branch is None:
                    return None
                args[index] = branch
        result = call(law.head, args)
        return result if result.text != law.text else None
