"""True means, statistics and elasticities, from the master equation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .chain import Box, TooLarge, chain_in, free_species
from .elimination import bands, mean_time, stationary
from .notation import Network, Values, evaluate, expression

# Work is counted and not timed, so that every machine draws the same problems. Its unit is one
# update in the elimination.
A_SECOND = 4e8
_WORK_OF_A_STATE, _WORK_OF_A_JUMP = 6000, 100

_NEGLIGIBLE_SPILL = 1e-15
_AGREEMENT = 1e-10
_STEP = 1e-5


@dataclass(frozen=True)
class Law:
    """The stationary law of a network within a box."""

    network: Network
    box: Box
    counts: Values
    probabilities: np.ndarray
    spills: dict[str, float]  # for each species that can leave the box, the mass about to do so

    def statistic(self, kind: str, output: str) -> float:
        """The "mean", "var", "cv" or "fano" of an expression."""
        values = evaluate(expression(output), self.network.parameters | self.counts)
        mean = float(self.probabilities @ values)
        if kind == "mean":
            return mean
        variance = float(self.probabilities @ (values - mean) ** 2)
        if kind == "var":
            return variance
        return {"cv": math.sqrt(variance), "fano": variance}[kind] / mean

    def passage_time(self, target: str) -> float:
        """The mean time from the initial state until a condition holds."""
        # The start may be in a mode that the steady state, and so its box, hardly has.
        box = {name: round(1.5 * highest) for name, highest in self.box.items()}
        chain = chain_in(self.network, box)
        there = evaluate(expression(target), self.network.parameters | chain.counts).astype(bool)
        starts = [chain.counts[name] == count for name, count in self.network.start.items()]
        (start,) = np.flatnonzero(np.all(starts, axis=0))
        kept = ~there[chain.sources]
        sources, targets, rates = chain.sources[kept], chain.targets[kept], chain.rates[kept]
        return mean_time(there, start, sources, targets, rates)

    def elasticities(self, output: str) -> dict[str, float]:
        """Of the mean of an expression, by central differences."""

        def mean(name: str, step: float) -> float:
            parameters = dict(self.network.parameters)
            parameters[name] *= math.exp(step)
            moved = replace(self.network, parameters=parameters)
            return law_in(moved, self.box).statistic("mean", output)

        return {
            name: math.log(mean(name, _STEP) / mean(name, -_STEP)) / (2 * _STEP)
            for name in self.network.parameters
        }


def law_in(network: Network, box: Box, most_work: float = math.inf) -> Law:
    chain = chain_in(network, box, most_work / _WORK_OF_A_JUMP)
    size = len(next(iter(chain.counts.values())))
    down, up = bands(chain.sources, chain.targets)
    if size * (down * up + _WORK_OF_A_STATE) > most_work:
        raise TooLarge
    probabilities = stationary(size, chain.sources, chain.targets, chain.rates)
    spills = {name: probabilities @ spill for name, spill in chain.spills.items() if spill.any()}
    return Law(network, box, chain.counts, probabilities, spills)


def solve(network: Network, reach: dict[str, float], most_work: float = math.inf) -> Law:
    """The law in a box so wide that a wider one changes no mean or variance.

    Widening finds a tail, but not a mode beyond a deep valley. So `reach` gives the highest count
    at which a species can have a mode. One that stays near its initial count needs no entry.
    """
    box = {
        name: _wider(max(reach.get(name, 0), network.start[name]))
        for name in free_species(network, list(reach))
    }
    law = law_in(network, box, most_work)
    while law.spills:
        crowded = [name for name, mass in law.spills.items() if mass > _NEGLIGIBLE_SPILL]
        box = law.box | {name: _wider(law.box[name]) for name in crowded or law.spills}
        wider = law_in(network, box, most_work)
        if not crowded and np.allclose(_moments(law), _moments(wider), _AGREEMENT, 0):
            break
        law = wider
    return law


def _wider(top: float) -> int:
    return int(1.3 * top) + 4


def _moments(law: Law) -> list[float]:
    return [law.statistic(kind, name) for name in law.counts for kind in ("mean", "var")]
