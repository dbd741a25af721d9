"""Exact answers where they are easy to get wrong: stiff chains, slow exits, fates and far modes."""

import warnings

import numpy as np
import pytest
from folders import FAULTS
from hill_genes import HillGene, drawn
from verdicts import doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

REPORTER = "=> X; 5*G/(1 + X/10); X => ; X; X = 0\n"


def fault(name):
    return ssa.load(FAULTS / f"{name}.ant")


def assert_exact(estimate, true, slack=1e-12, within=1e-6):
    """`slack` is the relative error of `true`."""
    assert estimate.reliable
    assert abs(estimate.value - true) <= estimate.half_width + slack * abs(true), (estimate, true)
    assert estimate.half_width <= within * abs(true)


def birth_death_mean(births, deaths, most=200):
    counts = np.arange(most, dtype=float)
    logs = np.concatenate([[0], np.cumsum(np.log(births(counts[:-1]) / deaths(counts[1:])))])
    law = np.exp(logs - logs.max())
    return law @ counts / law.sum()


def reporter_mean(copies):
    return birth_death_mean(lambda x: 5 * copies / (1 + x / 10), lambda x: x)


@pytest.mark.parametrize(
    ("name", "true"),
    [
        ("hill_switch", 304.8950322),
        ("hill_switch_small", 151.2175214),
        ("large_schlogl", 4527.922134),
    ],
)
def test_stiff_switches_keep_their_digits(name, true):
    assert_exact(ssa.steady_state(fault(name), "X", seed=1)["X"], true, slack=5e-10, within=1e-8)


@pytest.mark.parametrize("gene", [*map(drawn, range(6)), HillGene(5, 4000, 1, 8).balanced()])
@pytest.mark.parametrize("high", [False, True])
def test_hill_genes_and_their_derivatives_follow_the_product_formula(gene, high):
    mean, slopes = gene.solution()
    found = ssa.sensitivity(gene.model(high * int(gene.k)), "X", list(slopes), seed=1)
    assert_exact(found.mean("X"), mean)
    assert found.mean("X").value == pytest.approx(mean, rel=1e-8)
    for name, slope in slopes.items():
        error = abs(found["X", name].value - slope)
        assert error <= found["X", name].half_width
        assert error * getattr(gene, name) < 1e-7 * mean


def test_a_far_mode_is_found_beside_a_second_species():
    gene = HillGene(3, 900, 1, 6).balanced()
    text = f"=> X; 3 + 900*X^6/({gene.K}^6 + X^6); X => ; X; => G; X*(1 - G); G => ; G"
    found = ssa.steady_state(ssa.loads(text + "; X = 0; G = 0"), ["X", "abs(G)"], seed=1)
    assert_exact(found["X"], gene.solution()[0], slack=1e-10)


def test_a_far_mode_is_found_beside_an_event():
    gene = HillGene(3, 1500, 1, 8).balanced()
    text = f"""=> X; 3 + 1500*X^8/({gene.K}^8 + X^8); X => ; X; X = 0
        => c; 1; G => ; G; c = 0; G = 0
        at c >= 1: c = 0, G = 2"""
    found = ssa.steady_state(ssa.loads(text), ["X", "G"], seed=1)
    assert_exact(found["X"], gene.solution()[0], slack=1e-10)


def test_a_latent_state_of_no_weight_is_weighed_in_a_published_infection(shared):
    model = ssa.load(shared / "published" / "BIOMD0000000573_hiv.xml").with_values({"V": 1500})
    assert_exact(ssa.steady_state(model, "V", seed=1)["V"], 1559.838, slack=1e-6)


def test_a_mode_that_no_set_can_hold_is_named():
    model = ssa.loads("=> X; 5 + 1e8*X^4/(2e6^4 + X^4); X => ; X; X = 0")
    assert "unvisited_mode" in doubted(ssa.steady_state, model, "X", max_events=1e7)[1]


def test_a_slow_exit_is_taken():
    found = ssa.steady_state(fault("slow_exit"), "X", seed=1)
    assert_exact(found["X"], birth_death_mean(lambda x: 1 / (1 + x / 100), lambda x: x))
    assert any("1.0e9" in note for note in found.notes)


def test_an_exit_far_past_the_box_is_taken():
    model = ssa.loads("""=> X; 3; X => ; X; => G; (X > 900)*(1 - G); G = 0; X = 0""")
    assert_exact(ssa.steady_state(model, "abs(X + G)", seed=1)["abs(X + G)"], 4)


@pytest.mark.parametrize("seed", range(3))
def test_two_fates_give_their_mixture(seed):
    found = ssa.distribution(fault("two_fates"), "X", seed=seed)
    assert_exact(found["X"][3], 0.114083, slack=5e-6)
    assert any("2 separate sets" in note for note in found.notes)


@pytest.mark.parametrize("k", [1e-7, 0.01])
def test_a_minor_fate_counts_in_the_mean_and_its_derivative(k):
    found = ssa.sensitivity(fault("minor_fate").with_values({"k": k}), "X", "k", seed=3)
    low, high = reporter_mean(1), reporter_mean(5)
    assert_exact(found.mean("X"), (low + k * high) / (1 + k))
    assert found["X", "k"].value == pytest.approx((high - low) / (1 + k) ** 2, rel=1e-8)


def test_a_rate_at_zero_may_open_a_fate():
    found = ssa.sensitivity(fault("minor_fate").with_values({"k": 0}), "X", "k", seed=1)
    assert_exact(found["X", "k"], reporter_mean(5) - reporter_mean(1), within=0.02)


def test_a_rate_that_picks_fates_has_no_simulated_sensitivity():
    call = (ssa.sensitivity, fault("minor_fate").with_values({"k": 1e-9}), "X", "k")
    assert "parameter_failed" in doubted(*call, shadow=None, max_events=1e7)[1]


def test_a_fate_may_lie_outside_the_first_box():
    model = ssa.loads(REPORTER + "A => G; A; A => 40 G; 1e-5*A; A = 1; G = 0")
    true = (reporter_mean(1) + 1e-5 * reporter_mean(40)) / (1 + 1e-5)
    assert_exact(ssa.steady_state(model, "X", seed=1)["X"], true)


def test_the_marker_of_another_fate_is_not_extinct():
    model = ssa.loads("""S => A; S; S => B; 3*S; => X; 5*(A + 5*B)/(1 + X/10); X => ; X
        S = 1; A = 0; B = 0; X = 0""")
    true = (reporter_mean(1) + 3 * reporter_mean(5)) / 4
    assert_exact(ssa.steady_state(model, "X", seed=1)["X"], true)


def test_the_edge_allows_for_long_bursts():
    found = ssa.steady_state(fault("burst_edge"), ["X^3", "X", "var(X)"], seed=1)
    assert_exact(found["X^3"], 0.6881745707, slack=1e-10)


@pytest.mark.parametrize("power", [1, 4, 8])
def test_the_edge_allows_for_the_growth_of_an_output(power):
    # Geometric bursts and first-order decay give a negative binomial law.
    model = ssa.loads("=> n X; 2; X => ; X; n := geometric(3); X = 0")
    counts = np.arange(2000.0)
    law = (counts + 1) * 0.75**counts / 16
    output = f"abs(X)^{power}"
    assert_exact(ssa.steady_state(model, output, seed=1)[output], law @ counts**power)


@pytest.mark.parametrize("threshold", [280, 320])
def test_very_long_bursts_may_be_the_way_to_another_mode(threshold):
    law = f"0.5 + 200*X^8/({threshold}^8 + X^8)"
    # The flow up over each count is the flow down, and a burst passes it with a geometric chance.
    weights, upwards = [1.0], 0.0
    for x in range(2500):
        upwards = 0.8 * (upwards + weights[x] * (0.5 + 200 * x**8 / (threshold**8 + x**8)))
        weights.append(upwards / (x + 1))
    model = ssa.loads(f"=> n X; {law}; X => ; X; n := geometric(4); X = 0")
    mean = np.average(range(2501), weights=weights)
    size = np.sqrt(np.average(np.arange(2501) ** 2, weights=weights))
    assert_exact(ssa.steady_state(model, "X", seed=1)["X"], mean, within=1e-6 * size / mean)


@pytest.mark.parametrize("on", [0.05, 1e-12])
def test_a_tail_with_no_mean_is_never_exact(on):
    model = ssa.loads((FAULTS / "infinite_mean.ant").read_text().replace("0.05", str(on)))
    assert not doubted(ssa.steady_state, model, "X", max_events=1e7)[0]["X"].reliable


def test_a_power_with_no_mean_is_never_exact():
    # The tail falls as the eighth power, so the count itself has a mean.
    model = ssa.loads((FAULTS / "infinite_mean.ant").read_text().replace("0.2*G", "4*G"))
    assert ssa.steady_state(model, "X", seed=1).shadow.startswith("truncation")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = ssa.steady_state(model, "X^9", seed=1, max_events=1e7)
    assert not found.shadow.startswith("truncation")


def test_a_reaction_that_cannot_fire_breaks_no_total():
    assert_exact(ssa.sensitivity(fault("total_reaction_off"), "C", "E", seed=1)["C", "E"], 0.5)


def test_a_count_may_be_conserved_modulo_three():
    found = ssa.sensitivity(fault("total_modulo"), "X", "X", seed=1)
    assert_exact(found["X", "X"], 0.3931, slack=2e-4)


def test_the_amount_of_a_precursor_sets_the_fates():
    found = ssa.sensitivity(fault("two_fates"), "X", "G", seed=1)
    means = [reporter_mean(copies) for copies in (1, 5, 2, 6)]
    assert_exact(found["X", "G"], (means[2] + means[3] - means[0] - means[1]) / 2)


@pytest.mark.parametrize("outputs", [["cv(G)"], ["cv(G)", "U"]])
def test_a_capacity_is_whole_beside_any_other_output(outputs):
    found = ssa.sensitivity(fault("capacity_and_other_output"), outputs, "N", seed=1)
    assert_exact(found["cv(G)", "N"], (3**-0.5 - 1) / 2)


@pytest.mark.parametrize("rtol", [1e-2, 1e-5])
def test_a_one_sided_step_allows_for_its_bias(rtol):
    found = ssa.sensitivity(fault("zero_parameter"), "P", "e", rtol=rtol, seed=1)
    assert_exact(found["P", "e"], -800, within=rtol)
