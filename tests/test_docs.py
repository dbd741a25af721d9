"""The code in the README and the docs prints what they show, and the reference is complete."""

import inspect
import re

import manual
import nbformat
import pytest
from folders import ROOT

import shadowssa as ssa
from shadowssa.cli import main


@pytest.mark.parametrize("page", manual.pages(), ids=lambda page: str(page.relative_to(ROOT)))
def test_the_code_on_a_page_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for block, printed in manual.run(page, tmp_path):
        if block["output"] is not None:
            assert manual.differences(block["output"], printed) == []


@pytest.mark.parametrize("path", manual.NOTEBOOKS, ids=lambda path: path.name)
def test_a_notebook_prints_and_draws_what_it_shows(path):
    def outputs(notebook):
        found = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        texts = [output.get("text") or output["data"].get("text/plain", "") for output in found]
        return "\n".join(texts), sum("image/png" in output.get("data", {}) for output in found)

    shown, pictures = outputs(nbformat.read(path, as_version=4))
    printed, drawn = outputs(manual.run_notebook(path))
    assert manual.differences(shown, printed) == []
    assert drawn == pictures > 0


@pytest.mark.parametrize("printed", ["mean 7.0 ± 0.2", "median 5.0 ± 0.2", "mean 5.0 ± 0.2 6"])
def test_an_outdated_output_is_noticed(printed):
    assert manual.differences("mean 5.0 ± 0.2", "mean 5.1 ± 0.1") == []
    assert manual.differences("mean 5.0 ± 0.2", printed)


def test_the_reference_has_every_name_keyword_and_option(capsys):
    names = set(ssa.__all__)
    for call in filter(inspect.isfunction, [getattr(ssa, name) for name in ssa.__all__]):
        names |= inspect.signature(call).parameters.keys()
    names |= inspect.signature(ssa.Basis).parameters.keys()
    for command in "sweep", "simulate", "firings", "passage", "sample", "fit":
        with pytest.raises(SystemExit):
            main([command, "--help"])
        names |= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert names - set(re.findall(r"--[a-z-]+|\w+", reference)) == set()
