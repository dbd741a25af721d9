"""The package's modules do not import each other in a circle."""

import ast
import graphlib
from pathlib import Path

import shadowssa as ssa

PACKAGE = Path(ssa.__file__).parent


def imported_files(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            source = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                places = [source / name.name, source]
                forms = [
                    (p / "__init__.py", p.with_suffix(".py"), p.with_suffix(".pyi")) for p in places
                ]
                yield next(form for group in forms for form in group if form.exists())


def test_there_are_no_import_circles():
    imports = {file: set(imported_files(file)) for file in PACKAGE.rglob("*.py")}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index(PACKAGE / "model.py") < order.index(PACKAGE / "sweeps.py")
