"""How much a file may hold. Past these, the readers would exhaust the stack, memory or patience."""

import re

from ..errors import ModelError

FILE_BYTES = 64 * 2**20
XML_DEPTH = 1_000
MATHML_ELEMENTS = 50_000  # in one formula
INFIX_OPERATORS = 2_000  # in one formula of Antimony or of SBML Level 1
FORMULA_DEPTH = 100
FORMULA_CHARACTERS = 1_000_000
EXPANDED_CHARACTERS = 20_000_000  # all function calls of a model together
ANTIMONY_STATEMENTS = 30_000  # given to libAntimony, submodels and function calls expanded


def check_infix(formula: str) -> None:
    """Refuse a formula that would overflow the stack of the library that parses it."""
    if len(formula) > INFIX_OPERATORS < len(re.findall(r"[-+*/^%(!<>=&|,]", formula)):
        raise ModelError(f"a formula has more than the limit of {INFIX_OPERATORS:,} operators")
