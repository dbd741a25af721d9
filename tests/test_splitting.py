"""Switches that no truncation holds, whose modes are weighed by splitting."""

import pytest
from scipy.stats import poisson
from switches import PROMOTER, paced, true_law
from verdicts import assert_holds

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

HILL = "=> X; 8 + k*X^8/(31^8 + X^8)\nX => ; X\nX = 0\nk = 62\n"
BRIEFLY = {"max_events": 3e8, "threads": 1, "seed": 1}


def test_a_hill_switch_has_its_mean_and_its_variance():
    law = true_law(HILL, X=70)
    result = ssa.steady_state(ssa.loads(paced(HILL)), ["X", "var(X)"], rtol=0.3, **BRIEFLY)
    assert result["X"].evidence == "splitting"
    assert_holds(result["X"], law.statistic("mean", "X"))
    assert_holds(result["var(X)"], law.statistic("var", "X"))


def test_modes_behind_one_rare_firing_are_weighed_by_its_rate():
    found = ssa.distribution(ssa.loads(paced(PROMOTER)), "X", rtol=0.02, **BRIEFLY)
    off, on = found.modes
    assert_holds(off.weight, 0.75)
    assert_holds(on.lifetime, 1 / 3e-9)
    for count in 5, 30, 65:
        assert_holds(found[count], 0.75 * poisson.pmf(count, 5) + 0.25 * poisson.pmf(count, 65))
