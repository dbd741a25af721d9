"""Stoichiometries that are parameters, and those that are drawn."""

import numpy as np
import pytest
from scipy import stats
from verdicts import assert_holds

import shadowssa as ssa
from shadowssa import Model, ModelError, Reaction, SimulationError

K, B, G = 2, 4, 0.5
MEAN = K * B / G


def gene(size="geometric(b)", law="k", **parameters):
    return Model(
        species={"P": 0},
        parameters={"k": K, "b": B, "g": G} | parameters,
        definitions={"n": size},
        reactions=[Reaction("-> n P", propensity=law), Reaction("P ->", rate="g")],
    )


SHADOWS = {
    "auto": {},
    "none": {"shadow": None, "rtol": 1e-2},
    "basis": {"shadow": ssa.Basis(degree=3)},
    "truncation": {"shadow": ssa.Truncation()},
}


@pytest.mark.parametrize("keywords", SHADOWS.values(), ids=SHADOWS)
def test_geometric_bursts_have_the_mean_and_the_noise_of_a_negative_binomial(keywords):
    result = ssa.steady_state(gene(), ["P", "fano(P)"], seed=1, **keywords)
    assert result.reliable
    assert_holds(result["P"], MEAN)
    assert_holds(result["fano(P)"], 1 + B)


def test_the_moments_of_bursts_close():
    result = ssa.steady_state(gene(b=1000), ["P", "fano(P)"], seed=1)
    assert result.shadow == "closed moments"
    assert result["fano(P)"].value == pytest.approx(1001, rel=1e-8)


def test_the_distribution_is_a_negative_binomial():
    found = ssa.distribution(gene(), "P", seed=1)["P"]
    true = stats.nbinom.pmf(found.values, K / G, 1 / (1 + B))
    assert found.probabilities == pytest.approx(true, abs=1e-8)


METHODS = SHADOWS | {
    "none": {"shadow": None, "rtol": 0.05, "method": "poisson"},
    "poor basis": {"shadow": ssa.Basis(degree=1), "rtol": 0.03, "method": "poisson"},
    "cfd": {"shadow": None, "rtol": 0.05, "method": "cfd", "step": 0.03},
    "crn": {"shadow": ssa.Basis(degree=2), "method": "crn"},
}


@pytest.mark.parametrize("keywords", METHODS.values(), ids=METHODS)
def test_sensitivities_include_that_to_the_mean_size(keywords):
    result = ssa.sensitivity(gene(), ["P", "fano(P)"], seed=1, **keywords)
    true = {"P": {"k": 1, "b": 1, "g": -1}, "fano(P)": {"k": 0, "b": B / (1 + B), "g": 0}}
    for output, row in true.items():
        for name, elasticity in row.items():
            assert_holds(result.elasticity(output, name), elasticity, slack=1e-9)


@pytest.mark.parametrize(
    ("size", "mean", "square"),
    [
        ("poisson(b)", B, B + B**2),
        ("1 + geometric(b - 1)", B, (B - 1) * B + B**2),
        ("binomial(10, b/10)", B, B * (1 - B / 10) + B**2),
        ("binomial(geometric(2*b), 0.5)", B, B + 2 * B**2),
        ("poisson(b/2) + poisson(b/2)", B, B + B**2),
        ("b*bernoulli(0.25)", B / 4, B**2 / 4),
    ],
)
@pytest.mark.parametrize("shadow", ["auto", "none"])
def test_a_size_may_be_any_expression_of_draws(size, mean, square, shadow):
    result = ssa.steady_state(gene(size), ["P", "fano(P)"], seed=2, **SHADOWS[shadow])
    assert_holds(result["P"], K * mean / G)
    assert_holds(result["fano(P)"], (1 + square / mean) / 2)


def test_a_size_may_read_the_state_before_the_firing():
    model = gene("poisson(b/(1 + P/10))")
    solved = ssa.sensitivity(model, "P", "b", shadow=ssa.Truncation(), seed=1)
    for keywords in METHODS["basis"], METHODS["none"]:
        found = ssa.sensitivity(model, "P", "b", seed=1, **keywords)
        assert_holds(found.elasticity("P", "b"), solved.elasticity("P", "b").value, slack=1e-7)


@pytest.mark.parametrize("replicas", [1, 64])
def test_one_draw_serves_a_whole_firing(replicas):
    model = Model(
        species={"A": 50, "B": 0},
        definitions={"n": "binomial(A, 0.3)"},
        reactions=[Reaction("n A -> n B", propensity=1), Reaction("B -> A", rate=0.1)],
    )
    paths = ssa.simulate(model, np.arange(30.0), replicas=replicas, seed=1)
    assert (paths["A"] + paths["B"] == 50).all()
    assert paths["B"].any()
    assert "A + B = 50" in repr(model)
    assert_holds(ssa.steady_state(model, "A", seed=1)["A"], 50 * 0.1 / 0.4, slack=1e-9)


def test_a_stoichiometry_may_be_a_parameter():
    model = ssa.loads("=> n P; 2; P => ; P; n = 3")
    assert model.reactions[0].equation == "-> n P"
    for n in 1, 7:
        assert_holds(ssa.steady_state(model.with_values({"n": n}), "P", seed=1)["P"], 2 * n, 1e-9)
    assert_holds(ssa.sensitivity(model, "P", "n", seed=1)["P", "n"], 2, slack=1e-6)
    with pytest.raises(ModelError, match=r"'n' is 2\.5, and must be a whole number"):
        model.with_values({"n": 2.5})


def test_antimony_has_the_geometric_draw():
    text = f"=> n P; k; P => ; g*P; n := geometric(b); k = {K}; b = {B}; g = {G}"
    assert_holds(ssa.steady_state(ssa.loads(text), "fano(P)", seed=1)["fano(P)"], 1 + B)
    own = ssa.loads("function geometric(x) 2*x end\n" + text)
    assert_holds(ssa.steady_state(own, "P", seed=1)["P"], 2 * MEAN)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: gene(law="k*n"), "reaction '-> n P': it has a random draw"),
        (lambda: ssa.steady_state(gene(), "n"), "output 'n': it has a random draw"),
        (lambda: ssa.simulate(gene(), [1], "poisson(P)"), "it has a random draw"),
        (lambda: ssa.loads("=> P; poisson(3)"), "its rate law has a random draw"),
        (lambda: ssa.loads("=> n P; 1; n = poisson(3)"), "written with :="),
        (lambda: ssa.loads("=> n P; 1; n := normal(3, 1)"), "the draw normal"),
        (lambda: ssa.loads("function f(x) x + x end; => n P; 1; n := f(poisson(2))"), "twice"),
        (lambda: Reaction("n A -> B", rate=1), "give the propensity"),
        (lambda: Model({"A": 1, "B": 1}, {}, [Reaction("-> A B", 1)]), "is a '\\+' missing"),
        (lambda: ssa.steady_state(gene(), "P", shadow=ssa.Basis(1, ["sqrt(P)"])), "polynomial"),
        (lambda: ssa.steady_state(gene(), "P", shadow=ssa.Truncation({"P": 30})), "all the mass"),
    ],
)
def test_what_cannot_be_done_is_named(attempt, message):
    with pytest.raises(ModelError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("size", "message"),
    [("poisson(-b)", "NaN"), ("poisson(b)/2", r"\.5"), ("poisson(1) - 5", "make 'P' -")],
)
def test_an_invalid_size_stops_the_run(size, message):
    with pytest.raises(SimulationError, match=f"reaction '-> n P' .*{message}"):
        ssa.steady_state(gene(size), "P", seed=1)
