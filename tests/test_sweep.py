"""Sweeps: the same numbers wherever they run, and nothing lost when something fails."""

import json
import multiprocessing
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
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


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers:
        yield workers


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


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
        (GRID, {"function": "mean"}, "function"),
        (GRID, {"function": lambda model, seed: 5}, "function"),
        (GRID, {"executor": 4}, "executor"),
        (GRID, {"threads": 0}, "threads"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(grid, keywords, cause, tmp_path):
    with pytest.raises((ssa.ModelError, TypeError), match=cause):
        ssa.sweep(BIRTH_DEATH, grid, checkpoint=tmp_path / "kept", **keywords)
    assert not list(tmp_path.iterdir())


KILLED = """
import sys, threading
import shadowssa as ssa

def sensitivity(model, outputs, parameters, seed):
    if model.parameters["k_s"] == 900:
        threading.Event().wait(60)
    return ssa.sensitivity(model, outputs, parameters, seed=seed)

grid = {"k_s": [200, 500, 900]}
ssa.sweep(ssa.examples.focusing(), grid, sensitivity, "R", ["k_s"], seed=1, checkpoint=sys.argv[1])
"""


def test_a_killed_sweep_resumes_to_the_same_numbers(local, tmp_path):
    file = tmp_path / "gain.jsonl"
    with subprocess.Popen([sys.executable, "-c", KILLED, file]) as process:
        while process.poll() is None and not (file.exists() and file.read_text().count("\n") == 3):
            time.sleep(0.05)
        process.kill()
    with Counting() as pool:
        assert gains(checkpoint=file, executor=pool).to_dict() == local.to_dict()
    assert pool.submitted == 1


def test_a_line_that_was_cut_short_runs_again(tmp_path):
    file = tmp_path / "kept"
    whole = ssa.sweep(BIRTH_DEATH, GRID, checkpoint=file)
    file.write_bytes(file.read_bytes()[:-40])
    for expected in (1, 0):
        with Counting() as pool:
            resumed = ssa.sweep(BIRTH_DEATH, GRID, checkpoint=file, executor=pool)
        assert pool.submitted == expected
        assert resumed.to_dict() == whole.to_dict()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, "seed"),
        ({"shadow": ssa.Basis(degree=3)}, "settings"),
        ({"function": ssa.sensitivity}, "settings"),
        ({"model": BIRTH_DEATH.with_values({"k_d": 7})}, "model"),
    ],
)
def test_the_checkpoint_of_another_sweep_is_refused(change, cause, tmp_path):
    file = tmp_path / "kept"
    call = {"model": BIRTH_DEATH, "grid": GRID, "seed": 1, "shadow": ssa.Basis(degree=2)}
    ssa.sweep(**call, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(ssa.ModelError, match=f"differs in its {cause}"):
        ssa.sweep(**call | change, checkpoint=file)
    assert file.read_bytes() == before


@pytest.mark.parametrize("content", [b"my notes", b'{"seed": 1}\n', b"[1]", b"\xff\xfe\x00"])
def test_another_file_is_not_taken_for_a_checkpoint(content, tmp_path):
    file = tmp_path / "notes"
    file.write_bytes(content)
    with pytest.raises(ssa.ModelError, match="not a checkpoint"):
        ssa.sweep(BIRTH_DEATH, GRID, checkpoint=file)
    assert file.read_bytes() == content
