"""Each plot shows the numbers of its result."""

import itertools

import matplotlib
import numpy as np
import pytest
from folders import SAVED
from matplotlib import pyplot

import shadowssa as ssa
from shadowssa.results.figures import log_x_axis

matplotlib.use("agg")

BIRTH_DEATH = ssa.examples.birth_death()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def texts(items):
    return [item.get_text() for item in items]


def heights(band):
    return band.get_paths()[0].vertices[:, 1]


def test_convergence_ends_at_the_two_estimates():
    result = ssa.load_result(SAVED / "steady_state.json")
    first, _ = result.plot().axes
    plain, shadow = first.lines
    assert plain.get_ydata()[-1] == result["R"].plain.value
    assert shadow.get_ydata()[-1] == result["R"].value
    assert set(result["R"].ci) <= set(heights(first.collections[1]))


def test_elasticities_are_ranked_from_the_top():
    s = ssa.load_result(SAVED / "sensitivity.json")
    (axes,) = s.plot(top=3).axes
    widths = [bar.get_width() for bar in axes.patches]
    assert widths == [s.elasticity("R", name).value for name in texts(axes.get_yticklabels())]
    assert widths == sorted(widths, key=abs, reverse=True) and axes.yaxis_inverted()
    assert axes.get_ylabel() == "largest 3 of 4"


def test_a_distribution_has_a_bar_for_each_count():
    d = ssa.load_result(SAVED / "distribution.json")
    (axes,) = d.plot().axes
    assert [bar.get_height() for bar in axes.patches] == list(d.probabilities)
    assert [bar.get_center()[0] for bar in axes.patches] == list(d.values)


def test_an_ensemble_shows_its_mean():
    paths = ssa.load_result(SAVED / "simulate.json")
    (axes,) = paths.plot().axes
    assert list(axes.lines[-1].get_ydata()) == list(paths["S"].mean(axis=0))


def test_paths_at_one_time_are_a_histogram():
    paths = ssa.simulate(BIRTH_DEATH, [1], replicas=50, seed=1)
    bars = paths.plot().axes[0].patches
    counts = np.bincount(paths["S"][:, 0].astype(int))
    assert [bar.get_height() for bar in bars] == list(np.trim_zeros(counts))


def test_a_sweep_has_a_curve_for_each_value_of_its_other_names():
    result = ssa.sweep(BIRTH_DEATH, {"k_d": [1, 2], "k_s": [100, 1, 10]}, seed=1)
    (axes,) = result.plot().axes
    assert (axes.get_xlabel(), axes.get_xscale()) == ("k_s", "log")
    assert texts(axes.get_legend().get_texts()) == ["k_d = 1", "k_d = 2"]
    assert axes.lines[1].get_ydata() == pytest.approx([0.5, 5, 50], rel=3e-3)
    assert len(result.plot(x="k_d").axes[0].lines) == 3


def test_a_sweep_of_distributions_has_a_curve_for_each_point(tmp_path):
    result = ssa.sweep(BIRTH_DEATH, {"k_s": [500, 200]}, ssa.distribution, seed=1, threads=1)
    (axes,) = result.plot(tmp_path / "family.png").axes
    assert texts(axes.get_legend().get_texts()) == ["k_s = 200", "k_s = 500"]
    assert list(axes.lines[0].get_ydata()[::2]) == list(result[1].result.probabilities)
    assert list(axes.lines[0].get_xdata()[::2] + 0.5) == list(result[1].result.values)


@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
def test_many_time_courses_get_a_colour_bar(tmp_path):
    grid = {"k_s": [-1, 100, 200, 300, 400, 500], "k_d": [50, 100]}
    result = ssa.sweep(BIRTH_DEATH, grid, ssa.simulate, [0, 0.1], replicas=4, seed=1, threads=1)
    axes, bar = result.plot(tmp_path / "family.png").axes
    assert (len(axes.lines), bar.get_ylabel(), bar.get_ylim()) == (10, "k_s", (100, 500))
    assert texts(axes.get_legend().get_texts()) == ["k_d = 50", "k_d = 100"]
    assert list(axes.lines[-1].get_ydata()) == list(result[-1].result["S"].mean(axis=0))


@pytest.mark.parametrize(("low", "ratio"), [(3e4, 1.5), (2e5, 4), (1700, 16), (1e-6, 28), (7, 280)])
def test_the_labels_of_a_log_axis_do_not_overlap(low, ratio):
    figure, axes = pyplot.subplots(figsize=(4.8, 3), layout="constrained")
    axes.set_xlim(low, low * ratio)
    log_x_axis(axes)
    figure.draw_without_rendering()
    labels = axes.get_xticklabels(which="both")
    shown = [t for t in labels if t.get_text() and low <= t.get_position()[0] <= low * ratio]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_figure_that_a_notebook_has_shown_is_not_left_to_be_shown_again(monkeypatch):
    monkeypatch.setattr("shadowssa.results.figures._is_inline", lambda: True)
    figure = ssa.load_result(SAVED / "distribution.json").plot()
    assert type(figure) is pyplot.Figure and pyplot.get_fignums() == [figure.number]
    assert figure._repr_mimebundle_(include=None, exclude=None) is None
    assert pyplot.get_fignums() == []


def test_a_failed_point_is_a_gap_and_the_figure_says_so():
    (axes,) = ssa.load_result(SAVED / "sweep.json").plot().axes
    assert list(np.isnan(axes.lines[0].get_ydata())) == [True, False, False]
    assert axes.get_title("right") == "NOT RELIABLE"


def test_a_plot_can_go_on_given_axes():
    result = ssa.load_result(SAVED / "steady_state.json")
    figure, axes = pyplot.subplots()
    assert result.plot(ax=axes, outputs="S") is figure
    assert axes.get_ylabel() == "mean of S"
    with pytest.raises(ssa.ModelError, match="one output"):
        result.plot(ax=axes)


def test_a_file_gets_its_format_and_names_stay_text(tmp_path):
    model = ssa.Model({"S": 0}, {}, [ssa.Reaction("-> S", rate=1)], name=r"$\nonsense{$")
    paths = ssa.simulate(model, [0, 1], seed=1)
    paths.plot(tmp_path / "paths.PDF")
    assert (tmp_path / "paths.PDF").read_bytes().startswith(b"%PDF")
    assert pyplot.get_fignums() == []
    with pytest.raises(ssa.ModelError, match=r"\.png"):
        paths.plot(tmp_path / "paths.txt")


@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
@pytest.mark.parametrize("call", [ssa.steady_state, ssa.sensitivity, ssa.distribution])
def test_a_run_that_hardly_began_still_prints_and_plots(call, tmp_path):
    result = call(ssa.examples.two_gene(), "pAB", max_events=10, seed=1)
    assert "NOT RELIABLE" in str(result)
    assert result.plot(tmp_path / "early.png").axes[0].get_title("right") == "NOT RELIABLE"


def test_a_sweep_over_decades_keeps_a_place_for_zero(tmp_path):
    grid = {"k_s": [0, 1, 10, 100, 1000]}
    model = ssa.loads("=> S; 1 + k_s; S => ; S; S = 0; k_s = 1")
    (axes,) = ssa.sweep(model, grid, "S", seed=1).plot(tmp_path / "sweep.png").axes
    places = axes.transData.transform([(x, 1) for x in grid["k_s"]])[:, 0]
    assert axes.bbox.x0 < places[0] < places[1] - 20 and places[-1] < axes.bbox.x1
    assert places[4] - places[3] == pytest.approx(places[2] - places[1])


def test_a_sweep_that_changes_nothing_is_drawn_flat():
    flat = ssa.sweep(ssa.examples.birth_death(), {"k_s": [100, 300, 900]}, "fano(S)", seed=1)
    assert flat.plot().axes[0].get_ylim() == pytest.approx((0, 2))
