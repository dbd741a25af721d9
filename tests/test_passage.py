"""Mean times of first passage, beside their formulas."""

import json
import math
import warnings

import pytest
from switches import climbing_time, paced
from verdicts import assert_holds, doubted

import shadowssa as ssa
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

CHAIN = "=> X; 10\nX => ; X\nX = 0\n"


def time_to(top):
    return climbing_time(lambda _: 10, lambda count: count, top)


def passage(text, target, **keywords):
    return ssa.passage_time(ssa.loads(text), target, seed=1, **keywords)[target]


@pytest.mark.parametrize("top", [1, 7, 20, 40, 65, 200])
def test_a_chain_is_exact_however_rare_its_target(top):
    found = passage(CHAIN, f"X >= {top}")
    assert found.evidence == "exact"
    assert found.value == pytest.approx(time_to(top), rel=1e-10)


def test_the_time_to_extinction_is_exact():
    # Counted down from the capacity of 40, each death is a step up.
    birth, death = lambda gone: 40 - gone, lambda gone: 3 * (40 - gone) * gone / 40
    found = passage("X => 2 X; 3*X*(1 - X/40); X => ; X; X = 40", "X == 0")
    assert found.evidence == "exact"
    assert_holds(found, climbing_time(birth, death, 40), slack=1e-10 * found.value)


def test_a_common_passage_of_many_species_comes_from_plain_paths():
    steps = "".join(f"S{i} => S{i + 1}; S{i}\nS{i + 1} = 0\n" for i in range(3))
    found = passage(f"{steps}S0 = 1000", "S3 + S2 + S1 == 1000", rtol=2e-2)
    assert found.evidence == "long paths"
    assert_holds(found, sum(1 / left for left in range(1, 1001)))


def test_a_rare_passage_of_many_species_comes_from_splitting():
    found = passage(paced(CHAIN), "X >= 30", rtol=0.3, max_events=4e8)
    assert found.evidence == "splitting"
    assert_holds(found, time_to(30))


def test_a_target_that_holds_at_the_start_takes_no_time():
    assert passage(CHAIN, "X < 5").value == 0


@pytest.mark.parametrize("target", ["A > 5", "A < 0", "Z > 0"])
def test_a_target_out_of_reach_takes_for_ever(target):
    model = ssa.loads("A => B; A; B => A; B; Z => 2 Z; Z; A = 5; B = 0; Z = 0")
    result, messages = doubted(ssa.passage_time, model, target)
    assert result[target].value == math.inf
    assert "No path can reach" in messages["never_reached"]


def test_a_target_that_some_paths_miss_says_how_many():
    model = ssa.loads("S => A; S; S => B; 3*S; S = 1; A = 0; B = 0")
    result, messages = doubted(ssa.passage_time, model, "A == 1")
    assert result["A == 1"].value == pytest.approx(1 / 4)
    assert "0.75" in messages["never_reached"]


@pytest.mark.parametrize(
    ("text", "target", "cause"),
    [
        (CHAIN, "X", "not a condition"),
        (CHAIN, "var(X)", "not a condition"),
        (CHAIN, "Y > 3", "Y"),
        ("=> X; time; X = 0", "X > 3", "depend on time"),
    ],
)
def test_a_bad_question_names_its_cause(text, target, cause):
    with pytest.raises(ssa.ModelError, match=cause):
        passage(text, target)


def test_times_are_printed_tabled_drawn_and_saved(tmp_path):
    result = ssa.passage_time(ssa.loads(CHAIN), ["X >= 7", "X >= 30"], seed=1)
    assert list(result.to_pandas()["value"]) == pytest.approx([time_to(7), time_to(30)])
    assert result.plot(tmp_path / "times.png").axes[0].get_xscale() == "log"
    result.save(tmp_path / "saved.json")
    assert str(ssa.load_result(tmp_path / "saved.json")) == str(result)


def test_the_command_prints_a_time(capsys):
    assert main(["passage", "birth_death", "--set", "S=0", "-t", "S >= 1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["times"]["S >= 1"]["value"] == pytest.approx(1 / 500)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("=> X; 8 + 100*X^4/(46^4 + X^4)\nX => ; X\nX = 15\n", "X <= 8"),
        (
            "=> X; 20*(1 - S)\nX => ; X\n=> S; 2e-5*(1 - S)\nS => ; 1e-4*S\nX = 0\nS = 0\n",
            "X >= 15",
        ),
    ],
    ids=["another mode", "a rare firing"],
)
def test_a_rare_and_long_detour_is_counted_or_leaves_no_interval(text, target):
    exact = passage(text, target)
    assert exact.evidence == "exact"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert_holds(passage(paced(text), target, rtol=0.1, max_events=1e8), exact.value)
