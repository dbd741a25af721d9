"""A short form of benches/coverage_study.py."""

import pytest
from coverage_study import CASES, trial
from scipy import stats

SEEDS = 40
QUICK = [
    "conserved totals, degree 3",
    "bursts, plain",
    "bursts, degree 6, short",
    "a cycle with no choice, plain",
    "switching (toggle), degree 3",
    "indicator (focusing), plain",
    "seven species",
    "two genes",
    "elasticities, bursts, degree 1",
    "noise: Fano factor, bursts, degree 3",
]


@pytest.mark.parametrize("name", QUICK)
def test_intervals_cover(name):
    (case,) = (case for case in CASES if case.name == name)
    truth = case.truth()
    trials = [trial(case, truth, seed) for seed in range(SEEDS)]
    # Honest 95% intervals fall below this once in 1,000 times.
    fewest = stats.binom.ppf(1e-3, SEEDS, 0.95)
    for hits in zip(*(covered for covered, _ in trials), strict=True):
        assert sum(hits) >= fewest
    assert sum(reliable for _, reliable in trials) >= 0.9 * SEEDS
