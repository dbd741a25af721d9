"""Tables of cells are read as people save them, or refused by row or column."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shadowssa as ssa
from shadowssa.fitting import files

MODEL = ssa.loads("=> M; k; M => ; M; M = 0; k = 1")
CLEAN = "cell,M,depth\na,12,0.5\nb,3,0.25\nc,,0.5\nd,0,0.5\ne,12,0.5\n"


@pytest.fixture
def fit_of(tmp_path):
    def fit(text, **keywords):
        (tmp_path / "cells.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return ssa.fit(MODEL, tmp_path / "cells.csv", "k", threads=1, **keywords)

    return fit


SAVED = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "spaces around entries": CLEAN.replace(",", " , "),
    "spaces between entries": CLEAN.replace(",,", ",NA,").replace(",", "  "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "a title": "smFISH of M, second try\n\n" + CLEAN,
    "a padded title": "Counts,,\n" + CLEAN,
    "whole numbers with a point": CLEAN.replace("12", "12.0"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "quotes": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "row names from R": CLEAN.removeprefix("cell,"),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_way_to_save_a_table_gives_the_same_fit(form, fit_of):
    fit = fit_of(SAVED[form], capture="depth")
    assert fit.cells == 4 and fit["k"].value == pytest.approx(27 / 1.75, rel=1e-3)
    assert fit["k"] == fit_of(CLEAN, capture="depth")["k"]


@pytest.mark.parametrize(
    ("data", "keywords"),
    [
        ({"M": [2, None, 5, 2]}, {}),
        ({"M": np.ma.masked_equal([2, 99, 5, 2], 99)}, {}),
        (pd.DataFrame({"M": pd.array([2, None, 5, 2], dtype="Int64")}), {}),
        (pd.Series([2, np.nan, 5, 2], name="M"), {}),
        ({"spots": ["2", "NA", "5", "2.0"]}, {"observe": {"spots": "M"}}),
        ({"M": [2, 5, 7], "cells": [2, 1, 0]}, {"weights": "cells"}),
    ],
)
def test_each_form_of_data_in_memory_gives_the_same_fit(data, keywords):
    fit = ssa.fit(MODEL, data, "k", **keywords)
    assert fit.cells == 3 and fit["k"].value == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("M\n1\n-2\n", {}, "row 3 has '-2' in column 'M'"),
        ("title\n\nM,x\n1,1\n2.5,1\n", {}, "row 5 has '2.5' in column 'M'.*raw counts"),
        ("M\n1\nmany\n", {}, "row 3 has 'many'.*not a number"),
        ("M;x\n12;1\n1,234;1\n", {}, "row 3 has '1,234'.*decimals or thousands"),
        ("M,x\n1,2\n3,4\n1,2,3\n", {}, "row 4 has 3 entries"),
        ("M,x\n20,1\n22,1\n2", {}, "ends in the middle of row 4"),
        ("cell,M\na,2\nb,4\nTotal,6\n", {}, "row 4 is a summary"),
        ("M,M\n1,2\n", {}, "several columns named 'M'"),
        ("count,x\n1,2\n", {}, "no column is named as a species"),
        ("count,x\n1,2\n", {"observe": {"Count": "M"}}, "no column 'Count'.*'count'"),
        ("M,n\n1,0.5\n", {"weights": "n"}, "row 2 has '0.5' in column 'n'"),
        ("M,depth\n1,4000\n", {"capture": "depth"}, "row 2 has '4000' in column 'depth'"),
        ("M,x\nNA,1\n", {}, "no cell has a count in 'M'"),
        ("M\n", {}, "rows of cells"),
        ("", {}, "empty"),
        (b"PK\x03\x04", {}, "compressed"),
    ],
)
def test_a_fault_in_a_file_is_named(text, keywords, cause, fit_of):
    with pytest.raises(ssa.ModelError, match=cause):
        fit_of(text, **keywords)


def test_a_file_has_a_limit(fit_of, monkeypatch):
    monkeypatch.setattr(files, "MOST_BYTES", 1 << 20)
    with pytest.raises(ssa.ModelError, match="limit of 1 MiB"):
        fit_of("M\n" + "1\n" * 600_000)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.text('M12.,;\t "\n\n-', max_size=30))
def test_any_text_gives_an_even_table_or_a_plain_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(text)
    try:
        table = files.read_text(path, lambda names: "M" in names)
    except ssa.ModelError:
        return
    assert {len(row) for row in table.rows} == {len(table.names)}


HISTOGRAM = "gene,count,cells\n" + "".join(
    f"{gene},{count},{cells}\n" for gene in "AB" for count, cells in enumerate(range(24, 0, -2))
)


def test_a_histogram_is_not_taken_for_cells(fit_of):
    with pytest.raises(ssa.ModelError, match=r"'gene', 'count'.*observe=\{'count': 'M'\}"):
        fit_of(HISTOGRAM)
    with pytest.raises(ssa.ModelError, match=r"looks like a histogram.*weights='cells'"):
        fit_of(HISTOGRAM, observe={"count": "M"})


def test_groups_that_are_pooled_get_a_note(fit_of):
    keywords = {"observe": {"count": "M"}, "weights": "cells"}
    assert any("by='gene'" in note for note in fit_of(HISTOGRAM, **keywords).notes)
    assert not any("pooled" in note for note in fit_of(HISTOGRAM, by="gene", **keywords).notes)
    assert not any("pooled" in note for note in fit_of(CLEAN).notes)
