"""Reading Antimony. What `flat_antimony` leaves goes through libAntimony, by way of SBML."""

import os
import re
import threading
from functools import cache

from ..errors import ModelError
from . import limits
from .antimony_text import plain_code, with_names_escaped
from .flat_antimony import read_flat, take_events
from .formula import number, symbol
from .infix import ESCAPE, NAME
from .mathml import GEOMETRIC
from .sbml import read_sbml
from .source import Source

_STRUCTURE = re.compile(
    rf'\b(?:model|module|function)\b[ *]*(?P<opened>{NAME})\b(?! ?")'
    rf"|(?P<end>\bend\b)|\b(?P<called>{NAME}) ?\(|[^;\s] ?[;\n]"
)

_FEW_EVENTS = 100
_DECLARATION = f"function {GEOMETRIC}(mean) mean end; "

_lock = threading.Lock()  # libAntimony keeps its models in global state
if hasattr(os, "register_at_fork"):  # so that no child inherits that state half-changed
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


def read_antimony(text: str) -> Source:
    code, changes = plain_code(text)
    source = read_flat(code) or _read_in_two_parts(code) or read_with_library(code)
    for change in changes:
        source.warn(change)
    return source


def _read_in_two_parts(code: str) -> Source | None:
    """A long schedule of doses is kept from libAntimony, whose time grows with its square."""
    if len(re.findall(r"\bat\b", code)) <= _FEW_EVENTS or not (parts := take_events(code)):
        return None
    source = read_with_library(parts[0])
    source.events = parts[1]
    return source


def read_with_library(code: str, finds_remainders: bool = True) -> Source:
    _check_expansion(code)
    sbml, main, modules = _converted(_with_geometric(with_names_escaped(code)))
    try:  # the lines of the translation would mean nothing to the user
        source = read_sbml(sbml, keeps_names=True, finds_remainders=finds_remainders)
    except ModelError as error:
        raise ModelError(re.sub(r"^line \d+: ", "", str(error))) from None
    if _takes_amounts_for_concentrations():
        _restore_amounts(source)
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


def _with_geometric(code: str) -> str:
    """Declares that draw on the first line, unless the model has a function of its name."""
    marked, calls = re.subn(r"(?<![\w.])geometric(?= *\()", GEOMETRIC, code)
    if not calls or re.search(r"\b(function|model|module)[ *]+geometric\b", code):
        return code
    return _DECLARATION + marked


def _converted(code: str) -> tuple[str, str, int]:
    """The SBML of the main model, its name, and the number of models."""
    import antimony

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
    return sbml.replace(ESCAPE, ""), main.replace(ESCAPE, ""), modules


@cache
def _takes_amounts_for_concentrations() -> bool:
    """Before version 3.1, the `A = 10` of a substanceOnly species becomes a concentration."""
    sbml, _, _ = _converted("compartment c = 2; substanceOnly species A in c = 10")
    return "initialConcentration" in sbml


def _restore_amounts(source: Source) -> None:
    """Give each substanceOnly species the value that was written: `10`, or `10/c`."""
    for name, species in source.species.items():
        if not species.symbol_is_amount or name in source.initial_assignments:
            continue
        if species.amount is not None and species.compartment:
            source.initial_assignments[name] = number(species.amount) / symbol(species.compartment)
        elif species.concentration is not None:
            species.amount, species.concentration = species.concentration, None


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
    code = code.removeprefix(_DECLARATION).replace(GEOMETRIC, "geometric")
    message = (message or "libAntimony gave no reason").replace(ESCAPE, "")
    message = message.replace(GEOMETRIC, "geometric")
    if detail := re.search(r"from libSBML:.*?Reference:[^\n]*\n([^\n]+)", message, re.S):
        return f"invalid Antimony: {detail[1].strip()[:300]}"
    located = re.match(r"Error in model string, line (\d+):(.*)", message, re.S)
    if located is None:
        return f"invalid Antimony: {' '.join(message.split())[:300]}"
    lines = code.replace(ESCAPE, "").rstrip().split("\n")
    line = max(1, min(int(located[1]), len(lines)))
    cause = " ".join(located[2].split())[:300]
    near = lines[line - 1].strip()[:60]
    return f"line {line}: neither SBML nor valid Antimony: {cause} (near {near!r})"
