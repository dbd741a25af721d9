"""One path with every firing."""

import json

import numpy as np
import pandas
import pytest
from scipy import stats

import shadowssa as ssa
from shadowssa import Event, Model, ModelError, Reaction, ReliabilityWarning, SimulationError
from shadowssa.cli import main

GENE = Model(
    species={"M": 0, "P": 3, "Waste": 0},
    parameters={"k": 8},
    reactions=[
        Reaction("-> M", propensity="k/(1 + P/20)", name="make"),
        Reaction("M ->", rate=1),
        Reaction("M -> M + P", rate=2),
        Reaction("2 P -> Waste", rate=0.05),
        Reaction("M -> M", rate=0.5, name="idle"),
    ],
)
CHANGES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -2, 1], [0, 0, 0]])


@pytest.fixture(params=["lanes", "rejection"])
def kernel(request, monkeypatch):
    monkeypatch.setenv("SHADOWSSA_KERNEL", request.param)
    return request.param


def assert_exponential(values):
    assert len(values) > 1000
    assert stats.kstest(values, "expon").pvalue > 1e-3


def test_a_path_follows_the_stoichiometry_and_the_propensities(kernel):
    path = ssa.firings(GENE, until=500, seed=1)
    assert path.reliable and path.kernel.startswith(kernel)
    assert (path.times[0], path.reactions[0], path.end) == (0, "(start)", 500)
    assert path.events == len(path.times) - 1 and 499 < path.times[-1] <= 500
    assert set(path.reactions[1:]) == {"make", "M ->", "M -> M + P", "2 P -> Waste", "idle"}
    fired, states = path.indices[1:], np.stack(list(path.values()), axis=1)
    assert (states == np.cumsum([[0, 3, 0], *CHANGES[fired]], axis=0)).all()

    m, p = path["M"][:-1], path["P"][:-1]
    rates = np.stack([8 / (1 + p / 20), m, 2 * m, 0.05 * p * (p - 1), 0.5 * m], axis=1)
    assert_exponential(np.diff(path.times) * rates.sum(axis=1))
    expected = (rates / rates.sum(axis=1, keepdims=True)).sum(axis=0)
    assert stats.chisquare(np.bincount(fired), expected).pvalue > 1e-3


@pytest.mark.parametrize(
    ("law", "integral"),
    [
        ("20*(1 + sin(time))", lambda t: 20 * (t + 1 - np.cos(t))),
        ("piecewise(50, time > 40, 5)", lambda t: 5 * t + 45 * np.maximum(t - 40, 0)),
        ("k; k = 5; at time >= 40: k = 50", lambda t: 5 * t + 45 * np.maximum(t - 40, 0)),
    ],
)
def test_waiting_times_follow_a_rate_that_changes_in_time(law, integral):
    path = ssa.firings(ssa.loads(f"=> X; {law}"), 100, ["X", "time"], seed=1)
    assert_exponential(np.diff(integral(path.times[path.indices == 0])))
    assert (path["time"] == path.times).all()
    assert path["X"][-1] == path.events


def test_a_row_has_the_burst_and_the_events_that_its_firing_set_off(kernel):
    model = ssa.loads("""
        burst: => n P; 2; n := geometric(4)
        tick: => phase; 1
        at phase >= 3: phase = 0, P = binomial(P, 0.5)
    """)
    path = ssa.firings(model, 3000, seed=1)
    steps, names = np.diff(path["P"]), path.reactions[1:]
    sizes = steps[names == "burst"]
    assert abs(sizes.mean() - 4) < 4 * np.sqrt(20 / len(sizes))
    assert (sizes == 0).any()
    divides = (names == "tick") & (path["phase"][1:] == 0)
    assert divides.sum() == (names == "tick").sum() // 3
    before = path["P"][:-1][divides].sum()
    assert abs(steps[divides].sum() + before / 2) < 4 * np.sqrt(before / 4)


@pytest.mark.parametrize("law", ["X", "X*(1 + sin(time)/2)"])
def test_a_timed_event_has_a_row_of_its_own(law):
    doses = [Event(f"time >= {time}", {"X": "X + 5"}) for time in (0, 100, 200, 300)]
    path = ssa.firings(
        Model({"X": 0}, {}, [Reaction("X ->", propensity=law)], events=doses), 200, seed=1
    )
    assert path["X"].tolist() == [5, 4, 3, 2, 1, 0] * 2 + [5]
    assert path.times[path.reactions == "(event)"].tolist() == [100, 200]
    assert path.events == 10


def test_firings_too_close_for_the_clock_to_tell_apart_are_all_kept(kernel):
    model = ssa.loads("A => B; 1e-9*A; B => C; 1e20*B; C => ; 1e20*C; A = 50")
    path = ssa.firings(model, 1e12, seed=1)
    assert path.indices.tolist() == [-1, *[0, 1, 2] * 50]


def test_a_budget_gives_the_start_of_the_same_path():
    whole = ssa.firings(GENE, 50, seed=2)
    assert whole == ssa.firings(GENE, 50, seed=2, threads=1) != ssa.firings(GENE, 50, seed=3)
    with pytest.warns(ReliabilityWarning, match="budget_spent"):
        part = ssa.firings(GENE, 50, seed=2, max_events=100)
    assert (part.times == whole.times[:101]).all()
    assert part.end == part.times[-1]
    with pytest.warns(ReliabilityWarning, match="budget_spent"):
        assert ssa.firings(GENE, 1e12, seed=2, timeout=0.02).end < 1e12


def test_it_prints_saves_and_plots(tmp_path):
    path = ssa.firings(GENE, 2000, ["P", "M + P"], seed=1)
    assert f"({len(path.times) - 40:,} more rows)" in repr(path)
    assert "M -&gt;" in path._repr_html_()
    [line] = path.plot(tmp_path / "path.png", outputs="P").axes[0].lines
    assert len(line.get_ydata()) < len(path.times)
    assert (line.get_ydata().max(), line.get_xdata()[-1]) == (path["P"].max(), 2000)

    short = ssa.firings(GENE, 5, seed=1)
    short.save(tmp_path / "path.json")
    loaded = ssa.load_result(tmp_path / "path.json")
    assert loaded == short and repr(loaded) == repr(short)
    assert list(loaded.to_pandas()) == ["time", "reaction", "M", "P", "Waste"]

    swept = ssa.sweep(GENE, {"k": [1, 9]}, ssa.firings, 5, seed=1)
    assert len(swept.to_pandas()) == sum(len(point.result.times) for point in swept)
    assert len(swept.plot(tmp_path / "sweep.png", outputs="M").axes[0].lines) == 2


def test_the_command(tmp_path, capsys):
    table = tmp_path / "path.csv"
    words = [
        "firings",
        "birth_death",
        "--until",
        "0.1",
        "--seed",
        "4",
        "--json",
        "--csv",
        str(table),
    ]
    assert main(words) == 0
    path = ssa.firings(ssa.examples.birth_death(), 0.1, seed=4)
    assert json.loads(capsys.readouterr().out) == path.to_dict()
    assert pandas.read_csv(table)["S"].tolist() == path["S"].tolist()


def test_bad_input_is_named():
    for until in (-1, np.inf, np.nan):
        with pytest.raises(ModelError, match="until must be a finite time"):
            ssa.firings(GENE, until)
    with pytest.raises(TypeError, match="until must be a number"):
        ssa.firings(GENE, [1, 2])
    with pytest.raises(SimulationError, match="negative propensity"):
        ssa.firings(ssa.loads("=> X; 1; => Y; 2.5 - X"), 100, seed=1)
    with pytest.warns(ReliabilityWarning, match="negative_count: S"):
        ssa.firings(ssa.loads("S => P; 1"), 100, seed=1)
