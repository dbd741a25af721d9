"""Sweeps: the same numbers wherever they run, and nothing lost when something fails."""

import json
import multiprocessing
import os
import threading
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import shadowssa as ssa
from shadowssa.cli import main

FOCUSING = ssa.examples.focusing()
BIRTH_DEATH = ssa.examples.birth_death()
GRID = {"k_s": [200, 500, 900]}


def gains(grid=GRID, **keywords):
    return ssa.sweep(FOCUSING, grid, ssa.sensitivity, "R", parameters=["k_s"], seed=1, **keywords)


@pytest.fixture(scope="module")
def local():
    return gains()


def test_the_gain_of_focusing(local, reference):
    table = local.to_pandas()
    truth = [reference["focusing"]["by_k_s"][str(k_s)]["gain"] for k_s in GRID["k_s"]]
    assert list(table.columns[:3]) == ["k_s", "output", "parameter"]
    assert list(table.k_s) == GRID["k_s"]
    assert (abs(table.elasticity - truth) <= 2 * table.elasticity_half_width + 1e-6).all()
    assert local.reliable and table.reliable.all() and table.error.isna().all()


def test_a_grid_has_every_combination():
    result = ssa.sweep(BIRTH_DEATH, {"k_s": np.array([100, 200]), "k_d": (10, 20), "S": 3}, seed=1)
    assert result[1].values == {"k_s": 100, "k_d": 20, "S": 3}
    assert [point.result["S"].value for point in result] == pytest.approx([10, 5, 20, 10], rel=3e-3)
    assert len({point.result.seed for point in result}) == 4


def test_a_point_does_not_depend_on_the_rest_of_the_grid(local):
    alone = gains({"k_s": [900.0]}, threads=1)
    assert alone[0].result.to_dict() == local[2].result.to_dict()


def test_a_point_can_be_repeated_from_its_seed(local):
    point = local[0]
    again = ssa.sensitivity(FOCUSING.with_values(point.values), "R", "k_s", seed=point.result.seed)
    assert again == point.result


def test_other_processes_give_the_same_numbers(local):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert gains(executor=pool).to_dict() == local.to_dict()


def test_dask_gives_the_same_numbers(local, cluster):
    with cluster.get_client() as client:
        assert gains(executor=client).to_dict() == local.to_dict()
        assert gains(executor=client.get_executor()).to_dict() == local.to_dict()


def test_ctrl_c_on_dask_cancels_the_rest_quietly(cluster, caplog):
    def stop_at_the_first_point(phase, fraction, events):
        if fraction:
            raise KeyboardInterrupt

    call = (BIRTH_DEATH, {"k_s": range(1, 1501)}, ssa.simulate, [100])
    with cluster.get_client() as client:
        with pytest.raises(KeyboardInterrupt) as stop:
            ssa.sweep(*call, executor=client, progress=stop_at_the_first_point)
        assert len(cluster.scheduler.tasks) < 100
        assert client.submit(abs, -1).result() == 1
    assert 1 <= sum(point.error is None for point in stop.value.partial) < 100
    assert "FutureCancelledError" not in caplog.text


def test_the_command_runs_on_dask(local, cluster, capsys):
    call = "sweep focusing -o R -p k_s --grid k_s=200,-1,900 --seed 1 --json --scheduler"
    assert main([*call.split(), cluster.scheduler_address]) == 3
    first, failed, last = json.loads(capsys.readouterr().out)["points"]
    assert [first, last] == local.to_dict()["points"][::2]
    assert "propensity" in failed["error"]


def test_a_point_that_fails_loses_no_others(tmp_path):
    with pytest.warns(ssa.ReliabilityWarning, match="point_failed: 2 of 4 points; at k_s = -1"):
        result = ssa.sweep(BIRTH_DEATH, {"k_s": [-1, 100, np.nan, 200]}, seed=1)
    table = result.to_pandas()
    assert list(table.reliable) == [False, True, False, True] and not result.reliable
    assert list(table.value) == pytest.approx([np.nan, 1, np.nan, 2], rel=3e-3, nan_ok=True)
    assert "propensity" in table.error[0] and "finite" in table.error[2]
    assert "propensity" in str(result)
    assert list(result.plot(tmp_path / "a.png").axes[0].lines[0].get_xdata()) == [-1, 100, 200]


def test_the_warnings_of_the_points_are_raised_once():
    spent = partial(ssa.steady_state, rtol=1e-9, shadow=None, max_events=3e6)
    with pytest.warns(ssa.ReliabilityWarning) as caught:
        ssa.sweep(BIRTH_DEATH, GRID, spent, seed=1)
    assert [str(warning.message)[:27] for warning in caught] == ["budget_spent: 3 of 3 points"]


def test_a_swept_name_does_not_replace_a_column():
    reactions = [ssa.Reaction("-> S", rate="value"), ssa.Reaction("S ->", rate=2)]
    table = ssa.sweep(ssa.Model({"S": 0}, {"value": 1}, reactions), {"value": 8}).to_pandas()
    assert (table.value_[0], table.value[0]) == pytest.approx((8, 4), rel=0.01)


@pytest.mark.parametrize(
    ("grid", "keywords", "cause"),
    [
        ({"k_z": [1, 2]}, {}, "k_z"),
        ({}, {}, "empty"),
        ({"k_s": []}, {}, "empty"),
        ([1, 2], {}, "grid"),
        ({"k_s": ["1"]}, {}, "values of k_s"),
        ({"k_s": range(1000), "k_d": range(1000)}, {}, "limit"),
        (GRID, {"outputs": "Z"}, "Z"),
        (GRID, {"rtol": "tight"}, "rtol"),
        (GRID, {"tolerance": 1}, "tolerance"),
        (GRID, {"function": 3}, "function"),
        (GRID, {"function": lambda model, seed: 5}, "function"),
        (GRID, {"executor": 4}, "executor"),
        (GRID, {"threads": 0}, "threads"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(grid, keywords, cause, tmp_path):
    with pytest.raises((ssa.ModelError, TypeError), match=cause):
        ssa.sweep(BIRTH_DEATH, grid, checkpoint=tmp_path / "kept", **keywords)
    assert not list(tmp_path.iterdir())


def path(model, seed):
    return ssa.simulate(model, [0, 0.01], seed=seed)


def path_unless_fatal(model, flag, seed):
    if model.parameters["k_s"] == 20 and flag.exists():
        os._exit(1)
    return path(model, seed)


def test_a_worker_that_dies_loses_no_finished_point(tmp_path):
    flag, file = tmp_path / "fatal", tmp_path / "kept"

    def run(size):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            call = (BIRTH_DEATH, {"k_s": range(size)}, path_unless_fatal, flag)
            return ssa.sweep(*call, executor=pool, checkpoint=file)

    flag.touch()
    with pytest.warns(ssa.ReliabilityWarning, match="29980 of 30000 points.*BrokenProcessPool"):
        broken = run(30_000)
    assert all(point.result for point in broken[:20])
    flag.unlink()
    assert run(25).reliable
    assert file.read_text().count('"values"') == 25


class Failing:
    """Runs each task at once, and takes only so many."""

    def __init__(self, most):
        self.left = most

    def submit(self, job, *args):
        if not self.left:
            raise RuntimeError("closed")
        self.left -= 1
        future = Future()
        future.set_result(job(*args))
        return future


def test_an_executor_that_takes_no_more_loses_no_finished_point():
    with pytest.warns(ssa.ReliabilityWarning, match="2 of 5 points.*closed"):
        result = ssa.sweep(BIRTH_DEATH, {"k_s": range(5)}, path, executor=Failing(3))
    assert [point.error is None for point in result] == [True, True, True, False, False]
    with pytest.raises(RuntimeError, match="closed"):
        ssa.sweep(BIRTH_DEATH, GRID, path, executor=Failing(0))


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
def test_a_stop_keeps_the_points_that_were_finished_but_not_yet_collected(kind, tmp_path):
    def stop(*_):
        raise kind

    file, executor = tmp_path / "kept", Failing(9)
    with pytest.raises(kind) as caught:
        ssa.sweep(BIRTH_DEATH, GRID, path, executor=executor, checkpoint=file, progress=stop)
    kept = sum(point.error is None for point in caught.value.partial)
    assert kept == 9 - executor.left == file.read_text().count('"values"')


def test_the_work_that_is_submitted_does_not_grow_with_the_grid():
    release, queued = threading.Event(), []

    def stop_after_a_while(*_):
        queued.append(pool._work_queue.qsize())
        if len(queued) == 3:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        pool.submit(release.wait, 60)
        with pytest.raises(KeyboardInterrupt):
            grid = {"k_s": range(5000)}
            ssa.sweep(BIRTH_DEATH, grid, path, executor=pool, progress=stop_after_a_while)
        release.set()
    assert 0 < max(queued) < 50


@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
def test_outputs_stand_for_a_steady_state_and_index_the_result():
    result = ssa.sweep(ssa.examples.birth_death(), {"k_s": [100, -1, 300]}, "S", seed=1)
    assert result["k_s"] == [100, -1, 300]
    means = [float(mean) for mean in result["S"]]
    assert means == pytest.approx([1, float("nan"), 3], nan_ok=True)
    with pytest.raises(KeyError, match="no output 'Q'"):
        result["Q"]
