"""The stationary law of a banded chain, by the elimination of Grassmann, Taksar and Heyman.

It never subtracts, so each probability keeps its digits however stiff the chain is.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import as_strided


def bands(sources: np.ndarray, targets: np.ndarray) -> tuple[int, int]:
    """The longest jump down, and the longest up."""
    steps = targets - sources
    return int(-steps.min(initial=-1)), int(steps.max(initial=1))


def stationary(
    size: int, sources: np.ndarray, targets: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """The probabilities of states 0 to `size - 1`, each of which must lead to every other."""
    down, up = bands(sources, targets)
    flows = _banded(size, sources, targets, rates)
    exits = np.ones(size)
    for state in range(size - 1, 0, -1):
        into, out = slice(max(state - up, 0), state), slice(max(state - down, 0), state)
        leaving = flows[state, out]
        exits[state] = total = leaving.sum()
        if not total > 0:
            raise FloatingPointError(f"State {state} has no way down that a float can hold.")
        flows[into, out] += flows[into, state, None] * (leaving / total)
    return _substitute(flows, exits, up)


def mean_time(
    there: np.ndarray, start: int, sources: np.ndarray, targets: np.ndarray, rates: np.ndarray
) -> float:
    """The mean time from `start` to the states that are `there`, out of which no move is given."""
    size, arrives = len(there), there[targets]
    arrivals = np.bincount(sources[arrives], rates[arrives], size).astype(float) + there
    sources, targets, rates = sources[~arrives], targets[~arrives], rates[~arrives]
    down, up = bands(sources, targets)
    flows = _banded(size, sources, targets, rates)
    waits, exits = np.where(there, 0.0, 1.0), np.ones(size)
    for state in range(size - 1, -1, -1):
        into, out = slice(max(state - up, 0), state), slice(max(state - down, 0), state)
        exits[state] = flows[state, out].sum() + arrivals[state]
        shares = flows[into, state] / exits[state]
        flows[into, out] += shares[:, None] * flows[state, out]
        arrivals[into] += shares * arrivals[state]
        waits[into] += shares * waits[state]
    times = np.zeros(size)
    for state in range(start + 1):
        out = slice(max(state - down, 0), state)
        times[state] = (waits[state] + flows[state, out] @ times[out]) / exits[state]
    return float(times[start])


def _banded(size: int, sources: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Within the band, this view is indexed as the full matrix of rates would be."""
    down, up = bands(sources, targets)
    stride = down + up
    band = np.bincount(sources * stride + targets + down, rates, size * (stride + 1))
    return as_strided(band[down:], (size, size), (stride * band.itemsize, band.itemsize))


def _substitute(flows: np.ndarray, exits: np.ndarray, up: int) -> np.ndarray:
    """Weights can span more than a float does, so each is kept with a power of two."""
    size = len(exits)
    recent, weights, powers, power = np.ones(size), np.ones(size), np.zeros(size, int), 0
    for state in range(1, size):
        first = max(state - up, 0)
        weight = recent[first:state] @ flows[first:state, state] / exits[state]
        recent[state], weights[state], powers[state] = weight, weight, power
        if not 1e-30 < weight < 1e30:
            needed = recent[max(state + 1 - up, 0) : state + 1]
            shift = math.frexp(needed.max())[1]
            needed[:] = np.ldexp(needed, -shift)
            power += shift
    if not np.isfinite(weights).all():
        raise FloatingPointError("A weight overflowed in one step.")
    weights = np.ldexp(weights, powers - powers.max())
    return weights / weights.sum()
