"""Formulas as trees that print themselves in the core's expression language.

Sums and products are kept flat and like factors cancel, so `cell*k*(A/cell)` is `k*A`.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from ..entries import number_text
from ..errors import ModelError
from . import limits

_INFIX = frozenset(["<", "<=", ">", ">=", "==", "!=", "&&", "||"])

DRAWS = frozenset(["bernoulli", "binomial", "geometric", "poisson"])
CHANCE = "<chance>"
"""Among the names of a formula that draws. Two such formulas differ, even if they read alike."""


class _Binding(IntEnum):
    LOGIC = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


@dataclass(slots=True, eq=False)
class Formula:
    """A node, never changed once built. Build one with the functions of this module."""

    head: str  # "number", "name", "()", an operator or a function
    text: str
    args: tuple["Formula", ...] = ()
    weights: tuple[int, ...] = ()  # the signs in a sum; the powers in a product
    names: frozenset[str] = frozenset()
    depth: int = 0
    binding: _Binding = _Binding.ATOM

    @property
    def parts(self) -> list["Part"]:
        return list(zip(self.args, self.weights, strict=True))

    @property
    def factors(self) -> list["Part"]:
        return self.parts if self.head == "*" else [(self, 1)]

    @property
    def literal(self) -> float | None:
        """The value, if this is a number or a negated one."""
        if _is_negation(self) and self.args[0].head == "number":
            return -float(self.args[0].text)
        return float(self.text) if self.head == "number" else None

    def __add__(self, other: "Formula") -> "Formula":
        return total([(self, 1), (other, 1)])

    def __sub__(self, other: "Formula") -> "Formula":
        return total([(self, 1), (other, -1)])

    def __neg__(self) -> "Formula":
        return total([(self, -1)])

    def __mul__(self, other: "Formula") -> "Formula":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        return product([(self, 1), (other, 1)])

    def __truediv__(self, other: "Formula") -> "Formula":
        return self if other is ONE else product([(self, 1), (other, -1)])

    def with_args(self, args: Sequence["Formula"]) -> "Formula":
        if self.head in ("+", "*"):
            build = total if self.head == "+" else product
            return build(zip(args, self.weights, strict=True))
        if self.head == "()":
            return grouped(*args)
        return power(*args) if self.head == "^" else call(self.head, args)

    def substitute(self, replacements: Mapping[str, "Formula"]) -> "Formula":
        """Replace names, all at once."""
        replaced = {name for name in self.names if name in replacements}
        return self._replace(replaced, {name: replacements[name] for name in replaced})

    def _replace(self, names: set[str], done: dict[str, "Formula"]) -> "Formula":
        """`done` is keyed by text, as a function that repeats its argument repeats subtrees."""
        if names.isdisjoint(self.names):
            return self
        if self.text not in done:
            done[self.text] = self.with_args([arg._replace(names, done) for arg in self.args])
        return done[self.text]


Part = tuple[Formula, int]
ZERO = Formula("number", "0")
ONE = Formula("number", "1")


def symbol(name: str) -> Formula:
    return Formula("name", name, names=frozenset([name]))


def number(value: float) -> Formula:
    if value < 0:
        return -number(-value)
    if not math.isfinite(value):  # as a quotient, since a model may define the name `inf`
        return (ZERO if math.isnan(value) else ONE) / ZERO
    return ONE if value == 1 else Formula("number", number_text(abs(value)))


def total(terms: Iterable[Part]) -> Formula:
    """The sum of terms, each with its sign."""
    flat: list[Part] = []
    for term, sign in terms:
        if term.head == "+":
            flat += [(inner, sign * inner_sign) for inner, inner_sign in term.parts]
        elif term.text != "0":
            flat.append((term, sign))
    if not flat:
        return ZERO
    if len(flat) == 1 and flat[0][1] == 1:
        return flat[0][0]
    _check_length(term for term, _ in flat)
    text = "".join(
        f" {'+' if sign > 0 else '-'} {_within(t, _Binding.PRODUCT)}" for t, sign in flat
    )
    return _weighted("+", text[3:] if flat[0][1] > 0 else f"-{text[3:]}", flat, _Binding.SUM)


def product(factors: Iterable[Part]) -> Formula:
    """The product of factors, each to a whole power."""
    merged: dict[object, Part] = {}
    negative = False
    for outer, outer_power in factors:
        if _is_negation(outer):
            outer, negative = outer.args[0], negative != (outer_power % 2 == 1)
        for factor, exponent in outer.factors if abs(outer_power) == 1 else [(outer, 1)]:
            key = factor.text if factor.names and CHANCE not in factor.names else len(merged)
            merged[key] = (factor, merged.get(key, (factor, 0))[1] + exponent * outer_power)
    flat = [(f, exponent) for f, exponent in merged.values() if exponent and f.text != "1"]
    if not flat:
        result = ONE
    elif len(flat) == 1 and flat[0][1] == 1:
        result = flat[0][0]
    else:
        _check_length(factor for factor, _ in flat)
        binding = _Binding.POWER if len(flat) == 1 and flat[0][1] > 0 else _Binding.PRODUCT
        result = _weighted("*", _product_text(flat), flat, binding)
    return -result if negative else result


def power(base: Formula, exponent: Formula) -> Formula:
    value = exponent.literal
    if value is not None and value.is_integer() and abs(value) <= 1000:
        return product([(base, int(value))])
    text = f"{_within(base, _Binding.ATOM)}^{_within(exponent, _Binding.ATOM)}"
    return _node("^", text, (base, exponent), (), _Binding.POWER)


def call(head: str, args: Sequence[Formula]) -> Formula:
    """A function, a comparison or a connective of the expression language."""
    _check_length(args)
    if head in _INFIX:
        text = f" {head} ".join(_within(arg, _Binding.SUM) for arg in args)
        return _node(head, text, tuple(args), (), _Binding.LOGIC)
    text = f"{head}({', '.join(arg.text for arg in args)})"
    return _node(head, text, tuple(args), (), _Binding.ATOM)


def grouped(formula: Formula) -> Formula:
    """A difference in brackets, which keep it one term of a sum. Anything else needs none."""
    if formula.head != "+" or len(set(formula.weights)) == 1:
        return formula
    return _node("()", f"({formula.text})", (formula,), (), _Binding.ATOM)


def ungrouped(formula: Formula) -> Formula:
    return formula.args[0] if formula.head == "()" else formula


def check_depth(depth: int) -> None:
    if depth > limits.FORMULA_DEPTH:
        raise ModelError(f"a formula is nested deeper than the limit of {limits.FORMULA_DEPTH}")


def _check_length(args: Iterable[Formula]) -> None:
    if sum(len(arg.text) for arg in args) > limits.FORMULA_CHARACTERS:
        raise ModelError(
            f"a formula expands to more than the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )


def _is_negation(formula: Formula) -> bool:
    return formula.head == "+" and len(formula.args) == 1


def _within(formula: Formula, binding: _Binding) -> str:
    return formula.text if formula.binding >= binding else f"({formula.text})"


def _product_text(factors: Sequence[Part]) -> str:
    above: list[str] = []
    below: list[str] = []
    for factor, exponent in factors:
        if abs(exponent) == 1:
            text = _within(factor, _Binding.POWER)
        else:
            text = f"{_within(factor, _Binding.ATOM)}^{abs(exponent)}"
        (above if exponent > 0 else below).append(text)
    numerator = "*".join(above) or "1"
    if len(below) > 1:
        return f"{numerator}/({'*'.join(below)})"
    return "/".join([numerator, *below])


def _weighted(head: str, text: str, parts: Sequence[Part], binding: _Binding) -> Formula:
    args, weights = zip(*parts, strict=True)
    return _node(head, text, args, weights, binding)


def _node(
    head: str, text: str, args: tuple[Formula, ...], weights: tuple[int, ...], binding: _Binding
) -> Formula:
    depth = 1 + max(arg.depth for arg in args)
    check_depth(depth)
    names = frozenset([CHANCE] if head in DRAWS else []).union(*[arg.names for arg in args])
    return Formula(head, text, args, weights, names, depth, binding)
