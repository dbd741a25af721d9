"""A checkpoint resumes its own sweep, and no other."""

import functools
import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from folders import SAVED

import shadowssa as ssa
from shadowssa.checkpoint import point_key, point_keys
from shadowssa.cli import main

BIRTH_DEATH = ssa.examples.birth_death()
GRID = {"k_s": [200, 500, 900]}


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *args):
        self.submitted += 1
        return super().submit(*args)


KILLED = """
import os, sys, threading
import shadowssa as ssa

OUTPUTS = {"R", "S", "R + S"}

def gain(model, seed):
    if model.parameters["k_s"] == float(os.environ["STALL_AT"]):
        threading.Event().wait(60)
    print("ran", model.parameters["k_s"], flush=True)
    return ssa.sensitivity(model, min(OUTPUTS), "k_s", seed=seed)

grid, file = {"k_s": [200, 500, 900]}, sys.argv[1]
ssa.sweep(ssa.examples.focusing(), grid, gain, seed=1, threads=1, checkpoint=file).save(sys.argv[2])
"""


def test_a_killed_sweep_resumes_to_the_same_numbers(tmp_path):
    file, saved = tmp_path / "gain.jsonl", tmp_path / "gain.json"
    command = [sys.executable, "-c", KILLED, file, saved]
    with subprocess.Popen(command, env=os.environ | {"STALL_AT": "900"}) as process:
        while process.poll() is None and not (file.exists() and file.read_text().count("\n") == 3):
            time.sleep(0.05)
        process.kill()
    assert subprocess.check_output(command, env=os.environ | {"STALL_AT": "0"}).split() == [
        b"ran",
        b"900.0",
    ]
    whole = ssa.sweep(ssa.examples.focusing(), GRID, ssa.sensitivity, "R", "k_s", seed=1)
    assert ssa.load_result(saved).to_dict()["points"] == whole.to_dict()["points"]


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


def test_a_point_has_one_key_in_any_grid():
    axes = {"k": [1.0, -0.0, 1e-300, np.nan], "é, ": [np.inf, 0.1], "A": [3.0]}
    points = [dict(zip(axes, row, strict=True)) for row in itertools.product(*axes.values())]
    assert point_keys(axes) == list(map(point_key, points))


def until(end, model, seed):
    return ssa.simulate(model, [0, end], seed=seed)


def from_source(source, **scope):
    """The `f` of a script that is run afresh."""
    scope |= {"until": until, "__name__": "__main__"}
    exec(source, scope)
    return scope["f"]


def wrapped(function):
    @functools.wraps(function)
    def wrapper(model, seed):
        return function(model, seed)

    return wrapper


class Runner:
    def __init__(self, end):
        self.end, self.calls, self.lock = end, 0, threading.Lock()

    def __call__(self, model, seed):
        with self.lock:
            self.calls += 1
        return until(self.end, model, seed)


def reading(holder, read):
    return lambda model, seed: until(read(holder), model, seed)


FAMILIES = {
    "code": lambda end: from_source(f"f = lambda model, seed: until({end}, model, seed)"),
    "global": lambda end: from_source("f = lambda model, seed: until(T, model, seed)", T=end),
    "helper": lambda end: from_source(
        f"def end(): return {end}\ndef f(model, seed): return until(end(), model, seed)"
    ),
    "closure": lambda end: lambda model, seed: until(end, model, seed),
    "default": lambda end: lambda model, seed, end=end: until(end, model, seed),
    "partial": lambda end: partial(until, end),
    "decorated": lambda end: wrapped(lambda model, seed: until(end, model, seed)),
    "object": Runner,
    "method": lambda end: Runner(end).__call__,
    "array": lambda end: reading(np.array([0] * 2000 + [end] + [0] * 2000), np.max),
    "dict": lambda end: reading({"end": [end]}, lambda held: held["end"][0]),
    "namespace": lambda end: reading(SimpleNamespace(end=end), lambda held: held.end),
}


def resumed(file, *call, **keywords):
    """The sweep over `GRID`, and how many points it ran."""
    with Counting(1) as pool:
        result = ssa.sweep(BIRTH_DEATH, GRID, *call, checkpoint=file, executor=pool, **keywords)
    return result, pool.submitted


@pytest.mark.parametrize("make", FAMILIES.values(), ids=FAMILIES)
def test_only_the_same_function_resumes(make, tmp_path):
    file = tmp_path / "kept"
    ssa.sweep(BIRTH_DEATH, {"k_s": 200}, make(1), checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(ssa.ModelError, match="differs in its function"):
        resumed(file, make(2))
    assert file.read_bytes() == before
    assert resumed(file, make(1))[1] == 2


def test_a_function_among_the_arguments_counts_too(tmp_path):
    def run(model, inner, seed):
        return inner(model, seed)

    file, make = tmp_path / "kept", FAMILIES["closure"]
    first = make(1)
    resumed(file, run, first)
    with pytest.raises(ssa.ModelError, match=r"argument inner\.end"):
        resumed(file, run, make(2))
    assert resumed(file, run, make(1))[1] == 0


def test_what_a_function_changes_as_it_runs_is_not_a_setting(tmp_path):
    seen, late = [], []

    def logging(model, seed):
        seen.append(seed)
        return until(1, model, seed) if len(seen) < 3 else late.append(time.sleep(0.1))

    with pytest.warns(ssa.ReliabilityWarning):
        resumed(tmp_path / "kept", logging)
    seen.clear()
    assert resumed(tmp_path / "kept", logging)[1] == 1


def test_two_sweeps_that_start_together_do_not_share_a_file(tmp_path):
    file = tmp_path / "kept"

    def overtaken(model, seed):
        ssa.sweep(BIRTH_DEATH, GRID, partial(until, 1), checkpoint=file, seed=1)
        return until(2, model, seed)

    with pytest.raises(ssa.ModelError, match="differs"):
        ssa.sweep(BIRTH_DEATH, {"k_s": 7}, overtaken, checkpoint=file, seed=1)
    assert file.read_text().count('"values"') == 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("version", [1, 2])
def test_each_format_resumes(version, tmp_path):
    file = Path(shutil.copy(SAVED / f"checkpoint_{version}.jsonl", tmp_path))
    old = [json.loads(line)["result"] for line in file.read_text().splitlines()[1:]]
    for expected in (1, 0):
        result, ran = resumed(file, ssa.sensitivity, "S", "k_s", shadow=ssa.Basis(degree=1))
        assert (ran, result.seed) == (expected, 1)
        assert [point.result.to_dict() for point in result[:2]] == old


def test_format_1_takes_a_lambda_on_trust_once(tmp_path):
    file = Path(shutil.copy(SAVED / "checkpoint_1_lambda.jsonl", tmp_path))
    trust = partial(pytest.warns, ssa.ModelWarning, match="on trust")
    with trust(), pytest.raises(ssa.ModelError, match="other outputs"):
        resumed(file, lambda model, seed: ssa.simulate(model, [0, 1], "2*S", seed=seed))
    with trust():
        assert resumed(file, FAMILIES["closure"](1))[1] == 1
    with pytest.raises(ssa.ModelError, match="differs in its function"):
        resumed(file, FAMILIES["closure"](2))


def test_a_locked_folder_is_refused_before_the_run_unless_lines_are_only_added(
    tmp_path, monkeypatch, capsys
):
    file, by_command = tmp_path / "kept", tmp_path / "by_command"
    ssa.sweep(BIRTH_DEATH, {"k_s": 200}, checkpoint=file)
    main(["sweep", "birth_death", "--grid", "k_s=200", "--checkpoint", str(by_command)])
    # Modes do not bind the root user, who may be running the tests.
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path) != tmp_path.resolve())
    assert resumed(file)[1] == 2
    assert main(["sweep", "birth_death", "--grid", "k_s=7", "--checkpoint", str(by_command)]) == 0
    capsys.readouterr()
    assert main(["mean", "birth_death", "--save", str(file)]) == 2
    out, error = capsys.readouterr()
    assert not out and f"{file}: Permission denied in its folder" in error
