"""Statistics and fluxes as outputs."""

import math

import pytest
import truths
from stationary import exact_means
from verdicts import SHADOWS, assert_holds, doubted

import shadowssa as ssa

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ReliabilityWarning")

GENE = """make: => M; k \n M => ; M \n => P; b*M \n decay: P => ; g*P
    M = 0; P = 0; k = 4; b = 3; g = 0.5"""


def gene_statistics(k=4.0, b=3.0, g=0.5):
    mean, fano, covariance = k * b / g, 1 + b / (1 + g), k * b / (1 + g)
    return {
        "mean(P)": mean,
        "var(P)": fano * mean,
        "sd(P)": math.sqrt(fano * mean),
        "cv(P)": math.sqrt(fano / mean),
        "fano(P)": fano,
        "cov(M, P)": covariance,
        "corr(M, P)": covariance / math.sqrt(k * fano * mean),
        "mean(P*M)/mean(M)": mean + covariance / k,
        "cv(P)^2 - 1/mean(P)": (fano - 1) / mean,
        "b*var(g*P)": b * g * g * fano * mean,
        "decay": k * b,
    }


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
def test_each_statistic_of_a_gene_meets_its_own_tolerance(shadow):
    true = gene_statistics()
    found = ssa.steady_state(ssa.loads(GENE), list(true), rtol=1e-2, shadow=shadow, seed=1)
    for output, value in true.items():
        assert_holds(found[output], value)
        assert_holds(found[output].plain, value, slack=0 if shadow is None else 0.1 * value)
        assert found[output].half_width <= 1e-2 * found[output].value


@pytest.mark.parametrize(
    ("method", "shadow"), [("auto", "auto"), ("poisson", None), ("cfd", ssa.Basis(degree=2))]
)
def test_statistics_have_their_sensitivities(method, shadow):
    model, outputs = ssa.loads(GENE), ["cv(P)", "corr(M, P)", "b*var(g*P)", "decay"]
    found = ssa.sensitivity(model, outputs, method=method, shadow=shadow, rtol=0.05, seed=1)
    for name, value in model.parameters.items():
        up, down = (gene_statistics(**{name: value * math.exp(s)}) for s in (1e-5, -1e-5))
        for output in outputs:
            true = math.log(up[output] / down[output]) / 2e-5
            assert_holds(found.elasticity(output, name), true, slack=1e-8)


def test_a_fano_factor_with_feedback_has_its_elasticities():
    truth = truths.bursts("fano(P)")
    found = ssa.sensitivity(truth.model, "fano(P)", seed=1)
    assert_holds(found.mean("fano(P)"), truth.mean, slack=1e-7)
    for name, true in truth.elasticities.items():
        assert_holds(found.elasticity("fano(P)", name), true, slack=1e-6)


@pytest.mark.parametrize("shadow", SHADOWS, ids=str)
def test_a_variance_keeps_its_digits_beside_a_huge_mean(shadow):
    model = ssa.loads("=> X; 5\nX => ; X\nX = 0")
    found = ssa.steady_state(model, "var(X + 1e9)", rtol=1e-2, shadow=shadow, seed=1)
    assert_holds(found["var(X + 1e9)"], 5)
    assert found["var(X + 1e9)"].half_width < (0.05 if shadow is None else 1e-5)


def test_noise_keeps_its_digits_at_counts_of_ten_million():
    values = {"k": 100, "b": 100, "g": 0.001}
    true, outputs = gene_statistics(**values), ["fano(P)", "cv(P)", "corr(M, P)"]
    found = ssa.sensitivity(ssa.loads(GENE).with_values(values), outputs, "k", seed=1)
    for output, elasticity in zip(outputs, (0, -0.5, 0), strict=True):
        assert found.mean(output).value == pytest.approx(true[output], rel=1e-9)
        assert found.elasticity(output, "k").value == pytest.approx(elasticity, abs=1e-6)


def test_the_deterministic_value_is_beside_what_has_one(tmp_path):
    outputs = ["P*M", "mean(P)/mean(M)", "fano(P)"]
    ssa.steady_state(ssa.loads(GENE), outputs, seed=1).save(tmp_path / "found.json")
    found = ssa.load_result(tmp_path / "found.json")
    assert [found[output].deterministic for output in outputs] == pytest.approx([96, 6, None])
    assert list(found.to_pandas()["deterministic"].isna()) == [False, False, True]
    assert str(found).splitlines()[2].split()[:3] == ["output", "value", "deterministic"]


@pytest.mark.parametrize("shadow", ["auto", None], ids=str)
@pytest.mark.parametrize("output", ["cv(Z)", "fano(X - Y)", "corr(X, A + B)", "log(-mean(X))"])
def test_an_undefined_statistic_says_so_and_spares_the_others(output, shadow):
    model = ssa.loads("""=> X; 2 \n X => ; X \n => Y; 2 \n Y => ; Y \n A => B; A \n B => A; B
        X = 0; Y = 0; A = 3; B = 0; species Z = 0""")
    call = (ssa.steady_state, model, [output, "fano(X)"])
    found, messages = doubted(*call, rtol=0.02, shadow=shadow, max_events=2e7)
    assert list(messages) == ["undefined"]
    assert output in messages["undefined"]
    assert math.isnan(found[output].value)
    assert (found[output].reliable, found["fano(X)"].reliable) == (False, True)
    assert_holds(found["fano(X)"], 1)


def test_a_conserved_total_has_no_spread():
    model = ssa.loads("A => B; A\nB => A; 2*B\nA = 30; B = 0")
    found = ssa.steady_state(model, ["var(A + B)", "sd(A + B)", "corr(A, B)"], seed=1)
    for estimate, true in zip(found.values(), (0, 0, -1), strict=True):
        assert_holds(estimate, true)
        assert estimate.half_width < 1e-5


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("P/mean(P)", r"'P' is outside a statistic"),
        ("var(P - mean(P))", "a statistic inside"),
        ("cov(P)", "two arguments"),
        ("fano(P) > 2", "comparison"),
        ("Fano(P)", "did you mean 'fano'"),
        ("decai", "did you mean 'decay'"),
    ],
)
def test_a_bad_statistic_names_its_fault(output, cause):
    with pytest.raises(ssa.ModelError, match=cause):
        ssa.steady_state(ssa.loads(GENE), output)


def test_a_statistic_has_no_distribution():
    with pytest.raises(ssa.ModelError, match="statistic"):
        ssa.distribution(ssa.loads(GENE), "cv(P)")


def test_the_names_of_a_model_win():
    reactions = [ssa.Reaction("-> var", rate="mean", name="mean"), ssa.Reaction("var ->", rate=1)]
    found = ssa.steady_state(ssa.Model({"var": 0}, {"mean": 3}, reactions), "var(var*mean)", seed=1)
    assert_holds(found["var(var*mean)"], 27)


@pytest.mark.filterwarnings("ignore::shadowssa.ModelWarning")
def test_a_flux_is_net_and_as_simulated():
    model = ssa.loads("=> A; 1\nJ: 2 A -> B; 0.3*A^2 - 2*B\nout: B => ; B\nA = 0; B = 0")
    found = ssa.steady_state(model, ["J", "J (forward)", "J/2 + out"], seed=1)
    assert_holds(found["J"], 0.5)
    assert_holds(found["J (forward)"], exact_means(model, ["0.3*A*(A - 1)"], most=20)[0], 1e-9)
    assert_holds(found["J/2 + out"], 0.75)


def test_a_sweep_takes_a_statistic():
    swept = ssa.sweep(
        ssa.loads(GENE), {"b": [1, 6]}, ssa.steady_state, "fano(P)", seed=1, threads=1
    )
    for point in swept:
        assert_holds(point.result["fano(P)"], gene_statistics(**point.values)["fano(P)"])
