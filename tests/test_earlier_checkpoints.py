"""Checkpoints of commit 3be3185 resume wherever it read the model rightly.

Running this file with that version writes them again.
"""

import json
import shutil
import warnings
from pathlib import Path

import pytest

import shadowssa as ssa

FOLDER = Path(__file__).parent / "saved" / "earlier"
DECAY = "X => ; g*X; X = 4; g = 1; "
DAILY = DECAY + "T = 2; k = 0.12345678901234567; => X; k; at time % T == 0: X = X + 5"
GATED = DECAY + "-> X; k - D*X; k = 500; D = 0"
SHARED = DECAY + "at time > 1: X = binomial(X, 0.5)"
CATALYST = DECAY + "E => E + X; E; E = 5; e = 2; at time > 1: E = e"

# The text, its scale, the one point that was run, and what is wrong with it.
CASES = {
    "daily": (DAILY, None, {"g": 2}, None),
    "parity": (DECAY + "=> X; 1 + X % 2; at X > 9: X = 0", None, {"g": 2}, None),
    "closed_gate": (GATED, None, {"k": 7}, None),
    "scale_1": (SHARED, 1, {"g": 2}, None),
    "whole_catalyst": (CATALYST, None, {"e": 3}, None),
    "hidden_dose": (DAILY, None, {"T": 0.7}, "T = 0.7 are wrong if rounding hid"),
    "open_gate": (GATED, None, {"D": 1}, "D = 1 are wrong: the net rate law"),
    "other_cut": (
        DECAY + "-> X; g*(N - X); N = 19",
        None,
        {"N": 90.5},
        "wrong: these values",
    ),
    "scale_10": (SHARED, 10, {"g": 0}, "are wrong: a binomial"),
    "half_catalyst": (CATALYST, None, {"e": 2.5}, "are wrong if an event gives E a fraction"),
}


def load(name):
    text, scale, *_ = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ssa.ModelWarning)
        return ssa.loads(text, scale=scale).with_values({"X": 10})


def sweep(name, file, model=None, more=()):
    grid = {key: [value, *more] for key, value in CASES[name][2].items()}
    model = model or load(name)
    return ssa.sweep(model, grid, ssa.simulate, [3], "X", seed=1, threads=1, checkpoint=file)


def copied(name, folder):
    return Path(shutil.copy(FOLDER / f"{name}.jsonl", folder))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case[3]])
def test_right_points_are_kept_and_added_to(name, tmp_path):
    file = copied(name, tmp_path)
    old = json.loads(file.read_text().splitlines()[1])["result"]
    for _ in range(2):
        kept, added = sweep(name, file, more=[4])
        assert kept.result.to_dict() == old
        assert added.result is not None
        assert len(file.read_text().splitlines()) == 3
    with pytest.raises(ssa.ModelError, match="differs in its model"):
        sweep(name, file, load(name).with_values({"X": 11}))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[3]])
def test_wrong_points_are_named_and_left_alone(name, tmp_path):
    file = copied(name, tmp_path)
    before = file.read_bytes()
    with pytest.raises(ssa.ModelError, match=CASES[name][3]):
        sweep(name, file)
    assert file.read_bytes() == before

    header, point = map(json.loads, before.splitlines())
    file.write_text(f"{json.dumps(header | {'model': None})}\n{json.dumps(point)}\n")
    with pytest.warns(ssa.ModelWarning, match="on trust"):
        assert sweep(name, file)[0].result.to_dict() == point["result"]


def test_new_points_are_not_held_to_old_faults(tmp_path):
    file = copied("daily", tmp_path)
    for _ in range(2):
        ssa.sweep(load("daily"), {"T": 0.7}, ssa.simulate, [3], "X", checkpoint=file, threads=1)
    assert len(file.read_text().splitlines()) == 3


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for case in CASES:
        sweep(case, FOLDER / f"{case}.jsonl")
