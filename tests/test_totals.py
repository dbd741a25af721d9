"""Sensitivities in whole molecules, and parameters that spoil no others."""

import math

import pytest
import truths
from folders import FAULTS
from stationary import exact_means
from verdicts import assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

COPIES = ssa.load(FAULTS / "copy_number.ant")
BINDING = "A + B => C; 0.2*A*B\nC => A + B; C\nC = 0\n"


def difference(model, output, name, low, high):
    means = [exact_means(model.with_values({name: x}), [output])[0] for x in (low, high)]
    return (means[1] - means[0]) / (high - low)


@pytest.mark.parametrize("shadow", ["auto", None], ids=str)
def test_a_copy_number_moves_in_whole_steps(shadow):
    found = ssa.sensitivity(COPIES, "M", shadow=shadow, rtol=0.03, seed=1)
    for name, true in {"a": 6.4, "b": -1.6, "r": 0.4, "N": 2}.items():
        assert_holds(found["M", name], true)
    assert found.methods["N"] == "whole"
    assert any("'N'" in note and "central" in note for note in found.notes)


def test_a_single_copy_is_compared_with_two():
    found = ssa.sensitivity(COPIES.with_values({"N": 1}), ["M", "cv(G)"], "N", seed=1)
    assert_holds(found["M", "N"], 2)
    assert_holds(found["cv(G)", "N"], math.sqrt(2) - 2)
    assert any("forward" in note for note in found.notes)


@pytest.mark.parametrize(
    ("amounts", "name", "low", "high"),
    [
        ("A = T; B = 9; T = 6", "T", 5, 7),
        ("A = 10*T; B = 9; T = 0.6", "T", 0.5, 0.7),
        ("A = floor(T); B = 9; T = 3", "T", 2, 4),
        ("A = T/2; B = T; T = 8", "T", 6, 10),
        ("A = 6; B = 9", "B", 8, 10),
        ("A = T; B = 9; T = 6", "A", 5, 7),
        ("A = 6; B = 9", "C", 0, 1),
    ],
)
def test_a_total_is_a_difference_of_whole_molecules(amounts, name, low, high):
    model = ssa.loads(BINDING + amounts)
    found = ssa.sensitivity(model, "C", name, seed=1)
    assert_holds(found["C", name], difference(model, "C", name, low, high), slack=1e-10)
    assert found["C", name].half_width < 1e-6
    assert found.method == "whole"


def test_totals_that_no_truncation_holds_meet_the_tolerance():
    truth = truths.receptors()
    found = ssa.sensitivity(truth.model, "E", seed=1)
    for name, true in truth.elasticities.items():
        assert_holds(found.elasticity("E", name), true)
        assert found.elasticity("E", name).half_width < 0.015


@pytest.mark.parametrize("total", [500, 900, 940, 980, 1000, 1030, 1500])
def test_a_step_of_many_molecules_allows_for_the_knee_of_a_titration(total):
    model = ssa.loads(BINDING.replace("0.2", "5") + f"A = T; B = 1000; T = {total}")
    exact = ssa.sensitivity(model, ["C", "B"], "T", seed=1)
    for output in "C", "B":
        found = ssa.sensitivity(model, output, "T", shadow=ssa.Basis(degree=3), seed=1)
        assert_holds(found[output, "T"], exact[output, "T"].value)


def test_a_species_that_never_changes_has_a_derivative():
    model = ssa.loads("E => E + X; k*E^2\nX => ; X\nX = 7; E = 2.5; k = 2", literal=True)
    found = ssa.sensitivity(model, "X", ["E", "X"], seed=1)
    assert_holds(found["X", "E"], 10)
    assert_holds(found.elasticity("X", "E"), 2)
    assert (found["X", "X"].value, found["X", "X"].half_width) == (0, 0)


@pytest.mark.filterwarnings("ignore::shadowssa.ModelWarning")
def test_totals_that_cannot_move_together_spoil_no_others():
    model = ssa.loads(BINDING.replace("0.2", "k") + "A = T; B = T/pi^4; T = 300; k = 0.01")
    found, messages = doubted(ssa.sensitivity, model, "C", ["T", "k"])
    assert "'T'" in messages["conserved_total"]
    assert math.isnan(found["C", "T"].value)
    assert (found["C", "T"].reliable, found["C", "k"].reliable) == (False, True)


def test_a_parameter_whose_run_fails_loses_no_others():
    model = ssa.loads("=> X; k*p\nX => ; X + (1 - p)*X^2\n=> X; (1 - p)\nX = 0; p = 1; k = 4")
    found, messages = doubted(ssa.sensitivity, model, "X", ["p", "k"], method="cfd")
    assert "'p'" in messages["parameter_failed"]
    assert not found["X", "p"].reliable
    assert found["X", "k"].reliable
    assert found.mean("X").reliable
    assert_holds(found["X", "k"], 1)


def test_a_slow_parameter_leaves_the_others_reliable():
    model = ssa.loads("=> X; k\nX => ; X\n=> X; 2*(w - 1)*200 + 1\nX = 0; k = 4; w = 1")
    call = (ssa.sensitivity, model, "X", ["w", "k"])
    found, messages = doubted(*call, method="poisson", shadow=None, rtol=0.05, max_events=5e6)
    assert "'w'" in messages["budget_spent"]
    assert (found["X", "w"].reliable, found["X", "k"].reliable) == (False, True)


@pytest.mark.parametrize("shadow", ["auto", ssa.Basis(degree=3)], ids=str)
def test_a_parameter_at_zero_may_wake_a_slow_species(shadow):
    model = ssa.loads("=> Z; p\nZ => ; 0.02*Z\n=> X; 5\nX => ; X*(1 + 0.1*Z)\nX = 0; Z = 0; p = 0")
    found = ssa.sensitivity(model, "X", "p", shadow=shadow, seed=1)
    # To first order each Z is alone. In its life of 50 it removes X at a tenth of their number.
    true = -5 * 0.1 / 0.02 / (1 + 0.1 / 1.02)
    assert_holds(found["X", "p"], true)
    assert found["X", "p"].half_width < 0.2 * abs(true)
    assert found.method == "separate"


def test_a_published_receptor_has_every_sensitivity(shared):
    model = ssa.load(shared / "published" / "BIOMD0000000637_gpcr.xml")
    found = ssa.sensitivity(model, "Gbg", seed=1)
    assert [found.methods[name] for name in ("L", "Rtot", "Gtot")] == ["separate", "whole", "whole"]
    assert (found["Gbg", "k_Ef_LRG"].value, found["Gbg", "k_Ef_LRG"].half_width) == (0, 0)
    # More molecules in as much more room are the same system, but for its noise. So the two totals
    # and the constants of second order, which K_d_R_G and k_Af_Gd with K_d_Gd_Gbg set, add up to 1.
    signs = {"Rtot": 1, "Gtot": 1, "K_d_R_G": 1, "k_Af_Gd": -1, "K_d_Gd_Gbg": 1}
    total = sum(sign * found.elasticity("Gbg", name).value for name, sign in signs.items())
    assert total == pytest.approx(1, abs=0.02)
