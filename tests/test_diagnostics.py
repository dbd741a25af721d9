import pytest
from verdicts import SHADOWS, assert_holds, doubted

import shadowssa as ssa

NO_STEADY_STATE = {
    "pure growth": ("=> X; 10\nX = 0", "drifting"),
    "slow growth": ("=> X; 1.02\nX => ; piecewise(1, X > 0, 0)\nX = 0", None),
    "random walk": ("=> X; 1\nX => ; piecewise(1, X > 0, 0)\nX = 0", None),
    "exponential growth": ("X => 2 X; 2*X\nX => ; X\nX = 50", "drifting"),
    "explosion": ("2 X => 3 X; X*(X - 1)\nX = 5", "drifting"),
    "explosion past a barrier": ("=> X; 5\nX => ; X\n2 X => 3 X; 0.02*X*(X - 1)\nX = 5", None),
    "decay": ("X => ; X\nX = 100", "absorbed"),
    "extinction": ("X => 2 X; X\nX => ; 1.1*X\nX = 20", "absorbed"),
    "late extinction": ("X => 2 X; 2*X\nX => ; X + 0.01*X*(X - 1)\nX = 100", "absorbed"),
    "extinction beside activity": ("X => ; X*Y\n=> Y; 5\nY => ; Y\nX = 9; Y = 0", "absorbed"),
}


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
@pytest.mark.parametrize("name", NO_STEADY_STATE)
def test_no_steady_state_is_never_reliable(name, shadow):
    text, code = NO_STEADY_STATE[name]
    _, messages = doubted(ssa.steady_state, ssa.loads(text), "X", shadow=shadow, max_events=3e7)
    assert code in messages if code else set(messages) - {"budget_spent"}


@pytest.mark.parametrize("estimator", [ssa.sensitivity, ssa.distribution])
@pytest.mark.parametrize("length", [{"time": 1e4}, {"max_events": 1e7}], ids=str)
def test_growth_is_caught_by_every_estimator(estimator, length):
    _, messages = doubted(estimator, ssa.loads("=> X; k\nX = 0; k = 10"), "X", **length)
    assert "drifting" in messages


def test_a_hidden_mode_is_reported_without_a_truncation():
    model = ssa.examples.schlogl().with_values({"X": 570})
    _, messages = doubted(ssa.steady_state, model, "X", shadow=None, max_events=1e8)
    assert {"unvisited_mode", "replicas_disagree"} & set(messages)


def test_replicas_that_part_for_good_disagree():
    model = ssa.loads("""Stem => A; Stem \n Stem => B; Stem \n => X; 5*A + 50*B \n X => ; X
        Stem = 1; A = 0; B = 0; X = 0""")
    _, messages = doubted(ssa.steady_state, model, "X", shadow=None, max_events=1e7)
    assert {"replicas_disagree", "absorbed"} & set(messages)


def test_an_event_that_is_never_seen_is_named():
    call = (ssa.steady_state, ssa.examples.birth_death(), "S > 40")
    result, messages = doubted(*call, shadow=None, max_events=1e7)
    assert "S > 40" in messages["never_seen"]
    assert result["S > 40"].half_width > 0


def test_a_spent_budget_leaves_an_honest_interval(reference):
    call = (ssa.steady_state, ssa.examples.two_gene(), "pAB")
    result, messages = doubted(*call, rtol=1e-8, max_events=2e7)
    assert "max_events" in messages["budget_spent"]
    assert result.events <= 2.1e7
    assert_holds(result["pAB"], reference["two_gene"]["mean"], slack=3e-4)


def test_a_run_of_few_relaxation_times_is_doubted():
    _, messages = doubted(ssa.steady_state, ssa.examples.two_gene(), "pAB", time=200)
    assert "few_samples" in messages


def test_a_burn_in_that_is_too_short_is_doubted():
    call = (ssa.steady_state, ssa.examples.two_gene(), "pAB")
    _, messages = doubted(*call, time=2e4, burn_in=0, shadow=None)
    assert "drifting" in messages
