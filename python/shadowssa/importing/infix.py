"""The names and numbers of formulas in text, and a guard against libSBML's liberties with them."""

import re
from collections.abc import Callable

NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
NAME = r"[A-Za-z_][A-Za-z0-9_]*"
TOKEN = re.compile(rf"{NUMBER}|({NAME})( *\()?")
"""A number or a name. The second group tells a call from a variable."""

ESCAPE = "__as_a_name__"
"""A suffix that makes any word an ordinary name. `MathReader` takes it off again."""


def guarded(formula: str, is_symbol: Callable[[str], bool]) -> str:
    """The formula, such that a symbol `Pi` is not read as 3.14, nor a long integer cut short."""

    def guard(token: re.Match[str]) -> str:
        if token[1] and not token[2] and is_symbol(token[1]):
            return token[1] + ESCAPE
        return f"{token[0]}.0" if token[0].isdecimal() and len(token[0]) > 9 else token[0]

    return TOKEN.sub(guard, formula)
