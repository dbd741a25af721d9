"""A fit prints, plots, saves and gives a table, from Python and from the command line."""

import json

import matplotlib
import numpy as np
import pandas as pd
import pytest

import shadowssa as ssa
from shadowssa.cli import main

matplotlib.use("agg")

TEXT = "=> n M; k; M => ; M; n := geometric(b); M = 0; k = 1; b = 1"
COUNTS = np.random.default_rng(1).negative_binomial(3, 1 / 4, 400)
DATA = pd.DataFrame({"M": COUNTS, "day": [1, 2] * 200})
KINDS = {
    "likelihood": {},
    "moments": {"method": "moments"},
    "shared": {"by": "day", "shared": "b"},
    "apart": {"by": "day"},
}


def fit_of(**keywords):
    return ssa.fit(ssa.loads(TEXT), DATA, ["k", "b"], seed=1, **keywords)


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_fit_opens_whole(kind, tmp_path):
    fit = fit_of(**KINDS[kind])
    fit.save(tmp_path / "fit.json")
    again = ssa.load_result(tmp_path / "fit.json")
    assert (str(again), again._repr_html_()) == (str(fit), fit._repr_html_())
    pd.testing.assert_frame_equal(again.to_pandas(), fit.to_pandas())
    assert len(again.plot().axes) >= 2
    first, second = (fit[2], again[2]) if "by" in KINDS[kind] else (fit, again)
    assert second["k*b"] == first["k*b"] and second.model == first.model


def test_the_fitted_model_is_ready_for_the_other_calls():
    mean = ssa.steady_state(fit_of().model, "M", seed=1)["M"]
    assert mean.value == pytest.approx(COUNTS.mean(), rel=1e-3)


def test_the_plot_has_the_cells_under_the_fitted_distribution():
    fit = fit_of()
    counts, *profiles = fit.plot().axes[:3]
    assert list(counts.patches[0].get_data().values[:-1]) == list(np.bincount(COUNTS))
    assert counts.lines[0].get_ydata()[0] == pytest.approx(
        400 * (1 + fit["b"].value) ** -fit["k"].value, rel=1e-4
    )
    assert [axes.get_xlabel() for axes in profiles] == ["k", "b"]


def test_the_options_of_the_command_are_the_keywords(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gene.ant").write_text(TEXT)
    DATA.rename(columns={"M": "spots"}).to_csv("cells.csv")
    call = "fit gene.ant cells.csv -p k,b --observe spots=M --capture 0.5 --by day --shared b"
    call += " --bound b=0.1: -o k*b --confidence 0.9 --json --csv fit.csv --plot fit.png"
    assert main(call.split()) == 0
    keywords = {"capture": 0.5, "bounds": {"b": (0.1, None)}, "outputs": "k*b", "confidence": 0.9}
    expected = fit_of(**KINDS["shared"], **keywords).to_dict()
    assert json.loads(capsys.readouterr().out)["estimates"] == expected["estimates"]
    assert len(pd.read_csv("fit.csv")) == 5 and (tmp_path / "fit.png").exists()

    overwriting = "fit gene.ant cells.csv -p k --observe spots=M --csv cells.csv"
    assert main(overwriting.split()) == 2
    assert "the data" in capsys.readouterr().err and len(pd.read_csv("cells.csv")) == 400
