"""Install shadowssa in each way that users do, outside the checkout, and put it to work.

    .venv/bin/python benches/packaging_check.py [wheel] [sdist] [git]

Each way compiles the core, so this takes minutes. `git` installs the last commit.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from folders import MODELS, REFERENCE, ROOT

WAYS = ("wheel", "sdist", "git")


def build(way, folder):
    """What to hand to `pip install`."""
    if way == "git":
        return f"git+{ROOT.as_uri()}"
    command = ["build", "--release"] if way == "wheel" else ["sdist"]
    maturin = [sys.executable, "-m", "maturin", *command, "--out", folder / "dist"]
    subprocess.run(maturin, cwd=ROOT, check=True)
    (package,) = (folder / "dist").iterdir()
    return package


def environment(with_rust):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if not with_rust:
        variables["PATH"] = os.pathsep.join(
            folder
            for folder in os.get_exec_path()
            if not any(shutil.which(tool, path=folder) for tool in ("cargo", "rustc"))
        )
    return variables


def check(way, folder):
    package = build(way, folder)
    venv.create(folder / "venv", with_pip=True)
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    outside = {"cwd": folder, "env": environment(with_rust=way != "wheel"), "check": True}
    subprocess.run([scripts / "pip", "install", "--quiet", package], **outside)

    subprocess.run([scripts / "python", ROOT / "benches" / "smoke_test.py"], **outside)

    shutil.copy(MODELS / "two_gene.ant", folder)
    job = ["sensitivity", "two_gene.ant", "-o", "pAB", "--seed", "1"]
    files = ["--save", "result.json", "--csv", "result.csv", "--plot", "result.png"]
    subprocess.run([scripts / "shadowssa", *job, *files], **outside)

    found = json.loads((folder / "result.json").read_text())["elasticities"]["pAB"]
    truth = REFERENCE["two_gene"]
    for name, true in truth["elasticities"].items():
        allowed = 2 * (found[name]["half_width"] + truth["elasticity_half_width"])
        if not abs(found[name]["value"] - true) <= allowed:
            sys.exit(f"{way}: the elasticity to {name} is {found[name]['value']}, not {true}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ways", nargs="*", metavar="WAY", help=f"of {WAYS}; all by default")
    ways = parser.parse_args().ways or WAYS
    if not set(ways) <= set(WAYS):
        parser.error(f"choose from {WAYS}")
    for way in ways:
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as folder:
            check(way, Path(folder))
        print(f"{way}: installed and gave the right answer in {time.monotonic() - start:.0f} s")


if __name__ == "__main__":
    main()
