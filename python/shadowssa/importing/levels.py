"""A rough look at where the rate laws put the species, to catch a model in the wrong unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from .. import _core
from ..content import Content
from .moments import Moment

_FAR_BELOW_ONE = 0.01
_ROUNDS = 60
_STEADY_ROUNDS = 4  # for which the largest level must stay high, or low, to be believed
_LARGEST_FACTOR = 1e3  # by which a level moves in one round


class LowLevel(NamedTuple):
    level: float
    species: str

    def __str__(self) -> str:
        return (
            "by the rate laws, every species settles far below one molecule (the largest, "
            f"{self.species}, near {self.level:.2g})"
        )


def low_level(content: Content, laws: Sequence[str], moments: Sequence[Moment]) -> LowLevel | None:
    """The highest species and its level, if all settle far below one molecule at every moment.

    `laws` are those of the reactions, as they were written. Species that merely die out do not
    count. The estimate ignores conserved totals, so it is only made where none is above 0.
    """
    still = content.without_events()
    network = still.compile()
    read, totals = network.default_outputs(), network.conserved_totals()
    if any(total for _, total in totals):
        return None
    conserved = {name for weights, _ in totals for name, _ in weights}
    flows, found = _Flows(still, laws), []
    start = dict(zip(read, network.evaluate([still.species[name] for name in read]), strict=True))
    for moment in ({}, *moments):
        if any(moment.get(name, 0) >= 0.5 for name in conserved):
            return None
        highest, is_balanced = _settled(flows, start, moment)
        if not highest.level < _FAR_BELOW_ONE:
            return None
        found += [highest] if is_balanced else []
    return max(found, default=None)


class _Flows:
    """What the reactions add to each species, and take from it."""

    def __init__(self, still: Content, laws: Sequence[str]) -> None:
        self._symbols = replace(still, reactions=())
        self._changes: list[tuple[int, str]] = []  # the reaction and the species
        sizes: list[str] = []
        for index, reaction in enumerate(still.reactions):
            terms: dict[str, str] = {}
            for sign, side in zip("-+", _core.parse_terms(reaction.equation), strict=True):
                for name, size in side:
                    terms[name] = f"{terms.get(name, '0')} {sign} {size}"
            self._changes += ((index, name) for name in terms)
            sizes += terms.values()
        self._texts = [*laws, *sizes]
        self._laws = len(laws)

    def ratios(self, levels: Mapping[str, float], moment: Moment) -> dict[str, float]:
        """The inflow over the outflow."""
        values = self._symbols.at({**moment, **levels}).compile().evaluate(self._texts)
        inflow, outflow = dict.fromkeys(levels, 0.0), dict.fromkeys(levels, 0.0)
        for (reaction, name), change in zip(self._changes, values[self._laws :], strict=True):
            if name in levels and 0 < values[reaction] < math.inf and math.isfinite(change):
                (inflow if change > 0 else outflow)[name] += abs(change) * values[reaction]
        return {
            name: inflow[name] / outflow[name] if outflow[name] else math.inf if inflow[name] else 0
            for name in levels
        }


def _settled(flows: _Flows, start: Mapping[str, float], moment: Moment) -> tuple[LowLevel, bool]:
    """The highest level, and whether its flows balance.

    Each round multiplies a level by the root of its inflow over its outflow.
    """
    levels = {name: max(moment.get(name, n), _FAR_BELOW_ONE) for name, n in start.items()}
    highest: list[float] = []
    for _ in range(_ROUNDS):
        ratios = flows.ratios(levels, moment)
        for name, ratio in ratios.items():
            levels[name] *= min(max(math.sqrt(ratio), 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
        highest.append(max(levels.values()))
        before = highest[-_STEADY_ROUNDS] if len(highest) >= _STEADY_ROUNDS else math.inf
        if highest[-1] >= max(_FAR_BELOW_ONE, 0.9 * before):
            break
    name = max(levels, key=lambda name: levels[name])
    return LowLevel(max(highest[-_STEADY_ROUNDS:]), name), abs(ratios[name] - 1) < 1e-3
