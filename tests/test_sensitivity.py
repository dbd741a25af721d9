import math

import pytest
import truths
from verdicts import SHADOWS, assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")


@pytest.mark.parametrize(
    ("name", "slack"), [("focusing", 5e-5), ("toggle", 2e-5), ("schlogl", 5e-3), ("chain200", 0)]
)
def test_elasticities_agree_with_the_reference(name, slack):
    truth = truths.published(name)
    found = ssa.sensitivity(truth.model, truth.output, list(truth.elasticities), seed=1)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity(truth.output, parameter), true, slack)
    assert found.method == "poisson"


def test_one_run_gives_the_nine_two_gene_elasticities():
    truth = truths.published("two_gene")
    found = ssa.sensitivity(truth.model, "pAB", rtol=2e-3, seed=1)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity("pAB", parameter), true, slack=3e-4)
        half_width = found["pAB", parameter].half_width * truth.model.parameters[parameter]
        assert half_width <= 2e-3 * found.mean("pAB").value


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
@pytest.mark.parametrize("method", ["poisson", "cfd", "crn"])
def test_every_method_agrees_with_the_master_equation(method, shadow):
    truth = truths.enzyme()
    found = ssa.sensitivity(truth.model, "P", method=method, shadow=shadow, rtol=0.03, seed=1)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity("P", parameter), true, slack=1e-7)
    assert found.method == method


def test_a_poor_basis_costs_no_bias():
    truth = truths.bursts()
    found = ssa.sensitivity(truth.model, "P", shadow=ssa.Basis(degree=1), method="poisson", seed=1)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity("P", parameter), true)


@pytest.mark.parametrize("method", ["poisson", "cfd"])
def test_derivatives_pass_through_outputs_and_derived_parameters(method):
    model = ssa.loads("=> X; k\nX => ; d*X\nX = 0; k := a^2; a = 3; d = 2")
    found = ssa.sensitivity(model, ["X", "a*X^2"], ["a", "d"], method=method, seed=1)
    assert_holds(found["X", "a"], 3)
    assert_holds(found["X", "d"], -2.25)
    assert_holds(found["a*X^2", "a"], 3 * 9 / 2 + 5 * 81 / 4)


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
@pytest.mark.parametrize(
    ("extra", "true"),
    [
        ("=> X; 4 + p\nX => ; 2*X", 0.5),
        ("=> X; 4\nX => ; 2*X\n=> X; p", 0.5),
        ("=> X; 4\nX => ; 2*X\nX => ; p*X", -1),
        ("=> X; p\nX => ; 2*X\n=> Y; 3\nY => X; Y\nY = 0", 0.5),
    ],
)
def test_a_parameter_at_zero_has_its_slope(extra, true, shadow):
    model = ssa.loads(f"{extra}\nX = 0; p = 0")
    found = ssa.sensitivity(model, "X", "p", shadow=shadow, rtol=0.03, seed=1)["X", "p"]
    assert_holds(found, true)
    assert found.half_width < 0.1


def test_poisson_refuses_a_reaction_that_never_fires():
    model = ssa.loads("=> X; 4\nX => ; X\n=> X; leak\nX = 0; leak = 0")
    with pytest.raises(ssa.ModelError, match=r"leak.*cfd"):
        ssa.sensitivity(model, "X", "leak", method="poisson", seed=1)


@pytest.mark.parametrize(
    ("law", "output"), [("piecewise(10, X < T, 1)", "X"), ("10", "X > T"), ("floor(T)", "X")]
)
def test_a_threshold_gives_no_silent_zero(law, output):
    model = ssa.loads(f"=> X; k*{law}\nX => ; X\nX = 0; T = 6.5; k = 1")
    found, messages = doubted(ssa.sensitivity, model, output, ["T", "k"])
    assert "'T'" in messages["threshold"]
    assert math.isnan(found[output, "T"].value)
    assert found[output, "k"].ci[0] > 0


def test_an_initial_amount_that_is_forgotten_has_no_effect():
    model = ssa.loads("=> X; 4\nX => ; X\nX = start; start = 30")
    found = ssa.sensitivity(model, "X", "start", seed=1)["X", "start"]
    assert (found.value, found.half_width) == (0, 0)


def test_a_step_that_is_too_large_is_doubted():
    call = (ssa.sensitivity, ssa.examples.toggle(), "U", "a1")
    _, messages = doubted(*call, method="cfd", step=0.2)
    assert "large_step" in messages
