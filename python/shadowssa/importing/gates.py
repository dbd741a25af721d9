"""Factors and conditions that switch a rate off, and read none of the reaction's own species.

An event, the time or another species may open such a gate, so a closed one decides no cut.
"""

from collections.abc import Iterator, Mapping, Set

from .formula import ONE, ZERO, Formula, call, number, product
from .laws import Laws

_MOST_CONDITIONS = 6
_WIDE = 1e3


def opened(
    winner: Formula, loser: Formula, own: Set[str], laws: Laws
) -> Iterator[tuple[Formula, Formula]]:
    """The two rates with their gates open, for each choice of branches.

    How far a gate will open is unknown. So those on one side alone are set against the winner.
    """
    sides = [list(_gates(rate, own)) for rate in (winner, loser)]
    conditions = list(dict.fromkeys(gate.text for side in sides for gate, test in side if test))
    ours, theirs = (
        {gate.text for gate, test in side if not test and laws.values_at(gate, [{}]) == [0]}
        for side in sides
    )
    if not (conditions or ours or theirs):
        return
    factors = dict.fromkeys(ours, number(1 / _WIDE)) | dict.fromkeys(theirs, number(_WIDE))
    factors |= dict.fromkeys(ours & theirs, ONE)
    choices = [(), tuple(conditions), *((text,) for text in conditions[:_MOST_CONDITIONS])]
    for held in dict.fromkeys(choices):
        tests = dict.fromkeys(conditions, ZERO) | dict.fromkeys(held, ONE)
        yield _replaced(winner, own, factors, tests), _replaced(loser, own, factors, tests)


def _gates(rate: Formula, own: Set[str]) -> Iterator[tuple[Formula, bool]]:
    """Each factor or condition that may be a gate, and whether it is a condition."""
    if own.isdisjoint(rate.names):
        yield from ((factor, False) for factor, n in rate.factors if n > 0 and factor.names)
    elif rate.head == "*":
        for factor in (factor for factor, power in rate.parts if power > 0):
            yield from _gates(factor, own)
    elif rate.head in ("+", "()", "piecewise"):
        for index, arg in enumerate(rate.args):
            if rate.head != "piecewise" or index % 2 == 0:
                yield from _gates(arg, own)
            elif own.isdisjoint(arg.names):
                yield arg, True


def _replaced(
    rate: Formula, own: Set[str], factors: Mapping[str, Formula], tests: Mapping[str, Formula]
) -> Formula:
    def replaced(inner: Formula) -> Formula:
        return _replaced(inner, own, factors, tests)

    if rate.text in factors:
        return factors[rate.text]
    if rate.head == "*":
        return product((replaced(f) if power > 0 else f, power) for f, power in rate.parts)
    if own.isdisjoint(rate.names):
        return rate
    if rate.head == "piecewise":
        args = enumerate(rate.args)
        return call(rate.head, [tests.get(a.text, a) if i % 2 else replaced(a) for i, a in args])
    return rate.with_args(list(map(replaced, rate.args))) if rate.head in ("+", "()") else rate
