"""Fits of moments, closed or simulated, agree with formulas and with the likelihood."""

import cells
import numpy as np
import pytest
from cells import EXPORT, FEEDBACK

import shadowssa as ssa

BURSTS = ssa.loads("=> n M; k; M => ; M; n := geometric(b); M = 0; k = 1; b = 1")


def covers(fit, truth):
    return [fit[name].ci[0] <= true <= fit[name].ci[1] for name, true in truth.items()]


@pytest.mark.parametrize("capture", [1, 0.2])
def test_closed_moments_give_the_textbook_estimates(capture):
    random = np.random.default_rng(1)
    counts = random.binomial(random.negative_binomial(3, 1 / 9, 1000), capture)
    fit = ssa.fit(BURSTS, {"M": counts}, ["k", "b"], capture=capture, method="moments")
    excess = counts.var(ddof=1) / counts.mean() - 1
    assert (fit.method, fit.evidence, fit.events, fit.reliable) == ("moments", "exact", 0, True)
    assert fit["b"].value == pytest.approx(excess / capture, rel=1e-3)
    assert fit["k"].value == pytest.approx(counts.mean() / excess, rel=1e-3)
    half_width = 1.96 * counts.std() / len(counts) ** 0.5 / capture
    assert np.ptp(fit["k*b"].ci) / 2 == pytest.approx(half_width, rel=0.01)
    assert np.isnan([fit.aic, fit.log_likelihood, fit.p_value]).all()


def test_intervals_from_means_variances_and_a_covariance_cover():
    truth, random, held = {"kburst": 2.0, "b": 1.5, "kout": 1.6}, np.random.default_rng(2), []
    for _ in range(50):
        counts = cells.draw(cells.export(**truth), 1000, random)
        data = dict(zip(["nuclear", "cytoplasmic"], counts, strict=True))
        held += covers(ssa.fit(EXPORT, data, truth, method="moments", threads=1), truth)
    assert 0.88 <= np.mean(held) < 1


def test_counts_too_large_for_a_truncation_are_fitted_by_moments():
    counts = np.random.default_rng(3).negative_binomial(50, 1 / 20_001, 1000)
    fit = ssa.fit(BURSTS, {"M": counts}, ["k", "b"])
    assert fit.method == "moments" and "too large" in fit.notes[0]
    assert fit["k*b"].value == pytest.approx(counts.mean(), rel=1e-4)
    with pytest.raises(ssa.ModelError, match=r"too large.*'moments'"):
        ssa.fit(BURSTS, {"M": counts}, ["k", "b"], method="likelihood")


def test_simulated_moments_match_the_data_in_the_true_distribution():
    (counts,) = cells.draw(cells.feedback(0.6, 0.08, 25.0), 2000, np.random.default_rng(4))
    model = FEEDBACK.with_values({"kon": 0.6})
    fit = ssa.fit(model, {"P": counts}, ["kb", "ksyn"], method="moments", seed=1)
    chances = cells.feedback(0.6, fit["kb"].value, fit["ksyn"].value)
    mean, square = (chances @ np.arange(len(chances)) ** power for power in (1, 2))
    assert fit.reliable and fit.events > 0
    assert (mean, square - mean**2) == pytest.approx((counts.mean(), counts.var()), rel=0.02)
    assert all(covers(fit, {"kb": 0.08, "ksyn": 25.0}))


def test_many_small_samples_of_a_heavy_tail_do_not_pull_the_fit_down():
    model = ssa.loads(
        "=> G; k*D*(1 - G); G => ; 10*G; => M; r*G; M => ; M; G=0; M=0; D=1; k=1; r=50"
    )
    random, doses = np.random.default_rng(5), np.repeat([0.5, 0.8, 1.1, 1.4, 2], 60)
    keywords, held = {"conditions": {"D": "D"}, "method": "moments", "threads": 1}, []
    for _ in range(20):
        data = {"M": random.poisson(100 * random.beta(0.5 * doses, 10)), "D": doses}
        held += covers(ssa.fit(model, data, ["k", "r"], **keywords), {"k": 0.5, "r": 100})
    assert np.mean(held) >= 0.85
