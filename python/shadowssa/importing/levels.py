"""A rough look at where the rate laws put the species, to catch a model in the wrong unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..content import Content
from .laws import Step

_FAR_BELOW_ONE = 0.01
_ROUNDS = 60
_STEADY_ROUNDS = 4  # for which the largest level must stay high, or low, to be believed
_LARGEST_FACTOR = 1e3  # by which a level moves in one round


class LowLevel(NamedTuple):
    species: str
    level: float

    def __str__(self) -> str:
        return (
            "by the rate laws, every species settles far below one molecule (the largest, "
            f"{self.species}, near {self.level:.2g})"
        )


def low_level(
    symbols: Content, steps: Sequence[Step], start: Mapping[str, float]
) -> LowLevel | None:
    """The highest of these species and its level, if all of them settle far below one molecule.

    Each round multiplies a level by the root of its inflow over its outflow. That ignores conserved
    totals, so it is only for a model that has none. Species that merely die out do not count.
    """
    levels = {name: max(amount, _FAR_BELOW_ONE) for name, amount in start.items()}
    highest: list[float] = []
    for _ in range(_ROUNDS):
        ratios = _inflow_over_outflow(symbols, steps, levels)
        for name, ratio in ratios.items():
            levels[name] *= min(max(math.sqrt(ratio), 1 / _LARGEST_FACTOR), _LARGEST_FACTOR)
        highest.append(max(levels.values()))
        before = highest[-_STEADY_ROUNDS] if len(highest) >= _STEADY_ROUNDS else math.inf
        if highest[-1] >= max(_FAR_BELOW_ONE, 0.9 * before):
            return None
    name = max(levels, key=lambda name: levels[name])
    is_low = max(highest[-_STEADY_ROUNDS:]) < _FAR_BELOW_ONE
    return LowLevel(name, levels[name]) if is_low and abs(ratios[name] - 1) < 1e-3 else None


def _inflow_over_outflow(
    symbols: Content, steps: Sequence[Step], levels: Mapping[str, float]
) -> dict[str, float]:
    state = {**symbols.species, **{name: repr(level) for name, level in levels.items()}}
    rates = replace(symbols, species=state).compile().evaluate([step.law.text for step in steps])
    inflow, outflow = dict.fromkeys(levels, 0.0), dict.fromkeys(levels, 0.0)
    for step, rate in zip(steps, rates, strict=True):
        for name, change in step.changes.items():
            if name in levels and 0 < rate < math.inf:
                (inflow if change > 0 else outflow)[name] += abs(change) * rate
    return {
        name: inflow[name] / outflow[name] if outflow[name] else math.inf if inflow[name] else 0
        for name in levels
    }
