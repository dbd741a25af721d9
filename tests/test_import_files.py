"""Encodings, broken files and limits."""

import gzip

import pytest
from model_files import math, rates, reaction, sbml

import shadowssa as ssa
from shadowssa import ModelError
from shadowssa.importing import limits

TEXTS = {
    "antimony": "# Schlögl, 5 µM\n=> X; k\nX => ; X\nk = 3\n",
    "sbml": sbml().replace("<model", "<!-- Schlögl, 5 µM -->\n<model"),
}


@pytest.mark.parametrize("language", TEXTS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_the_encoding_and_the_file_name_do_not_matter(tmp_path, language, newline, encoding):
    path = tmp_path / "modèle µ.dat"
    path.write_bytes(("\n" + TEXTS[language]).replace("\n", newline).encode(encoding))
    assert ssa.load(path) == ssa.loads(TEXTS[language])


def test_a_declared_encoding_is_followed():
    text = sbml().replace("UTF-8", "ISO-8859-2").replace('id="m"', 'name="Łódź"')
    assert ssa.loads(text.encode("iso-8859-2")).name == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (sbml().encode()[:-60], r"line \d+: .*cut off"),
        (b"<!DOCTYPE html><html><body></body></html>", "not SBML.*<html>"),
        (b'<sbml xmlns="http://www.sbml.org/sbml/level2" level="2" version="1"/>', "model"),
        (b"time,X\n0,1\n", "line 1: neither SBML nor valid Antimony"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(b"=> X; 1"), "unpack"),
        (b"=> X; 1\n\x1b[2J", r"line 2: .*\\x1b"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_is_named_with_the_cause(tmp_path, content, message):
    path = tmp_path / "broken.xml"
    path.write_bytes(content)
    with pytest.raises(ModelError, match=f"broken.xml: .*{message}"):
        ssa.load(path)


def test_paths_and_texts_are_told_apart(tmp_path):
    with pytest.raises(ModelError, match=r"absent\.xml: the file cannot be read"):
        ssa.load(tmp_path / "absent.xml")
    with pytest.raises(ModelError, match="cannot be read"):
        ssa.load(tmp_path)
    with pytest.raises(ModelError, match=r"loads\(\) takes the text"):
        ssa.load("=> X; 1")
    with pytest.raises(ModelError, match=r"load\(\) takes a path"):
        ssa.loads("model.xml")


def test_an_entity_is_not_fetched(tmp_path):
    (tmp_path / "value.txt").write_text("3")
    doctype = f'<!DOCTYPE sbml [<!ENTITY v SYSTEM "{(tmp_path / "value.txt").as_uri()}">]>'
    text = sbml(reaction("r", "X", "", "<cn>&v;</cn>")).replace("<sbml", f"{doctype}<sbml")
    with pytest.raises(ModelError, match="DOCTYPE"):
        ssa.loads(text)


def with_law(law, **more):
    return sbml(reaction("r", "X", "", law), **more)


def doubling_functions(count):
    steps = [f"function f{i + 1}(x)\n f{i}(x)*exp(f{i}(x))\nend\n" for i in range(count)]
    return "function f0(x)\n x\nend\n" + "".join(steps)


def doubling_submodels(count):
    steps = [f"model m{i + 1}()\n a: m{i}(); b: m{i}()\nend\n" for i in range(count)]
    return "model m0()\n => X; 1\nend\n" + "".join(steps)


TOO_MUCH = {
    "file": lambda: " " * (limits.FILE_BYTES + 1),
    "xml depth": lambda: with_law("<apply><abs/>" * 50_000 + "<ci>X</ci>" + "</apply>" * 50_000),
    "math depth": lambda: with_law("<apply><abs/>" * 500 + "<ci>X</ci>" + "</apply>" * 500),
    "math width": lambda: with_law("<apply><plus/>" + "<ci>X</ci>" * 100_000 + "</apply>"),
    "brackets": lambda: "=> X; " + "(" * 50_000 + "1" + ")" * 50_000,
    "signs": lambda: "=> X; " + "2^" * 1_000 + "1",
    "remainders": lambda: "=> X; X" + " % 3" * 40 + "; unit u = 1 mole",
    "comparisons": lambda: "=> X; " + "(1 < " * 40 + "X" + " > 2)" * 40,
    "continued lines": lambda: "=> X; 1" + " - 1\\\n" * 50_000,
    "function": lambda: doubling_functions(40) + "=> X; f40(X)",
    "function calls": lambda: doubling_functions(15) + "=> X; f15(X)\n" * 500,
    "function beside units": lambda: doubling_functions(40) + "=> X; f40(X); unit u = 1 mole",
    "submodels": lambda: doubling_submodels(40),
}


@pytest.mark.parametrize("kind", TOO_MUCH)
def test_input_past_a_limit_is_refused(kind):
    with pytest.raises(ModelError, match="limit of"):
        ssa.loads(TOO_MUCH[kind]())


def test_long_sums_are_not_nesting():
    assert rates(ssa.loads(with_law("<apply><plus/>" + "<ci>X</ci>" * 5000 + "</apply>"))) == [
        30_000
    ]
    assert rates(ssa.loads(with_law("X" + " - k + X" * 400))) == [6 + 3 * 400]


def test_rules_are_shared_not_expanded():
    rules = "".join(
        f'<assignmentRule variable="y{i + 1}">{math(f"(y{i} + abs(y{i}))/2")}</assignmentRule>'
        for i in range(60)
    )
    first = f'<assignmentRule variable="y0">{math("X")}</assignmentRule>'
    parameters = "".join(f'<parameter id="y{i}"/>' for i in range(61))
    assert rates(ssa.loads(with_law("y60", parameters=parameters, Rules=first + rules))) == [6]
