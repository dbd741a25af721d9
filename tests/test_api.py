"""The four calls: their defaults, their keywords, and what they say to a mistake."""

import math
import multiprocessing
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from verdicts import assert_holds

import shadowssa as ssa

BIRTH_DEATH = ssa.examples.birth_death()
FOCUSING = ssa.examples.focusing()
WITH_SINK = ssa.Model(
    {"S": 0, "Waste": 0},
    {"k": 5},
    [ssa.Reaction("-> S", rate="k"), ssa.Reaction("S -> Waste", rate=1)],
)


def test_a_result_is_indexed_by_the_text_as_given():
    result = ssa.steady_state(BIRTH_DEATH, ["S", " S ^ 2", "S"], seed=1)
    assert list(result) == ["S", " S ^ 2"]
    assert_holds(result["S"], 5)
    assert_holds(result[" S ^ 2"], 30)
    assert result.reliable and result.warnings == []
    with pytest.raises(KeyError, match="no output 'R'; it has 'S'"):
        result["R"]


def test_a_result_tells_how_it_was_run():
    result = ssa.steady_state(FOCUSING, "R", time=500, burn_in=20, replicas=8, shadow=None, seed=3)
    assert (result.seed, result.replicas, result.burn_in, result.shadow) == (3, 8, 20, "none")
    assert result.time == pytest.approx(500, rel=0.1)
    assert result.events > 500 * 1000
    assert result.settings["time"] == 500
    assert result["R"].value == result["R"].plain.value


def test_only_simulate_keeps_unread_species_by_default():
    result = ssa.steady_state(WITH_SINK, seed=1)
    assert list(result) == ["S"]
    assert "Waste" in " ".join(result.notes) and "Waste" in str(result)
    assert list(ssa.simulate(WITH_SINK, [1], seed=1)) == ["S", "Waste"]


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    first, second = (ssa.steady_state(FOCUSING, "R", rtol=1e-2) for _ in range(2))
    assert first.seed != second.seed and first.seed < 2**53
    again = ssa.steady_state(FOCUSING, "R", rtol=1e-2, seed=first.seed, threads=1)
    assert again.to_dict() == first.to_dict()


def test_confidence_sets_the_width():
    low, high = (
        ssa.steady_state(FOCUSING, "R", time=500, confidence=level, shadow=None, seed=1)["R"]
        for level in (0.5, 0.999)
    )
    assert low.half_width < low.stderr and high.half_width > 3 * high.stderr


@pytest.mark.parametrize(
    "shadow",
    [
        ssa.Basis(degree=3, extra="log(S + 2)", fit="galerkin"),
        ssa.Basis(3, ["log(S + 2)"], weights="uniform", points=2000),
        ssa.Truncation(),
        ssa.Truncation({"S": 30, "R": (50, 350)}),
    ],
)
def test_a_given_shadow_function_is_used(shadow, reference):
    mean = ssa.steady_state(FOCUSING, "R", shadow=shadow, time=2000, seed=1)["R"]
    assert_holds(mean, reference["focusing"]["mean"], slack=1e-7)
    assert mean.variance_reduction > 2


def test_sensitivities_default_to_every_parameter():
    s = ssa.sensitivity(BIRTH_DEATH, seed=1)
    assert list(s) == [("S", "k_s"), ("S", "k_d")]
    assert s["S", "k_s"].value == pytest.approx(0.01, rel=0.02)
    assert s.elasticity("S", "k_d").value == pytest.approx(-1, rel=0.02)
    assert s.mean("S").value == pytest.approx(5, rel=0.02)
    assert s.method == "poisson"
    with pytest.raises(KeyError, match=r"\[output, parameter\]"):
        s["S"]


@pytest.mark.parametrize("method", ["cfd", "crn"])
def test_a_forward_difference_takes_the_given_step(method):
    keywords = {"method": method, "step": 0.25, "difference": "forward", "seed": 1}
    s = ssa.sensitivity(BIRTH_DEATH, "S", "k_d", **keywords)
    assert s.methods == {"k_d": method}
    assert s["S", "k_d"].value == pytest.approx((500 / 125 - 5) / 25, rel=0.03)


def test_a_distribution_of_one_output_needs_no_name():
    d = ssa.distribution(BIRTH_DEATH, seed=1)
    poisson = [math.exp(-5) * 5**n / math.gamma(n + 1) for n in d.values]
    assert d.probabilities == pytest.approx(poisson, abs=3e-3)
    assert d[3] == d["S"][3] == d["S", 3]
    assert d[3].value == pytest.approx(math.exp(-5) * 125 / 6, abs=3e-3)
    assert d[1000].value == 0


def test_a_distribution_of_several_outputs_asks_which():
    d = ssa.distribution(BIRTH_DEATH, ["S", "S > 4"], rtol=1e-2, seed=1)
    assert d["S > 4"][1].value == pytest.approx(0.5595, abs=0.03)
    with pytest.raises(KeyError, match="pick one"):
        d[3]


def test_paths_are_replicas_by_times():
    paths = ssa.simulate(BIRTH_DEATH, np.array([0, 0.01, 1]), ["S", "2*S"], replicas=4000, seed=1)
    assert paths["S"].shape == (4000, 3)
    assert paths["S"].mean(axis=0) == pytest.approx([0, 5 * (1 - math.exp(-1)), 5], abs=0.15)
    assert (paths["2*S"] == 2 * paths["S"]).all()


def test_numpy_numbers_and_whole_floats_are_accepted():
    usual = ssa.simulate(BIRTH_DEATH, [1.0], replicas=10, seed=7)
    assert (
        ssa.simulate(BIRTH_DEATH, np.array(1, np.float32), replicas=1e1, seed=np.uint8(7)) == usual
    )


def test_a_warning_is_raised_at_the_line_of_the_call():
    with pytest.warns(ssa.ReliabilityWarning, match="budget_spent") as caught:
        result = ssa.steady_state(FOCUSING, "R", rtol=1e-9, shadow=None, max_events=2e7, seed=1)
    assert not result.reliable
    assert "budget_spent" in [warning.code for warning in result.warnings]
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    ("keyword", "value", "error"),
    [
        ("rtol", "1e-3", TypeError),
        ("rtol", True, TypeError),
        ("rtol", -1, ssa.ModelError),
        ("rtol", math.nan, ssa.ModelError),
        ("time", 10**400, ssa.ModelError),
        ("time", math.inf, ssa.ModelError),
        ("seed", -1, ssa.ModelError),
        ("seed", 2**64, ssa.ModelError),
        ("seed", 1.5, TypeError),
        ("replicas", 0, ssa.ModelError),
        ("threads", 0, ssa.ModelError),
        ("confidence", 95, ssa.ModelError),
        ("confidence", None, TypeError),
        ("timeout", math.nan, ssa.ModelError),
        ("shadow", "none", TypeError),
        ("shadow", ssa.Basis, TypeError),
        ("progress", "yes", TypeError),
        ("outputs", [], ssa.ModelError),
        ("outputs", [1], TypeError),
        ("outputs", "S\udcff", ssa.ModelError),
        ("parameters", [], ssa.ModelError),
        ("method", "exact", ssa.ModelError),
        ("difference", "backward", ssa.ModelError),
    ],
)
def test_a_bad_keyword_is_named(keyword, value, error):
    with pytest.raises(error, match=keyword):
        ssa.sensitivity(BIRTH_DEATH, **{keyword: value})


@pytest.mark.parametrize(
    "times", [[math.nan], [-1], [2, 1], [math.inf], "1,2", [[1, 2]], None, range(10**12)]
)
def test_bad_times_are_named(times):
    with pytest.raises((ssa.ModelError, TypeError), match="times"):
        ssa.simulate(BIRTH_DEATH, times)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ssa.Basis(degree=-1), "degree"),
        (lambda: ssa.Basis(degree=2.5), "degree"),
        (lambda: ssa.Basis(fit="lsq"), "least_squares"),
        (lambda: ssa.Basis(extra=[2]), "extra"),
        (lambda: ssa.Truncation([10]), "bounds"),
        (lambda: ssa.Truncation({"S": (1, 2, 3)}), "bounds of S"),
        (lambda: ssa.steady_state("model.xml"), "load"),
    ],
)
def test_a_bad_argument_is_named(make, cause):
    with pytest.raises((ssa.ModelError, TypeError), match=cause):
        make()


def mean_of_r(seed):
    return ssa.steady_state(FOCUSING, "R", rtol=1e-2, seed=seed)


def test_calls_from_several_threads_give_the_same_numbers():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(mean_of_r, range(8))) == [mean_of_r(seed) for seed in range(8)]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_calls_from_forked_workers_give_the_same_numbers():
    here = [mean_of_r(seed) for seed in range(2)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # Of forking with threads.
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map_async(mean_of_r, range(2)).get(timeout=60) == here


def test_importing_leaves_the_slow_libraries_for_later():
    code = "import sys, shadowssa; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "shadowssa" in loaded
    slow = {"antimony", "distributed", "libsbml", "matplotlib", "numpy", "pandas", "rich"}
    assert not loaded & slow
