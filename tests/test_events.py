"""Events that the state sets off."""

import pickle

import dividing_gene
import numpy as np
import pytest
from folders import FAULTS
from verdicts import assert_holds, doubted

import shadowssa as ssa
from shadowssa import Event, Model, ModelError, Reaction, SimulationError

RESET = "=> X; 10; X => ; X; at X > 15: X = 0"
SHADOWS = {
    "auto": {},
    "none": {"shadow": None, "rtol": 3e-3},
    "basis": {"shadow": ssa.Basis(degree=3)},
    "truncation": {"shadow": ssa.Truncation()},
}


def cell(phases=4, **parameters):
    return Model(
        species={"P": 0, "phase": 0},
        parameters={"k": 2, "T": 6, "p": 0.5} | parameters,
        reactions=[Reaction("-> P", rate="k"), Reaction("-> phase", rate=f"{phases}/T")],
        events=[Event(f"phase >= {phases}", {"phase": 0, "P": "binomial(P, p)"})],
    )


@pytest.mark.parametrize("keywords", SHADOWS.values(), ids=SHADOWS)
def test_a_reset_at_a_threshold(keywords):
    result = ssa.steady_state(ssa.loads(RESET), "X", seed=1, **keywords)
    assert result.reliable
    assert_holds(result["X"], 8.317992, slack=1e-6)


@pytest.mark.parametrize("keywords", SHADOWS.values(), ids=SHADOWS)
@pytest.mark.parametrize("phases", [1, 4])
def test_the_mean_along_a_lineage(phases, keywords):
    result = ssa.steady_state(cell(phases), "P", seed=1, **keywords)
    assert result.reliable
    assert_holds(result["P"], 2 * 6 * (3 + 1 / phases) / 2)


METHODS = SHADOWS | {
    "none": {"shadow": None, "rtol": 0.05, "method": "poisson"},
    "cfd": {"shadow": None, "rtol": 0.1, "method": "cfd", "step": 0.05},
}


@pytest.mark.parametrize("keywords", METHODS.values(), ids=METHODS)
def test_its_sensitivities_include_that_to_the_partition(keywords):
    # The mean is k T (p/(1 - p) + (1 + 1/n)/2).
    result = ssa.sensitivity(cell(), "P", seed=1, **keywords)
    for name, true in {"k": 1, "T": 1, "p": 2 / 1.625}.items():
        assert_holds(result.elasticity("P", name), true, slack=1e-9)


def test_a_bursty_gene_with_feedback_in_a_dividing_cell():
    mean, noise = dividing_gene.truth(), dividing_gene.truth("cv(P)")
    found = ssa.steady_state(mean.model, "P", rtol=1e-4, seed=1)["P"]
    assert_holds(found, mean.mean)
    assert found.variance_reduction > 100
    result = ssa.sensitivity(noise.model, "cv(P)", seed=1)
    assert result.reliable
    for name, true in noise.elasticities.items():
        assert_holds(result.elasticity("cv(P)", name), true, slack=1e-6)


@pytest.mark.parametrize("method", ["poisson", "cfd"])
def test_the_rejection_kernel_draws_and_divides_too(method, monkeypatch):
    monkeypatch.setenv("SHADOWSSA_KERNEL", "rejection")
    model = ssa.loads("""
        => n P; 1; n := geometric(b); P => ; g*P; b = 3; g = 0.2; p = 0.5
        => phase; 0.4; at phase >= 1: phase = 0, P = binomial(P, p)
    """)
    result = ssa.sensitivity(model, "P", method=method, shadow=None, rtol=0.1, step=0.05, seed=1)
    assert result.kernel.startswith("rejection")
    # The mean is b/(g + 0.4 (1 - p)).
    assert_holds(result.mean("P"), 7.5)
    for name, true in {"b": 1, "g": -0.5, "p": 0.5}.items():
        assert_holds(result.elasticity("P", name), true)


def test_a_burst_may_cross_a_threshold():
    model = ssa.loads("=> n P; 1; n := geometric(5); at P > 40: P = binomial(P, 0.1)")
    # Once in a very long time P is still above 40 after the event, which then never fires again.
    with pytest.warns(ssa.ReliabilityWarning, match="unvisited_mode"):
        solved = ssa.steady_state(model, "P", shadow=ssa.Truncation(), seed=1)["P"]
    assert_holds(ssa.steady_state(model, "P", shadow=None, rtol=3e-3, seed=1)["P"], solved.value)


@pytest.mark.parametrize("keywords", [METHODS[name] for name in ("auto", "none")])
def test_events_may_switch_a_parameter(keywords):
    # X climbs from 0 to 5 at the rate `up`, and falls back at the rate `down`.
    model = ssa.loads("""
        => n X; 2*a; n := bernoulli(0.5); X => ; d; a = up; d = 0; up = 2; down = 3
        at X >= 5: a = 0, d = down
        at X <= 0: a = up, d = 0
    """)
    result = ssa.sensitivity(model, "d/down", ["up", "down"], seed=1, **keywords)
    assert_holds(result["d/down", "up"], 3 / 25, slack=1e-9)
    assert_holds(result["d/down", "down"], -2 / 25, slack=1e-9)


def test_a_threshold_has_no_derivative():
    model = ssa.loads("=> X; 10; X => ; X; at X > top: X = 0; top = 15")
    result, warnings = doubted(ssa.sensitivity, model, "X", "top")
    assert "threshold" in warnings
    assert np.isnan(result["X", "top"].value)


def test_a_total_that_events_keep_is_conserved():
    model = ssa.loads("A => B; A; B => A; B; A = N; N = 6; at B > 3: A = A + B, B = 0")
    assert "A + B = 6" in repr(model)
    low, high = (
        ssa.steady_state(model.with_values({"N": n}), "A", seed=1)["A"].value for n in (5, 7)
    )
    found = ssa.sensitivity(model, "A", "N", seed=1)["A", "N"]
    assert_holds(found, (high - low) / 2, slack=1e-6)


def test_extinction_by_division_is_not_reliable():
    text = "P => 2 P; P/(1 + P/20); => c; 1; at c >= 1: c = 0, P = binomial(P, 0.9); P = 100"
    assert "absorbed" in doubted(ssa.steady_state, ssa.loads(text), "P", max_events=3e7)[1]


@pytest.mark.parametrize(
    "catastrophe",
    [
        "n X => ; 0.5; n := binomial(X, 0.2)",
        "n X => ; 0.5; n := min(X, poisson(20))",
        "=> c; 0.5; at c >= 1: c = 0, X = X - binomial(X, 0.2)",
    ],
)
def test_a_draw_that_can_take_every_molecule_can_end_a_population(catastrophe):
    model = ssa.loads(f"X => 2 X; 10*X; 2 X => X; 0.1*X*(X - 1); X = 100; {catastrophe}")
    assert "absorbed" in doubted(ssa.steady_state, model, "X", rtol=1e-2)[1]


def test_a_draw_that_is_certain_to_keep_every_molecule_cannot():
    result = ssa.steady_state(ssa.load(FAULTS / "false_absorbed.ant"), "P", seed=1)
    assert result.reliable
    assert_holds(result["P"], 5 / (1 - np.exp(-5)), slack=1e-9)


@pytest.mark.parametrize("transcription", ["G => G + M", "=> M"])
def test_a_gene_may_be_doubled_and_halved(transcription):
    text = (FAULTS / "gene_copies.ant").read_text().replace("G => G + M", transcription)
    result = ssa.steady_state(ssa.loads(text), "M", seed=1)
    assert result.reliable
    assert_holds(result["M"], 9.02414, slack=1e-5)


def test_a_certain_draw_has_sensitivities():
    result = ssa.sensitivity(ssa.load(FAULTS / "draw_at_bound.ant"), "P", ["p", "N"], seed=1)
    assert result.reliable
    assert_holds(result["P", "p"], 12, slack=1e-9)
    assert_holds(result["P", "N"], 2, slack=1e-9)


def after(*events, replicas=1):
    """A, B and C once `go` has turned from 0 to 1."""
    species = {"wait": 1, "go": 0, "A": 1, "B": 2, "C": 0}
    model = Model(species, {}, [Reaction("wait -> go", rate=1)], events=events)
    paths = ssa.simulate(model, [100], ["A", "B", "C"], replicas=replicas, seed=1)
    return np.stack([paths[name].ravel() for name in "ABC"], axis=1)


@pytest.mark.parametrize("replicas", [1, 32])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([Event("go", {"A": "B", "B": "A"})], [2, 1, 0]),
        ([Event("go", {"A": 5}), Event("A > 4", {"C": "A + B"})], [5, 2, 7]),
        ([Event("go", {"A": 5}, priority=1), Event("go", {"A": 6}, priority=2)], [5, 2, 0]),
        ([Event("go", {"A": 5}, priority=2), Event("go", {"C": "A"}, priority=1)], [5, 2, 1]),
        (
            [
                Event("go", {"A": 5}, priority=2),
                Event("go", {"C": "A"}, priority=1, values_from_trigger=False),
            ],
            [5, 2, 5],
        ),
        ([Event("go", {"go": 0}, priority=2), Event("go", {"C": 1}, priority=1)], [1, 2, 1]),
        (
            [Event("go", {"go": 0}, priority=2), Event("go", {"C": 1}, persistent=False)],
            [1, 2, 0],
        ),
        (
            [
                Event("go", {"B": 9}, priority=10),
                Event("go", {"C": 1}, priority="B"),
                Event("go", {"C": 2}, priority=5),
            ],
            [1, 9, 2],
        ),
        ([Event("A > 0", {"C": "C + 1"})], [1, 2, 1]),
        ([Event("A > 0", {"C": "C + 1"}, at_start=False)], [1, 2, 0]),
    ],
)
def test_events_follow_the_rules_of_sbml(events, expected, replicas):
    assert (after(*events, replicas=replicas) == expected).all()


def test_a_tie_of_priorities_is_left_to_chance():
    tied = [Event("go", {"C": value}, priority=1) for value in (0, 1)]
    assert after(*tied, replicas=4000)[:, 2].mean() == pytest.approx(0.5, abs=0.03)


def test_the_generator_follows_a_cascade_as_the_paths_do():
    model = ssa.loads("""
        => X; 4; X => ; 0.3*X; Y => ; Y
        at X > 6, priority = 1: X = 2, Y = Y + poisson(2)
        at X > 6, priority = 1, fromTrigger = false: Z = X
        at Z > 4: X = 0
        species Z = 0
    """)
    outputs = ["X", "Y", "Z"]
    solved = ssa.steady_state(model, outputs, shadow=ssa.Truncation(), seed=1)
    for shadow in None, ssa.Basis(degree=3):
        found = ssa.steady_state(model, outputs, shadow=shadow, rtol=3e-3, seed=1)
        for name in outputs:
            assert_holds(found[name], solved[name].value)


def test_an_endless_cascade_names_its_events():
    events = [
        Event("go and A", {"A": 0}, name="off"),
        Event("not A", {"A": 1}, name="on"),
        Event("go", {"C": 1}, name="bystander"),
    ]
    with pytest.raises(SimulationError, match="the events 'off', 'on' set each other off"):
        after(*events)


def test_an_assignment_that_makes_no_count_stops_the_run():
    with pytest.raises(SimulationError, match="event 'go' would make 'wait' -3"):
        after(Event("go", {"wait": "A - 4"}))


def test_a_file_assigns_concentrations():
    text = "compartment c = 4; species X in c = 0; => X; 1; at X >= 2: X = 0.5"
    counts = ssa.simulate(ssa.loads(text), np.arange(50.0, 300), seed=1)["X"]
    assert set(counts.ravel()) == set(range(2, 8))


def test_a_model_shows_keeps_and_compares_its_events():
    model = cell()
    assert "at phase >= 4: phase = 0, P = binomial(P, p)" in repr(model)
    assert pickle.loads(pickle.dumps(model)) == model
    assert model.with_values({"k": 3}).events == model.events
    assert model != Model(model.species, model.parameters, model.reactions)
    assert any("X is rounded" in note for note in ssa.loads("=> X; 1; at X > 8: X = X/2").notes)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: after(Event("go", {"Aa": 1})), "event 'go': unknown name 'Aa'; did you mean 'A'"),
        (lambda: after(Event("bernoulli(0.5)", {"A": 1})), "it has a random draw"),
        (lambda: Event("go", ["A", 1]), "must map names to values"),
        (lambda: ssa.loads("=> X; 1; at 2 after X > 3: X = 0"), "delays are not supported"),
        (
            lambda: ssa.steady_state(ssa.loads("=> X; k; k = 1; at X > 3: X = 0, k = 1/k + 1")),
            "events may give 'k' any value",
        ),
    ],
)
def test_what_cannot_be_done_is_named(attempt, message):
    with pytest.raises(ModelError, match=message):
        attempt()


def test_sensitivities_follow_the_rounding_of_a_catalyst():
    gene = "E => E + P; 10*E^3/(125 + E^3); P => ; P; E = 5; e = 1; p = 0.3; "
    rate = [10 * copies**3 / (125 + copies**3) for copies in range(3)]
    with pytest.warns(ssa.ModelWarning, match="is rounded"):
        drawn = ssa.loads(gene + "=> c; 1; at c >= 1: c = 0, E = 0.5 + bernoulli(p)")
    assert_holds(ssa.sensitivity(drawn, "P", "p", seed=1)["P", "p"], rate[2] - rate[1], slack=1e-9)
    given = ssa.loads(gene + "at time > 1, priority = 1: E = e")
    assert_holds(ssa.sensitivity(given, "P", "e", seed=1)["P", "e"], rate[2] - rate[1], slack=1e-9)
