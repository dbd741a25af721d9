"""What a file's events assign, and the guard on units in models that have them."""

import pytest
from folders import FAULTS
from hypothesis import given, settings
from hypothesis import strategies as st
from verdicts import assert_holds

import shadowssa as ssa
from shadowssa import Event, Model, ModelError, ModelWarning, Reaction
from shadowssa.importing.antimony import read_antimony, read_with_library
from shadowssa.importing.flat_antimony import read_flat, take_events
from shadowssa.importing.translation import Translator

pytestmark = pytest.mark.filterwarnings("error::shadowssa.ModelWarning")

READERS = pytest.mark.parametrize("ending", ["", "\nunit u = 1 mole"], ids=["flat", "library"])


def load(name, **options):
    return ssa.load(FAULTS / name, **options)


def steady(model, output):
    return ssa.steady_state(model, output, seed=1, threads=1)[output]


def at_time_2(model, output):
    return ssa.simulate(model, [2], output, seed=1)[output].item()


@READERS
@pytest.mark.parametrize(
    "source",
    [
        "=> X; c*10",
        "=> X; c*k; k = 10; at time > 1: k = 20",
        "=> X; c*k; k = 0; at time > 1: k = 20",
        "=> X; c*k; k = 0; at time > 1: k = poisson(20)",
        "=> X; c*10*(1 + sin(time))",
        "=> X; piecewise(c*10, time > 5 && time < 6, 0)",
        "=> n X; c*10; n := geometric(20)",
        "=> X; c*10; => ph; 4; at ph >= 4: ph = 0, X = X/2",
        "at time > 1: X = 10",
        "at time > 1: X = X + 10",
    ],
)
def test_a_model_in_concentrations_asks_for_a_scale_whatever_else_it_has(source, ending):
    text = f"compartment c = 1e-15; species X in c = 0; X => ; c*X\n{source}{ending}"
    with pytest.raises(ModelError, match="give scale=N"):
        ssa.loads(text)
    assert ssa.loads(text, scale=1e15).reactions


@pytest.mark.parametrize(
    "source",
    [
        "=> X; k; k = 1e-6; at time > 1: k = 20; at time > 2: k = 1e-6",
        "=> X; 1e-6 + 20*(time > 5 && time < 6)",
        "=> X; 1e-6 + 20*sin(time)^2",
        "=> n X; 1e-3; n := geometric(500)",
        "X = 0.3*on; on = 0; at time > 1: X = X + 10",
    ],
)
def test_a_model_that_reaches_whole_molecules_at_some_time_passes(source):
    assert not any("give scale" in note for note in ssa.loads(f"X => ; X\n{source}").notes)


def test_the_guard_sees_past_an_event_and_a_rounded_dose_warns():
    with pytest.raises(ModelError, match=r"far below one molecule.*2e-14"):
        load("units_guard_event.ant")
    with pytest.warns(ModelWarning) as caught:
        load("dose_rounded_away.ant")
    assert "every initial amount and dose rounds to 0" in str(caught[0].message)
    assert "dose of D, 0.4, is rounded to 0" in str(caught[1].message)


def test_a_dose_in_python_warns_as_an_initial_amount_does():
    events = [Event("time > 1", {"X": "X + dose"}), Event("time > 2", {"X": "X/2"})]
    model = Model({"X": 5}, {"dose": 3}, [Reaction("X ->", rate=1)], events=events)
    with pytest.warns(ModelWarning, match="dose of X, 2.5, is rounded to 3"):
        model.with_values({"dose": 2.5})


def test_a_draw_on_a_concentration_warns_and_one_with_a_scale_shares_out_molecules():
    with pytest.warns(ModelWarning, match="P is a concentration.*substanceOnly"):
        assert_holds(steady(load("division_in_compartment.ant"), "P"), 16.75, slack=1e-6)
    assert_holds(steady(load("division_scaled.ant", scale=10), "P"), 16.25, slack=1e-9)
    text = "compartment c = 1; species P in c; P => ; P; at time > 1: P = kept; kept := {}"
    model = ssa.loads(text.format("binomial(P, 0.5)"))
    with pytest.warns(ModelWarning, match="substanceOnly"):
        model.with_values({"c": 2})
    with pytest.warns(ModelWarning, match="counts units of scale molecules"):
        ssa.loads(text.format("poisson(5)"), scale=10)


def test_a_concentration_takes_the_size_just_before_its_event():
    assert_holds(steady(load("resize_then_set.ant"), "X"), 10, slack=1e-9)
    assert at_time_2(load("same_event_size.ant"), "X") == 40


@pytest.mark.parametrize(
    ("manner", "count"),
    [("priority = 1", 4 * 13), ("priority = 3", 13), ("priority = 1, fromTrigger = false", 43)],
)
@pytest.mark.parametrize("when", ["1", "start"])
def test_a_value_from_the_trigger_takes_the_size_of_its_turn(manner, count, when):
    model = ssa.loads(f"""
        compartment c = 1; species X in c = 3; X => ; 1e-12*X; start = 1
        at time >= 1, priority = 2: c = 4
        at time >= {when}, {manner}: X = X + 10
    """)
    assert at_time_2(model, "X") == count


def test_a_resize_that_may_come_with_a_firing_warns():
    text = (
        "compartment c = 1; species X in c; => X; 1; => Y; 1; at Y > 3: c = 2; at Y > {}: X = X/2"
    )
    ssa.loads(text.format(5))
    with pytest.warns(ModelWarning, match="resizes the compartment at the same moment"):
        ssa.loads(text.format(3))


def test_a_catalyst_is_a_count_and_a_boundary_species_is_not():
    assert at_time_2(load("catalyst_not_rounded.ant"), "E") == 3
    assert (
        at_time_2(ssa.loads("$E => $E + P; E; P => ; P; E = 5; at time >= 1: E = E/2"), "E") == 2.5
    )


def test_a_draw_is_never_dropped_or_copied():
    with pytest.raises(ModelError, match="drawFromDistribution"):
        load("distrib_draft.xml")
    with pytest.raises(ModelError, match="a draw is used twice"):
        load("draw_twice.ant")


@READERS
def test_operators_that_libsbml_writes_out_keep_one_draw(ending):
    text = "X => ; X; X = 1; at time > 1: X = {}" + ending
    [event] = ssa.loads(text.format("poisson(5) % 2")).events
    assert event.assignments == (("X", "rem(poisson(5), 2)"),)
    with pytest.raises(ModelError, match="a draw is used twice"):
        ssa.loads(text.format("1 < poisson(3) <= 4"))


def dividing_cell(minute, size, molecules):
    """One model, in which a minute is `minute` units of time, and so on."""
    unit = size * molecules
    return ssa.loads(
        f"""
        compartment c = {size}; species X in c, R in c; substanceOnly species P, phase
        -> X; c*D*({20.5 / unit} - X)
        X + R => ; c*{0.01 * unit / minute}*X*R
        => P; c*X/{minute}
        => phase; {2 / molecules / minute}
        R = {4 / unit}; D = 0
        at time >= {2 * minute}: D = {1 / minute}, R = R + {6 / unit}
        at phase >= {1.5 / molecules}: phase = 0, P = binomial(P, 0.5)
        """,
        scale=molecules,
    )


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from([1 / 60, 60, 1e-6, 0.7, 6e7]),
    st.sampled_from([1, 1e-15, 0.3, 2, 1e4]),
    st.sampled_from([1, 10, 0.602, 6.022e14]),
)
def test_a_model_has_the_same_paths_in_any_unit(minute, size, molecules):
    expected = ssa.firings(dividing_cell(1, 1, 1), 8, seed=1)
    path = ssa.firings(dividing_cell(minute, size, molecules), 8 * minute, seed=1)
    assert path.times / minute == pytest.approx(expected.times)
    assert len(path.times) > 200 and all((path[name] == expected[name]).all() for name in path)


def one_of(*texts):
    return st.sampled_from(texts)


EVENTS = st.builds(
    "{}at {}{}: {}".format,
    one_of("", "", "E1: ", "E2 : "),
    one_of("time > 2", "(A >= 3)", "f(A, k) > 1 && time <= q", "!(B < 2)", "time % 0.7 == 0"),
    one_of("", ", t0=false", ", priority = max(k, 2), persistent=false", ", fromTrigger = false"),
    one_of("A = A + 1", "k = 2*k, B = binomial(B, 0.5)", "L = 3", "c = 4", "q=A == 2", "z = 1"),
)
START = """function f(x, a) a*x end
compartment c = 2; species A in c = 5, $L = 1; substanceOnly species B in c = 3
J: A => B; k*A*L; k = 2; q = 3
"""


def meaning(source):
    try:
        return ssa.Model._from_content(Translator(source, None, False).model().content)._describe()
    except ModelError as error:
        return str(error).partition("event")[2]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(EVENTS, max_size=4, unique_by=lambda text: text[:2] if text[0] == "E" else text))
def test_the_flat_reader_reads_events_as_libantimony_does(events):
    code = START + "\n".join(events)
    assert meaning(read_flat(code)) == meaning(read_with_library(code))


def test_a_long_schedule_of_doses_is_read_apart_from_the_rest():
    doses = "\n".join(f"at time >= {day}: A = A + f({day}, q)" for day in range(120))
    head, body = START.split("\n", 1)
    code = f'{head}\nmodel m()\nunit u = 1 mole\n{body}{doses}\nA is "drug at large"\nend'
    assert "time" not in take_events(code)[0]
    assert meaning(read_antimony(code)) == meaning(read_with_library(code))
    assert take_events(code + "\nat time > 1: k = 1") is None
    with pytest.raises(ModelError, match="delays are not supported"):
        ssa.loads(code.replace("at time >= 7:", "at 2 after time >= 7:"))
