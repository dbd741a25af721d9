"""Runs the code on the manual's pages, and writes what it prints and draws back into them.

    python benches/manual.py [PAGE ...]

A `text` block that follows a block of code is that code's output. A picture is copied into
docs/pictures if the code saves a file of its name. The tests run the same code, and compare.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
import nbclient
import nbformat
from folders import ROOT

import shadowssa as ssa
from shadowssa import cli

DOCS = ROOT / "docs"
NOTEBOOKS = sorted(DOCS.glob("gallery/*.ipynb"))
BLOCK = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>(?s:.*?))^```\n(\n```text\n(?P<output>(?s:.*?))^```)?",
    re.MULTILINE,
)
NUMBER = r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"


def commands(script):
    """The arguments of each call of `shadowssa` in a shell block."""
    calls = re.findall(r"^(?:\S*/)?shadowssa (.*)", script.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(call, comments=True) for call in calls]


def pages():
    """Those that have code to run."""
    return [
        page
        for page in [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
        for blocks in [BLOCK.finditer(page.read_text(encoding="utf-8"))]
        if any(block["language"] == "python" or commands(block["code"]) for block in blocks)
    ]


def run(page, folder):
    """Each block of the page with what it printed. `folder` must be the working directory."""
    matplotlib.use("agg")
    shutil.copytree(ROOT / "tests" / "models", folder / "tests" / "models")
    names = {"__name__": "__docs__"}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            # A page that shows a warning prints it with the result.
            action = "error" if block["output"] is None else "ignore"
            warnings.simplefilter(action, ssa.ReliabilityWarning)
            if block["language"] == "python":
                exec(compile(block["code"], page.name, "exec"), names)
            else:
                for arguments in commands(block["code"]):
                    assert cli.main(arguments) == 0, arguments
        yield block, printed.getvalue()


def differences(shown, printed):
    """Where two outputs differ by more than another machine's random numbers could explain."""

    def parts(text):
        # The details of a run, in its last line, may change with its random numbers.
        text = re.sub(r"^Run: .*", "", text, flags=re.MULTILINE)
        pattern = rf"({NUMBER})(?: +± +({NUMBER}))?"
        numbers = [
            [float(part.replace(",", "") or 0) for part in found]
            for found in re.findall(pattern, text)
        ]
        return re.sub(pattern, "#", text).split(), numbers

    (words, numbers), (new_words, new_numbers) = parts(shown), parts(printed)
    if words != new_words:
        return [("the words", printed)]
    return [
        (old, new)
        for (old, error), (new, new_error) in zip(numbers, new_numbers, strict=True)
        if abs(old - new) > (error + new_error or 0.02 * abs(old))
    ]


def run_notebook(path):
    """The notebook, with the outputs that its cells have now."""
    notebook = nbformat.read(path, as_version=4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    nbclient.NotebookClient(notebook, record_timing=False).execute(env=environment)
    return notebook


def rewrite(page):
    if page.suffix == ".ipynb":
        nbformat.write(run_notebook(page), page)
        return
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for block, printed in reversed(list(run(page, Path(folder)))):
            if block["output"] is not None:
                text = text[: block.start("output")] + printed + text[block.end("output") :]
        for name in re.findall(r"pictures/([\w-]+\.png)", text):
            if Path(name).exists():
                shutil.copy(name, DOCS / "pictures")
        os.chdir(ROOT)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or pages() + NOTEBOOKS:
        rewrite(page)
