"""Sensitivities from wide steps that all parameters share."""

import logging

import pytest
import truths
from drawn.notation import parse
from drawn.solver import solve
from stationary import exact_means
from verdicts import assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

POOR = [None, ssa.Basis(degree=2)]
FEEDBACK = "=> X; a + b*X^4/(K^4 + X^4)\nX => ; X\nX = 0\na = 6\nb = 14\nK = 13"
FAST_PAIR = """
=> X; k
X => ; d*X
X => Y; on*X
Y => X; off*Y
2 Y => ; c*Y*(Y - 1)
X = 0
Y = 0
k = 10
d = 1
on = 2000
off = 2000
c = 0.1
"""


def wide(model, outputs, *parameters, **settings):
    return ssa.sensitivity(model, outputs, *parameters, method="wide", seed=1, **settings)


def true_elasticities(text, output, **reach):
    return solve(parse(text), reach).elasticities(output)


@pytest.mark.parametrize("shadow", POOR, ids=str)
def test_they_agree_with_the_master_equation(shadow):
    truth = truths.enzyme()
    found = wide(truth.model, "P", shadow=shadow, rtol=0.03)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity("P", parameter), true)
        assert found.elasticity("P", parameter).evidence == "long paths"
    assert found.method == "wide"


def test_a_curved_response_narrows_the_steps(caplog):
    with caplog.at_level(logging.INFO, logger="shadowssa"):
        found = wide(ssa.loads(FEEDBACK), "X", shadow=ssa.Basis(degree=8), rtol=0.02)
    assert "too wide" in caplog.text
    for parameter, true in true_elasticities(FEEDBACK, "X", X=20).items():
        assert_holds(found.elasticity("X", parameter), true)
        assert found.elasticity("X", parameter).half_width < 0.03


def test_a_given_step_that_is_too_large_is_doubted_and_its_bias_is_counted():
    call = (ssa.sensitivity, ssa.loads(FEEDBACK), "X", "K")
    found, messages = doubted(*call, method="wide", shadow=ssa.Basis(degree=6), step=0.1)
    assert "large_step" in messages
    assert_holds(found.elasticity("X", "K"), true_elasticities(FEEDBACK, "X", X=20)["K"])


def test_auto_takes_them_for_fast_reactions():
    found = ssa.sensitivity(ssa.loads(FAST_PAIR), "X", shadow=POOR[1], rtol=1e-2, seed=1)
    assert found.methods["on"] == found.methods["off"] == "wide"
    for parameter, true in true_elasticities(FAST_PAIR, "X", X=10, Y=10).items():
        assert_holds(found.elasticity("X", parameter), true)


def test_a_large_total_shares_the_run():
    model = ssa.loads("A + B => C; k*A*B\nC => A + B; C\nC = 0; A = T; B = 90; T = 60; k = 0.02")
    found = wide(model, ["C", "var(C)"], ["T", "k"], shadow=POOR[1], rtol=0.1)
    assert found.method == "wide"
    low, high = (exact_means(model.with_values({"T": x}), ["C", "C^2"]) for x in (59, 61))
    assert_holds(found["C", "T"], (high[0] - low[0]) / 2)
    assert_holds(found["var(C)", "T"], (high[1] - high[0] ** 2 - low[1] + low[0] ** 2) / 2)


def test_other_methods_serve_what_they_cannot():
    text = "=> X; k + leak\nX => ; X^2\n=> X; X < T\nX = 0; k = 9; leak = 0; T = 2.5"
    found, messages = doubted(ssa.sensitivity, ssa.loads(text), "X", method="wide", shadow=POOR[1])
    assert found.methods == {"k": "wide", "leak": "poisson", "T": "none"}
    assert list(messages) == ["threshold"]


def test_a_model_that_is_invalid_a_step_away_goes_back_to_the_score():
    model = ssa.loads("=> X; 4\n=> X; 1 - p\nX => ; X^2\nX = 0; p = 0.9999")
    found = wide(model, "X", "p", shadow=POOR[1], rtol=0.05)
    assert found.method == "poisson"
    assert_holds(found["X", "p"], ssa.sensitivity(model, "X", "p", seed=1)["X", "p"].value)


def test_threads_change_no_bit():
    model = ssa.loads(FEEDBACK)
    one, three = (wide(model, "X", shadow=POOR[1], rtol=0.1, threads=n) for n in (1, 3))
    assert [one["X", name] for name in "abK"] == [three["X", name] for name in "abK"]
