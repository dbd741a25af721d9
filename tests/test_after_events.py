"""A steady state after timed events starts from what they left behind."""

import numpy as np
import pytest
from folders import FAULTS
from verdicts import assert_holds, doubted

import shadowssa as ssa
from shadowssa import ModelError

# X is about 1, but for a pulse in which it is about `high`.
PULSE = "=> X; k; X => ; X; k = 1; at time > 5: k = high; at time > 15: k = 1; Y => ; Y"
LATCHES = {
    "parameter": "=> Y; r; r = 1; at X > 20: r = 10",
    "stages": "=> Y; r; r = 1; at X > 15 && r == 1: r = 5; at X > 20 && r == 5: r = 10",
    "species": "=> Y; 1 + 9*L; species L = 0; at X > 20: L = 1",
    "one-way reaction": "=> Y; 1 + 9*B; A => B; 50*A*(X > 20); A = 1",
    "self-limiting reaction": "=> Y; 1 + 9*L; => L; 50*(L < 1)*(X > 20)",
}
BINDING = "L + R => C; 0.1*L*R; C => L + R; C; R = 10; L = 0; C = 0"


def test_a_pulse_sets_a_latch():
    result = ssa.steady_state(ssa.load(FAULTS / "pulse_latch.ant"), "Y", seed=1)
    assert result.reliable
    assert_holds(result["Y"], 10, slack=1e-9)


@pytest.mark.parametrize("latch", LATCHES.values(), ids=LATCHES)
def test_a_latch_of_any_kind_is_remembered(latch):
    result = ssa.steady_state(ssa.loads(f"{PULSE}; {latch}; high = 40"), "Y", seed=1)
    assert result.reliable
    assert_holds(result["Y"], 10, slack=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        f"{LATCHES['parameter']}; high = 14",
        "=> Y; r; r = 1; at time == 10 && X > 40: r = 10; high = 40",
        "=> Y; 1 + 9*B; A => B; A*(X > 20); A => C; A*(X > 20); A = 1; high = 40",
        "=> Y; B; A => B; 1e-2*A*X; A => ; 1e-2*A; A = 50; high = 40",
        # The second fate is too rare to be seen, but its share is not 0.
        "=> Y; 1 + 9*B; A => B; A*(X > 20); A => C; 1e-6*A*(X > 20); A = 1; high = 60",
    ],
)
def test_paths_that_are_left_with_different_things_have_no_one_steady_state(text):
    with pytest.raises(ModelError, match="that lasts depends on chance"):
        ssa.steady_state(ssa.loads(f"{PULSE}; {text}"), "Y", seed=1)


def test_a_dose_is_certain_though_what_it_sets_off_is_not():
    doses = "at time > 1: L = 5; at time > 2: L = L + 15"
    model = ssa.loads(f"{BINDING}; {doses}; Z => ; Z; at L > 17: Z = Z + 1")
    assert_holds(ssa.steady_state(model, ["C", "Z"], seed=1)["C"], 5.932193, slack=1e-6)


def test_a_dose_on_top_of_a_random_count_sets_a_latch():
    text = f"=> X; 1; X => ; X; Y => ; Y; at time > 5: X = X + 50; {LATCHES['parameter']}"
    assert_holds(ssa.steady_state(ssa.loads(text), "Y", seed=1)["Y"], 10, slack=1e-9)


def test_a_latch_is_not_judged_without_paths_that_pass_the_pulse():
    text = f"{PULSE}; {LATCHES['parameter']}; high = 40".replace("5:", "5e12:")
    with pytest.raises(ssa.SimulationError, match="paths take too long"):
        ssa.steady_state(ssa.loads(text), "Y", timeout=0.1)


def test_what_a_pulse_leaves_to_drain_slowly_does_not_hold_up_the_run():
    model = ssa.loads("""
        => D; 50*(time < 1); D => ; 1e-9*D; A => B; A*D; B => A; B; A = 10; B = 0
        => X; 20 + B; 2 X => ; X*(X - 1)/100
    """)
    result = ssa.steady_state(model, ["X", "A"], seed=1)
    rested = ssa.steady_state(ssa.loads("=> X; 20; 2 X => ; X*(X - 1)/100"), "X", seed=1)
    assert result.reliable
    assert_holds(result["X"], rested["X"].value, slack=1e-9)
    assert_holds(result["A"], 10, slack=1e-9)


def test_paths_that_latch_a_little_later_agree():
    model = ssa.loads(f"{PULSE}; => Y; r; r = 1; at X > 4: r = 10; high = 2")
    assert_holds(ssa.steady_state(model, "Y", seed=1)["Y"], 10, slack=1e-9)


def test_replicas_start_in_the_mode_where_a_pulse_left_them():
    model = ssa.load(FAULTS / "pulse_bistable.ant")
    result, _ = doubted(ssa.steady_state, model, "X", shadow=None, max_events=3e7)
    assert result["X"].value > 500


@pytest.mark.parametrize(
    "dose",
    [
        "at time > 1: L = 20",
        "at time/24 == 0.1: L = 20",
        "at time > 1: L = 5; at time > 2: L = L + 15",
        "at time == 1 && R > 5: L = 20",
        "at time % 0.7 == 0 && time < 14.3: L = L + 1",
    ],
)
def test_a_dose_may_set_a_total(dose):
    result = ssa.steady_state(ssa.loads(f"{BINDING}; {dose}"), "C", seed=1)
    assert result.reliable
    assert_holds(result["C"], 5.932193, slack=1e-6)


@pytest.mark.parametrize("size", [2, 3, 0.7, 602.2])
def test_a_dose_may_add_a_concentration(size):
    model = ssa.loads(f"""
        compartment c = {size}; species A in c = 4/c, B in c = 0
        A => B; A*c; B => A; 3*B*c; at time > 5: A = A + 8/c
    """)
    assert_holds(ssa.steady_state(model, "A", seed=1)["A"], 9, slack=1e-9)
    text = f"A => B; A; B => A; 3*B; A = 4/{size}; at time > 5: A = A + 8/{size}"
    assert_holds(ssa.steady_state(ssa.loads(text, scale=size), "A", seed=1)["A"], 9, slack=1e-9)


@pytest.mark.parametrize("size", ["2", "2*c"])
def test_a_dose_may_follow_a_change_of_size(size):
    model = ssa.loads(f"""
        compartment c = 1; species A in c = 4, B in c = 0; A -> B; c*(A - B)
        at time > 1: c = {size}; at time > 2: A = A + 3
    """)
    assert_holds(ssa.steady_state(model, "A", seed=1)["A"], 5, slack=1e-9)


def test_an_amount_that_a_dose_overwrites_is_not_said_to_have_no_effect():
    model = ssa.load(FAULTS / "dose_set.ant")
    result, _ = doubted(ssa.sensitivity, model, "C", "L")
    assert np.isnan(result["C", "L"].value)
