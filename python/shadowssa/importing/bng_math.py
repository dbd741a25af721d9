"""BioNetGen's expressions and rate laws, in the core's expression language.

The laws are those of `rxn_rate` in BioNetGen's simulator, Network3/src/network.cpp.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from .. import _core
from ..errors import ModelError
from . import limits
from .bng_blocks import shown
from .formula import check_depth
from .infix import NAME, NUMBER

_TOKEN = re.compile(rf"{NUMBER}|({NAME})(\s*\(\s*\)|\s*\()?|[<>=!~]=|&&|\|\||\s+|.")
_SPELLINGS = {"~=": "!=", "~": "!", "_pi": repr(math.pi), "_e": repr(math.e)}
_COMPARISONS = frozenset(["<", "<=", ">", ">=", "==", "!=", "~="])
_UNCHANGED = frozenset(
    ["abs", "sqrt", "exp", "ln", "log2", "log10", "floor", "ceil", "min", "max"]
    + [f"{arc}{name}{h}" for name in ("sin", "cos", "tan") for arc in ("", "a") for h in ("", "h")]
)


class Unsupported(ModelError):
    """Valid in BioNetGen but not here, so it is an error only where the model needs it."""


@dataclass
class _Bracket:
    """An open bracket, and the tokens of each argument so far."""

    function: str = ""
    arguments: list[list[str]] = field(default_factory=lambda: [[]])
    compares: bool = False


def expression(text: str, replacements: Mapping[str, str]) -> tuple[str, list[str]]:
    """The expression in our language, and the conditions in it that are no comparisons.

    A name that is to be replaced only where it is called ends in "()".
    """
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ModelError(
            f"a formula is longer than the limit of {limits.FORMULA_CHARACTERS:,} characters"
        )
    if re.search(r"\b(?i:tfun)\s*\(", text):
        raise Unsupported("functions from tables (tfun) are not supported")
    stack, numeric = [_Bracket()], []
    for match in _TOKEN.finditer(text):
        token, name, brackets = match[0], match[1], match[2] or ""
        inner = stack[-1]
        if token == "(" or brackets.endswith("("):
            stack.append(_Bracket(name or ""))
            check_depth(len(stack))
        elif token == ")" and len(stack) > 1:
            stack.pop()
            arguments = ["".join(tokens).strip() for tokens in inner.arguments]
            if inner.function == "if" and not _is_a_test(arguments[0]):
                numeric.append(arguments[0])
                arguments[0] = f"{operand(arguments[0])} > 0.5"
            stack[-1].arguments[-1].append(_call(inner.function, arguments))
        elif token == "," and inner.function:
            inner.arguments.append([])
            inner.compares = False
        elif name:
            called = replacements.get(f"{name}()") if brackets else None
            inner.arguments[-1].append(
                called or replacements.get(name) or _SPELLINGS.get(name, name)
            )
            if brackets and text[match.end() : match.end() + 1].isalnum():
                raise ModelError(f"expected an operator after {shown(token)}")
        else:
            if token in _COMPARISONS and inner.compares:
                raise ModelError("comparisons in a row are ambiguous; add brackets")
            inner.compares = token in _COMPARISONS or (inner.compares and token not in ("&&", "||"))
            inner.arguments[-1].append(_SPELLINGS.get(token, token))
    if len(stack) > 1:
        raise ModelError(f"a bracket is not closed in {shown(text)}")
    result = "".join(stack[0].arguments[0])
    _core.names_in(result)
    return result, numeric


def _is_a_test(text: str) -> bool:
    """Whether the outermost operation is a comparison or a connective."""
    depth, lowest = 0, math.inf
    outermost: set[str] = set()
    for token in re.findall(r"[<>=!]=|&&|\|\||[\w.]+|\S", text):
        if token in "()":
            depth += 1 if token == "(" else -1
        elif depth < lowest:
            lowest, outermost = depth, {token}
        elif depth == lowest:
            outermost.add(token)
    return not outermost.isdisjoint([*_COMPARISONS, "&&", "||"]) or text.lstrip("( ")[:1] == "!"


def _call(function: str, arguments: list[str]) -> str:
    match function, arguments:
        case "if", [condition, then, otherwise]:
            return f"piecewise({then}, {condition}, {otherwise})"
        case "rint", [value]:
            return f"floor(({value}) + 0.5)"
        case "sum" | "avg", _:
            total = f"({' + '.join(f'({argument})' for argument in arguments)})"
            return total if function == "sum" else f"({total}/{len(arguments)})"
        case "if" | "rint", _:
            raise ModelError(f"{function} has the wrong number of arguments")
        case "log", _:
            raise Unsupported("log has no agreed base; write ln or log10")
    if function and function not in _UNCHANGED:
        raise Unsupported(f"the function {shown(function)} is not supported")
    return f"{function}({', '.join(arguments)})"


def operand(text: str) -> str:
    """The expression, in brackets unless it is a name or a number."""
    return text if re.fullmatch(f"{NAME}|{NUMBER}", text) else f"({text})"


Law = Callable[[Sequence[str], Sequence[str], str], str]
"""From constants, reactants, and "/scale" or "", to a rate in the file's units."""


def _elementary(constants: Sequence[str], reactants: Sequence[str], per: str) -> str:
    """The file's constant holds any symmetry factor: `A + A` at `0.5*k` is `0.5*k*A*(A - 1)`."""
    if len(constants) != 1:
        raise ModelError("an elementary rate law takes one rate constant")
    return constants[0] + "".join(_choices(reactants, per))


def _saturation(constants: Sequence[str], reactants: Sequence[str], per: str) -> str:
    """Each constant after the first saturates one reactant. With none, the order is zero."""
    rate, *halves = constants
    if len(halves) > len(reactants):
        raise ModelError("Sat takes a rate, and at most one more constant for each reactant")
    if not halves:
        return rate
    below = (f"/({half} + {name}{per})" for half, name in zip(halves, reactants, strict=False))
    return rate + "".join([*_choices(reactants, per), *below])


def _hill(constants: Sequence[str], reactants: Sequence[str], per: str) -> str:
    if len(constants) != 3 or not reactants:
        raise ModelError("Hill takes three constants and at least one reactant")
    rate, half, steepness = constants
    power = f"{operand(reactants[0] + per)}^{steepness}"
    return f"{rate}*{power}/({half}^{steepness} + {power}){''.join(_choices(reactants, per)[1:])}"


def _michaelis_menten(constants: Sequence[str], reactants: Sequence[str], per: str) -> str:
    """The rate times the bound enzyme, where substrate and enzyme are totals, free or bound.

    The bound enzyme is the smaller root of a quadratic, in the form that loses no digits.
    """
    if len(constants) != 2 or len(reactants) < 2:
        raise ModelError("MM takes two constants, a substrate and at least one enzyme")
    rate, half = constants
    substrate, enzyme = reactants[0] + per, operand(" + ".join(reactants[1:])) + per
    both, total = f"{substrate}*{enzyme}", f"({substrate} + {enzyme} + {half})"
    return f"{rate}*2*{both}/({total} + sqrt({total}^2 - 4*{both}))"


def _choices(reactants: Sequence[str], per: str) -> list[str]:
    """A factor for each reactant: its molecules, less those that the reaction has taken."""
    if len(reactants) > limits.REACTANTS:
        raise ModelError(f"a reaction has more than the limit of {limits.REACTANTS} reactants")
    factors = []
    for place, name in enumerate(reactants):
        taken = reactants[:place].count(name)
        factors.append(f"*({name} - {taken}){per}" if taken else f"*{name}{per}")
    return factors


LAWS: dict[str, Law] = {
    "Ele": _elementary,
    "Sat": _saturation,
    "Hill": _hill,
    "MM": _michaelis_menten,
}
