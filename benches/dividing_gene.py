"""The stationary law of tests/models/dividing_gene.ant, from its master equation."""

from functools import cache

import numpy as np
from folders import MODELS
from scipy import stats
from truths import Truth, solved

PHASES = 10
COUNTS = np.arange(640)  # there is under 1e-11 of the mass beyond
HALVING = stats.binom.pmf(COUNTS[None, :], COUNTS[:, None], 0.5)


def _after(weights: np.ndarray, step: np.ndarray) -> np.ndarray:
    return np.einsum("i,ij", weights, step)  # BLAS would start threads for each of these


@cache
def probabilities(k: float, K: float, b: float, g: float, T: float) -> np.ndarray:
    """Of each count of the protein, along a lineage."""
    now, then = COUNTS[:, None], COUNTS[None, :]
    rates = k / (1 + (now / K) ** 2) * np.triu((b / (1 + b)) ** abs(then - now)) / (1 + b)
    rates += g * now * (then == now - 1)
    generator = rates - np.diag(rates.sum(axis=1))
    # A phase lasts an exponential time, so the counts at its end are also those during it.
    phase = np.linalg.inv(np.eye(len(COUNTS)) - generator * T / PHASES)
    born = (COUNTS == 0).astype(float)
    for _ in range(40):  # each generation more than halves what is left of the start
        during = [_after(born, phase)]
        while len(during) < PHASES:
            during.append(_after(during[-1], phase))
        born = _after(during[-1], HALVING)
    return np.mean(during, axis=0)


def mean(**values: float) -> float:
    return float(COUNTS @ probabilities(**values))


def cv(**values: float) -> float:
    weights = probabilities(**values)
    return float(np.sqrt(COUNTS**2 @ weights / (COUNTS @ weights) ** 2 - 1))


@cache
def truth(output: str = "P") -> Truth:
    text = (MODELS / "dividing_gene.ant").read_text()
    return solved(text, output, {"P": mean, "cv(P)": cv}[output])
