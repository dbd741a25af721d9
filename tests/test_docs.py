"""The code in the README and the docs runs, and the reference leaves nothing out."""

import inspect
import re
import shlex
import shutil

import matplotlib
import pytest
from folders import ROOT

import shadowssa as ssa
from shadowssa.cli import main

matplotlib.use("agg")

BLOCK = re.compile(r"^```(python|sh|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def steps(page):
    """The page's Python blocks, and the calls of `shadowssa` in its shell blocks."""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            yield language, code
        else:
            lines = code.replace("\\\n", " ")
            for call in re.findall(r"^(?:\S*/)?shadowssa (.*)", lines, re.MULTILINE):
                yield language, call


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if any(steps(page))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, models, tmp_path, monkeypatch):
    shutil.copytree(models, tmp_path / models.relative_to(ROOT))
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__docs__"}
    for language, code in steps(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            assert main(shlex.split(code, comments=True)) == 0, code


def test_the_reference_has_every_name_keyword_and_option(capsys):
    names = set(ssa.__all__)
    for call in ssa.steady_state, ssa.sensitivity, ssa.simulate, ssa.sweep, ssa.Basis, ssa.load:
        names |= inspect.signature(call).parameters.keys()
    for command in "sweep", "simulate":
        with pytest.raises(SystemExit):
            main([command, "--help"])
        names |= set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert names - set(re.findall(r"--[a-z-]+|\w+", reference)) == set()
