"""Models that no run could mix: closed moments, warm starts and short replicas."""

import math

import numpy as np
import pytest
import slow_truths
from verdicts import assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")


@pytest.mark.parametrize(
    ("name", "output", "true"),
    [
        ("slow_promoter", "P", 17_500),
        ("abundant_protein", "P", 1e7),
        ("abundant_protein", "fano(P)", 1 + 100 / 0.101),
    ],
)
def test_first_order_networks_are_exact(models, name, output, true):
    result = ssa.steady_state(ssa.load(models / f"{name}.ant"), output, seed=1)
    assert result[output].value == pytest.approx(true, rel=1e-9)
    assert result.shadow == "closed moments"
    assert math.isinf(result[output].plain.half_width)


@pytest.mark.parametrize("seed", range(8))
def test_random_first_order_networks_have_their_poisson_moments(seed):
    rng, size = np.random.default_rng(seed), 5
    flows = 10 ** rng.uniform(-3, 3, (size, size)) * (rng.random((size, size)) < 0.4)
    np.fill_diagonal(flows, 0)
    births, deaths = 10 ** rng.uniform(-2, 4, (2, size))
    reactions = [ssa.Reaction(f"X{i} -> X{j}", rate=flows[i, j]) for i, j in np.argwhere(flows)]
    reactions += [ssa.Reaction(f"-> X{i}", rate=f"b{i}") for i in range(size)]
    reactions += [ssa.Reaction(f"X{i} ->", rate=deaths[i]) for i in range(size)]
    parameters = {f"b{i}": births[i] for i in range(size)}
    model = ssa.Model({f"X{i}": 0 for i in range(size)}, parameters, reactions)
    lingering = np.linalg.inv(np.diag(flows.sum(axis=1) + deaths) - flows.T)
    a, b = (lingering @ births)[:2]

    found = ssa.sensitivity(model, ["X0", "X0^2*X1"], "b2", seed=1)
    assert found.mean("X0^2*X1").value == pytest.approx((a + a * a) * b, rel=1e-8)
    assert found["X0", "b2"].value == pytest.approx(lingering[0, 2], rel=1e-8, abs=1e-12)


def test_a_feed_forward_product_closes():
    model = ssa.loads("=> X; 3\nX => ; X\n=> Z; X*X\nZ => ; 2*Z\nX = 0; Z = 0")
    result = ssa.steady_state(model, "Z", seed=1)
    assert result["Z"].value == pytest.approx(6, rel=1e-12)
    assert result.shadow == "closed moments"


def test_a_reporter_is_solved_from_the_switch_upstream(models, reference):
    text = (models / "switch_reporter.ant").read_text().replace("0.1*X", "k*X") + "\nk = 0.1"
    found = ssa.sensitivity(ssa.loads(text), "D", seed=1)
    assert_holds(found.mean("D"), reference["schlogl"]["mean"] / 10, slack=1e-7)
    assert_holds(found.elasticity("D", "k"), 1)
    for parameter, true in reference["schlogl"]["elasticities"].items():
        assert_holds(found.elasticity("D", parameter), true, slack=5e-3)


def test_species_that_cannot_matter_may_grow():
    model = ssa.loads("=> X; 4\n2 X => ; X*(X - 1)\n=> Y; X\nY => 2 Y; Y\nX = 0; Y = 0")
    assert any("Y" in note for note in ssa.steady_state(model, "X", seed=1).notes)


@pytest.mark.parametrize(
    "name", ["abundant_dimer", "stiff_binding", "scarce_monomer", "few_receptors", "closed_binding"]
)
def test_replicas_far_shorter_than_a_relaxation_time_give_the_mean(name):
    truth = getattr(slow_truths, name)()
    result = ssa.steady_state(truth.model, truth.output, rtol=3e-3, seed=1)
    assert_holds(result[truth.output], truth.mean)
    assert result.time / result.replicas < result.relaxation_time


@pytest.mark.parametrize("name", ["abundant_dimer", "stiff_binding", "closed_binding"])
def test_short_replicas_give_the_elasticities(name):
    truth = getattr(slow_truths, name)()
    found = ssa.sensitivity(truth.model, truth.output, seed=1)
    for parameter, true in truth.elasticities.items():
        assert_holds(found.elasticity(truth.output, parameter), true, slack=1e-7)


def test_short_replicas_give_the_same_bits_on_any_threads():
    truth = slow_truths.closed_binding()
    one, many = (ssa.steady_state(truth.model, "C", seed=3, threads=n).to_dict() for n in (1, 40))
    assert one == many


@pytest.mark.parametrize("kernel", ["lanes", "rejection"])
@pytest.mark.parametrize("method", ["poisson", "cfd", "crn"])
def test_small_groups_give_the_bits_of_large_ones(models, monkeypatch, kernel, method):
    monkeypatch.setenv("SHADOWSSA_KERNEL", kernel)
    model = ssa.load(models / "dividing_gene.ant")
    keywords = {"method": method, "shadow": None, "rtol": 0.1, "seed": 3}
    one, many = (ssa.sensitivity(model, "P", "b", threads=n, **keywords) for n in (1, 32))
    assert one.to_dict() == many.to_dict()


DIMER = "P => ; 0.1*P\n2 P => Q; 1e-6*P*(P - 1)\nQ => 2 P; Q\nP = 0; Q = 0\n"
HIDDEN = {
    "a second fixed point": "=> P; 1e5 + 1e6*Q^4/(Q^4 + 4e6^4)",
    "a gene seldom on": (
        "=> P; 1e5 + 1e4*G*Q^2/1e12\n=> G; 1e-9*(1 - G)\nG => ; G*1e3/(1 + Q)\nG = 0"
    ),
    "growth": "=> P; 1e5\nQ => 2 Q; 0.1*Q",
}


@pytest.mark.parametrize("name", HIDDEN)
def test_short_replicas_do_not_vouch_for_what_they_cannot_see(name):
    result, _ = doubted(ssa.steady_state, ssa.loads(DIMER + HIDDEN[name]), "Q", max_events=1e8)
    assert math.isinf(result["Q"].half_width)
    assert "±" not in str(result["Q"])


@pytest.mark.parametrize("estimator", [ssa.steady_state, ssa.sensitivity, ssa.distribution])
def test_a_result_with_no_interval_is_printed_drawn_and_saved(estimator, tmp_path):
    result, _ = doubted(estimator, ssa.loads("=> X; k\nX = 0; k = 10"), "X", max_events=1e5)
    assert "±" not in str(result)
    result.plot(tmp_path / "plot.png")
    result.save(tmp_path / "saved.json")
    assert str(ssa.load_result(tmp_path / "saved.json")) == str(result)


def test_a_warm_start_does_not_hide_a_second_mode():
    switch = "=> X; 2e4 + 3e5*X^6/(X^6 + 8e4^6)\nX => ; X\nX = 0\n"
    _, messages = doubted(ssa.steady_state, ssa.loads(switch), "X", shadow=None, max_events=5e8)
    assert "unvisited_mode" in messages
