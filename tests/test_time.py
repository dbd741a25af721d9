"""Events at given times, and `time` in laws."""

import numpy as np
import pytest
from folders import FAULTS
from scipy import integrate
from verdicts import assert_holds

import shadowssa as ssa
from shadowssa import ModelError

REPLICAS = 2000
TIMES = np.array([0.5, 1, 2, 3.5, 6])


@pytest.mark.parametrize(
    ("text", "rate", "kernel"),
    [
        ("=> X; piecewise(9, time > 1 && time <= 3, 2)", lambda t: 9 if 1 < t <= 3 else 2, "lanes"),
        ("=> X; k; k = 0; at time >= 1.5: k = 7", lambda t: 7 * (t >= 1.5), "lanes"),
        ("=> X; 5*(1 + sin(3*time))", lambda t: 5 * (1 + np.sin(3 * t)), "thinning"),
        ("=> X; 9*time^2.5/(1 + time^2.5)", lambda t: 9 * t**2.5 / (1 + t**2.5), "thinning"),
        ("=> X; 20*exp(-100*(time - 2)^2)", lambda t: 20 * np.exp(-100 * (t - 2) ** 2), "thinning"),
        ("=> X; 8*(rem(time, 2) < 0.5)", lambda t: 8 * (t % 2 < 0.5), "thinning"),
        ("=> X; k; k = 1; at time > 1: k = 2*k", lambda t: 1 + (t > 1), "thinning"),
    ],
)
def test_production_that_follows_the_time_gives_a_poisson_count(text, rate, kernel):
    paths = ssa.simulate(ssa.loads(f"{text}; X => ; X"), TIMES, "X", replicas=REPLICAS, seed=1)
    assert paths.kernel.startswith(kernel)
    for counts, end in zip(paths["X"].T, TIMES, strict=True):
        kinks = np.arange(0, end, 0.5)
        true, _ = integrate.quad(
            lambda t, end: rate(t) * np.exp(t - end), 0, end, (end,), points=kinks
        )
        assert abs(counts.mean() - true) <= 4 * np.sqrt(true / REPLICAS)
        assert abs(counts.var() - true) <= 4 * np.sqrt((true + 2 * true**2) / REPLICAS)


@pytest.mark.parametrize("replicas", [1, 40])
def test_an_event_fires_at_its_time_though_nothing_else_can(replicas):
    model = ssa.loads("X => ; 0*X; at time >= 2: X = 5; at time > 3: X = X + 1")
    paths = ssa.simulate(model, [0, 1.999, 2, 3, 3.001], "X", replicas=replicas, seed=1)
    assert (paths["X"] == [0, 0, 5, 5, 6]).all()


def times_fired(trigger, end, **values):
    event = ssa.Event(trigger, {"n": "n + 1", "last": "time"}, at_start=False)
    model = ssa.Model(
        {"n": 0, "X": 0}, {"last": 0} | values, [ssa.Reaction("X ->", rate=1)], events=[event]
    )
    return ssa.simulate(model, [end], "n", seed=1)["n"].item()


@pytest.mark.parametrize(
    ("trigger", "count"),
    [
        ("time - 20 == 0.1", 1),
        ("time/24 == 0.1", 1),
        ("rem(time, 0.7) == 0", 100),
        ("time - 0.7*floor(time/0.7) == 0", 100),
        ("time - last == 0.7", 100),
        ("time/0.7 == ceil(time/0.7)", 100),
        ("rem(time, 0.7) <= 0", 100),
        ("rem(time, 0.7) != 0", 101),
        ("rem(time + 1000, 0.7) == 0.3", 100),
        ("rem(time - 35.1, 0.7) == 0", 101),
        ("rem(70 - time, 0.7) == 0", 100),
        ("sin(time) == 1", 11),
        ("time*exp(-time) == 0.2", 2),
        # These jump over the value.
        ("floor(time) == 2.5", 0),
        ("rem(time, 0.7) == 0.7", 0),
    ],
)
def test_an_equality_fires_once_at_each_crossing(trigger, count):
    assert times_fired(trigger, 70.35) == count


@pytest.mark.parametrize(
    ("trigger", "count"),
    [
        ("time - p == 2.3*p", 1),
        ("time/p == 7.1", 1),
        ("rem(time, p) == 0", 30),
        ("rem(time + 1.6*p, p) == 0.2*p", 30),
        ("rem(time, p) < 0.3*p", 30),
        ("rem(time, p) == 0 && time > 9.5*p", 21),
        ("rem(time, p) == 0 && time > 3*p", 27),
        ("X >= 0 && time/p > 3 && rem(time, p) <= 0 && time < 7*p", 3),
        ("rem(time, p) == 0 && rem(time, 7*p) != 0", 26),
        ("rem(time, p) == 0 && rem(time, 7*p) <= 3*p", 18),
        ("rem(time, p) == 0 && ceil(time/p) != 3", 29),
        ("rem(time, p) == 0 && time - last > 2*p", 10),
        ("rem(time, p) == 0 && time == 3*p", 1),
        ("!(rem(time, p) > 0 || time <= 3*p)", 27),
        ("rem(rem(time, 7*p), 2*p) == 0", 17),
        ("time - last == p", 30),
        ("time - last >= p", 30),
        ("sin(2*pi*time/p) == 0.5", 61),
        ("cos(2*pi*time/p) == 1", 30),
        ("time/(p + time) >= 0.9", 1),
        ("time/p - time/(1.1*p) == 1", 1),
    ],
)
def test_a_trigger_fires_as_often_in_any_unit_of_time(trigger, count):
    periods = 10 ** np.random.default_rng(1).uniform(-9, 9, 12)
    assert [times_fired(trigger, 30.25 * p, p=p) for p in periods] == [count] * len(periods)


@pytest.mark.parametrize(("end", "doses"), [("time < 240", 6), ("time/24 <= 10", 7)])
def test_a_course_of_daily_doses_has_a_steady_state(end, doses):
    text = f"A => B; A; B => A; B; at time % 24 == 0 && time > 72 && {end}: A = A + 2"
    assert_holds(ssa.steady_state(ssa.loads(text), "A", seed=1)["A"], doses, slack=1e-9)


@pytest.mark.parametrize("moment", ["time == {}", "time/0.7 == {}/0.7"])
def test_a_dose_at_an_instant_may_ask_for_a_state(moment):
    doses = [ssa.Event(f"X < 3 && {moment.format(i)}", {"X": "X + 2"}) for i in range(1, 6)]
    events = [*doses, ssa.Event("time >= 3.5", {"X": 0})]
    model = ssa.Model({"X": 0, "Y": 0}, {}, [ssa.Reaction("X -> Y", rate=0)], events=events)
    paths = ssa.simulate(model, np.arange(6) + 0.25, "X")
    assert paths["X"].tolist() == [[0, 2, 4, 4, 2, 4]]


def test_equalities_in_files_fire():
    result = ssa.steady_state(ssa.load(FAULTS / "time_equality.ant"), "X", seed=1)
    assert_holds(result["X"], 10, slack=1e-9)
    assert "Nothing depends on time after 20.1," in " ".join(result.notes)
    doses = ssa.simulate(ssa.load(FAULTS / "time_modulo.ant"), [70.35], "X", seed=1)
    assert doses["X"].item() == 100


def test_an_equality_keeps_its_turn_among_events_that_are_due_with_it():
    model = ssa.loads("X => ; 0*X; at time >= 8: X = 1; at time/4 == 2: X = 2")
    assert ssa.simulate(model, [np.nextafter(8, 0), 8], "X")["X"].tolist() == [[0, 2]]


@pytest.mark.parametrize(
    "law", ["10/(1 + exp(-(time - 1000)))", "10/(1 + (900/time)^300)", "10 - 10/cosh(time)"]
)
def test_a_law_may_overflow_on_the_way_to_its_value(law):
    counts = ssa.simulate(ssa.loads(f"=> X; {law}; X => ; X"), [1020], "X", replicas=40, seed=1)
    assert counts["X"].mean() == pytest.approx(10, abs=4 * np.sqrt(10 / 40))


@pytest.mark.parametrize("setting", ["2*k", "2"])
def test_an_output_may_need_no_reaction(setting):
    model = ssa.loads(f"=> X; k; k = 1; at time >= 1: k = {setting}")
    assert ssa.simulate(model, [0.5, 2], "k")["k"].tolist() == [[1, 2]]


@pytest.mark.parametrize("law", ["1", "1 + sin(time)"])
def test_a_long_schedule_is_kept(law):
    doses = [ssa.Event(f"time >= {i}", {"X": "X + 1", "k": i / 7}) for i in range(1, 2001)]
    reactions = [ssa.Reaction("-> Y", propensity=law), ssa.Reaction("X -> Z", rate=1)]
    model = ssa.Model({"X": 0, "Y": 0, "Z": 0}, {"k": 0}, reactions, events=doses)
    paths = ssa.simulate(model, [999.5, 3000], ["X + Z", "k", "Y"], seed=1)
    assert paths["X + Z"].tolist() == [[999, 2000]]
    assert paths["k"].tolist() == [[999 / 7, 2000 / 7]]
    with pytest.warns(ssa.ReliabilityWarning, match="budget"):
        assert np.isnan(ssa.simulate(model, [3000], "X", timeout=1e-6)["X"]).all()


def test_a_trigger_may_read_a_time_that_an_event_noted():
    model = ssa.loads(
        "=> X; 1; species n = 0; last = 0; at time - last >= 2: last = time, n = n + 1"
    )
    paths = ssa.simulate(model, [1.9, 2.1, 9.9], ["n", "last", "time - last"], seed=1)
    assert paths["n"].ravel().tolist() == [0, 1, 4]
    assert paths["time - last"].ravel() == pytest.approx([1.9, 0.1, 1.9])


@pytest.mark.parametrize("law", ["5*(time > 1)", "5 + sin(time)"])
def test_other_output_times_give_the_same_path(law):
    model = ssa.loads(f"=> X; {law}; X => ; X")
    few, many = (ssa.simulate(model, times, "X", seed=3)["X"] for times in ([4], np.arange(9.0)))
    assert few[0, 0] == many[0, 4]


def test_derived_constants_keep_their_initial_values():
    model = ssa.loads("=> X; k; k = 1; fixed = 2*k; live := 2*k; X = 3*k; at time > 1: k = 5")
    paths = ssa.simulate(model.with_values({"k": 2}), [0, 2], ["fixed", "live", "X"], seed=1)
    assert paths["fixed"].tolist() == [[4, 4]]
    assert paths["live"].tolist() == [[4, 10]]
    assert paths["X"][0, 0] == 6


@pytest.mark.parametrize(
    "text",
    [
        "=> X; k; k = early; at time > 50: k = late",
        "=> X; piecewise(late, time >= 50, early*(1 + sin(time)))",
        "=> X; late*min(time, 50)/50",
        "=> X; k; k = late/4; at time > 9: k = 2*k; at time > 50: k = 2*k, X = poisson(X)",
        "=> X; late + B; A => B; A*(time < 50); B => A; B; A = 7",
        "=> X; late + Y; => Y; early*(time < 50); Y => ; Y",
    ],
)
def test_the_steady_state_is_that_after_the_last_moment(text):
    model = ssa.loads(f"{text}; X => ; X; early = 1; late = 8")
    result = ssa.sensitivity(model, "X", ["early", "late"], seed=1)
    assert "Nothing depends on time after 50," in " ".join(result.notes)
    assert_holds(result.mean("X"), 8, slack=1e-9)
    assert_holds(result["X", "late"], 1, slack=1e-9)
    assert_holds(result["X", "early"], 0, slack=1e-9)


def test_a_dose_adds_to_a_conserved_total():
    model = ssa.loads("A => B; A; B => A; 3*B; A = 4; dose = 8; at time > 5: A = A + dose")
    result = ssa.sensitivity(model, "A", "dose", seed=1)
    assert_holds(result.mean("A"), 9, slack=1e-9)
    assert_holds(result["A", "dose"], 0.75, slack=1e-6)


def test_time_may_matter_to_what_no_output_needs():
    model = ssa.loads("=> X; 3; X => ; X; => Y; 1 + sin(time); speed := X/time")
    assert_holds(ssa.steady_state(model, "X", seed=1)["X"], 3, slack=1e-9)


@pytest.mark.parametrize(
    ("text", "output", "message"),
    [
        ("J: => A; 1 + sin(time)", "A", "reaction 'J.* never stops"),
        ("E: at rem(time, 24) < 1: A = 9", "A", "event 'E' never stops"),
        ("", "A*time", "an output reads the time"),
        ("at time > 5: A = 0", "A", "depends on chance up to time 5"),
        ("at time > 5: A = A + poisson(3)", "A", "depends on chance"),
        ("=> A; time < 5", "A", "depends on chance"),
        ("=> C; A*k; C => ; C; k = 1; at time > 5: k = B", "C", "depends on chance|any value"),
        ("=> C; time < 5; C => 2 C; C/(1 + C/50); C => ; C/9", "C", "depends on chance"),
    ],
)
def test_without_one_steady_state_the_call_says_why(text, output, message):
    model = ssa.loads(f"A => B; A; B => A; B; A = 9\n{text}")
    with pytest.raises(ModelError, match=message):
        ssa.steady_state(model, output)


def test_published_models_with_timed_events(shared):
    model = ssa.load(shared / "published" / "BIOMD0000000188_p53.xml")
    damage = ssa.simulate(model, [3600, 3660], "damDNA", replicas=200, seed=1)["damDNA"]
    # For a minute, damage comes at the rate kdam*IR = 2, and next to none is repaired.
    assert not damage[:, 0].any()
    assert damage[:, 1].mean() == pytest.approx(120, abs=4 * np.sqrt(120 / 200))
    model = ssa.load(shared / "published" / "lac.xml")
    lactose = ssa.simulate(model, [19999.999, 20000], "Lactose", replicas=8, seed=1)["Lactose"]
    assert np.diff(lactose).mean() == pytest.approx(10000, abs=1)
