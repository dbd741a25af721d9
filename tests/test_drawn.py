"""The study on drawn problems: its solver, its bookkeeping, and a slice of the study itself."""

from dataclasses import replace

import drawn_study
import numpy as np
import pytest
from drawn import calls, later_motifs, problems, reporters, rows, summary
from drawn.chain import TooLarge
from drawn.elimination import stationary
from drawn.motif import Circuit, Dice
from drawn.notation import parse
from drawn.rows import Row
from drawn.solver import solve
from scipy import linalg, special, stats


def law_of(*lines, **reach):
    return solve(parse("\n".join(lines)), reach)


@pytest.mark.parametrize("seed", range(5))
def test_elimination_finds_the_null_vector_of_any_band(seed):
    rng = np.random.default_rng(seed)
    down, up = rng.integers(1, 12, 2)
    flows = np.triu(np.tril(rng.random((30, 30)), up), -down)
    sources, targets = np.nonzero(flows)
    null = linalg.null_space((flows - np.diag(flows.sum(axis=1))).T)[:, 0]
    found = stationary(30, sources, targets, flows[sources, targets])
    np.testing.assert_allclose(found, null / null.sum(), rtol=1e-8, atol=1e-13)


def test_a_poisson_law_of_thousands_neither_overflows_nor_loses_its_tails():
    law = law_of("=> X; k", "X => ; X", "X = 0", "k = 5000")
    expected = stats.poisson.pmf(law.counts["X"], 5000)
    np.testing.assert_allclose(law.probabilities, expected, rtol=1e-9, atol=1e-300)


def test_two_modes_keep_their_weights_across_a_valley_that_no_float_holds():
    counts = np.arange(1000)
    rises = np.where(counts < 500, 0.01, 100.0)
    sources, targets = np.append(counts, counts + 1), np.append(counts + 1, counts)
    found = stationary(1001, sources, targets, np.append(rises, np.ones(1000)))
    assert found[[0, 500, 1000]] == pytest.approx([0.495, 0, 0.495], rel=1e-12)


def test_a_switch_keeps_its_digits_however_slow_it_is():
    gene = "=> G; 1e-20*(1 - G)", "G => ; 3e-20*G", "=> X; 40*G", "X => ; X"
    law = law_of(*gene, "G = 0", "X = 0", X=40)
    assert law.statistic("mean", "X") == pytest.approx(10, rel=1e-12)
    assert law.statistic("var", "X") == pytest.approx(10 + 1600 * 3 / 16, rel=1e-12)


def test_the_reach_finds_a_mode_beyond_a_valley():
    law = law_of("=> X; 1 + 900*X^4/(180^4 + X^4)", "X => ; X", "X = 0", X=900)
    counts = np.arange(3000.0)
    logs = np.cumsum(np.log((1 + 900 * counts**4 / (180**4 + counts**4)) / (counts + 1)))
    expected = special.softmax(np.append(0, logs)) @ np.arange(3001)
    assert expected > 800
    assert law.statistic("mean", "X") == pytest.approx(expected, rel=1e-10)


def test_widening_finds_a_long_tail_and_its_elasticities():
    law = law_of("=> X; i", "X => 2 X; b*X", "X => ; X", "X = 0", "i = 0.1", "b = 0.99")
    assert law.statistic("fano", "X") == pytest.approx(100, rel=1e-9)
    assert law.elasticities("X") == pytest.approx({"i": 1, "b": 99}, rel=1e-6)


def test_a_conserved_total_gives_a_binomial_law():
    law = law_of("A => X; A", "X => A; 3*X", "A = 2000", "X = 0", X=2000)
    assert law.statistic("mean", "A") == pytest.approx(1500, rel=1e-12)
    assert law.statistic("cv", "X") == pytest.approx(375**0.5 / 500, rel=1e-12)


@pytest.mark.parametrize(
    ("size", "mean", "square"),
    [("geometric(4)", 4, 36), ("1 + poisson(4)", 5, 29), ("binomial(8, 0.5)", 4, 18)],
)
def test_bursts_have_the_moments_of_their_sizes(size, mean, square):
    law = law_of("=> n X; 3", f"n := {size}", "X => ; X", "X = 0")
    assert law.statistic("mean", "X") == pytest.approx(3 * mean, rel=1e-10)
    assert law.statistic("var", "X") == pytest.approx(3 * (mean + square) / 2, rel=1e-10)


@pytest.mark.parametrize("phases", [1, 3])
def test_division_gives_the_mean_of_a_renewal_process(phases):
    division = f"at C >= {phases}: C = 0, X = binomial(X, 0.25)"
    law = law_of("=> X; 6", f"=> C; {phases}", division, "X = 0", "C = 0")
    at_birth, age = 6 * 0.25 / 0.75, (1 + 1 / phases) / 2
    assert law.statistic("mean", "X") == pytest.approx(at_birth + 6 * age, rel=1e-10)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["=> X; 1", "X => ; 2", "X = 0"], "negative count"),
        (["=> X; 2.5 - X", "X => ; X", "X = 0"], "no rate"),
        (["=> X; X*(3 - X)", "X => ; X*(3 - X)", "X = 1"], "more than one steady state"),
    ],
)
def test_an_invalid_network_has_no_truth(lines, cause):
    with pytest.raises(ValueError, match=cause):
        law_of(*lines)


def test_a_count_that_grows_for_ever_is_too_large():
    with pytest.raises(TooLarge):
        solve(parse("=> X; 2*X + 1\nX => ; X\nX = 0"), {}, most_work=1e7)


@pytest.mark.parametrize("entry", problems.entries("shared")[:8], ids=lambda entry: entry.name)
def test_the_solver_agrees_with_the_shared_circuits(entry):
    problem = problems.problem(entry)
    law = problem.law()
    assert law.statistic("mean", problem.output) == pytest.approx(problem.mean, rel=1e-10)
    if len(law.probabilities) < 5000:
        assert law.elasticities(problem.output) == pytest.approx(problem.elasticities, abs=1e-6)


@pytest.mark.parametrize("seed", "abc")
def test_heteroplasmy_has_the_beta_binomial_law_tilted_by_selection(seed):
    problem = problems.drawn(later_motifs.heteroplasmy, seed)
    law = problem.law()
    total, counts = sum(law.network.start.values()), law.counts["X"]
    u, w, s, turnover = map(law.network.parameters.get, ["u", "w", "s", "turnover"])
    fitness = 1 + (s if "+ s/" in problem.circuit else -s) / total
    weights = stats.betabinom.pmf(counts, total, u / (fitness * turnover), w / turnover)
    weights *= fitness**counts
    assert len(counts) == total + 1
    np.testing.assert_allclose(law.probabilities, weights / weights.sum(), rtol=1e-8)


@pytest.mark.parametrize("seed", "ab")
def test_a_synapse_clears_what_its_pool_releases(seed):
    law = problems.drawn(later_motifs.depressing_synapse, seed).law()
    refill, spike, p = map(law.network.parameters.get, ["refill", "spike", "p"])
    docked = law.counts["Docked"].max() * refill / (refill + spike * p)
    assert law.statistic("mean", "Docked") == pytest.approx(docked, rel=1e-10)
    assert law.statistic("mean", "X + v*X/(K + X)") == pytest.approx(spike * p * docked, rel=1e-10)


def test_a_pacemaker_leaves_the_law_of_a_circuit_with_an_event_alone(monkeypatch):
    # A pacemaker of a few molecules is small enough to solve along with the circuit.
    monkeypatch.setattr(reporters, "pacemaker", lambda dice: ("(W/2)", "=> W; 2\nW => ; W\nW = 0"))
    monkeypatch.setattr(reporters, "reporter", lambda *arguments: "M = 0\n")
    text = "=> X; 9/(1 + X)\nX => ; X\nat X >= 6: X = binomial(X - 1, 0.5)"
    problem = problems.drawn(lambda dice: Circuit(text, {"X": 0}, {"X": 6}), "a", coupled=True)
    assert problem.with_reporter.count("*(W/2)") == 2
    law = solve(parse(problem.with_reporter), {})
    assert law.statistic("mean", problem.output) == pytest.approx(problem.mean, rel=1e-10)


def test_a_pacemaker_shares_no_species_with_the_reporter():
    for seed in "abcdef":
        network = parse(reporters.pacemaker(Dice(seed))[1])
        assert {name[0] for name in network.start} == {"W"}


def test_a_third_of_the_later_problems_are_coupled_and_none_of_the_earlier():
    names = "shared", "first", "later"
    coupled = [e for name in names for e in problems.entries(name) if e.coupled]
    assert {entry.set for entry in coupled} == {"later"}
    assert set(np.bincount([entry.motif for entry in coupled], minlength=8)) == {8, 9}
    assert {entry.motif for entry in coupled if entry.in_quarter} == set(range(8))


def test_a_problem_depends_on_its_seed_alone():
    motif = problems.motifs("first")[0]
    assert problems.drawn(motif, "a") == problems.drawn(motif, "a") != problems.drawn(motif, "b")


@pytest.mark.parametrize(("name", "size"), [("shared", 120), ("first", 200), ("later", 200)])
def test_the_quarter_takes_from_every_motif(name, size):
    entries = problems.entries(name)
    quarter = [entry.motif for entry in entries if entry.in_quarter]
    assert (len({entry.name for entry in entries}), len(quarter)) == (size, size // 4)
    assert np.ptp(np.bincount(quarter, minlength=8)) <= 1


GOOD = Row("first", "a 0", "means", "reporter", 1, "M", 10, 0, 0, 10.5, 1, reliable=True)


def test_an_interval_is_promised_if_reliable_or_only_short_of_budget():
    spent = replace(GOOD, reliable=False, warnings=["budget_spent"])
    assert GOOD.promised and spent.promised
    assert not replace(spent, half_width=np.inf).promised
    assert not replace(spent, warnings=["budget_spent", "replicas_disagree"]).promised


def test_the_summary_shows_coupled_problems_apart():
    report = summary.report([GOOD, GOOD, replace(GOOD, coupled=True, value=12)])
    assert "| first | means | reporter | 2 | 2 | 2 | 100.0% |" in report
    assert "| first | means | coupled reporter | 1 | 1 | 1 | 0.0% |" in report


def test_a_miss_allows_for_the_error_of_the_truth():
    assert replace(GOOD, half_width=0.1, truth_error=0.3).miss == pytest.approx(2)
    assert replace(GOOD, half_width=0, truth_error=0.5).miss == 0
    assert replace(GOOD, half_width=0).miss == replace(GOOD, value=np.nan).miss == np.inf


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ([replace(GOOD, value=13.1)], "3.1 half-widths off"),
        ([replace(GOOD, value=11.5)] * 8, "of the promised means cover"),
        ([replace(GOOD, reliable=False, error="SimulationError")], "raised SimulationError"),
        ([replace(GOOD, set="shared", form="bare", evidence="long paths")], "not exact"),
        ([replace(GOOD, set="shared", reliable=n < 99) for n in range(120)], "Only 99"),
    ],
)
def test_each_criterion_can_fail(bad, cause):
    assert summary.failures([GOOD] * 100) == []
    (failure,) = summary.failures([GOOD] * 100 + bad)
    assert cause in failure


def test_a_run_resumes_from_its_file(tmp_path, capsys):
    results = tmp_path / "results.jsonl"
    arguments = ["--results", str(results), "--form", "bare", "queue 6"]
    assert drawn_study.main([*arguments, "--summary"]) == 1
    assert drawn_study.main(arguments) == 0
    assert drawn_study.main([*arguments, "queue 14"]) == 0
    assert [row.name for row in rows.read(results)] == ["queue 6", "queue 14"]
    assert len(results.read_text().splitlines()) == 2
    assert "| shared | means | bare | 2 | 2 | 2 | 100.0% |" in capsys.readouterr().out


SLICE = [entry for name in ("first", "later") for entry in problems.entries(name) if not entry.turn]


@pytest.mark.parametrize("entry", SLICE, ids=lambda entry: entry.name)
def test_no_promised_interval_is_far_off_on_the_first_problem_of_each_motif(entry):
    # To keep the slice quick, the later problems with a reporter are asked for their means alone.
    quick = [
        call
        for call in calls.calls_of(entry)
        if call.kind != "wide steps"
        and (entry.set == "first" or call.form == "bare" or call.kind == "means")
    ]
    found = [row for call in quick for row in calls.run(call)]
    assert summary.wrong(found) == []
    assert any(row.promised for row in found)


@pytest.mark.parametrize(
    "name",
    [
        "fill and fire 12",
        "fill and fire 15",
        "bursty activator 7",
        "microtubule 18",
        "histone marks 16",
        "heteroplasmy 7",
    ],
)
def test_problems_that_once_misled_do_so_no_more(name):
    (entry,) = (e for each in problems.SETS for e in problems.entries(each) if e.name == name)
    found = [
        row for seed in (1, 2) for row in calls.run(calls.Call(entry, "means", "reporter", seed))
    ]
    assert summary.wrong(found) == []
