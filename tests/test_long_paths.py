"""Models that are dear to relax, on which a few long paths must do what a hand average does."""

import logging

import pytest
from verdicts import assert_holds, doubted

import shadowssa as ssa

# The fast exchange makes one relaxation of the total take about a million firings.
SLOW_TOTAL = "=> A; 25\nA => ; A\nA => B; 1e4*A\nB => A; 1e4*B\nA = 0; B = 0"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_few_long_paths_give_a_wide_interval_that_holds(caplog, seed):
    with caplog.at_level(logging.INFO, "shadowssa"):
        result = ssa.steady_state(ssa.loads(SLOW_TOTAL), "B", shadow=None, rtol=0.1, seed=seed)
    assert "long paths go on" in caplog.text
    assert result.reliable
    assert result["B"].evidence == "long paths"
    assert result.replicas <= 32
    assert_holds(result["B"], 25)


def test_paths_that_still_remember_their_start_give_no_interval():
    call = (ssa.steady_state, ssa.loads(SLOW_TOTAL), "B")
    result, _ = doubted(*call, shadow=None, rtol=0.1, max_events=1e7)
    assert result["B"].evidence is None


def test_a_run_that_ends_at_its_timeout_keeps_its_interval():
    call = (ssa.steady_state, ssa.examples.birth_death(), "S")
    result, messages = doubted(*call, shadow=None, rtol=1e-9, timeout=2)
    assert set(messages) == {"budget_spent"}
    assert result["S"].evidence == "long paths"
