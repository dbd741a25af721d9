import math

import pytest
import truths
from scipy import stats
from verdicts import SHADOWS, assert_holds

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

TWO_GENE = ssa.examples.two_gene()


def test_a_basis_that_holds_the_solution_leaves_only_rounding(reference):
    moments = reference["birth_death"]["means"]
    result = ssa.steady_state(
        ssa.examples.birth_death(), list(moments), time=5000, shadow=ssa.Basis(degree=3), seed=1
    )
    for moment, true in moments.items():
        assert_holds(result[moment], true)
        assert_holds(result[moment].plain, true)
    for moment in ("S", "S^2", "S^3"):
        assert 0 < result[moment].half_width < 1e-10 * moments[moment]
    assert result["S^4"].half_width > 1e-3


def test_degree_two_cuts_the_two_gene_variance_400_times(reference):
    basis = ssa.Basis(degree=2)
    found = ssa.steady_state(TWO_GENE, "pAB", time=96_000, shadow=basis, seed=1)["pAB"]
    assert_holds(found, reference["two_gene"]["mean"], slack=3e-4)
    assert found.variance_reduction > 400


@pytest.mark.parametrize("fit", ["least_squares", "galerkin"])
@pytest.mark.parametrize("weights", ["empirical", "uniform", "grid"])
def test_every_fit_helps_although_totals_make_it_rank_deficient(fit, weights):
    truth = truths.enzyme()
    basis = ssa.Basis(degree=2, extra=["S", "E + C"], fit=fit, weights=weights, points=500)
    found = ssa.steady_state(truth.model, truth.output, time=2e4, shadow=basis, seed=1)["P"]
    assert_holds(found, truth.mean)
    assert found.variance_reduction > 10


def test_a_useless_basis_does_no_harm():
    model = ssa.loads("=> A; 5\nA => ; A\n=> B; 3 + 0*A\nB => ; B\nA = 0; B = 0")
    basis = ssa.Basis(degree=0, extra=["sin(B)"])
    found = ssa.steady_state(model, ["A", "B"], time=1e4, shadow=basis, seed=1)["A"]
    assert_holds(found, 5)
    assert found.stderr <= found.plain.stderr


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4])
def test_a_run_ends_within_its_tolerance(rtol, reference):
    found = ssa.steady_state(TWO_GENE, "pAB", rtol=rtol, seed=1)["pAB"]
    assert found.half_width <= rtol * found.value
    assert_holds(found, reference["two_gene"]["mean"], slack=3e-4)


def test_atol_serves_a_mean_of_zero():
    found = ssa.steady_state(ssa.examples.birth_death(), "S - 5", atol=0.01, shadow=None, seed=1)
    assert found["S - 5"].half_width <= 0.01 + 1e-5
    assert_holds(found["S - 5"], 0)


@pytest.mark.parametrize("start", [0, 85, 570, 2000])
def test_schloegl_has_one_mean_from_either_mode(start, reference):
    model = ssa.examples.schlogl().with_values({"X": start})
    found = ssa.steady_state(model, "X", seed=1)["X"]
    assert_holds(found, reference["schlogl"]["mean"], slack=1e-7)
    assert found.half_width < 1e-3


def test_the_toggle_is_weighed_rightly(reference):
    found = ssa.steady_state(ssa.examples.toggle(), "U", seed=1)["U"]
    assert found.value == pytest.approx(reference["toggle"]["mean"], abs=1e-6)


def test_states_outside_a_truncation_cost_variance_and_no_bias(reference):
    cramped = ssa.Truncation({"S": 12, "R": (160, 210)})
    found = ssa.steady_state(ssa.examples.focusing(), "R", time=1e4, shadow=cramped, seed=1)["R"]
    assert_holds(found, reference["focusing"]["mean"])
    assert found.half_width > 1e-3


def test_bursts_do_not_swell_an_automatic_truncation():
    model = ssa.loads("""=> A; 0.2 \n A => ; 5*A \n => 10 B; 0.3 \n B => ; 0.05*B
        B => C; 0.25*B \n C => ; 4*C \n A = 40; B = 40; C = 0""")
    result = ssa.steady_state(model, ["abs(A)", "abs(C)"], seed=1)  # So that nothing closes.
    assert_holds(result["abs(C)"], 0.625)
    assert result.shadow.startswith("monomials")


def test_an_indicator_among_many_species_gets_a_basis_of_its_own():
    truth = truths.balanced_tail()
    found = ssa.steady_state(truth.model, truth.output, rtol=1e-3, seed=1)[truth.output]
    assert_holds(found, truth.mean)
    assert found.variance_reduction > 3


def test_a_large_network_runs_on_the_rejection_kernel(models):
    result = ssa.steady_state(ssa.load(models / "chain200.ant"), "X200", seed=1)
    assert_holds(result["X200"], 10)
    assert result.kernel == "rejection"
    assert result["X200"].variance_reduction > 100


def test_a_periodic_jump_chain_is_sampled_without_bias():
    even = "S - 2*floor(S/2) == 0"
    model = ssa.loads("=> S; 0.5\nS => ; S\nS = 0")
    found = ssa.steady_state(model, even, shadow=ssa.Basis(degree=1), seed=1)[even]
    assert_holds(found, (1 + math.exp(-1)) / 2)


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
@pytest.mark.parametrize("estimator", [ssa.steady_state, ssa.sensitivity, ssa.distribution])
def test_a_seed_gives_the_same_bits_on_any_threads(estimator, shadow):
    one, two, many = (
        estimator(TWO_GENE, "pAB", time=5e4, shadow=shadow, seed=7, threads=threads).to_dict()
        for threads in (1, 2, 16)
    )
    assert one == two == many


@pytest.mark.parametrize("shadow", ["auto", None, ssa.Basis(degree=3)], ids=str)
def test_a_distribution_is_poisson(shadow):
    found = ssa.distribution(ssa.examples.birth_death(), "S", shadow=shadow, seed=1)
    for count in found.values:
        assert_holds(found[count], stats.poisson.pmf(count, 5))
    assert_holds(found["S"].outside, stats.poisson.sf(found.values[-1], 5))
    assert found.half_widths.max() <= 1e-3 * (1 + found.probabilities.max())


def test_a_marginal_among_many_species_is_poisson():
    found = ssa.distribution(truths.balanced().model, "D", seed=1)
    for count in found.values:
        assert_holds(found[count], stats.poisson.pmf(count, 3))


def test_a_distribution_has_both_modes_of_schloegl(reference):
    found = ssa.distribution(ssa.examples.schlogl(), "X", seed=1)
    mean = found.values @ found.probabilities
    assert mean == pytest.approx(reference["schlogl"]["mean"], abs=1e-3)


@pytest.mark.parametrize(
    ("law", "cause"),
    [("3.5 - X", "negative propensity"), ("sqrt(3.5 - X)", "NaN"), ("1/(4 - X)", "infinite")],
)
def test_a_bad_propensity_names_its_reaction(law, cause):
    reactions = [ssa.Reaction("-> X", propensity=law, name="make"), ssa.Reaction("X ->", rate=0.1)]
    with pytest.raises(ssa.SimulationError, match=f"make.*{cause}.*X = 4"):
        ssa.steady_state(ssa.Model({"X": 0}, {}, reactions), "X", seed=1)
