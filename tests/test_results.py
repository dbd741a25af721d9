"""Printing, tables and files. The results in saved/ are of format 1, and must always open."""

import csv
import json
import math
import os
import pickle
import re
from decimal import Decimal

import numpy as np
import pytest
from folders import SAVED
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowssa as ssa
from shadowssa.results.tables import Table

KINDS = ["steady_state", "sensitivity", "distribution", "simulate", "sweep"]


def saved(kind):
    return ssa.load_result(SAVED / f"{kind}.json")


def altered(kind, folder, change):
    record = saved(kind).to_dict()
    change(record)
    (folder / "altered.json").write_text(json.dumps(record))
    return ssa.load_result(folder / "altered.json")


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (65.300412, 0.006149, "65.3004 ± 0.0061"),
        (65.300412, 0.00996, "65.300 ± 0.010"),
        (123456.7, 234.5, "123460 ± 230"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (1.23456e-9, 2.5e-12, "1.2346e-09 ± 2.5e-12"),
        (0.05173297012, 1.3e-9, "0.0517329701 ± 1.3e-09"),
        (7.9e-13, 2.2e-7, "0 ± 2.2e-07"),
        (6.02214e23, 1.1e20, "6.0221e+23 ± 1.1e+20"),
        (5.000000000000001, 4e-15, "5 ± 4.0e-15"),
        (0.25, 0, "0.25 ± 0"),
        (3.14159, math.inf, "3.142 ± inf"),
        (math.nan, math.nan, "no value"),
    ],
)
def test_an_estimate_is_rounded_to_its_precision(value, half_width, text):
    assert str(ssa.Estimate(value, half_width / 2, half_width)) == text


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.floats(-1e30, 1e30), st.floats(1e-30, 1e30))
def test_rounding_hardly_moves_an_interval(value, half_width):
    centre, width = map(Decimal, str(ssa.Estimate(value, 0, half_width)).split(" ± "))
    assert abs(centre - Decimal(value)) <= max(0.51 * half_width, 1e-14 * abs(value))
    assert float(width) == pytest.approx(half_width, rel=0.051, abs=0)


@pytest.mark.parametrize(
    ("cells", "printed"),
    [
        ("0.25|1e-05|3", "0.25|0.00001|3"),
        ("1,200|3.4e+12|1|inf", "1.2e+03|3.4e+12|1.0e+00|inf"),
        ("0.120 ± 0.010|-3.1e-12 ± 1.2e-13", "1.20e-01 ± 1.0e-02|-3.1e-12 ± 1.2e-13"),
        ("5 ± 4.0e-15|0.000 ± 0.020|nan ± nan", "5 ± 4.0e-15|0.000 ± 2.0e-02|nan ± nan"),
        ("1.2346e+05 (1.2e+03)|12.5 (3)|...", "123460 (1200)|12.5 (3)|..."),
    ],
)
def test_a_column_has_one_notation(cells, printed):
    table = Table(["number", "name"], [[cell, cell] for cell in cells.split("|")], words=[1])
    shown = re.findall(r"<td[^>]*>(.*?)</td>", table.html())
    assert ("|".join(shown[::2]), "|".join(shown[1::2])) == (printed, cells)
    assert all(cell in table.text() for cell in printed.split("|"))


def test_an_estimate_acts_as_its_value():
    estimate = ssa.Estimate(2.5, 0.25, 0.5)
    assert (float(estimate), f"{estimate:.2f}", estimate.ci) == (2.5, "2.50", (2.0, 3.0))
    assert estimate.plain == estimate


def test_format_1_opens_with_its_numbers():
    means, s, d, paths, swept = map(saved, KINDS)
    assert means["R"].value == pytest.approx(183.58, abs=0.2)
    assert means["R"].plain.half_width > means["R"].half_width
    assert (means.seed, means.version, means.settings["outputs"]) == (1, "0.1.0", ["R", "S"])
    assert s.elasticity("R", "K_m").value == pytest.approx(-0.2445, abs=0.02)
    assert d[0].value == pytest.approx(math.exp(-1), abs=0.02)
    assert paths["S"].shape == (8, 3) and list(paths.times) == [0, 0.5, 1]
    assert swept[1].result["S"].value == pytest.approx(2, rel=0.01)
    assert swept[2].result is None and "propensity" in swept[2].error


def test_a_number_without_a_verdict_of_its_own_takes_that_of_its_result(tmp_path):
    def spend(record):
        record["run"]["warnings"].append({"code": "budget_spent", "message": "It ended."})

    assert saved("steady_state")["R"].reliable
    assert saved("steady_state")["R"].deterministic is None
    assert not altered("steady_state", tmp_path, spend)["R"].reliable
    assert not altered("sensitivity", tmp_path, spend).elasticity("R", "K_m").reliable
    assert not altered("distribution", tmp_path, spend)[0].reliable


@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
def test_only_doubtful_entries_are_marked(tmp_path):
    model = ssa.loads("=> X; k*piecewise(10, X < T, 1)\nX => ; X\nX = 0; T = 6.5; k = 1")
    found = ssa.sensitivity(model, "X", ["T", "k"], seed=1)
    swept = ssa.sweep(model, {"k": [1]}, ssa.sensitivity, "X", ["T", "k"], seed=1, threads=1)
    found.save(tmp_path / "found.json")
    again = ssa.load_result(tmp_path / "found.json")
    for result, mark in (again, "not reliable"), (swept, "threshold"):
        rows = [line for line in str(result).splitlines() if re.match(r"(1 +)?X +[kT] ", line)]
        assert [mark in row for row in rows] == [False, True]
        assert list(result.to_pandas()["reliable"]) == [False, True]


@pytest.mark.parametrize(
    "call",
    [
        lambda model: ssa.steady_state(model, ["S", "1"], seed=2**64 - 1, max_events=math.inf),
        lambda model: ssa.sensitivity(model, ["S", "0"], shadow=ssa.Truncation({"S": 40}), seed=1),
        lambda model: ssa.distribution(model, rtol=0.01, seed=1),
        lambda model: ssa.simulate(model, [0, 1, 1e9], replicas=2, max_events=1e4, seed=1),
        lambda model: ssa.sweep(model, {"k_s": [1, math.nan]}, ssa.simulate, np.arange(3), seed=1),
    ],
    ids=KINDS,
)
@pytest.mark.filterwarnings("ignore::shadowssa.ReliabilityWarning")
def test_a_result_survives_strict_json_and_pickle(call, tmp_path):
    result = call(ssa.examples.birth_death())
    result.save(tmp_path / "result.json")
    text = (tmp_path / "result.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail) == result.to_dict()
    for copy in ssa.load_result(tmp_path / "result.json"), pickle.loads(pickle.dumps(result)):
        assert copy.to_dict() == result.to_dict()
        assert copy.to_pandas().equals(result.to_pandas())
        assert str(copy) == str(result)


def test_nan_and_infinity_come_back(tmp_path):
    def change(record):
        record["means"]["R"] |= {"value": None, "variance_reduction": "Infinity"}

    mean = altered("steady_state", tmp_path, change)["R"]
    assert math.isnan(mean.value) and mean.variance_reduction == math.inf


def test_a_later_format_is_refused(tmp_path):
    with pytest.raises(ssa.ModelError, match="shadowssa-result 2"):
        altered("steady_state", tmp_path, lambda record: record.update(format_version=2))


@pytest.mark.parametrize("content", ["", "{", "[]", "{}", "[" * 10**5, '{"format": "other"}'])
def test_other_files_are_refused_by_name(content, tmp_path):
    (tmp_path / "other.json").write_text(content)
    with pytest.raises(ssa.ModelError, match=r"other\.json cannot be read"):
        ssa.load_result(tmp_path / "other.json")


@pytest.mark.parametrize("kind", KINDS)
def test_results_print_their_seed_and_say_that_species_are_counts(kind):
    for text in str(saved(kind)), saved(kind)._repr_html_():
        assert "seed 1. Species are counts." in text
        assert ("NOT RELIABLE" in text) == (kind == "sweep")


def test_sensitivities_print_by_size():
    s = saved("sensitivity")
    printed = [line.split()[1] for line in str(s).splitlines() if line.startswith("R ")]
    assert printed == sorted(s.parameters, key=lambda name: -abs(s.elasticity("R", name).value))


def test_a_long_table_prints_its_ends():
    text = str(ssa.simulate(ssa.examples.birth_death(), np.arange(1500) / 1000, seed=1))
    assert "(500 more rows)" in text and "1.499" in text


def test_text_stays_text(tmp_path):
    attack = "=1+1 [bold]<b>\x1b[2J"
    result = altered("sweep", tmp_path, lambda record: record["points"][2].update(error=attack))
    assert r"[bold]<b>\x1b[2J" in str(result)
    assert "[bold]&lt;b&gt;" in result._repr_html_()
    result.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    assert rows[2]["error"].startswith("'=1+1")
    assert rows[2]["k_s"] == "-1.0"
    assert float(rows[0]["half_width"]) == result[0].result["S"].half_width


def test_an_output_is_neither_a_formula_nor_the_time_column(tmp_path):
    model = ssa.Model({"time": 3}, {}, [ssa.Reaction("time ->", rate=1)])
    ssa.simulate(model, [0], ["time", "-time"], seed=1).to_csv(tmp_path / "paths.csv")
    assert (tmp_path / "paths.csv").read_text() == "replica,time,time_,'-time\n0,0.0,3.0,-3.0\n"


@pytest.mark.parametrize("write", ["save", "to_csv", "plot"])
def test_a_failed_write_leaves_the_old_file(write, tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError("disk full")

    file = tmp_path / "old.png"
    file.write_text("old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        getattr(saved("steady_state"), write)(file)
    assert list(tmp_path.iterdir()) == [file] and file.read_text() == "old"


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and modes")
def test_a_write_keeps_a_link_and_a_mode(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.touch(mode=0o600)
    link.symlink_to(file)
    saved("simulate").save(link)
    assert link.is_symlink() and file.stat().st_mode & 0o777 == 0o600
    assert ssa.load_result(file) == saved("simulate")
