"""The six commands."""

import csv
import json
import os
import re
import shlex
import subprocess
import sys

import pytest

import shadowssa as ssa
from shadowssa.cli import main

CALLS = {
    "mean": "",
    "sensitivity": "",
    "distribution": "--rtol 0.01",
    "sweep": "--grid k_s=100,200",
    "simulate": "--times 0:1:5",
    "check": "",
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.mark.parametrize("command", CALLS)
def test_each_command_prints_and_writes(command, run, tmp_path):
    call = f"{command} birth_death {CALLS[command]} {'' if command == 'check' else '--seed 1'}"
    code, table, err = run(f"{call} --csv out.csv --plot out.png --save out.json")
    assert (code, err) == (0, "")
    assert "birth_death" in table
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert json.loads(run(f"{call} --json")[1]) == json.loads((tmp_path / "out.json").read_text())


@pytest.mark.parametrize("command", CALLS)
def test_the_examples_in_the_help_work(command, run, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(f"{command} --help")
    calls = re.findall(r"^  shadowssa (.*)", capsys.readouterr().out, re.MULTILINE)
    seed = "" if command == "check" else "--seed 1"
    assert {run(f"{call} {seed}")[0] for call in calls} == {0}


@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ("--rtol 0.5 --atol 1 --shadow none", {"rtol": 0.5, "atol": 1, "shadow": None}),
        (
            "--time 400 --burn-in 9 --replicas 8 --batches 32 --confidence 0.9 --threads 1",
            {"time": 400, "burn_in": 9, "replicas": 8, "batches": 32, "confidence": 0.9},
        ),
        (
            "--degree 3 --extra 'log(S+2)' --fit galerkin --weights uniform --points 1e3 --time 90",
            {"shadow": ssa.Basis(3, ["log(S+2)"], "galerkin", "uniform", 1000), "time": 90},
        ),
        (
            "--bound S=30 --bound R=50:250 --max-events 1e8 --timeout 50",
            {"shadow": ssa.Truncation({"S": 30, "R": (50, 250)}), "max_events": 1e8, "timeout": 50},
        ),
        (
            "--method crn --step 0.1 --difference forward --time 400",
            {"method": "crn", "step": 0.1, "difference": "forward", "time": 400},
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
def test_options_are_the_keywords(options, keywords, run):
    _, out, _ = run(f"sensitivity focusing -o R -p k_s --set k_s=700 --seed 5 --json {options}")
    model = ssa.examples.focusing().with_values({"k_s": 700})
    assert json.loads(out) == ssa.sensitivity(model, "R", "k_s", seed=5, **keywords).to_dict()


def test_ranges_are_spaced_evenly_or_by_ratio(run):
    _, out, _ = run("sweep birth_death --grid k_s=0.1:0.4:4 --grid k_d=1:100:3:log --json")
    assert json.loads(out)["settings"]["grid"] == {"k_s": [0.1, 0.2, 0.3, 0.4], "k_d": [1, 10, 100]}


def test_an_unreliable_result_is_printed_with_code_3(run):
    code, out, err = run("mean focusing -o R --shadow none --rtol 1e-9 --max-events 2e7 --seed 1")
    assert code == 3
    assert "±" in out and "NOT RELIABLE" in out
    assert err.count("shadowssa: warning: budget_spent: ") == 1


def test_changes_on_import_are_told_once_and_can_be_declined(run, tmp_path):
    (tmp_path / "dimer.ant").write_text("=> X; 10\n2 X => ; k*X^2\nX = 4\nk = 0.1")
    code, _, err = run("simulate dimer.ant --times 1")
    assert code == 0 and err.count("X - 1") == 1 and "shadowssa: warning: dimer.ant" in err
    assert "X^2" in run("check dimer.ant --literal")[1]
    assert json.loads(run("check dimer.ant --scale 10 --json")[1])["species"] == {"X": 40}


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ("", "COMMAND"),
        ("average toggle", "average"),
        ("mean absent.xml", "absent.xml is not a file"),
        ("mean .", "cannot be read"),
        ("mean toggle -o W", "W"),
        ("mean toggle -o 'U +\n'", "U \\+"),
        ("mean toggle --set a1", "NAME=VALUE"),
        ("mean toggle --set a1=2*3", "not a number"),
        ("mean toggle --set a3=1", "a3"),
        ("mean birth_death --set k_s=-1", "propensity"),
        ("mean toggle --rtol -1", "rtol"),
        ("mean toggle --seed -1", "seed"),
        ("mean toggle --seed 1.5", "whole"),
        ("mean toggle --scale 10", "example"),
        ("mean toggle --shadow none --degree 3", "--degree"),
        ("mean toggle --degree 3 --bound U=9", "--bound"),
        ("mean toggle --csv absent/out.csv", "absent"),
        ("mean toggle --plot out.txt", "picture"),
        ("mean mine.ant --csv ./mine.ant", "overwrite"),
        ("sensitivity toggle -p a3", "a3"),
        ("simulate toggle", "--times"),
        ("simulate toggle --times 0:10", "FIRST:LAST:COUNT"),
        ("simulate toggle --times 0:1:1e12", "count"),
        ("sweep toggle --grid a1=0:1:3:log", "positive"),
        ("sweep toggle --grid a1=1 --grid a1=2", "twice"),
        ("sweep toggle --grid a1=1,2 -o W", "W"),
        ("sweep toggle --grid a1=1 --checkpoint mine.ant", "not a checkpoint"),
    ],
)
def test_bad_input_gets_one_line_and_code_2(call, cause, run, tmp_path):
    (tmp_path / "mine.ant").write_text("=> S; 1\nS => ; S\nS = 0")
    code, out, err = run(call)
    assert (code, out) == (2, "")
    assert re.fullmatch(f"shadowssa: error: .*{cause}.*\n", err)


def test_a_terminal_without_unicode_gets_its_table():
    command = [sys.executable, "-m", "shadowssa", "mean", "two_gene", "--rtol", "0.1"]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b" +/- " in out


def test_files_are_written_though_nobody_reads_the_table(tmp_path):
    command = [sys.executable, "-m", "shadowssa", "mean", "birth_death", "--save", "out.json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
    assert ssa.load_result(tmp_path / "out.json").reliable
