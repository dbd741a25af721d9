"""Models whose mass lies where paths seldom go. A number is right, or it has no interval."""

import logging
import math
import warnings

import numpy as np
import pytest
from folders import FAULTS
from scipy import stats
from scipy.special import softmax
from verdicts import assert_holds, doubted

import shadowssa as ssa
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

LOOSE = {"rtol": 1e-2, "max_events": 1e8}
REPORTER = """M => ; M; 2 M => D; 1e-4*M*(M - 1); D => 2 M; 2*D
    M + D => T; 1e-3*M*D; T => M + D; 3*T; M + T => U; 1e-3*M*T; U => M + T; 3*U
    M = 0; D = 0; T = 0; U = 0
"""
CASCADE = """Y1 + E => C; 0.01*Y1*E; C => Y2 + E; C; Y1 => Y2; Y1; 2 Y2 => Y3; 0.01*Y2*(Y2 - 1)
    Y3 => 2 Y4; Y3; Y2 => Y4; Y2; Y4 => Z; Y4*(1 + Y4/50); Z => ; Z
    E = 20; C = 0; Y1 = 0; Y2 = 0; Y3 = 0; Y4 = 0; Z = 0
"""
"""All that flows into Y1 leaves as Z, so the mean of Z is that flow."""


def assert_not_misleading(text, output, true, **keywords):
    """An interval must hold, if no warning but that of the budget speaks against it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = ssa.steady_state(ssa.loads(text), output, max_events=3e7, seed=1, **keywords)
    if {warning.code for warning in result.warnings} <= {"budget_spent"}:
        assert_holds(result[output], true)


@pytest.mark.parametrize(
    ("name", "output", "true", "evidence", "keywords"),
    [
        ("closed_falls_back", "X", 5, "exact", {"seed": 2}),
        ("quiet_mode", "D", 12.5559, "exact", {}),
        ("rare_invasion", "M", 1999.497, "short paths", {}),
        ("heavy_slow_store", "M", 1358.683, "short paths", {**LOOSE, "max_events": 3e8}),
        ("far_starts", "M", 2182.951, "short paths", {**LOOSE, "seed": 0}),
        ("start_past_capacity", "M", 265.6985, "short paths", LOOSE),
    ],
)
def test_mass_that_no_path_would_find_is_counted(name, output, true, evidence, keywords):
    model = ssa.load(FAULTS / f"{name}.ant")
    found = ssa.steady_state(model, output, **{"seed": 1, **keywords})[output]
    assert_holds(found, true, slack=5e-7 * true + 5e-5)
    assert found.evidence == evidence


@pytest.mark.parametrize("shadow", ["auto", None, ssa.Basis(degree=1)], ids=str)
def test_a_mean_that_does_not_exist_has_no_interval(shadow):
    model = ssa.load(FAULTS / "infinite_mean.ant")
    result, _ = doubted(ssa.steady_state, model, "X", shadow=shadow, max_events=1e8)
    assert result["X"].value > 0
    assert (result["X"].half_width, result["X"].evidence) == (math.inf, None)


def test_a_high_moment_of_a_power_law_has_no_interval():
    text = (FAULTS / "infinite_mean.ant").read_text().replace("0.2*G", "4*G")
    result, _ = doubted(ssa.steady_state, ssa.loads(text), "X^9", max_events=3e7)
    assert result["X^9"].evidence is None


@pytest.mark.parametrize(("name", "output"), [("quiet_mode", "D"), ("closed_falls_back", "X")])
def test_a_plain_average_does_not_vouch_for_one_mode(name, output):
    model = ssa.load(FAULTS / f"{name}.ant")
    result, _ = doubted(ssa.steady_state, model, output, shadow=None, max_events=1e8)
    assert result[output].evidence is None


def test_a_state_that_holds_for_long_is_a_mode_though_it_is_left_in_one_step():
    # G and P steer each other, so no part of the network can be solved alone.
    model = ssa.loads("""=> G; 1e-7*(1 - G); G => ; 1e-9*G*P; G + P => G; 1e-3*G*P
        => P; 100*G; P => ; P; P => P + Z; 1e-3*G*P; Z + P => P; Z*P; Z => ; Z
        G = 1; P = 100; Z = 0""")
    _, messages = doubted(ssa.steady_state, model, ["P", "Z"], shadow=None, max_events=1e8)
    assert "unvisited_mode" in messages


@pytest.mark.parametrize("seed", range(3))
def test_excursions_too_rare_for_the_run_are_in_its_interval(seed):
    model = ssa.loads(f"=> G; 2e-5*(1 - G); G => ; G; G = 0; => M; 200 + 2e4*G\n{REPORTER}")
    found = ssa.steady_state(model, "M", shadow=None, rtol=2e-2, seed=seed)["M"]
    assert found.evidence == "long paths"
    assert found.half_width > 0.3
    assert_holds(found, 200 + 2e4 * 2e-5 / (1 + 2e-5))


@pytest.mark.parametrize("shadow", ["auto", None], ids=str)
@pytest.mark.parametrize(
    ("source", "true"),
    [
        ("=> G; 1e-7*(1 - G); G => ; 0.01*G; G = 0; => Y1; 5 + 1e5*G", 6),
        ("G => A; G; G => B; 1e-4*G; G = 1; A = 0; B = 0; => Y1; 5 + 10*A + 2e4*B^2", 17),
    ],
    ids=["a rare promoter", "a rare fate"],
)
def test_a_surge_that_outlasts_its_probes_is_allowed_for(source, true, shadow):
    assert_not_misleading(f"{source}\n{CASCADE}", "Z", true, shadow=shadow)


def test_a_low_mode_of_a_switch_that_a_large_network_paces_is_not_missed():
    # A common factor of both rates leaves X the distribution that it has alone.
    switch = "=> X; 2.19*(1 + Z)/30; X => ; X/(1 + 20.2*X^8/(17.6^8 + X^8))*(1 + Z)/30; X = 70"
    assert_not_misleading(f"{switch}; => Y1; 30\n{CASCADE}", "X", 23.401236)


def test_a_trap_at_zero_is_not_missed_behind_buffers():
    total = "(X + C0 + C1 + C2 + C3 + C4)"
    text = f"=> X; 3.73e-4 + 1.6*{total}; X => ; X*(1 + max({total} - 1, 0)/32.4); X = 33\n"
    for i, (sites, half) in enumerate([(5, 127), (4, 30.5), (7, 200), (4, 120), (9, 78.1)]):
        text += (
            f"X + B{i} => C{i}; X*B{i}/{half}; C{i} => X + B{i}; C{i}; B{i} = {sites}; C{i} = 0\n"
        )
    assert_not_misleading(text, total, 29.125963)  # by detailed balance


def test_a_power_law_from_a_vanishing_drift_limits_the_basis():
    model = ssa.loads("=> X; 1.08 + X; X => ; 1.0001*X*(X + 1.08 + v)/(X + 1); X = 5; v = 4.82")
    found, _ = doubted(ssa.sensitivity, model, "var(X)", "v", max_events=2e7)
    assert_holds(found["var(X)", "v"], -2.221687154)  # by the product formula


@pytest.mark.parametrize("shadow", ["auto", None], ids=str)
def test_paths_that_settle_in_an_unlikely_mode_do_not_speak_for_the_likely_one(shadow):
    states = range(400)
    birth = [2 + 150 * x**4 / (38**4 + x**4) for x in states]
    law = softmax(np.cumsum([0, *(math.log(birth[x - 1] / x) for x in states[1:])]))
    text = "=> X; 2 + 150*X^4/(38^4 + X^4); X => ; X; X = 0; => Y1; 5 + X/10"
    assert_not_misleading(f"{text}\n{CASCADE}", "Z", 5 + law @ states / 10, shadow=shadow)


def test_a_slow_part_is_solved_though_the_rest_feeds_back_faintly():
    text = "=> S; 1e-4*k*(1 + 1e-14*M); S => ; 1e-4*S; S = 0; k = 2; => M; 200 + 900*(S > 6)\n"
    found = ssa.sensitivity(ssa.loads(text + REPORTER), "M", "k", seed=1)
    assert_holds(found.mean("M"), 200 + 900 * stats.poisson.sf(6, 2))
    assert_holds(found["M", "k"], 900 * stats.poisson.pmf(6, 2))


def test_each_estimate_says_what_it_rests_on(tmp_path):
    exact = ssa.steady_state(ssa.examples.schlogl(), "X", seed=1)
    assert (exact["X"].evidence, exact["X"].plain.evidence) == ("exact", None)
    exact.save(tmp_path / "result.json")
    assert ssa.load_result(tmp_path / "result.json")["X"] == exact["X"]
    sampled = ssa.sensitivity(ssa.examples.two_gene(), "pAB", "k_r", seed=1)
    assert sampled.mean("pAB").evidence == sampled.elasticity("pAB", "k_r").evidence == "long paths"


def test_decisions_are_logged(caplog):
    with caplog.at_level(logging.INFO, logger="shadowssa"):
        result = ssa.steady_state(ssa.examples.two_gene(), "pAB", seed=1)
    assert any("They have settled" in line for line in caplog.messages)
    assert f"The shadow function is: {result.shadow}." in caplog.messages
    assert caplog.messages[-1] == "The run's intervals rest on long paths."


@pytest.mark.parametrize("flags", [[], ["--verbose"]])
def test_the_command_tells_its_decisions_only_if_asked(capsys, flags):
    assert main(["mean", "two_gene", "-o", "pAB", "--seed", "1", *flags]) == 0
    assert ("step: The pilot ran" in capsys.readouterr().err) == bool(flags)


@pytest.mark.parametrize("start", [6, 64])
def test_a_light_mode_that_paths_soon_leave_is_allowed_for(start):
    counts = np.arange(400)
    births = 6 + 60 * counts**4 / (26.5**4 + counts**4)
    true = softmax(np.cumsum(np.log([1, *(births / (counts + 1))]))) @ np.arange(401)
    model = ssa.loads(f"=> X; 6 + 60*X^4/(26.5^4 + X^4); X => ; X; X = {start}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in range(4):
            result = ssa.steady_state(model, "X", shadow=ssa.Basis(), seed=seed, **LOOSE)
            assert_holds(result["X"], true)


def test_a_shadow_function_does_not_hide_an_event_that_fires_from_a_brief_state():
    text = """=> X; 1330*Open; X => ; X; => Open; 1 - Open
        at X >= 1430: X = 100, Open = 0
        X = 0; Open = 1
    """
    exact = ssa.steady_state(ssa.loads(text), "X", seed=1)["X"]
    assert exact.evidence == "exact"
    assert_not_misleading(text, "X", exact.value, shadow=ssa.Basis(degree=1), rtol=1e-2)


def test_no_mode_is_claimed_beyond_a_count_at_which_production_stops():
    text = "=> X; 10.2*(200 - X)/(201 - X); X => ; 10*X/(1 + X); X = 0"
    counts = np.arange(200)
    ratios = 10.2 * (200 - counts) / (201 - counts) / (10 * (counts + 1) / (counts + 2))
    true = softmax(np.cumsum(np.log([1, *ratios]))) @ np.arange(201)
    assert_holds(ssa.steady_state(ssa.loads(text), "X", shadow=None, seed=1, **LOOSE)["X"], true)
