"""How much a file may hold. Past these, the readers would exhaust the stack, memory or patience."""

import re

from ..errors import ModelError

FILE_BYTES = 64 * 2**20
XML_DEPTH = 1_000
MATHML_ELEMENTS = 50_000  # in one formula
INFIX_OPERATORS = 2_000  # in one formula of Antimony or of SBML Level 1
INFIX_COPIES = 6  # operators in a row for which that parser copies an operand
FORMULA_DEPTH = 100
FORMULA_CHARACTERS = 1_000_000
EXPANDED_CHARACTERS = 20_000_000  # all function calls of a model together
REACTANTS = 100  # of one reaction in a .net file
ANTIMONY_STATEMENTS = 30_000  # given to libAntimony, submodels and function calls expanded


def check_infix(formula: str) -> None:
    """Refuse a formula that would exhaust the stack or the memory of the library that parses it."""
    if len(formula) > INFIX_OPERATORS < len(re.findall(r"[-+*/^%(!<>=&|,]", formula)):
        raise ModelError(f"a formula has more than the limit of {INFIX_OPERATORS:,} operators")
    if _copies(formula) > INFIX_COPIES:
        raise ModelError(
            f"a formula stacks more than the limit of {INFIX_COPIES} `%` or mixed comparisons "
            "such as `a < b >= c`; write rem(a, b) and `&&`"
        )


def _copies(formula: str) -> int:
    """An upper bound on how often, one inside another, libSBML's parser copies an operand."""
    outer: list[tuple[int, int, str]] = []
    most, run, comparison = 0, 0, ""
    for token in re.findall(r"[(),%]|&&|\|\||[<>=!]=|[<>]", formula):
        if token == "(":
            outer.append((most, run, comparison))
            most, run, comparison = 0, 0, ""
        elif token == ")":
            inner = most
            most, run, comparison = outer.pop() if outer else (0, 0, "")
            run += inner
        elif token in (",", "&&", "||"):
            run, comparison = 0, ""
        elif token == "%":
            run += 1
        else:
            run, comparison = run + (comparison not in ("", token)), token
        most = max(most, run)
    return most
