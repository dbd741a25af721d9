"""Antimony text made plain, so that it means the same to our reader and to any libAntimony.

Every step keeps the lines where they were.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import libsbml

from ..errors import ModelError
from . import limits
from .decoding import line_at
from .infix import ESCAPE, NAME, NUMBER, TOKEN

_PROSE = re.compile(
    r'(?:#|//)[^\n]*|/\*.*?\*/|```.*?```|"[^"\\]*(?:\\.[^"\\]*)*"|(/\*|```|")', re.S
)
_JOIN = "\0"  # stands for a line end inside a comment, until the statement is over
_STATEMENT = re.compile(r"(?:\\ *\n|[^;\n])+")
_DRAWING = frozenset(
    """layout autolayout style position pos x y size width height shape color fillcolor linecolor
    strokecolor fontcolor linewidth strokewidth linethickness font fontname fontfamily fontsize
    fontstyle fontweight species_end species_pos rxn_end rxn_pos b1 b2""".split()  # noqa: SIM905
)
_KINDS = ("model", "species", "reaction", "compartment")
_SPELLINGS = {
    **{"True": "true", "TRUE": "true", "False": "false", "FALSE": "false"},
    **{"INF": "inf", "NaN": "nan", "NAN": "nan"},
}
CONSTANTS = frozenset(
    "time pi avogadro true false inf infinity nan notanumber exponentiale".split()  # noqa: SIM905
)
_KEYWORDS = frozenset(
    "DNA gene operator after ext maximize minimize event constraint import".split()  # noqa: SIM905
)
_UNITS = frozenset(["substance", "volume", "area", "length", "extent", "time_unit"])
_DRAWS = re.compile(
    r"(truncated)?(normal|uniform|exponential|gamma|poisson|binomial|bernoulli|rayleigh|laplace"
    r"|cauchy|lognormal|chisquare)",
    re.I,
)
_AFTER_A_NAME = re.compile(r" *(?:[-+*/^%=<>!&|,;:)\n]|(?:in|is|has)\b|\Z)")


def plain_code(text: str) -> tuple[str, list[str]]:
    """The statements that bear on the model, checked, and the warnings that they call for."""
    code = _without_prose(text)
    if stray := re.search(r"[^ -~\n]|[`?@~]", code):
        raise _error(
            code,
            stray,
            f"Antimony allows {stray[0]!r} only in comments and in quotes; names and formulas are "
            "plain ASCII",
        )
    for token in TOKEN.finditer(code) if "import" in code else ():
        if token[1] == "import" and not _is_a_name(token):
            raise _error(
                code,
                token,
                "`import` is not supported, since it opens other files; paste that model in",
            )
    for statement in _STATEMENT.finditer(code):
        try:
            limits.check_infix(statement[0])
        except ModelError as error:
            raise _error(code, statement, str(error)) from None
    code = _with_plain_constants(_with_plain_stoichiometries(_without_drawing(code)))
    return code, list(_redeclarations(code))


def with_names_escaped(code: str) -> str:
    """libAntimony reserves words such as `gene`, `volume` and `gamma`, which we allow as names."""
    units = {word for word in _UNITS if word in code and _is_defined(word, code)}

    def escape(token: re.Match[str]) -> str:
        word = token[1]
        if not word or token[2]:
            return token[0]
        if word in _KEYWORDS:
            is_name = _is_a_name(token)
        elif word in _UNITS:
            before = re.split(r"[;\n]", code[max(token.start() - 200, 0) : token.start()])[-1]
            is_name = word in units and not re.search(r"^ *unit\b|\bhas\b", before)
        elif word.lower() in CONSTANTS:
            is_name = word not in CONSTANTS
        else:
            is_name = _is_a_function(word)
        return word + ESCAPE if is_name else word

    return TOKEN.sub(escape, code)


def _error(code: str, place: re.Match[str], message: str) -> ModelError:
    return ModelError(f"line {line_at(code, place.start())}: {message}")


def _is_a_name(token: re.Match[str]) -> bool:
    """A keyword is followed by a name or a number, and a name by an operator or the end."""
    following = _AFTER_A_NAME.match(token.string, token.end(1))
    return following is not None and (token[1], following[0].strip()) != ("constraint", ":")


@lru_cache(maxsize=1024)
def _is_a_function(word: str) -> bool:
    if not (word.removesuffix("10").isalpha() and 1 < len(word) < 25):
        return False
    trees = [libsbml.parseL3Formula(f"{word}({arguments})") for arguments in ("x", "x, y")]
    is_known = any(tree is None or tree.getType() != libsbml.AST_FUNCTION for tree in trees)
    return is_known or _DRAWS.fullmatch(word) is not None


def _is_defined(word: str, code: str) -> bool:
    """Whether a statement assigns the word, declares it, or has it among its reacting species."""
    for statement in _STATEMENT.finditer(code):
        if word in statement[0] and not re.match(r" *unit\b", statement[0]):
            declares = re.search(r"[-=]>|\b(species|compartment)\b", statement[0])
            targets = re.sub(r"=(?!>)[^,]*|\bhas\b.*", "=", statement[0])
            if re.search(rf"(?<![A-Za-z_]){word}\b{'' if declares else ' *:?='}", targets):
                return True
    return False


def _without_prose(text: str) -> str:
    """No comments, and only harmless strings."""

    def blank(match: re.Match[str]) -> str:
        prose = match[0]
        if match[1]:
            raise _error(text, match, f"the {prose} that opens here is never closed")
        if prose[0] not in '"`':
            return " " + _JOIN * prose.count("\n")
        words = re.sub(r"[^\w:/.+-]|import|end", " ", prose.strip('"`')[:200], flags=re.ASCII)
        return f'"{words}"' + "\n" * prose.count("\n")

    code = re.sub(r"(?:[^\S\n]|[\u200b\ufeff])+", " ", _PROSE.sub(blank, text))
    return "\n".join(_joined(line) if _JOIN in line else line for line in code.split("\n"))


def _joined(line: str) -> str:
    """A statement runs on through a comment, unless the comment stands between two statements."""
    between = r'^[\0 ]+|(?<=[\w)"]) ?\0[\0 ]*(?=[\w$])'
    line = re.sub(between, lambda gap: gap[0].replace(_JOIN, "\n"), line)
    return re.sub(r"[\0 ]+", " ", line) + "\n" * line.count(_JOIN)


def _without_drawing(code: str) -> str:
    """Statements such as `A.color = "red"`, which older libraries do not know, draw the model."""
    submodels = set(re.findall(rf"\b({NAME}) *: *{NAME} *\(", code))
    known = {*_KINDS, *re.findall(rf"(?<![\w.])\d*({NAME})\b(?!\.)", code)}

    def erase(statement: re.Match[str]) -> str:
        target = re.match(r" *(\w+(?:\.\w+)+) *=(?!>)", statement[0])
        path = target[1].split(".") if target else []
        attributes = {name.lower() for owner, name in pairwise(path) if owner not in submodels}
        is_drawing = attributes & _DRAWING and path[0] in known
        return "\n" * statement[0].count("\n") if is_drawing else statement[0]

    return _STATEMENT.sub(erase, code) if re.search(r"\.[A-Za-z]", code) else code


def _with_plain_stoichiometries(code: str) -> str:
    """`1e+2 X` is a hundred of X, but `2E+2B` may be two of E and two of B."""
    suspect = re.compile(r"(?<![\w.])(\d[\d.]*)([eE])\+(\d+)( *\$?[A-Za-z_]\w*)")
    if not suspect.search(code):
        return code
    names = {token[1] for token in TOKEN.finditer(code)}

    def settle(statement: re.Match[str]) -> str:
        for found in suspect.finditer(statement[0]) if re.search("[-=]>", statement[0]) else ():
            if found[2] in names or not found[4].startswith(" "):
                first, letter, second, name = (part.strip() for part in found.groups())
                raise _error(
                    code,
                    statement,
                    f"{found[0]!r} is ambiguous; write '{first} {letter} + {second} {name}' for "
                    f"two species, or '{first}e{second} {name}' for one",
                )
        return suspect.sub(r"\1e\3\4", statement[0])

    return _STATEMENT.sub(settle, code)


def _with_plain_constants(code: str) -> str:
    """`True` is `true`, unless the model has something of that name."""
    plain = {w: c for w, c in _SPELLINGS.items() if w in code and not _is_defined(w, code)}
    if not plain:
        return code
    return re.sub(rf"{NUMBER}|{NAME}", lambda token: plain.get(token[0], token[0]), code)


def _redeclarations(code: str) -> Iterator[str]:
    """A later `species A` takes `substanceOnly` away from A."""
    amounts: set[str] = set()
    for statement in _STATEMENT.finditer(code) if "substanceOnly" in code else ():
        found = re.match(r" *(substanceOnly +)?(?:(?:const|var) +)?(species +)?", statement[0])
        assert found is not None
        items = re.sub(r"\([^()]*\)", "", statement[0][found.end() :]).split(",")
        names = [start[1] for item in items if (start := re.match(rf" *\$? *({NAME})", item))]
        if statement[0].strip() == "end":
            amounts.clear()
        elif found[1]:
            amounts.update(names)
        elif found[2]:
            for name in sorted(amounts.intersection(names)):
                amounts.remove(name)
                yield (
                    f"line {line_at(code, statement.start())}: species {name} is declared again "
                    "without substanceOnly, so formulas read its concentration; to keep it an "
                    "amount, repeat substanceOnly or leave out `species`"
                )
