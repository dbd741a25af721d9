"""A fit says what the data do not determine, and a bound never passes for knowledge."""

import math
import warnings

import cells
import numpy as np
import pytest
from cells import RATES, TELEGRAPH
from scipy import optimize, special, stats

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")

POISSON = ssa.loads("=> M; k; M => ; d*M; M = 0; k = 1; d = 1")
COUNTS = {"M": np.random.default_rng(1).poisson(9, 400)}


def codes(fit):
    return [warning.code for warning in fit.warnings]


@pytest.mark.parametrize("method", ["likelihood", "moments"])
def test_a_steady_state_has_no_time_scale(method):
    with pytest.warns(ssa.ReliabilityWarning, match="unidentified.*'k', 'd'.*time scale"):
        fit = ssa.fit(POISSON, COUNTS, ["k", "d"], method=method)
    assert (fit["k"].ci, fit["k"].reliable) == ((0, math.inf), False)
    alone = ssa.fit(POISSON, COUNTS, "k", method=method)
    assert fit["k/d"].reliable and fit["k/d"].ci == pytest.approx(alone["k"].ci, rel=1e-3)


def test_a_parameter_that_the_counts_do_not_depend_on_spoils_no_other():
    model = ssa.loads("=> M; k; M => ; M; => P; u*M; P => ; P; M = 0; P = 0; k = 1; u = 1")
    fit = ssa.fit(model, COUNTS, ["k", "u"])
    assert codes(fit) == ["unidentified"] and fit["k"].reliable and not fit["u"].reliable


def test_short_bursts_bound_their_size_but_not_their_length():
    counts = np.random.default_rng(2).negative_binomial(2, 1 / 5, 500)
    fit = ssa.fit(TELEGRAPH, {"M": counts}, RATES)
    assert fit["koff"].ci[0] > 1 and fit["koff"].ci[1] == fit["ksyn"].ci[1] == math.inf
    size = fit["ksyn/koff"]
    assert size.reliable and 2 < size.ci[0] < 4 < size.ci[1] < 8


def test_a_best_fit_at_a_bound_is_not_reliable():
    fit = ssa.fit(POISSON, COUNTS, "k", bounds={"k": (1, 5)})
    assert codes(fit) == ["at_bound"] and not fit["k"].reliable
    assert fit["k"].value == pytest.approx(5) and fit["k"].ci[1] == math.inf


def test_an_interval_that_meets_a_bound_is_left_open():
    free = ssa.fit(POISSON, COUNTS, "k")["k"]
    cut = ssa.fit(POISSON, COUNTS, "k", bounds={"k": (None, free.value + 0.05)})
    assert codes(cut) == ["at_bound"]
    assert cut["k"].ci == pytest.approx((free.ci[0], math.inf), rel=1e-3)


def test_a_second_optimum_is_inside_the_interval():
    model = ssa.loads("=> M; a + 4/a; M => ; M; M = 0; a = 5")
    fit = ssa.fit(model, COUNTS, "a")
    low, high = sorted(np.roots([1, -COUNTS["M"].mean(), 4]))
    assert codes(fit) == ["second_optimum"]
    assert 0.9 * low < fit["a"].ci[0] < low and high < fit["a"].ci[1] < 1.1 * high


def test_bounds_may_allow_a_negative_value():
    model = ssa.loads("=> M; 20*exp(a); M => ; M; M = 0; a = 0")
    fit = ssa.fit(model, COUNTS, "a", bounds={"a": (-5, 5)})
    rate = ssa.fit(POISSON, COUNTS, "k")["k"]
    assert fit["a"].ci == pytest.approx(np.log(np.array(rate.ci) / 20), abs=1e-3)


def test_a_fit_that_runs_out_of_time_says_so():
    counts = cells.draw(cells.export(2.0, 1.5, 1.6), 500, np.random.default_rng(3))
    data = dict(zip(["nuclear", "cytoplasmic"], counts, strict=True))
    with pytest.raises(ssa.SimulationError, match="raise timeout"):
        ssa.fit(cells.EXPORT, data, ["kburst", "b", "kout"], timeout=1e-6)


@pytest.mark.parametrize(
    ("parameters", "keywords", "cause"),
    [
        ("konn", {}, "no parameter 'konn'.*'kon'"),
        ("M", {}, "'M' is a species"),
        ("N", {}, "copy number"),
        ([], {}, "at least one parameter"),
        ("kon", {"bounds": {"koff": (1, 2)}}, "'koff', which is not being fitted"),
        ("kon", {"bounds": {"kon": (2, 1)}}, "lower comes first"),
        ("kon", {"capture": 5}, "at most 1, not 5"),
        ("kon", {"capture": "depth"}, "neither a column nor a parameter"),
        ("kon", {"shared": "kon"}, "shared needs by"),
        ("kon", {"observe": {"M": "Q"}}, "'Q'"),
        ("kon", {"observe": {"M": "M/2"}}, "must be a count"),
        ("kon", {"observe": {"M": "G"}}, r"row \d+ has \d+ in column 'M'.*cannot make"),
        ("kon", {"outputs": "M/kon"}, "more than parameters"),
        ("kon", {"confidence": 95}, "confidence"),
    ],
)
def test_a_mistake_in_the_call_is_named(parameters, keywords, cause):
    with pytest.raises(ssa.Error, match=cause):
        ssa.fit(TELEGRAPH, COUNTS, parameters, **keywords)


@pytest.mark.parametrize("histogram", [[261, 53, 15, 2, 1], [205, 87, 29, 8, 3], [324, 7, 1]])
def test_a_rate_that_bursts_leave_free_has_no_upper_end(histogram):
    data = {"M": range(len(histogram)), "cells": histogram}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ssa.ReliabilityWarning)
        fit = ssa.fit(TELEGRAPH, data, cells.RATES, weights="cells", capture=0.05)

    # As koff and ksyn grow together, the counts become negative binomial.
    def cost(logs):
        return -stats.nbinom.logpmf(data["M"], np.exp(logs[0]), special.expit(logs[1])) @ histogram

    assert fit.log_likelihood + optimize.minimize(cost, [0, 0]).fun < cells.LEVEL
    assert fit["koff"].ci[1] == fit["ksyn"].ci[1] == np.inf


def test_a_start_with_no_steady_state_is_refused_at_once():
    model = ssa.loads("=> M; a; M => 2 M; k*M; M => ; M; a = 1; k = 2; M = 5")
    with pytest.raises(ssa.ModelError, match="no steady state to fit"):
        ssa.fit(model, COUNTS, ["a", "k"])
