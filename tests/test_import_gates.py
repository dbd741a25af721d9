"""A net law means the same whether its values are in the file, set by an event, or set later."""

import json
import pickle
import warnings

import pytest
from folders import FAULTS
from hypothesis import given, settings
from hypothesis import strategies as st
from model_files import laws
from verdicts import assert_holds

import shadowssa as ssa
from shadowssa import ModelWarning
from shadowssa.cli import main

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")


def steady(model, output):
    return ssa.steady_state(model, output, seed=1, threads=1)[output]


def quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return function(*arguments)


def test_a_net_law_that_an_event_switches_on_is_split():
    assert_holds(steady(ssa.load(FAULTS / "gated_net_law.ant"), "var(X)"), 10.25, slack=1e-9)
    assert_holds(steady(ssa.load(FAULTS / "net_law_zero_term.ant"), "fano(X)"), 1, slack=1e-9)


def test_a_term_that_is_zero_in_the_file_can_be_set(capsys):
    file = FAULTS / "net_law_zero_term_sweep.ant"
    for point in ssa.sweep(ssa.load(file), {"D": [0, 0.5, 1]}, outputs="fano(X)", seed=1):
        assert_holds(point.result["fano(X)"], 1, slack=1e-9)
    assert main(["mean", str(file), "--set", "D=1", "-o", "fano(X)", "--seed", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["means"]["fano(X)"]["value"] == pytest.approx(1)


@pytest.mark.parametrize(
    "law",
    [
        "piecewise(20.5 - X, time >= 5, 0)",
        "piecewise(0, time < 5, 20.5 - X)",
        "20.5 - piecewise(X, time/60 >= 5, 0)",
        "piecewise(20.5 - X, Y > 0, 0)",
        "(Y > 1)*(20.5 - X)",
        "20.5 - max(Y - 1, 0)*X",
    ],
)
def test_the_time_or_another_species_may_open_the_gate(law):
    model = ssa.loads(f"-> X; {law}\nX => ; X\nZ => Y; Z\nZ = 2")
    assert [equation for equation, _ in laws(model)[:2]] == ["-> X", "X ->"]


# Each reads D, which ends at 1. Some are one reaction and some are two, by form or by value.
LAWS = st.sampled_from(
    [
        "-> X; D*(20.5 - X)",
        "-> X; D*20.5 - D*X",
        "-> X; 10 - D*X",
        "-> X; 10*D - X",
        "-> X; 10 - D*X*(X - 1)/8",
        "-> X; 10 - 30*D*X/(4 + X)",
        "-> X; 10*D - 10*D*X/(4 + X)",
        "-> X; D/2 - v*X/(4 + X); v := D/2",
        "-> X; 3*D*(6 - X) - 2*X",
        "-> X; 3*(6*D - X) - 2*X",
        "-> X; 6.5*D - X",
        "=> X; D*(6 - X)",
        "-> X; 2*(6 - X); => X; D",
        "A -> X; D*(2*A - X); A = 9; X => A; X",
        "A -> X; 2*A - D*X; A = 9; => A; 1",
        "X -> 2 X; D*X*(1 - X/7.5); => X; 1",
    ]
)
OPENINGS = st.sampled_from(
    [
        "D = 0; at time > 2: D = 1",
        "D = 0; at time > 2: D = on; on = 1",
        "D = 0; on = 0; at time > 3: D = on; at time > 2: on = 1",
        "species $D = 0; at time >= 2: D = 1",
        "D := piecewise(1, time > 2, 0)",
        "D := time >= start; start = 1e12",
        "D := min(time, 1)",
    ]
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(LAWS, OPENINGS)
def test_a_gate_that_opens_later_gives_the_model_whose_gate_is_open(law, opening):
    opened, later = (quietly(ssa.loads, f"{law}\nX => ; X/2\n{d}") for d in ("D = 1", opening))
    if "min" not in opening:  # on a ramp, free places are no whole number for a while
        assert laws(later) == laws(opened)
    if "1e12" not in opening and "A" not in law:
        true = steady(opened, "var(X)")
        assert_holds(steady(later, "var(X)"), true.value, slack=2 * true.half_width + 1e-9)


VALUES = st.sampled_from([0, 1, 0.3, 2, -1])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(LAWS, VALUES, st.lists(VALUES.filter(lambda value: value >= 0), min_size=1, max_size=2))
def test_setting_a_value_gives_the_model_of_a_file_with_that_value(law, first, others):
    def read(value):
        return quietly(ssa.loads, f"{law}\nX => ; X/2\nD = {value}")

    try:
        model = pickle.loads(pickle.dumps(read(first)))
    except ssa.ModelError:
        assert first < 0
        return
    for value in others:
        model = quietly(model.with_values, {"D": value})
    assert model == read(others[-1])
    assert sorted(model.notes) == sorted(read(others[-1]).notes)


def test_a_cut_that_a_value_moves_is_named():
    model = ssa.loads("J: -> X; 10 - V*X/(4 + X); X => ; X; V = 10")
    assert len(model.with_values({"V": 5}).reactions) == 2
    with pytest.warns(ModelWarning, match="the rate law of J is split differently"):
        assert len(model.with_values({"V": 30}).reactions) == 3
    with pytest.warns(ModelWarning, match="values that change during a run"):
        ssa.loads("-> X; 10 - V*X/(4 + X); X => ; X; V = 10; at time > 1: V = 30")


def test_a_dose_past_the_free_places_makes_a_net_law():
    with pytest.warns(ModelWarning, match="values that change during a run"):
        model = ssa.loads("-> X; 2*(6 - X); at time > 1: X = 50")
    assert_holds(steady(model, "var(X)"), 6, slack=1e-9)


@pytest.mark.parametrize("event", ["at X > 3: V = 10*X", "at rem(time, 1) == 0: V = V + 1"])
def test_a_value_that_cannot_be_foreseen_warns_only_if_it_could_decide(event):
    with pytest.warns(ModelWarning, match="the values that events compute"):
        ssa.loads(f"-> X; 10 - V*X/(4 + X); X => ; X; V = 1; {event}")
    ssa.loads(f"-> X; V*(1 - X/(4 + X)); X => ; X; V = 1; {event}")


def test_the_sign_that_an_event_will_assign_can_be_set():
    model = ssa.loads("-> X; 10 + m*X; X => ; X; m = 0; late = 0; at time > 1: m = late")
    with pytest.warns(ModelWarning, match="split"):
        assert_holds(steady(model.with_values({"late": -1}), "var(X)"), 5, slack=1e-9)


@pytest.mark.parametrize("value", ["binomial(2, p)", "n; n := 2*bernoulli(p)", "G + poisson(p)"])
def test_an_event_may_draw_beside_a_law_whose_signs_were_looked_at(value):
    model = ssa.loads(
        "=> X; 3 + 1500*X^8/(300.5^8 + X^8); X => ; X; => c; 1; X = 0; c = 0; G = 0; p = 0.5\n"
        f"at c >= 1: c = 0, G = {value}"
    )
    assert model.with_values({"p": 0.25}).reactions == model.reactions
