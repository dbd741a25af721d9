"""Reading Antimony. What `flat_antimony` leaves goes through libAntimony, by way of SBML."""

import os
import re
import threading

from ..errors import ModelError
from . import limits
from .decoding import line_at
from .flat_antimony import NAME, read_flat
from .sbml import read_sbml
from .source import Source

_PROSE = re.compile(
    r'(?:#|//)[^\n]*|/\*.*?\*/|```.*?```|"[^"\\]*(?:\\.[^"\\]*)*"|(/\*|```|")', re.S
)
_STRUCTURE = re.compile(
    rf'\b(?:model|module|function)\b[ *]*(?P<opened>{NAME})\b(?! ?")'
    rf"|(?P<end>\bend\b)|\b(?P<called>{NAME}) ?\(|[^;\s] ?[;\n]"
)
_ESCAPE = "__as_a_name__"

_lock = threading.Lock()  # libAntimony keeps its models in global state
if hasattr(os, "register_at_fork"):  # so that no child inherits that state half-changed
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def read_antimony(text: str) -> Source:
    code = _code(text)
    return read_flat(code) or read_with_library(code)


def read_with_library(code: str) -> Source:
    import antimony

    _check_expansion(code)
    # libAntimony reserves this common name for the distribution.
    code = re.sub(r"\bgamma\b(?!\s*\()", f"gamma{_ESCAPE}", code)
    with _lock:
        try:
            if antimony.loadAntimonyString(code + "\n") < 0:
                raise ModelError(_library_error(antimony.getLastError(), code))
            main, modules = antimony.getMainModuleName(), antimony.getNumModules()
            sbml = antimony.getSBMLString(main)
            if not sbml:
                raise ModelError(_library_error(antimony.getLastError(), code))
        finally:
            antimony.clearPreviousLoads()
    try:  # the lines of the translation would mean nothing to the user
        source = read_sbml(sbml.replace(_ESCAPE, ""))
    except ModelError as error:
        raise ModelError(re.sub(r"^line \d+: ", "", str(error))) from None
    source.lines.clear()
    if main == "__main":
        source.name = None
        if modules > 1 and not source.reactions:
            raise ModelError(
                "the statements outside `model ... end` form the main model, which has no "
                "reactions; move them inside"
            )
        if modules > 1:
            source.notes.append("the statements outside `model ... end` were read as the model")
    elif modules > 2:
        source.notes.append(f"of the models in the file, {main} was read")
    return source


def _code(text: str) -> str:
    """The text without comments and with harmless strings, checked, its lines where they were."""

    def blank(match: re.Match[str]) -> str:
        prose = match[0]
        if match[1]:
            line = line_at(text, match.start())
            raise ModelError(f"line {line}: the {prose} that opens here is never closed")
        kept = " "
        if prose[0] in '"`':
            words = re.sub(r"[^\w:/.+-]|import|end", " ", prose.strip('"`')[:200], flags=re.ASCII)
            kept = f'"{words}"'
        return kept + "\n" * prose.count("\n")

    code = re.sub(r"(?:[^\S\n]|[\u200b\ufeff])+", " ", _PROSE.sub(blank, text))
    if stray := re.search(r"[^ -~\n]|[`?@~]", code):
        raise ModelError(
            f"line {line_at(code, stray.start())}: Antimony allows {stray[0]!r} only in comments "
            "and in quotes; names and formulas are plain ASCII"
        )
    if statement := re.search(r"(?<![A-Za-z_])import\b", code):
        raise ModelError(
            f"line {line_at(code, statement.start())}: `import` is not supported, since it opens "
            "other files; paste the imported model in"
        )
    for statement in re.finditer(r"(?:\\ *\n|[^;\n])+", code):
        try:
            limits.check_infix(statement[0])
        except ModelError as error:
            raise ModelError(f"line {line_at(code, statement.start())}: {error}") from None
    return code


def _check_expansion(code: str) -> None:
    """Submodels and functions that each use another twice grow exponentially."""
    sizes = {"": 0}  # "" is the main model
    inside = ""
    for token in _STRUCTURE.finditer(code):
        if token["opened"] and not inside:
            inside = token["opened"]
            sizes[inside] = 0
        elif token["end"]:
            inside = ""
        else:
            sizes[inside] += sizes.get(token["called"], 0) if token["called"] else 1
        if sizes[inside] > limits.ANTIMONY_STATEMENTS:
            raise ModelError(
                "with its submodels and functions expanded, the model has more than the limit of "
                f"{limits.ANTIMONY_STATEMENTS:,} statements"
            )


def _library_error(message: str | None, code: str) -> str:
    message = (message or "libAntimony gave no reason").replace(_ESCAPE, "")
    if detail := re.search(r"from libSBML:.*?Reference:[^\n]*\n([^\n]+)", message, re.S):
        return f"invalid Antimony: {detail[1].strip()[:300]}"
    located = re.match(r"Error in model string, line (\d+):(.*)", message, re.S)
    if located is None:
        return f"invalid Antimony: {' '.join(message.split())[:300]}"
    lines = code.rstrip().split("\n")
    line = max(1, min(int(located[1]), len(lines)))
    cause = " ".join(located[2].split())[:300]
    near = lines[line - 1].strip()[:60]
    return f"line {line}: neither SBML nor valid Antimony: {cause} (near {near!r})"
