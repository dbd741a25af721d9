"""Progress and Ctrl-C."""

import json
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import shadowssa as ssa

FOCUSING = ssa.examples.focusing()
# A minute or so: long enough to interrupt, and a lost signal fails its test and does not hang.
ENDLESS = {"rtol": 1e-9, "shadow": None, "max_events": 1e10, "seed": 1}


@pytest.fixture(autouse=True)
def heed_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and their children inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def ctrl_c_after(least_events):
    """A progress function that sends a real signal."""

    def report(phase, fraction, events):
        if events >= least_events:
            signal.raise_signal(signal.SIGINT)

    return report


@pytest.mark.parametrize(
    ("call", "mean_of"),
    [
        (ssa.steady_state, lambda result: result["S"].value),
        (ssa.sensitivity, lambda result: result.mean("S").value),
        (partial(ssa.sensitivity, method="cfd", parameters="k_s"), lambda r: r.mean("S").value),
        (ssa.distribution, lambda result: result.values @ result.probabilities),
    ],
)
def test_ctrl_c_hands_back_what_there_is(call, mean_of):
    with pytest.raises(KeyboardInterrupt) as stop:
        call(FOCUSING, "S", progress=ctrl_c_after(6e7), **ENDLESS)
    result = stop.value.partial
    assert mean_of(result) == pytest.approx(5, rel=0.02)
    assert "interrupted" in [warning.code for warning in result.warnings]
    assert ssa.steady_state(FOCUSING, "S", seed=1).reliable


def test_an_interrupted_path_keeps_its_firings():
    slow = ssa.loads("=> X; 1 + sin(time); X => ; X")
    with pytest.raises(KeyboardInterrupt) as stop:
        ssa.firings(slow, 1e12, progress=ctrl_c_after(1), seed=1)
    path = stop.value.partial
    assert 0 < path.times[-1] <= path.end < 1e12
    assert [warning.code for warning in path.warnings] == ["interrupted"]


def test_an_interrupted_time_course_keeps_its_start():
    with pytest.raises(KeyboardInterrupt) as stop:
        ssa.simulate(FOCUSING, [0, 1e12], progress=ctrl_c_after(0), seed=1)
    np.testing.assert_equal(stop.value.partial["R"], [[180, np.nan]])
    assert not stop.value.partial.reliable


def test_an_error_in_the_progress_function_stops_the_run():
    with pytest.raises(ZeroDivisionError):
        ssa.steady_state(FOCUSING, progress=lambda *_: 1 / 0, **ENDLESS)


def test_ctrl_c_in_a_sweep_keeps_finished_points_and_stops_the_rest():
    def endless_unless_small(model, seed):
        if model.parameters["k_s"] == 100:
            return ssa.steady_state(model, "S", seed=seed)
        return ssa.steady_state(model, "S", **ENDLESS)

    grid = {"k_s": [100, 200, 300]}
    with pytest.raises(KeyboardInterrupt) as stop:
        ssa.sweep(FOCUSING, grid, endless_unless_small, progress=ctrl_c_after(1), seed=1)
    table = stop.value.partial.to_pandas()
    assert list(table.warnings) == ["", "interrupted", "interrupted"]
    assert table.value[0] == pytest.approx(1, rel=0.01)


@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
@pytest.mark.parametrize(("progress", "shown"), [(True, True), (False, False), (None, False)])
def test_progress_goes_to_stderr_when_asked_for(capsys, progress, shown):
    ssa.steady_state(FOCUSING, progress=progress, timeout=0.7, **ENDLESS)
    captured = capsys.readouterr()
    assert captured.out == ""
    assert ("%" in captured.err) == shown


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_prints_what_it_has():
    call = "mean focusing -o S --shadow none --rtol 1e-9 --max-events 1e13 --progress --json"
    command = [sys.executable, "-m", "shadowssa", *call.split(), "--seed", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            for line in process.stderr:
                if "simulating" in line and "S near" in line:
                    break
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 3
    assert json.loads(out)["means"]["S"]["value"] == pytest.approx(5, rel=0.02)
    assert "warning: interrupted" in err and "Traceback" not in err
