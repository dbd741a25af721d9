"""One notation for each column of numbers, so that the eye can compare its rows."""

import re
from collections.abc import Sequence
from decimal import Decimal

EXACT = " (exact)"

_NUMBER = r"-?(?:\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?|nan|inf)"
_CELL = re.compile(rf"({_NUMBER})(?:( ± | \()({_NUMBER})(\)?))?")
_LONGEST_FIXED = 10  # characters of a number that is rewritten without its exponent


def in_one_notation(cells: Sequence[str]) -> list[str]:
    """A column of cells such as `5`, `5 ± 0.1` and `5 (0.1)`. Any other cell is left as it is.

    The first numbers share a notation, and so do the second.
    """
    found = {row: match for row, cell in enumerate(cells) if (match := _CELL.fullmatch(cell))}
    parts = [match.groups("") for match in found.values()]
    firsts, seconds = (_alike([part[place] for part in parts]) for place in (0, 2))
    column = list(cells)
    for row, (_, middle, _, end), first, second in zip(found, parts, firsts, seconds, strict=True):
        column[row] = first + middle + second + end
    return column


def _alike(texts: list[str]) -> list[str]:
    numbers = {text: Decimal(text.replace(",", "")) for text in texts if text}
    sized = {text: number for text, number in numbers.items() if number.is_finite() and number}
    rewritten = {text: f"{number:f}" for text, number in sized.items() if "e" in text}
    if len(rewritten) in (0, len(sized)):
        return texts
    if max(len(text.lstrip("-")) for text in rewritten.values()) > _LONGEST_FIXED:
        rewritten = {text: _scientific(n) for text, n in sized.items() if "e" not in text}
        rewritten |= {text: "0" for text, number in numbers.items() if number.is_zero()}
    return [rewritten.get(text, text) for text in texts]


def _scientific(number: Decimal) -> str:
    # The zeros that end a whole number only hold places.
    digits = (number.normalize() if "." not in str(number) else number).as_tuple().digits
    return f"{float(number):.{max(len(digits) - 1, 1)}e}"
