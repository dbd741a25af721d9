"""Groups of cells, and many genes on the executors and checkpoints of a sweep."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shadowssa as ssa

BURSTS = ssa.loads("=> n M; k; M => ; M; n := geometric(b); M = 0; k = 1; b = 1")
RANDOM = np.random.default_rng(1)
GENES = {name: RANDOM.negative_binomial(2, 1 / 4, 200) for name in ["1-Mar", "007", "=A1", "NA"]}


def fit_genes(genes=GENES, **keywords):
    return ssa.fit(BURSTS, genes, ["k", "b"], each="M", seed=1, **keywords)


def test_groups_may_share_a_parameter():
    counts = np.random.default_rng(2).negative_binomial(np.repeat([2, 6], 300), 1 / 4)
    data = {"M": counts, "strain": np.repeat(["wild", "mutant"], 300)}
    fit = ssa.fit(BURSTS, data, ["k", "b"], by="strain", shared="b")
    frequencies = np.repeat([fit[strain]["k"].value for strain in fit], 300)
    expected = stats.nbinom.logpmf(counts, frequencies, 1 / (1 + fit["b"].value)).sum()
    assert list(fit) == ["wild", "mutant"] and fit["wild"]["b"] == fit["b"]
    assert (fit.log_likelihood, fit.aic) == pytest.approx((expected, 6 - 2 * expected), abs=5e-3)
    # With b shared, the best fit matches the mean of all cells, and not that of each strain.
    means = [fit[strain]["k*b"].value for strain in fit]
    assert np.mean(means) == pytest.approx(counts.mean(), rel=1e-3)
    assert fit["mutant"].model.parameters["k"] == frequencies[-1]
    with pytest.raises(KeyError, match="differs between the groups"):
        fit["k*b"]


def test_each_gene_is_fitted_as_if_alone():
    fits = fit_genes({"barcode": ["AACG"] * 200, **GENES})
    assert list(fits) == list(GENES) and "'barcode'" in fits.notes[0]
    for name, counts in GENES.items():
        assert fits[name]["b"] == ssa.fit(BURSTS, {"M": counts}, ["k", "b"])["b"]


def test_a_gene_that_fails_has_its_reason_and_loses_no_others():
    with pytest.warns(ssa.ReliabilityWarning, match="fit_failed: 1 of 5"):
        fits = fit_genes({**GENES, "scaled": GENES["007"] + 0.5})
    rows = fits.to_pandas().set_index("gene")
    assert "row 0 has" in rows.loc["scaled", "error"] and not rows.loc["scaled", "reliable"]
    assert list(fits) == list(GENES) and rows.drop("scaled")["reliable"].all()
    assert fits.errors["scaled"] in str(fits)


def test_gene_names_stay_text(tmp_path):
    pd.DataFrame(GENES).to_csv(tmp_path / "genes.csv")
    fits = fit_genes(tmp_path / "genes.csv")
    fits.to_csv(tmp_path / "fits.csv")
    fits.save(tmp_path / "fits.json")
    names = [line.split(",")[0] for line in (tmp_path / "fits.csv").read_text().splitlines()]
    assert names[1::2] == ["1-Mar", "007", "'=A1", "NA"]
    assert list(ssa.load_result(tmp_path / "fits.json")) == list(GENES)


def test_other_processes_give_the_same_numbers():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert fit_genes(executor=pool).to_dict() == fit_genes().to_dict()


def test_dask_gives_the_same_numbers(cluster):
    with cluster.get_client() as client:
        assert fit_genes(executor=client).to_dict() == fit_genes().to_dict()


def test_a_checkpoint_resumes_and_fits_changed_counts_anew(tmp_path):
    def stop_at_the_first_gene(phase, fraction, events):
        if fraction:
            raise KeyboardInterrupt

    def kept():
        return path.read_text().count('"cells":"') + path.read_text().count('"cells": "')

    path = tmp_path / "genes.jsonl"
    with pytest.raises(KeyboardInterrupt) as stop:
        fit_genes(checkpoint=path, threads=1, progress=stop_at_the_first_gene)
    assert 1 <= len(stop.value.partial) == kept()
    assert fit_genes(checkpoint=path).to_dict() == fit_genes().to_dict() and kept() == 4
    changed = {**GENES, "007": GENES["NA"]}
    assert fit_genes(changed, checkpoint=path).to_dict() == fit_genes(changed).to_dict()
    assert kept() == 5
    with pytest.raises(ssa.ModelError, match="differs in its settings"):
        fit_genes(checkpoint=path, capture=0.5)
