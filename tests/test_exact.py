"""What a complete truncation knows beyond means."""

import numpy as np
import pytest
from folders import FAULTS
from scipy import stats
from verdicts import assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")


@pytest.mark.parametrize("mean", [0.5, 30, 20_000])
def test_a_distribution_is_exact_and_unbinned(mean):
    found = ssa.distribution(ssa.loads(f"=> X; {mean}\nX => ; X\nX = {int(mean)}"), "X", seed=1)
    assert found["X"].width == 1
    errors = np.abs(found.probabilities - stats.poisson.pmf(found.values, mean))
    assert np.all(errors <= found.half_widths + 1e-12)
    assert found.half_widths.max() < 1e-7
    assert found["X"].outside.value < 3e-9


def test_values_that_lie_far_apart_are_listed_alone():
    found = ssa.distribution(ssa.loads("A => B; A\nB => A; B\nA = 5; B = 0"), "1e6*B", seed=1)
    assert list(found.values) == [1e6 * count for count in range(6)]
    assert_holds(found[2e6], 10 / 32)
    assert_holds(found[2e6].plain, 10 / 32)


def test_a_published_gene_with_two_modes_is_exact(shared):
    found = ssa.distribution(ssa.load(shared / "published" / "gene_bursts.net"), "S2", seed=1)
    assert found["S2"].width == 1
    assert found.values @ found.probabilities == pytest.approx(383.792, abs=1e-3)
    assert found.half_widths.max() < 1e-7


@pytest.mark.parametrize(
    "extra", ["", "=> P; 9*B\nP => ; P\nP = 0", "=> P; 9*B\nP => ; P\nB => A; 0.1*B*P\nP = 0"]
)
def test_an_impossible_event_is_exactly_zero(extra):
    model = ssa.loads((FAULTS / "impossible_event.ant").read_text() + extra)
    found = ssa.steady_state(model, ["B > 5", *model.species], seed=1)["B > 5"]
    assert (found.value, found.half_width) == (0, 0)


def test_an_event_past_the_edge_is_not_called_impossible():
    _, messages = doubted(ssa.steady_state, ssa.examples.birth_death(), "S > 1e5", max_events=1e6)
    assert "never_seen" in messages
