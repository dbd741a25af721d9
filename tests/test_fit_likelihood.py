"""Fits by exact likelihood agree with what SciPy finds from formulas and its own truncations."""

import math

import cells
import numpy as np
import pandas as pd
import pytest
from cells import EXPORT, FEEDBACK, RATES, TELEGRAPH
from scipy import stats

import shadowssa as ssa

POISSON = ssa.loads("=> M; k; M => ; M; M = 0; k = 1; p = 0.5")
BURSTS = ssa.loads("=> n M; k; M => ; M; n := geometric(b); M = 0; k = 1; b = 1")


def assert_agrees(fit, cost, truth):
    """`cost` is minus the log-likelihood, as a function of the values in `truth`."""
    values, least, intervals = cells.scipy_fit(cost, list(truth.values()))
    assert (fit.method, fit.evidence, fit.reliable) == ("likelihood", "exact", True)
    assert fit.log_likelihood == pytest.approx(-least, abs=2e-3)
    assert fit.aic == pytest.approx(2 * least + 2 * len(truth), abs=4e-3)
    for name, value, interval in zip(truth, values, intervals, strict=True):
        assert (fit[name].value, *fit[name].ci) == pytest.approx((value, *interval), rel=5e-3)


def assert_is_optimum(fit, cost):
    """For a `cost` that is too slow to profile."""
    best = np.array([estimate.value for estimate in fit.values()])
    assert fit.reliable and fit.log_likelihood == pytest.approx(-cost(*best), abs=5e-3)
    for step in 0.01 * np.r_[np.eye(len(best)), -np.eye(len(best))]:
        assert cost(*best * np.exp(step)) > -fit.log_likelihood


def test_a_telegraph_gene_with_capture():
    truth, random = {"kon": 0.8, "koff": 2.0, "ksyn": 40.0}, np.random.default_rng(1)
    counts = random.binomial(cells.draw(cells.poisson_beta(150, **truth), 3000, random)[0], 0.3)
    histogram = np.bincount(counts)

    def cost(kon, koff, ksyn):
        return -histogram @ np.log(cells.poisson_beta(len(histogram), kon, koff, 0.3 * ksyn))

    assert_agrees(ssa.fit(TELEGRAPH, {"M": counts}, RATES, capture=0.3), cost, truth)


def test_bursts_of_a_fitted_size_and_an_expression_of_it():
    counts = np.random.default_rng(2).negative_binomial(3, 1 / 6, 500)
    fit = ssa.fit(BURSTS, {"M": counts}, ["k", "b"])

    def cost(k, b):
        return -stats.nbinom.logpmf(counts, k, 1 / (1 + b)).sum()

    assert_agrees(fit, cost, {"k": 3, "b": 5})
    values, _, intervals = cells.scipy_fit(lambda mean, b: cost(mean / b, b), [15, 5])
    assert (fit["k*b"].value, *fit["k*b"].ci) == pytest.approx((values[0], *intervals[0]), rel=2e-3)


def test_a_capture_for_each_cell():
    random = np.random.default_rng(3)
    depths = random.uniform(0.02, 0.3, 200)
    counts = random.binomial(random.negative_binomial(2, 1 / 11, 200), depths)
    fit = ssa.fit(BURSTS, {"M": counts, "depth": depths}, ["k", "b"], capture="depth")

    def cost(k, b):
        return -stats.nbinom.logpmf(counts, k, 1 / (1 + b * depths)).sum()

    assert_agrees(fit, cost, {"k": 2, "b": 10})


def test_a_capture_that_is_fitted():
    counts = np.random.default_rng(4).poisson(20 * 0.3, 400)
    fit = ssa.fit(POISSON.with_values({"k": 20}), {"M": counts}, "p", capture="p")
    assert fit.reliable and fit["p"].value == pytest.approx(counts.mean() / 20, rel=1e-4)
    for end in fit["p"].ci:
        fall = fit.log_likelihood - stats.poisson.logpmf(counts, 20 * end).sum()
        assert fall == pytest.approx(cells.LEVEL, abs=0.01)


def test_feedback_through_a_hidden_promoter():
    (counts,) = cells.draw(cells.feedback(0.6, 0.08, 25.0), 1000, np.random.default_rng(5))
    fit = ssa.fit(FEEDBACK, {"P": counts}, ["kon", "kb", "ksyn"])
    assert_is_optimum(fit, lambda *rates: -np.log(cells.feedback(*rates)[counts]).sum())


def test_two_counts_of_which_some_are_missing():
    nuclear, outside = cells.draw(cells.export(2.0, 1.5, 1.6), 500, np.random.default_rng(6))
    data = {"nuclear": nuclear, "cytoplasmic": [*[None] * 100, *outside[100:]]}

    def cost(*values):
        joint = cells.export(*values)
        alone, both = joint.sum(axis=1)[nuclear[:100]], joint[nuclear[100:], outside[100:]]
        return -np.log(np.r_[alone, both]).sum()

    assert_is_optimum(ssa.fit(EXPORT, data, ["kburst", "b", "kout"]), cost)


def test_division_at_random_times():
    model = ssa.loads("=> M; k; M => ; M; => D; 0.5; M = 0; D = 0; k = 1\n"
                      "at (D >= 1): D = 0, M = binomial(M, 0.5)")  # fmt: skip

    def distribution(k):
        def moves(m):
            yield from [((m + 1,), k), ((m - 1,), m)]
            yield from (((kept,), 0.5 * math.comb(m, kept) / 2**m) for kept in range(m))

        return cells.stationary((50,), moves)

    (counts,) = cells.draw(distribution(12), 500, np.random.default_rng(7))
    fit = ssa.fit(model, {"M": counts}, "k")
    assert_is_optimum(fit, lambda k: -np.log(distribution(k)[counts]).sum())


@pytest.mark.parametrize("start", [1e-3, 1, 3e4])
def test_the_box_follows_the_parameters_from_any_start(start):
    counts = np.random.default_rng(8).poisson(300, 100)
    fit = ssa.fit(POISSON.with_values({"k": start}), {"M": counts}, "k")
    assert fit["k"].value == pytest.approx(counts.mean(), rel=1e-5) and fit.edge < 1e-3
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf(counts, counts.mean()).sum())


def test_a_dose_for_each_cell():
    model = ssa.loads("=> M; k*dose; M => ; M; M = 0; k = 1; dose = 1")
    doses = np.repeat([1, 2, 5], 100)
    counts = np.random.default_rng(9).poisson(3 * doses)
    fit = ssa.fit(model, {"M": counts, "uM": doses}, "k", conditions={"uM": "dose"})
    assert fit["k"].value == pytest.approx(counts.sum() / doses.sum(), rel=1e-4)


def test_the_test_of_the_fit_passes_the_right_model_and_refutes_a_wrong_one():
    random = np.random.default_rng(10)
    sets = [{"M": counts} for counts in random.negative_binomial(3, 1 / 3, (100, 300))]
    p_values = [ssa.fit(BURSTS, data, ["k", "b"], threads=1).p_value for data in sets]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    wrong = ssa.fit(POISSON, sets[0], "k")
    assert wrong.p_value < 1e-6 and "differ from the fitted model" in wrong.notes[0]


def test_threads_do_not_change_the_numbers():
    data = {"M": np.random.default_rng(11).negative_binomial(3, 1 / 3, 300)}
    one, two = (ssa.fit(BURSTS, data, ["k", "b"], threads=n, seed=1).to_dict() for n in (1, 2))
    assert one == two


def assert_is_reference(fit, log_likelihood, *rates):
    """The reference fits are SciPy's, with three digits for each end."""
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.01)
    for name, expected in zip(RATES, rates, strict=True):
        assert (fit[name].value, *fit[name].ci) == pytest.approx(expected, rel=0.01)


def test_myc(shared):
    data = pd.read_csv(shared / "cells" / "stochasticgene_hct116.csv").query("gene == 'MYC'")
    model = TELEGRAPH.with_values({"N": 2})
    fit = ssa.fit(model, data, RATES, observe={"count": "M"}, weights="cells")
    rates = (0.6465, 0.607, 0.689), (4.379, 3.36, 6.05), (33.96, 28.3, 43.2)
    assert_is_reference(fit, -21755.302, *rates)


def test_gal10_has_other_rates_after_replication(shared):
    data = pd.read_csv(shared / "cells" / "fu2022_gal10.csv")
    data = data.query("dataset == 2 and phase != 'all'")
    data = data.assign(copies=data["phase"].map({"G1": 1, "G2": 2}))
    keywords = {"observe": {"count": "M"}, "conditions": {"copies": "N"}, "by": "phase"}
    apart = ssa.fit(TELEGRAPH, data, RATES, **keywords)
    together = ssa.fit(TELEGRAPH, data, RATES, shared=RATES, **keywords)
    rates = (2.812, 2.05, 4.01), (0.607, 0.320, 1.27), (10.29, 9.72, 11.2)
    assert_is_reference(apart["G1"], -5647.273, *rates)
    rates = (1.027, 0.561, 1.73), (0.148, 0.056, 0.372), (7.960, 7.62, 8.50)
    assert_is_reference(apart["G2"], -6097.333, *rates)
    rates = (2.121, 1.64, 2.77), (0.585, 0.362, 0.985), (9.526, 9.07, 10.2)
    assert_is_reference(together, -11889.480, *rates)
    assert apart.aic < together.aic and apart["G2"].model.parameters["N"] == 2
